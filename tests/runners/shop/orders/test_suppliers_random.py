"""Random synthetic suppliers: what a joint plan earns, and what its lists are worth."""

import numpy as np
import pandas as pd
import pytest

import perishopt as po
from perishopt.formulations.shop.daily.kernels import ARRIVED, HELD, ORDERS, SOLD, WASTED
from perishopt.formulations.shop.daily.simulation import simulate
from perishopt.runners.inputs.checking import as_catalogue
from perishopt.runners.shop.orders.restock import restock_in_detail

SEEDS = [*range(2), *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(2, 24))]
SETTLING, DAYS, LANES = 70, 728, 100
COUNTED = "2027-01-03"


def supplier(random):
    count = random.integers(1, 5)
    price = random.uniform(1, 8, count)
    return pd.DataFrame(
        {
            "name": [f"item {k}" for k in range(count)],
            "current_price": price,
            "unit_cost": price * random.uniform(0.4, 0.8, count),
            "holding_cost": price * random.uniform(0.001, 0.01, count),
            "current_demand": np.exp(random.uniform(0, 3.7, count)),
            "shelf_life": random.choice([1, 2, 4, 7, 12, 30], count),
            "lead_time": random.integers(0, 3, count),
            "pack_size": random.choice([0, 1, 4, 12], count),
            "order_cost": random.choice([0, 0, 1.5], count),
            "delivery_days": random.choice(["Mon-Sun", "Mon-Fri", "Mon Wed Fri", "Tue Sat"], count),
        }
    ).assign(supplier="Farm", demand_sat=random.uniform(1, 2), time_unit="day")


def earned(items, cost, more_per_order=0.0):
    """A day's profit under the rules of `restock`, and its error. The accounts are kept here."""
    planned = items.assign(order_cost=items["order_cost"] + more_per_order)
    details = restock_in_detail(as_catalogue(planned, None, daily=True), keep_runs=True)
    profit, comes, random = 0.0, False, np.random.default_rng(99)
    for item, detail in zip(items.itertuples(), details[1], strict=True):
        days = simulate(*detail.run[:2], random, SETTLING + DAYS, 1, LANES)[SETTLING:]
        profit += (item.current_price - item.unit_cost) * days[:, SOLD]
        profit -= item.unit_cost * days[:, WASTED] + item.holding_cost * days[:, HELD]
        profit -= item.order_cost * days[:, ORDERS]
        comes |= days[:, ARRIVED] > 0
    by_lane = (profit - cost * comes).mean(axis=0)
    return by_lane.mean(), by_lane.std() / LANES**0.5, details[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_worse_than_own_rules_with_the_deliveries_charged(seed):
    random = np.random.default_rng(seed)
    items, cost = supplier(random), np.exp(random.uniform(-1, 4))
    own, own_error, _ = earned(items, cost)
    joint, error, table = earned(items.assign(delivery_cost=cost), cost)
    assert joint >= own - 4 * np.hypot(error, own_error)
    alone, alone_error, _ = earned(items, cost, cost)
    assert joint >= alone - 4 * np.hypot(error, alone_error)
    stated_error = np.hypot(2 * error, np.linalg.norm(table["profit_rate_se"]))
    assert table["supplier_total"][0] == pytest.approx(joint, abs=4 * stated_error + 1e-9)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("seed", SEEDS)
def test_no_delivery_is_below_the_minimum(seed):
    """Each morning's list goes into the stock file, and the shelf stays as it was counted."""
    random = np.random.default_rng(seed)
    items = supplier(random).assign(delivery_cost=random.choice([0, 5]))
    minimum = items["current_demand"] @ items["unit_cost"] * random.uniform(1, 6)
    items = items.assign(min_order_value=minimum)
    items["supplier_days"] = po.restock(items)["supplier_days"]
    counted = items[["name"]].assign(quantity=(items["current_demand"] * random.random()).round())
    dates = pd.date_range("2027-01-04", periods=9).strftime("%Y-%m-%d")
    placed = []
    for date in dates:
        stock = pd.concat([counted.assign(arrival_date=COUNTED), *placed])
        stock = stock[(stock["arrival_date"] >= date) | (stock["arrival_date"] == COUNTED)]
        found = po.order_list(items, stock, date=date).rename(
            columns={"order_quantity": "quantity"}
        )
        placed.append(found.loc[found["quantity"] > 0, ["name", "quantity", "arrival_date"]])
    lines = pd.concat(placed).query("arrival_date <= @dates[-1]")
    values = (lines["quantity"] * items["unit_cost"][lines.index]).groupby(
        lines["arrival_date"].values
    )
    assert (values.sum() >= minimum - 1e-6).all()
