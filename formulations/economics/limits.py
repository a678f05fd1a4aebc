"""How a policy stands to an item's limits: which it breaks, which bind, and which conflict."""

from __future__ import annotations

from typing import Any

import numpy as np

from perishopt.formulations.economics.cashflows import choke_price, demand_rate, unit_cycle
from perishopt.formulations.economics.exponentials import Value
from perishopt.formulations.economics.prices import usable_prices
from perishopt.formulations.economics.region import (
    Policy,
    Region,
    allowed_region,
    limits_quantities,
    profitable_region,
)
from perishopt.formulations.inputs.fields import LIMITS
from perishopt.formulations.inputs.item import Item
from perishopt.formulations.inputs.items import Array, Items, Mask
from perishopt.formulations.search.branch import GAP, has_feasible_policy, search
from perishopt.formulations.search.objective import Charges

CYCLE_RANGE = "cycles"
"""Stands for the range of N that the user asked for, among the names of limits."""

ANY_CYCLES = 1e60
"""More cycles than any limits within the ranges of the fields can need."""

NOT_FOR_ALTERNATION = ("price_step", "max_stock", "min_order_quantity")
"""These tie s to t1 or make it discrete, so alternation would stall short of the best policy."""

FEASIBLE = 1e-9
"""No reported policy misses a limit by more than this, relatively."""

_SOLVER_SLOP = 1e-5
_TOUCHING = 1e-6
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

    return {
        "min_price": room(items.min_price, price),
        "max_price": room(price, items.max_price),
        "price_step": -np.abs(steps - np.rint(steps)) / np.maximum(steps, 1),
        "shelf_life": room(t1, items.shelf_life),
        "min_cycle_length": room(items.min_cycle_length, length),
        "min_in_stock_share": room(items.min_in_stock_share * length, t1),
        "max_stock": room(stock, items.max_stock),
        "min_order_quantity": room(items.min_order_quantity, order),
        "s >= c": room(np.minimum(items.unit_cost, choke_price(items)), price),
        "s <= a/b": room(price, choke_price(items)),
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
    close = np.flatnonzero(usable & (np.abs(prices - price) <= _SOLVER_SLOP * region.highest_price))
    return (float(prices[close[0]]), float(stockouts[close[0]])) if close.size else None


def binding(
    items: Items,
    policy: Policy[Array],
    cycle_range: tuple[int, int],
    best: Array | None = None,
    charges: Charges | None = None,
) -> dict[str, Mask]:
    """Where each limit is met with equality, or keeps the `best` profit lower than it could be.

    The second test is needed because N and stepped prices cannot close in on a limit.
    """
    limits = {name: items.is_set(name) & (policy.cycles > 0) for name in LIMITS}
    limits = {name: is_set for name, is_set in limits.items() if is_set.any()}
    if not limits:
        return {}
    length = items.horizon / np.maximum(policy.cycles, 1)
    cycle = unit_cycle(items, policy.stockout_time, length - policy.stockout_time)
    rate = demand_rate(items, policy.price)
    room = slacks(items, length, *policy[1:], rate * cycle.stock, rate * cycle.order)
    if best is None:
        best = search(items, profitable_region(items, *cycle_range), charges).profit
    for name, is_set in limits.items():
        binds = is_set & (room[name] <= _TOUCHING) & (name != "price_step")
        unsure = is_set & ~binds & (items.is_set("price_step") | ("price" not in name))
        freed = items.select(unsure).replace(**{name: np.nan})
        gain = search(
            freed, profitable_region(freed, *cycle_range), charges, GAP, best[unsure]
        ).profit
        binds[unsure] = gain > best[unsure] * (1 + 1e-7)
        limits[name] = binds
    return limits


def conflicts(items: Items, first: int = 1, last: float = ANY_CYCLES) -> dict[int, list[str]]:
    """For each item with no feasible policy, limits that conflict and of which none is spare."""
    if not len(items):
        return {}
    # An item that costs more than anyone pays is unprofitable, whatever its limits.
    hopeless = items.unit_cost >= choke_price(items)
    items = items.replace(unit_cost=np.where(hopeless, 0.0, items.unit_cost))

    def feasible(items: Items, first: Any, last: Any) -> Mask:
        return has_feasible_policy(items, allowed_region(items, first, last))

    rows = np.flatnonzero(~feasible(items, first, last))
    items = items.select(rows)
    needed = {CYCLE_RANGE: feasible(items, 1, ANY_CYCLES)}
    cycles = np.where(needed[CYCLE_RANGE], [[float(first)], [last]], [[1.0], [ANY_CYCLES]])
    for name in LIMITS:
        if items.is_set(name).any():
            needed[name] = feasible(items.replace(**{name: np.nan}), *cycles)
            items = items.replace(**{name: np.where(needed[name], getattr(items, name), np.nan)})
    return {int(row): [name for name in needed if needed[name][k]] for k, row in enumerate(rows)}
