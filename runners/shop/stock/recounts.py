"""Repeated counts: the latest one of each item holds, with all its batches."""

from __future__ import annotations

import re
import shlex

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Mask
from perishopt.runners.inputs.faults import Faults
from perishopt.runners.shop.stock.measures import plain
from perishopt.runners.tables.dates import hours_of, iso
from perishopt.runners.tables.headers import bare_header
from perishopt.runners.tables.table import Table, text_column

_PLACE = (
    r"(stock|storage)?(location|area|zone|bin)|storage|place|lager(ort|platz)?|emplacement"
    r"|ubicacion|ubicazione|locatie|local(izacao)?"
)
_HOURS_OF_A_COUNT = 2


def is_place(header: str) -> bool:
    return bool(re.fullmatch(_PLACE, bare_header(plain(header))))


def are_counts(table: Table, at: dict[str, int], batches: pd.DataFrame, today: int) -> bool:
    """Whether a column that is only called date has the days of counts. Doubt is refused."""
    rows = batches[(batches["row"] >= 0) & batches["count_date"].notna()]
    is_met_again = rows.groupby(["row", "arrival_date"])["count_date"].nunique().gt(1).any()
    if (rows["count_date"] <= rows["arrival_date"]).all() and not is_met_again:
        return False  # each batch was written down once, when it was ordered or came
    others = [role for role in ("arrival_date", "expiry_date") if role not in at]
    dated = rows[rows["expiry_date"].notna()]
    # Counts meet a batch again, or several on one day. Deliveries bring a new one each time.
    like_deliveries = (
        "arrival_date" in others
        and dated.duplicated("row").any()
        and not any(dated.duplicated(["row", day]).any() for day in ("expiry_date", "count_date"))
    )
    if like_deliveries or (others and (rows["count_date"] > today).any()):
        header = table.headers[at["count_date"]]
        flags = " or ".join(
            f"--map {shlex.quote(f'{r}={header}')}" for r in ["count_date", *others]
        )
        raise InputError(
            f"{table.source}: {header!r} may be the day of a count, of which the latest holds, or a"
            f" date of batches, which add up: give {flags}"
        )
    return True


def latest_counts(
    table: Table, at: dict[str, int], batches: pd.DataFrame, today: int, faults: Faults
) -> Mask:
    """The rows that hold today. Each place, such as the cold room, has its own count."""
    known = batches["row"] >= 0
    places = [text_column(table.columns[k]) for k, h in enumerate(table.headers) if is_place(h)]
    if "count_date" not in at:
        again = known & batches.duplicated("row")
        if again.any() and not places and not {"expiry_date", "arrival_date", "unit"} & set(at):
            table.notes.append(
                f"{table.locator(None)(int(again.idxmax()))}: rows of one item are added up; if"
                " they are repeated counts, give their days in a column count_date"
            )
        return np.ones(len(table), bool)
    k, day = at["count_date"], batches["count_date"]
    # What is on order is no part of a count, and holds until the same delivery is listed again.
    due = batches["arrival_date"].where(batches["arrival_date"] > today, 0)
    groups = [batches["row"], due, *places]
    latest = day.where(day <= today).groupby(groups).transform("max")
    several = day.groupby(groups).transform("nunique") > 1
    for rows, reason in (
        (day.isna() & several & ~faults.rows, "is empty, so its count is unknown: give the day"),
        (day.notna() & latest.isna(), "is after --date, with no count before: correct one of them"),
    ):
        faults.add_at(
            (known & rows).to_numpy(), table, k, dict.fromkeys(day.index, reason).__getitem__
        )
    holds = day.isna() | (day == latest)
    hours = hours_of(table.columns[k]).where(holds)
    batch = [*groups, batches["expiry_date"].fillna(0), batches["arrival_date"].fillna(0)]
    holds &= ~(hours.groupby(batch).transform("max") - hours > _HOURS_OF_A_COUNT)
    if (dropped := known & ~holds).any():
        flag = shlex.quote(f"arrival_date={table.headers[k]}")
        table.notes.append(
            f"{table.source}: each item's latest count up to --date holds, so {dropped.sum():,}"
            " row(s) are left out"
            + f"; if they are deliveries, give --map {flag}"
            * ("arrival_date" not in at)
        )
    if (stale := known & holds & (due == 0) & (day < today - 1)).any():
        row = int(day[stale].idxmin())
        table.notes.append(
            f"{table.locator(None)(row)} was counted on {iso(day[row])},"
            f" and sales since then are not taken off: count {batches['row'][stale].nunique():,}"
            " item(s) again"
        )
    return np.asarray(holds)
