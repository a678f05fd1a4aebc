"""What the items of a table are called, and which row of another file belongs to which."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Rows
from perishopt.runners.inputs.faults import Faults, some_of
from perishopt.runners.tables.headers import NAME, field_of
from perishopt.runners.tables.keys import key_rank, loose_key, rounded_codes
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.table import Table, text_column


class Key(NamedTuple):
    """One way of naming the rows of a table."""

    names: pd.Series
    column: tuple[Table, int] | None = None
    """Where they were read, if they are to be refused when a spreadsheet has rounded them."""


class Match(NamedTuple):
    rows: Rows
    """For each wanted name, its place among the others, or -1."""
    wanted: pd.Series
    among: pd.Series

    def distinct(self) -> int:
        """A shop's number matches all of that shop's items, so only different matches count."""
        return len(np.unique(self.rows[self.rows >= 0]))


def best_match(
    pairs: Iterable[tuple[Key, Key]],
    shared: bool = True,
    merit: Callable[[Match], Any] = Match.distinct,
) -> Match:
    """By the first of the best pairs of keys. Unless `shared`, an exact match uses a name up."""
    found = ((_match(a.names, b.names, shared), a, b) for a, b in pairs)
    match, *keys = max(found, key=lambda each: merit(each[0]))
    for table, k in (key.column for key in keys if key.column):
        if fault := rounded_codes(table.columns[k], table.locator(k)):
            raise InputError(fault)
    return match


def matching_rows(items: Table, other: Table) -> Rows:
    """For each item, its row in the other table, or -1."""
    if not (key_columns(items) and key_columns(other)) and len(items) == len(other):
        ours, others = (names_in(table, name_columns(table)) for table in (items, other))
        if (rows := _match(ours, others, shared=False).rows).min() >= 0:
            return rows
        log.warning("%s is matched by position: give both files a name column", other.source)
        return np.arange(len(items))
    rows, ours, others = best_match(product(_keys(items), _keys(other)), False, _real_keys_first)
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
    keys = [key_in(other, k) for k in key_columns(other)]
    rows, theirs, ours = best_match((b, Key(a.names)) for a, b in product(_keys(items), keys))
    if (twice := ours[ours.duplicated() & ours.isin(ours[rows[rows >= 0]])]).size:
        raise InputError(
            f"{items.source} has {twice.iloc[0]!r} more than once, so {other.source} cannot tell"
            " which is meant: give each item a name of its own"
        )
    return rows, theirs


def pass_on_faults(
    other: Table, owner: Rows, names: pd.Series, faults: Faults, of_items: Faults, skip: bool
) -> None:
    """Tell what is amiss in a file of `owners`. If `skip`, a faulty row spoils only its item."""
    if strangers := names[(owner < 0) & (names != "")].unique().tolist():
        other.notes.append(
            f"{other.source}: {len(strangers):,} name(s) match no item: {some_of(strangers)}"
        )
    for note in other.notes:
        log.warning("%s", note)
    if not skip:
        faults.raise_any("--skip-invalid orders the other items.")
    reasons = {owner[row]: message for row, message in faults}
    of_items.add(np.isin(np.arange(len(of_items.rows)), list(reasons)), reasons.__getitem__)


def key_in(table: Table, column: int) -> Key:
    return Key(text_column(table.columns[column]), (table, column))


def loosened(names: pd.Series) -> pd.Series:
    return names.map({name: loose_key(name) for name in names.unique()}).astype(str)


def key_columns(table: Table) -> list[int]:
    """Those that may identify an item: its name first, and then the others, best first."""
    ranks = [-1 if field_of(header) is NAME else key_rank(header) for header in table.headers]
    return [k for _, k in sorted((rank, k) for k, rank in enumerate(ranks) if rank is not None)]


def name_columns(table: Table) -> list[int]:
    """Those headed name, or else the first key that tells all the items apart."""
    keys = key_columns(table)
    if names := [k for k in keys if field_of(table.headers[k]) is NAME]:
        return names
    return sorted(keys, key=lambda k: not table.columns[k].is_unique)[:1] if len(keys) > 1 else keys


def names_in(table: Table, columns: list[int]) -> pd.Series:
    """From the first of these columns that has one. An item with none is called by its number."""
    names = None
    for text in (text_column(table.columns[k]) for k in columns):
        names = text if names is None else names.where(names != "", text)
    if names is None:
        return pd.Series(np.arange(1, len(table) + 1)).astype(str)
    unnamed = names.index[names == ""]
    names.loc[unnamed] = (unnamed + 1).astype(str)
    return names


def _keys(table: Table) -> list[Key]:
    """Row numbers stand in for a key only where there is no better one."""
    columns, names = key_columns(table), names_in(table, name_columns(table))
    first = Key(names, (table, columns[0]) if columns else None)
    return [first, *(key_in(table, k) for k in columns[1:])]


def _match(wanted: pd.Series, among: pd.Series, shared: bool) -> Match:
    """Exactly if it can be, and else loosely."""

    def find(names: pd.Series, others: pd.Series) -> Rows:
        first = others[~others.duplicated() & (others != "")]
        at = pd.Index(first).get_indexer(names)
        return np.asarray(np.append(first.index.to_numpy(np.intp), -1)[at])

    rows = find(wanted, among)
    if (missing := rows < 0).any():
        spare = among if shared else among.drop(index=rows[~missing])
        rows[missing] = find(loosened(wanted[missing]), loosened(spare))
    return Match(rows, wanted, among)


def _real_keys_first(match: Match) -> tuple[bool, int]:
    """Names 1, 2, 3 are what perishopt calls items that have none, so any real key beats them."""
    first = match.among[:50].tolist()
    counting = first == [str(k + 1) for k in range(len(first))]
    return match.distinct() > 0 and not counting, match.distinct()
