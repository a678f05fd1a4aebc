"""CSV and its relatives, cell by cell."""

from __future__ import annotations

import csv
import io
import sys
from collections.abc import Iterator

from perishopt.formulations.errors import InputError
from perishopt.runners.inputs.files import size_limits
from perishopt.runners.inputs.files.formats.dialect import check_size, sniff, split_rows
from perishopt.runners.inputs.files.formats.grid import Grid, find_header, from_grid
from perishopt.runners.tables.table import HEADER_SEARCH_ROWS, Layout, Table


def read_delimited(source: str, data: bytes, layout: Layout) -> Table:
    dialect = sniff(data, layout)
    end = len(data.rstrip())
    lines = 1 + (data.count(b"\n", 0, end) or data.count(b"\r", 0, end))
    has_header = lines > HEADER_SEARCH_ROWS and any(map(layout.score, dialect.top))
    above = find_header(source, list(enumerate(dialect.top, 1)), layout)[1] if has_header else 1
    check_size(source, lines - above, dialect)
    table = from_grid(source, _grid(source, data, dialect.separator), layout, ragged_is_odd=True)
    table.point_is_default = dialect.point_is_default
    return table


def _grid(source: str, data: bytes, separator: str) -> Grid:
    grid: Grid = []
    line, cells = 1, 0

    def lines() -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
        while text := stream.readline(size_limits.ROW_CHARACTERS + 1):
            size_limits.check(source, len(text), size_limits.ROW_CHARACTERS, "characters in a row")
            yield text
        yield "\n"  # an empty last row, unless a quote was left open

    reader = split_rows(lines(), separator)
    try:
        for row in reader:
            cells += len(row)
            size_limits.check(source, len(row), size_limits.COLUMNS, "columns")
            size_limits.check(source, cells, size_limits.CELLS, "cells")
            grid.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        size_limits.check_cell(f"{source}, row {line}", sys.maxsize * ("field limit" in str(error)))
        raise InputError(
            f"{source}, row {line} cannot be split into cells: check its quotes"
        ) from None
    if grid[-1][1]:
        raise InputError(
            f"{source}, row {grid[-1][0]}: a quote is never closed: close or remove it"
        )
    return grid
