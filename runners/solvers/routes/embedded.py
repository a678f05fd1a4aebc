"""The Ipopt in the casadi wheel, run in this process."""

from __future__ import annotations

import contextlib
import io
import re
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import casadi

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import Outcome, Request, Session, Solver, Stop, last_words
from perishopt.runners.solvers.routes.casadi_adapter import CasadiProblem
from perishopt.runners.solvers.routes.dialects import for_casadi, ipopt_options

QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}

_STOPS = {
    "Solve_Succeeded": Stop.CONVERGED,
    "Feasible_Point_Found": Stop.CONVERGED,
    "Solved_To_Acceptable_Level": Stop.ROUGH,
    "Search_Direction_Becomes_Too_Small": Stop.ROUGH,
    "Infeasible_Problem_Detected": Stop.INFEASIBLE,
    "Maximum_Iterations_Exceeded": Stop.LIMIT,
    "Maximum_CpuTime_Exceeded": Stop.LIMIT,
    "Maximum_WallTime_Exceeded": Stop.LIMIT,
}
_LOCK = threading.RLock()  # neither CasADi's expression graphs nor MUMPS are thread-safe


@dataclass(frozen=True)
class EmbeddedIpopt(Solver):
    def version(self) -> str:
        return bundled_version("ipopt")

    def load(self, model: Any, request: Request) -> Session:
        # Level 1 tells only errors, such as the library that an option lacks.
        settings = dict(ipopt_options(request, quiet_level=1 if request.options else 0))
        settings["max_wall_time"] = settings.pop("max_cpu_time")  # threads share the CPU's clock
        settings["option_file_name"] = ""  # or Ipopt would obey any ipopt.opt in the working folder
        if not request.cold:
            # Multipliers that match the small barrier save iterations. POUNCE refuses this option.
            settings["bound_mult_init_method"] = "mu-based"
        settings |= for_casadi(request.options)
        with _LOCK, _output_of(request):
            problem = CasadiProblem(model)
            ipopt = casadi.nlpsol("item", "ipopt", problem.nlp, QUIET | {"ipopt": settings})

        def solve() -> Outcome:
            with _LOCK, _output_of(request) as said:
                solution = ipopt(**problem.arguments())
                stats = ipopt.stats()
            status = stats["return_status"]
            if status == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
                raise KeyboardInterrupt
            if status == "Invalid_Option":
                return Outcome(Stop.FAILED, detail=_refusal(said.getvalue(), request))
            stop = _STOPS.get(status, Stop.FAILED)
            problem.store(solution)
            has_point = stop is not Stop.FAILED
            return Outcome(stop, has_point, status, stats["iter_count"], log=said.getvalue())

        return solve


def _refusal(said: str, request: Request) -> str:
    given = for_casadi(request.options)
    if library := re.search(r"(\S+): cannot open shared object|LoadLibrary|dlopen", said):
        setting = f"linear_solver={given['linear_solver']}" if "linear_solver" in given else "it"
        return (
            f"{setting} needs {library[1] or 'a library'}, which was not found: install it, and"
            " give its path as the option hsllib or pardisolib"
        )
    return f"it refuses the options {', '.join(given)}: {last_words(said, 2)}"


def bundled_version(package: str) -> str:
    """The version of a solver in the casadi wheel, where the wheel records it."""
    record = files("casadi").joinpath("pkgconfig", f"{package}.pc")
    found = record.is_file() and re.search(r"Version: (\S+)", record.read_text())
    return found[1] if found else f"in casadi {casadi.__version__}"


@contextlib.contextmanager
def _output_of(request: Request) -> Iterator[io.StringIO]:
    """Ipopt speaks only for a log or by the user's options, and never to standard output."""
    said = io.StringIO()
    if not (request.options or request.logged):
        yield said
        return
    try:
        with contextlib.redirect_stdout(said):
            yield said
    except RuntimeError as error:
        reason = (
            last_words(said.getvalue(), 1) or str(error).rpartition(".cpp:")[2].split(": ", 1)[-1]
        )
        raise SolverError(f"Ipopt rejected the options {dict(request.options)}: {reason}") from None
    if not request.logged:
        sys.stderr.write(said.getvalue())
