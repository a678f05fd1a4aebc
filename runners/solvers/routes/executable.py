"""Any executable that speaks AMPL's protocol: it reads a .nl file and writes a .sol file."""

from __future__ import annotations

import math
import re
import subprocess
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from perishopt.runners.solvers.base import (
    GRACE_SECONDS,
    KILLED,
    Outcome,
    Request,
    Session,
    Solver,
    Stop,
    failure,
    last_words,
)
from perishopt.runners.solvers.points import mend_twins, set_duals, set_values
from perishopt.runners.solvers.routes.dialects import dialect_of
from perishopt.runners.solvers.routes.places import environment_with, idaes_folder
from perishopt.runners.solvers.routes.processes import Workspace, describe_exit

NL_SETTINGS = {"export_defined_variables": False}  # Couenne misreads them

# By the hundreds digit of AMPL's solve_result_num, unless the message tells more.
_STOPS = {0: Stop.CONVERGED, 1: Stop.ROUGH, 2: Stop.INFEASIBLE, 4: Stop.LIMIT}
_STOPS_BY_MESSAGE = {r"acceptable|search.?direction": Stop.ROUGH, r"gap limit": Stop.CONVERGED}
_COUNT = r"(?:Number of Iterations\.*|Branch-and-bound nodes|Solving Nodes *): *(\d+)"


@dataclass(frozen=True)
class Executable(Solver):
    path: Path = field(kw_only=True)

    def version(self) -> str:
        with Workspace() as space:
            _, log = self._run(["-v"], space, 5)
        found = re.search(r"\d+\.\d+(\.\d+)?", log)
        return found[0] if found else "unknown"

    def load(self, model: Any, request: Request) -> Session:
        def solve() -> Outcome:
            with Workspace() as space:
                outcome = self._solve(model, request, space)
                return replace(outcome, log=space.log()) if request.logged else outcome

        return solve

    def _solve(self, model: Any, request: Request, space: Workspace) -> Outcome:
        folder, dialect = space.folder, dialect_of(self.path)
        try:
            with (folder / "model.nl").open("w", newline="") as stream:
                written = NLWriter().write(
                    model, stream, linear_presolve=False, scale_model=False, **NL_SETTINGS
                )
        except InfeasibleConstraintException as error:
            return Outcome(Stop.INFEASIBLE, detail=str(error))
        arguments = ["model.nl", "-AMPL", *dialect.pass_options(request, folder)]
        code, log = self._run(arguments, space, request.deadline.left + GRACE_SECONDS)
        if dialect.refusal and (refused := re.search(dialect.refusal, space.log())):
            return failure(refused[0], request)
        if code is None:
            return Outcome(Stop.LIMIT, detail=KILLED)
        try:
            with (folder / "model.sol").open(errors="replace") as stream:
                solution = parse_asl_sol_file(stream)
        except FileNotFoundError:
            reason = f"it {describe_exit(code)}: {_complaint(log, request)}"
            return failure(reason.removesuffix(": "), request)
        except (PyomoException, ValueError, IndexError, AssertionError):
            return Outcome(Stop.FAILED, detail="it wrote a solution file that cannot be read")

        # However it stopped, a point is worth a look: every point is checked before it counts.
        has_point = len(solution.primals) == len(written.variables)
        if has_point:
            set_values(written.variables, solution.primals)
            if len(solution.duals) == len(written.constraints):
                set_duals(model, zip(written.constraints, solution.duals, strict=True))
            if dialect.drops_twins:
                mend_twins(model)
        stop = _stop_for(solution.solve_code or 0, solution.message)
        counted = re.search(_COUNT, log)
        bound = None
        if dialect.read_bound:
            minimises = written.objectives[0].sense == pyo.minimize
            bound = dialect.read_bound(log, minimises)
            if bound is None and stop is Stop.INFEASIBLE:
                bound = math.inf if minimises else -math.inf
        count = int(counted[1]) if counted else None
        return Outcome(stop, has_point, last_words(solution.message), count, bound)

    def _run(self, arguments: list[str], space: Workspace, limit: float) -> tuple[int | None, str]:
        """The exit code, or None after a time-out, and the end of the output."""
        own_libraries = [self.path.parent] if self.path.parent == idaes_folder() else []
        try:
            process = space.start([str(self.path), *arguments], env=environment_with(own_libraries))
            return process.wait(limit), space.log(8192)
        except OSError as error:
            return 126, f"it cannot be run ({error.strerror})"
        except subprocess.TimeoutExpired:
            return None, ""


def _stop_for(code: int, message: str) -> Stop:
    for words, stop in _STOPS_BY_MESSAGE.items():
        if re.search(words, message, re.IGNORECASE):
            return stop
    return _STOPS.get(code // 100, Stop.FAILED)


def _complaint(log: str, request: Request) -> str:
    """A solver that refuses an option may go on to print pages, so prefer a line that names it."""
    names = [key.rpartition(".")[2] for key in request.options if key != "option_file_name"]
    about_options = [line for line in log.splitlines() if any(name in line for name in names)]
    return last_words(about_options[0] if about_options else log)
