"""Faults in rows, gathered so that the user sees them all at once."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Mask, Rows
from perishopt.runners.tables.table import Table

SHOWN = 20
SKIP_ADVICE = "--skip-invalid (skip_invalid=True) solves the other rows."


def some_of(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(name[:60] or "(no name)" for name in names[:most]) + more


def and_more(rows: Mask) -> str:
    """To follow what is said of the first of these rows."""
    return f" (and {rows.sum() - 1:,} more rows)" if rows.sum() > 1 else ""


class _Group(NamedTuple):
    rows: Rows
    explain: Callable[[int], str]


class Faults:
    """Messages are written only when they are asked for, since there may be millions."""

    def __init__(self, size: int) -> None:
        self.rows: Mask = np.zeros(size, bool)
        self._groups: list[_Group] = []

    def add(self, rows: Mask, explain: Callable[[int], str]) -> None:
        if rows.any():
            self.rows |= rows
            self._groups.append(_Group(np.flatnonzero(rows), explain))

    def add_at(self, rows: Mask, table: Table, column: int, explain: Callable[[int], str]) -> None:
        place, header = table.locator(column), table.headers[column]
        self.add(rows, lambda row: f"{place(row)}: {header} {explain(row)}")

    def __iter__(self) -> Iterator[tuple[int, str]]:
        def entries(number: int) -> Iterator[tuple[int, int]]:
            return ((int(row), number) for row in self._groups[number].rows)

        for row, number in heapq.merge(*map(entries, range(len(self._groups)))):
            yield row, self._groups[number].explain(row)

    def by_row(self) -> dict[int, str]:
        messages: dict[int, str] = {}
        for row, message in self:
            messages[row] = f"{messages[row]}; {message}" if row in messages else message
        return messages

    def raise_any(self, advice: str = "") -> None:
        count = sum(len(group.rows) for group in self._groups)
        if not count:
            return
        lines = [message for _, message in islice(self, SHOWN)]
        if count > SHOWN:
            lines.append(f"... and {count - SHOWN:,} more: {count:,} faults in all")
        if advice and not self.rows.all():
            lines.append(advice)
        raise InputError("\n".join(lines))
