"""Excel workbooks."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from typing import Any

from perishopt.formulations.errors import InputError
from perishopt.runners.files import size_limits
from perishopt.runners.files.formats.grid import Grid, from_grid
from perishopt.runners.tables.table import HEADER_SEARCH_ROWS, Formatted, Layout, Table
from perishopt.runners.tables.units import parse_unit

UNCALCULATED = "a formula with no saved value (open the workbook in a spreadsheet and save it)"

_SHEET_ROWS = 1_048_576


def read_workbook(source: str, data: bytes, layout: Layout, sheet: str | None) -> Table:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limit = size_limits.UNPACKED_WORKBOOK_BYTES
        size_limits.check(source, unpacked, limit, "bytes when unpacked", "save it as CSV")
        with warnings.catch_warnings(action="ignore"):
            written, calculated = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
                for values in (False, True)
            )
            title = _choose_sheet(source, calculated, layout, sheet)
            grid = _grid(source, written[title], calculated[title])
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged archive or XML raises
        raise InputError(
            f"{source} cannot be read as an xlsx workbook ({error}): save it again as xlsx or CSV"
        ) from None
    return from_grid(f"{source}, sheet {title}", grid, layout)


def _choose_sheet(source: str, book: Any, layout: Layout, wanted: str | None) -> str:
    titles = [str(sheet.title) for sheet in book.worksheets]
    if wanted is not None:
        numbered = {str(number): title for number, title in enumerate(titles, 1)}
        choices = numbered | {t.casefold(): t for t in titles} | {t: t for t in titles}
        if title := choices.get(wanted) or choices.get(wanted.casefold()):
            return title
        raise InputError(f"{source} has no sheet {wanted!r}: its sheets are {', '.join(titles)}")

    def holds_table(sheet: Any) -> bool:
        top = sheet.iter_rows(max_row=HEADER_SEARCH_ROWS, max_col=100, values_only=True)
        return sheet.sheet_state == "visible" and sum(map(layout.score, top)) >= 2

    likely = [title for title in titles if holds_table(book[title])]
    if len(likely) > 1:
        raise InputError(
            f"{source} has data on the sheets {', '.join(likely)}: choose with --sheet"
        )
    return (likely or titles)[0]


def _grid(source: str, written: Any, calculated: Any) -> Grid:
    grid: Grid = []
    formulas, cells = [], 0
    for sheet in (written, calculated):
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    for number, row in enumerate(written.iter_rows(), 1):
        cells += len(row)
        size_limits.check(source, number, _SHEET_ROWS, "rows")
        size_limits.check(source, cells, size_limits.CELLS, "cells")
        values = [_content(cell) for cell in row]
        while values and values[-1] is None:
            values.pop()
        size_limits.check(source, len(values), size_limits.COLUMNS, "columns")
        if values:
            grid.append((number, values))
        if at := [k for k, cell in enumerate(row) if cell.data_type == "f"]:
            formulas.append((number, values, at))
    results = enumerate(calculated.iter_rows(), 1)
    for number, values, at in formulas:
        row = next(row for other, row in results if other == number)
        for k in at:
            # A formula that gave "" has no value either, but it is typed as text.
            never_run = row[k].value is None and row[k].data_type == "n"
            values[k] = UNCALCULATED if never_run else _content(row[k])
    return grid


def _content(cell: Any) -> Any:
    """The cell's value, with whatever its number format adds to its meaning."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    shown = cell.number_format.split(";")[0]
    if re.fullmatch("00+", shown) and value == int(value) >= 0:
        return str(int(value)).zfill(len(shown))
    literal = "".join(a or b for a, b in re.findall(r'"([^"]*)"|\\(.)', shown))
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", shown)
    try:
        unit = parse_unit(literal)
    except ValueError:
        literal = ""
    else:
        literal = literal if unit.time_power or unit.percent else ""
    if percent:
        return Formatted(value * 100, f"%{literal}")
    return Formatted(value, literal) if literal else value
