"""Where a profitable policy can lie: the ranges of price, stock-out time and number of cycles.

docs/proofs.md derives each bound.
"""

from __future__ import annotations

from typing import Any, Generic, NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import annuity
from perishopt.formulations.economics.exponentials import convolve, exp
from perishopt.formulations.economics.prices import QUANTITY_SLACK, best_price, onto_price_steps
from perishopt.formulations.items.columns import Array, Items, Mask, Rows, Value
from perishopt.formulations.items.fields import Fields, V
from perishopt.formulations.items.item import Item, as_columns

MAX_CYCLES = 1_000_000
"""The most cycles in a policy that is reported. Bounds and proofs reach further."""
SLACK = 1e-12
"""A limit on a price or a time that is met exactly may seem missed by this share."""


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
    """What the limits allow, with N from `first` to `last`. Quantity limits mostly do not show."""
    top = items.demand.top_price
    lowest, highest = onto_price_steps(
        items,
        np.maximum(np.minimum(items.unit_cost, top), items.min_price),
        np.minimum(top, items.max_price),
    )
    with np.errstate(divide="ignore", over="ignore"):
        most = np.floor(items.horizon / items.min_cycle_length * (1 + SLACK))
    stock_share = np.where(items.allows_shortages, items.min_in_stock_share, 1.0)
    # With no backlog the order is the stock, and no N can put it between limits that cross.
    no_backlog = (stock_share == 1) | np.isinf(items.backlog_decay)
    most[no_backlog & (items.min_order_quantity > items.max_stock * (1 + QUANTITY_SLACK))] = 0
    region = Region(
        lowest_price=lowest,
        highest_price=highest,
        stock_share=stock_share,
        longest_stock=items.shelf_life,
        first_cycles=np.full(len(items), first, dtype=float),
        last_cycles=np.minimum(most, last),
    )
    return _with_stock_limit(items, region, items.shelf_life)


def profitable_region(items: Items, first: Value = 1, last: Value = MAX_CYCLES) -> Region[Array]:
    """The allowed region, less the parts in which no policy can earn anything."""
    region = allowed_region(items, first, last)
    with np.errstate(all="ignore"):
        region = _with_stock_limit(items, region, _longest_paying_stock(items))
        # Inflation makes the bound depend on T. A long cycle is never ruled out by this, so the
        # bound for short cycles, which is much tighter, serves from `short` cycles on.
        short = np.maximum(1, np.ceil(-items.net_discount_rate * items.horizon))
        earned = items.horizon * margin_rate(items, region, items.horizon / short) * (1 + SLACK)
        paying = np.where(items.order_cost > 0, np.floor(earned / items.order_cost), np.inf)
        fill_time = items.min_order_quantity / items.demand.rate(region.lowest_price)
        shortest = np.minimum(fill_time / np.e, 1 / _swell(items))
        filling = np.where(shortest > 0, np.ceil(items.horizon / shortest), np.inf)
    most = np.minimum(np.maximum(paying, short - 1), filling)
    return region._replace(last_cycles=np.minimum(region.last_cycles, most))


def region_of(item: Item, first: int = 1, last: int = MAX_CYCLES) -> Region[float]:
    """The profitable region of one item."""
    return Region(*(float(x[0]) for x in profitable_region(as_columns(item), first, last)))


def take(region: Region[Array], rows: Rows) -> Region[Array]:
    return Region(*(column.take(rows, mode="clip") for column in region))


def is_open(region: Region[Any]) -> Mask:
    """Whether the region holds any policy."""
    has_price = region.lowest_price <= region.highest_price * (1 + SLACK)
    return np.asarray(has_price & (region.first_cycles <= region.last_cycles))


def tail_bound(item: Fields[Any], region: Region[Any], cycles: Value) -> Value:
    """No policy with `cycles` or more cycles earns more than this. It falls as `cycles` grows."""
    length = item.horizon / cycles
    orders = annuity(item, length)
    selling_time = np.maximum(orders * length, convolve(item.horizon, -item.net_discount_rate, 0.0))
    return selling_time * margin_rate(item, region, length) - orders * item.order_cost


def cycles_bound(item: Fields[Any], region: Region[Any], cycles: Value) -> Value:
    """No policy with exactly this many cycles earns more than this."""
    length = item.horizon / cycles
    sales = convolve(length, -item.demand_decay, 0.0)
    return annuity(item, length) * (sales * margin_rate(item, region, length) - item.order_cost)


def _swell(items: Items) -> Array:
    swell = items.deterioration_rate - items.demand_decay
    return np.where(swell > 0, swell, 0.0)


def _with_stock_limit(items: Items, region: Region[Array], limit: Array) -> Region[Array]:
    longest = np.minimum(region.longest_stock, limit)
    fewest = np.ceil(region.stock_share * items.horizon / longest * (1 - SLACK))
    return region._replace(longest_stock=longest, first_cycles=np.fmax(region.first_cycles, fewest))


def _takings_per_sale(item: Fields[Any], cycle_length: Value) -> Value:
    """The most that one sale at a price of 1 is worth, with interest and inflation."""
    inflation = exp(np.maximum(-item.net_discount_rate, 0.0) * cycle_length)
    return inflation * (1 + item.interest_earned * item.credit_period)


def margin_rate(item: Fields[Any], region: Region[Any], cycle_length: Value) -> Value:
    """The most that a cycle up to this length earns per time, before the ordering cost."""
    takings = _takings_per_sale(item, cycle_length)
    price = best_price(item, takings, item.unit_cost, region.lowest_price, region.highest_price)
    return np.maximum(item.demand.rate(price) * (price * takings - item.unit_cost), 0.0)


def _longest_paying_stock(items: Items) -> Array:
    """The t1 beyond which buying or holding what spoils costs more than all the takings."""
    swell, horizon = _swell(items), items.horizon
    sales = convolve(horizon, -items.demand_decay, 0.0)
    takings = items.demand.top_price * _takings_per_sale(items, horizon) * sales
    by_purchase = np.log1p(swell * takings / items.unit_cost) / swell
    head = np.minimum(1 / swell, horizon)
    head_cost = items.holding_cost * convolve(
        head, -items.demand_decay - items.net_discount_rate, 0
    )
    by_holding = head + np.log1p(swell * takings / head_cost) / swell
    return np.where(swell * horizon > 1, np.fmin(by_purchase, by_holding), np.inf)
