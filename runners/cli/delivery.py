"""Where the results of a command go."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from perishopt.formulations.errors import InputError
from perishopt.runners.cli.console import Page, note
from perishopt.runners.cli.options import Output
from perishopt.runners.outputs.statuses import ANSWERED
from perishopt.runners.outputs.targets import atomic, check_target
from perishopt.runners.outputs.writing import (
    FORMATS,
    TYPESET,
    check_format,
    write_file,
    write_stream,
)
from perishopt.runners.solvers.workers.batches import run_tasks

_NOT_WRITTEN = (".toml", ".xls", ".xlsb", ".ods", ".html", ".yaml", ".yml", ".gz", ".zip")
_LONG_NAMES = {"latex": "tex", "markdown": "md"}
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


class Destination:
    """Where a result goes and in what form. Making one checks that it can be written."""

    def __init__(
        self, output: Output, *inputs: str | Path | None, also: Iterable[Path | None] = ()
    ) -> None:
        """`also` holds the run's other outputs, such as a log."""
        kind, path = output.kind, None if output.path == Path("-") else output.path
        self.path, kind = path, _LONG_NAMES.get(kind or "", kind)
        suffix = path.suffix.lower() if path else ""
        by_name = FORMATS.get(suffix) or _LONG_NAMES.get(suffix[1:])
        is_table = path is None or suffix == ".txt"
        self.kind = kind or by_name or ("table" if is_table else "csv")
        is_asked_for = kind or by_name or is_table
        self._unasked_format = "" if is_asked_for else " as CSV: --format chooses another format"
        if self.kind not in ("table", *FORMATS.values()):
            raise InputError(f"--format is {kind!r}: use table, {', '.join(FORMATS.values())}")
        if (
            self.kind != by_name
            and {self.kind, by_name} & {"xlsx", "parquet"}
            and (by_name or not path)
        ):
            raise InputError(f"--format {self.kind} needs -o with a name that ends in .{self.kind}")
        if not kind and suffix in _NOT_WRITTEN:
            raise InputError(f"{path}: results are written as {', '.join(FORMATS)} or .txt")
        check_format(self.kind)
        targets = [target for target in (path, *also) if target and target != Path("-")]
        for number, target in enumerate(targets):
            check_target(target, [*inputs, *targets[:number]])

    @property
    def is_for_people(self) -> bool:
        return self.kind == "table"

    @property
    def is_typeset(self) -> bool:
        return self.kind in TYPESET

    def warn_if_unreadable(self, readers: str) -> None:
        """For a table that other commands take as their input."""
        if self.is_typeset:
            note(f"note: this table is only for people to read: for {readers}, write -o items.csv")

    def deliver(
        self, frame: pd.DataFrame, show: Callable[[Page], None], executor: Executor | None = None
    ) -> None:
        spread = partial(run_tasks, executor=executor, ahead=8)
        if self.path is None and self.is_for_people:
            show(Page(sys.stdout))
        elif self.path is None:
            write_stream(frame, sys.stdout.buffer, self.kind, spread)
            sys.stdout.flush()
        else:
            if self.is_for_people:
                with atomic(self.path) as draft, draft.open("w", encoding="utf-8") as stream:
                    show(Page(stream))
            else:
                write_file(frame, self.path, self.kind, spread)
            note(f"wrote {self.path}{self._unasked_format}")


def check_plot(path: Path | None, items: int = 1) -> None:
    if path is None:
        return
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in {', '.join(_PLOT_SUFFIXES)}")
    if items != 1:
        raise InputError("--plot takes a file of one item: `perishopt report` shows a catalogue")


def save_plot(figure: Any, path: Path) -> None:
    from matplotlib import rc_context

    kind = path.suffix[1:].lower()
    # Journals refuse Matplotlib's Type 3 fonts. With no date or random ids, reruns are alike.
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with atomic(path) as draft, rc_context({"pdf.fonttype": 42, "svg.hashsalt": "perishopt"}):
        figure.savefig(draft, format=kind, dpi=130, metadata=undated)
    note(f"wrote {path}")


def finish(status: pd.Series) -> None:
    if not status.isin(ANSWERED).all():
        raise typer.Exit(1)
