"""Any executable that speaks AMPL's protocol: it reads a .nl file and writes a .sol file."""

from __future__ import annotations

import os
import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from perishopt.runners.solvers.base import (
    BONMIN_DEFAULTS,
    GRACE_SECONDS,
    IPOPT_DEFAULTS,
    Deadline,
    Options,
    Outcome,
    Session,
    Solver,
    Stop,
    last_words,
)
from perishopt.runners.solvers.processes import Workspace, describe_exit


class Dialect(NamedTuple):
    """What differs between solvers. The protocol has no common name for a time limit."""

    defaults: Options
    time_option: str | None = None
    options_file: str | None = None


DIALECTS = {
    # The log is not shown, and it holds the iteration count and the reason for a failure.
    "ipopt": Dialect({**IPOPT_DEFAULTS, "print_level": 3}, "max_cpu_time"),
    "pounce": Dialect({**IPOPT_DEFAULTS, "print_level": 3}, "max_wall_time"),
    "bonmin": Dialect(BONMIN_DEFAULTS, "bonmin.time_limit"),
    # Couenne ignores most options on its command line.
    "couenne": Dialect({}, "time_limit", "couenne.opt"),
}
# By the hundreds digit of AMPL's solve_result_num.
_STOPS = {0: Stop.CONVERGED, 1: Stop.ROUGH, 2: Stop.INFEASIBLE, 4: Stop.LIMIT}


@dataclass(frozen=True)
class Executable(Solver):
    path: Path = field(kw_only=True)

    def version(self) -> str:
        with Workspace() as space:
            _, log = self._run(["-v"], space, 5)
        found = re.search(r"\d+\.\d+(\.\d+)?", log)
        return found[0] if found else "unknown"

    def load(self, model: Any, options: Options, deadline: Deadline) -> Session:
        def solve() -> Outcome:
            with Workspace() as space:
                return self._solve(model, options, deadline, space)

        return solve

    def _solve(self, model: Any, options: Options, deadline: Deadline, space: Workspace) -> Outcome:
        folder = space.folder
        try:
            with (folder / "model.nl").open("w", newline="") as stream:
                written = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
        except InfeasibleConstraintException as error:
            return Outcome(Stop.INFEASIBLE, detail=str(error))
        arguments = ["model.nl", "-AMPL", *self._pass_options(options, deadline, folder)]
        code, log = self._run(arguments, space, deadline.left + GRACE_SECONDS)
        if code is None:
            return Outcome(Stop.LIMIT, detail="it ran past the time limit and was killed")
        try:
            with (folder / "model.sol").open(errors="replace") as stream:
                solution = parse_asl_sol_file(stream)
        except FileNotFoundError:
            reason = f"it {describe_exit(code)}: {last_words(log)}"
            return Outcome(Stop.FAILED, detail=reason.removesuffix(": "))
        except (PyomoException, ValueError, IndexError, AssertionError):
            return Outcome(Stop.FAILED, detail="it wrote a solution file that cannot be read")

        stop = _STOPS.get((solution.solve_code or 0) // 100, Stop.FAILED)
        if stop is Stop.CONVERGED and re.search("acceptable", solution.message, re.IGNORECASE):
            stop = Stop.ROUGH
        has_point = stop is not Stop.FAILED and len(solution.primals) == len(written.variables)
        if has_point:
            for variable, value in zip(written.variables, solution.primals, strict=True):
                variable.set_value(value, skip_validation=True)
        counted = re.search(r"Number of Iterations\.*: *(\d+)", log)
        iterations = int(counted[1]) if counted else None
        return Outcome(stop, has_point, last_words(solution.message), iterations)

    def _pass_options(self, options: Options, deadline: Deadline, folder: Path) -> list[str]:
        dialect = DIALECTS.get(self.path.stem.lower(), Dialect({}))
        limit = {dialect.time_option: round(deadline.left, 3)} if dialect.time_option else {}
        settings = {**dialect.defaults, **limit, **options}
        if dialect.options_file is None:
            return [f"{key}={value}" for key, value in settings.items()]
        lines = "".join(f"{key} {value}\n" for key, value in settings.items())
        (folder / dialect.options_file).write_text(lines)
        return []

    def _run(self, arguments: list[str], space: Workspace, limit: float) -> tuple[int | None, str]:
        """The exit code, or None after a time-out, and the end of the output."""
        try:
            process = space.start([str(self.path), *arguments], env=self._environment())
            return process.wait(limit), space.log_tail()
        except OSError as error:
            return 126, f"it cannot be run ({error.strerror})"
        except subprocess.TimeoutExpired:
            return None, ""

    def _environment(self) -> dict[str, str]:
        """The IDAES binaries look for their libraries beside themselves."""
        environment = dict(os.environ)
        if self.origin == "IDAES":
            for name in ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
                folders = filter(None, [str(self.path.parent), environment.get(name)])
                environment[name] = os.pathsep.join(folders)
        return environment
