"""Where a profitable policy can lie: the ranges of price, stock-out time and number of cycles.

docs/proofs.md derives each bound.
"""

from __future__ import annotations

from typing import Any, Generic, NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import annuity, worth
from perishopt.formulations.economics.exponentials import SATURATION, convolve, exp
from perishopt.formulations.fast_prover.prices import QUANTITY_SLACK, best_price, onto_price_steps
from perishopt.formulations.items.columns import Array, Items, Mask, Rows, Value
from perishopt.formulations.items.fields import Fields, V
from perishopt.formulations.items.shapes import on_arrays_too

MAX_CYCLES = 1_000_000
"""The most cycles in a policy that is reported. Bounds and proofs reach further."""
ANY_CYCLES = 1e60
"""More cycles than any limits within the ranges of the fields can need."""
SLACK = 1e-12
"""A limit on a price or a time that is met exactly may seem missed by this share."""

_FEWEST_OPEN = 1e-30
_REACH = 1e14  # the longest open cycle that is searched, over the shortest


class Region(NamedTuple, Generic[V]):
    lowest_price: V
    highest_price: V
    stock_share: V
    """The least t1 / T: 1 if shortages are not allowed."""
    longest_stock: V
    """The largest t1."""
    first_cycles: V
    last_cycles: V

    @property
    def prices(self: Region[Any]) -> tuple[Value, Value]:
        """The range of prices. Limits that meet exactly may have crossed through rounding."""
        return np.minimum(self.lowest_price, self.highest_price), self.highest_price

    def stockout_range(self: Region[Any], cycle_length: Value) -> tuple[Value, Value]:
        latest = np.minimum(cycle_length, self.longest_stock)
        return np.minimum(self.stock_share * cycle_length, latest), latest


class Policy(NamedTuple, Generic[V]):
    cycles: V
    price: V
    stockout_time: V


def allowed_region(items: Items, first: Value = 1, last: Value = MAX_CYCLES) -> Region[Array]:
    """What the limits allow, with N from `first` to `last`. Quantity limits mostly do not show.

    With an open horizon N is the number of cycles in a unit of time, and any number will do.
    """
    demand = items.demand
    floor, cap = (
        np.maximum(demand.bottom_price, items.min_price),
        np.minimum(demand.top_price, items.max_price),
    )
    if "max_price_change" in items.given:
        with np.errstate(invalid="ignore"):  # fmax and fmin pass over the NaN of no limit
            change = items.current_price * items.max_price_change
        floor, cap = (
            np.fmax(floor, items.current_price - change),
            np.fmin(cap, items.current_price + change),
        )
    lowest, highest = onto_price_steps(
        items, np.maximum(np.minimum(items.unit_cost, demand.top_price), floor), cap
    )
    with np.errstate(divide="ignore", over="ignore"):
        most = items.span / items.min_cycle_length
    most = np.where(
        items.is_open_ended,
        np.minimum(most, ANY_CYCLES),
        np.minimum(np.floor(most * (1 + SLACK)), last),
    )
    stock_share = np.where(items.allows_shortages, items.min_in_stock_share, 1.0)
    # With no backlog the order is the stock, and no N can put it between limits that cross.
    no_backlog = (stock_share == 1) | np.isinf(items.backlog_decay)
    most[no_backlog & (items.min_order_quantity > items.max_stock * (1 + QUANTITY_SLACK))] = 0
    fewest = np.where(items.is_open_ended, _FEWEST_OPEN, first)
    region = Region(lowest, highest, stock_share, items.shelf_life, fewest, most)
    return _with_stock_limit(items, region, items.shelf_life)


def profitable_region(items: Items, first: Value = 1, last: Value = MAX_CYCLES) -> Region[Array]:
    """The allowed region, less the parts in which no policy can earn anything.

    With an open horizon it ends where the arithmetic can no longer tell longer cycles apart.
    """
    region = allowed_region(items, first, last)
    with np.errstate(all="ignore"):
        most = np.minimum(_most_paying_cycles(items, region), _most_filling_cycles(items, region))
        region = region._replace(last_cycles=np.minimum(region.last_cycles, most))
        longest = items.horizon
        if "open" in items.traits:
            shortest, discount = 1 / region.last_cycles, items.net_discount_rate
            far = np.clip(
                np.where(discount > 0, 30, 80) / np.abs(discount), 2 * shortest, _REACH * shortest
            )
            fewest = np.where(items.is_open_ended & (shortest < np.inf), 1 / far, 0)
            region = region._replace(first_cycles=np.maximum(region.first_cycles, fewest))
            longest = np.where(items.is_open_ended, 1 / region.first_cycles, longest)
        gross = (
            _takings_per_sale(items, longest)
            * convolve(longest, -items.demand_decay, 0.0)
            * _peak_demand(items)
        )
        if "curves" in items.traits:
            dearest = np.fmin(
                region.highest_price, items.demand.last_price(items.order_cost / gross)
            )
            region = region._replace(highest_price=onto_price_steps(items, 0.0, dearest)[1])
        top = np.where(
            np.isfinite(items.demand.top_price), items.demand.top_price, region.highest_price
        )
        return _with_stock_limit(items, region, _longest_paying_stock(items, top * gross, longest))


def take(region: Region[Array], rows: Rows) -> Region[Array]:
    return Region(*(column.take(rows, mode="clip") for column in region))


