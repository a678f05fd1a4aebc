"""The reader of a shop's own events: promotions, fairs, closures."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Unit
from perishopt.formulations.fields.values import Array, Mask
from perishopt.runners.inputs.faults import Faults, and_more
from perishopt.runners.inputs.files.reading import TableSource, table_of
from perishopt.runners.shop.sales.layout.vocabulary import Role, role_of
from perishopt.runners.shop.sales.reading import Sales
from perishopt.runners.tables.cells import Wanted, read_columns
from perishopt.runners.tables.dates import Hints, read_dates
from perishopt.runners.tables.headers import bare_header
from perishopt.runners.tables.keys import loose_key
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.table import Layout, ReadOptions, Table, text_column

_HEADERS = {
    "date": "date start startdate from day datum von beginn fecha data",
    "end": "end enddate until to lastday ende bis fin fine fim",
    "event": "event eventname holiday occasion ereignis anlass veranstaltung evento",
    "factor": "factor faktor facteur fattore fator",
    "closed": "closed isclosed geschlossen cerrado chiuso gesloten fechado",
}
_FIELDS = {word: field for field, words in _HEADERS.items() for word in words.split()}
_KEYS = (Role.ITEM, Role.SHOP, Role.GROUP)
_FLAGS = dict.fromkeys(("", "0", "no", "n", "false", "nein", "falsch", "non", "open"), False)
_FLAGS |= dict.fromkeys(("1", "yes", "y", "true", "x", "ja", "wahr", "oui", "si", "closed"), True)
_LARGEST_FACTOR = 100


class Planned(NamedTuple):
    name: str
    first: int
    last: int
    items: pd.Index | None
    """None for all."""
    factor: float
    """0 if closed, and NaN if it is to be learnt."""


def read_events(
    source: TableSource, sales: Sales, options: ReadOptions, date_order: str | None, skip: bool
) -> list[Planned]:
    keys = {bare_header(header) for header in sales.keys}

    def is_key(header: str) -> bool:
        return bare_header(header) in keys or role_of(header) in _KEYS

    layout = Layout(
        is_known=lambda header: bare_header(header) in _FIELDS or is_key(header),
        is_numeric=lambda header: _FIELDS.get(bare_header(header)) == "factor",
        expected="date and event",
    )
    table = table_of(source, "the events", layout, options := replace(options, sheet=None))
    at = _columns(table)
    others = [k for k in range(len(table.headers)) if k not in at.values()]
    scopes = [k for k in others if is_key(table.headers[k])]
    others = [k for k in others if k not in scopes]
    faults = Faults(len(table))
    names, is_on = _names(table, at, others, faults)
    first, last = _spans(table, at, date_order, faults)
    factors = _factors(table, at, options, faults)
    for note in table.notes:
        log.warning("%s", note)
    if "event" in at and others:
        log.warning(
            "%s: not used: %s. The columns are date, event, end, item, shop, factor and closed",
            *(table.source, ", ".join(table.headers[k] for k in others)),
        )
    if not skip:
        faults.raise_any("--skip-invalid leaves these rows out.")
    elif faults.rows.any():
        log.warning("left out%s: %s", and_more(faults.rows), next(iter(faults))[1])
    items = _items(table, scopes, sales)
    spellings: dict[str, str] = {}
    return [
        Planned(
            spellings.setdefault(loose_key(names[row]), names[row]),
            *(int(first[row]), int(last[row]), items[row], float(factors[row])),
        )
        for row in np.flatnonzero(is_on & ~faults.rows)
    ]


def _columns(table: Table) -> dict[str, int]:
    at: dict[str, int] = {}
    for k, header in enumerate(table.headers):
        if (field := _FIELDS.get(bare_header(header))) and at.setdefault(field, k) != k:
            raise InputError(
                f"{table.source}: {table.headers[at[field]]} and {header} both give the {field}:"
                " keep one"
            )
    if "date" not in at:
        raise _lacking(table, "date")
    return at


def _lacking(table: Table, field: str) -> InputError:
    return InputError(
        f"{table.source} has no column {field}, only {', '.join(table.headers)}: events need the"
        " columns date and event"
    )


def _flags(column: pd.Series) -> pd.Series:
    return text_column(column).map(lambda word: _FLAGS.get(loose_key(word)))


def _names(
    table: Table, at: dict[str, int], others: list[int], faults: Faults
) -> tuple[list[str], Mask]:
    """And the rows that are events. A lone column of flags is an event, called after its header."""
    is_on = np.ones(len(table), bool)
    if "event" in at:
        names = text_column(table.columns[at["event"]])
        reason = "is empty: give a name, the same each time that the event comes"
        faults.add_at((names == "").to_numpy(), table, at["event"], lambda _: reason)
    elif len(others) == 1 and (flags := _flags(table.columns[others[0]])).notna().all():
        names, is_on = pd.Series([table.headers[others[0]]] * len(table)), flags.to_numpy(bool)
    else:
        raise _lacking(table, "event")
    return [" ".join(name.replace(";", ",").split()) for name in names], is_on


def _spans(
    table: Table, at: dict[str, int], order: str | None, faults: Faults
) -> tuple[Array, Array]:
    """Both columns are read as one, since either may show whether the day or the month is first."""
    size, columns = len(table), [at[field] for field in ("date", "end") if field in at]
    cells = pd.concat([table.columns[k].astype(object) for k in columns], ignore_index=True)
    values, bad, explain = read_dates(
        cells,
        Hints("date", order, 1.0),
        lambda row: table.locator(columns[row // size])(row % size),
        table.notes,
    )
    first, last = values[:size], values[len(values) - size :]
    faults.add_at(bad[:size], table, at["date"], explain)
    reason = "is empty: give the event's first day, such as 2027-03-26"
    faults.add_at(np.isnan(first) & ~bad[:size], table, at["date"], lambda _: reason)
    if "end" in at:
        faults.add_at(bad[size:], table, at["end"], lambda row: explain(size + row))
        early = "is before the date: give the event's last day, or leave it empty"
        faults.add_at(last < first, table, at["end"], lambda _: early)
    return first, np.fmax(first, last)


def _factors(table: Table, at: dict[str, int], options: ReadOptions, faults: Faults) -> Array:
    factors = np.full(len(table), np.nan)
    if (k := at.get("factor")) is not None:
        factors, bad, _ = read_columns(table, {k: Wanted(Unit.NUMBER)}, options)[k]
        texts = text_column(table.columns[k])
        is_change = texts.str.contains(r"%|^\+").to_numpy(bool)  # 20% may mean 0.2 or 1.2
        wrong = bad | is_change | (factors < 0) | (factors > _LARGEST_FACTOR)
        reason = f"must be a number from 0 to {_LARGEST_FACTOR}: write 1.2 for a fifth more"
        faults.add_at(wrong, table, k, lambda _: reason)
    if (k := at.get("closed")) is not None:
        flags = _flags(table.columns[k])
        unclear = "is no flag: write yes or no, or leave it empty"
        faults.add_at(flags.isna().to_numpy(), table, k, lambda _: unclear)
        closed = flags.eq(True).to_numpy(bool)
        both = "is yes, but the factor is above 0: keep one of them"
        faults.add_at(closed & (factors > 0), table, k, lambda _: both)
        factors = np.where(closed, 0.0, factors)
    return factors


def _items(table: Table, scopes: list[int], sales: Sales) -> list[pd.Index | None]:
    """By row: the items that all its keys fit."""
    names = sales.keys.index
    found: list[pd.Index | None] = [None] * len(table)
    for k in scopes:
        header, cells = table.headers[k], text_column(table.columns[k])
        known = [column.map(loose_key).to_numpy() for column in _keys_like(header, sales)]

        @cache
        def fitting(cell: str, known: tuple[Array, ...] = tuple(known)) -> pd.Index:
            return names[np.any([column == loose_key(cell) for column in known], axis=0)]

        unknown = np.zeros(len(table), bool)
        for row, cell in enumerate(cells):
            if cell:
                own, so_far = fitting(cell), found[row]
                found[row] = own = own if so_far is None else own.intersection(so_far)
                unknown[row] = own.empty and (so_far is None or not so_far.empty)
        if unknown.any():
            row = int(unknown.argmax())
            log.warning(
                "%s: %s %r fits nothing in the sales%s, so the event is not used: spell it as the"
                " sales do, or leave it empty for all",
                *(table.locator(k)(row), header, cells[row][:60], and_more(unknown)),
            )
    return found


def _keys_like(header: str, sales: Sales) -> list[pd.Series]:
    """The columns of the sales that such a column may refer to. Shop 2 is not product 2."""
    names = sales.keys.index.to_series()
    columns = [*sales.keys.items(), *sales.aliases.items()]
    same = [column for own, column in columns if bare_header(own) == bare_header(header)]
    is_shop = role_of(header) is Role.SHOP
    alike = [column for own, column in columns if (role_of(own) is Role.SHOP) == is_shop]
    if sales.keys.shape[1] == 1:  # names such as "North / Rye", which were joined before
        alike.append(names.str.split(" / ").str[0 if is_shop else -1])
        same = []
    return [names, *(same or alike)]
