"""A count of stock: batches on the shelf and on order, matched with the items."""

from __future__ import annotations

import datetime
import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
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
from perishopt.runners.tables.table import Layout, ReadOptions, Table, from_frame

log = logging.getLogger("perishopt")

_ROLES = {
    "quantity": r"(stock)?(quantity|qty|units)(instock|onhand)?|(in)?stock|onhand|count|menge",
    "expiry_date": r"(expiry|expires|expiration|exp|bestbefore|useby|sellby|bbd|mhd)(date|on)?",
    "arrival_date": r"(arrival|arrived|arrives|delivery|delivered|received|receipt|due)(date|on)?",
}


def read_stock(
    source: pd.DataFrame | str | Path, catalogue: Catalogue, date_order: str | None, skip: bool
) -> pd.DataFrame:
    """A row for each batch: its item's `row`, and the three roles, with dates as day numbers."""
    options = ReadOptions(decimal=catalogue.options.decimal, encoding=catalogue.options.encoding)
    if isinstance(source, pd.DataFrame):
        table = from_frame(source, "the stock", with_index=True)
    else:
        layout = Layout(
            is_known=lambda header: (
                bool(_role(header)) or is_key(header) or field_of(header) is NAME
            ),
            is_numeric=lambda header: _role(header) == "quantity",
            expected="name, quantity and expiry_date",
        )
        table = read_table(source, layout, options)
    at, faults = _columns(table), Faults(len(table))
    batches = pd.DataFrame(np.nan, range(len(table)), list(_ROLES))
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
    note_repeats(table, [batches["quantity"].to_numpy()], "each is counted")
    batches["row"], names = owners(catalogue.table, table)
    if unknown := names[batches["row"] < 0].unique().tolist():
        table.notes.append(
            f"{table.source}: {len(unknown):,} name(s) match no item: {some_of(unknown)}"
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


def _role(header: str) -> str | None:
    return next(
        (r for r, words in _ROLES.items() if re.fullmatch(words, bare_header(header))), None
    )


def _columns(table: Table) -> dict[str, int]:
    at: dict[str, int] = {}
    for role in _ROLES:
        found = [k for k, header in enumerate(table.headers) if _role(header) == role]
        if len(found) > 1:
            both = " and ".join(repr(table.headers[k]) for k in found)
            raise InputError(f"{table.source}: {both} could each be {role}: keep one")
        if found:
            at[role] = found[0]
    for missing, name in ((not key_columns(table), "name"), ("quantity" not in at, "quantity")):
        if missing:
            raise InputError(
                f"{table.source} has no column {name}: it has {', '.join(table.headers)}"
            )
    return at
