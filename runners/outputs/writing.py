"""Tables as CSV, TSV, JSON, xlsx or Parquet: in full precision, with text kept as text.

LaTeX and Markdown are for people, and are rounded: see `typeset`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, starmap
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import orjson
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.runners.extras import require
from perishopt.runners.outputs.column_types import as_written
from perishopt.runners.outputs.columns import Result
from perishopt.runners.outputs.csv_text import Texts, format_rows, text_cell
from perishopt.runners.outputs.targets import atomic, check_target
from perishopt.runners.tables.table import as_json, as_text, chunks, records

FORMATS = {".csv": "csv", ".tsv": "tsv", ".json": "json", ".xlsx": "xlsx", ".parquet": "parquet"}
FORMATS |= {".tex": "tex", ".md": "md"}
TYPESET = ("tex", "md")

Spread: TypeAlias = Callable[[Callable[..., bytes], Iterable[Any]], Iterable[bytes]]
"""Applies a function to each task, like `starmap`, perhaps in other processes."""

_SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
_CODE = 10**11  # a spreadsheet shows such an integer as 1E+11, and keeps only 15 digits
# Workbooks write what XML cannot hold as _x001B_, and so must guard text that looks like that.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_table(frame: pd.DataFrame | Result, path: str | Path) -> None:
    """Write a table, whole or not at all, in the format that the end of `path` names.

    .csv, .tsv, .json, .xlsx and .parquet hold every column in full precision. .tex (booktabs) and
    .md hold what a paper prints, rounded; to choose the columns, pass a frame of only those.
    An index is written only if it has a name.
    """
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a table's name must end in {', '.join(FORMATS)}")
    if isinstance(frame, Result):
        frame = pd.DataFrame([vars(frame) | frame.extras]).drop(columns="extras")
    if not isinstance(frame, pd.DataFrame):
        parts = getattr(frame, "__dict__", {}).items()
        tables = [f".{name}" for name, part in parts if isinstance(part, pd.DataFrame)]
        remedy = f"its {' or '.join(tables)}" if tables else "a DataFrame"
        raise InputError(f"a {type(frame).__name__} is not a table: pass {remedy}")
    frame = frame.reset_index([n for n in frame.index.names if n and n not in frame])
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame]
    if not names or len(set(names)) < len(names):
        raise InputError("a table needs columns, each with a name of its own: add or rename them")
    check_target(path)
    write_file(
        frame.set_axis(names, axis=1).reset_index(drop=True), path, FORMATS[path.suffix.lower()]
    )


def check_format(kind: str, rows: int = 0) -> None:
    if kind == "parquet":
        require("pyarrow", "parquet", "writing Parquet")
    if kind == "xlsx" and rows > _SHEET_ROWS:
        raise InputError(f"a sheet holds at most {_SHEET_ROWS:,} rows: write CSV or Parquet")


def write_file(frame: pd.DataFrame, path: Path, kind: str, spread: Spread = starmap) -> None:
    check_format(kind, len(frame))
    with atomic(path) as draft, draft.open("wb") as stream:
        write_stream(frame, stream, kind, spread)


def write_stream(
    frame: pd.DataFrame, stream: IO[bytes], kind: str, spread: Spread = starmap
) -> None:
    if kind in TYPESET:
        from perishopt.runners.outputs.typeset import latex, markdown, sheet

        lines = (latex.lines if kind == "tex" else markdown.lines)(sheet.sheet_of(frame))
        stream.writelines(f"{line}\n".encode() for line in lines)
        return
    frame = frame.copy(deep=False)
    for name in frame:
        frame[name] = as_written(name, frame[name], kind)
    if kind == "parquet":
        frame.to_parquet(stream, index=False)
    elif kind == "xlsx":
        _write_workbook(frame, stream)
    elif kind == "json":
        stream.write(b"[")
        for number, record in enumerate(records(frame)):
            stream.write((b",\n" if number else b"\n") + _json(record))
        stream.write(b"\n]\n")
    else:
        _write_delimited(frame, stream, b"\t" if kind == "tsv" else b",", spread)


def _json(record: dict[str, Any]) -> bytes:
    try:
        return orjson.dumps(record, default=as_json)
    except orjson.JSONEncodeError:  # it has no integers beyond 64 bits
        return json.dumps(record, default=as_json, separators=(",", ":")).encode()


def _write_delimited(frame: pd.DataFrame, stream: IO[bytes], mark: bytes, spread: Spread) -> None:
    stream.write(mark.join(text_cell(str(name)) for name in frame) + b"\n")
    tasks = ((list(_parts(chunk)), mark) for chunk in chunks(frame))
    stream.writelines(spread(format_rows, tasks))


def _parts(chunk: pd.DataFrame) -> Iterator[Array | Texts]:
    for are_floats, names in groupby(chunk, lambda name: chunk[name].dtype.kind == "f"):
        if are_floats:
            yield chunk[list(names)].to_numpy(float, na_value=np.nan)
            continue
        for name in names:
            codes, distinct = pd.factorize(chunk[name])
            texts = distinct.to_numpy(object).tolist()
            is_text = isinstance(distinct.dtype, pd.StringDtype)
            yield Texts(codes, texts if is_text else list(map(as_text, texts)))


def _escaped(value: Any) -> str:
    return _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", as_text(value))


def _check_lengths(frame: pd.DataFrame) -> None:
    """Longer text would be cut in silence."""
    for name in (name for name in frame if frame[name].dtype.kind == "O"):
        for row, value in enumerate(frame[name].tolist(), 2):
            if (length := len(_escaped(value))) > _CELL_CHARACTERS:
                raise InputError(
                    f"row {row} of the results has {length:,} characters in {name}, and a cell of"
                    f" a workbook holds {_CELL_CHARACTERS:,}: write CSV, JSON or Parquet"
                )


def _write_workbook(frame: pd.DataFrame, stream: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    _check_lengths(frame)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("perishopt")
    sheet.freeze_panes = "B2"
    for number, name in enumerate(frame, 1):
        width = 30 if name in ("name", "message") else max(len(str(name)) + 2, 12)
        sheet.column_dimensions[get_column_letter(number)].width = width

    def cell(value: Any) -> Any:
        is_short_integer = isinstance(value, int) and abs(value) < _CODE
        if value is None or isinstance(value, float) or is_short_integer:
            return value
        if value == "":
            return None
        text = WriteOnlyCell(sheet, _escaped(value))
        text.data_type = "s"  # openpyxl takes text that starts with = for a formula
        return text

    sheet.append([cell(str(name)) for name in frame])
    for record in records(frame):
        sheet.append([cell(value) for value in record.values()])
    book.save(stream)
