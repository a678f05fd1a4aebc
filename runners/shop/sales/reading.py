"""The one reader of sales: from a table or a till log to a row for each item and date."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Unit
from perishopt.formulations.fields.values import Array
from perishopt.runners.inputs.faults import Faults
from perishopt.runners.inputs.files.reading import TableSource, table_of
from perishopt.runners.shop.causes import bulk_discounts
from perishopt.runners.shop.sales import stockouts, suspicions
from perishopt.runners.shop.sales.amounts import in_units
from perishopt.runners.shop.sales.layout.columns import SalesColumns, find, layout_for
from perishopt.runners.shop.sales.layout.vocabulary import Role, role_of
from perishopt.runners.tables.cells import Numbers, Wanted, read_columns
from perishopt.runners.tables.dates import Hints, hours_of, read_dates
from perishopt.runners.tables.keys import loose_key, rounded_codes
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.surplus import ONLY_TOTAL, note_repeats
from perishopt.runners.tables.table import ReadOptions, Table, text_column

CONTROL = "control "

_MOST_CATEGORIES = 60
_NEGATIVE = "cannot be negative: a return has a negative quantity"


class History(NamedTuple):
    rows: pd.DataFrame
    """name, price, quantity (as recorded), demand (corrected for sold-out hours) and sold_out;
    then the date as a day number, the cost and the controls, where there are such. `row` is the
    first row of the table that went into each."""
    bulk: set[str]
    """The items whose large orders got a discount."""
    period: float | None
    """In days, if the user gave it."""
    shops: pd.Series
    """By name: the item's shop, or "" where there is only one."""
    place: Callable[[int], str]
    """Names the file and row for a value of the column `row` of `rows`."""


class Sales(NamedTuple):
    """The usable rows of a table, under their numbers in it."""

    table: Table
    columns: SalesColumns
    rows: pd.DataFrame
    """The name, and each amount under its role."""
    keys: pd.DataFrame
    """By name: the cells that it was made of."""
    aliases: pd.DataFrame
    """By name: the item's other codes and names, by which a cost file may know it."""

    @property
    def has_prices(self) -> bool:
        return "price" in self.rows or {"quantity", "takings"} <= set(self.rows)


def sales_table(source: TableSource, given: SalesColumns, options: ReadOptions) -> Table:
    table = table_of(source, "the sales", layout_for(given), options)
    if not len(table):
        raise InputError(f"{table.source} has no sales: add rows under the header")
    return table


def read_sales(
    table: Table, columns: SalesColumns, hints: Hints, options: ReadOptions, skip: bool
) -> Sales:
    at = {name: find(table, name) for name in columns.all}
    rows, faults = _cells(table, columns, at, hints, options)
    parts = pd.DataFrame({name: text_column(table.columns[at[name]]) for name in columns.item})
    if not columns.item:
        parts = pd.DataFrame({"item": _only_product(table, columns)}, rows.index)
    first, *others = (parts[name] for name in parts)
    names = first.str.cat(others, sep=" / ") if others else first
    for k in (at[name] for name in columns.item):
        if fault := rounded_codes(table.columns[k], table.locator(k)):
            raise InputError(fault)
    # Totals may stand anywhere, such as all at the end, where no rows beside them add up to them.
    is_total = names.isin(list(filter(ONLY_TOTAL.fullmatch, names.unique())))
    if is_total.any():
        table.notes.append(
            f"{table.source}: {is_total.sum():,} row(s) are left out, as they are called totals"
        )
    if columns.date and (columns.quantity or (columns.price and columns.takings)):
        note_repeats(  # in a till log two rows may well be alike
            table,
            [rows[role].to_numpy() for role in (*columns.amounts, "date")],
            "they are added up, so delete them if the sales were exported twice",
        )
    rows.insert(0, "name", _one_spelling(names))
    for note in table.notes:
        log.warning("%s", note)
    if not skip:
        faults.raise_any("--skip-invalid leaves these rows out.")
    optional = ["cost", "out", "price", *(["takings"] if columns.quantity else [])]
    complete = rows.drop(columns=optional, errors="ignore").notna().all(axis=1)
    usable = ~faults.rows & complete & (rows["name"].str.strip(" /") != "")
    if not usable.any():
        raise InputError(f"{table.source} has no row with an item, a date and a quantity")
    if not usable.all():
        first_bad = table.place(int(usable.idxmin()), None)
        log.warning(
            "rows left out for an empty or bad cell: %d, first %s", (~usable).sum(), first_bad
        )
    if (rows := rows[usable & ~is_total]).empty:
        raise InputError(f"{table.source} has only totals: export a row for each item")
    rows = suspicions.without_receipt_totals(rows, table.locator(None))
    items = rows["name"].drop_duplicates()
    aliases = {
        header: text_column(column[items.index])
        for header, column in zip(table.headers, table.columns, strict=True)
        if role_of(header) is Role.ITEM and header not in columns.all
    }
    keys, other_keys = parts.loc[items.index], pd.DataFrame(aliases, items.index)
    return Sales(table, columns, rows, keys.set_axis(items), other_keys.set_axis(items))


