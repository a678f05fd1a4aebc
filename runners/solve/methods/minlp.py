"""The minlp method: the disjunctive model, solved on successive ranges of N."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pyomo.environ as pyo

from perishopt.formulations.building.blocks import Model
from perishopt.formulations.economics.regimes import regimes_of
from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.minlp import model_over, start_in, start_plainly
from perishopt.runners.solve.methods.ranges import ranges_of, subject_of
from perishopt.runners.solve.methods.tally import Tally
from perishopt.runners.solvers.base import Solver

_MISSED = 5e-7


def solve_by_minlp(tally: Tally) -> None:
    item, whole, (best_cycles, best_profit) = tally.item, not tally.item.is_open_ended, tally.hint
    models = [model_over(item, region) for region in ranges_of(tally.region, whole)]
    if not tally.request.cold:
        models.sort(key=lambda model: -pyo.value(model.profit))
    for model in models:
        first, last = model.region.first_cycles, model.region.last_cycles
        if not tally.rules_out(first):
            # One hard range must leave time for the others.
            _solve_range(tally, model, 1 if model is models[-1] else 0.5)
        missed = first <= best_cycles <= last and tally.to_beat < best_profit * (1 - _MISSED)
        if missed and not tally.request.cold:
            before, own_bound = tally.policy, tally.solver_bound
            given = model_over(
                item, tally.region._replace(first_cycles=best_cycles, last_cycles=best_cycles)
            )
            _solve_range(tally, given, 0.5)
            tally.solver_bound = own_bound
            if tally.policy and not (before and before.cycle_length == tally.policy.cycle_length):
                hint = f"N = {best_cycles:.0f}" if whole else f"T = {1 / best_cycles:.4g}"
                tally.remark = f"the solver found this only when it was given {hint}"


def _solve_range(tally: Tally, model: Model, time_share: float) -> None:
    solver = tally.solver
    assert solver
    if solver.is_global and tally.to_beat:
        # Showing that a range cannot win is far quicker than finding its own optimum.
        least = tally.to_beat / model.money_scale
        model.beats_best = pyo.Constraint(expr=model.objective.expr >= least)
    if not solver.takes_disjunctions:
        reformulate(model, tally.options.reformulation)
    for start in _starts(tally, model, solver):
        if tally.must_stop():
            return
        request = replace(tally.request, deadline=Deadline(time_share * tally.deadline.left))
        if tally.solve(model, solver.load(model, request), subject_of(model) + start):
            tally.offer_model(model)


def reformulate(model: Model, reformulation: str | None) -> None:
    """Replace the disjunctions with constraints that any MINLP solver takes."""
    pyo.TransformationFactory(f"gdp.{reformulation or 'bigm'}").apply_to(model)


def _starts(tally: Tally, model: Model, solver: Solver) -> Iterator[str]:
    """Profit can peak on each side of t1 = M, so a local solver is started in each regime."""
    if tally.request.cold:
        start_plainly(model, tally.item)
    if tally.request.cold or solver.is_global or solver.takes_disjunctions:
        yield ""
        return
    for regime in regimes_of(tally.item):
        if start_in(model, tally.item, [regime]):
            yield f", starting in {regime}"
