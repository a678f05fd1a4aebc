"""A season, and what a plan for it earns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perishopt.formulations.economics.exponentials import convolve, exp
from perishopt.formulations.economics.limits import FEASIBLE
from perishopt.formulations.economics.region import Region, allowed_region
from perishopt.formulations.fast_prover.pruning import margin_rate
from perishopt.formulations.fast_prover.reach import region_of
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Outcome, Problem

MAX_SEASON_CYCLES = 2000


def starts_of(length: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(length)[:-1]])


class Schedule(NamedTuple):
    """One entry for each cycle. Stock-out times count from the start of their cycle."""

    length: Array
    price: Array
    stockout_time: Array

    @property
    def start(self) -> Array:
        return starts_of(self.length)


@dataclass(frozen=True)
class Season:
    original: Item
    one_price: bool = False
    equal_cycles: bool = False
    most_cycles: int = MAX_SEASON_CYCLES

    @cached_property
    def item(self) -> Item:
        """The item as one cycle sees it: demand fades by lambda + mu from the cycle's start."""
        decay = self.original.demand_decay + self.original.season_decay
        return self.original.replace(demand_decay=decay, season_decay=None)

    @cached_property
    def region(self) -> Region[float]:
        region = allowed_region(as_columns(self.item), last=self.most_cycles).of_one()
        if region.stock_share or self.item.min_order_quantity:
            return region  # the limits may force a cycle that makes a loss
        return region._replace(longest_stock=region_of(self.item).longest_stock)

    def demand_level(self, start: Value) -> Value:
        return exp(-self.original.season_decay * start)

    def discount(self, start: Value) -> Value:
        return exp(-self.item.net_discount_rate * start)

    def outcomes(self, schedule: Schedule) -> Outcome:
        """Of each cycle, with money valued at time 0."""
        weight, level = self.discount(schedule.start), self.demand_level(schedule.start)
        return Problem(self.item).evaluate(Policy(*schedule), weight=weight, demand_level=level)

    def profit(self, schedule: Schedule) -> float:
        """Minus infinity for a schedule that breaks a limit or does not fill the horizon."""
        outcome = self.outcomes(schedule)
        fills = abs(schedule.length.sum() / self.item.horizon - 1) <= FEASIBLE
        feasible = fills and not any(cycles.any() for cycles in outcome.broken.values())
        return float(outcome.profit.sum()) if feasible else -np.inf

    def inherits(self, conflict: list[str]) -> bool:
        """Whether limits that rule out all equal cycles also rule out every season plan."""
        others = set(conflict) - {"min_price", "max_price", "price_step"}
        no_backlog = self.region.stock_share == 1 or self.item.backlog_decay == np.inf
        if no_backlog and self.item.min_order_quantity > self.item.max_stock:
            return True
        # Fading demand can ease max_stock, and unequal cycles can fit between two limits.
        return others == {"min_order_quantity"} or not others & {"max_stock", "min_order_quantity"}

    def cannot_pay(self) -> bool:
        """Whether it is proven that the margin of the whole season is below one order's cost."""
        item = self.item
        # Sales are valued at their cycle's start, which only helps them if R is positive.
        rate = -self.original.season_decay - min(item.net_discount_rate, 0.0)
        margin = margin_rate(item, self.region, item.horizon) * convolve(item.horizon, rate, 0.0)
        return bool(margin <= item.order_cost) and not item.shapes
