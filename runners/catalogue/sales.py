"""A sales history: one observation of price and demand rate for each item and period."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Array
from perishopt.formulations.items.fields import Unit
from perishopt.runners.catalogue.faults import Faults
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.files.reading import read_table
from perishopt.runners.tables.cells import Numbers, Wanted, read_columns
from perishopt.runners.tables.dates import Hints, looks_like_date, read_dates
from perishopt.runners.tables.headers import squash
from perishopt.runners.tables.keys import loose_key, rounded_codes
from perishopt.runners.tables.numbers import read_number
from perishopt.runners.tables.surplus import ONLY_TOTAL, note_repeats
from perishopt.runners.tables.table import Layout, ReadOptions, Table, from_frame, text_column

log = logging.getLogger("perishopt")

_MOST_CATEGORIES = 60
_CALENDAR_GAPS = ((28, 31, DAYS_IN["month"]), (89, 92, 365 / 4), (365, 366, 365.0))


@dataclass(frozen=True)
class SalesColumns:
    item: Sequence[str]
    price: str
    quantity: str
    date: str | None
    controls: Sequence[str]

    @property
    def all(self) -> list[str]:
        return [*self.item, self.price, self.quantity, *filter(None, [self.date]), *self.controls]


def read_sales(
    source: pd.DataFrame | str | Path,
    columns: SalesColumns,
    period: str | None,
    date_order: str | None,
    options: ReadOptions,
    skip_invalid: bool,
) -> pd.DataFrame:
    """The columns name, price, rate (per time unit) and period_days, then the controls."""
    if not (columns.date or period):
        raise InputError("the length of a period is unknown: give --date COLUMN or --period 7days")
    if len(set(columns.all)) < len(columns.all):
        raise InputError("one column is given for two roles: check the column names")
    days = _period_days(period) if period else None
    table = _table(source, columns, options)
    rows = _rows(table, columns, Hints(columns.date or "", date_order, days), options, skip_invalid)
    if columns.date:
        rows = _add_up(rows)
        if days is None:
            days = _periods_from_dates(rows)
            log.info("each row is read as the sales of %.4g day(s)", days.mode()[0])
        else:
            _check_period(rows, days)
    rows = rows.drop(columns="date", errors="ignore")
    rows.insert(2, "rate", rows.pop("quantity") * DAYS_IN[options.unit] / days)
    rows.insert(3, "period_days", days)
    return rows


def _table(source: pd.DataFrame | str | Path, columns: SalesColumns, options: ReadOptions) -> Table:
    if isinstance(source, pd.DataFrame):
        return from_frame(source, "the sales", with_index=True)
    known, numeric = (
        set(map(_key, columns.all)),
        {_key(columns.price), _key(columns.quantity)},
    )
    layout = Layout(
        is_known=lambda header: _key(header) in known,
        is_numeric=lambda header: _key(header) in numeric,
        expected=f"those given ({', '.join(columns.all)})",
    )
    return read_table(source, layout, options)


def _key(header: str) -> str:
    """A column may be asked for without its case, spacing or a unit in brackets."""
    return squash(re.sub(r"\(.*\)|\[.*\]", "", header))


def _find(table: Table, name: str) -> int:
    exact = [k for k, header in enumerate(table.headers) if header == name]
    found = exact or [k for k, header in enumerate(table.headers) if _key(header) == _key(name)]
    if not found and len(dates := list(filter(looks_like_date, table.headers))) > 2:
        raise InputError(
            f"{table.source} has a column for each date ({dates[0]} to {dates[-1]}), which is a"
            " wide table: unpivot it, so that each row has one item, date, price and quantity"
        )
    if len(found) != 1:
        count = "several columns" if found else "no column"
        raise InputError(f"{table.source} has {count} {name!r}: it has {', '.join(table.headers)}")
    return found[0]


def _rows(
    table: Table, columns: SalesColumns, hints: Hints, options: ReadOptions, skip: bool
) -> pd.DataFrame:
    at, faults = {name: _find(table, name) for name in columns.all}, Faults(len(table))
    if not len(table):
        raise InputError(f"{table.source} has no sales: add rows under the header")

    def where(row: int, name: str) -> str:
        return f"{table.source}, {table.place(row, at[name])}"

    def checked(name: str, numbers: Numbers) -> Array:
        faults.add(numbers.bad, lambda row: f"{where(row, name)}: {name} {numbers.explain(row)}")
        faults.add(
            np.isinf(numbers.values), lambda row: f"{where(row, name)}: {name} is not finite"
        )
        return numbers.values

    wanted = {at[name]: Wanted(Unit.SHARE) for name in columns.controls}
    wanted |= {at[columns.price]: Wanted(Unit.MONEY), at[columns.quantity]: Wanted(Unit.UNITS)}
    numbers = read_columns(table, wanted, options)
    parts = [text_column(table.columns[at[name]]) for name in columns.item]
    price = checked(columns.price, numbers[at[columns.price]])
    faults.add(price < 0, lambda row: f"{where(row, columns.price)}: a price cannot be negative")
    rows = pd.DataFrame(
        {
            "name": parts[0].str.cat(parts[1:], sep=" / ") if len(parts) > 1 else parts[0],
            "price": np.where(price > 0, price, np.nan),  # tills write 0 where they have no price
            "quantity": checked(columns.quantity, numbers[at[columns.quantity]]),
        }
    )
    if date := columns.date:
        dates = read_dates(table.columns[at[date]], hints, table.locator(at[date]), table.notes)
        rows["date"] = checked(date, dates)
    for name in columns.controls:
        control = numbers[at[name]]
        if control.bad.sum() <= np.isfinite(control.values).sum():
            rows[f"control {name}"] = checked(name, control)
        else:
            rows = rows.join(_categories(table.columns[at[name]], name))
    for k in (at[name] for name in columns.item):
        if fault := rounded_codes(table.columns[k], table.locator(k)):
            raise InputError(fault)
    # Totals may stand anywhere, such as all at the end, where no rows beside them add up to them.
    is_total = rows["name"].isin(list(filter(ONLY_TOTAL.fullmatch, rows["name"].unique())))
    if is_total.any():
        table.notes.append(
            f"{table.source}: {is_total.sum():,} row(s) are left out, as they are called totals"
        )
    if columns.date:  # with no dates, two periods may well be alike
        note_repeats(
            table,
            [price, rows["quantity"].to_numpy(), rows["date"].to_numpy()],
            "they are added up, so delete them if the sales were exported twice",
        )
    rows["name"] = _one_spelling(rows["name"])
    for note in table.notes:
        log.warning("%s", note)
    if not skip:
        faults.raise_any("--skip-invalid leaves these rows out.")
    usable = ~faults.rows & rows.notna().all(axis=1) & (rows["name"].str.strip(" /") != "")
    if not usable.any():
        raise InputError(f"{table.source} has no row with an item, a price and a quantity")
    if not usable.all():
        log.warning("rows left out for an empty or bad cell, or no price: %d", (~usable).sum())
    return rows[usable & ~is_total]


def _one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in case, spacing or the encoding of accents are one item."""
    usual: dict[str, str] = {}
    spellings = {
        name: usual.setdefault(loose_key(name), name) for name in names.value_counts().index
    }
    if merged := [name for name, spelling in spellings.items() if name != spelling]:
        log.warning(
            "%d spelling(s) were taken as another name, such as %r as %r",
            *(len(merged), merged[0], spellings[merged[0]]),
        )
    return names.map(spellings) if merged else names


