"""The one reader of sales: from a table or a till log to a row for each item and date."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Array
from perishopt.formulations.items.fields import Unit
from perishopt.runners.catalogue.faults import Faults
from perishopt.runners.files.reading import read_table
from perishopt.runners.history import stockouts
from perishopt.runners.history.causes import bulk_discounts
from perishopt.runners.history.periods import period_days
from perishopt.runners.tables.cells import Numbers, Wanted, read_columns
from perishopt.runners.tables.dates import Hints, hours_of, looks_like_date, read_dates
from perishopt.runners.tables.headers import bare_header
from perishopt.runners.tables.keys import loose_key, rounded_codes
from perishopt.runners.tables.surplus import ONLY_TOTAL, note_repeats
from perishopt.runners.tables.table import Layout, ReadOptions, Table, from_frame, text_column

log = logging.getLogger("perishopt")

CONTROL = "control "

_MOST_CATEGORIES = 60


@dataclass(frozen=True)
class SalesColumns:
    """The headers that the user named."""

    item: Sequence[str]
    date: str | None
    price: str | None
    quantity: str | None
    takings: str | None
    cost: str | None
    stockout: str | None
    controls: Sequence[str]

    def __post_init__(self) -> None:
        if not (self.price or self.takings):
            raise InputError("the prices are unknown: give --price COLUMN or --takings COLUMN")
        if self.price and self.quantity and self.takings:
            raise InputError(
                "any two of --price, --quantity and --takings tell the third: leave one out"
            )
        if self.is_till_log and not self.date:
            raise InputError("with no --quantity each row is one sale, so give --date COLUMN")
        if len(set(self.all)) < len(self.all):
            raise InputError("one column is given for two roles: check the column names")

    @property
    def amounts(self) -> list[str]:
        return [*filter(None, [self.price, self.quantity, self.takings, self.cost])]

    @property
    def all(self) -> list[str]:
        return [
            *self.item,
            *self.amounts,
            *filter(None, [self.date, self.stockout]),
            *self.controls,
        ]

    @property
    def is_till_log(self) -> bool:
        return not (self.quantity or (self.price and self.takings))


class History(NamedTuple):
    rows: pd.DataFrame
    """name, price, quantity (as recorded), demand (corrected for sold-out hours) and sold_out;
    then the date as a day number, the cost and the controls, where there are such. `row` is the
    first row of the table that went into each."""
    keys: pd.DataFrame
    """By name: the cells that it was made of."""
    bulk: set[str]
    """The items whose large orders got a discount."""
    period: float | None
    """In days, if the user gave it."""
    shops: pd.Series
    """By name: the item's shop, or "" where there is only one."""
    place: Callable[[int], str]
    """Names the file and row for a value of the column `row` of `rows`."""


def read_sales(
    source: pd.DataFrame | str | Path,
    columns: SalesColumns,
    period: str | None,
    date_order: str | None,
    options: ReadOptions,
    skip_invalid: bool,
    needs_price: bool,
) -> History:
    """Unless it `needs_price`, a row with none still counts as sales."""
    if not (columns.date or period):
        raise InputError("the length of a period is unknown: give --date COLUMN or --period 7days")
    days = period_days(period) if period else None
    table = _table(source, columns, options)
    rows, keys = _rows(
        table,
        columns,
        Hints(columns.date or "", date_order, days),
        options,
        skip_invalid,
        needs_price,
    )
    bulk = bulk_discounts(rows)
    if columns.date:
        times = [k for k, header in enumerate(table.headers) if bare_header(header) == "time"]
        clocks = [hours_of(table.columns[k]) for k in (_find(table, columns.date), *times)]
        rows = rows.assign(hour=max(clocks, key=pd.Series.nunique))
        rows = rows if needs_price else _without_unfinished_day(rows)
    if columns.stockout and columns.date:
        rows = stockouts.by_the_hour(rows, table)
    if columns.date:
        rows = _one_for_each_date(rows.drop(columns="hour"))
    shops = keys[keys.nunique().idxmin()] if keys.shape[1] > 1 else pd.Series("", keys.index)
    return History(stockouts.corrected(rows), keys, bulk, days, shops, table.locator(None))


def _table(source: pd.DataFrame | str | Path, columns: SalesColumns, options: ReadOptions) -> Table:
    if isinstance(source, pd.DataFrame):
        return from_frame(source, "the sales", with_index=True)
    known, numeric = (set(map(bare_header, names)) for names in (columns.all, columns.amounts))
    layout = Layout(
        is_known=lambda header: bare_header(header) in known,
        is_numeric=lambda header: bare_header(header) in numeric,
        expected=f"those given ({', '.join(columns.all)})",
    )
    return read_table(source, layout, options)


