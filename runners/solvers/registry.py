"""From a solver's name to a solver that is known to work."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

from perishopt.formulations.errors import SolverError
from perishopt.runners.extras import install_hint
from perishopt.runners.solvers.base import Options, Solver
from perishopt.runners.solvers.probe import PROBE_SECONDS, probe
from perishopt.runners.solvers.routes.dialects import dialect_of
from perishopt.runners.solvers.routes.embedded import EmbeddedIpopt
from perishopt.runners.solvers.routes.executable import Executable
from perishopt.runners.solvers.routes.isolated import Isolated
from perishopt.runners.solvers.routes.places import executables

log = logging.getLogger("perishopt")

_GLOBAL_INTERFACES = (
    "appsi_maingo", "baron", "gurobi_direct_minlp", "scip_direct", "scip_persistent",
    "xpress_direct_v2", "xpress_persistent_v2",
)  # fmt: skip


@dataclass(frozen=True)
class _Known:
    """Where to look for a solver. An executable comes before a library, unless `library_first`."""

    executable: bool = False
    library: Solver | None = None
    package: str = "casadi"
    install: str = ""
    library_first: bool = False


def _extra(name: str, package: str, interface: str) -> _Known:
    return _Known(
        False, Isolated(name, package, True, library=interface), package, install_hint(name)
    )


_IPOPT = EmbeddedIpopt("ipopt-embedded", "casadi wheel")
_BONMIN = Isolated("bonmin-embedded", "casadi wheel", library="bonmin")
KNOWN = {
    "ipopt": _Known(True, _IPOPT),
    "ipopt-embedded": _Known(False, _IPOPT),
    "bonmin": _Known(True, _BONMIN),
    "bonmin-embedded": _Known(False, _BONMIN),
    "couenne": _Known(True, install=f"{install_hint('idaes')}, then idaes get-extensions"),
    "maingo": _extra("maingo", "maingopy", "appsi_maingo"),
    "scip": replace(
        _extra("scip", "pyscipopt", "scip_direct"), executable=True, library_first=True
    ),
    "pounce": _Known(True, install=install_hint("pounce")),
    # Pyomo's interfaces of these two names take no general nonlinear model.
    "gurobi": _extra("gurobi", "gurobipy", "gurobi_direct_minlp"),
    "xpress": _extra("xpress", "xpress", "xpress_direct_v2"),
}

_working: set[tuple[Solver, bool, str]] = set()
_passed_over: dict[tuple[Solver, bool], str] = {}


def find_solver(
    name: str,
    integers: bool = False,
    options: Options | None = None,
    seconds: float = PROBE_SECONDS,
) -> Solver:
    """The first solver of this name, or at this path, that solves a probe."""
    faults: dict[Solver, str] = {}
    candidates = [each for each in _candidates(name) if (each, integers) not in _passed_over]
    for solver in candidates:
        # A short time limit must not be what passes a solver over.
        allowed = seconds if solver is candidates[-1] else PROBE_SECONDS
        if fault := _fault(solver, False, options or {}, allowed):
            faults[solver] = f"cannot solve a small nonlinear test: {fault}"
        elif integers and (fault := _fault(solver, True, options or {}, allowed)):
            faults[solver] = (
                f"cannot solve a model with integer variables ({fault}): use bonmin, couenne,"
                " maingo or scip, or the nlp method"
            )
        else:
            for other, fault in faults.items():
                _passed_over[other, integers] = fault
                log.warning("%s %s; using %s", other.name, fault, solver.name)
            return solver
    reasons = [f"solver {solver.name} {fault}" for solver, fault in faults.items()]
    raise SolverError("\n".join(reasons) or _not_found(name))


def list_solvers() -> pd.DataFrame:
    """Each solver that perishopt knows, with its origin, version and what a probe solve shows."""
    rows = []
    for name in KNOWN:
        row = {"solver": name, "available": False, "nlp": False, "minlp": False, "global": False}
        try:
            solver = find_solver(name)
        except SolverError as error:
            rows.append(row | {"origin": "", "version": "", "note": str(error)})
            continue
        skipped = {each.name: _passed_over.get((each, False)) for each in _candidates(name)}
        path = f": {solver.path}" if isinstance(solver, Executable) else ""
        row |= {
            "available": True,
            "nlp": True,
            "minlp": _fault(solver, True, {}, PROBE_SECONDS) is None,
            "global": solver.is_global,
            "origin": solver.origin + path,
            "version": solver.version(),
            "note": "; ".join(f"{other} {fault}" for other, fault in skipped.items() if fault),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def _fault(solver: Solver, integers: bool, options: Options, seconds: float) -> str | None:
    """Some solvers work only with their options. Some options, such as max_iter=0, fail a probe."""
    trials = [{}, options] if options else [{}]
    if any((solver, integers, repr(trial)) in _working for trial in trials):
        return None
    for trial in trials:
        if (fault := probe(solver, integers, trial, seconds)) is None:
            _working.add((solver, integers, repr(trial)))
            break
    return fault


def _candidates(name: str) -> Iterator[Solver]:
    if known := KNOWN.get(name.lower()):
        programs = list(_executables(name.lower())) if known.executable else []
        library = [known.library] if known.library and find_spec(known.package) else []
        yield from library + programs if known.library_first else programs + library
    elif Path(name).name != name:
        path = Path(name).expanduser().absolute()
        if path.is_file():
            yield _executable(str(path), "path given", path)
    elif name in pyo.SolverFactory:
        yield Isolated(
            name, "Pyomo", name in _GLOBAL_INTERFACES, name.startswith("gdpopt"), library=name
        )
    else:
        yield from _executables(name)


def _executables(name: str) -> Iterator[Solver]:
    for origin, path in executables(name):
        # Where there is a library too, results say which one ran.
        label = f"{name}-{origin.lower()}" if name in KNOWN and KNOWN[name].library else name
        yield _executable(label, origin, path)


def _executable(label: str, origin: str, path: Path) -> Solver:
    return Executable(label, origin, is_global=bool(dialect_of(path).read_bound), path=path)


def _not_found(name: str) -> str:
    if name.lower() in KNOWN:
        return f"solver {name} is not installed: {KNOWN[name.lower()].install}"
    return (
        f"no solver {name!r} was found: use one of {', '.join(KNOWN)}, a name that Pyomo knows,"
        " or the path of an AMPL-protocol executable"
    )
