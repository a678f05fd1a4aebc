"""Synthetic sales histories whose truth is known."""

import numpy as np
import pandas as pd

WEEK = np.array([0.8, 0.8, 0.9, 0.9, 1.2, 1.6, 0.8])
COLUMNS = {"item": "item", "date": "date", "price": "price", "quantity": "units"}


def history(items=12, days=365, elasticity=0.0, seed=0, stockouts=False, cv=0.25):
    """Demand has a trend, weekdays and lasting shocks; the price follows a wandering cost.

    Returns the sales, and each item's mean demand on the last day at its last price.
    """
    random, dates = np.random.default_rng(seed), pd.date_range(end="2027-02-28", periods=days)

    def wandering(memory, size):
        steps = random.normal(0, size * np.sqrt(1 - memory**2), (days, items))
        for day in range(1, days):
            steps[day] += memory * steps[day - 1]
        return steps

    cost = 2 * np.exp(wandering(0.93, 0.15))
    price = (1.7 * cost).round(2)
    trend = np.outer(np.linspace(0, 1, days), random.uniform(-0.4, 0.8, items))
    level = random.uniform(15, 80, items) * np.exp(trend + wandering(0.7, 0.06))
    level *= (price / 3.4) ** elasticity
    demand = np.rint(
        level * WEEK[dates.day_of_week, None] * random.gamma(cv**-2, cv**2, level.shape)
    )
    shelf = np.rint(1.35 * pd.DataFrame(level).ewm(alpha=0.02).mean().to_numpy())
    shelf = shelf if stockouts else np.inf
    cells = {
        "price": price,
        "cost": cost,
        "units": np.minimum(demand, shelf),
        "out": demand >= shelf,
    }
    index = pd.MultiIndex.from_product(
        [dates, [f"item {k}" for k in range(items)]], names=["date", "item"]
    )
    return pd.DataFrame({k: x.ravel() for k, x in cells.items()}, index).reset_index(), level[-1]
