"""The terminal. Results go to standard output; notes, errors and progress to standard error."""

from __future__ import annotations

import contextlib
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_UNLIMITED = 10_000
_NARROWEST_TEXT = 12


def plain(text: object) -> str:
    """Users' text must not move the cursor, change colours or reverse the line."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(text))


def note(text: str) -> None:
    print(plain(text), file=sys.stderr)


def error(text: str) -> None:
    for number, line in enumerate(text.split("\n")):
        note(f"{'' if number else 'error:':<7}{line}")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(f"{'warning' if record.levelno >= logging.WARNING else 'note'}: {record.getMessage()}")


def show_notes() -> None:
    logger = logging.getLogger("perishopt")
    logger.handlers, logger.propagate = [_Notes()], False
    logger.setLevel(logging.INFO)
    # Pyomo logs to standard output, which must carry nothing but results.
    logging.getLogger("pyomo").disabled = True


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)

        def show(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if done == total:  # the results may be printed while the workers are still there
                bar.stop()

        yield show


class Page:
    """Text and tables for people. Nothing that is printed is taken as markup."""

    def __init__(self, stream: IO[str]) -> None:
        self._on_screen = stream.isatty()
        self._console = Console(file=stream, width=None if self._on_screen else _UNLIMITED)

    def say(self, *lines: str, bold: bool = False) -> None:
        for line in lines:
            self._console.print(Text(plain(line), style="bold" if bold else ""))

    def table(self, rows: Iterable[Mapping[str, str]], left: Iterable[str] = ()) -> None:
        """Columns named in `left` hold words and may wrap. Numbers are never cut."""
        cells = [{heading: plain(text) for heading, text in row.items()} for row in rows]
        if not cells:
            return
        words = set(left)
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1), show_edge=False)
        needed = 0
        for heading in cells[0]:
            width = max(cell_len(text) for text in (heading, *(row[heading] for row in cells)))
            if heading in words:
                width = min(width, _NARROWEST_TEXT)
                table.add_column(Text(heading), overflow="fold", min_width=width)
            else:
                table.add_column(Text(heading), justify="right", no_wrap=True, min_width=width)
            needed += 2 + width
        for row in cells:
            table.add_row(*map(Text, row.values()))
        console = self._console
        if needed > console.width:
            console = Console(file=console.file, width=needed)
        self.say("")
        console.print(table)
        self.say("")
