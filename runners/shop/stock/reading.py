"""A count of stock: batches on the shelf and on order, matched with the items."""

from __future__ import annotations

import datetime
import re
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.inputs.faults import Faults, some_of
from perishopt.runners.inputs.files.reading import TableSource, table_of
from perishopt.runners.inputs.matching import key_columns, owners, pass_on_faults
from perishopt.runners.shop.stock.batch_dates import read_batch_dates
from perishopt.runners.shop.stock.measures import plain
from perishopt.runners.shop.stock.quantities import UNIT_HEADER, header_parts, read_quantities
from perishopt.runners.shop.stock.recounts import are_counts, is_place, latest_counts
from perishopt.runners.tables.cells import bare_numbers
from perishopt.runners.tables.dates import Hints, read_dates, readings_of
from perishopt.runners.tables.headers import NAME, bare_header, field_of
from perishopt.runners.tables.keys import is_key
from perishopt.runners.tables.renaming import Renames, check_all_used, mapped_fields, with_renames
from perishopt.runners.tables.surplus import note_repeats
from perishopt.runners.tables.table import Layout, ReadOptions, Table

# The headers of each role. The second pattern counts only where no header has the first.
ROLES = {
    "quantity": (
        r"(stock)?(quantity|qty|units|cases)(instock|onhand)?|(in)?stock|onhand|count",
        r"weight|counted|(lager)?bestand|menge|anzahl|gewicht|quantite|poids|cantidad|existencias"
        r"|peso|quantita|giacenza|aantal|voorraad|quantidade|estoque",
    ),
    "expiry_date": (
        r"(exp(iry|ires|iration)?|bestbefore|useby|sellby|bb[de]|mhd)(date|on|end)?",
        r"(expiry|exp)month|haltbarbis|ablaufdatum|dlc|ddm|(datede)?peremption|(fechade)?caducidad"
        r"|(datadi)?scadenza|tht|houdbaartot|(datade)?validade",
    ),
    "arrival_date": (
        r"(arrival|arrived|arrives|delivery|delivered|received|receipt|due)(date|on)?",
        r"date(of)?(arrival|delivery|delivered|received|in)|lieferdatum|wareneingang|leverdatum"
        r"|(datede)?(livraison|reception)|((fecha|data)de)?entrega|(datadi)?consegna",
    ),
    "count_date": (
        r"(count|counted|stock|stocktake|inventory|snapshot)(date|day|on|at|time)|asof(date)?"
        r"|date(counted|ofcount)|stichtag|(zahl|inventur|tel)datum",
        r"date(time)?|day|timestamp|datum|fecha|data",
    ),
    "unit": (r"unit|uom", UNIT_HEADER),
}
_LAYOUT = Layout(
    is_known=lambda header: bool(_role_of(header)[0]) or is_key(header) or field_of(header) is NAME,
    is_numeric=lambda header: _role_of(header)[0] == "quantity",
    expected="name, quantity and expiry_date",
)


def read_stock(
    source: TableSource,
    catalogue: Catalogue,
    today: int,
    date_order: str | None,
    column_map: Renames,
    skip: bool,
) -> pd.DataFrame:
    """A row for each batch: quantity, expiry and arrival as day numbers, and its item's `row`."""
    options = ReadOptions(decimal=catalogue.options.decimal, encoding=catalogue.options.encoding)
    if unknown := set(column_map) - set(ROLES):
        raise InputError(f"the stock has no field {min(unknown)}: map {', '.join(ROLES)}")
    table = table_of(source, "the stock", with_renames(_LAYOUT, column_map), options)
    (at, ranks), faults = _columns(table, column_map), Faults(len(table))
    owner, names = owners(catalogue.table, table)
    lives = catalogue.items.given.get("shelf_life", np.full(len(catalogue), np.inf))
    life = np.append(lives * DAYS_IN[catalogue.options.unit], np.inf)[owner]
    dates = read_batch_dates(table, at, life, today, date_order, faults)
    batches = pd.DataFrame({"quantity": np.nan, **dates, "row": owner})
    if ranks["count_date"] > 1 and not are_counts(table, at, batches, today):
        del at["count_date"]
    holds = latest_counts(table, at, batches, today, faults)
    quantity = read_quantities(table, at, owner, holds, catalogue, options, faults)
    batches = batches.drop(columns="count_date").assign(quantity=quantity)
    if (nameless := holds & (names == "").to_numpy() & (quantity > 0)).any():
        table.notes.append(
            f"{table.locator(None)(int(nameless.argmax()))} has no name, so it is not counted:"
            f" name the item in each row ({nameless.sum():,} in all)"
        )
    note_repeats(table, [quantity], "each is counted")
    pass_on_faults(table, owner, names, faults, catalogue.faults, skip)
    return batches[(batches["row"] >= 0) & ~faults.rows & holds]


