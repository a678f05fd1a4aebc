"""The problem of an item: what a policy earns, what it moves, and how it stands to the limits.

Methods, Pyomo models, grading, reports and studies all get those from `Problem.evaluate`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from perishopt.formulations.economics import cashflows, limits
from perishopt.formulations.economics.regimes import NATURAL, Sides
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Value
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.policy import Policy

if TYPE_CHECKING:
    from perishopt.formulations.tracing.outcome import TracedOutcome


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


def outcome_of(item: Item, policy: Policy[Any]) -> Outcome | TracedOutcome:
    """For numbers or arrays, with whatever variants the item has."""
    if not item.is_varied:
        return Problem(item).evaluate(policy)
    from perishopt.formulations.tracing.outcome import TracedOutcome

    return TracedOutcome(as_columns(item), policy)


@dataclass(frozen=True)
class Outcome:
    """Each part is worked out when it is asked for, so a model pays only for what it uses."""

    item: Fields[Any]
    policy: Policy[Any]
    cycle: cashflows.Cycle
    rate: Value
    weight: Value
    orders: Value = 1.0
    """0 for a cycle of a season in which nothing is delivered."""
    regime: ClassVar[str] = ""
    decisions: ClassVar[dict[str, Value]] = {}
    """Only variants have regimes and decisions of their own."""

    @property
    def credit_period(self) -> Value:
        return self.item.credit_period

    @cached_property
    def flows(self) -> dict[str, Value]:
        """Income is positive."""
        amounts = cashflows.priced(self.item, self.cycle, self.rate, self.policy.price, self.weight)
        return amounts._replace(ordering=self.orders * amounts.ordering).signed

    @cached_property
    def profit(self) -> Value:
        """The sum of the flows, factored: global solvers bound that form best."""
        earned = cashflows.margin(
            self.rate, self.policy.price, self.cycle.takings, self.cycle.costs
        )
        return self.weight * (earned - self.orders * self.item.order_cost)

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
        found = limits.on(self.item, self.quantities)
        if isinstance(self.orders, np.ndarray):
            least = found["min_order_quantity"]
            found["min_order_quantity"] = least._replace(
                value=np.where(self.orders, least.value, least.low)
            )
        return found

    @cached_property
    def slacks(self) -> dict[str, Value]:
        """For every limit, the relative room that is left. Negative breaks it."""
        policy = self.policy
        share = policy.stockout_time / policy.cycle_length
        found = limits.on(self.item, policy.named() | {"in_stock_share": share}) | self.constraints
        slacks = {name: limit.slack for name, limit in found.items()}
        return slacks | {"price_step": limits.step_slack(self.item, policy.price)}

    @property
    def broken(self) -> dict[str, Value]:
        return {name: ~(left >= -limits.FEASIBLE) for name, left in self.slacks.items()}
