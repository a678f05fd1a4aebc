"""Pyomo models in the user's hands: solve one that they have changed, or export one."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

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
from perishopt.runners.methods.minlp import reformulate, subject_of
from perishopt.runners.methods.run import new_tally, solver_for
from perishopt.runners.solvers.base import Options
from perishopt.runners.solvers.executable import NL_SETTINGS
from perishopt.runners.solvers.logs import open_log
from perishopt.runners.solvers.points import broken_constraints
from perishopt.runners.solving.block import grade, note_tally
from perishopt.runners.solving.options import SolveOptions
from perishopt.runners.solving.proof import prove
from perishopt.runners.solving.results import Result, blank_columns
from perishopt.runners.solving.solve import admit, as_result, result_frame

_EXPORT_FORMATS = {".nl": "nl", ".gms": "gams"}


def solve_model(
    model: Model,
    *,
    solver: str | Path | None = None,
    solver_options: Options | None = None,
    solver_log: str | Path | None = None,
    reformulation: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve a model from `build_nlp` or `build_minlp`, with any constraints you have added.

    The model keeps the solution. Unless the solver takes disjunctions, they are replaced by the
    `reformulation`, bigm or hull. The result is checked as usual, and its bound is that of the
    item without your constraints.
    """
    item = getattr(model, "item", None)
    if not isinstance(item, Item):
        raise InputError("solve_model takes a model from build_nlp or build_minlp")
    disjunctive = any(model.component_data_objects(Disjunction, active=True))
    integers = any(x.is_integer() and not x.fixed for x in model.component_data_objects(pyo.Var))
    method = "minlp" if integers or disjunctive else "nlp"
    fixed = None if model.cycles.is_variable_type() else int(model.cycles.value)
    options = SolveOptions(
        method,
        solver,
        solver_options or {},
        time_limit,
        fixed,
        None,
        solver_log,
        False,
        reformulation,
    ).settled(1)
    chosen = solver_for(options)
    assert chosen
    if disjunctive and not chosen.takes_disjunctions:
        reformulate(model, reformulation)

    started, tally = time.perf_counter(), new_tally(item, options)
    subject = f"N = {fixed}, case {model.credit_case}" if fixed else subject_of(model)
    with open_log(solver_log) as write_log:
        has_point = tally.solve(model, chosen.load(model, tally.request), subject)
        write_log(item.name, chosen.name, tally.log)
    if has_point and (broken := broken_constraints(model)):
        tally.note(f"the solver's point breaks {', '.join(row.name for row in broken)}")
    elif has_point:
        tally.offer_model(model)
    elif tally.found_infeasible:
        tally.note("the solver found no point that meets the model's constraints")

    items, columns, policy = as_columns(item), blank_columns(1), Policy(*np.full((3, 1), np.nan))
    columns["method"][0], columns["solver"][0] = method, chosen.name
    columns["seconds"][0] = time.perf_counter() - started
    note_tally(tally, 0, policy, columns)
    # The solver's bound is for the model with the user's constraints, which the proof cannot check.
    own_bound, columns["solver_bound"][0] = columns["solver_bound"][0], np.nan
    grade(items, policy, prove(items, options), options, columns)
    columns["solver_bound"][0] = own_bound if chosen.is_global else np.nan
    return as_result(result_frame(from_items(items), columns).assign(name=item.name))


def export_model(
    items: Source,
    path: str | Path,
    *,
    cycles: int | None = None,
    max_cycles: int | None = None,
    capacity: float | None = None,
    budget: float | None = None,
    reformulation: str | None = None,
) -> list[Path]:
    """Write the MINLP, as AMPL .nl or GAMS .gms. Returns the files written.

    The disjunction is replaced by the `reformulation`: bigm (the default) or hull.
    The objective is the profit itself. Several items make one model, that of `solve_shared`.
    Beside a .nl file go the .col and .row files that name its variables and constraints.
    """
    path, catalogue = Path(path), as_catalogue(items)
    if path.suffix.lower() not in _EXPORT_FORMATS:
        raise InputError(f"{path}: the name must end in .nl or .gms")
    check_target(path)
    options = SolveOptions(
        "minlp", cycles=cycles, max_cycles=max_cycles, reformulation=reformulation
    )
    admit(catalogue, options, skip_invalid=False)
    if len(catalogue) == 1 and capacity is None and budget is None:
        model = build_minlp(catalogue.item(0), *options.cycle_range)
    else:
        chosen = [catalogue.item(row) for row in range(len(catalogue))]
        model = build_shared_model(chosen, capacity, budget, *options.cycle_range)
    model.objective.set_value(model.profit)
    reformulate(model, reformulation)

    kind = _EXPORT_FORMATS[path.suffix.lower()]
    written = [path, *(path.with_suffix(suffix) for suffix in (".col", ".row") if kind == "nl")]
    with tempfile.TemporaryDirectory(prefix="perishopt-") as folder:
        scratch = Path(folder) / f"model{path.suffix.lower()}"
        settings = {"symbolic_solver_labels": True, **(NL_SETTINGS if kind == "nl" else {})}
        model.write(str(scratch), format=kind, io_options=settings)
        if kind == "nl":  # Bonmin and Couenne would take a space for the end of a name
            rows = scratch.with_suffix(".row")
            rows.write_text(rows.read_text().replace(" ", ""))
        for target in written:
            with atomic(target) as draft:
                draft.write_bytes(scratch.with_suffix(target.suffix.lower()).read_bytes())
    return written
