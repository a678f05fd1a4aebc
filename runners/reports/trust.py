"""What a page's figures rest on: which are proven, which estimated, and what they cover."""

from __future__ import annotations

import numpy as np
import pandas as pd

from perishopt.formulations.items.columns import Items
from perishopt.runners.outputs import wording
from perishopt.runners.tables.cells import bare_numbers
from perishopt.runners.tables.table import text_column

WEAK_FIT = 0.3
"""An R squared below which a demand curve is a poor guide to the price."""

_FROM_SALES = ("r_squared", "forecast_error", "last_week_error")
_SIMULATED = (
    "Fill rates, waste, bad months and the profit of each ordering rule come from random demand"
    " that the rule was not tuned on. A replay tests the orders on real sales."
)


def evidence(extras: pd.DataFrame, size: int) -> pd.DataFrame:
    """What `fit` or `forecast` wrote beside the items. Missing columns are empty."""
    nothing = pd.Series(np.nan, range(size))
    numbers = {name: bare_numbers(extras.get(name, nothing)) for name in _FROM_SALES}
    words = {name: text_column(extras.get(name, nothing)) for name in ("warnings", "left_out")}
    return pd.DataFrame(numbers | words)


def statements(
    items: Items, results: pd.DataFrame, known: pd.DataFrame, daily: pd.DataFrame | None, unit: str
) -> list[tuple[str, str]]:
    found = {
        "Proven": _proven(results, daily),
        "Estimated": _estimated(known),
        "Prices": _prices(results, daily is not None),
        "Simulated": "" if daily is None else _SIMULATED,
        "Period": _period(items, results, daily is not None, unit),
        "Left out": "".join(
            f"Of the items in the sales, these are not here, by reason: {text}."
            for text in known["left_out"][:1]
            if text
        ),
    }
    return [(title, text) for title, text in found.items() if text]


def _of(count: int, total: int) -> str:
    if count == total:
        return "this item" if count == 1 else f"all {count:,} items"
    return f"{count:,} of the {total:,} items"


def _proven(results: pd.DataFrame, daily: pd.DataFrame | None) -> str:
    def proven(table: pd.DataFrame) -> int:
        return int(table["status"].isin(["optimal", "unprofitable"]).sum())

    parts = []
    if daily is not None:
        if count := proven(daily):
            parts.append(f"For {_of(count, len(daily))}, no other way of ordering earns more.")
        if count := int((daily["status"] == "feasible").sum()):
            parts.append(f"For {_of(count, len(daily))}, the ordering rule is tuned, not proven.")
    if count := proven(results):
        better = {"Profit": "earn more", "Cost": "cost less"}
        would = " or ".join(better[goal] for goal in wording.goals(results))
        parts.append(
            f"For {_of(count, len(results))}, no other plan would {would} if demand were known."
        )
    return " ".join([*parts, "A proof takes the inputs as right."]) if parts else "Nothing here."


def _estimated(known: pd.DataFrame) -> str:
    parts = []
    if (fits := known["r_squared"].dropna()).size:
        parts.append(
            "The demand curves were fitted to past sales, and explain a median"
            f" {wording.share(fits.median())} of their variation."
        )
        if weak := int((fits < WEAK_FIT).sum()):
            parts.append(
                f"For {_of(weak, len(known))} it is under {WEAK_FIT:.0%}: take the price and"
                " profit as rough."
            )
    if (tested := known[["forecast_error", "last_week_error"]].dropna()).size:
        ours, naive = map(wording.share, tested.median())
        parts.append(
            f"Demand is a forecast. On days that it had not seen, its median error was {ours} of"
            f" sales; that of the same weekday last week was {naive}."
        )
    return " ".join(parts) or "Demand and costs are as they were given; nothing here checks them."


def _prices(results: pd.DataFrame, has_daily: bool) -> str:
    change = results["price_change"][~wording.is_cost(results)].dropna()
    if not (moved := change[change.abs() > 1e-9]).size:
        return "No price changes from today's." * bool(change.size)
    text = (
        f"The advised price differs from today's for {_of(len(moved), len(results))}, by a median"
        f" {wording.percent(moved.median(), True)}. The gain rests on how demand answers to price,"
        " so try a change on a few items first."
    )
    return text + " The daily orders are for today's prices." * has_daily


def _period(items: Items, results: pd.DataFrame, has_daily: bool, unit: str) -> str:
    horizons = items.horizon[results["profit"].notna().to_numpy()]
    spans = sorted(set(horizons[np.isfinite(horizons)].tolist()))
    parts, goal = [], " or ".join(wording.goals(results)).lower()
    if spans:
        first, last = (wording.duration(span, unit) for span in (spans[0], spans[-1]))
        parts.append(
            f"{goal.capitalize()} is the present value over {first}."
            if len(spans) == 1
            else f"Each {goal} is the present value over the item's own horizon, from {first} to"
            f" {last}, so the total covers no single period."
        )
    if np.isinf(horizons).any() or has_daily:
        which = f"A {goal} that names a unit of time" if spans else goal.capitalize()
        parts.append(f"{which} is a steady rate: so much a {unit}.")
    return " ".join(parts + ["A bad month is four weeks."] * has_daily)
