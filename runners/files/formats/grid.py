"""Find the table in a grid of cells: under titles, between empty rows, or as a list."""

from __future__ import annotations

import math
import re
from itertools import zip_longest
from typing import Any, TypeAlias

import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.tables.numbers import read_number, tidy
from perishopt.runners.tables.table import (
    HEADER_SEARCH_ROWS,
    Layout,
    Table,
    as_text,
    column_letter,
    header_row,
    is_blank,
    is_comment,
    rows_by_number,
)
from perishopt.runners.tables.units import parse_unit

Grid: TypeAlias = list[tuple[int, list[Any]]]
"""Rows with their numbers as the user's editor shows them."""

_LONGEST_LIST = 500
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)


def from_grid(source: str, grid: Grid, layout: Layout, ragged_is_odd: bool = False) -> Table:
    grid = [(number, row) for number, row in grid if not all(map(is_blank, row))]
    if not grid:
        raise InputError(f"{source} is empty: it needs a header and at least one row")
    rows = [row for _, row in grid]
    start = header_row(source, rows, layout)
    if layout.may_be_list and len(rows) <= _LONGEST_LIST:
        scores = [layout.score(column) for column in zip_longest(*rows)]
        # A row of a list holds at most a name and a symbol; a header holds more.
        if layout.score(rows[start]) <= 2 and max(scores) > layout.score(rows[start]):
            return _from_list(source, grid, scores.index(max(scores)), layout)

    headers = [tidy(as_text(cell)) for cell in rows[start]]
    body = [(n, row) for n, row in grid[start + 1 :] if not _is_remark(row)]
    if body and _is_row_of_units(body[0][1], headers, layout):
        units = [as_text(cell).strip("()[] ") for cell in body.pop(0)[1]]
        headers = [f"{h} ({u})" if u else h for h, u in zip_longest(headers, units, fillvalue="")]
    totals = body.pop()[0] if _ends_with_totals(body) else None
    columns = list(zip_longest(*(row for _, row in body)))
    columns += [(None,) * len(body)] * (len(headers) - len(columns))
    headers += [""] * (len(columns) - len(headers))
    kept = [k for k, header in enumerate(headers) if header or not all(map(is_blank, columns[k]))]
    table = Table(
        source,
        [headers[k] or f"column {column_letter(k)}" for k in kept],
        [pd.Series(columns[k], dtype=object) for k in kept],
        rows_by_number([number for number, _ in body], kept),
    )
    if totals:
        table.notes.append(f"{source}, row {totals}: left out, as it adds up the rows above")
    if ragged_is_odd:
        table.notes += _check_widths(source, rows[start], body)
    return table


def _is_remark(row: list[Any]) -> bool:
    return is_comment(row) and not any(map(_is_number, row[1:]))


def _is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return cell is not None
    try:
        read_number(cell)
    except ValueError:
        return False
    return True


def says_total(row: list[Any]) -> bool:
    return any(_TOTAL.fullmatch(tidy(cell)) for cell in row if isinstance(cell, str))


def _ends_with_totals(body: Grid) -> bool:
    """An item may be called Total, so one of the row's numbers must really be a sum."""
    if len(body) < 3:
        return False
    *rows, last = (row for _, row in body)
    if not says_total(last):
        return False

    def value(row: list[Any], k: int) -> float:
        text = as_text(row[k]) if k < len(row) else ""
        return next(iter(read_number(text).values.values())) if _is_number(text) else 0.0

    columns = (k for k in range(len(last)) if value(last, k))
    return any(
        math.isclose(value(last, k), sum(value(row, k) for row in rows), rel_tol=1e-4)
        for k in columns
    )


def _is_unit(cell: Any) -> bool:
    try:
        parse_unit(as_text(cell).strip("()[] "))
    except ValueError:
        return False
    return not is_blank(cell)


def _is_row_of_units(row: list[Any], headers: list[str], layout: Layout) -> bool:
    cells = [c for c, h in zip(row, headers, strict=False) if layout.is_numeric(h) and c]
    return len(cells) > 1 and all(map(_is_unit, cells))


def _check_widths(source: str, header: list[Any], body: Grid) -> list[str]:
    """In delimited text, a row of another width has probably slipped sideways."""
    width = max(k for k, cell in enumerate(header) if not is_blank(cell)) + 1
    for number, row in body:
        if len(row) > len(header) and not all(map(is_blank, row[width:])):
            raise InputError(
                f"{source}, row {number}: has {len(row)} cells, but the header has {len(header)}:"
                " put quotes around any name or number that holds the separator"
            )
    short = [number for number, row in body if len(row) < width]
    if not short:
        return []
    return [
        f"{source}: {len(short)} row(s) have fewer cells than the header, first row {short[0]}:"
        " their last columns are taken as empty"
    ]


def _from_list(source: str, grid: Grid, key: int, layout: Layout) -> Table:
    """Parameters down one column. Each column of values is an item; a column may hold units."""
    width = max(len(row) for _, row in grid)
    grid = [(n, row + [None] * (width - len(row))) for n, row in grid if not is_comment(row)]
    numeric = [(n, row) for n, row in grid if layout.is_numeric(as_text(row[key]))]
    values = [k for k in range(key + 1, width) if any(_is_number(row[k]) for _, row in numeric)]
    if not values:
        raise InputError(f"{source}: the list has no values: put each beside its parameter")
    titles = [row for n, row in grid[:HEADER_SEARCH_ROWS] if n < numeric[0][0]]
    titles = [row for row in titles if not is_blank(row[values[0]]) and not layout.score(row)]
    labels = [tidy(as_text(cell)) for cell in titles[-1]] if titles else [""] * width
    if len(values) > 1 and not all(labels[k] for k in values):
        raise InputError(
            f"{source}: the list has {len(values)} columns of values: give each a heading, or put"
            " quotes around any number that holds the separator"
        )
    # An unknown parameter is kept too, so that a typo in its name is noticed.
    entries = [
        (number, row)
        for number, row in grid
        if layout.score([row[key]])
        or (row not in titles[-1:] and not is_blank(row[key]) and not is_blank(row[values[0]]))
    ]
    unit_columns = [
        k
        for k in range(key + 1, width)
        if k not in values
        and (
            re.fullmatch(r"units?", labels[k], re.IGNORECASE)
            or any(_is_unit(row[k]) and not layout.score([row[k]]) for _, row in numeric)
        )
    ]
    headers = [
        tidy(as_text(row[key])) + "".join(f" ({row[k]})" for k in unit_columns if row[k])
        for _, row in entries
    ]
    columns = [pd.Series([row[k] for k in values], dtype=object) for _, row in entries]
    if len(values) > 1 and "name" not in map(str.casefold, headers):
        headers.append("name")
        columns.append(pd.Series([labels[k] for k in values], dtype=object))

    def place(item: int, entry: int | None) -> str:
        row = "" if entry is None else f"row {entries[entry][0]}, "
        return f"{row}column {column_letter(values[item])}"

    return Table(source, headers, columns, place)
