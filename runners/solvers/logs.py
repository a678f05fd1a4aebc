"""The solvers' logs. They travel back with the results, so that they are in the items' order."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

from perishopt.runners.outputs.targets import atomic, check_target
from perishopt.runners.solvers.base import Outcome


class Entry(NamedTuple):
    subject: str
    """What was solved, such as N and the credit case."""
    outcome: Outcome


@contextlib.contextmanager
def open_log(target: str | Path | None) -> Iterator[Callable[[str, str, Iterable[Entry]], None]]:
    """A function that writes the entries of one item and solver. "-" is standard error."""
    with contextlib.ExitStack() as stack:
        stream: TextIO = sys.stderr
        if target and str(target) != "-":
            check_target(Path(target))
            draft = stack.enter_context(atomic(Path(target)))
            stream = stack.enter_context(draft.open("w", encoding="utf-8"))

        def write(item: str, solver: str, entries: Iterable[Entry]) -> None:
            name = "".join(c if c.isprintable() else repr(c)[1:-1] for c in item)
            for subject, outcome in entries:
                ending = f"The solver {outcome.stop.value} ({outcome.detail})".removesuffix(" ()")
                stream.write(f"==== item {name}, {subject}, solver {solver} ====\n")
                stream.write(f"{outcome.log.strip()}\n{ending}.\n\n".lstrip())

        yield write
