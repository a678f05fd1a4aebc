"""The limits of an item, each written once. Ranges, constraints and checks all follow from them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Mapping
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from perishopt.formulations.fields.table import CORE_FIELDS, Fields
from perishopt.formulations.fields.values import Array, Value

FEASIBLE = 1e-9
"""No reported policy misses a limit by more than this, relatively."""
QUANTITY_SLACK = 1e-11
"""A stock or an order that meets its limit exactly may seem to miss it by this share."""

_PRICE_SLACK = 1e-13  # likewise a price that lies on a step

_Ends: TypeAlias = Callable[[Fields[Any]], tuple[Value, Value]]


def _around_todays_price(item: Fields[Any]) -> tuple[Value, Value]:
    with np.errstate(invalid="ignore"):  # fmin passes over the NaN of no price and no limit
        change = np.fmin(item.current_price * item.max_price_change, inf)
    return item.current_price - change, item.current_price + change


# What each one limits, and its least and largest value.
_TABLE: dict[str, tuple[str, _Ends]] = {
    "min_price": ("price", lambda item: (item.min_price, inf)),
    "max_price": ("price", lambda item: (-inf, item.max_price)),
    "price_step": ("steps", lambda item: (0.0, 0.0)),
    "shelf_life": ("stockout_time", lambda item: (-inf, item.shelf_life)),
    "min_cycle_length": ("cycle_length", lambda item: (item.min_cycle_length, inf)),
    "max_cycle_length": ("cycle_length", lambda item: (-inf, item.max_cycle_length)),
    "min_in_stock_share": ("in_stock_share", lambda item: (item.min_in_stock_share, inf)),
    "max_stock": ("peak_stock", lambda item: (-inf, item.max_stock)),
    "min_order_quantity": ("order_quantity", lambda item: (item.min_order_quantity, inf)),
    "max_price_change": ("price", _around_todays_price),
    "current_price": ("price", lambda item: (item.demand.bottom_price, inf)),
    "s >= c": ("price", lambda item: (np.minimum(item.unit_cost, item.demand.top_price), inf)),
    "s <= a/b": ("price", lambda item: (-inf, item.demand.top_price)),
    "t1 <= T": ("in_stock_share", lambda item: (-inf, 1.0)),
    "no shortages": ("in_stock_share", lambda item: (1.0 - item.allows_shortages, inf)),
}
LIMITS = tuple(name for name in _TABLE if name in CORE_FIELDS and name != "current_price")
"""Those that a user sets."""
LIMITED = tuple(dict.fromkeys(of for of, _ in _TABLE.values()))


class Between(NamedTuple):
    low: Value
    value: Value
    high: Value

    @property
    def slack(self) -> Value:
        """The relative room left."""
        return np.minimum(_room(self.low, self.value), _room(self.value, self.high))


def on(
    item: Fields[Any], values: Mapping[str, Value], names: Collection[str] = _TABLE
) -> dict[str, Between]:
    """The limits on these named values."""
    rows = ((name, of, ends) for name, (of, ends) in _TABLE.items() if name in names)
    found = ((name, values[of], ends(item)) for name, of, ends in rows if of in values)
    return {name: Between(low, value, high) for name, value, (low, high) in found}


def range_of(item: Fields[Any], name: str) -> tuple[Value, Value]:
    """The least and the largest value that all limits on it allow."""
    lows, highs = zip(*((low, high) for low, _, high in on(item, {name: 0}).values()), strict=True)
    return functools.reduce(np.maximum, lows), functools.reduce(np.minimum, highs)


def step_slack(item: Fields[Any], price: Value) -> Value:
    steps = price / np.where(item.price_step > 0, item.price_step, np.inf)
    return -np.abs(steps - np.rint(steps)) / np.maximum(steps, 1)


def _room(smaller: Value, larger: Value) -> Value:
    with np.errstate(all="ignore"):
        no_size = np.where(larger >= smaller, 1, -1)
        return np.where(smaller > 0, np.divide(larger, smaller) - 1, no_size)


def onto_price_steps(item: Fields[Any], lowest: Value, highest: Value) -> tuple[Array, Array]:
    """Narrow a price range to the multiples of the price step that it holds."""
    if "steps" not in item.traits:
        return lowest, highest
    slack = _PRICE_SLACK * (item.price_step > 0)
    return (
        on_step(item, lowest * (1 - slack), np.ceil),
        np.minimum(on_step(item, highest * (1 + slack), np.floor), item.demand.top_price),
    )


def on_step(item: Fields[Any], price: Value, rounding: np.ufunc) -> Array:
    step = np.where(item.price_step > 0, np.maximum(item.price_step, 1e-200), 1.0)
    count = rounding(price / step)
    # 37 / 20 is the float that prints as 1.85; 37 * 0.05 is not.
    multiple = np.where(step < 1, count / (1 / step), count * step)
    stepped: Array = np.where(item.price_step > 0, multiple, price)
    return stepped
