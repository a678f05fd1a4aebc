"""The columns of a table of sales, by role."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.runners.inputs.files.formats.grid import is_number
from perishopt.runners.shop.sales.layout.vocabulary import NUMERIC, Role, role_of
from perishopt.runners.tables.cells import bare_numbers
from perishopt.runners.tables.dates import looks_like_date
from perishopt.runners.tables.headers import bare_header
from perishopt.runners.tables.table import Layout, Table, as_text, is_blank, text_column

_SAMPLE = 40
_UNNAMED = re.compile(r"Unnamed|index$|column A$")


@dataclass(frozen=True, kw_only=True)
class SalesColumns:
    """Headers. In a wide table, several columns hold a quantity or takings."""

    item: Sequence[str] = ()
    date: str | None = None
    price: str | None = None
    quantity: Sequence[str] = ()
    takings: Sequence[str] = ()
    cost: str | None = None
    stockout: str | None = None
    controls: Sequence[str] = ()

    def __post_init__(self) -> None:
        for role in ("item", "quantity", "takings"):  # callers may give one header, or None
            named = getattr(self, role)
            object.__setattr__(self, role, [named] if isinstance(named, str) else named or ())
        if self.price and self.quantity and self.takings:
            raise InputError(
                "any two of --price, --quantity and --takings tell the third: leave one out"
            )
        if len(set(self.all)) < len(self.all):
            raise InputError("one column is given for two roles: check the column names")

    def flags(self) -> Iterator[tuple[str, str]]:
        for role, named in vars(self).items():
            for header in [named] if isinstance(named, str) else named or ():
                yield role.replace("controls", "control"), header

    @property
    def all(self) -> list[str]:
        return [header for _, header in self.flags()]

    @property
    def amounts(self) -> dict[str, str]:
        money_or_units = ("price", "quantity", "takings", "cost")
        return {role: header for role, header in self.flags() if role in money_or_units}


def as_flags(role: str, *headers: str) -> str:
    return " ".join(f"--{role} {shlex.quote(header)}" for header in headers)


def find(table: Table, name: str) -> int:
    exact = [k for k, header in enumerate(table.headers) if header == name]
    found = exact or [k for k, h in enumerate(table.headers) if bare_header(h) == bare_header(name)]
    if len(found) != 1:
        count = "several columns" if found else "no column"
        raise InputError(f"{table.source} has {count} {name!r}: it has {', '.join(table.headers)}")
    return found[0]


def is_written_date(text: str) -> bool:
    """A bare number may be a date too, but only a header can say so."""
    return not text.replace(",", ".").replace(".", "", 1).isdigit() and looks_like_date(text)


class _SalesLayout(Layout):
    def score(self, cells: Sequence[Any]) -> int:
        """The header of a wide table may have no known word: it has dates, or only names."""
        texts = [as_text(cell) for cell in cells if not is_blank(cell)]
        if len(texts) > 2 and all(map(is_written_date, texts[-3:])):
            return 3 + 2 * super().score(cells)
        are_names = len(texts) > 1 and not any(is_number(t) or t[:1].isdigit() for t in texts)
        return 2 * super().score(cells) + are_names


def layout_for(given: SalesColumns) -> Layout:
    named = set(map(bare_header, given.all))
    numeric = set(map(bare_header, [*given.amounts.values(), *given.quantity, *given.takings]))
    return _SalesLayout(
        is_known=lambda header: (
            bare_header(header) in named or role_of(header) not in (None, Role.CIRCUMSTANCE)
        ),
        is_numeric=lambda header: (
            bare_header(header) in numeric
            or (role_of(header) in NUMERIC and bare_header(header) not in named)
        ),
        expected=", ".join(given.all) or "date, item, quantity and price",
    )


class Column:
    """What a column's header and cells show."""

    def __init__(self, header: str, cells: pd.Series) -> None:
        self.header, self.cells = header, cells

    @cached_property
    def sample(self) -> list[str]:
        some = self.cells.dropna()
        return [t for t in text_column(some.iloc[:: max(len(some) // _SAMPLE, 1)]) if t]

    @cached_property
    def role(self) -> Role | None:
        """That of the header, unless the cells contradict it."""
        role = role_of(self.header)
        if role is Role.DATE and not self._mostly(looks_like_date):
            return Role.CALENDAR
        if role is not Role.DATE and self._mostly(is_written_date):
            return Role.DATE
        if _UNNAMED.match(self.header) and self.is_numeric:
            return Role.CIRCUMSTANCE  # the numbers of the rows
        return None if role in NUMERIC and not self.is_numeric else role

    @cached_property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind != "b" and self._mostly(is_number)

    @cached_property
    def numbers(self) -> Array:
        return bare_numbers(self.cells)

    @cached_property
    def codes(self) -> Any:
        return pd.factorize(self.cells.astype(str) if self.cells.dtype == object else self.cells)[0]

    @property
    def distinct(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    def _mostly(self, test: Any) -> bool:
        return 2 * sum(map(test, self.sample)) > len(self.sample)


def combinations(*columns: Column) -> int:
    return int((~pd.DataFrame({k: c.codes for k, c in enumerate(columns)}).duplicated()).sum())


def whole_share(values: Array, error: Any = 1e-6) -> float:
    """Of the values other than 0."""
    counted = np.isfinite(values) & (values != 0)
    with np.errstate(invalid="ignore"):
        is_whole = np.abs(values - np.rint(values)) <= error
    return float(is_whole[counted].mean()) if counted.any() else 1.0


def in_whole_units(money: Array, price: Array) -> float:
    """The share of amounts that are multiples of their price, to the cent."""
    with np.errstate(all="ignore"):
        return whole_share(money / price, 0.006 / np.maximum(price, 0.3))
