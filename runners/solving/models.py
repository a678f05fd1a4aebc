"""Pyomo models in the user's hands: solve one that they have changed, or export one."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from perishopt.formulations.economics.region import Policy
from perishopt.formulations.errors import InputError
from perishopt.formulations.inputs.item import Item, as_columns
from perishopt.formulations.models.minlp import build_minlp
from perishopt.formulations.models.policy import Model
from perishopt.formulations.models.shared import build_shared_model
from perishopt.runners.files.inputs.catalogue import Source, as_catalogue, from_items
from perishopt.runners.files.target import atomic, check_target
from perishopt.runners.methods.minlp import reformulate
from perishopt.runners.methods.run import new_tally
from perishopt.runners.solvers.base import Options, Stop
from perishopt.runners.solvers.registry import find_solver
from perishopt.runners.solving.block import grade, note_tally
from perishopt.runners.solving.options import DEFAULT_SOLVERS, SolveOptions
from perishopt.runners.solving.proof import prove
from perishopt.runners.solving.results import Result, blank_columns
from perishopt.runners.solving.solve import admit, as_result, result_frame

_EXPORT_FORMATS = {".nl": "nl", ".gms": "gams"}
_VIOLATION = 1e-6


def solve_model(
    model: Model,
    *,
    solver: str | None = None,
    solver_options: Options | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve a model from `build_nlp` or `build_minlp`, with any constraints you have added.

    The model keeps the solution, and its disjunction is replaced with big-M constraints. The
    result is checked as usual, and its bound is that of the item without your constraints.
    """
    item = getattr(model, "item", None)
    if not isinstance(item, Item):
        raise InputError("solve_model takes a model from build_nlp or build_minlp")
    if next(model.component_data_objects(Disjunction, active=True), None):
        reformulate(model)
    integers = any(x.is_integer() and not x.fixed for x in model.component_data_objects(pyo.Var))
    method = "minlp" if integers else "nlp"
    fixed = None if model.cycles.is_variable_type() else int(model.cycles.value)
    name = solver or DEFAULT_SOLVERS[method]
    options = SolveOptions(method, name, solver_options or {}, time_limit, fixed)
    chosen = find_solver(name, integers, options.seconds)

    started, tally = time.perf_counter(), new_tally(item, options)
    outcome = chosen.load(model, options.solver_options, tally.deadline)()
    if tally.record(outcome, model):
        if broken := _broken_constraints(model):
            tally.note(f"the solver's point breaks {', '.join(broken)}")
        else:
            tally.offer_model(model)
    elif outcome.stop is Stop.INFEASIBLE:
        tally.note("the solver found no point that meets the model's constraints")

    items, columns, policy = as_columns(item), blank_columns(1), Policy(*np.full((3, 1), np.nan))
    columns["method"][0], columns["solver"][0] = method, chosen.name
    columns["seconds"][0] = time.perf_counter() - started
    note_tally(tally, 0, policy, columns)
    grade(items, policy, prove(items, options), options, columns)
    return as_result(result_frame(from_items(items), columns).assign(name=item.name))


def export_model(
    items: Source,
    path: str | Path,
    *,
    cycles: int | None = None,
    max_cycles: int | None = None,
    capacity: float | None = None,
    budget: float | None = None,
) -> list[Path]:
    """Write the MINLP, in big-M form, as AMPL .nl or GAMS .gms. Returns the files written.

    The objective is the profit itself. Several items make one model, that of `solve_shared`.
    Beside a .nl file go the .col and .row files that name its variables and constraints.
    """
    path, catalogue = Path(path), as_catalogue(items)
    if path.suffix.lower() not in _EXPORT_FORMATS:
        raise InputError(f"{path}: the name must end in .nl or .gms")
    check_target(path)
    options = SolveOptions("minlp", cycles=cycles, max_cycles=max_cycles)
    admit(catalogue, options, skip_invalid=False)
    if len(catalogue) == 1 and capacity is None and budget is None:
        model = build_minlp(catalogue.item(0), *options.cycle_range)
    else:
        chosen = [catalogue.item(row) for row in range(len(catalogue))]
        model = build_shared_model(chosen, capacity, budget, *options.cycle_range)
    model.objective.set_value(model.profit)
    reformulate(model)

    kind = _EXPORT_FORMATS[path.suffix.lower()]
    written = [path, *(path.with_suffix(suffix) for suffix in (".col", ".row") if kind == "nl")]
    with tempfile.TemporaryDirectory(prefix="perishopt-") as folder:
        scratch = Path(folder) / f"model{path.suffix.lower()}"
        model.write(str(scratch), format=kind, io_options={"symbolic_solver_labels": True})
        for target in written:
            with atomic(target) as draft:
                draft.write_bytes(scratch.with_suffix(target.suffix.lower()).read_bytes())
    return written


def _broken_constraints(model: Model) -> list[str]:
    def is_broken(part: Any, value: float | None) -> bool:
        return value is not None and (
            (part.has_lb() and value < part.lb - _VIOLATION * max(abs(part.lb), 1))
            or (part.has_ub() and value > part.ub + _VIOLATION * max(abs(part.ub), 1))
        )

    rows = model.component_data_objects(pyo.Constraint, active=True)
    return [row.name for row in rows if is_broken(row, pyo.value(row.body, exception=False))]
