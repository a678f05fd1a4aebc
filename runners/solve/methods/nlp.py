"""The nlp method: one NLP for each number of cycles and smooth piece, such as a credit case."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from perishopt.formulations.building.blocks import money_scale, new_model
from perishopt.formulations.building.guides import Subproblem
from perishopt.formulations.building.variables import move, narrow, point_in
from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.local_search.climbing import SOLVER_SLOP, Peak, on_steps, sizes
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.fields.values import Array
from perishopt.runners.solve.methods.run import Run
from perishopt.runners.solvers.base import Session

_FEWER, _MORE = 8, 4  # a model that is built for N cycles serves from N / 8 to 4 N


class _Loaded(NamedTuple):
    model: Model
    session: Session
    window: Window


def solve_by_nlp(run: Run) -> None:
    assert run.solver
    loaded: dict[int, _Loaded] = {}
    for subproblem in run.guide.subproblems(run, run.request.cold, run.solver.is_global):
        if run.must_stop():
            return
        key = id(subproblem.piece)
        if key not in loaded or not _can_serve(run, loaded[key], subproblem.window):
            loaded[key] = _load(run, subproblem)
        _solve(run, loaded[key], subproblem)


def _can_serve(run: Run, loaded: _Loaded, window: Window) -> bool:
    """A parameter for N lets a model be solved again, which is far quicker than building it."""
    is_within = loaded.window.shortest <= window.longest <= loaded.window.longest
    return run.program.counts_cycles and is_within


def _load(run: Run, subproblem: Subproblem) -> _Loaded:
    """Steps are left out of the model, and reached by branching on its bounds."""
    program, (piece, window, start), cycles = run.program, subproblem, None
    if program.counts_cycles:
        cycles, length = round(program.horizon / window.longest), window.longest
        window = window.for_other_counts(program, piece, length / _MORE, length * _FEWER)
    model = new_model(program, piece, window, start, cycles, has_steps=False)
    assert run.solver
    return _Loaded(model, run.solver.load(model, run.request), window)


def _solve(run: Run, loaded: _Loaded, subproblem: Subproblem) -> None:
    program, model, (piece, window, first) = run.program, loaded.model, subproblem
    if program.counts_cycles:
        model.cycles = round(program.horizon / window.longest)
        model.money_scale = money_scale(program, first)
    subject = f"{window.describe(program)}, {program.describe(piece)}"

    def climb(box: Array, start: Array) -> Peak | None:
        narrow(model, program, box)
        move(model, program, start)
        if run.must_stop() or not run.solve(model, loaded.session, subject + _steps_in(run, box)):
            return None
        point = point_in(model, program)
        inside = np.clip(point, *box.T)
        if not (abs(point - inside) <= SOLVER_SLOP * sizes(program, inside)).all():
            run.refuse()
            return None
        return Peak(float(program.evaluator(inside[None]).profit[0]), inside)

    for point in on_steps(program, climb, window.box, first, lambda: run.profit):
        run.offer(point)


def _steps_in(run: Run, box: Array) -> str:
    """The ranges of whatever is being branched on, for the heading of a log."""
    columns, steps = run.program.columns, run.program.lattice.steps
    names = (name for name in ("price", *run.program.decisions) if name in columns)
    return "".join(
        ", {} {:g} to {:g}".format(name, *box[columns[name]])
        for name in names
        if steps[columns[name]]
    )
