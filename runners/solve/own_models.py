"""Solve a Pyomo model that the user has changed."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from perishopt.formulations.building.assigning import item_in
from perishopt.formulations.building.blocks import money_scale_of
from perishopt.formulations.engine.discounting import worth
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.inputs.checking import from_items
from perishopt.runners.outputs.columns import Columns, Result, as_result
from perishopt.runners.outputs.statuses import Facts, Status, joined
from perishopt.runners.solve.changes import (
    Changes,
    active_objective,
    builders_limits_met,
    money_per_objective,
)
from perishopt.runners.solve.fast_proof import FastProver
from perishopt.runners.solve.grading import give_verdict, grade, noted, prover_for
from perishopt.runners.solve.methods.minlp import reformulate
from perishopt.runners.solve.methods.run import Run
from perishopt.runners.solve.options import Unaided
from perishopt.runners.solve.outcomes import policy_columns
from perishopt.runners.solve.planner import result_frame
from perishopt.runners.solvers.base import Options
from perishopt.runners.solvers.logs import open_log
from perishopt.runners.solvers.points import broken_constraints, wants_duals

_PRUNED = (
    "to search further, build the model with prune=False and wide enough ranges: max_cycles,"
    " max_price, or min_cycle_length and max_cycle_length"
)
_ONE_PIECE = (
    "it keeps the smooth piece that it was built in: build it anew for this number of cycles"
)
_FROM_THE_START = "try another credit case or number of cycles, or give its variables another start"
_TOO_FAR = (
    "at this policy the model's integrals are inexact, since a rate times the cycle or the horizon"
    " is too large: use build_nlp or build_minlp"
)


def solve_model(
    model: Model,
    *,
    solver: str | Path | None = None,
    solver_options: Options | None = None,
    solver_log: str | Path | None = None,
    reformulation: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve a model from `build_model`, `build_nlp` or `build_minlp`, as you have changed it.

    The model keeps the solution. Unless the solver takes disjunctions, they are replaced by the
    `reformulation`, bigm or hull. If you only changed fields or added constraints, the result is
    checked as usual, and its bound is that of the item. If you changed the objective or loosened
    the model, `profit` is the value of the active objective, and there is no bound.
    """
    if not isinstance(getattr(model, "item", None), Item):
        raise InputError("solve_model takes a model from build_model, build_nlp or build_minlp")
    changes, item = Changes(model), item_in(model)
    if hasattr(model, "started_for") and model.cycles.value != model.started_for:
        model.restart(model)
        model.started_for = model.cycles.value
    keeps_bound, restricted = changes.keep_the_bound, changes.restrict
    disjunctive = any(model.component_data_objects(Disjunction, active=True))
    integers = any(x.is_integer() and not x.fixed for x in model.component_data_objects(pyo.Var))
    method = "minlp" if integers or disjunctive else "nlp"
    fixed = int(model.cycles.value) if model.cycles.is_parameter_type() else None
    options = Unaided(
        method=method,
        solver=solver,
        solver_options=solver_options,
        solver_log=solver_log,
        reformulation=reformulation if method == "minlp" else None,
        time_limit=time_limit,
        cycles=fixed,
    ).settled(1)
    items = as_columns(item)
    prover = prover_for(items, options)
    if isinstance(prover, FastProver) and prover.declined[0]:
        prover = prover_for(items, options, is_general=True)
    run = Run(prover.guide(0), options)
    chosen = run.solver
    assert chosen
    if disjunctive and not chosen.takes_disjunctions:
        reformulate(model, reformulation)

    if wants_duals(model):
        model.dual.clear()  # those of an earlier solve would pass for this one's
    with open_log(solver_log) as write_log:
        has_point = run.solve(
            model,
            chosen.load(model, run.request),
            f"N = {fixed}, {model.covers}" if fixed else model.covers,
        )
        write_log(item.name, chosen.name, run.log)
    broken = broken_constraints(model) if has_point else []
    if broken:
        has_point = False
        run.note(f"the solver's point breaks {', '.join(row.name for row in broken)}")
    elif run.found_infeasible:
        remedy = _ONE_PIECE if fixed and fixed != getattr(model, "built_for", fixed) else _PRUNED
        remedy = _FROM_THE_START if hasattr(model, "built_with") else remedy
        run.note(f"the solver found no point that meets the model's constraints; {remedy}")
    if has_point and keeps_bound:
        keeps_bound = _earns_what_it_says(model, prover.problem)
        if not keeps_bound and hasattr(model, "built_with"):
            run.note(_TOO_FAR)
    if has_point and keeps_bound:
        program = run.program
        run.offer(program.in_best_regimes(program.points(_policy_in(model).named()))[0][0])
    # The solver's bound is for the model with the user's changes, which the proof cannot check.
    own_bound = run.solver_bound * money_per_objective(model) / money_scale_of(model)
    run.leaves_out_a_part()
    run.finish()

    said = prover.certificate
    if restricted and (said.endless[0] or said.failure[0]):
        keeps_bound = False  # the added constraints may give it a best cycle
    if keeps_bound:
        columns = grade(prover, {0: run}, options)
    else:
        columns = noted({0: run}, 1, method)[0]
        _grade_by_its_objective(model if has_point else None, prover.problem, columns)
    if columns["status"][0] in (Status.LOCALLY_OPTIMAL, Status.FEASIBLE) and has_point:
        _note_limits(model, columns)
    columns["solver_bound"][0] = (
        own_bound if chosen.is_global and np.isfinite(own_bound) else np.nan
    )
    frame = result_frame(from_items(items, item.to_dict().get("time_unit")), columns)
    return as_result(frame.assign(name=item.name))


