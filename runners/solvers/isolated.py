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
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle
import pyomo.environ as pyo

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import (
    GRACE_SECONDS,
    Deadline,
    Options,
    Outcome,
    Session,
    Solver,
    Stop,
    last_words,
)
from perishopt.runners.solvers.processes import Workspace, describe_exit

_STARTUP_SECONDS = 120


@dataclass(frozen=True)
class Isolated(Solver):
    library: str = field(kw_only=True)
    """A key of `libraries.LIBRARIES`, or any solver name that Pyomo knows."""

    def version(self) -> str:
        return str(_ask(("version", self.library), 30))

    def load(self, model: Any, options: Options, deadline: Deadline) -> Session:
        def solve() -> Outcome:
            request = ("solve", self.library, model, dict(options), deadline.left)
            try:
                outcome, values = _ask(request, deadline.left + GRACE_SECONDS)
            except TimeoutError:
                return Outcome(Stop.LIMIT, detail="it ran past the time limit and was killed")
            except SolverError as error:
                return Outcome(Stop.FAILED, detail=str(error))
            for variable, value in zip(all_variables(model), values, strict=True):
                variable.set_value(value, skip_validation=True)
            assert isinstance(outcome, Outcome)
            return outcome

        return solve


def all_variables(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Var, descend_into=True, active=None))


class _Helper:
    def __init__(self) -> None:
        self.space = Workspace()
        paths = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
        self.process = self.space.start(
            [sys.executable, "-m", "perishopt.runners.solvers.helper"],
            env=os.environ | {"TMPDIR": str(self.space.folder), "PYTHONPATH": paths},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def exchange(self, request: tuple[Any, ...], seconds: float) -> Any:
        """The helper's reply. Unless there is one, the helper is gone afterwards."""
        message, replies = cloudpickle.dumps(request), []

        def talk() -> None:
            assert self.process.stdin and self.process.stdout
            with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                pickle.dump(message, self.process.stdin)
                self.process.stdin.flush()
                replies.append(pickle.load(self.process.stdout))

        thread = threading.Thread(target=talk, daemon=True)
        try:
            os.truncate(self.space.folder / "log", 0)
            thread.start()
            thread.join(seconds)
            if replies:
                return replies[0]
            if thread.is_alive():
                raise TimeoutError
            said = last_words(self.space.log_tail())
            raise SolverError(f"it {describe_exit(self.process.wait())}: {said}")
        finally:
            if not replies:
                self.space.close()


_local = threading.local()


def _ask(request: tuple[Any, ...], seconds: float) -> Any:
    helper: _Helper | None = getattr(_local, "helper", None)
    if helper is None or not helper.space.usable:
        helper = _local.helper = _Helper()
        helper.exchange(("ping",), _STARTUP_SECONDS)
    reply = helper.exchange(request, seconds)
    if isinstance(reply, SolverError):
        raise reply
    return reply
