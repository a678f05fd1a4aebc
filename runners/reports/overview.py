"""The top of a catalogue's report: its totals, what needs attention, and a row for each item."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.items.columns import Items
from perishopt.runners.outputs import wording
from perishopt.runners.outputs.columns import added_columns, is_rate
from perishopt.runners.outputs.statuses import ANSWERED
from perishopt.runners.reports.tables import LONGEST_NAME, sort_key, sortable
from perishopt.runners.reports.trust import WEAK_FIT
from perishopt.runners.shop import wording as shop_wording

_TABLE_ROWS = 20_000
_LISTED = 25
_LOW_FILL = 0.7
_POLICY_KEYS = {
    "Orders": "cycles",
    "Price": "price",
    "Every": "cycle_length",
    "Stock lasts": "stockout_time",
    "Quantity": "order_quantity",
    "Profit": "profit",
    "Cost": "cost",
}
_DAILY_KEYS = {
    "Profit": "profit_rate",
    "Filled": "fill_rate",
    "Wasted": "waste_share",
    "Orders/week": "orders_per_week",
    "Bad month": "bad_month_profit",
}
_GOALS = ("Profit", "Cost")
_STATUSES = {"optimal": "proven best", "locally_optimal": "not proven", "feasible": "not proven"}


def leaders(results: pd.DataFrame, daily: pd.DataFrame | None, count: int) -> pd.Index:
    profit = results["profit_rate" if is_rate(results).any() else "profit"]
    profit = profit if daily is None or daily["profit_rate"].isna().all() else daily["profit_rate"]
    costs, count = wording.is_cost(results), max(count, 0)
    best = profit[(profit > 0) & ~costs].nlargest(count).index
    return best.append(profit[costs].dropna().nsmallest(count).index)[:count]


def overview(
    items: Items, results: pd.DataFrame, known: pd.DataFrame, daily: pd.DataFrame | None, unit: str
) -> dict[str, Any]:
    stocked = (results["cycles"].fillna(0) > 0) | is_rate(results)
    kept = results["profit"].fillna(0).nlargest(_TABLE_ROWS).index.sort_values()
    table = results.assign(**known.drop(columns="left_out")).loc[kept]
    if daily is not None:
        table = table.assign(**{key: daily[key] for key in _DAILY_KEYS.values()})
    goals = wording.goals(results)
    own = {name: table[name].tolist() for name in wording.own_names(added_columns(results))}
    columns = _columns(table, daily is not None, goals)
    methods = results[["method", "solver"]].drop_duplicates().itertuples(index=False)
    by_day = [None] * len(table) if daily is None else list(daily.loc[kept].itertuples())
    return {
        "count": len(results),
        "totals": _totals(items, results, stocked, daily, unit),
        "attention": _attention(results, stocked, known, daily),
        "rows": [
            _row(row, by_day[k], columns, unit, {name: own[name][k] for name in own})
            for k, row in enumerate(table.itertuples())
        ],
        "variants": wording.variants_named(items),
        "rules": [(wording.label(row), row.rule) for row in by_day if row and row.rule],
        "methods": "; ".join(" with ".join(filter(None, pair)) for pair in methods if pair[0]),
    }


def _totals(
    items: Items, results: pd.DataFrame, stocked: pd.Series, daily: pd.DataFrame | None, unit: str
) -> dict[str, str]:
    spans = np.unique(items.horizon[stocked.to_numpy()])
    period = " over each item's horizon" if np.isfinite(spans).sum() > 1 else ""
    if len(spans) == 1 and spans[0] < np.inf:
        period = f" over {wording.duration(spans[0], unit)}"
    rates, totals = is_rate(results), {}
    if daily is not None:
        totals["Expected profit"] = f"{wording.amount(daily['profit_rate'].sum())} a {unit}"
        stocked = daily["orders_per_week"] > 0
    for goal, text in wording.totals(results, unit).items():
        title = f"Total {goal}" if daily is None or goal == "cost" else "If demand were known"
        totals[title + period] = text
    if results["price_gain"].any():
        whole = "the profit" if wording.is_cost(results).any() else "that"
        totals[f"Of {whole}, from new prices"] = wording.total(results["price_gain"], rates, unit)
    totals["Items to stock"] = f"{stocked.sum():,} of {len(results):,}"
    if daily is None and not rates.any():
        totals["Orders in all"] = wording.count(results["cycles"].sum())
    return totals


def _attention(
    results: pd.DataFrame, stocked: pd.Series, known: pd.DataFrame, daily: pd.DataFrame | None
) -> list[tuple[str, int, list[tuple[str, str]]]]:
    status, message, limits = results["status"], results["message"], results["binding_limits"]
    groups = {
        "No policy": (~status.isin(ANSWERED), message),
        "Not worth stocking": (status.isin(ANSWERED) & ~stocked, message),
        "A weak demand curve": (
            known["r_squared"] < WEAK_FIT,
            known["r_squared"].map("it explains {:.0%} of the sales".format),
        ),
        "A forecast worse than last week's sales": (
            known["forecast_error"] > known["last_week_error"],
            known["forecast_error"].map("its error is {:.0%}".format),
        ),
        "Warnings from the sales": (known["warnings"] != "", known["warnings"]),
        "At a limit": (stocked & ~limits.isin(wording.ROUTINE), limits),
        "Not proven optimal": (stocked & (status != "optimal"), message),
    }
    if daily is not None:
        del groups["Not worth stocking"]
        at_price = limits.str.findall(r"\w*price\w*").str.join(", ").fillna("")
        groups["At a limit"] = stocked & ~at_price.isin(wording.ROUTINE), at_price
        low = daily["fill_rate"].between(0, _LOW_FILL, "right")
        groups = {
            "Ordering day by day": (daily["message"] != "", daily["message"]),
            "Often sold out": (low, daily["fill_rate"].map("{:.0%} of demand is met".format)),
        } | groups

    def listed(rows: pd.Series, reasons: pd.Series) -> list[tuple[str, str]]:
        first = results[rows][:_LISTED].itertuples()
        return [(wording.label(r)[:LONGEST_NAME], wording.plainly(reasons[r.Index])) for r in first]

    found = {title: group for title, group in groups.items() if group[0].any()}
    return [(title, int(rows.sum()), listed(rows, why)) for title, (rows, why) in found.items()]


def _columns(table: pd.DataFrame, is_daily: bool, goals: list[str]) -> dict[str, str]:
    """The headings that have something to show, each with the column that it is sorted by."""
    prices = {"Today's price": "current_price", "Price": "price", "Change": "price_change"}
    evidence = {"Fit explains": "r_squared", "Forecast error": "forecast_error"}
    columns = prices | (_DAILY_KEYS if is_daily else _POLICY_KEYS) | evidence
    for goal in () if is_daily else set(_GOALS) - set(goals):
        del columns[goal]
    return {heading: key for heading, key in columns.items() if table[key].notna().any()}


def _row(
    row: Any, daily: Any, columns: dict[str, str], unit: str, own: dict[str, Any]
) -> dict[str, Any]:
    cells = wording.policy_cells(row, unit, headings=_GOALS) | {
        "Today's price": wording.price(row.current_price),
        "Change": wording.change_cells(row)["Change"],
        "Fit explains": wording.share(row.r_squared),
        "Forecast error": wording.share(row.forecast_error),
    }
    words = {
        "Plan": _STATUSES.get(row.status, row.status),
        "Limits that bind": wording.plainly(row.binding_limits or ""),
    }
    if daily:
        cells |= shop_wording.restock_cells(daily) | {"Price": cells["Price"]}
        statuses = _STATUSES | {"feasible": "tuned rule"}
        words = {"Orders by": statuses.get(daily.status, daily.status)}
    figures = {"Advised price" if h == "Price" else h: cells[h] for h in columns}
    made = sortable(row, figures, columns.values(), words)
    for name, value in () if daily else own.items():
        if name == "regime":
            made["words"][name] = wording.own_value(value)
        else:
            made["figures"][name] = wording.own_value(value), sort_key(value)
    return made
