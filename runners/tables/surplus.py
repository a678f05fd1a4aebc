"""Rows that are no items or sales: totals, and the headers of exports that were joined."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.runners.tables.cells import bare_numbers
from perishopt.runners.tables.table import Layout, Table, text_column

_LEVELS = 8  # how many subtotals back a larger one may start
_STEMS = "tota|sum|gesamt|average|mean|合计|合計|小计|小計|总计|итого|всего|razem"
_WORD = (
    r"(?:grand |sub[- ]?|sous[- ])?tota(?:ls?|al|le|ux)(?: g[ée]n[ée]ral)?|sum|(?:zwischen|gesamt)?"
    r"summe|gesamt(?:ergebnis)?|su?mm?a|average|mean|合计|合計|小计|小計|总计|итого|всего|razem"
)
ONLY_TOTAL = re.compile(rf"\W*(?:{_WORD})\W*", re.IGNORECASE)
_ENDS_IN_TOTAL = re.compile(rf"(?:.*\W)?(?:{_WORD})\W*", re.IGNORECASE)
_HOLDS_TOTAL = re.compile(rf"(?:.*\W)?(?:{_WORD})(?:\W.*)?", re.IGNORECASE)


def without_surplus_rows(table: Table, layout: Layout) -> Table:
    numeric = [k for k, header in enumerate(table.headers) if layout.is_numeric(header)]
    if len(table) < 2 or not numeric:
        return table
    if all(table.columns[k].dtype.kind not in "iuf" for k in numeric):
        rows = np.arange(len(table))
        for k in numeric:
            cells = table.columns[k].iloc[rows].tolist()
            rows = rows[
                [isinstance(c, str) and c[:1].isalpha() and layout.is_numeric(c) for c in cells]
            ]
        table = _without(table, rows, "repeat the header")
    labels = [
        k for k, column in enumerate(table.columns) if column.dtype.kind == "O" and k not in numeric
    ]
    sure, possible = _labelled([table.columns[k] for k in labels], len(table))
    if not possible.any():
        return table
    values = np.column_stack([bare_numbers(table.columns[k]) for k in numeric])
    totals = _adding_up(values, sure, possible)
    for row in np.setdiff1d(np.flatnonzero(sure), totals)[:1] if layout.may_be_list else ():
        table.notes.append(
            f"{table.locator(None)(int(row))} is called a total but does not add up"
            " the others, so it is read as an item: delete it if it is none"
        )
    return _without(table, totals, "add up other rows")


def _labelled(columns: list[pd.Series], size: int) -> tuple[Mask, Mask]:
    """The rows that are called totals, and those that may be: an item can be called Total 0%."""
    sure, possible = np.zeros((2, size), bool)
    for column in columns:
        text = column if isinstance(column.dtype, pd.StringDtype) else text_column(column)
        hinted = text[text.str.contains(_STEMS, case=False, na=False)]
        for mask, pattern in ((sure, _ENDS_IN_TOTAL), (possible, _HOLDS_TOTAL)):
            mask[hinted.index[hinted.isin(list(filter(pattern.fullmatch, hinted.unique())))]] = True
    if columns and size > 2:  # a last row of sums often has no label at all
        before, last = ([text_column(c.iloc[[row]]).iloc[0] for c in columns] for row in (-2, -1))
        possible[-1] |= any(before) and not any(last)
    return sure, possible


def _adding_up(values: Array, sure: Mask, possible: Mask) -> Rows:
    """The possible totals that are the sum or the mean of the rows above, below or in between."""
    rows = np.flatnonzero(possible).tolist()
    totals: list[int] = []
    # Running counts and sums of the rows that are certainly no totals.
    finite = np.nan_to_num(values, posinf=0, neginf=0)
    counted = np.column_stack([np.ones(len(values)), finite]) * ~sure[:, None]
    running = np.vstack([np.zeros(counted.shape[1]), counted.cumsum(axis=0)])
    dropped = np.zeros(counted.shape[1])
    starts = [0]
    for row, following in zip(rows, [*rows[1:], len(values)], strict=True):
        spans = [running[row] - running[start] for start in starts[-_LEVELS:]]
        spans.append(running[row] - dropped)
        spans += [running[end] - running[row + 1] for end in (following, -1)]
        if any(_is_total(values[row], span[0], span[1:], bool(sure[row])) for span in spans):
            totals.append(row)
            starts.append(row + 1)
            dropped += counted[row]
    return np.array(totals, np.intp)


def _is_total(row: Array, count: float, sums: Array, is_called_one: bool) -> bool:
    given = np.nan_to_num(row) != 0
    if count < 1 or not given.any():
        return False
    summed = np.abs(row - sums)[given] <= 1e-4 * np.abs(row[given])
    if is_called_one and count > 1:
        averaged = np.abs(row - sums / count)[given] <= 1e-3 * np.abs(row[given])
        return bool(summed.any() or averaged.all())
    return bool(summed.all() if count == 1 else summed.mean() >= 0.5)


def _without(table: Table, rows: Rows, reason: str) -> Table:
    if rows.size:
        table.notes.append(
            f"{table.source}: {rows.size:,} row(s) are left out, as they {reason}; the first is"
            f" {table.place(int(rows[0]), None)}"
        )
        kept, place = np.delete(np.arange(len(table)), rows), table.place
        table.columns = [column.iloc[kept].reset_index(drop=True) for column in table.columns]
        table.place = lambda row, column: place(int(kept[row]), column)
    return table


def note_repeats(table: Table, numbers: list[Array], consequence: str) -> None:
    """Warn of rows that are the same in every column, as when an export was pasted twice."""
    # Comparing a blend of some numbers first spares nearly every file the full comparison.
    blend = np.zeros(len(table))
    with np.errstate(all="ignore"):
        for k, column in enumerate(numbers[:4]):
            blend += np.fmax(column, 0.0) * np.sqrt(k + 2)
    ordered = np.sort(blend)
    rows = np.flatnonzero(np.isin(blend, ordered[1:][ordered[1:] == ordered[:-1]]))
    cells = {k: column.iloc[rows] for k, column in enumerate(table.columns)}
    comparable = {k: c.map(str) if c.dtype == object else c for k, c in cells.items()}
    repeated = pd.DataFrame(comparable).duplicated()
    if repeated.any():
        table.notes.append(
            f"{table.source}: {repeated.sum():,} row(s) repeat an earlier one exactly, first"
            f" {table.place(int(repeated.idxmax()), None)}: {consequence}"
        )