def _policy_in(model: Model) -> Policy[Array]:
    values = model.cycle_length, model.price, model.stockout_time
    if hasattr(model, "built_with"):
        own = {name: model.component(component) for name, component in model.decided.items()}
    else:
        own = dict(model.decision.items())
    policy = Policy(*values, own=own)
    return policy.each(lambda part: np.array([pyo.value(part)]))


def _earns_what_it_says(model: Model, problem: Problem) -> bool:
    """A changed parameter or disjunct shows only in the model's profit."""
    figures = policy_columns(problem, _policy_in(model))[0]
    error = abs(figures["profit"][0] - pyo.value(model.profit))
    return not error > 1e-4 * (abs(figures["profit"][0]) + figures["pv_revenue"][0])


def _grade_by_its_objective(model: Model | None, problem: Problem, columns: Columns) -> None:
    trouble = columns["message"][0]
    if model is None:
        columns["message"][0] = trouble or "the solver found no feasible policy"
        give_verdict(columns, Facts(profit=columns["profit"], notes=columns["message"]))
        return
    objective = active_objective(model)
    columns |= policy_columns(problem, _policy_in(model))[0]
    if abs(columns["cycles"][0] - pyo.value(model.cycles)) >= 1e-4:
        columns["cycles"][0] = np.nan
    for name in ("order_quantity", "peak_stock"):
        columns[name][0] = pyo.value(model.component(name))
    columns["profit"][0] = pyo.value(objective) * money_per_objective(model)
    columns["profit_rate"] = columns["profit"] / worth(problem.items)
    changed = (
        f"profit is the value of the model's objective {objective.name!r}, for which there is no"
        " proof; the pv_ columns are the item's own cash flows"
    )
    notes = joined(trouble, changed)
    give_verdict(columns, Facts(profit=columns["profit"], converged=not trouble, notes=notes))


def _note_limits(model: Model, columns: Columns) -> None:
    if met := builders_limits_met(model):
        note = f"the answer sits on {' and '.join(met)}, a limit that the builder added; {_PRUNED}"
        give_verdict(
            columns, Facts(profit=columns["profit"], notes=joined(columns["message"], note))
        )
