"""Columns of cells as numbers, with the decimal mark settled by the whole table."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.fields.table import Unit
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.fields.words import Words
from perishopt.runners.tables.numbers import COMMA, POINT, Reading, read_number, tidy
from perishopt.runners.tables.table import (
    Formatted,
    ReadOptions,
    Table,
    as_text,
    is_blank,
    text_column,
)
from perishopt.runners.tables.units import NO_UNIT, WrittenUnit, convert, parse_unit

_ONES = bytes.maketrans(b"023456789", b"111111111")
_LEADING_ZERO = re.compile(rb"0(?<![0-9.,]0)")
_NOT_DIGITS = {
    mark: bytes(set(range(256)) - set(f"0123456789\n{mark}".encode())) for mark in (POINT, COMMA)
}


class Wanted(NamedTuple):
    """What a column measures, and the unit that its header gives."""

    unit: Unit
    written: WrittenUnit = NO_UNIT
    timeless: bool = False
    """Whether to leave the numbers as they are, in whatever unit of time."""

    def converted(self, values: Any, written: WrittenUnit, options: ReadOptions) -> Any:
        return convert(values, written, self.unit, None if self.timeless else options.unit)


class Numbers(NamedTuple):
    values: Array
    """NaN where a cell is empty or bad."""
    bad: Mask
    explain: Callable[[int], str]


class _Kind(NamedTuple):
    """Different cells that differ only in their digits, and so are interpreted once."""

    members: Rows | int
    reading: Reading | str
    """Of a sample, or the reason why it has none."""
    values: Callable[[str], Any]
    """Of the members, under a decimal mark."""
    has_comma: bool = False


class _Sorted(NamedTuple):
    codes: Rows
    cells: Any
    """Each different cell, of which `codes` gives one for each row."""
    kinds: list[_Kind]

    @property
    def readings(self) -> list[Reading]:
        return [kind.reading for kind in self.kinds if isinstance(kind.reading, Reading)]

    @property
    def marks(self) -> set[str]:
        return {reading.evidence for reading in self.readings if reading.evidence}


def read_columns(
    table: Table, wanted: dict[int, Wanted], options: ReadOptions
) -> dict[int, Numbers]:
    unread = {k: table.columns[k] for k in wanted if table.columns[k].dtype.kind not in "iuf"}
    with ThreadPoolExecutor(2) as threads:  # Arrow finds the different cells without the GIL
        texts = dict(zip(unread, threads.map(_sort, unread.values()), strict=True))
    marks = {k: column.marks for k, column in texts.items()}
    in_file = table.marks.union(*marks.values())
    if len(in_file) > 1 and not options.decimal:
        table.notes.append(f"{table.source} mixes decimal points and decimal commas: check it")
    _note_mixed_units(table, wanted, texts)

    numbers = {}
    for k, want in wanted.items():
        want = want._replace(written=want.written.within(options.bare_unit(want.unit)))
        if k in texts:
            evidence = marks[k] or in_file
            mark = options.decimal_mark or (next(iter(evidence)) if len(evidence) == 1 else None)
            assume_point = table.point_is_default and not evidence
            numbers[k] = _resolve(texts[k], want, mark, assume_point, options)
        else:
            values = table.columns[k].to_numpy(float, na_value=np.nan)
            values = want.converted(values, want.written, options)
            numbers[k] = Numbers(values, np.zeros(len(values), bool), str)
    return numbers


def read_value(text: Any, unit: Unit, options: ReadOptions) -> float:
    """One value typed as an option. Raises ValueError with the reason."""
    column = _sort(pd.Series([text], dtype=object))
    number = _resolve(column, Wanted(unit), options.decimal_mark, True, options)
    if number.bad[0] or np.isnan(number.values[0]):
        raise ValueError(number.explain(0) if number.bad[0] else "is empty: give a value")
    return float(number.values[0])


def read_words(column: pd.Series, words: Words) -> Numbers:
    texts = text_column(column)
    values = texts.map({text: words.number(text) for text in texts.unique()}).to_numpy(float)
    return Numbers(
        values,
        np.isnan(values) & (texts != "").to_numpy(),
        lambda row: f"{texts[row][:90]!r} is not known: use {words.allowed}",
    )


def bare_numbers(column: pd.Series) -> Array:
    """The likeliest number in each cell, whatever its unit; NaN where there is none."""
    if column.dtype.kind in "iuf":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    cells = _sort(column)
    values, likely = np.full(len(cells.cells) + 1, np.nan), min(cells.marks, default=POINT)
    for members, reading, values_under, _ in cells.kinds:
        if isinstance(reading, Reading):
            values[members] = values_under(reading.evidence or likely)
    return values[cells.codes]


def _sort(column: pd.Series) -> _Sorted:
    if not isinstance(column.dtype, pd.StringDtype):
        # True would pass for 1, and a list cannot be hashed.
        odd = (bool, np.bool_, list, dict, set, np.ndarray)
        given = column.to_numpy(object, na_value=None)
        column = pd.Series([str(c) if isinstance(c, odd) else c for c in given], dtype=object)
    codes, distinct = pd.factorize(column)
    cells = distinct.to_numpy(object)
    if isinstance(column.dtype, pd.StringDtype):
        return _Sorted(codes, cells, _text_kinds(cells, np.arange(len(cells))))
    groups: dict[Any, list[int]] = {}
    for code, cell in enumerate(cells):
        groups.setdefault(cell.unit if isinstance(cell, Formatted) else type(cell), []).append(code)
    kinds = []
    for group, members in groups.items():
        rows = np.array(members)
        if group is str:
            kinds += _text_kinds(cells, rows)
        elif group is float or isinstance(group, str):
            values = np.array([getattr(cell, "value", cell) for cell in cells[rows]])
            kinds.append(_Kind(rows, _read(cells[rows[0]]), dict.fromkeys(_NOT_DIGITS, values).get))
        else:
            kinds += [_one_cell(cells, code) for code in members]
    return _Sorted(codes, cells, kinds)


def _text_kinds(cells: Any, members: Rows) -> list[_Kind]:
    """Cells of one shape, such as 11.1 days, are one kind if their digits alone give the value."""
    joined = "\n".join(cells[members].tolist()).encode(errors="replace")
    shapes = _LEADING_ZERO.sub(b"\0", joined).translate(_ONES).replace(b"\0", b"0").split(b"\n")
    if len(shapes) != len(members):
        return [_one_cell(cells, code) for code in members if not is_blank(cells[code])]
    codes, distinct = pd.factorize(np.array(shapes, object))
    groups = np.split(members[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
    kinds = []
    for shape, rows in zip(distinct, groups, strict=True):
        if is_blank(text := shape.decode()):
            continue
        reading = _read(text) if len(rows) > 1 else None
        if isinstance(reading, Reading) and _is_simple(text, reading):
            kinds.append(_shape_kind(cells, rows, reading, "," in text))
        else:
            kinds += [_one_cell(cells, code) for code in rows]
    return kinds


def _shape_kind(cells: Any, rows: Rows, reading: Reading, has_comma: bool) -> _Kind:
    def values(mark: str) -> Array:
        return _digits(cells[rows].tolist(), mark) * math.copysign(1, reading.values[mark])

    return _Kind(rows, reading, values, has_comma)


def _is_simple(shape: str, reading: Reading) -> bool:
    try:
        return all(_digits([shape], mark)[0] == abs(v) for mark, v in reading.values.items())
    except ValueError:
        return False


def _digits(texts: list[str], mark: str) -> Array:
    joined = "\n".join(texts).encode(errors="replace").translate(None, _NOT_DIGITS[mark])
    if len(texts) == 1:  # a sample, which may be no number at all
        return np.array([float(joined.replace(b",", b"."))])
    return np.fromstring(joined.replace(b",", b"."), sep="\n")


def _one_cell(cells: Any, code: int) -> _Kind:
    reading = _read(cells[code])
    values = reading.values if isinstance(reading, Reading) else {}
    return _Kind(code, reading, values.get, "," in str(cells[code]))


def _read(cell: Any) -> Reading | str:
    if isinstance(cell, datetime.date | datetime.time):
        return (
            "is a date, as a spreadsheet makes of 1/12: format the cell as a number and retype it"
        )
    try:
        if isinstance(cell, Formatted):
            return Reading(dict.fromkeys((POINT, COMMA), cell.value), parse_unit(cell.unit))
        if isinstance(cell, Real | Decimal):
            return Reading(dict.fromkeys((POINT, COMMA), float(cell)), NO_UNIT)
        return read_number(str(cell))
    except OverflowError:
        return "is not a finite number: correct it"
    except ValueError as error:
        return str(error)


def _resolve(
    column: _Sorted, want: Wanted, mark: str | None, assume_point: bool, options: ReadOptions
) -> Numbers:
    def value_of(kind: _Kind) -> Any:
        if isinstance(kind.reading, str):
            raise ValueError(kind.reading)
        own_mark = mark or (POINT if assume_point and not kind.has_comma else None)
        values = kind.values(_choose(kind.reading, own_mark, insist=options.decimal is not None))
        return want.converted(values, kind.reading.unit.within(want.written), options)

    def explain(row: int) -> str:
        try:
            value_of(_one_cell(column.cells, code := column.codes[row]))
        except ValueError as error:
            return f"{tidy(as_text(column.cells[code]))[:90]!r} {error}"
        return ""

    # The extra last entry serves the code -1, which pandas gives to missing cells.
    values, bad = np.full(len(column.cells) + 1, np.nan), np.zeros(len(column.cells) + 1, bool)
    for kind in column.kinds:
        try:
            values[kind.members] = value_of(kind)
        except ValueError:
            bad[kind.members] = True
    return Numbers(values[column.codes], bad[column.codes], explain)


def _choose(reading: Reading, mark: str | None, insist: bool) -> str:
    if mark and mark in reading.values:
        return mark
    if insist:
        raise ValueError("does not use the decimal mark given with --decimal: correct one of them")
    if reading.ambiguous:
        low, high = sorted(reading.values.values(), key=abs)
        raise ValueError(f"could mean {low:g} or {high:g}: give --decimal point or --decimal comma")
    return next(iter(reading.values))


def _note_mixed_units(table: Table, wanted: dict[int, Wanted], texts: dict[int, _Sorted]) -> None:
    units = {want.written for want in wanted.values()}
    units |= {reading.unit for text in texts.values() for reading in text.readings}
    for labels in ({u.currency for u in units} - {""}, {u.measure for u in units} - {""}):
        if len(labels) > 1:
            table.notes.append(
                f"{table.source} mixes {' and '.join(sorted(labels))}: perishopt converts only time"
            )
