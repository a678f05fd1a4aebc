"""A menu of (N, t1) choices for each item. The price of each choice is left free."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.discounting import annuity
from perishopt.formulations.engine.fast_prover.prices import best_price, usable_prices
from perishopt.formulations.engine.unit_cycle import margin
from perishopt.formulations.fields.limits import onto_price_steps
from perishopt.formulations.fields.region import SLACK, Region
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem

# Each item sees slightly different charges, so that identical items do not all switch at once.
_TIE_BREAK = 3e-4
_MOST_FILLS = 30
_OVERHEAD = 5000  # a call costs about as much as pricing this many choices


class Picks(NamedTuple):
    """Each item's choice, in the terms of a menu. An item that never orders is dropped."""

    cycles: Array
    price: Array
    stockout_time: Array

    @staticmethod
    def of(items: Items, policy: Policy[Array]) -> Picks:
        return Picks(*np.nan_to_num([policy.cycles(items), policy.price, policy.stockout_time]))


class Plan(NamedTuple):
    policy: Picks
    profit: Array
    use: Array
    """[resource, item]: space, then spend."""

    @property
    def total(self) -> float:
        return float(self.profit.sum())

    @property
    def total_use(self) -> Array:
        used: Array = self.use.sum(axis=1)
        return used

    def merged(self, other: Plan, rows: Rows) -> Plan:
        """This plan, with the policies of `other` in some rows."""
        mine, theirs = (np.vstack([*p.policy, p.profit, p.use]) for p in (self, other))
        mine[:, rows] = theirs[:, rows]
        return Plan(Picks(*mine[:3]), mine[3], mine[4:])


class Menu:
    """Arrays are [choice, item]. The first choice is always to drop the item."""

    def __init__(self, problem: Problem, region: Region[Array], cycles: Array, t1: Array) -> None:
        self.items = items = problem.items
        self.work = 0
        nothing = np.zeros((1, len(items)))
        self.cycles, t1 = np.vstack([nothing, cycles]), np.vstack([nothing, t1])
        stocked = self.cycles > 0
        length = items.span / np.where(stocked, self.cycles, 1)
        self.stockout = np.where(stocked, np.clip(t1, *region.stockout_range(length)), 0.0)
        wait = np.where(stocked, length - self.stockout, 0.0)
        cycle = problem.unit_cycle(stockout_time=self.stockout, wait=wait)
        weight = annuity(items, length) * stocked
        self.takings, self.costs = weight * cycle.takings, weight * cycle.costs
        self.ordering = weight * items.order_cost
        spend = items.unit_cost * self.cycles * cycle.order
        self.use = np.stack([items.space_per_unit * cycle.stock, spend])
        self.lowest, self.highest, priced = usable_prices(
            items, *region.prices, cycle.stock, cycle.order
        )
        in_range = self.cycles >= region.first_cycles * (1 - SLACK)
        in_range &= self.cycles <= region.last_cycles * (1 + SLACK)
        self.usable: Mask = ~stocked | (in_range & priced)
        self._tie_break = 1 + _TIE_BREAK * np.random.default_rng(0).uniform(-1, 1, (2, len(items)))

    def respond(self, charges: Array, allowed: Mask) -> Plan:
        """What each item does on its own when it pays these charges for the resources."""
        space, spend = charges[:, None] * self._tie_break
        costs = self.costs + space * self.use[0] + spend * self.use[1]
        price = best_price(self.items, self.takings, costs, self.lowest, self.highest)
        value = margin(self.items.demand.rate(price), price, self.takings, costs) - self.ordering
        return self._pick(np.where(allowed, value, -np.inf), price)

    def fill(self, plan: Plan, limits: Array) -> Plan:
        """Hand what a feasible plan leaves over to the items that gain most from it."""
        for _ in range(_MOST_FILLS):
            spare = np.maximum(limits - plan.total_use, 0.0)
            offer = self._best_within(plan.use + spare[:, None])
            gain, extra = offer.profit - plan.profit, np.maximum(offer.use - plan.use, 0.0)
            keen = np.flatnonzero(gain > 1e-10 * abs(plan.total))
            if not keen.size:
                break
            keen = keen[np.argsort(-gain[keen], kind="stable")]
            fits = (np.cumsum(extra[:, keen], axis=1) <= spare[:, None]).all(axis=0)
            plan = plan.merged(offer, keen[: max(fits.sum(), 1)])
        return plan

    @np.errstate(all="ignore")
    def _best_within(self, allowance: Array) -> Plan:
        items = self.items
        rate = np.fmin.reduce(allowance[:, None] / self.use, initial=np.inf)
        wanted = np.maximum(self.lowest, items.demand.price_for(rate))
        lowest = onto_price_steps(items, wanted, self.highest)[0]
        price = best_price(items, self.takings, self.costs, lowest, self.highest)
        profit = margin(items.demand.rate(price), price, self.takings, self.costs) - self.ordering
        # Judged by the rate too, since the price that was solved for is rounded.
        within = (lowest <= self.highest) & (items.demand.rate(price) <= rate * (1 + 1e-12))
        fits = self.usable & (within | (self.cycles == 0))
        return self._pick(np.where(fits, profit, -np.inf), price)

    def _pick(self, value: Array, price: Array) -> Plan:
        self.work += value.size + _OVERHEAD
        at = value.argmax(axis=0), np.arange(len(self.items))
        rate = self.items.demand.rate(price[at])
        profit = margin(rate, price[at], self.takings[at], self.costs[at]) - self.ordering[at]
        policy = Picks(self.cycles[at], price[at], self.stockout[at])
        return Plan(policy, profit, rate * self.use[:, at[0], at[1]])