def _categories(column: pd.Series, name: str) -> pd.DataFrame:
    """A control of words, such as yes and no, becomes one column of 0 and 1 for each word."""
    words = text_column(column).str.casefold()
    if words.nunique() > _MOST_CATEGORIES:
        raise InputError(
            f"the control {name!r} has over {_MOST_CATEGORIES} different words: use another"
        )
    return pd.get_dummies(words, prefix=f"control {name}", dtype=float)


def _add_up(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each item and date, at the quantity-weighted price. Returns carry no weight."""
    sold = rows["quantity"].clip(lower=0)
    groups = rows.assign(sold=sold, takings=sold * rows["price"]).groupby(
        ["name", "date"], sort=False
    )
    sums, merged = groups[["quantity", "sold", "takings"]].sum(), groups.mean()
    one_price = groups["price"].min() == groups["price"].max()
    weighted = (sums["takings"] / sums["sold"]).where(sums["sold"] > 0, merged["price"])
    merged["price"] = weighted.mask(one_price, groups["price"].min())
    merged["quantity"] = sums["quantity"]
    return merged.drop(columns=["sold", "takings"]).reset_index()


def _gaps(rows: pd.DataFrame) -> pd.Series:
    gaps = rows.sort_values("date").groupby("name")["date"].diff().dropna()
    for shortest, longest, days in _CALENDAR_GAPS:
        gaps = gaps.mask(gaps.between(shortest, longest) & (gaps != 28).any(), days)
    return gaps


def _check_period(rows: pd.DataFrame, days: float) -> None:
    if (gaps := _gaps(rows)).empty:
        return
    usual = gaps.mode().min()
    gap = "a day" if usual == 1 else f"{usual:.4g} days"
    apart = f"--period is {days:.4g} day(s), but the dates are {gap} apart"
    if usual < 0.75 * days and (gaps == usual).mean() >= 0.4:
        raise InputError(f"{apart}: leave --period out, or correct it")
    if not 0.95 * days <= usual <= 1.05 * days:
        log.warning("%s: check that each row holds the sales of that period", apart)


def _periods_from_dates(rows: pd.DataFrame) -> pd.Series:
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
            " or demand is overstated",
            100 * missed,
        )
    return periods


def _period_days(period: str) -> float:
    text = re.sub(r"ly$", "", period.strip().lower().replace("daily", "day"))
    try:
        reading = read_number(f"1 {text}" if text[:1].isalpha() else text)
    except ValueError as error:
        raise InputError(f"--period {period!r} {error}") from None
    count = next(iter(reading.values.values()))
    if reading.unit.time_power != 1 or reading.ambiguous or count <= 0:
        raise InputError(f"--period is {period!r}: give a length with its unit, such as 7days")
    return count * reading.unit.days
