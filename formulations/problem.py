"""The problem of an item: what a policy earns, what it moves, and how it stands to the limits.

Methods, Pyomo models, grading, reports and studies all get those from `Problem.evaluate`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np

from perishopt.formulations.economics import cashflows, limits
from perishopt.formulations.economics.regimes import NATURAL, Sides
from perishopt.formulations.items.columns import Array, Value
from perishopt.formulations.items.fields import Fields, V


@dataclass(frozen=True)
class Policy(Generic[V]):
    """A point of a problem. For a catalogue each part is an array, with NaN for no answer."""

    cycle_length: V
    price: V
    stockout_time: V
    stocked: Any = True
    """False means "do not stock", and the rest then means nothing."""

    @staticmethod
    def unanswered(size: int) -> Policy[Array]:
        length, price, t1 = np.full((3, size), np.nan)
        return Policy(length, price, t1, np.ones(size, bool))

    @staticmethod
    def ordering(items: Fields[Array], cycles: Array, price: Array, t1: Array) -> Policy[Array]:
        """With so many orders in `items.span`. An item that never orders is not stocked."""
        return Policy(items.span / np.where(cycles == 0, np.nan, cycles), price, t1, cycles != 0)

    def cycles(self, items: Fields[Any]) -> Value:
        """The orders in `items.span`."""
        count = items.span / self.cycle_length
        return np.where(self.stocked, np.where(items.is_open_ended, count, np.rint(count)), 0.0)[()]

    def each(self, change: Callable[[Any], Any]) -> Policy[Any]:
        """With the same change to every part, such as a choice of rows."""
        return Policy(**{name: change(part) for name, part in vars(self).items()})

    def put(self, rows: Any, other: Policy[Any]) -> None:
        for name, part in vars(self).items():
            part[rows] = getattr(other, name)


@dataclass(frozen=True)
class Problem:
    item: Fields[Any]
    """One item, or a catalogue of them."""

    def evaluate(
        self,
        policy: Policy[Any],
        regime: Sides = NATURAL,
        *,
        wait: Value = None,
        weight: Value = None,
        demand_level: Value = 1.0,
    ) -> Outcome:
        """The policy may hold numbers, arrays or bounded Pyomo expressions, which need a `regime`.

        A model may have its own `wait`, T - t1, and its own `weight` for one cycle's money, which
        is otherwise that of all equal cycles. `demand_level` multiplies demand.
        """
        item, t1 = self.item, policy.stockout_time
        wait = policy.cycle_length - t1 if wait is None else wait
        weight = cashflows.annuity(item, policy.cycle_length) if weight is None else weight
        cycle = cashflows.unit_cycle(item, t1, wait, regime)
        return Outcome(item, policy, cycle, demand_level * item.demand.rate(policy.price), weight)


@dataclass(frozen=True)
class Outcome:
    """Each part is worked out when it is asked for, so a model pays only for what it uses."""

    item: Fields[Any]
    policy: Policy[Any]
    cycle: cashflows.Cycle
    rate: Value
    weight: Value

    @cached_property
    def flows(self) -> dict[str, Value]:
        """Income is positive."""
        amounts = cashflows.priced(self.item, self.cycle, self.rate, self.policy.price, self.weight)
        return amounts.signed

    @cached_property
    def profit(self) -> Value:
        """The sum of the flows, factored: global solvers bound that form best."""
        earned = cashflows.margin(
            self.rate, self.policy.price, self.cycle.takings, self.cycle.costs
        )
        return self.weight * (earned - self.item.order_cost)

    @cached_property
    def quantities(self) -> dict[str, Value]:
        """In one cycle."""
        cycle, rate = self.cycle, self.rate
        return {
            "order_quantity": rate * cycle.order,
            "peak_stock": rate * cycle.stock,
            "spoiled_units": rate * (cycle.stock - cycle.sold),
            "backlogged_units": rate * cycle.backlog,
        }

    @property
    def lost_units(self) -> Value:
        length, t1 = self.policy.cycle_length, self.policy.stockout_time
        return self.rate * cashflows.lost_units(self.item, t1, length - t1)

    @cached_property
    def constraints(self) -> dict[str, limits.Between]:
        """The limits that the ranges of the decisions cannot hold."""
        return limits.on(self.item, self.quantities)

    @cached_property
    def slacks(self) -> dict[str, Value]:
        """For every limit, the relative room that is left. Negative breaks it."""
        policy = self.policy
        share = policy.stockout_time / policy.cycle_length
        found = limits.on(self.item, vars(policy) | {"in_stock_share": share}) | self.constraints
        slacks = {name: limit.slack for name, limit in found.items()}
        return slacks | {"price_step": limits.step_slack(self.item, policy.price)}

    @property
    def broken(self) -> dict[str, Value]:
        return {name: ~(left >= -limits.FEASIBLE) for name, left in self.slacks.items()}
