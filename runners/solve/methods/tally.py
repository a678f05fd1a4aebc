"""The running record of one item's solves: the best verified policy, and what went wrong."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from perishopt.formulations.economics.region import Region
from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.fast_prover.prices import snap
from perishopt.formulations.engine.fast_prover.pruning import tail_bound
from perishopt.formulations.engine.fast_prover.reach import region_of
from perishopt.formulations.items.item import Item
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solvers.base import Session, Solver, Stop
from perishopt.runners.solvers.logs import Entry
from perishopt.runners.solvers.points import without_solver

_FAILURES_TO_GIVE_UP = 3


class Tally:
    def __init__(
        self, item: Item, options: SolveOptions, solver: Solver | None, deadline: Deadline = NEVER
    ) -> None:
        self.started, self.request = time.perf_counter(), options.request(deadline)
        self.item, self.options, self.solver = item, options, solver
        self.deadline = self.request.deadline
        self.hint = 0.0, 0.0
        """The number of cycles and the profit that the prover's search found."""
        self.log: list[Entry] = []
        self.policy: Policy[float] | None = None
        self.profit = -math.inf
        self.iterations: int | None = None
        self.solver_bound = -math.inf
        """The solver's own bound over all that it searched; NaN if some part has none."""
        self.trouble = ""
        """Why the search is incomplete, if it is."""
        self.remark = ""
        self.found_infeasible = False
        """How the last solve ended."""
        self._failures = 0

    @cached_property
    def region(self) -> Region[float]:
        return region_of(self.item, *self.options.cycle_range)

    @property
    def to_beat(self) -> float:
        return max(self.profit, 0.0)

    def must_stop(self) -> bool:
        if self.deadline.passed:
            self.note(self.deadline.message)
        elif self.policy is not None or self._failures < _FAILURES_TO_GIVE_UP:
            return False
        self.solver_bound = math.nan
        return True

    def rules_out(self, cycles: float) -> bool:
        """Whether it is proven that no policy with this many cycles or more is better."""
        bound = tail_bound(self.item, self.region, float(cycles))
        return self.policy is not None and bool(bound <= self.to_beat)

    def note(self, trouble: str) -> None:
        self.trouble = self.trouble or trouble

    def count(self, iterations: int | None) -> None:
        if iterations is not None:
            self.iterations = (self.iterations or 0) + iterations

    def solve(self, model: Any, session: Session, subject: str) -> bool:
        """Solve, and note how it ended. Returns whether it left a point that is worth a look."""
        outcome = without_solver(model) or session()
        if self.request.logged:
            self.log.append(Entry(subject, outcome))
        self.found_infeasible = outcome.stop is Stop.INFEASIBLE
        self.count(outcome.iterations)
        if outcome.bound is None or math.isnan(self.solver_bound):
            self.solver_bound = math.nan
        else:
            self.solver_bound = max(self.solver_bound, outcome.bound * model.money_scale.value)
        if outcome.stop not in (Stop.CONVERGED, Stop.INFEASIBLE):
            self._failures += not outcome.has_point
            self.note(f"the solver {outcome.stop.value} ({outcome.detail})".removesuffix(" ()"))
        return outcome.has_point and outcome.stop is not Stop.INFEASIBLE

    def refuse(self) -> None:
        self._failures += 1
        self.note("the solver returned a point that breaks the limits")

    def offer_model(self, model: Any) -> None:
        values = (model.cycles, model.price, model.stockout_time)
        self.offer(*(pyo.value(value, exception=False) for value in values))

    def offer(self, cycles: float, price: float, t1: float) -> None:
        """Keep a policy if it is feasible and, by the cash flows, the best so far."""
        item, point = self.item, None
        if all(x is not None and math.isfinite(x) for x in (cycles, price, t1)):
            nearest = cycles if item.is_open_ended else round(cycles)
            whole = min(max(nearest, self.region.first_cycles), self.region.last_cycles)
            if abs(cycles - whole) < 1e-4 * (whole if item.is_open_ended else 1):
                length = float(item.span / whole)
                point = snap(item, self.region, length, price, t1)
        if point is None:
            self.refuse()
            return
        policy = Policy(length, *point)
        if (profit := Problem(item).evaluate(policy).profit) > self.profit:
            self.policy, self.profit = policy, profit
