"""What a sheet shows besides its values. Each format has a module that finds it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile
from typing import Any, TypeAlias

from perishopt.runners.tables.table import Formatted
from perishopt.runners.tables.units import unit_in

Cell: TypeAlias = tuple[int, int]
"""A row and a column, from 0."""

PERCENT_FORMATS = {9: "0%", 10: "0.00%"}  # the built-in formats that matter
UNCALCULATED = "a formula with no saved value (open the workbook in a spreadsheet and save it)"
ERROR = "a spreadsheet error, such as #N/A"

_PART = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*]?.')  # of a number format


@dataclass
class Markup:
    rows: int = 0
    columns: int = 0
    """At most this many rows and columns hold values."""
    formats: dict[Cell, str] = field(default_factory=dict)
    """Number formats that add to the meaning, in Excel's notation."""
    broken: dict[Cell, str] = field(default_factory=dict)
    """Cells that calamine would give as empty, and what is really in them."""
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


def matters(number_format: str) -> bool:
    return any(_meaning(number_format))


def as_shown(value: Any, number_format: str) -> Any:
    """A cell's value, with whatever its number format adds to its meaning."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    digits, percent, unit = _meaning(number_format)
    if digits:
        return str(int(value)).zfill(digits) if value == int(value) >= 0 else value
    return Formatted(value * 100, f"%{unit}") if percent else Formatted(value, unit)


@lru_cache(maxsize=1024)
def _meaning(number_format: str) -> tuple[int, bool, str]:
    """The digits of a code such as 007, whether it is a percentage, and a unit in its text."""
    parts = takewhile(lambda part: part != ";", _PART.findall(number_format))
    shown = [part for part in parts if part[0] not in "_*["]  # padding, fill, colour or locale
    literal = "".join(part[1:].removesuffix('"') for part in shown if part[0] in '"\\')
    unit = unit_in(literal)
    literal *= bool(unit and (unit.time_power or unit.percent))
    digits = len(shown) if re.fullmatch("00+", "".join(shown)) else 0
    return digits, "%" in shown, literal
