"""How long the period is that each date of a sales history stands for."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.numbers import read_number

_CALENDAR_GAPS = ((28, 31, DAYS_IN["month"]), (89, 92, 365 / 4), (365, 366, 365.0))


def shop_period(rows: pd.DataFrame) -> float:
    """One period for all items: a day, unless their dates are a week or more apart."""
    gaps = _gaps(pd.DataFrame({"name": "", "date": np.unique(rows["date"])}))
    if len(gaps) < 2 or (usual := gaps.mode().min()) < 7 or (gaps == usual).mean() < 0.6:
        return 1.0
    return float(usual)


def _gaps(rows: pd.DataFrame) -> pd.Series:
    gaps = rows.sort_values("date").groupby("name")["date"].diff().dropna()
    for shortest, longest, days in _CALENDAR_GAPS:
        gaps = gaps.mask(gaps.between(shortest, longest) & (gaps != 28).any(), days)
    return gaps


def check_period(rows: pd.DataFrame, days: float) -> None:
    if (gaps := _gaps(rows)).empty:
        return
    usual = gaps.mode().min()
    gap = "a day" if usual == 1 else f"{usual:.4g} days"
    apart = f"--period is {days:.4g} day(s), but the dates are {gap} apart"
    if usual < 0.75 * days and (gaps == usual).mean() >= 0.4:
        raise InputError(f"{apart}: leave --period out, or correct it")
    if not 0.95 * days <= usual <= 1.05 * days:
        log.warning("%s: check that each row holds the sales of that period", apart)


def periods_from_dates(rows: pd.DataFrame) -> pd.Series:
    """The usual gap between dates. An item that keeps a steady rhythm of its own gets that."""
    gaps = _gaps(rows)
    if gaps.empty or (gaps == (usual := gaps.mode().min())).mean() < 0.4:
        raise InputError("the dates follow no regular period: give it too, as in --period 7days")
    names = rows["name"][gaps.index]
    own = gaps.groupby(names).transform("median")
    steady = (gaps == own).groupby(names).agg(["mean", "size"]).query("mean >= 0.8 and size >= 5")
    periods = rows["name"].map(own.groupby(names).first()[steady.index]).astype(float).fillna(usual)
    missed = (gaps > 1.5 * periods[gaps.index]).mean()
    if missed > 0.1:
        log.warning(
            "%.0f%% of the dates follow a gap: if nothing was sold then, add rows with quantity 0,"
            " or demand is overstated; `perishopt forecast` does that itself",
            100 * missed,
        )
    return periods


def period_days(period: str) -> float:
    text = re.sub(r"ly$", "", period.strip().lower().replace("daily", "day"))
    try:
        reading = read_number(f"1 {text}" if text[:1].isalpha() else text)
    except ValueError as error:
        raise InputError(f"--period {period!r} {error}") from None
    count = next(iter(reading.values.values()))
    if reading.unit.time_power != 1 or reading.ambiguous or count <= 0:
        raise InputError(f"--period is {period!r}: give a length with its unit, such as 7days")
    return count * reading.unit.days
