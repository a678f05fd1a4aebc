"""How each solver library is called. This runs in the helper process."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import casadi
import pyomo.environ as pyo

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import BONMIN_DEFAULTS, Options, Outcome, Stop
from perishopt.runners.solvers.casadi_adapter import CasadiProblem
from perishopt.runners.solvers.embedded import QUIET, bundled_version

# Where the global solvers stop. MAiNGO can afford the digits that `optimal` needs; SCIP cannot.
_MAINGO_GAP, _SCIP_GAP = 5e-7, 1e-5


class Library(NamedTuple):
    solve: Callable[[Any, Options, float], Outcome]
    version: Callable[[], str]


def _bonmin(model: Any, options: Options, seconds: float) -> Outcome:
    problem = CasadiProblem(model)
    given = {**BONMIN_DEFAULTS, "time_limit": seconds, **options}
    settings = {key.removeprefix("bonmin."): value for key, value in given.items()}
    bonmin = casadi.nlpsol(
        "item", "bonmin", problem.nlp, QUIET | {"discrete": problem.discrete, "bonmin": settings}
    )
    solution = bonmin(**problem.arguments())
    status = bonmin.stats()["return_status"]
    stops = {"SUCCESS": Stop.CONVERGED, "INFEASIBLE": Stop.INFEASIBLE, "LIMIT_EXCEEDED": Stop.LIMIT}
    stop = stops.get(status, Stop.FAILED)
    has_point = stop in (Stop.CONVERGED, Stop.LIMIT) and abs(float(solution["f"])) < 1e49
    if has_point:
        problem.store(solution)
    return Outcome(stop, has_point, status)


def _maingo(model: Any, options: Options, seconds: float) -> Outcome:
    import maingopy
    from pyomo.contrib.appsi.solvers import MAiNGO

    solver = MAiNGO()
    solver.config.load_solution = False
    solver.config.time_limit = math.ceil(seconds)
    tolerances = {"epsilonR": _MAINGO_GAP, "epsilonA": 1e-8, "deltaEq": 1e-8, "deltaIneq": 1e-8}
    solver.maingo_options = {**tolerances, "maxwTime": math.ceil(seconds), **options}
    solver.set_instance(model)
    # Pyomo passes options on without looking at whether MAiNGO took them.
    trial = maingopy.MAiNGO(solver._solver_model)
    for key, value in options.items():
        if isinstance(value, str) or not trial.set_option(key, value):
            raise SolverError(f"MAiNGO has no option {key} that takes {value!r}")
    results = solver.solve(model)
    if results.termination_condition.name == "infeasible":
        return Outcome(Stop.INFEASIBLE, bound=-math.inf)
    # Pyomo calls any feasible point "optimal", so ask whether the gap was closed.
    has_point = results.globally_optimal is not None
    if has_point:
        solver.load_vars()
    stop = Stop.CONVERGED if results.globally_optimal else Stop.LIMIT
    return Outcome(stop, has_point, bound=results.best_objective_bound)


def _scip(model: Any, options: Options, seconds: float) -> Outcome:
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyscipopt import Model

    if unknown := options.keys() - Model().getParams().keys():
        raise SolverError(f"SCIP has no option {min(unknown)}")
    results = SolverFactory("scip_direct").solve(
        model,
        time_limit=seconds,
        rel_gap=_SCIP_GAP,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options={"display/verblevel": 0, "numerics/feastol": 1e-7, **options},
    )
    has_point = results.solution_loader.get_number_of_solutions() > 0
    if has_point:
        results.solution_loader.load_vars()
    condition = results.termination_condition.name
    nodes = results.extra_info["NNodes"]
    return Outcome(_stop_for(condition), has_point, condition, nodes, results.objective_bound)


def _through_pyomo(name: str, model: Any, options: Options, seconds: float) -> Outcome:
    solver = _available(name)
    if name.startswith(("gdpopt", "mindtpy")):  # meta-solvers take their options as keywords
        results = solver.solve(model, time_limit=math.ceil(seconds), **options)
        has_point = True
    else:
        results = solver.solve(
            model, load_solutions=False, timelimit=math.ceil(seconds), options=dict(options)
        )
        if has_point := len(results.solution) > 0:
            model.solutions.load_from(results)
    condition = str(results.solver.termination_condition)
    return Outcome(_stop_for(condition), has_point, condition)


def _pyomo_version(name: str) -> str:
    return ".".join(map(str, _available(name).version() or ["unknown"]))


def _available(name: str) -> Any:
    solver = pyo.SolverFactory(name)
    if not solver.available(exception_flag=False):
        raise SolverError("Pyomo knows the name, but the solver is not installed")
    return solver


def _stop_for(condition: str) -> Stop:
    words = condition.lower()
    if "infeasible" in words:
        return Stop.INFEASIBLE
    if "optimal" in words or "convergence" in words:
        return Stop.CONVERGED
    limited = "limit" in words or words.startswith("max") or words == "feasible"
    return Stop.LIMIT if limited else Stop.FAILED


def _scip_version() -> str:
    import pyscipopt

    return str(pyscipopt.Model().version())


LIBRARIES = {
    "bonmin": Library(_bonmin, lambda: bundled_version("bonmin")),
    "maingo": Library(_maingo, lambda: version("maingopy")),
    "scip": Library(_scip, _scip_version),
}


def library_named(name: str) -> Library:
    return LIBRARIES.get(
        name, Library(partial(_through_pyomo, name), partial(_pyomo_version, name))
    )
