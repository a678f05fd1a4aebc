"""Columns of cells as numbers, with the decimal mark settled by the whole table."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.items.columns import Array, Mask, Rows
from perishopt.formulations.items.fields import Unit
from perishopt.runners.tables.numbers import COMMA, POINT, Reading, read_number, tidy
from perishopt.runners.tables.table import Formatted, ReadOptions, Table, as_text, is_blank
from perishopt.runners.tables.units import NO_UNIT, WrittenUnit, convert, parse_unit


class Wanted(NamedTuple):
    """What a column measures, and the unit that its header gives."""

    unit: Unit
    written: WrittenUnit = NO_UNIT


class Numbers(NamedTuple):
    values: Array
    """NaN where a cell is empty or bad."""
    bad: Mask
    explain: Callable[[int], str]


class _Distinct(NamedTuple):
    """Each different cell is read once."""

    codes: Rows
    cells: list[Any]
    readings: list[Reading | str | None]

    @property
    def marks(self) -> set[str]:
        marks = (r.evidence for r in self.readings if isinstance(r, Reading))
        return {mark for mark in marks if mark}


def read_columns(
    table: Table, wanted: dict[int, Wanted], options: ReadOptions
) -> dict[int, Numbers]:
    texts = {
        k: _distinct(table.columns[k]) for k in wanted if table.columns[k].dtype.kind not in "iuf"
    }
    marks = {k: column.marks for k, column in texts.items()}
    in_file = set().union(*marks.values())
    if len(in_file) > 1 and not options.decimal:
        table.notes.append(f"{table.source} mixes decimal points and decimal commas: check it")
    _note_mixed_units(table, wanted, texts)

    numbers = {}
    for k, want in wanted.items():
        if k in texts:
            evidence = marks[k] or in_file
            mark = options.decimal_mark or (next(iter(evidence)) if len(evidence) == 1 else None)
            assume_point = table.point_is_default and not evidence
            numbers[k] = _resolve(texts[k], want, mark, assume_point, options)
        else:
            values = table.columns[k].to_numpy(float, na_value=np.nan)
            values = convert(values, want.written, want.unit, options.unit)
            numbers[k] = Numbers(values, np.zeros(len(values), bool), str)
    return numbers


def read_value(text: Any, unit: Unit, options: ReadOptions) -> float:
    """One value typed as an option. Raises ValueError with the reason."""
    column = _distinct(pd.Series([text], dtype=object))
    number = _resolve(column, Wanted(unit), options.decimal_mark, True, options)
    if number.bad[0] or np.isnan(number.values[0]):
        raise ValueError(number.explain(0) if number.bad[0] else "is empty: give a value")
    return float(number.values[0])


def _distinct(column: pd.Series) -> _Distinct:
    cells = column.to_numpy(object, na_value=None)
    if pd.api.types.infer_dtype(cells) != "string":
        # True would pass for 1, and a list cannot be hashed.
        odd = (bool, np.bool_, list, dict, set, np.ndarray)
        cells = pd.Series([str(c) if isinstance(c, odd) else c for c in cells], dtype=object)
    codes, distinct = pd.factorize(cells)
    return _Distinct(codes, list(distinct), [_read(cell) for cell in distinct])


def _read(cell: Any) -> Reading | str | None:
    """A reading, the reason why there is none, or None for an empty cell."""
    if is_blank(cell):
        return None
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
    column: _Distinct, want: Wanted, mark: str | None, assume_point: bool, options: ReadOptions
) -> Numbers:
    # The extra last entry serves the code -1, which pandas gives to missing cells.
    values, reasons = np.full(len(column.cells) + 1, np.nan), {}
    for code, reading in enumerate(column.readings):
        try:
            if isinstance(reading, str):
                raise ValueError(reading)
            if reading is not None:
                own_mark = mark
                if reading.ambiguous and assume_point and "," not in column.cells[code]:
                    own_mark = mark or POINT
                value = _choose(reading, own_mark, insist=options.decimal is not None)
                unit = reading.unit.within(want.written)
                values[code] = convert(value, unit, want.unit, options.unit)
        except ValueError as error:
            reasons[code] = f"{tidy(as_text(column.cells[code]))[:90]!r} {error}"
    bad = np.isin(column.codes, list(reasons))
    return Numbers(values[column.codes], bad, lambda row: reasons[int(column.codes[row])])


def _choose(reading: Reading, mark: str | None, insist: bool) -> float:
    if mark in reading.values:
        return reading.values[mark]
    if insist:
        raise ValueError("does not use the decimal mark given with --decimal: correct one of them")
    if reading.ambiguous:
        low, high = sorted(reading.values.values(), key=abs)
        raise ValueError(f"could mean {low:g} or {high:g}: give --decimal point or --decimal comma")
    return next(iter(reading.values.values()))


def _note_mixed_units(table: Table, wanted: dict[int, Wanted], texts: dict[int, _Distinct]) -> None:
    units = {want.written for want in wanted.values()}
    units |= {r.unit for text in texts.values() for r in text.readings if isinstance(r, Reading)}
    for labels in ({u.currency for u in units} - {""}, {u.measure for u in units} - {""}):
        if len(labels) > 1:
            table.notes.append(
                f"{table.source} mixes {' and '.join(sorted(labels))}: perishopt converts only time"
            )
