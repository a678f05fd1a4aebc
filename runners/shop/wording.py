"""A shop's forecasts, rules and replays in words, for the terminal and the report alike."""

from typing import Any

import pandas as pd

from perishopt.runners.outputs.numerals import amount, units
from perishopt.runners.outputs.wording import price, share

REPLAY_CAVEATS = (
    "Recorded sales stand for demand. Where the shelf was really empty, demand was higher, and no"
    " way of ordering gets credit for it.",
    "Prices and costs are as recorded, so nothing here tests a change of price.",
    "Stock that is left at the end counts at its cost, though it may never sell.",
    "Perfect foresight sells every recorded unit, with no waste and no cost but its purchase.",
)
NEWSVENDOR = (
    "The smoothed newsvendor is the rival to beat: it orders a running average of recent sales, by"
    " weekday, with a safety margin that suits the item's profit and shelf life."
)
STOCK_MEANS = (
    "Stock is what is on the shelf in the morning, after the delivery, plus what is on order. The"
    " amounts take it to be from the latest deliveries; perishopt order goes by its real dates."
)
WAYS = {
    "": "perishopt",
    "last_week_": "Same weekday last week",
    "fixed_plan_": "The paper's fixed plan",
    "newsvendor_": "Smoothed newsvendor",
}
"""The ways of ordering in a replay, by what their columns start with, in its lanes' order."""
REPLAY_FIGURES = {
    "profit": ("Profit", amount),
    "share_of_perfect": ("Of perfect", share),
    "fill_rate": ("Filled", share),
    "waste_share": ("Wasted", share),
    "newsvendor_profit": ("Newsvendor", amount),
    "last_week_profit": ("Last week", amount),
    "fixed_plan_profit": ("Fixed plan", amount),
    "perfect_profit": ("Perfect", amount),
}


def forecast_summary(items: pd.DataFrame) -> str:
    clear = items["elasticity"].count()
    text = f"{len(items):,} item(s) on sale, {clear:,} with an elasticity."
    if (tested := items.dropna(subset=["forecast_error", "last_week_error"])).empty:
        return f"{text} The history is too short to test the forecast."
    ours, naive = map(share, tested[["forecast_error", "last_week_error"]].median())
    return f"{text} Median error on held-out days: {ours}; of the same weekday last week: {naive}."


def restock_cells(row: Any) -> dict[str, str]:
    is_exact = row.method == "exact" and row.profit_rate_se == 0
    return {
        "Price": price(row.price),
        "Profit": amount(row.profit_rate),
        "±": "exact" if is_exact else amount(row.profit_rate_se),
        "Filled": share(row.fill_rate, 1),
        "Wasted": share(row.waste_share, 1),
        "Orders/week": amount(row.orders_per_week, 1),
        "Bad month": amount(row.bad_month_profit),
        "Promised": amount(row.solve_profit_rate),
        "Fixed plan": amount(row.fixed_plan_profit_rate),
    }


def restock_summary(table: pd.DataFrame, time_unit: str) -> list[str]:
    earned, promised, fixed, cost = (
        amount(table[name].sum())
        for name in ("profit_rate", "solve_profit_rate", "fixed_plan_profit_rate", "fill_rate_cost")
    )
    lines = [
        f"Total profit {earned} a {time_unit}. At the same prices and with demand known, solve"
        f" promises {promised}; its fixed plans would really earn {fixed}.",
        "± is a standard error. One month of four weeks in twenty earns less than the bad month.",
    ]
    if "supplier_days" in table:
        paid = amount(table["delivery_cost_rate"].sum())
        lines.insert(
            1, f"Only the profits are after the deliveries, which cost {paid} a {time_unit}."
        )
    if table["fill_rate_cost"].notna().any():
        lines.insert(1, f"Holding the fill rate costs {cost} a {time_unit}.")
    return lines


def replay_cells(row: Any) -> dict[str, str]:
    return {heading: show(getattr(row, key)) for key, (heading, show) in REPLAY_FIGURES.items()}


def replay_totals(total: pd.Series) -> list[dict[str, str]]:
    def cells(title: str, profit: float, *shares: float) -> dict[str, str]:
        texts = zip(("Of perfect", "Filled", "Wasted"), (share(s, 1) for s in shares), strict=True)
        return {"Ordering by": title, "Profit": amount(profit), **dict(texts)}

    names = ("profit", "share_of_perfect", "fill_rate", "waste_share")
    ways = sorted(WAYS, key=lambda way: way not in ("", "newsvendor_"))
    rows = [cells(WAYS[way], *(total[way + name] for name in names)) for way in ways]
    return [*rows, cells("Perfect foresight", total["perfect_profit"], 1, 1, 0)]


def replay_remainder(total: pd.Series) -> str:
    return f"The advised orders end with {units(round(total['closing_stock'], 1))} units in stock."


def replay_span(daily: pd.DataFrame) -> str:
    items, (first, last) = daily["name"].nunique(), daily["date"].agg(["min", "max"])
    return f"{items:,} item(s) over the {daily['date'].nunique():,} days from {first} to {last}"
