"""Wide tables, with a column for each item or each date, as tables with a row for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.shop.sales.layout.columns import (
    Column,
    SalesColumns,
    as_flags,
    find,
    is_written_date,
    whole_share,
)
from perishopt.runners.shop.sales.layout.vocabulary import Role
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.surplus import ONLY_TOTAL
from perishopt.runners.tables.table import Table, text_column

_ACROSS, _CELLS = "(header)", "(cell) amount"


def has_dates_across(table: Table) -> bool:
    return len(_dates(table)) > 2


def without_dates(table: Table) -> Table:
    others = sorted(set(range(len(table.headers))) - set(_dates(table)))
    headers, columns = ([each[k] for k in others] for each in (table.headers, table.columns))
    return replace(table, headers=headers, columns=columns)


def dates_down(table: Table, given: SalesColumns) -> tuple[Table, SalesColumns]:
    """Any one date after --quantity or --takings says what all the cells are."""
    dates = _dates(table)
    for header in filter(None, [given.date, *given.quantity, *given.takings]):
        if not is_written_date(header):
            raise InputError(
                f"{table.source} has a column for each date, and none for {header!r}: leave out"
                " --date, and give --quantity or --takings only with one of the dates"
            )
    role = _kind_of_cells(table, dates, given, [table.headers[dates[0]]])
    first, last = table.headers[dates[0]], table.headers[dates[-1]]
    log.info(
        "%s is read as the %s of each date from %s to %s, with %s",
        *(table.source, role, first, last, as_flags("item", *given.item) or "one item"),
    )
    return _unpivoted(table, dates, replace(given, date=_ACROSS), role)


def items_across(spare: list[Column], given: SalesColumns, table: Table) -> list[str]:
    """The headers that are items, if the table has no other place for them."""
    if len(named := [*given.quantity, *given.takings]) > 1:
        return named
    roles = {c.role for c in spare if not ONLY_TOTAL.fullmatch(c.header)}
    if named or given.price or roles & {Role.ITEM, Role.GROUP, Role.QUANTITY, Role.PRICE}:
        return []
    items = [c for c in spare if c.role is None and c.is_numeric and np.nansum(c.numbers) >= 0]
    days = [c.distinct for c in spare if c.role is Role.DATE] or [len(table)]
    rows = max(days) * max((c.distinct for c in spare if c.role is Role.SHOP), default=1)
    if roles & {Role.TAKINGS, Role.AMOUNT, Role.RECEIPT} or len(table) > 1.05 * rows:
        return []
    return [column.header for column in items]


def items_down(
    table: Table, given: SalesColumns, headers: Sequence[str]
) -> tuple[Table, SalesColumns]:
    across = [find(table, header) for header in headers]
    role = _kind_of_cells(table, across, given, headers)
    others = [h for k, h in enumerate(table.headers) if k not in across and h not in given.all]
    log.info(
        "%s is read as the %s of %s%s%s",
        *(table.source, role, some_of(headers), f", by {given.date}" * bool(given.date)),
        f"; not used: {some_of(others)}" * bool(others),
    )
    return _unpivoted(table, across, replace(given, item=[*given.item, _ACROSS]), role)


def _dates(table: Table) -> list[int]:
    return [k for k, header in enumerate(table.headers) if is_written_date(header)]


def _kind_of_cells(
    table: Table, across: list[int], given: SalesColumns, to_name: Sequence[str]
) -> str:
    if given.quantity and given.takings:
        raise InputError("a wide table holds units or money: give --quantity or --takings")
    if given.quantity or given.takings:
        return "quantity" if given.quantity else "takings"
    if whole_share(np.concatenate([Column("", table.columns[k]).numbers for k in across])) < 0.95:
        raise InputError(
            f"{table.source} is a wide table whose cells may be units or money. If they are units,"
            f" add {as_flags('quantity', *to_name)}\nIf they are money, give a price list with"
            f" --costs, and add {as_flags('takings', *to_name)}"
        )
    return "quantity"


def _unpivoted(
    table: Table, across: list[int], found: SalesColumns, role: str
) -> tuple[Table, SalesColumns]:
    """Totals and empty cells are left out. Each cell keeps its place in the file."""
    is_money = role == "takings"
    found = replace(found, quantity=[_CELLS] * (not is_money), takings=[_CELLS] * is_money)
    kept = [find(table, header) for header in found.all if header not in (_ACROSS, _CELLS)]
    is_total = np.zeros(len(table), bool)
    for k in kept:
        labels = text_column(table.columns[k])
        is_total |= labels.isin(list(filter(ONLY_TOTAL.fullmatch, labels.unique())))
    cells = [table.columns[k] for k in across]
    if len({column.dtype.kind in "iuf" for column in cells}) > 1:
        cells = [column.astype(object) for column in cells]
    parts, rows = np.nonzero([column.notna() & ~is_total for column in cells])
    columns = [
        pd.Series([table.headers[k] for k in across]).iloc[parts],
        pd.concat(cells).iloc[parts * len(table) + rows],
        *(table.columns[k].iloc[rows] for k in kept),
    ]

    def place(row: int, column: int | None) -> str:
        own = kept[column - 2] if column and column > 1 else across[parts[row]]
        return table.place(int(rows[row]), own)

    headers = [_ACROSS, _CELLS, *(table.headers[k] for k in kept)]
    columns = [column.reset_index(drop=True) for column in columns]
    return replace(table, headers=headers, columns=columns, place=place), found
