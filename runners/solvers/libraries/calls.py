"""How each solver library is called. This runs in the helper process."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import casadi
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import Outcome, Request, Stop
from perishopt.runners.solvers.libraries import pyomo_interfaces
from perishopt.runners.solvers.libraries.directors import DIRECTORS, Solve, direct
from perishopt.runners.solvers.routes.casadi_adapter import CasadiProblem
from perishopt.runners.solvers.routes.dialects import (
    GLOBAL_GAP,
    SCIP_ACCURACY,
    WIDER_GAP,
    bonmin_options,
    for_casadi,
)
from perishopt.runners.solvers.routes.embedded import QUIET, EmbeddedIpopt, bundled_version


class Library(NamedTuple):
    solve: Solve
    version: Callable[[], str]


def _bonmin(model: Any, request: Request) -> Outcome:
    problem = CasadiProblem(model)
    settings = {**bonmin_options(request), **for_casadi(request.options)}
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


def _maingo(model: Any, request: Request) -> Outcome:
    import maingopy
    from pyomo.contrib.appsi.solvers import MAiNGO

    solver, seconds = MAiNGO(), math.ceil(request.deadline.left)
    solver.config.load_solution = False
    solver.config.time_limit = seconds
    tolerances = {"epsilonR": GLOBAL_GAP, "epsilonA": 1e-8, "deltaEq": 1e-8, "deltaIneq": 1e-8}
    logging = {"loggingDestination": 1} if request.logged else {}  # 1 is standard output
    solver.maingo_options = {**tolerances, "maxwTime": seconds, **logging, **request.options}
    solver.set_instance(model)
    # Pyomo passes options on without looking at whether MAiNGO took them.
    trial = maingopy.MAiNGO(solver._solver_model)
    for key, value in request.options.items():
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


def _scip(name: str, model: Any, request: Request) -> Outcome:
    from pyscipopt import Model

    if unknown := request.options.keys() - Model().getParams().keys():
        raise SolverError(f"SCIP has no option {min(unknown)}")
    # SCIP holds the interpreter's lock, so nothing would empty Pyomo's pipe once its log filled it.
    usual = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        return pyomo_interfaces.solve(name, model, request, SCIP_ACCURACY)
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = usual


def _scip_version() -> str:
    from pyscipopt import Model

    return str(Model().version())


_gurobi = partial(pyomo_interfaces.solve, defaults={"MIPGap": GLOBAL_GAP, "FeasibilityTol": 1e-8})
_XPRESS = {"nlpsolver": 2, "miprelstop": WIDER_GAP, "feastol": 1e-8}
_XPRESS |= {"mipaddcutoff": -1e-9, "miprelcutoff": 0.0}  # or it skips gains below 1e-4
_xpress = partial(pyomo_interfaces.solve, defaults=_XPRESS)
_TUNED: dict[str, Callable[[str, Any, Request], Outcome]] = {
    "scip_persistent": _scip,
    "gurobi_direct_minlp": _gurobi,
    "xpress_direct_v2": _xpress,
    "xpress_persistent_v2": _xpress,
}
LIBRARIES = {
    "bonmin": Library(_bonmin, lambda: bundled_version("bonmin")),
    "scip_direct": Library(partial(_scip, "scip_direct"), _scip_version),
    "appsi_maingo": Library(_maingo, lambda: version("maingopy")),
}


_FOR_DIRECTORS: dict[str, Solve] = {
    "ipopt-embedded": lambda model, request: EmbeddedIpopt("", "").load(model, request)(),
    "bonmin-embedded": _bonmin,
    # Called directly, HiGHS would raise an error where GDPopt expects to hear "infeasible".
    **dict.fromkeys(("highs", "appsi_highs"), partial(pyomo_interfaces.solve, "highs")),
}


def library_named(name: str) -> Library:
    if name.startswith(DIRECTORS):
        return Library(
            partial(direct, name, _FOR_DIRECTORS), lambda: f"in Pyomo {version('pyomo')}"
        )
    solve = partial(_TUNED.get(name, pyomo_interfaces.solve), name)
    return LIBRARIES.get(name, Library(solve, partial(pyomo_interfaces.version, name)))
