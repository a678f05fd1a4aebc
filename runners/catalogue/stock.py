"""A count of stock: batches on the shelf and on order, matched with the items."""

from __future__ import annotations

import datetime
import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Mask
from perishopt.formulations.items.fields import Unit
from perishopt.runners.catalogue.checking import Catalogue
from perishopt.runners.catalogue.faults import Faults, some_of
from perishopt.runners.catalogue.matching import owners
from perishopt.runners.files.reading import read_table
from perishopt.runners.tables.cells import Wanted, read_columns
from perishopt.runners.tables.dates import Hints, read_dates
from perishopt.runners.tables.headers import NAME, bare_header, field_of
from perishopt.runners.tables.keys import is_key, key_columns
from perishopt.runners.tables.surplus import note_repeats
from perishopt.runners.tables.table import Layout, ReadOptions, Table, from_frame, text_column

log = logging.getLogger("perishopt")

ROLES = {
    "quantity": r"(stock)?(quantity|qty|units|cases)(instock|onhand)?|(in)?stock|onhand|count",
    "expiry_date": r"(exp(iry|ires|iration)?|bestbefore|useby|sellby|bb[de]|mhd)(date|on|end)?",
    "arrival_date": r"(arrival|arrived|arrives|delivery|delivered|received|receipt|due)(date|on)?",
}

_CASES = r"(?i)(?<![a-z])(?:case|pack|crate)s?(?![a-z])"


def read_stock(
    source: pd.DataFrame | str | Path,
    catalogue: Catalogue,
    today: int,
    date_order: str | None,
    column_map: Mapping[str, str],
    skip: bool,
) -> pd.DataFrame:
    """A row for each batch: its item's `row`, and the three roles, with dates as day numbers."""
    options = ReadOptions(decimal=catalogue.options.decimal, encoding=catalogue.options.encoding)
    if unknown := set(column_map) - set(ROLES):
        raise InputError(f"the stock has no field {min(unknown)}: map {', '.join(ROLES)}")

    def role_of(header: str) -> str | None:
        bare = bare_header(header)
        own = (role for role, column in column_map.items() if bare_header(column) == bare)
        usual = (
            r for r, words in ROLES.items() if r not in column_map and re.fullmatch(words, bare)
        )
        return next(own, None) or next(usual, None)

    if isinstance(source, pd.DataFrame):
        table = from_frame(source, "the stock", with_index=True)
    else:
        layout = Layout(
            is_known=lambda header: (
                bool(role_of(header)) or is_key(header) or field_of(header) is NAME
            ),
            is_numeric=lambda header: role_of(header) == "quantity",
            expected="name, quantity and expiry_date",
        )
        table = read_table(source, layout, options)
    at, faults = _columns(table, [*map(role_of, table.headers)], column_map), Faults(len(table))
    batches = pd.DataFrame(np.nan, range(len(table)), list(ROLES))
    for role, k in at.items():
        if role == "quantity":
            cells = read_columns(table, {k: Wanted(Unit.UNITS)}, options)[k]
            odd = ~cells.bad & ~((cells.values >= 0) & (cells.values < 1e15))
            faults.add_at(odd, table, k, lambda _: "must be a number, 0 or more: count it again")
        else:
            hints = Hints(table.headers[k], date_order, 1.0)
            cells = read_dates(table.columns[k], hints, table.locator(k), table.notes)
        faults.add_at(cells.bad, table, k, cells.explain)
        batches[role] = cells.values
    batches["row"], names = owners(catalogue.table, table)
    in_cases = _in_cases(table, at["quantity"]) & (batches["row"] >= 0).to_numpy()
    pack = catalogue.items.given.get("pack_size", np.zeros(len(catalogue)))[batches["row"]]
    reason = "is in cases, but the item has no pack_size: give it, or count units"
    faults.add_at(in_cases & ~(pack > 0), table, at["quantity"], lambda _: reason)
    batches["quantity"] *= np.where(in_cases, pack, 1.0)
    note_repeats(table, [batches["quantity"].to_numpy()], "each is counted")
    if strangers := names[batches["row"] < 0].unique().tolist():
        table.notes.append(
            f"{table.source}: {len(strangers):,} name(s) match no item: {some_of(strangers)}"
        )
    for note in table.notes:
        log.warning("%s", note)
    if not skip:
        faults.raise_any("--skip-invalid orders the other items.")
    spoilt = np.isin(np.arange(len(catalogue)), batches["row"][faults.rows])
    reasons = {batches["row"][row]: message for row, message in faults}
    catalogue.faults.add(spoilt, reasons.__getitem__)
    return batches[(batches["row"] >= 0) & ~faults.rows]


def day_number(date: Any, date_order: str | None) -> int:
    if date is None:
        return datetime.date.today().toordinal()
    cell = pd.Series([date], dtype=object)
    day = read_dates(cell, Hints("", date_order, 1.0), lambda _: "--date", [])
    if np.isnan(day.values[0]):
        raise InputError(f"--date {date!r} is not a date: write it as 2027-03-31")
    return int(day.values[0])


def _columns(
    table: Table, roles: list[str | None], column_map: Mapping[str, str]
) -> dict[str, int]:
    headers = ", ".join(table.headers)
    for role in ROLES:
        if roles.count(role) > 1:
            both = " and ".join(
                repr(h) for h, r in zip(table.headers, roles, strict=True) if r == role
            )
            raise InputError(
                f"{table.source}: {both} could each be {role}: give --map {role}=COLUMN"
            )
        if role not in roles and (role == "quantity" or role in column_map):
            raise InputError(
                f"{table.source} has no column {column_map.get(role, role)}: it has {headers}; give"
                f" --map {role}=COLUMN"
            )
    if not (keys := key_columns(table)):
        raise InputError(f"{table.source} has no column name or sku: it has {headers}")
    used = [*keys, *_unit_columns(table)]
    if unused := [h for k, h in enumerate(table.headers) if not roles[k] and k not in used]:
        table.notes.append(
            f"{table.source}: not used: {some_of(unused)}; goods on order need a row of their own,"
            " with their arrival_date"
        )
    return {role: k for k, role in enumerate(roles) if role}


def _unit_columns(table: Table) -> list[int]:
    return [k for k, header in enumerate(table.headers) if bare_header(header) in ("unit", "uom")]


def _in_cases(table: Table, quantity: int) -> Mask:
    """By the header, the cell, or a column of units."""
    found = np.full(len(table), bool(re.search(_CASES, table.headers[quantity])))
    for k in (quantity, *_unit_columns(table)):
        cells = table.columns[k].map(lambda cell: getattr(cell, "unit", cell))
        found |= text_column(cells).map(re.compile(_CASES).search).notna().to_numpy()
    return found
