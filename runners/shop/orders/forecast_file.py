"""Someone else's forecast: the expected demand by item and date, matched with the items."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Unit
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.inputs.faults import Faults
from perishopt.runners.inputs.files.reading import TableSource, table_of
from perishopt.runners.inputs.matching import key_columns, owners, pass_on_faults
from perishopt.runners.tables.cells import Wanted, bare_numbers, read_columns
from perishopt.runners.tables.dates import Hints, iso, read_dates
from perishopt.runners.tables.headers import NAME, bare_header, field_of
from perishopt.runners.tables.keys import is_key
from perishopt.runners.tables.renaming import Renames, check_all_used, mapped_fields, with_renames
from perishopt.runners.tables.table import Layout, ReadOptions, Table, text_column

# The headers of each role. The second pattern counts only where no header has the first.
ROLES = {
    "forecast_item": ("uniqueid", ""),
    "forecast_date": (
        "ds|date|day|datum|fecha|data",
        "(forecast|target|sales)(date|day)|timestamp",
    ),
    "forecast": (
        "(expected|forecast(ed)?|predicted)(demand|sales|units|quantity|qty)?|prediction|yhat"
        "|(demand|sales)forecast|prognose",
        "demand|mean|quantity|qty|units|sales",
    ),
}
_NO_MODEL = re.compile(
    r".*[-_ ](lo|hi|q|ql)[-_ ]?[\d.]+|.*(lower|upper)(.?bound)?|[pq]?[\d.]+%?"
    r"|y|actuals?|cutoff|index|unnamed.*|column [a-z]+|.*(price|cost)|",
    re.IGNORECASE,
)
_MOST = 1e12
_LAYOUT = Layout(
    is_known=lambda header: any(_ranks(header)) or is_key(header) or field_of(header) is NAME,
    is_numeric=lambda header: bool(_ranks(header)[-1]),
    expected="name, date and forecast, or unique_id, ds and a model's column",
)


def read_forecast(
    source: TableSource,
    catalogue: Catalogue,
    today: int,
    date_order: str | None,
    column_map: Renames,
    skip: bool,
) -> dict[int, dict[int, float]]:
    """By the item's row and then by the day number, from today on."""
    options = ReadOptions(decimal=catalogue.options.decimal, encoding=catalogue.options.encoding)
    table = table_of(source, "the forecast", with_renames(_LAYOUT, column_map), options)
    keys, when, amount = _columns(table, column_map)
    if not len(table):
        raise InputError(f"{table.source} has no rows: add one for each item and date")
    headers = ["name"] if len(keys) == 1 else [table.headers[k] for k in keys]
    named = replace(table, headers=headers, columns=[table.columns[k] for k in keys])
    owner, names = owners(catalogue.table, named)
    if (owner < 0).all():
        raise InputError(
            f"no name in {table.source} is the name of an item, such as {names.iloc[0]!r}: name"
            " them alike, or give --map forecast_item=COLUMN"
        )

    faults, hints = Faults(len(table)), Hints("", date_order, 1.0)
    days = read_dates(table.columns[when], hints, table.locator(when), table.notes)
    demand = read_columns(table, {amount: Wanted(Unit.NUMBER)}, options)[amount]
    rows = pd.DataFrame({"row": owner, "day": np.floor(days.values), "demand": demand.values})
    matters = (owner >= 0) & ~(rows["day"] < today).to_numpy()
    given = matters & ~np.isnan(demand.values)
    undated = given & np.isnan(days.values) & ~days.bad
    faults.add_at(days.bad & matters, table, when, days.explain)
    faults.add_at(undated, table, when, lambda _: "is missing: give a date such as 2027-03-27")
    faults.add_at(demand.bad & matters, table, amount, demand.explain)
    faults.add_at(
        given & ~((demand.values >= 0) & (demand.values <= _MOST)),
        table,
        amount,
        lambda row: f"is {demand.values[row]:g}: give a day's demand, from 0 to {_MOST:g}",
    )
    given &= ~faults.rows
    faults.add_at(
        given & rows.where(pd.Series(given), axis=0).duplicated(["row", "day"]).to_numpy(),
        table,
        when,
        lambda row: (
            f"is {iso(days.values[row])} again for {names[row]!r}: keep one row for each item and"
            " date, with the whole day's demand"
        ),
    )
    _check_daily(table, rows["day"][given])
    if (nameless := (names == "").to_numpy() & (demand.values > 0)).any():
        place = table.locator(None)(int(nameless.argmax()))
        table.notes.append(f"{place} has no name, so it is not used: name the item in each row")
    pass_on_faults(table, owner, names, faults, catalogue.faults, skip)
    if not (given.any() or faults.rows.any()):
        raise InputError(
            f"{table.source} has no demand for {iso(today)} or later: give a newer forecast, or"
            " another --date"
        )
    return {
        int(row): dict(zip(own["day"].astype(int).tolist(), own["demand"].tolist(), strict=True))
        for row, own in rows[given].groupby("row")
    }


