"""A table of cells as a file holds them, before anything is understood."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Unit
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.tables.headers import STANDARD_FIELDS, FieldSet
from perishopt.runners.tables.numbers import DECIMAL_MARKS, tidy
from perishopt.runners.tables.units import WrittenUnit

HEADER_SEARCH_ROWS = 100

NESTED = (list, tuple, dict, np.ndarray)

_CHUNK = 20_000
_PADDING = " \t\r\n\xa0\u202f\u3000\u200b\ufeff"


class Formatted(NamedTuple):
    """A workbook's number whose format shows a unit, such as 0.18 shown as 18%."""

    value: float
    unit: str


@dataclass(frozen=True)
class ReadOptions:
    time_unit: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    file_unit: str | None = None
    """The unit of the file's bare numbers, where it states one."""
    renames: Mapping[str, str] = field(default_factory=dict)
    fields: FieldSet = field(default_factory=lambda: STANDARD_FIELDS)

    def __post_init__(self) -> None:
        if self.unit not in DAYS_IN:
            raise InputError(f"time_unit is {self.time_unit!r}: use {', '.join(DAYS_IN)}")
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise InputError(f"decimal is {self.decimal!r}: use point or comma")

    @property
    def unit(self) -> str:
        return self.time_unit or "year"

    def bare_unit(self, unit: Unit) -> WrittenUnit:
        """What a number with no unit of time is in."""
        days = 1.0 if unit is Unit.DAYS else DAYS_IN[self.file_unit or self.unit]
        return WrittenUnit(time_power=unit.time_power, days=days)

    @property
    def decimal_mark(self) -> str | None:
        return DECIMAL_MARKS.get(self.decimal or "")


@dataclass(frozen=True)
class Layout:
    """What the caller knows of the columns, by which a reader finds the header."""

    is_known: Callable[[str], bool]
    is_numeric: Callable[[str], bool]
    expected: str
    """Names some of the columns, for the message when none is found."""
    may_be_list: bool = False

    def score(self, cells: Sequence[Any]) -> int:
        return sum(isinstance(cell, str) and self.is_known(cell) for cell in cells)


@dataclass
class Table:
    source: str
    headers: list[str]
    columns: list[pd.Series]
    place: Callable[[int, int | None], str]
    """Where a cell (row, column), or a whole row, is in the user's editor."""
    point_is_default: bool = True
    """Whether 1.200 has a decimal point when nothing else in the file says."""
    keyed: bool = False
    """Whether each row has its own keys, so that two spellings of a field can be in use."""
    is_file: bool = False
    marks: set[str] = field(default_factory=set)
    """The decimal marks that were seen in columns that are numbers already."""
    notes: list[str] = field(default_factory=list)
    renamed: set[str] = field(default_factory=set)

    def locator(self, column: int | None) -> Callable[[int], str]:
        return lambda row: f"{self.source}, {self.place(row, column)}"

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not tidy(cell))


def as_column(cells: Sequence[Any]) -> pd.Series:
    """Cells of one type as a column of that type, which is read far quicker than a mixed one."""
    column = np.fromiter(cells, object, len(cells))
    types = set(map(type, cells))
    if str in types:
        column[column == ""] = None
        types = set(map(type, column))
    types.discard(type(None))
    return pd.Series(column, dtype=float if types == {float} else str if types == {str} else object)


def as_text(cell: Any) -> str:
    if isinstance(cell, Formatted):
        cell = cell.value
    if isinstance(cell, NESTED):
        return json.dumps(cell, default=as_json, ensure_ascii=False)
    if isinstance(cell, bytes):
        text = cell.decode(errors="replace")
        return text if text.isprintable() and text.encode() == cell else f"0x{cell.hex()}"
    if cell is None or cell is pd.NA or cell is pd.NaT or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def as_json(cell: Any) -> Any:
    """What stands for a value of a type that JSON does not have."""
    return cell.tolist() if isinstance(cell, np.ndarray | np.number | np.bool_) else as_text(cell)


def text_column(column: pd.Series) -> pd.Series:
    """Cells as trimmed text, without the quote that guards a formula in the CSV that we write."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(as_text).astype(str)
    text = column.fillna("").str.strip(_PADDING)
    guarded = text.str.startswith("'")
    if guarded.any():
        text = text.str.replace(r"^'([-=+@])", r"\1", regex=True)
    return text


def raw_text(column: pd.Series) -> bytes:
    """At least all the text of a column of strings, run together: a quick way to rule words out."""
    if column.dtype.storage != "pyarrow":
        return "".join(column.dropna().tolist()).encode(errors="replace")
    return b"".join(chunk.buffers()[2] or b"" for chunk in column.array.__arrow_array__().chunks)


def plain_column(column: pd.Series) -> pd.Series:
    """A column to pass on: as it was, but with empty cells missing and workbook formats undone."""

    def plain(cell: Any) -> Any:
        if isinstance(cell, Formatted):
            return f"{cell.value:.12g} {cell.unit.strip()}".replace(" %", "%")
        return (cell.strip(_PADDING) or None) if isinstance(cell, str) else cell

    if isinstance(column.dtype, pd.StringDtype):
        return (trimmed := column.str.strip(_PADDING)).mask(trimmed == "")
    if column.dtype != object:
        return column
    cells = pd.Series([plain(cell) for cell in column], column.index, object)
    is_too_long_for_a_float = (isinstance(cell, int) and abs(cell) > 2**53 for cell in cells)
    return cells if any(is_too_long_for_a_float) else cells.infer_objects()


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def from_frame(frame: pd.DataFrame, source: str = "the table", with_index: bool = False) -> Table:
    """Rows are named by their index label, as pandas shows them.

    An index called name becomes a column, and `with_index` does the same for any that has a name.
    """
    labels = frame.index
    levels = [n for n in labels.names if n and n not in frame and (with_index or n == "name")]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    return Table(
        source,
        [str(header) for header in frame.columns],
        [frame.iloc[:, index] for index in range(frame.shape[1])],
        lambda row, _: f"row {labels[row]}",
    )


def rows_by_number(numbers: Any, columns: Sequence[int]) -> Callable[[int, int | None], str]:
    def place(row: int, column: int | None) -> str:
        letter = "" if column is None else f", column {column_letter(columns[column])}"
        return f"row {numbers[row]}{letter}"

    return place


def is_comment(row: Sequence[Any]) -> bool:
    return len(row) > 0 and isinstance(row[0], str) and row[0].lstrip().startswith("# ")


def records(frame: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Rows of plain Python values, with None for what is missing."""
    for chunk in chunks(frame):
        columns = [chunk[name].to_numpy(object, na_value=None).tolist() for name in chunk]
        yield from (dict(zip(chunk, row, strict=True)) for row in zip(*columns, strict=True))


def chunks(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (frame.iloc[start : start + _CHUNK] for start in range(0, len(frame), _CHUNK))
