"""The minlp method: the disjunctive model, solved on successive ranges of N."""

from __future__ import annotations

from collections.abc import Iterator

import pyomo.environ as pyo

from perishopt.formulations.economics.credit import CREDIT_CASES
from perishopt.formulations.models.minlp import build_minlp, start_in
from perishopt.formulations.models.policy import Model
from perishopt.runners.methods.tally import Tally
from perishopt.runners.solvers.base import Deadline, Options, Solver


def solve_by_minlp(tally: Tally, solver: Solver, options: Options) -> None:
    """Each range spans a factor of two: few peaks for a local solver, tight bounds for any."""
    models = [build_minlp(tally.item, *span) for span in _spans(tally)]
    models.sort(key=lambda model: -pyo.value(model.profit))
    for model in models:
        if tally.rules_out(model.cycles.lb):
            continue
        reformulate(model)
        for _ in _starts(tally, model, solver):
            if tally.must_stop():
                return
            # One hard range must leave time for the others.
            share = Deadline(tally.deadline.left / (1 if model is models[-1] else 2))
            if tally.record(solver.load(model, options, share)(), model):
                tally.offer_model(model)


def reformulate(model: Model) -> None:
    """Replace the disjunctions with big-M constraints, which any MINLP solver takes."""
    pyo.TransformationFactory("gdp.bigm").apply_to(model)


def _spans(tally: Tally) -> Iterator[tuple[int, int]]:
    first, last = int(tally.region.first_cycles), int(tally.region.last_cycles)
    while first <= last:
        yield first, min(2 * first - 1, last)
        first *= 2


def _starts(tally: Tally, model: Model, solver: Solver) -> Iterator[None]:
    """Profit can peak on each side of t1 = M, so a local solver is started on both."""
    if solver.is_global:
        yield
        return
    for case in CREDIT_CASES:
        if start_in(model, tally.item, (case,)):
            yield