def _ranks(header: str) -> list[int]:
    """For each role: 0, or 1 or 2 for the pattern that the header has."""
    bare = bare_header(header)
    return [
        next((rank for rank, p in enumerate(patterns, 1) if p and re.fullmatch(p, bare)), 0)
        for patterns in ROLES.values()
    ]


def _columns(table: Table, column_map: Renames) -> tuple[list[int], int, int]:
    """Those that may name the item, that of the dates and that of the demand."""
    mapped, ranks = mapped_fields(table, column_map), [_ranks(text) for text in table.headers]
    check_all_used([table], column_map)
    keys, dates, amounts = (
        [k for k, field in enumerate(mapped) if field == role]
        or [k for k, rank in enumerate(ranks) if rank[n] == 1 and not mapped[k]]
        or [k for k, rank in enumerate(ranks) if rank[n] == 2 and not mapped[k]]
        for n, role in enumerate(ROLES)
    )
    is_nixtla = {"uniqueid", "ds"} <= set(map(bare_header, table.headers))
    keys = keys[:1] or [k for k in key_columns(table) if k not in (*dates, *amounts)]
    if "forecast" not in column_map and (is_nixtla or not amounts):
        amounts = [k for k in range(len(ranks)) if k not in (*keys, *dates) and _is_model(table, k)]
    for role, found in zip(ROLES, (keys[:1], dates, amounts), strict=True):
        remedy = f"give --map {role}=COLUMN"
        if len(found) > 1:
            several = " and ".join(repr(table.headers[k]) for k in found)
            raise InputError(
                f"{table.source}: {several} could each be {role}: keep one, or {remedy}"
            )
        if not found:
            raise InputError(
                f"{table.source} has no column {role.removeprefix('forecast_')}: it has"
                f" {', '.join(table.headers)}; {remedy}"
            )
    if not (is_nixtla or mapped[amounts[0]] or ranks[amounts[0]][-1]):
        table.notes.append(f"{table.source}: {table.headers[amounts[0]]!r} is read as the forecast")
    return keys, dates[0], amounts[0]


def _is_model(table: Table, column: int) -> bool:
    header, cells = table.headers[column], table.columns[column]
    stem = header.removesuffix("-median")
    if _NO_MODEL.fullmatch(header) or (stem != header and stem in table.headers):
        return False
    return bool(2 * np.isfinite(bare_numbers(cells)).sum() >= (text_column(cells) != "").sum() > 0)


def _check_daily(table: Table, days: pd.Series) -> None:
    gaps = np.diff(np.unique(days))
    if gaps.size and gaps.min() >= 7 and np.ptp(gaps) <= 3:
        fault = (
            f"{table.source}: the dates are {gaps.min():g} days apart, but each row is one day's"
        )
        if gaps.size > 1:
            raise InputError(f"{fault} demand: give a forecast by day")
        table.notes.append(f"{fault} demand")
