"""Sales that can be read, but probably do not mean what they seem to."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from perishopt.runners.inputs.faults import some_of
from perishopt.runners.shop.sales.amounts import steadiness
from perishopt.runners.shop.sales.layout.columns import as_flags
from perishopt.runners.tables.notes import log

Place: TypeAlias = Callable[[int], str]

_FEWEST_ROWS = 10
_ANYTHING = re.compile(
    r"misc(ellaneous)?|others?|sundr(y|ies)|various|custom amount|manual|open (price|key|item|food)"
    r"|sonstiges?|divers(es?|en|os)?|varios|otros|varie|altro|overige?|outros|autres?",
    re.IGNORECASE,
)
_NO_GOODS = re.compile(
    r"\W*|none|null|nan|#?n[./]a\.?|undefined|unknown|\(?blank\)?|not set|test|dummy|x{3,}|tip"
    r"|adjustment|discount|rounding|refund|deposit|postage|shipping|(gift ?)?voucher|gift ?card"
    r"|unbekannt|rabatt|pfand|trinkgeld|gutschein|inconnu|remise|desconocido|descuento|sconosciuto"
    rf"|sconto|onbekend|korting|statiegeld|desconhecido|desconto|{_ANYTHING.pattern}",
    re.IGNORECASE,
)


def without_receipt_totals(rows: pd.DataFrame, place: Place) -> pd.DataFrame:
    """Money that repeats on the lines of a receipt, and fits no price, is left out."""
    money = next((role for role in ("takings", "price") if role in rows), None)
    if not money or "date" not in rows or {"price", "takings"} <= set(rows):
        return rows
    before = rows.shift()
    repeats = (rows[money] == before[money]) & (rows[money] > 0) & (rows["date"] == before["date"])
    repeats &= rows["name"] != before["name"]
    each = rows[money] / (rows.get("quantity", 1.0) if money == "takings" else 1.0)
    if repeats.sum() < max(0.15 * len(rows), 3) or steadiness(rows["name"], each) > 0.5:
        return rows
    if not rows.duplicated(["name", "date"]).any():
        return rows
    log.warning(
        "%s: the amount repeats that of the line above, as in %d rows, so it is the receipt's total"
        " and tells no price: name the column with each line's own amount, or give a price list"
        " with --costs FILE",
        *(place(repeats.idxmax()), repeats.sum()),
    )
    return rows.drop(columns=money)


def tell_of_takings_as_quantities(rows: pd.DataFrame, header: str, place: Place) -> None:
    sold = rows[(rows["quantity"] > 0) & (rows["price"] != 1)].dropna(subset="price")
    units = sold["quantity"] / sold["price"]
    is_multiple = ((units - units.round()).abs() * sold["price"] < 0.006) & (units > 0.5)
    # Any whole number is a multiple of 0.50, and that says nothing.
    telling = is_multiple[((1 / sold["price"]).round(6) % 1 != 0) & (sold["price"] > 0.05)]
    if len(telling) >= _FEWEST_ROWS and telling.mean() > 0.95:
        first = telling.idxmax()
        log.warning(
            "%s: %g is a multiple of the price %g, as in %d rows, so %r looks like money: if it"
            " is, give %s in place of --quantity",
            *(place(first), sold["quantity"][first], sold["price"][first], telling.sum()),
            *(header, as_flags("takings", header)),
        )


def open_prices(rows: pd.DataFrame, place: Place) -> pd.Series:
    """The average price of each key for anything else, whose price is typed in at each sale."""
    priced = rows[rows["quantity"] > 0].dropna(subset="price")
    prices = priced["price"].groupby(priced["name"])
    move = np.log(priced["price"]).groupby(priced["name"]).diff().abs()
    move = move.groupby(priced["name"]).median()
    stands_out = (move > 0.4) & (prices.nunique() > _FEWEST_ROWS)
    stands_out &= move.quantile(0.25, "lower") < 0.02
    is_called_so = [bool(_ANYTHING.fullmatch(name.rpartition(" / ")[2])) for name in move.index]
    is_open = stands_out | ((move > 0.1) & np.array(is_called_so, bool))
    trading = (prices.count() >= _FEWEST_ROWS) & is_open
    if names := move.index[trading].tolist():
        log.warning(
            "%s: the price of %s jumps from row to row, as that of a till's key for anything does,"
            " so it says nothing of how demand answers to price",
            *(place(priced["name"].isin(names).idxmax()), some_of(names)),
        )
    return prices.mean()[trading].round(2)


def tell_of_placeholders(rows: pd.DataFrame, keys: pd.DataFrame, place: Place) -> None:
    products = keys.loc[:, keys.nunique().idxmax()]
    odd = [name for name, key in products.items() if _NO_GOODS.fullmatch(key)]
    if (found := rows[rows["name"].isin(odd)]).size:
        log.warning(
            "%s: %s may be no real goods (%d rows): if so, delete those rows, or list no cost",
            *(place(found.index[0]), some_of(odd), len(found)),
        )
