"""The solvers that Pyomo knows by name. Its old and new interfaces are called differently."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import Options, Outcome, Request, Stop
from perishopt.runners.solvers.points import set_duals, wants_duals
from perishopt.runners.solvers.routes.dialects import ipopt_options

_COUNTS = ("iteration_count", "NNodes", "NodeCount", "node_count")


def solve(name: str, model: Any, request: Request, defaults: Options | None = None) -> Outcome:
    solver = _available(name)
    if "ipopt" in name:  # some of these use the command line, which does not know sb
        defaults = {key: value for key, value in ipopt_options(request).items() if key != "sb"}
    given = {key.lower() for key in request.options}
    kept = {key: value for key, value in (defaults or {}).items() if key.lower() not in given}
    request = replace(request, options={**kept, **request.options})
    if isinstance(solver, SolverBase):
        return _solve_new(SolverFactory(type(solver).name), model, request)
    return _solve_legacy(name, solver, model, request)


def version(name: str) -> str:
    return ".".join(map(str, _available(name).version() or ["unknown"]))


def _available(name: str) -> Any:
    if not is_available(name):
        raise SolverError("Pyomo knows the name, but the solver is not installed")
    if name == "cyipopt":
        from pyomo.contrib.pynumero.asl import AmplInterface

        if not AmplInterface.available():
            raise SolverError(
                "it needs Pyomo's library pynumero_ASL, which the IDAES binaries include and"
                " `pyomo build-extensions` compiles"
            )
    return pyo.SolverFactory(name)


def is_available(name: str) -> bool:
    return bool(pyo.SolverFactory(name).available(exception_flag=False))


def _solve_new(solver: Any, model: Any, request: Request) -> Outcome:
    if "warmstart_discrete_vars" in solver.config:
        solver.config.warmstart_discrete_vars = not request.cold
    results = solver.solve(
        model,
        tee=request.logged,
        time_limit=request.deadline.left,
        solver_options=dict(request.options),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    has_point = results.solution_status.name in ("optimal", "feasible")
    if has_point:
        results.solution_loader.load_vars()
        if wants_duals(model):
            with contextlib.suppress(PyomoException, RuntimeError):  # a global solver has none
                set_duals(model, results.solution_loader.get_duals().items())
    condition, extra = results.termination_condition.name, results.extra_info
    stop = stop_for(condition)
    count = next((int(extra[key]) for key in _COUNTS if extra.get(key) is not None), None)
    is_infeasible = condition in ("provenInfeasible", "infeasibleOrUnbounded")
    bound = -math.inf if is_infeasible else results.objective_bound
    return Outcome(stop, has_point, condition, count, bound)


def _solve_legacy(name: str, solver: Any, model: Any, request: Request) -> Outcome:
    limit = {} if name == "cyipopt" else {"timelimit": math.ceil(request.deadline.left)}
    results = solver.solve(
        model, tee=request.logged, load_solutions=False, options=dict(request.options), **limit
    )
    if has_point := len(results.solution) > 0:
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo would refuse to load the point
        model.solutions.load_from(results)
    condition = str(results.solver.termination_condition)
    return Outcome(stop_for(condition), has_point, condition)


def stop_for(condition: str) -> Stop:
    words = condition.lower()
    if "infeasible" in words:
        return Stop.INFEASIBLE
    if "optimal" in words or "convergence" in words:
        return Stop.CONVERGED
    if "limit" in words or words.startswith("max"):
        return Stop.LIMIT
    return {"feasible": Stop.FEASIBLE, "minsteplength": Stop.ROUGH}.get(words, Stop.FAILED)
