"""How a policy stands to an item's limits."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.economics.cashflows import unit_cycle
from perishopt.formulations.economics.region import Region
from perishopt.formulations.fast_prover.prices import limits_quantities, usable_prices
from perishopt.formulations.items.columns import Array, Items, Value
from perishopt.formulations.items.item import Item

NOT_FOR_ALTERNATION = ("price_step", "max_stock", "min_order_quantity")
"""These tie s to t1 or make it discrete, so alternation would stall short of the best policy."""

FEASIBLE = 1e-9
"""No reported policy misses a limit by more than this, relatively."""

_SOLVER_SLOP = 1e-5
_NUDGES = np.concatenate([[0], np.outer(10.0 ** np.arange(-11, -4), [-1, 1]).ravel()])


def slacks(
    items: Items, length: Array, price: Array, t1: Array, stock: Array, order: Array
) -> dict[str, Array]:
    """For each limit and each bound of the model, the relative room left. Negative breaks it."""
    steps = price / np.where(items.price_step > 0, items.price_step, np.inf)

    def room(smaller: Value, larger: Value) -> Array:
        with np.errstate(all="ignore"):
            left: Array = np.where(smaller > 0, larger / smaller - 1, np.where(larger < 0, -1, 1))
        return left

    with np.errstate(all="ignore"):
        change = np.fmin(items.max_price_change - np.abs(price / items.current_price - 1), 1.0)
    return {
        "min_price": room(items.min_price, price),
        "max_price": room(price, items.max_price),
        "price_step": -np.abs(steps - np.rint(steps)) / np.maximum(steps, 1),
        "shelf_life": room(t1, items.shelf_life),
        "min_cycle_length": room(items.min_cycle_length, length),
        "max_cycle_length": room(length, items.max_cycle_length),
        "min_in_stock_share": room(items.min_in_stock_share * length, t1),
        "max_stock": room(stock, items.max_stock),
        "min_order_quantity": room(items.min_order_quantity, order),
        "max_price_change": change,
        "current_price": room(items.demand.bottom_price, price),
        "s >= c": room(np.minimum(items.unit_cost, items.demand.top_price), price),
        "s <= a/b": room(price, items.demand.top_price),
        "t1 <= T": room(t1, length),
        "no shortages": room(np.where(items.allows_shortages, 0, length), t1),
    }


def snap(
    item: Item,
    region: Region[float],
    length: float,
    price: float,
    t1: float,
    demand_level: float = 1.0,
) -> tuple[float, float] | None:
    """A solver's price and t1 moved exactly within the limits, or None if they are not close."""
    earliest, latest = region.stockout_range(length)
    if not earliest - _SOLVER_SLOP * length <= t1 <= latest + _SOLVER_SLOP * length:
        return None
    stockouts = np.clip([t1], earliest, latest)
    lowest, highest, usable = *region.prices, np.ones(1, bool)
    if limits_quantities(item):
        # Where the price has no room, only a slightly different t1 can meet a quantity limit.
        stockouts = np.clip(t1 + _NUDGES * (t1 or length), earliest, latest)
        cycle = unit_cycle(item, stockouts, length - stockouts)
        stock, order = demand_level * cycle.stock, demand_level * cycle.order
        lowest, highest, usable = usable_prices(item, lowest, highest, stock, order)
    wanted = round(price / item.price_step) / (1 / item.price_step) if item.price_step else price
    prices = np.clip([wanted], lowest, highest)
    close = np.flatnonzero(
        usable
        & (
            np.abs(prices - price)
            <= _SOLVER_SLOP * min(region.highest_price, 1e3 * abs(price) or np.inf)
        )
    )
    return (float(prices[close[0]]), float(stockouts[close[0]])) if close.size else None
