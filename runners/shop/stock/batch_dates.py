"""The dates of a stock file, read in the light of the day of the order and the shelf life."""

from __future__ import annotations

import calendar
import contextlib
import datetime
import re

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array, Mask
from perishopt.runners.inputs.faults import Faults
from perishopt.runners.tables.dates import Hints, iso, month_of, read_dates, readings_of
from perishopt.runners.tables.table import Table, as_text

DATES = ("expiry_date", "arrival_date", "count_date")

_SLACK_DAYS = 62  # for a forgotten batch, or a shelf_life that is on the safe side
_OLD_COUNT_DAYS = 14
_SHORT_LIFE_DAYS = 90  # such goods carry a day, often with no year
_LONGEST_DAYS = 3653


def read_batch_dates(
    table: Table, at: dict[str, int], life: Array, today: int, order: str | None, faults: Faults
) -> dict[str, Array]:
    """Day numbers for each of DATES. `life` is each row's shelf life in days."""
    size, life = len(table), np.fmin(life, _LONGEST_DAYS)
    days = {role: np.full(size, np.nan) for role in DATES}
    columns = {role: table.columns[at[role]].astype(object) for role in DATES if role in at}
    if not columns or not size:
        return days
    ends = np.full(size, np.nan)
    if "expiry_date" in columns:
        ends, unclear = _month_ends(columns["expiry_date"], life, today)
        reason = "may be a month or a day with no year: write it as 03/2027 or 2027-03-27"
        faults.add_at(unclear, table, at["expiry_date"], lambda _: reason)
        columns["expiry_date"] = columns["expiry_date"].mask(~np.isnan(ends), None)

    # One file writes its dates one way, so any column may show the order for all.
    roles, cells = list(columns), pd.concat(columns.values(), ignore_index=True)

    def where(cell: int) -> str:
        return table.locator(at[roles[cell // size]])(cell % size)

    if not order:
        windows: dict[str, tuple[int | Array, int | Array]] = {
            "expiry_date": (-_SLACK_DAYS, life + _SLACK_DAYS),
            "arrival_date": (-life - _SLACK_DAYS, _SLACK_DAYS),
            "count_date": (-_OLD_COUNT_DAYS, 0),
        }
        first, last = (
            today + np.concatenate([np.broadcast_to(windows[role][end], size) for role in roles])
            for end in (0, 1)
        )
        is_count = np.repeat([role == "count_date" for role in roles], size)
        order, cell, remark = _plausible_order(cells, first, last, is_count)
        if remark and not order:
            raise InputError(f"{where(cell)}: {remark}")
        table.notes += [f"{where(cell)}: {remark}"] if remark else []
    read = read_dates(cells, Hints("", order, 1.0), where, table.notes)
    for n, role in enumerate(roles):
        part = slice(n * size, (n + 1) * size)
        days[role] = read.values[part]
        reasons = {
            row: read.explain(part.start + row) for row in read.bad[part].nonzero()[0].tolist()
        }
        faults.add_at(read.bad[part], table, at[role], reasons.__getitem__)
    given = np.unique(days["expiry_date"][~np.isnan(days["expiry_date"])])
    if len(given) > 1 and all(datetime.date.fromordinal(int(day)).day == 1 for day in given):
        table.notes.append(
            f"{table.source}: every expiry is the first of a month, as a spreadsheet makes of"
            " 03/2027: if they are months, format the column as text and type them again"
        )
    # A month says little of short-lived goods, so their arrival may say more.
    last_day = np.fmin(ends, days["arrival_date"] + np.ceil(life - 1e-6) - 1)
    days["expiry_date"] = np.where(np.isnan(ends), days["expiry_date"], last_day)
    return days


def _month_ends(cells: pd.Series, life: Array, today: int) -> tuple[Array, Mask]:
    """The last day of each month that is given, and where 03/27 may as well be 27 March."""
    codes, distinct = pd.factorize(cells)
    ends, as_days = np.full((2, len(distinct) + 1), np.nan)
    now = datetime.date.fromordinal(today)
    for code, found in enumerate(map(month_of, distinct)):
        if not found:
            continue
        year, month = found
        if year < 100:
            with contextlib.suppress(ValueError):
                near = (datetime.date(now.year + k, month, year).toordinal() for k in (-1, 0, 1))
                as_days[code] = min(near, key=lambda day: abs(day - today))
            if not -1 <= (year := 2000 + year) - now.year <= 10:
                continue
        ends[code] = datetime.date(year, month, calendar.monthrange(year, month)[1]).toordinal()
    ends, as_days = ends[codes], as_days[codes]
    could_be_day = (as_days >= today - 7) & (as_days <= today + life) & (life <= _SHORT_LIFE_DAYS)
    return ends, could_be_day & ~np.isnan(ends) & (as_days != ends)


def _plausible_order(
    cells: pd.Series, first: Array, last: Array, is_count: Mask
) -> tuple[str | None, int, str]:
    """The order, a cell that shows it, and what to tell the user. With no order, that is a refusal.

    Only a year of two digits or the day of a count is evidence: 03/04/2027 alone is not guessed.
    """
    codes, distinct = pd.factorize(cells)
    found = pd.DataFrame([*map(readings_of, distinct), {}], columns=["dmy", "mdy", "ymd"])
    readings = found.astype(float).iloc[codes].reset_index(drop=True)
    is_short = np.array([not re.search(r"\b\d{4}\b", as_text(c)) for c in [*distinct, ""]])[codes]
    is_date = readings.notna().any(axis=1).to_numpy()
    if not (evidence := is_date & (is_short | is_count)).any():
        return None, 0, ""
    # A full year at the end says nothing against another column with the year first.
    valid = [o for o in readings if readings[o][evidence if o == "ymd" else is_date].notna().all()]
    fits = {o: int(readings[o].between(first, last)[evidence].sum()) for o in valid}
    best = [o for o in valid if 2 * fits[o] >= max(fits.values())]
    if not best:
        return None, 0, ""
    if (differ := readings[best].nunique(axis=1) > 1).any():
        cell = int(differ.idxmax())
        options = " or ".join(
            f"--date-order {o} for {iso(day)}"
            for o, day in readings[best].iloc[cell].dropna().items()
        )
        return None, cell, f"{as_text(cells[cell])} can be read in several ways: give {options}"
    order = best[0]
    differ = readings[[o for o in valid if o != "ymd" or o == order]].nunique(axis=1) > 1
    cell = int(differ.idxmax())
    if not differ.any():
        return order, 0, ""
    day = iso(readings[order].fillna(readings["dmy"])[cell])
    remark = f"{as_text(cells[cell])} is read as {day}, which fits the day of the order"
    return order, cell, f"{remark}: --date-order {order} confirms it"