def day_number(date: Any, date_order: str | None) -> int:
    now = datetime.date.today().toordinal()
    if date is None:
        return now
    cell = pd.Series([date], dtype=object)
    day = read_dates(cell, Hints("", date_order, 1.0), lambda _: "--date", []).values[0]
    if np.isnan(day):
        raise InputError(f"--date {date!r} is not a date: write it as 2027-03-31")
    if not date_order and abs(readings_of(date).get("ymd", day) - now) < abs(day - now):
        raise InputError(f"--date {date!r} may have the year first: write it as 2027-03-31")
    return int(day)


def _role_of(header: str, taken: Container[str] = ()) -> tuple[str | None, int]:
    """The role, and how sure that is: 1, or more for vaguer headers."""
    bare, (rest, unit) = bare_header(plain(header)), header_parts(header)
    for role, patterns in ROLES.items():
        for rank, pattern in enumerate(patterns, 1):
            if role not in taken and re.fullmatch(pattern, bare):
                return role, rank
    if unit and "quantity" not in taken and not is_key(header):
        if re.fullmatch("|".join(ROLES["quantity"]), rest):
            return "quantity", 2
        if rest in ("", "no", "number") and bare not in ("case", "pack"):  # those are sizes
            return "quantity", 3
    return None, 0


def _columns(table: Table, column_map: Renames) -> tuple[dict[str, int], dict[str, int]]:
    """By role, its column and how sure that is."""
    headers, at, ranks = ", ".join(table.headers), {}, {}
    mapped = zip(mapped_fields(table, column_map), table.headers, strict=True)
    roles = [(role, 0) if role else _role_of(header, column_map) for role, header in mapped]
    check_all_used([table], column_map)
    for k, header in enumerate(table.headers):
        if bare_header(header) == "units" and roles[k][1]:
            is_words = len(table) and np.isnan(bare_numbers(table.columns[k])).all()
            roles[k] = ("unit", 2) if is_words else roles[k]
    for role in ROLES:
        ranks[role] = min((rank for r, rank in roles if r == role), default=0)
        found = [k for k, candidate in enumerate(roles) if candidate == (role, ranks[role])]
        if len(found) > 1:
            both = " and ".join(repr(table.headers[k]) for k in found)
            raise InputError(
                f"{table.source}: {both} could each be {role}: give --map {role}=COLUMN"
            )
        if found:
            at[role] = found[0]
    if "quantity" not in at:
        raise InputError(
            f"{table.source} has no column quantity: it has {headers}; give --map quantity=COLUMN"
        )
    if not (keys := key_columns(table)):
        raise InputError(f"{table.source} has no column name or sku: it has {headers}")
    used = [*keys, *at.values()]
    if unused := [h for k, h in enumerate(table.headers) if k not in used and not is_place(h)]:
        table.notes.append(
            f"{table.source}: not used: {some_of(unused)}; goods on order need a row of their own,"
            " with their arrival_date"
        )
    return at, ranks