def is_open(region: Region[Any]) -> Mask:
    """Whether the region holds any policy."""
    has_price = region.lowest_price <= region.highest_price * (1 + SLACK)
    return np.asarray(has_price & (region.first_cycles <= region.last_cycles))


def tail_bound(item: Fields[Any], region: Region[Any], cycles: Value) -> Value:
    """No policy with `cycles` or more cycles earns more than this. It falls as `cycles` grows."""
    length = item.span / cycles
    orders = annuity(item, length)
    selling_time = np.maximum(orders * length, worth(item))
    return selling_time * margin_rate(item, region, length) - orders * item.order_cost


def cycles_bound(item: Fields[Any], region: Region[Any], cycles: Value) -> Value:
    """No policy with exactly this many cycles earns more than this."""
    length = item.span / cycles
    sales = convolve(length, -item.demand_decay, 0.0)
    return annuity(item, length) * (sales * margin_rate(item, region, length) - item.order_cost)


def _swell(items: Items) -> Array:
    swell = items.deterioration_rate - items.demand_decay
    return np.where(swell > 0, swell, 0.0)


def _with_stock_limit(items: Items, region: Region[Array], limit: Array) -> Region[Array]:
    longest = np.minimum(region.longest_stock, limit)
    fewest = np.fmax(region.stock_share * items.span / longest, items.span / items.max_cycle_length)
    # Limits that meet exactly must not cross through rounding.
    meets = np.abs(fewest - region.last_cycles) <= SLACK * fewest
    fewest = np.where(
        items.is_open_ended,
        np.where(meets, region.last_cycles, fewest),
        np.ceil(fewest * (1 - SLACK)),
    )
    return region._replace(longest_stock=longest, first_cycles=np.fmax(region.first_cycles, fewest))


def _takings_per_sale(item: Fields[Any], cycle_length: Value) -> Value:
    """The most that one sale at a price of 1 is worth, with interest and inflation."""
    inflation = exp(np.maximum(-item.net_discount_rate, 0.0) * cycle_length)
    return inflation * (1 + item.interest_earned * item.credit_period)


def margin_rate(item: Fields[Any], region: Region[Any], cycle_length: Value) -> Value:
    """The most that a cycle up to this length earns per time, before the ordering cost."""
    takings = _takings_per_sale(item, cycle_length)
    price = best_price(item, takings, item.unit_cost, region.lowest_price, region.highest_price)
    margin = item.demand.rate(price) * (price * takings - item.unit_cost)
    return np.maximum(margin, 0.0) * _peak_demand(item)


def _peak_demand(item: Fields[Any]) -> float:
    """A user's own shape can raise demand. This only samples it, so no proof rests on it."""
    if not item.shapes.demand:
        return 1.0
    longest = float(np.max(np.minimum(item.horizon, item.shelf_life), initial=0.0))
    times = np.geomspace(1e-6, 1, 200) * (longest if longest < np.inf else 1e3)
    return float(np.nanmax(on_arrays_too(item.shapes.demand)(times), initial=1.0))


def _most_paying_cycles(items: Items, region: Region[Array]) -> Array:
    # Inflation makes the bound depend on T. A long cycle is never ruled out by this, so the
    # bound for short cycles, which is much tighter, serves from `short` cycles on.
    inflated, is_open = -items.net_discount_rate * items.span, items.is_open_ended
    short = np.where(is_open, np.maximum(inflated, 0.0), np.maximum(1, np.ceil(inflated)))
    length = np.where(short > 0, items.span / short, 0.0)
    earned = items.span * margin_rate(items, region, length) * (1 + SLACK)
    paying = np.where(items.order_cost > 0, earned / items.order_cost, np.inf)
    return np.where(is_open, np.maximum(paying, short), np.maximum(np.floor(paying), short - 1))


def _most_filling_cycles(items: Items, region: Region[Array]) -> Array:
    fill_time = (
        items.min_order_quantity / items.demand.rate(region.lowest_price) / _peak_demand(items)
    )
    # Within 1/theta a Weibull decay is at most 1 too. Of a user's own, nothing is known.
    swell = np.where(items.is_weibull, items.deterioration_rate, _swell(items))
    shortest = np.minimum(fill_time / (1e3 if items.shapes.decay else np.e), 1 / swell)
    most = np.where(shortest > 0, items.span / shortest, np.inf)
    return np.where(items.is_open_ended, most, np.ceil(most))


def _longest_paying_stock(items: Items, takings: Array, longest: Array) -> Array:
    """The t1 beyond which buying or holding what spoils costs more than all the takings."""
    swell, fresh, decay = _swell(items), items.fresh_period, items.demand_decay
    takings = takings * exp(decay * fresh)  # the costs below are those from the end of freshness
    by_purchase = np.log1p(swell * takings / items.unit_cost) / swell
    head, fade = np.minimum(1 / swell, longest), -decay - items.net_discount_rate
    head_cost = items.holding_cost * convolve(head, fade, 0) * exp(-items.net_discount_rate * fresh)
    by_holding = head + np.log1p(swell * takings / head_cost) / swell
    known = (swell * longest > 1) & ~items.is_weibull & ~(decay * fresh > SATURATION)
    return np.where(known, fresh + np.fmin(by_purchase, by_holding), np.inf)
