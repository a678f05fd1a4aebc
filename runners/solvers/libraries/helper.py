"""The main loop of the helper process that `isolated` starts."""

from __future__ import annotations

import contextlib
import ctypes
import os
import pickle
import sys
from typing import Any

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import last_words
from perishopt.runners.solvers.libraries.calls import library_named
from perishopt.runners.solvers.points import wants_duals
from perishopt.runners.solvers.routes.isolated import all_constraints, all_variables


def _answer(verb: str, name: str = "", *arguments: Any) -> Any:
    if verb == "ping":
        return True
    if verb == "version":
        return library_named(name).version()
    model, request = arguments
    variables, rows = all_variables(model), all_constraints(model)  # before a solver adds its own
    outcome = library_named(name).solve(model, request)
    duals = model.dual if wants_duals(model) else {}
    return outcome, [variable.value for variable in variables], [duals.get(row) for row in rows]


def _flush_log() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def main() -> None:
    # Replies get a private copy of standard output; whatever a solver prints goes to the log.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            question = pickle.load(sys.stdin.buffer)
            try:
                reply = _answer(*pickle.loads(question))
            except Exception as error:  # a library may raise anything
                reply = SolverError(last_words(str(error)) or type(error).__name__)
            _flush_log()
            pickle.dump(reply, replies)
            replies.flush()


if __name__ == "__main__":
    main()
