"""Sold-out days and hours in a table of sales."""

from __future__ import annotations

import numpy as np
import pandas as pd

from perishopt.runners.tables.cells import Numbers, bare_numbers
from perishopt.runners.tables.headers import bare_header
from perishopt.runners.tables.table import Table, text_column

_WORDS = dict.fromkeys(("", "no", "n", "false", "nein"), 0.0)
_WORDS |= dict.fromkeys(("yes", "y", "true", "x", "ja", "out", "sold out"), 1.0)
_LEAST_SEEN = 0.3  # of a day's usual sales; from less, the rest cannot be told


def read_flags(column: pd.Series) -> Numbers:
    """1 where the item was sold out for any time."""
    words = text_column(column).str.casefold()
    values = words.map(_WORDS).fillna(pd.Series(bare_numbers(column))).to_numpy(float)
    reason = "is no flag: write yes or no, 1 or 0, or the hours without stock"
    return Numbers((values > 0) * 1.0, ~(values >= 0), lambda row: f"{words[row][:40]!r} {reason}")


def by_the_hour(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """If days come in parts: the share of a usual day's sales that each sold-out row `missed`."""
    days = rows.groupby(["name", "date"], sort=False)
    if days.size().median() < 4:
        return rows
    hours = days.cumcount()
    named = [k for k, h in enumerate(table.headers) if bare_header(h) in ("hour", "hr")]
    clocks = [pd.Series(bare_numbers(table.columns[k]))[rows.index] for k in named]
    for clock in (rows.get("hour"), *clocks):
        if clock is not None and clock.notna().all() and clock.nunique() > 1:
            hours = clock // 1
    in_stock = rows["quantity"].clip(lower=0) * (1 - rows["out"])
    # Each day uses only the days up to it, so that a replay cannot see ahead.
    sold, offered = (
        values.groupby([rows["date"], hours]).sum().unstack(fill_value=0.0).cumsum()
        for values in (in_stock, 1 - rows["out"])
    )
    usual = (sold / offered).fillna(0.0)
    shares = usual.div(usual.sum(axis=1), axis=0).fillna(1.0).to_numpy()
    share = shares[usual.index.get_indexer(rows["date"]), usual.columns.get_indexer(hours)]
    repeats = rows.groupby([rows["name"], rows["date"], hours], sort=False)["out"].transform("size")
    return rows.assign(missed=share * rows["out"] / repeats, in_stock_sales=in_stock)


def corrected(rows: pd.DataFrame) -> pd.DataFrame:
    """With `demand`, and `sold_out` where that is still only the least it can have been."""
    demand, sold_out = rows["quantity"], rows["out"] > 0 if "out" in rows else False
    if "missed" in rows:
        seen = 1 - rows["missed"]
        sold_out = seen < _LEAST_SEEN
        scaled_up = np.maximum(rows["in_stock_sales"] / seen, demand)
        demand = demand.mask(~sold_out & (seen < 1), scaled_up)
    rows = rows.drop(columns=["out", "missed", "in_stock_sales"], errors="ignore")
    return rows.assign(demand=demand, sold_out=sold_out)
