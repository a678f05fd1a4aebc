"""The main loop of the helper process that `isolated` starts."""

from __future__ import annotations

import os
import pickle
import shutil
import sys
from pathlib import Path
from typing import Any

from perishopt.formulations.errors import SolverError
from perishopt.runners.solvers.base import last_words
from perishopt.runners.solvers.isolated import all_variables
from perishopt.runners.solvers.libraries import library_named


def _answer(verb: str, name: str = "", *arguments: Any) -> Any:
    if verb == "ping":
        return True
    if verb == "version":
        return library_named(name).version()
    outcome = library_named(name).solve(*arguments)
    return outcome, [variable.value for variable in all_variables(arguments[0])]


def main() -> None:
    # Replies get a private copy of standard output; whatever a solver prints goes to the log.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        while True:
            request = pickle.load(sys.stdin.buffer)
            try:
                reply = _answer(*pickle.loads(request))
            except Exception as error:  # a library may raise anything
                reply = SolverError(last_words(str(error), 2) or type(error).__name__)
            pickle.dump(reply, replies)
            replies.flush()
    except (EOFError, BrokenPipeError):
        # The parent ended without cleaning up, as the workers of a process pool do.
        if Path.cwd().name.startswith("perishopt-"):
            shutil.rmtree(Path.cwd(), ignore_errors=True)


if __name__ == "__main__":
    main()