def history_of(sales: Sales, listed: Array, period: float | None, needs_price: bool) -> History:
    """`listed` is each row's price in a price list. Unless it `needs_price`, a row may lack one."""
    table, columns, keys, place = sales.table, sales.columns, sales.keys, sales.table.locator(None)
    rows = in_units(sales.rows, pd.Series(listed, sales.rows.index), table.source)
    if needs_price and rows["price"].isna().all():
        raise InputError("the prices are unknown: give --price COLUMN or --takings COLUMN")
    known = rows[["quantity", *["price"] * needs_price]].notna().all(axis=1)
    if not known.any():
        raise InputError(f"{table.source} has no row with an item, a price and a quantity")
    if sales.has_prices and not known.all():
        log.warning(
            "rows left out for no price: %d, first %s", (~known).sum(), place(known.idxmin())
        )
    rows = rows[known]
    suspicions.tell_of_placeholders(rows, keys, place)
    if columns.quantity and not columns.takings:
        suspicions.tell_of_takings_as_quantities(rows, columns.quantity[0], place)
    bulk = bulk_discounts(rows)
    if (averages := suspicions.open_prices(rows, place)).size and not needs_price:
        rows = rows.assign(price=rows["name"].map(averages).fillna(rows["price"]))
    if columns.date:
        times = [k for k, header in enumerate(table.headers) if role_of(header) is Role.TIME]
        clocks = [hours_of(table.columns[k]) for k in (find(table, columns.date), *times)]
        rows = rows.assign(hour=max(clocks, key=pd.Series.nunique))
        rows = rows if needs_price else _without_unfinished_day(rows)
    if columns.stockout and columns.date:
        rows = stockouts.by_the_hour(rows, table)
    if columns.date:
        rows = _one_for_each_date(rows.drop(columns="hour"))
    return History(stockouts.corrected(rows), bulk, period, _shops(keys), place)


def _cells(
    table: Table, columns: SalesColumns, at: dict[str, int], hints: Hints, options: ReadOptions
) -> tuple[pd.DataFrame, Faults]:
    faults = Faults(len(table))

    def checked(name: str, numbers: Numbers) -> Array:
        faults.add_at(numbers.bad, table, at[name], numbers.explain)
        faults.add_at(np.isinf(numbers.values), table, at[name], lambda _: "is not finite")
        return numbers.values

    wanted = {at[name]: Wanted(Unit.SHARE) for name in columns.controls}
    wanted |= {
        at[name]: Wanted(Unit.UNITS if role == "quantity" else Unit.MONEY)
        for role, name in columns.amounts.items()
    }
    numbers = read_columns(table, wanted, options)
    rows = pd.DataFrame({"row": range(len(table))})
    for role, name in columns.amounts.items():
        rows[role] = checked(name, numbers[at[name]])
        if role == "cost" or (role == "price" and (columns.quantity or columns.takings)):
            faults.add_at(rows[role].to_numpy() < 0, table, at[name], lambda _: _NEGATIVE)
    if date := columns.date:
        dates = read_dates(table.columns[at[date]], hints, table.locator(at[date]), table.notes)
        rows["date"] = checked(date, dates)
    for name in columns.controls:
        control = numbers[at[name]]
        if control.bad.sum() <= np.isfinite(control.values).sum():
            values = checked(name, control)
            is_flag = (values[~np.isnan(values)] == 1).all()  # only its days are marked
            rows[CONTROL + name] = np.nan_to_num(values) if is_flag else values
        else:
            rows = rows.join(_categories(table.columns[at[name]], name))
    if flags := columns.stockout:
        rows["out"] = checked(flags, stockouts.read_flags(table.columns[at[flags]]))
    return rows, faults


def _only_product(table: Table, columns: SalesColumns) -> str:
    """It is called after its column, or else after its file."""
    own = [header for header in (*columns.quantity, *columns.takings) if not role_of(header)]
    name = Path(table.source).name.partition(".")[0] if table.is_file else "item"
    return next((header for header in own if header in table.headers), name)


def _shops(keys: pd.DataFrame) -> pd.Series:
    """Among several keys, one that is no product by its header and has the fewest values."""
    shops = [header for header in keys if role_of(header) is Role.SHOP]
    others = [header for header in keys if role_of(header) not in (Role.ITEM, Role.GROUP)]
    if shops or (others and keys.shape[1] > 1):
        return keys[keys[shops].nunique().idxmax() if shops else keys[others].nunique().idxmin()]
    return pd.Series("", keys.index)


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
    sums = groups[[*totals, *weighted]].sum()
    merged = groups[list(rows.columns.drop(["name", "date"]))].mean()
    for column in money:
        weight, lowest = sums[f"{column} weight"], groups[column].min()
        mean = (sums[f"{column} times"] / weight).where(weight > 0, merged[column])
        merged[column] = mean.mask(lowest == groups[column].max(), lowest)
    merged[totals], merged["row"] = sums[totals], groups["row"].min()
    return merged.reset_index()
