"""CSV and its relatives. A clean file goes straight through pandas; any other, cell by cell."""

from __future__ import annotations

import contextlib
import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.files import size_limits
from perishopt.runners.files.grid import Grid, from_grid
from perishopt.runners.files.numbers import COMMA, tidy
from perishopt.runners.files.table import (
    HEADER_SEARCH_ROWS,
    Layout,
    Table,
    header_row,
    rows_by_number,
)

_SEPARATORS = ",;\t|=:"
_HEAD_BYTES = 200_000
_DECLARATION = re.compile(rb'"?sep=([,;\t|:=^~])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def read_delimited(source: str, data: bytes, layout: Layout, decimal: str | None) -> Table:
    lines = data.count(b"\n") or data.count(b"\r")
    size_limits.check(source, lines, size_limits.ROWS + HEADER_SEARCH_ROWS, "rows")
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    declared = _DECLARATION.match(data)
    separator = declared[1].decode() if declared else _separator(head, layout)
    top = _first_rows(head, separator)
    size_limits.check_shape(
        source, max(lines - HEADER_SEARCH_ROWS, 0), max(map(len, top), default=0)
    )

    # Files with semicolons or tabs often come from places that write 1.200 for twelve hundred.
    point_is_default = separator not in ";\t"
    has_points = point_is_default or re.search(r"[;\t]0\.[0-9]+[;\t\r\n]", head)
    table = None
    if len(data) > _HEAD_BYTES and has_points and decimal != COMMA:
        table = _read_clean(source, data, separator, top, layout, lines)
    if table is None:
        table = from_grid(source, _grid(source, data, separator), layout, ragged_is_odd=True)
    table.point_is_default = point_is_default
    return table


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _first_rows(head: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):
        rows.extend(islice(_reader(io.StringIO(head, newline=""), separator), HEADER_SEARCH_ROWS))
    return rows


def _separator(head: str, layout: Layout) -> str:
    """The one under which most cells are names of columns."""

    def known_cells(separator: str) -> int:
        rows = _first_rows(head, separator)
        return sum(layout.score(row[: size_limits.COLUMNS]) for row in rows if len(row) > 1)

    return max(_SEPARATORS, key=known_cells)


def _grid(source: str, data: bytes, separator: str) -> Grid:
    grid: Grid = []
    line, cells = 1, 0

    def lines() -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
        while text := stream.readline(size_limits.ROW_CHARACTERS + 1):
            size_limits.check(source, len(text), size_limits.ROW_CHARACTERS, "characters in a row")
            yield text
        yield "\n"  # an empty last row, unless a quote was left open

    reader = _reader(lines(), separator)
    try:
        for row in reader:
            cells += len(row)
            size_limits.check(source, len(row), size_limits.COLUMNS, "columns")
            size_limits.check(source, cells, size_limits.CELLS, "cells")
            grid.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {line}: {error}: check its quotes") from None
    if grid[-1][1]:
        raise InputError(
            f"{source}, row {grid[-1][0]}: a quote is never closed: close or remove it"
        )
    return grid


def _read_clean(
    source: str, data: bytes, separator: str, top: list[list[str]], layout: Layout, lines: int
) -> Table | None:
    """The table, if every row is one full line and every numeric cell a plain finite number."""
    start = header_row(source, top, layout)
    headers = [tidy(cell) for cell in top[start]]
    if layout.score(headers) < 2 or not all(headers):
        return None
    numeric = [layout.is_numeric(header) for header in headers]
    try:
        with warnings.catch_warnings(action="error"):
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=separator,
                header=None,
                skiprows=start + 1,
                dtype={k: str for k, is_numeric in enumerate(numeric) if not is_numeric},
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
            )
    except (ValueError, Warning):
        return None
    rows = lines - start - 1 + (not data.endswith((b"\n", b"\r")))
    if len(frame) != rows:  # blank lines at the very end move no row's number
        rows -= max(len(re.findall(rb"\r\n|\r|\n", data[-99:][len(data[-99:].rstrip()) :])) - 1, 0)
    if frame.shape != (rows, len(headers)):
        return None
    columns = [frame[k] for k in frame]
    numbers = [column for column, is_numeric in zip(columns, numeric, strict=True) if is_numeric]
    if not all(column.dtype.kind in "if" and not np.isinf(column).any() for column in numbers):
        return None
    if numbers and numbers[0].isna().any() and frame.isna().all(axis=1).any():
        return None
    if columns[-1].isna().any() and _has_short_rows(data, separator, top[: start + 1], frame):
        return None
    place = rows_by_number(range(start + 2, start + 2 + rows), range(len(headers)))
    return Table(source, headers, columns, place)


def _has_short_rows(data: bytes, separator: str, top: list[list[str]], frame: pd.DataFrame) -> bool:
    """Pandas pads a short row in silence, so count the separators."""
    expected = sum(separator.join(row).count(separator) for row in top)
    expected += len(frame) * (frame.shape[1] - 1)
    if b'"' in data:
        texts = [frame[k] for k in frame if frame[k].dtype.kind not in "if"]
        expected += sum(int(text.str.count(re.escape(separator)).sum()) for text in texts)
    return bool(data.count(separator.encode()) != expected)
