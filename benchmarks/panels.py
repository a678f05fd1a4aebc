"""Forecast errors and replays on a panel of real sales, beside plain smoothing.

Usage: python benchmarks/panels.py PANEL.csv DAYS. The columns are item, date, price, cost and
quantity, and each item keeps one price and one cost.
"""

import logging
import sys

import numpy as np
import pandas as pd

from perishopt import forecast, replay
from perishopt.formulations.items.fields import WEEKDAY_FIELDS

COLUMNS = {name: name for name in ("item", "date", "price", "cost", "quantity")}


def smoothed(sold: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The next seven days, and the last 60 ratios of sales to their forecast."""
    recent = sold[-182:].sum(axis=1)
    week = recent.groupby(recent.index.day_of_week).mean().to_numpy() / recent.mean()
    factors = week[sold.index.day_of_week, None]
    level = (sold / factors).ewm(alpha=0.25).mean().to_numpy()
    ratios = sold.to_numpy()[1:] / np.maximum(level[:-1] * factors[1:], 1e-9)
    return level[-1] * np.roll(week, -1 - sold.index[-1].day_of_week)[:, None], ratios[-60:]


def errors(sales: pd.DataFrame, sold: pd.DataFrame, days: int) -> list[float]:
    """Of last week, smoothing and `forecast`: 1 to 7 days ahead, from every seventh day."""
    missed, total = np.zeros(3), 0.0
    for start in range(len(sold) - days, len(sold) - 6, 7):
        week = sold[start : start + 7]
        items = forecast(sales[sales["date"] < week.index[0]], **COLUMNS).items.set_index("name")
        items = items[["current_demand", *WEEKDAY_FIELDS]].reindex(sold.columns, fill_value=0.0)
        ours = items.to_numpy()[:, 1:].T[week.index.day_of_week] * items.to_numpy()[:, 0]
        guesses = sold[start - 7 : start].to_numpy(), smoothed(sold[:start])[0], ours
        missed += [np.abs(guess - week.to_numpy()).sum() for guess in guesses]
        total += week.to_numpy().sum()
    return list(missed / total)


def newsvendor(
    sold: pd.DataFrame, price: np.ndarray, cost: np.ndarray, days: int, life: int
) -> float:
    """Order a quantile of tomorrow's smoothed demand, less what should be left of today's stock."""
    stock, profit = np.zeros((life + 1, len(price))), 0.0
    share = (price - cost) / (price - cost + cost / life**2)
    for day in range(len(sold) - days - 1, len(sold)):
        ahead, ratios = smoothed(sold[:day])
        safety = [np.quantile(column, q) for column, q in zip(ratios.T, share, strict=True)]
        left = np.clip(stock.sum(axis=0) - ahead[0], 0, stock[1:].sum(axis=0))
        stock[-1], demand = np.maximum(ahead[1] * safety - left, 0), sold.to_numpy()[day].copy()
        for units in stock[:-1]:
            taken = np.minimum(units, demand)
            units -= taken
            demand -= taken
            profit += (price - cost) @ taken
        profit -= cost @ stock[0]
        stock = np.vstack([stock[1:], 0 * price])
    return profit / ((price - cost) @ sold[-days:].sum())


def main(path: str, days: int) -> None:
    logging.disable(logging.WARNING)
    sales = pd.read_csv(path, dtype={"item": str}, parse_dates=["date"])
    sold = (
        sales.pivot(index="date", columns="item", values="quantity").asfreq("D").fillna(0.0) * 1.0
    )
    price, cost = sales.groupby("item")[["price", "cost"]].last().to_numpy().T
    print("Errors:", *(f"{error:.4f}" for error in errors(sales, sold, days)))
    for life in (1, 2, 3):
        settings = {"shelf_life": life, "lead_time": 1, "pack_size": 0}
        total = replay(sales, days=days, settings=settings, **COLUMNS).total
        shares = [total[f"{way}share_of_perfect"] for way in ("fixed_plan_", "last_week_", "")]
        shares.insert(2, newsvendor(sold, price, cost, days, life))
        print(f"Shelf life {life}:", *(f"{share:.2%}" for share in shares), flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
