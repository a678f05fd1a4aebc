"""The prices that an item's limits allow, and the best of them.

Each limit is judged in its own units. Close to the choke price, doubles cannot tell apart prices
whose rates of demand differ many times over, so a range of prices carries its rates too.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import choke_price, demand_rate
from perishopt.formulations.economics.exponentials import Value
from perishopt.formulations.inputs.fields import Fields
from perishopt.formulations.inputs.items import Array, Mask

QUANTITY_SLACK = 1e-11
"""A stock or an order that meets its limit exactly may seem to miss it by this share."""

_PRICE_SLACK = 1e-13  # likewise a price that lies on a step
_REPORTED_SLACK = 2e-10  # what rounding the price to a double may add to a quantity


class PriceRange(NamedTuple):
    lowest: Array
    highest: Array
    most: Array
    """The rate of demand at the lowest price."""
    least: Array
    holds: Mask
    """Whether any price lies in the range."""


def price_range(
    item: Fields[Any], lowest: Value, highest: Value, stock: Value, order: Value
) -> PriceRange:
    """The part of a range of prices that meets the limits on quantities.

    `stock` and `order` are those at a demand rate of 1.
    """
    most, least = demand_rate(item, lowest), demand_rate(item, highest)
    with np.errstate(all="ignore"):
        # A comparison with the NaN of 0/0 or inf/inf is false, and both mean "no limit".
        cap, need = np.divide(item.max_stock, stock), np.divide(item.min_order_quantity, order)
        loose_cap, loose_need = cap * (1 + QUANTITY_SLACK), need * (1 - QUANTITY_SLACK)
        capped, needy = most > loose_cap, least < loose_need
        holds = ~((least > loose_cap) | (most < loose_need) | (need > loose_cap))
        low, high = (np.clip(_price_for(item, rate), lowest, highest) for rate in (cap, need))
        free = PriceRange(
            np.where(capped, low, lowest),
            np.where(needy, high, highest),
            np.where(capped, cap, most),
            np.where(needy, need, least),
            holds,
        )
        if not np.any(item.price_step):
            return free
        low, high = onto_price_steps(
            item,
            np.where(capped, _price_for(item, loose_cap), lowest),
            np.where(needy, np.maximum(_price_for(item, loose_need), 0.0), highest),
        )
        # Finding the step can round to the wrong side of a limit.
        low = _stepped(item, low + item.price_step * (demand_rate(item, low) > loose_cap), np.rint)
        high -= item.price_step * (demand_rate(item, high) < loose_need)
        high = _stepped(item, high, np.rint)
        holds = holds & (low <= high)
        low, high = np.clip(low, lowest, highest), np.clip(high, lowest, highest)
        stepped = low, high, demand_rate(item, low), demand_rate(item, high), holds
    return PriceRange._make(
        np.where(item.price_step > 0, *pair) for pair in zip(stepped, free, strict=True)
    )


def usable_prices(
    item: Fields[Any], lowest: Value, highest: Value, stock: Value, order: Value
) -> tuple[Array, Array, Mask]:
    """The ends of `price_range` as doubles that meet the limits, and where there are such."""
    low, high, most, least, holds = price_range(item, lowest, highest, stock, order)
    most, least = most * (1 + _REPORTED_SLACK), least * (1 - _REPORTED_SLACK)
    for _ in range(2):
        low = np.where(demand_rate(item, low) > most, np.nextafter(low, np.inf), low)
        high = np.where(demand_rate(item, high) < least, np.nextafter(high, 0), high)
    for rate in (demand_rate(item, low), demand_rate(item, high)):
        holds = holds & (least <= rate) & (rate <= most)
    return np.minimum(low, high), high, holds


def best_price(
    item: Fields[Any], takings: Value, costs: Value, lowest: Value, highest: Value
) -> Array:
    """The allowed price that maximises the parabola (a - b s)(s * takings - costs)."""
    return _nearest_allowed(item, _peak(item, takings, costs), lowest, highest)


def best_sale(
    item: Fields[Any], takings: Value, costs: Value, prices: PriceRange
) -> tuple[Array, Array]:
    """`best_price` and its rate of demand, which is exact at the ends of the range."""
    peak = _peak(item, takings, costs)
    price = _nearest_allowed(item, peak, prices.lowest, prices.highest)
    inside = np.where(peak < prices.lowest, prices.most, demand_rate(item, price))
    return price, np.where(peak >= prices.highest, prices.least, inside)


def onto_price_steps(item: Fields[Any], lowest: Value, highest: Value) -> tuple[Array, Array]:
    """Narrow a price range to the multiples of the price step that it holds."""
    if not np.any(item.price_step):
        return lowest, highest
    slack = _PRICE_SLACK * (item.price_step > 0)
    return (
        _stepped(item, lowest * (1 - slack), np.ceil),
        np.minimum(_stepped(item, highest * (1 + slack), np.floor), choke_price(item)),
    )


def _peak(item: Fields[Any], takings: Value, costs: Value) -> Array:
    with np.errstate(over="ignore"):
        price: Array = (choke_price(item) + costs / np.maximum(takings, 1e-300)) / 2
    return price


def _price_for(item: Fields[Any], rate: Value) -> Value:
    return choke_price(item) - rate / item.price_sensitivity


def _nearest_allowed(item: Fields[Any], peak: Value, lowest: Value, highest: Value) -> Array:
    price: Array = np.minimum(np.maximum(peak, lowest), highest)
    if np.any(item.price_step):
        # A parabola is symmetric, so the nearest step is the best one.
        price = np.minimum(np.maximum(_stepped(item, price, np.rint), lowest), highest)
    return price


def _stepped(item: Fields[Any], price: Value, rounding: np.ufunc) -> Array:
    step = np.where(item.price_step > 0, np.maximum(item.price_step, 1e-200), 1.0)
    count = rounding(price / step)
    # 37 / 20 is the float that prints as 1.85; 37 * 0.05 is not.
    multiple = np.where(step < 1, count / (1 / step), count * step)
    stepped: Array = np.where(item.price_step > 0, multiple, price)
    return stepped
