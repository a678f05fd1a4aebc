"""The minlp method: the disjunctive model, solved on one range of cycles after another."""

from __future__ import annotations

from dataclasses import replace

import pyomo.environ as pyo

from perishopt.formulations.building.blocks import new_model
from perishopt.formulations.building.guides import Span
from perishopt.formulations.building.variables import move, point_in
from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.engine.local_search.climbing import Peak
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.runners.solve.methods.run import Run

_MISSED = 3e-7
_SHARE_OF_TIME = 0.5  # one hard range must leave time for the others


def solve_by_minlp(run: Run) -> None:
    known = None if run.request.cold else run.guide.best
    for span in run.guide.spans(run, run.request.cold):
        _solve_span(run, span)
        length = run.program.values(known.point)["cycle_length"] if known else 0.0
        if known and span.window.shortest <= length <= span.window.longest:
            _help_to(run, known, span.window)
            known = None


def reformulate(model: Model, reformulation: str | None) -> None:
    """Replace the disjunctions with constraints that any MINLP solver takes."""
    pyo.TransformationFactory(f"gdp.{reformulation or 'bigm'}").apply_to(model)


def _solve_span(run: Run, span: Span) -> None:
    program, solver, starts = run.program, run.solver, list(span.starts.items())
    assert solver
    if run.must_stop():
        return
    model = new_model(program, program.with_equations, span.window, starts[0][1])
    if solver.is_global and run.peak and run.to_beat:
        # Showing that a range cannot win is far quicker than finding its own optimum.
        least = run.to_beat / model.money_scale.value
        model.beats_best = pyo.Constraint(expr=model.objective.expr >= least)
    if not solver.takes_disjunctions:
        reformulate(model, run.options.reformulation)
    subject = f"{span.window.describe(program)}, case 1 or 2"
    for label, start in starts[:1] if solver.is_global or solver.takes_disjunctions else starts:
        if run.must_stop():
            return
        if start is not starts[0][1]:
            move(model, program, start)
        request = replace(run.request, deadline=Deadline(_SHARE_OF_TIME * run.deadline.left))
        if run.solve(model, solver.load(model, request), ", ".join(filter(None, [subject, label]))):
            run.offer(point_in(model, program))


def _help_to(run: Run, known: Peak, window: Window) -> None:
    """A solver that missed the best policy is given its cycle, and then started at it."""
    program, own_bound, length = (
        run.program,
        run.solver_bound,
        run.program.values(known.point)["cycle_length"],
    )
    wanted, given = (
        known.profit - _MISSED * abs(known.profit),
        window.between(program, length, length),
    )
    if run.profit < wanted:
        before, start = run.peak, run.guide.start_in(program.whole, given)
        if start is not None:
            _solve_span(run, Span(given, {"": start}))
        has_moved = not before or program.values(before.point)["cycle_length"] != length
        if run.peak is not before and has_moved:
            run.remark = f"the solver found this only when it was given {given.describe(program)}"
    if run.profit < wanted:
        before, box, stepped = run.peak, given.box.copy(), program.lattice.steps != 0
        box[stepped] = known.point[stepped, None]
        _solve_span(run, Span(given._replace(box=box), {"": known.point}))
        if run.peak is not before:
            run.remark = "the solver found this only when it was started there"
    run.solver_bound = own_bound
