"""Solvers that are libraries, run in a helper process.

A library can crash, hang, print or litter. In a process and a folder of its own it can do no
harm. The process is kept for the next solve, since starting it takes longer than most solves.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import weakref
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from perishopt.formulations.errors import SolverError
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
from perishopt.runners.solvers.points import set_duals, set_values
from perishopt.runners.solvers.routes.dialects import users_options
from perishopt.runners.solvers.routes.places import environment_with, solver_folders
from perishopt.runners.solvers.routes.processes import Workspace, describe_exit

_STARTUP_SECONDS = 120


@dataclass(frozen=True)
class Isolated(Solver):
    library: str = field(kw_only=True)
    """A key of `calls.LIBRARIES`, or any solver name that Pyomo knows."""

    def version(self) -> str:
        return str(_helper().ask(("version", self.library), 30))

    def load(self, model: Any, request: Request) -> Session:
        if "ipopt" in self.library or self.library == "bonmin":
            request = replace(request, options=users_options(request.options))

        def solve() -> Outcome:
            helper = _helper()
            try:
                outcome, values, duals = helper.ask(
                    ("solve", self.library, model, request), request.deadline.left + GRACE_SECONDS
                )
                set_values(all_variables(model), values)
                set_duals(model, zip(all_constraints(model), duals, strict=True))
            except TimeoutError:
                outcome = Outcome(Stop.LIMIT, detail=KILLED)
            except SolverError as error:
                outcome = failure(str(error), request)
            assert isinstance(outcome, Outcome)
            return replace(outcome, log=helper.said) if request.logged else outcome

        return solve


def all_variables(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct)))


def all_constraints(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Constraint))


class _Helper:
    def __init__(self, environment: dict[str, str]) -> None:
        self.space, self.path, self.said = Workspace(), environment.get("PATH"), ""
        weakref.finalize(self, self.space.close)  # its thread's end drops the last reference
        paths = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
        self.process = self.space.start(
            [sys.executable, "-m", "perishopt.runners.solvers.libraries.helper"],
            env=environment | {"TMPDIR": str(self.space.folder), "PYTHONPATH": paths},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.ask(("ping",), _STARTUP_SECONDS)

    def ask(self, question: tuple[Any, ...], seconds: float) -> Any:
        """The helper's reply. Unless there is one, the helper is gone afterwards."""
        message, replies, process = cloudpickle.dumps(question), [], self.process

        def talk() -> None:
            assert process.stdin and process.stdout
            with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                pickle.dump(message, process.stdin)
                process.stdin.flush()
                replies.append(pickle.load(process.stdout))

        thread = threading.Thread(target=talk, daemon=True)
        try:
            os.truncate(self.space.folder / "log", 0)
            thread.start()
            thread.join(seconds)
            self.said = self.space.log()
            if not replies and thread.is_alive():
                raise TimeoutError
            if not replies:
                raise SolverError(f"it {describe_exit(process.wait())}: {last_words(self.said)}")
        finally:
            if not replies:
                self.space.close()
        if isinstance(replies[0], SolverError):
            raise SolverError(str(replies[0]))  # a new one, or its traceback would hold itself
        return replies[0]


_local = threading.local()


def _helper() -> _Helper:
    """This thread's helper. Pyomo's interfaces find in it the executables that perishopt would."""
    environment = environment_with([path for path in solver_folders().values() if path.is_dir()])
    helper: _Helper | None = getattr(_local, "helper", None)
    if not (helper and helper.space.usable and helper.path == environment.get("PATH")):
        helper = _local.helper = _Helper(environment)
    return helper
