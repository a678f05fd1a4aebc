"""Which row of another file belongs to which item."""

from __future__ import annotations

import itertools
import logging

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Rows
from perishopt.runners.catalogue.columns import names_in
from perishopt.runners.tables.keys import key_columns, loose_key, rounded_codes
from perishopt.runners.tables.table import Table, text_column

log = logging.getLogger("perishopt")


def matching_rows(items: Table, other: Table) -> Rows:
    """For each item, its row in the other table, or -1, by the keys that match most."""
    mine: list[int | None] = [*key_columns(items)]
    theirs: list[int | None] = [*key_columns(other)]
    if not (mine and theirs) and len(items) == len(other):
        numbered = names_in(items), names_in(other)
        if (rows := rows_of(*numbered)).min() >= 0:
            return rows
        log.warning("%s is matched by position: give both files a name column", other.source)
        return np.arange(len(items))
    # Row numbers stand in for a key only where there is no better one.
    pairs = [
        (_key(items, a), _key(other, b), a, b) for a in mine or [None] for b in theirs or [None]
    ]
    found = [(rows_of(ours, others), ours, others, a, b) for ours, others, a, b in pairs]
    rows, ours, others, a, b = max(found, key=lambda f: _merit(*f[:3]))
    for table, k in ((items, a), (other, b)):
        if k is not None and (fault := rounded_codes(table.columns[k], table.locator(k))):
            raise InputError(fault)
    if (rows < 0).all():
        raise InputError(f"no name in {other.source} is the name of an item: check the files")
    if ours.equals(others):
        return np.arange(len(items))
    if (repeated := others[others.duplicated() & (others != "")]).size:
        raise InputError(
            f"{other.source} has {repeated.iloc[0]!r} more than once: keep one row of each"
        )
    if (unused := others.drop(index=rows[rows >= 0])).size:
        log.warning(
            "%s: %d row(s) match no item, first %r", other.source, unused.size, unused.iloc[0]
        )
    return rows


def owners(items: Table, other: Table) -> tuple[Rows, pd.Series]:
    """For each row of the other table, its item or -1, and its name. An item may own several."""
    found = []
    mine: list[int | None] = [*key_columns(items)]
    for a, b in itertools.product(mine or [None], key_columns(other)):
        ours, theirs = _key(items, a), text_column(other.columns[b])
        loosely = rows_of(theirs.map(loose_key).astype(str), ours.map(loose_key))
        exactly = rows_of(theirs, ours)
        found.append((np.where(exactly >= 0, exactly, loosely), ours, theirs, b))
    rows, ours, theirs, b = max(found, key=lambda f: len(np.unique(f[0][f[0] >= 0])))
    if fault := rounded_codes(other.columns[b], other.locator(b)):
        raise InputError(fault)
    if (twice := ours[ours.duplicated() & ours.isin(ours[rows[rows >= 0]])]).size:
        raise InputError(
            f"{items.source} has {twice.iloc[0]!r} more than once, so {other.source} cannot tell"
            " which is meant: give each item a name of its own"
        )
    return rows, theirs


def rows_of(names: pd.Series, others: pd.Series) -> Rows:
    """Where each name is among the others: exactly if it can be, and else loosely."""

    def find(wanted: pd.Series, among: pd.Series) -> Rows:
        first = among[~among.duplicated() & (among != "")]
        at = pd.Index(first).get_indexer(wanted)
        return np.asarray(np.append(first.index.to_numpy(np.intp), -1)[at])

    rows = find(names, others)
    if (missing := rows < 0).any():
        spare = others.drop(index=rows[~missing])
        rows[missing] = find(names[missing].map(loose_key), spare.map(loose_key))
    return rows


def _key(table: Table, column: int | None) -> pd.Series:
    named = column is None or column == key_columns(table)[0]
    return names_in(table) if named else text_column(table.columns[column or 0])


def _merit(rows: Rows, ours: pd.Series, others: pd.Series) -> tuple[bool, int]:
    """Names 1, 2, 3 are what perishopt calls items that have none, so any real key beats them."""
    matched = len(np.unique(rows[rows >= 0]))
    counting = others.tolist()[:50] == [str(k + 1) for k in range(min(len(others), 50))]
    return matched > 0 and not counting, matched
