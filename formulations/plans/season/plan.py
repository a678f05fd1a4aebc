"""A season, and what a plan for it earns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import Cycle, unit_cycle
from perishopt.formulations.economics.exponentials import convolve, exp
from perishopt.formulations.economics.limits import FEASIBLE
from perishopt.formulations.economics.phases import STEADY, Phases
from perishopt.formulations.economics.region import SLACK, Region, allowed_region
from perishopt.formulations.engine.fast_prover.pruning import margin_rate
from perishopt.formulations.engine.fast_prover.reach import region_of
from perishopt.formulations.fields.values import Array, Mask, Value
from perishopt.formulations.items.columns import CURVE_FIELDS, PRICE_FIELDS
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.plans.season.phases import ProfiledPhases
from perishopt.formulations.plans.season.profile import Profile, profile_of
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Outcome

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
    cycles: int | None = None
    """The number of cycles, if it is fixed."""

    @cached_property
    def minimises_cost(self) -> bool:
        """The profit is then minus the cost, and not stocking is no answer."""
        return bool(as_columns(self.original).minimises_cost[0])

    @cached_property
    def profile(self) -> Profile | None:
        return profile_of(self.original) if self.original.season_profile else None

    @cached_property
    def gaps(self) -> Array:
        return self.profile.gaps(self.original.horizon) if self.profile else np.zeros((0, 2))

    def is_in_a_gap(self, start: Value, length: Value) -> Mask:
        """Whether there is no demand in all of a cycle."""
        slack, (opens, closes) = SLACK * self.original.horizon, self.gaps.T
        start, end = np.asarray(start)[..., None], np.asarray(start + length)[..., None]
        return np.asarray(((start >= opens - slack) & (end <= closes + slack)).any(axis=-1))

    @property
    def is_algebraic(self) -> bool:
        """Whether its cycles are those of `solve`, whose models and pruning then apply."""
        return not (self.original.season_profile or self.minimises_cost)

    @cached_property
    def item(self) -> Item:
        """The item as one cycle sees it: demand fades by lambda + mu from the cycle's start."""
        item = self.original
        changes: dict[str, Any] = {"season_decay": None, "season_profile": None}
        if self.minimises_cost:  # the price is fixed, and serves only to earn interest on
            price = item.current_price or item.unit_cost
            rate = item.demand.rate(price) if item.current_price else item.current_demand
            changes |= dict.fromkeys((*CURVE_FIELDS, *PRICE_FIELDS, "objective", "demand_curve"))
            changes |= {"current_price": price or 1.0, "current_demand": float(rate)}
            changes |= {
                "unit_cost": item.unit_cost,
                "interest_earned": item.interest_earned * bool(price),
            }
        return item.replace(demand_decay=item.demand_decay + item.season_decay, **changes)

    @cached_property
    def region(self) -> Region[float]:
        counts = self.cycles or 1, self.cycles or self.most_cycles
        region = allowed_region(as_columns(self.item), *counts).of_one()
        if region.stock_share or self.item.min_order_quantity or not self.is_algebraic:
            return region  # the limits may force a cycle that makes a loss
        return region._replace(longest_stock=region_of(self.item).longest_stock)

    def demand_level(self, start: Value) -> Value:
        return exp(-self.original.season_decay * start)

    def discount(self, start: Value) -> Value:
        return exp(-self.item.net_discount_rate * start)

    def phases(self, start: Value, rough: bool = False) -> Phases:
        return ProfiledPhases(self.profile, start, rough) if self.profile else STEADY

    def unit_cycle(self, start: Value, t1: Array, wait: Array, rough: bool = False) -> Cycle:
        """Before `demand_level`. Only with a profile does the start matter."""
        cycle = unit_cycle(self.item, t1, wait, phases=self.phases(start, rough))
        return cycle._replace(revenue=0.0) if self.minimises_cost else cycle

    def outcomes(
        self, schedule: Schedule, start: Array | None = None, orders: Mask | None = None
    ) -> Outcome:
        """Of each cycle, with money valued at time 0.

        By default they follow one another, and each that needs any goods places an order.
        """
        (length, price, t1), start = schedule, schedule.start if start is None else start
        rate = self.demand_level(start) * self.item.demand.rate(price)
        cycle = self.unit_cycle(start, t1, length - t1)
        rate = np.where(self.is_in_a_gap(start, length), 0.0, rate)  # whatever rounding left
        orders = rate * cycle.order > 0 if orders is None else orders
        return Outcome(self.item, Policy(*schedule), cycle, rate, self.discount(start), orders)

    def profit(self, schedule: Schedule) -> float:
        """Minus infinity for a schedule that breaks a limit or does not fill the horizon."""
        outcome = self.outcomes(schedule)
        fills = abs(schedule.length.sum() / self.item.horizon - 1) <= FEASIBLE
        feasible = fills and not any(cycles.any() for cycles in outcome.broken.values())
        return float(outcome.profit.sum()) if feasible else -np.inf

    @property
    def quantities_cross(self) -> bool:
        """Whether no order fits its limits, whatever the demand."""
        no_backlog = self.region.stock_share == 1 or self.item.backlog_decay == np.inf
        return no_backlog and self.item.min_order_quantity > self.item.max_stock

    def inherits(self, conflict: list[str]) -> bool:
        """Whether limits that rule out all equal cycles also rule out every season plan."""
        others = set(conflict) - {"min_price", "max_price", "price_step"}
        if self.quantities_cross:
            return True
        # Fading demand can ease max_stock, and unequal cycles can fit between two limits.
        return others == {"min_order_quantity"} or not others & {"max_stock", "min_order_quantity"}

    def cannot_pay(self) -> bool:
        """Whether it is proven that the margin of the whole season is below one order's cost."""
        item, peak = self.item, self.profile.peak if self.profile else 1.0
        if self.minimises_cost or peak == np.inf:
            return False
        # Sales are valued at their cycle's start, which only helps them if R is positive.
        rate = -self.original.season_decay - min(item.net_discount_rate, 0.0)
        margin = margin_rate(item, self.region, item.horizon) * convolve(item.horizon, rate, 0.0)
        return bool(peak * margin <= item.order_cost) and not item.shapes
