"""A season, and what a plan for it earns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.exponentials import convolve, exp
from perishopt.formulations.engine.fast_prover.pruning import margin_rate
from perishopt.formulations.engine.fast_prover.reach import region_of
from perishopt.formulations.engine.program import Program, Smooth
from perishopt.formulations.engine.tape import EXACT, ROUGH
from perishopt.formulations.engine.unit_cycle import UnitCycle
from perishopt.formulations.fields.limits import FEASIBLE
from perishopt.formulations.fields.region import SLACK, Region, allowed_region
from perishopt.formulations.fields.values import Array, Mask, Value
from perishopt.formulations.items.columns import CURVE_FIELDS, PRICE_FIELDS
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.plans.season.profile import OnTheCalendar, Profile, profile_of
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem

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


class Earnings(NamedTuple):
    """Of each cycle."""

    profit: Array
    """Valued at time 0."""
    quantities: dict[str, Array]
    orders: Mask
    breaks_a_limit: Mask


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
        """Whether a solver polishes its plans."""
        return not (self.original.season_profile or self.minimises_cost)

    @cached_property
    def problem(self) -> Problem:
        """That of one cycle, with its `start` as a further decision."""
        return Problem(
            self.original.replace(season_profile=None, variants=[OnTheCalendar(self.profile)])
        )

    @cached_property
    def program(self) -> Program:
        program = self.problem.program(by_length=True)
        program.is_compiled = False
        return program

    @cached_property
    def pieces(self) -> list[Smooth]:
        return list(self.program.pieces(self.program.box))

    @cached_property
    def steady(self) -> Problem:
        """That of `item`. Where the fast prover knows its flows, its bounds guide the search."""
        return Problem(self.item)

    @property
    def is_known(self) -> bool:
        return bool(self.steady.is_known[0])

    @cached_property
    def item(self) -> Item:
        """For the limits and bounds: a plain item, whose demand fades as in the first cycle."""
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
        if region.stock_share or self.item.min_order_quantity:
            return region  # the limits may force a cycle that makes a loss
        if not (self.is_algebraic and self.is_known):
            return region
        return region._replace(longest_stock=region_of(self.steady).longest_stock)

    def demand_level(self, start: Value) -> Value:
        """What the `unit_cycle` at this start is to be multiplied by."""
        return (
            np.ones(np.shape(start)) if self.profile else exp(-self.original.season_decay * start)
        )

    def discount(self, start: Value) -> Value:
        return exp(-self.item.net_discount_rate * start)

    def unit_cycle(
        self, start: Value, t1: Array, wait: Array, rough: bool = False
    ) -> UnitCycle[Array]:
        """With no profile, the start only scales it, and that is left to `demand_level`."""
        start, tolerance = start if self.profile else 0.0, ROUGH if rough else EXACT
        return self.problem.unit_cycle(tolerance, start=start, stockout_time=t1, wait=wait)

    def earnings(
        self, schedule: Schedule, start: Array | None = None, orders: Mask | None = None
    ) -> Earnings:
        """By default the cycles follow one another, and each that needs goods places an order."""
        start = schedule.start if start is None else start
        outcome = self.problem.evaluate(Policy(*schedule, own={"start": start}))
        is_idle = self.is_in_a_gap(start, schedule.length)  # whatever rounding left
        quantities = {n: np.where(is_idle, 0.0, each) for n, each in outcome.quantities.items()}
        orders = quantities["order_quantity"] > 0 if orders is None else orders
        ordering = outcome.flows["ordering"]
        sales = sum(flow for name, flow in outcome.flows.items() if name != "ordering")
        earned = np.where(is_idle, 0.0, sales) + np.where(orders, ordering, 0.0)
        broken = outcome.broken
        broken["min_order_quantity"] = broken["min_order_quantity"] & orders
        breaks = np.any(list(broken.values()), axis=0)
        return Earnings(self.discount(start) * earned / outcome.annuity, quantities, orders, breaks)

    def profit(self, schedule: Schedule) -> float:
        """Minus infinity for a schedule that breaks a limit or does not fill the horizon."""
        earnings = self.earnings(schedule)
        fills = abs(schedule.length.sum() / self.item.horizon - 1) <= FEASIBLE
        total = float(earnings.profit.sum())
        return (
            total if fills and not (earnings.breaks_a_limit.any() or np.isnan(total)) else -np.inf
        )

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
        if self.minimises_cost or peak == np.inf or not self.is_known:
            return False
        # Sales are valued at their cycle's start, which only helps them if R is positive.
        rate = -self.original.season_decay - min(item.net_discount_rate, 0.0)
        margin = margin_rate(item, self.region, item.horizon) * convolve(item.horizon, rate, 0.0)
        return bool(peak * margin <= item.order_cost)
