"""The steps that commands share: read the items, run the work, deliver the result."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from perishopt.formulations.errors import InputError
from perishopt.runners.batches import executor_for
from perishopt.runners.cli.console import Page, note, progress_bar
from perishopt.runners.cli.options import pairs
from perishopt.runners.files.inputs.catalogue import Catalogue, load
from perishopt.runners.files.reading import ReadOptions
from perishopt.runners.files.target import atomic, check_target
from perishopt.runners.files.writing import FORMATS, check_format, write_file, write_stream
from perishopt.runners.solving.results import ANSWERED

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


class Destination:
    """Where a result goes and in what form. Making one checks that it can be written."""

    def __init__(self, kind: str | None, path: Path | None, *inputs: str | Path | None) -> None:
        self.path = path = None if path == Path("-") else path
        by_name = FORMATS.get(path.suffix.lower()) if path else None
        is_table = path is None or path.suffix.lower() == ".txt"
        self.kind = kind or by_name or ("table" if is_table else "csv")
        if self.kind not in ("table", *FORMATS.values()):
            raise InputError(f"--format is {kind!r}: use table, {', '.join(FORMATS.values())}")
        if (
            self.kind != by_name
            and {self.kind, by_name} & {"xlsx", "parquet"}
            and (by_name or not path)
        ):
            raise InputError(f"--format {self.kind} needs -o with a name that ends in .{self.kind}")
        if path and not kind and path.suffix.lower() in (".toml", ".xls", ".ods", ".html"):
            raise InputError(f"{path}: results are written as {', '.join(FORMATS)} or .txt")
        check_format(self.kind)
        if path:
            check_target(path, inputs)

    @property
    def is_for_people(self) -> bool:
        return self.kind == "table"

    def expect(self, rows: int) -> None:
        check_format(self.kind, rows)

    def deliver(
        self, frame: pd.DataFrame, show: Callable[[Page], None], executor: Executor | None = None
    ) -> None:
        if self.path is None and self.is_for_people:
            show(Page(sys.stdout))
        elif self.path is None:
            write_stream(frame, sys.stdout.buffer, self.kind, executor)
            sys.stdout.flush()
        else:
            if self.is_for_people:
                with atomic(self.path) as draft, draft.open("w", encoding="utf-8") as stream:
                    show(Page(stream))
            else:
                write_file(frame, self.path, self.kind, executor)
            note(f"wrote {self.path}")


def check_plot(path: Path | None, source: str | None, items: int = 1) -> None:
    if path is None:
        return
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in {', '.join(_PLOT_SUFFIXES)}")
    if items != 1:
        raise InputError("--plot takes a file of one item: `perishopt report` shows a catalogue")
    check_target(path, [source])


def check_log(path: Path | None, *others: str | Path | None) -> None:
    if path and path != Path("-"):
        check_target(path, others)


def save_plot(figure: Any, path: Path) -> None:
    with atomic(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)
    note(f"wrote {path}")


def read(file: str, settings: list[str] | None, *options: str | None) -> Catalogue:
    """`options` are the time unit, the decimal mark, the sheet and the encoding."""
    return load(file, ReadOptions(*options), pairs(settings, "--set"))


@contextlib.contextmanager
def workers(description: str, jobs: int, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The keywords `executor` and `progress`, for a function of `perishopt.runners`."""
    with executor_for(jobs, scheduler) as executor, progress_bar(description) as progress:
        yield {"executor": executor, "progress": progress}


def finish(status: pd.Series) -> None:
    if not status.isin(ANSWERED).all():
        raise typer.Exit(1)
