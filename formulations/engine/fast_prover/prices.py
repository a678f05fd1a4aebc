"""The best price in closed form, for a cycle that earns d(s) (s A - B) - K.

Each limit is judged in its own units. Close to the top price, doubles cannot tell apart prices
whose rates of demand differ many times over, so a range of prices carries its rates too.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.unit_cycle import UnitCycle, margin
from perishopt.formulations.fields.limits import QUANTITY_SLACK, on_step, onto_price_steps
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array, Mask, Value

_REPORTED_SLACK = 2e-10  # what rounding the price to a double may add to a quantity


class PriceRange(NamedTuple):
    lowest: Array
    highest: Array
    most: Array
    """The rate of demand at the lowest price."""
    least: Array
    holds: Mask
    """Whether any price lies in the range."""


def limits_quantities(item: Fields[Any]) -> Value:
    """Whether the range of prices depends on t1 and T."""
    return (item.min_order_quantity > 0) | (item.max_stock < np.inf)


def price_range(
    item: Fields[Any], lowest: Value, highest: Value, stock: Value, order: Value
) -> PriceRange:
    """The part of a range of prices that meets the limits on quantities.

    `stock` and `order` are those at a demand rate of 1.
    """
    most, least = item.demand.rate(lowest), item.demand.rate(highest)
    with np.errstate(all="ignore"):
        # A comparison with the NaN of 0/0 or inf/inf is false, and both mean "no limit".
        cap, need = np.divide(item.max_stock, stock), np.divide(item.min_order_quantity, order)
        loose_cap, loose_need = cap * (1 + QUANTITY_SLACK), need * (1 - QUANTITY_SLACK)
        capped, needy = most > loose_cap, least < loose_need
        holds = ~((least > loose_cap) | (most < loose_need) | (need > loose_cap))
        low, high = (np.clip(item.demand.price_for(rate), lowest, highest) for rate in (cap, need))
        free = PriceRange(
            np.where(capped, low, lowest),
            np.where(needy, high, highest),
            np.where(capped, cap, most),
            np.where(needy, need, least),
            holds,
        )
        if "steps" not in item.traits:
            return free
        low, high = onto_price_steps(
            item,
            np.where(capped, item.demand.price_for(loose_cap), lowest),
            np.where(needy, np.maximum(item.demand.price_for(loose_need), 0.0), highest),
        )
        # Finding the step can round to the wrong side of a limit.
        low = on_step(item, low + item.price_step * (item.demand.rate(low) > loose_cap), np.rint)
        high -= item.price_step * (item.demand.rate(high) < loose_need)
        high = on_step(item, high, np.rint)
        holds = holds & (low <= high)
        low, high = np.clip(low, lowest, highest), np.clip(high, lowest, highest)
        stepped = low, high, item.demand.rate(low), item.demand.rate(high), holds
    return PriceRange._make(
        np.where(item.price_step > 0, *pair) for pair in zip(stepped, free, strict=True)
    )


def usable_prices(
    item: Fields[Any], lowest: Value, highest: Value, stock: Value, order: Value
) -> tuple[Array, Array, Mask]:
    """The ends of `price_range` as doubles that meet the limits, and where there are such."""
    if not np.any(limits_quantities(item)):
        zero = np.zeros(np.shape(order))
        return lowest + zero, highest + zero, zero == 0
    low, high, most, least, holds = price_range(item, lowest, highest, stock, order)
    most, least = most * (1 + _REPORTED_SLACK), least * (1 - _REPORTED_SLACK)
    for _ in range(2):
        low = np.where(item.demand.rate(low) > most, np.nextafter(low, np.inf), low)
        high = np.where(item.demand.rate(high) < least, np.nextafter(high, 0), high)
    for rate in (item.demand.rate(low), item.demand.rate(high)):
        holds = holds & (least <= rate) & (rate <= most)
    return np.minimum(low, high), high, holds


def best_price(
    item: Fields[Any], takings: Value, costs: Value, lowest: Value, highest: Value
) -> Array:
    """The allowed price that maximises rate(s) * (s * takings - costs)."""
    return _best_allowed(item, _peak(item, takings, costs), takings, costs, lowest, highest)


def best_offer(
    item: Fields[Any],
    cycle: UnitCycle[Array],
    prices: tuple[Value, Value],
    level: Value = 1.0,
    toll: Value = 0.0,
) -> tuple[Array, Array]:
    """The best price that the limits allow, and its margin, which is -inf if they allow none.

    `level` multiplies demand, and `toll` adds to the cycle's costs.
    """
    lowest, highest, usable = usable_prices(item, *prices, level * cycle.stock, level * cycle.order)
    takings, costs = cycle.takings, cycle.costs + toll
    price = best_price(item, takings, costs, lowest, highest)
    earned = margin(level * item.demand.rate(price), price, takings, costs)
    return price, np.where(usable & ~np.isnan(earned), earned, -np.inf)


def best_sale(
    item: Fields[Any], takings: Value, costs: Value, prices: PriceRange
) -> tuple[Array, Array]:
    """`best_price` and its rate of demand, which is exact at the ends of the range."""
    peak = _peak(item, takings, costs)
    price = _best_allowed(item, peak, takings, costs, prices.lowest, prices.highest)
    inside = np.where(peak < prices.lowest, prices.most, item.demand.rate(price))
    return price, np.where(peak >= prices.highest, prices.least, inside)


def _peak(item: Fields[Any], takings: Value, costs: Value) -> Array:
    # The cap keeps a hopeless cycle's price finite, so that its margin is not inf times 0.
    with np.errstate(over="ignore"):
        peak: Array = item.demand.best_price(np.minimum(costs / np.maximum(takings, 1e-300), 1e250))
    return peak


def _best_allowed(
    item: Fields[Any], peak: Value, takings: Value, costs: Value, lowest: Value, highest: Value
) -> Array:
    price: Array = np.minimum(np.maximum(peak, lowest), highest)
    if "steps" not in item.traits:
        return price
    below, above = (
        np.clip(on_step(item, price, way), lowest, highest) for way in (np.floor, np.ceil)
    )
    with np.errstate(all="ignore"):
        low, high = (margin(item.demand.rate(s), s, takings, costs) for s in (below, above))
    return np.where(high > low, above, below)
