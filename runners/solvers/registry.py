"""From a solver's name to a solver that is known to work."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

from perishopt.formulations.errors import SolverError
from perishopt.runners.extras import install_hint
from perishopt.runners.solvers.base import Solver
from perishopt.runners.solvers.embedded import EmbeddedIpopt
from perishopt.runners.solvers.executable import Executable
from perishopt.runners.solvers.isolated import Isolated
from perishopt.runners.solvers.probe import PROBE_SECONDS, probe

log = logging.getLogger("perishopt")


@dataclass(frozen=True)
class _Known:
    """Where to look for a solver: first an executable, then a library."""

    executable: bool = False
    library: Solver | None = None
    package: str = "casadi"
    install: str = ""


_IPOPT = EmbeddedIpopt("ipopt-embedded", "casadi wheel")
_BONMIN = Isolated("bonmin-embedded", "casadi wheel", library="bonmin")
KNOWN = {
    "ipopt": _Known(True, _IPOPT),
    "ipopt-embedded": _Known(False, _IPOPT),
    "bonmin": _Known(True, _BONMIN),
    "bonmin-embedded": _Known(False, _BONMIN),
    "couenne": _Known(True, install=f"{install_hint('idaes')}, then idaes get-extensions"),
    "maingo": _Known(
        library=Isolated("maingo", "maingopy", True, library="maingo"),
        package="maingopy",
        install=install_hint("maingo"),
    ),
    "scip": _Known(
        library=Isolated("scip", "pyscipopt", True, library="scip"),
        package="pyscipopt",
        install=install_hint("scip"),
    ),
    "pounce": _Known(True, install=install_hint("pounce")),
}

_working: set[tuple[Solver, bool]] = set()
_passed_over: dict[Solver, str] = {}


def find_solver(name: str, integers: bool = False, seconds: float = PROBE_SECONDS) -> Solver:
    """The first solver of this name, or at this path, that solves a probe."""
    candidates = list(_candidates(name))
    if not candidates:
        raise SolverError(_not_found(name))
    for solver in candidates[:-1]:
        if solver not in _passed_over:
            if (fault := _fault(solver, integers, PROBE_SECONDS)) is None:
                return solver
            _passed_over[solver] = fault
            log.warning("%s does not work (%s): trying the next %s", solver.name, fault, name)
    solver = candidates[-1]
    if fault := _fault(solver, False, seconds):
        raise SolverError(f"solver {solver.name} cannot solve a small nonlinear test: {fault}")
    if integers and (fault := _fault(solver, True, seconds)):
        raise SolverError(
            f"solver {solver.name} cannot solve a model with integer variables ({fault}):"
            " use bonmin, couenne, maingo or scip, or the nlp method"
        )
    return solver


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
        skipped = [each for each in _candidates(name) if each in _passed_over]
        row |= {
            "available": True,
            "nlp": True,
            "minlp": _fault(solver, True, PROBE_SECONDS) is None,
            "global": solver.is_global,
            "origin": f"{solver.origin}: {solver.path}"
            if isinstance(solver, Executable)
            else solver.origin,
            "version": solver.version(),
            "note": "; ".join(f"{each.name} fails: {_passed_over[each]}" for each in skipped),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def idaes_folder() -> Path:
    if data := os.environ.get("IDAES_DATA"):
        return Path(data) / "bin"
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", "")) / "idaes" / "bin"
    return Path("~/.idaes/bin").expanduser()


def _fault(solver: Solver, integers: bool, seconds: float) -> str | None:
    if (solver, integers) in _working:
        return None
    fault = probe(solver, integers, min(max(seconds, 1.0), PROBE_SECONDS))
    if fault is None:
        _working.add((solver, integers))
    return fault


def _candidates(name: str) -> Iterator[Solver]:
    if known := KNOWN.get(name.lower()):
        if known.executable:
            yield from _executables(name.lower())
        if known.library and find_spec(known.package):
            yield known.library
    elif Path(name).name != name:
        path = Path(name).expanduser().absolute()
        if path.is_file():
            yield Executable(str(path), "path given", path=path)
    elif name in pyo.SolverFactory:
        yield Isolated(name, "Pyomo", library=name)
    else:
        yield from _executables(name)


def _executables(name: str) -> Iterator[Solver]:
    places = {
        "IDAES": str(idaes_folder()),
        "PATH": None,
    }
    if name == "pounce" and (package := find_spec("pounce")) and package.origin:
        # The command that pip puts on PATH starts Python first, which costs more than the solve.
        places = {"pounce-solver": str(Path(package.origin).parent / "bin"), **places}
    seen = set()
    for origin, folder in places.items():
        if (found := shutil.which(name, path=folder)) and found not in seen:
            seen.add(found)
            path = Path(found).absolute()
            # Ipopt and Bonmin can come from several places, and results say which one ran.
            label = f"{name}-{origin.lower()}" if f"{name}-embedded" in KNOWN else name
            yield Executable(label, origin, is_global=name == "couenne", path=path)


def _not_found(name: str) -> str:
    if name.lower() in KNOWN:
        return f"solver {name} is not installed: {KNOWN[name.lower()].install}"
    return (
        f"no solver {name!r} was found: use one of {', '.join(KNOWN)}, a name that Pyomo knows,"
        " or the path of an AMPL-protocol executable"
    )
