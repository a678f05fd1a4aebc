"""Find the table in a grid of cells: under titles, between empty rows, or as a list."""

from __future__ import annotations

import re
from itertools import zip_longest
from typing import Any, TypeAlias

from perishopt.formulations.errors import InputError
from perishopt.runners.tables.numbers import read_number, tidy
from perishopt.runners.tables.table import (
    HEADER_SEARCH_ROWS,
    Layout,
    Table,
    as_column,
    as_text,
    column_letter,
    is_blank,
    is_comment,
    rows_by_number,
)
from perishopt.runners.tables.units import parse_unit, unit_in

Grid: TypeAlias = list[tuple[int, list[Any]]]
"""Rows with their numbers as the user's editor shows them."""

_LONGEST_LIST = 500


def from_grid(source: str, grid: Grid, layout: Layout, ragged_is_odd: bool = False) -> Table:
    grid = [(number, row) for number, row in grid if not all(map(is_blank, row))]
    if not grid:
        raise InputError(f"{source} is empty: it needs a header and at least one row")
    rows = [row for _, row in grid]
    if layout.may_be_list and len(rows) <= _LONGEST_LIST:
        scores = [layout.score(column) for column in zip_longest(*rows)]
        in_header = layout.score(rows[_header_row(source, rows, layout)])
        # A row of a list holds at most a name and a symbol; a header holds more.
        if in_header <= 2 and max(scores) > in_header:
            return _from_list(source, grid, scores.index(max(scores)), layout)

    headers, first, notes = find_header(source, grid, layout)
    body = [(n, row) for n, row in grid[first:] if not _is_remark(row)]
    if ragged_is_odd:
        notes += _check_widths(source, headers, body)
    columns = list(zip_longest(*(row for _, row in body)))
    columns += [(None,) * len(body)] * (len(headers) - len(columns))
    headers += [""] * (len(columns) - len(headers))
    kept = [k for k, header in enumerate(headers) if header or not all(map(is_blank, columns[k]))]
    return Table(
        source,
        [headers[k] or f"column {column_letter(k)}" for k in kept],
        [as_column(columns[k]) for k in kept],
        rows_by_number([number for number, _ in body], kept),
        notes=notes,
    )


def find_header(source: str, grid: Grid, layout: Layout) -> tuple[list[str], int, list[str]]:
    """The headers with any units from the rows around them, where the body starts, and notes."""
    rows = [row for _, row in grid[: HEADER_SEARCH_ROWS + 1]]
    start = _header_row(source, rows, layout)
    headers, notes = [tidy(as_text(cell)) for cell in rows[start]], []
    above = [(n, row) for n, row in grid[max(start - 2, 0) : start] if not is_comment(row)]
    for _, row in above[::-1]:  # in a header of two rows, some names stand in the upper one
        for k, text in enumerate(map(as_text, row)):
            headers += [""] * (k + 1 - len(headers)) if layout.is_known(text) else []
            if layout.is_known(text) and not headers[k] and tidy(text) not in headers:
                headers[k] = tidy(text)
    for number, row in above:
        units = [_bare(c) if is_unit(c) or re.match(r"per |/", _bare(c)) else "" for c in row]
        if any(_converts(unit) for unit in _over_numbers(units, headers, layout)):
            units = [u * layout.is_numeric(h) for u, h in zip(units, headers, strict=False)]
            headers = _with_units(headers, units)
            notes.append(f"{source}, row {number} is read as the units of the columns below it")
    below = rows[start + 1] if start + 1 < len(rows) else []
    cells = _over_numbers(below, headers, layout)
    if cells and all(map(is_unit, cells)) and (len(cells) > 1 or _converts(_bare(cells[0]))):
        return _with_units(headers, list(map(_bare, below))), start + 2, notes
    return headers, start + 1, notes


def _header_row(source: str, rows: list[list[Any]], layout: Layout) -> int:
    scores = [0 if is_comment(row) else layout.score(row) for row in rows[:HEADER_SEARCH_ROWS]]
    if not any(scores):
        first = next((row for row in rows if not is_comment(row)), rows[0])
        cells = ", ".join(tidy(as_text(cell))[:40] for cell in first[:12] if not is_blank(cell))
        raise InputError(
            f"{source}: no header was found: name the columns, such as {layout.expected}; the first"
            f" row has {cells}"
        )
    return scores.index(max(scores))


def _bare(cell: Any) -> str:
    return as_text(cell).strip("()[] ")


def _over_numbers(row: list[Any], headers: list[str], layout: Layout) -> list[Any]:
    return [
        c for c, h in zip(row, headers, strict=False) if layout.is_numeric(h) and not is_blank(c)
    ]


def _converts(unit: str) -> bool:
    """Whether a unit changes a number, or would if it were understood."""
    return not is_unit(unit) or bool(parse_unit(unit).time_power or parse_unit(unit).percent)


def _with_units(headers: list[str], units: list[str]) -> list[str]:
    pairs = zip_longest(headers, units[: len(headers)], fillvalue="")
    return [
        f"{h} ({u})" if u and not (len(u) > 1 and u.casefold() in h.casefold()) else h
        for h, u in pairs
    ]


def _is_remark(row: list[Any]) -> bool:
    return is_comment(row) and not any(map(is_number, row[1:]))


def is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return cell is not None
    try:
        read_number(cell)
    except ValueError:
        return False
    return True


def is_unit(cell: Any) -> bool:
    return unit_in(_bare(cell)) is not None and not is_blank(cell)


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
    values = [k for k in range(key + 1, width) if any(is_number(row[k]) for _, row in numeric)]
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

    def holds_units(k: int) -> bool:
        has_unit = (is_unit(row[k]) and not layout.score([row[k]]) for _, row in numeric)
        return bool(re.fullmatch(r"units?", labels[k], re.IGNORECASE)) or any(has_unit)

    unit_columns = [k for k in range(key + 1, width) if k not in values and holds_units(k)]
    headers = [
        tidy(as_text(row[key])) + "".join(f" ({row[k]})" for k in unit_columns if row[k])
        for _, row in entries
    ]
    columns = [as_column([row[k] for k in values]) for _, row in entries]
    if len(values) > 1 and "name" not in map(str.casefold, headers):
        headers.append("name")
        columns.append(as_column([labels[k] for k in values]))

    def place(item: int, entry: int | None) -> str:
        row = "" if entry is None or entry >= len(entries) else f"row {entries[entry][0]}, "
        return f"{row}column {column_letter(values[item])}"

    return Table(source, headers, columns, place)
