"""Tables as CSV, TSV, JSON, xlsx or Parquet: in full precision, with text kept as text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, starmap
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import orjson
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Array
from perishopt.runners.extras import require
from perishopt.runners.files.csv_text import Texts, format_rows, text_cell
from perishopt.runners.tables.keys import is_key
from perishopt.runners.tables.table import as_text, chunks, records
from perishopt.runners.targets import atomic

FORMATS = {".csv": "csv", ".tsv": "tsv", ".json": "json", ".xlsx": "xlsx", ".parquet": "parquet"}

Spread: TypeAlias = Callable[[Callable[..., bytes], Iterable[Any]], Iterable[bytes]]
"""Applies a function to each task, like `starmap`, perhaps in other processes."""

_SHEET_ROWS = 1_048_575
_EXACT_NUMBER = r"-?(0|[1-9][0-9]{0,10})(\.(0|[0-9]{0,19}[1-9]))?"
# Workbooks write what XML cannot hold as _x001B_, and so must guard text that looks like that.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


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
    if kind not in ("csv", "tsv"):
        frame = frame.assign(**dict(_numbers_read_as_text(frame)))
    if kind != "parquet":
        frame = frame.assign(**dict(_with_infinity_as_text(frame)))
    if kind == "parquet":
        mixed = {name: "string" for name in frame if frame[name].dtype == object}
        frame.astype(mixed).to_parquet(stream, index=False)
    elif kind == "xlsx":
        _write_workbook(frame, stream)
    elif kind == "json":
        stream.write(b"[")
        for number, record in enumerate(records(frame)):
            stream.write((b",\n" if number else b"\n") + orjson.dumps(record, default=str))
        stream.write(b"\n]\n")
    else:
        _write_delimited(frame, stream, b"\t" if kind == "tsv" else b",", spread)


def _numbers_read_as_text(frame: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """Columns passed on from CSV become numbers where that loses nothing, such as a leading 0.

    A spreadsheet would show twelve digits or more as 1E+11, and those are codes in any case.
    """
    for name in (name for name in frame if name != "name" and not is_key(name)):
        cells = frame[name].dropna()
        if isinstance(cells.dtype, pd.StringDtype) and len(cells):
            exact = (part.str.fullmatch(_EXACT_NUMBER).all() for part in (cells[:1], cells))
            if all(exact):
                yield name, pd.to_numeric(frame[name], dtype_backend="numpy_nullable")


def _with_infinity_as_text(frame: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """JSON and workbooks have no such number, and an empty cell would mean the default."""
    for name, column in frame.items():
        if column.dtype.kind == "f" and (endless := np.isinf(column)).any():
            yield name, column.astype(object).mask(endless, column.astype(str))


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


def _write_workbook(frame: pd.DataFrame, stream: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("perishopt")
    sheet.freeze_panes = "B2"
    for number, name in enumerate(frame, 1):
        width = 30 if name in ("name", "message") else max(len(str(name)) + 2, 12)
        sheet.column_dimensions[get_column_letter(number)].width = width

    def cell(value: Any) -> Any:
        if value is None or isinstance(value, int | float):
            return value
        if value == "":
            return None
        text = WriteOnlyCell(
            sheet, _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        )
        text.data_type = "s"  # openpyxl takes text that starts with = for a formula
        return text

    sheet.append([cell(str(name)) for name in frame])
    for record in records(frame):
        sheet.append([cell(value) for value in record.values()])
    book.save(stream)
