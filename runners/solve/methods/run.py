"""One run of a method on one item: the best verified policy so far, and what went wrong."""

from __future__ import annotations

import math
import pkgutil
import time

import numpy as np

from perishopt.formulations.building.blocks import money_scale_of
from perishopt.formulations.building.guides import Guide
from perishopt.formulations.engine.local_search.climbing import Peak, settled
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solvers.base import Session, Solver, Stop
from perishopt.runners.solvers.logs import Entry
from perishopt.runners.solvers.points import without_solver
from perishopt.runners.solvers.registry import find_solver

_FAILURES_TO_GIVE_UP = 3


def solver_for(options: SolveOptions) -> Solver | None:
    if options.solver is None:
        return None
    integers, given = options.chosen.is_disjunctive, options.solver_options
    solver = find_solver(options.solver_name, integers, given, options.seconds)
    if options.reformulation and solver.takes_disjunctions:
        raise InputError(f"{solver.name} takes the disjunction itself: leave out the reformulation")
    return solver


def run_method(guide: Guide, options: SolveOptions) -> Run:
    run = Run(guide, options)
    if not guide.window.is_empty:
        pkgutil.resolve_name(f"{__package__}.{options.chosen.runner}")(run)
    run.finish()
    return run


class Run:
    def __init__(self, guide: Guide, options: SolveOptions) -> None:
        self.guide, self.program, self.options = guide, guide.program, options
        self.solver = solver_for(options)
        self._started, self.request = time.perf_counter(), options.request(self.program.deadline)
        self.deadline = self.request.deadline
        self.peak: Peak | None = None
        self.log: list[Entry] = []
        self.seconds = 0.0
        self.iterations: int | None = None
        self.solver_bound = -math.inf
        """The solver's own bound over all that it searched; NaN if some part has none."""
        self.trouble = ""
        """Why the search is incomplete, if it is."""
        self.remark = ""
        self.found_infeasible = False
        """How the last solve ended."""
        self._failures = 0

    def finish(self) -> None:
        self.seconds = time.perf_counter() - self._started
        if not (self.solver and self.solver.is_global):
            self.leaves_out_a_part()

    @property
    def profit(self) -> float:
        return self.peak.profit if self.peak else -math.inf

    @property
    def to_beat(self) -> float:
        return self.profit if self.program.must_stock else max(self.profit, 0.0)

    def leaves_out_a_part(self) -> None:
        self.solver_bound = math.nan

    def must_stop(self) -> bool:
        if self.deadline.passed:
            self.note(self.deadline.message)
        elif self.peak is not None or self._failures < _FAILURES_TO_GIVE_UP:
            return False
        self.leaves_out_a_part()
        return True

    def note(self, trouble: str) -> None:
        self.trouble = self.trouble or trouble

    def count(self, iterations: int | None) -> None:
        if iterations is not None:
            self.iterations = (self.iterations or 0) + iterations

    def solve(self, model: Model, session: Session, subject: str) -> bool:
        """Solve, and note how it ended. Returns whether it left a point that is worth a look."""
        outcome = without_solver(model) or session()
        if self.request.logged:
            self.log.append(Entry(subject, outcome))
        self.found_infeasible = outcome.stop is Stop.INFEASIBLE
        self.count(outcome.iterations)
        if outcome.bound is None or math.isnan(self.solver_bound):
            self.leaves_out_a_part()
        else:
            self.solver_bound = max(self.solver_bound, outcome.bound * money_scale_of(model))
        if outcome.stop not in (Stop.CONVERGED, Stop.INFEASIBLE):
            self._failures += not outcome.has_point
            self.note(f"the solver {outcome.stop.value} ({outcome.detail})".removesuffix(" ()"))
        return outcome.has_point and outcome.stop is not Stop.INFEASIBLE

    def refuse(self) -> None:
        self._failures += 1
        self.note("the solver returned a point that breaks the limits")

    def offer(self, point: Array) -> None:
        """Keep it if it is close to a policy which, by the cash flows, is the best so far."""
        with np.errstate(all="ignore"):
            peak = settled(self.program, point, self.guide.box)
        if peak is None:
            self.refuse()
        elif peak.profit > self.profit:
            self.peak = peak
