"""The ranges of price, stock-out time and number of cycles that an item's limits allow."""

from __future__ import annotations

from typing import Any, Generic, NamedTuple

import numpy as np

from perishopt.formulations.fields.limits import QUANTITY_SLACK, onto_price_steps, range_of
from perishopt.formulations.fields.table import Fields, V
from perishopt.formulations.fields.values import Array, Rows, Value

MAX_CYCLES = 1_000_000
"""The most cycles in a policy that is reported. Bounds and proofs reach further."""
ANY_CYCLES = 1e60
"""More cycles than any limits within the ranges of the fields can need."""
SLACK = 1e-12
"""A limit on a price or a time that is met exactly may seem missed by this share."""

_FEWEST_OPEN = 1e-30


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

    @property
    def holds_any(self: Region[Any]) -> Any:
        has_price = self.lowest_price <= self.highest_price * (1 + SLACK)
        return has_price & (self.first_cycles <= self.last_cycles)

    def take(self: Region[Any], rows: Rows) -> Region[Array]:
        return Region(*(column.take(rows, mode="clip") for column in self))

    def of_one(self: Region[Any]) -> Region[float]:
        return Region(*(float(column[0]) for column in self))


def allowed_region(
    items: Fields[Array], first: Value = 1, last: Value = MAX_CYCLES
) -> Region[Array]:
    """What the limits allow, with N from `first` to `last`. Quantity limits mostly do not show.

    With an open horizon N is the number of cycles in a unit of time, and any number will do.
    """
    lowest, highest = onto_price_steps(items, *range_of(items, "price"))
    with np.errstate(divide="ignore", over="ignore"):
        most = items.span / range_of(items, "cycle_length")[0]
    most = np.where(
        items.is_open_ended,
        np.minimum(most, ANY_CYCLES),
        np.minimum(np.floor(most * (1 + SLACK)), last),
    )
    stock_share = range_of(items, "in_stock_share")[0]
    # With no backlog the order is the stock, and no N can put it between limits that cross.
    no_backlog = (stock_share == 1) | np.isinf(items.backlog_decay)
    most[no_backlog & (items.min_order_quantity > items.max_stock * (1 + QUANTITY_SLACK))] = 0
    fewest = np.where(items.is_open_ended, _FEWEST_OPEN, first)
    longest = range_of(items, "stockout_time")[1]
    return with_stock_limit(
        items, Region(lowest, highest, stock_share, longest, fewest, most), longest
    )


def with_stock_limit(items: Fields[Array], region: Region[Array], limit: Array) -> Region[Array]:
    longest = np.minimum(region.longest_stock, limit)
    fewest = items.span / range_of(items, "cycle_length")[1]
    fewest = np.fmax(region.stock_share * items.span / longest, fewest)
    # Limits that meet exactly must not cross through rounding.
    meets = np.abs(fewest - region.last_cycles) <= SLACK * fewest
    fewest = np.where(
        items.is_open_ended,
        np.where(meets, region.last_cycles, fewest),
        np.ceil(fewest * (1 - SLACK)),
    )
    return region._replace(longest_stock=longest, first_cycles=np.fmax(region.first_cycles, fewest))
