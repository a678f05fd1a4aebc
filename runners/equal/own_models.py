"""Solve a Pyomo model that the user has changed."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from perishopt.formulations.blocks import Model
from perishopt.formulations.economics.region import Policy
from perishopt.formulations.errors import InputError
from perishopt.formulations.items.item import Item, as_columns
from perishopt.runners.catalogue.checking import from_items
from perishopt.runners.equal.grading import grade, note_tally
from perishopt.runners.equal.methods.minlp import reformulate
from perishopt.runners.equal.methods.ranges import subject_of
from perishopt.runners.equal.methods.run import new_tally, solver_for
from perishopt.runners.equal.options import SolveOptions
from perishopt.runners.equal.planner import result_frame
from perishopt.runners.equal.proof import prove
from perishopt.runners.results import Result, as_result, blank_columns
from perishopt.runners.solvers.base import Options
from perishopt.runners.solvers.logs import open_log
from perishopt.runners.solvers.points import broken_constraints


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
    fixed = int(model.cycles.value) if model.cycles.is_parameter_type() else None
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
    with open_log(solver_log) as write_log:
        has_point = tally.solve(model, chosen.load(model, tally.request), subject_of(model))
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
    return as_result(
        result_frame(from_items(items, item.to_dict().get("time_unit")), columns).assign(
            name=item.name
        )
    )
