"""A price for an item that has none today, and what `solve` promises at a price."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd

from perishopt.formulations.engine.fast_prover.prices import best_price
from perishopt.formulations.fields.limits import onto_price_steps
from perishopt.formulations.fields.region import allowed_region
from perishopt.formulations.fields.table import CORE_FIELDS
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.columns import Items
from perishopt.formulations.shop.daily.reach import may_pay
from perishopt.formulations.shop.daily.shop import shop_of
from perishopt.formulations.shop.daily.simulation import Purpose, judge
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.checking import from_items
from perishopt.runners.shop.orders.planning import DailyOptions, plan_for
from perishopt.runners.solve.planner import solve

CYCLE_LIMITS = ("min_cycle_length", "max_cycle_length")

_VOLUMES = np.array([4, 2, 1.5, 1.2, 1, 0.85, 0.7, 0.5, 0.25, 0.1])
_HALVINGS = 6


def prices_for(items: Items, time_unit: str) -> Array:
    """Those of `solve`, or else of a search day by day. NaN where the limits leave no price."""
    items = items.replace(**{name: np.nan for name in CYCLE_LIMITS if name in items.given})
    prices = np.array(steady_plans(items, time_unit)["price"], float)
    for row in np.flatnonzero(np.isnan(prices)).tolist():
        prices[row] = _searched_price(items.select([row]), DAYS_IN[time_unit])
    return prices


def with_one_order_a_day(items: Items, time_unit: str) -> Items:
    """Where orders are free, `solve` needs a shortest cycle."""
    free = (items.order_cost == 0) & (items.min_cycle_length == 0)
    day = np.minimum(1 / DAYS_IN[time_unit], items.horizon)
    return items.replace(
        min_cycle_length=np.where(free, day, items.given.get("min_cycle_length", np.nan))
    )


def steady_plans(items: Items, time_unit: str, prices: Array | None = None) -> pd.DataFrame:
    """What `solve` advises with no end in sight, at these prices if any. Variants are left out."""
    items = items.like({n: column for n, column in items.given.items() if n in CORE_FIELDS})
    steady = items.replace(
        horizon=np.inf, season_decay=np.nan, season_profile=np.nan, delivery_cost=0.0
    )
    items = with_one_order_a_day(steady, time_unit)
    items = items if prices is None else items.at_prices(prices)
    return solve(from_items(items, time_unit), method="vectorized", skip_invalid=True)


def _searched_price(item: Items, days: float) -> float:
    """The best that is found around the price of the largest margin, which wins a tie."""
    region = allowed_region(item)
    lowest, highest = region.lowest_price, region.highest_price
    if lowest[0] > highest[0]:  # every allowed price is below cost, if there is any
        return float(highest[0]) if highest[0] >= item.min_price[0] else np.nan

    def allowed(prices: Array) -> list[float]:
        stepped = onto_price_steps(item, np.clip(prices, lowest, highest), highest)[0]
        return list(np.unique(np.minimum(stepped, highest)))

    @functools.cache
    def profit(price: float) -> float:
        if not may_pay(shop := shop_of(item, price, days)):
            return 0.0
        plan = plan_for(shop, DailyOptions())[0]
        assert plan.policy
        return plan.profit_or(judge(shop, plan.policy, 0, Purpose.TUNING))

    start = best_price(item, 1.0, item.unit_cost, lowest, highest)
    if not (rate := item.demand.rate(start))[0] > 0:
        return float(start[0])
    tried = allowed(item.demand.price_for(rate * _VOLUMES))
    # With a lost_sale_cost, the least loss would be a price at which nobody asks.
    if max(map(profit, tried)) <= 0:
        return float(start[0])
    for _ in range(_HALVINGS):
        place = tried.index(best := max(tried, key=profit))
        around = np.array(tried[max(place - 1, 0) : place + 2])
        tried = sorted({*tried, *allowed((around + best) / 2)})
    return float(max(tried, key=profit))
