"""From what a row of sales gives, and a price list, to its price and its units."""

from __future__ import annotations

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.shop.sales.layout.columns import in_whole_units
from perishopt.runners.tables.notes import log

_COUNTED_FROM = 5  # units on a usual day; takings then give whole units


def in_units(rows: pd.DataFrame, listed: pd.Series, source: str) -> pd.DataFrame:
    """With `price` and `quantity`, from whichever of them and of `takings` the rows have.

    `listed` is each row's price in a price list, or NaN.
    """
    has = {"price", "quantity", "takings"} & set(rows)
    if has == {"price", "takings"}:
        price = rows["price"].where(rows["price"] > 0)
        quantity = (rows["takings"] / price).round(9)
    elif has == {"quantity", "takings"}:
        price = (rows["takings"] / rows["quantity"]).abs()
        quantity = rows["quantity"].mask(rows["takings"] < 0, -rows["quantity"].abs())
    elif "quantity" in has:
        price, quantity = rows.get("price", listed), rows["quantity"]
    elif has == {"takings"} and _are_totals(rows, listed, source):
        price, quantity = listed, _units_for(rows, listed)
    else:
        _check_is_till_log(rows, has, source)
        paid = rows[has.pop()] if has else listed  # a refund is a negative amount
        price, quantity = paid.abs(), pd.Series(np.where(paid < 0, -1.0, 1.0), rows.index)
    price = price.where((price > 0) & (price < np.inf))  # tills write 0 where they have no price
    price = price.where(price.groupby(rows["name"]).transform("count") > 0, listed)
    return rows.drop(columns="takings", errors="ignore").assign(price=price, quantity=quantity)


def steadiness(names: pd.Series, amounts: pd.Series) -> float:
    """The share of amounts that repeat one of their item's last two, as prices do."""
    amounts = amounts[amounts.abs() > 0].abs().round(6)
    before, earlier = (amounts.groupby(names).shift(lag) for lag in (1, 2))
    repeated = ((amounts == before) | (amounts == earlier))[before.notna()]
    return float(repeated.mean()) if len(repeated) else 1.0


def _has_a_row_a_day(rows: pd.DataFrame) -> bool:
    return "date" not in rows or rows.duplicated(["name", "date"]).mean() < 0.02


def _are_totals(rows: pd.DataFrame, listed: pd.Series, source: str) -> bool:
    """Whether takings are for any number of units, and not one sale in each row."""
    are_prices = steadiness(rows["name"], rows["takings"]) > 0.6
    if listed.notna().any():
        return not are_prices or in_whole_units(rows["takings"], listed) > 0.95
    if not are_prices and _has_a_row_a_day(rows):
        raise InputError(
            f"{source} has the takings of whole days, which tell no units without a price: give a"
            " price list with --costs FILE, with the columns name and price, or"
            " --set current_price=VALUE"
        )
    if not are_prices:
        log.warning(
            "%s: each row is taken as the sale of one unit, but an item's takings differ from row"
            " to row: if a row can be for more, give a price list with --costs FILE",
            source,
        )
    return False


def _units_for(rows: pd.DataFrame, listed: pd.Series) -> pd.Series:
    if unlisted := rows["name"][listed.isna()].unique().tolist():
        log.warning("left out, since takings need a price and none is given: %s", some_of(unlisted))
    units = (rows["takings"] / listed).round(9)
    usual = units.where(units > 0).groupby(rows["name"]).transform("median")
    is_counted = (usual >= _COUNTED_FROM) | ((units - units.round()).abs() < 0.01)
    return units.mask(is_counted, units.round())


def _check_is_till_log(rows: pd.DataFrame, has: set[str], source: str) -> None:
    if "date" not in rows:
        raise InputError("with no --quantity each row is one sale, so give --date COLUMN")
    cells = rows["name"].nunique() * rows["date"].nunique()
    if "takings" not in has and len(rows) > max(0.8 * cells, 20) and _has_a_row_a_day(rows):
        raise InputError(
            f"{source} has one row for each item and date, so it is no till log, and no column is"
            " plainly the quantity: add --quantity COLUMN or --takings COLUMN"
        )