def _find(table: Table, name: str) -> int:
    exact = [k for k, header in enumerate(table.headers) if header == name]
    found = exact or [
        k for k, header in enumerate(table.headers) if bare_header(header) == bare_header(name)
    ]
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
    table: Table,
    columns: SalesColumns,
    hints: Hints,
    options: ReadOptions,
    skip: bool,
    needs_price: bool,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    at, faults = {name: _find(table, name) for name in columns.all}, Faults(len(table))
    if not len(table):
        raise InputError(f"{table.source} has no sales: add rows under the header")

    def checked(name: str, numbers: Numbers) -> Array:
        faults.add_at(numbers.bad, table, at[name], numbers.explain)
        faults.add_at(np.isinf(numbers.values), table, at[name], lambda _: "is not finite")
        return numbers.values

    wanted = {at[name]: Wanted(Unit.SHARE) for name in columns.controls}
    wanted |= {
        at[n]: Wanted(Unit.UNITS if n == columns.quantity else Unit.MONEY) for n in columns.amounts
    }
    numbers = read_columns(table, wanted, options)
    amounts = {name: checked(name, numbers[at[name]]) for name in columns.amounts}
    for name in filter(None, [None if columns.is_till_log else columns.price, columns.cost]):
        faults.add_at(
            amounts[name] < 0,
            table,
            at[name],
            lambda _: "cannot be negative: a return has a negative quantity",
        )
    parts = pd.DataFrame({name: text_column(table.columns[at[name]]) for name in columns.item})
    names = (
        parts.iloc[:, 0].str.cat(parts.iloc[:, 1:], sep=" / ")
        if parts.shape[1] > 1
        else parts.iloc[:, 0]
    )
    price, quantity = _price_and_quantity(columns, amounts)
    rows = pd.DataFrame({"name": names, "price": price, "quantity": quantity})
    rows["row"] = rows.index
    if date := columns.date:
        dates = read_dates(table.columns[at[date]], hints, table.locator(at[date]), table.notes)
        rows["date"] = checked(date, dates)
    for name in columns.controls:
        control = numbers[at[name]]
        if control.bad.sum() <= np.isfinite(control.values).sum():
            rows[CONTROL + name] = checked(name, control)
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
    if columns.date and not columns.is_till_log:  # else two rows may well be alike
        note_repeats(
            table,
            [price, rows["quantity"].to_numpy(), rows["date"].to_numpy()],
            "they are added up, so delete them if the sales were exported twice",
        )
    rows["name"] = _one_spelling(rows["name"])
    complete = rows.drop(columns=[] if needs_price else "price").notna().all(axis=1)
    if columns.cost:
        rows["cost"] = amounts[columns.cost]
    if flags := columns.stockout:
        rows["out"] = checked(flags, stockouts.read_flags(table.columns[at[flags]]))
    for note in table.notes:
        log.warning("%s", note)
    if not skip:
        faults.raise_any("--skip-invalid leaves these rows out.")
    usable = ~faults.rows & complete & (rows["name"].str.strip(" /") != "")
    if not usable.any():
        raise InputError(f"{table.source} has no row with an item, a price and a quantity")
    if not usable.all():
        log.warning(
            "rows left out for an empty or bad cell%s: %d",
            ", or no price" * needs_price,
            (~usable).sum(),
        )
    if (rows := rows[usable & ~is_total]).empty:
        raise InputError(f"{table.source} has only totals: export a row for each item")
    first = rows["name"].drop_duplicates()
    return rows, parts.loc[first.index].set_axis(first)


def _price_and_quantity(columns: SalesColumns, amounts: dict[str, Array]) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        if columns.is_till_log:  # a refund is a negative amount
            paid = amounts[columns.price or columns.takings or ""]
            price, quantity = np.abs(paid), np.where(paid < 0, -1.0, 1.0)
        elif not columns.takings:
            price, quantity = amounts[columns.price or ""], amounts[columns.quantity or ""]
        elif columns.quantity:
            takings, quantity = amounts[columns.takings], amounts[columns.quantity]
            price, quantity = (
                np.abs(takings / quantity),
                np.where(takings < 0, -np.abs(quantity), quantity),
            )
        else:
            price = amounts[columns.price or ""]
            quantity = np.round(np.where(price > 0, amounts[columns.takings] / price, np.nan), 9)
    # Tills write 0 where they have no price.
    return np.where((price > 0) & (price < np.inf), price, np.nan), quantity


def _without_unfinished_day(rows: pd.DataFrame) -> pd.DataFrame:
    """An export that was made during opening hours would show a bad last day."""
    last_sales = rows.groupby("date")["hour"].max().dropna()
    if len(last_sales) < 8 or last_sales.iloc[-1] >= last_sales.iloc[-29:-1].min() - 1:
        return rows
    hour, minute = divmod(round(60 * last_sales.iloc[-1]), 60)
    log.warning("the last day is left out, since its sales end early, at %02d:%02d", hour, minute)
    return rows[rows["date"] < last_sales.index[-1]]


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
    return pd.get_dummies(words, prefix=CONTROL + name, dtype=float)


def _one_for_each_date(rows: pd.DataFrame) -> pd.DataFrame:
    """At the quantity-weighted price and cost. Returns carry no weight."""
    sold, money = rows["quantity"].clip(lower=0), [c for c in ("price", "cost") if c in rows]
    weighted = {f"{c} times": sold * rows[c] for c in money}
    weighted |= {f"{c} weight": sold.where(rows[c].notna()) for c in money}
    groups = rows.assign(**weighted).groupby(["name", "date"], sort=False)
    totals = [c for c in ("quantity", "missed", "in_stock_sales") if c in rows]
    sums, merged = (
        groups[[*totals, *weighted]].sum(),
        groups[list(rows.columns.drop(["name", "date"]))].mean(),
    )
    for column in money:
        weight, lowest = sums[f"{column} weight"], groups[column].min()
        mean = (sums[f"{column} times"] / weight).where(weight > 0, merged[column])
        merged[column] = mean.mask(lowest == groups[column].max(), lowest)
    merged[totals], merged["row"] = sums[totals], groups["row"].min()
    return merged.reset_index()
