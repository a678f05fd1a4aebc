"""GDPopt, MindtPy and multistart, which direct other solvers. This runs in the helper process."""

from __future__ import annotations

import json
import math
import random
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.opt import SolverResults

from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import GRACE_SECONDS, Outcome, Request, Stop
from perishopt.runners.solvers.libraries.pyomo_interfaces import is_available, stop_for
from perishopt.runners.solvers.points import set_duals, wants_duals
from perishopt.runners.solvers.routes.dialects import IPOPT_ACCURACY

DIRECTORS = ("gdpopt", "mindtpy", "multistart")

Solve: TypeAlias = Callable[[Any, Request], Outcome]

_CONDITIONS = {
    Stop.CONVERGED: pyo.TerminationCondition.optimal,
    Stop.ROUGH: pyo.TerminationCondition.feasible,
    Stop.INFEASIBLE: pyo.TerminationCondition.infeasible,
    Stop.LIMIT: pyo.TerminationCondition.maxIterations,
}


def direct(name: str, own_solvers: Mapping[str, Solve], model: Any, request: Request) -> Outcome:
    """The options are the director's keywords, in which it may be given any of `own_solvers`."""
    keywords = _keywords(name, request)
    for key in [key for key in keywords if key.endswith("solver")]:
        # MindtPy takes only the names on a list of its own.
        if keywords[key] in own_solvers and not name.startswith("mindtpy"):
            keywords[key] = _offer(keywords[key], own_solvers[keywords[key]], request)
        elif not is_available(keywords[key]):
            raise SolverError(f"its {key}, {keywords[key]}, is not installed: set the option {key}")

    # Outer approximation has had wrong signs when maximising.
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    sign = 1 if objective.is_minimizing() else -1
    objective.set_value(sign * objective.expr)
    objective.sense = pyo.minimize
    if keywords.get("algorithm", name.partition(".")[2]) == "enumerate":
        # It would take a subproblem with linear constraints for an LP, whatever its objective.
        model.epigraph = pyo.Var(initialize=pyo.value(objective, exception=False))
        model.in_epigraph = pyo.Constraint(expr=model.epigraph >= objective.expr)
        objective.set_value(model.epigraph)
    random.seed(0)  # multistart draws its starts from there
    results = pyo.SolverFactory(name).solve(model, **keywords)
    if wants_duals(model):
        set_duals(model, [(row, sign * dual) for row, dual in model.dual.items()])
    condition = str(results.solver.termination_condition)
    stop, best = stop_for(condition), results.problem.upper_bound
    if condition == "unknown" and best == results.problem.lower_bound:
        stop = Stop.CONVERGED  # how GDPopt ends on a model with no disjunction
    # Without a solution the model still holds the start, which must not pass for an answer.
    has_point = stop is Stop.CONVERGED or (isinstance(best, float) and math.isfinite(best))
    return Outcome(stop, has_point, condition)


def _keywords(name: str, request: Request) -> dict[str, Any]:
    given = {key: _as_python(key, value) for key, value in request.options.items()}
    role = "solver" if name == "multistart" else "nlp_solver"
    embedded = not (name.startswith("mindtpy") or is_available("ipopt"))
    defaults: dict[str, Any] = {role: "ipopt-embedded" if embedded else "ipopt"}
    is_ipopt = any(kin in str(given.get(role, "ipopt")) for kin in ("ipopt", "pounce"))
    defaults[f"{role}_args"] = {"options": dict(IPOPT_ACCURACY)} if is_ipopt else {}
    if name == "multistart":  # it has no log but its solver's
        defaults["solver_args"]["tee"] = request.logged
    else:
        defaults |= {"time_limit": math.ceil(request.deadline.left), "tee": request.logged}
        if is_available("appsi_highs"):
            defaults["mip_solver"] = "appsi_highs"
    if name.startswith("gdpopt"):
        defaults |= dict.fromkeys(("minlp_solver", "local_minlp_solver"), "bonmin-embedded")
        # An NLP solver is of use only if N is among the discrete choices.
        defaults["force_subproblem_nlp"] = role in given and "minlp_solver" not in given
    return defaults | given


def _as_python(key: str, value: Any) -> Any:
    """Text for True, False or a JSON object becomes one: Pyomo would take "False" for true."""
    if not isinstance(value, str):
        return value
    try:
        return json.loads(value.lower() if value.lower() in ("true", "false") else value)
    except ValueError:
        if value.startswith("{"):
            raise SolverError(f"the option {key} is not valid JSON") from None
        return value


def _offer(name: str, solve: Solve, request: Request) -> str:
    """Make a solver known to Pyomo, and return its name there."""

    class Offered:
        def available(self, exception_flag: bool = False) -> bool:
            return True

        def solve(self, model: Any, options: Any = (), **_: Any) -> Any:
            # The director should be the first to find that time is up.
            deadline = Deadline(request.deadline.left + GRACE_SECONDS / 2)
            outcome = solve(model, Request(deadline, dict(options), request.logged, cold=True))
            print(outcome.log, end="")
            results = SolverResults()
            condition = _CONDITIONS.get(outcome.stop, pyo.TerminationCondition.error)
            results.solver.termination_condition = condition
            results.solver.status = pyo.TerminationCondition.to_solver_status(condition)
            if outcome.stop is Stop.CONVERGED:
                objective = next(model.component_data_objects(pyo.Objective, active=True))
                results.problem.lower_bound = results.problem.upper_bound = pyo.value(objective)
            return results

    pyo.SolverFactory.register(f"perishopt.{name}")(Offered)
    return f"perishopt.{name}"
