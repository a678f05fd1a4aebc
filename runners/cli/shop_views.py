"""A shop's forecasts, rules, orders and replays as people read them in a terminal."""

from __future__ import annotations

from typing import Any

import pandas as pd

from perishopt.runners.cli.console import Page
from perishopt.runners.cli.views import first_rows, say_if_cut, show_rows, tally
from perishopt.runners.outputs.numerals import MISSING, amount, units
from perishopt.runners.outputs.wording import count, label, price, share
from perishopt.runners.shop import wording as shop_wording
from perishopt.runners.tables.table import text_column

_FORMULAS = {
    "linear": "a - b * price",
    "exponential": "a * exp(-b * price)",
    "isoelastic": "a * price^-b",
}


def show_fit(page: Page, items: pd.DataFrame, curve: str) -> None:
    def cells(row: Any) -> dict[str, str]:
        is_dated = "last_sale" in items
        sold = {"Of": count(row.periods_covered), "Last sale": row.last_sale} if is_dated else {}
        return {
            "Name": row.name,
            "a": amount(row.demand_intercept),
            "± a": amount(row.demand_intercept_se),
            "b": amount(row.price_sensitivity),
            "± b": amount(row.price_sensitivity_se),
            "R²": f"{row.r_squared:.2f}",
            "Periods": count(row.observations),
            **sold,
        }

    show_rows(page, items, cells, "Name")
    unit = items["time_unit"].iloc[0]
    page.say(f"Demand per {unit} is {_FORMULAS[curve]}; ± is a robust standard error.")
    page.say("Add -o items.csv to write a file for solve.")


def show_forecast(page: Page, items: pd.DataFrame) -> None:
    def cells(row: Any) -> dict[str, str]:
        return {
            "Name": label(row),
            "Price": price(row.current_price),
            "Demand": amount(row.current_demand),
            "Spread": share(row.demand_cv),
            "Elasticity": amount(row.elasticity),
            "Error": share(row.forecast_error),
            "Last week's": share(row.last_week_error),
            "Last sale": row.last_sale,
        }

    show_rows(page, items, cells, "Name")
    page.say(
        f"Demand is per {items['time_unit'].iloc[0]}, and Spread is that of one day's."
        " Error is that of the forecast on days that it had not seen, beside that of the same"
        " weekday last week.",
        shop_wording.forecast_summary(items),
        "Add -o items.csv to write a file for solve, restock and order.",
    )


def show_restock(page: Page, table: pd.DataFrame, details: list[Any], parameters: bool) -> None:
    unit, has_target = table["time_unit"].iloc[0], table["fill_rate_cost"].notna().any()

    def cells(row: Any) -> dict[str, str]:
        cost = {"Fill costs": amount(row.fill_rate_cost)} if has_target else {}
        return {"Name": label(row), **shop_wording.restock_cells(row), **cost, "Status": row.status}

    page.table(map(cells, first_rows(table)), ("Name", "Status"))
    if any(card.stocks for detail in details for card in detail.cards):
        page.say(shop_wording.STOCK_MEANS, "")
    for row, detail in zip(first_rows(table), details, strict=False):
        page.say(label(row), bold=True)
        page.say(*[f"Note: {row.message}."] * bool(row.message))
        page.say(*[row.rule_parameters] * bool(parameters and row.rule))
        for card in detail.cards:
            page.say(card.caption)
            page.table(card.rows, ["Order on"])
        page.say(*[""] * (not (detail.cards and detail.cards[-1].orders)))
    say_if_cut(page, table)
    page.say(*shop_wording.restock_summary(table, unit), f"{tally(table)}.")


def show_orders(page: Page, table: pd.DataFrame) -> None:
    from perishopt.runners.inputs.suppliers import supplier_column

    def cells(row: Any) -> dict[str, str]:
        date = row.arrival_date
        return {
            "Name": label(row),
            "Cases": count(row.packs),
            "Units": units(row.order_quantity),
            "Arrives": MISSING if pd.isna(date) else f"{pd.Timestamp(date):%a} {date}",
            "To cover": units(round(row.demand_to_cover, 1)),
            "Usable": units(round(row.usable_stock, 1)),
            "Waste": units(round(row.expected_waste, 1)),
            "Runs out": share(row.stockout_chance),
        }

    supplier = supplier_column(table)
    names = text_column(table[supplier]) if supplier else pd.Series("", table.index)
    for _, lines in table.groupby(names.str.casefold().to_numpy(), sort=False):
        if supplier:
            page.say(text_column(lines[supplier]).iloc[0] or "No supplier", bold=True)
        page.table(map(cells, lines.itertuples()), ["Name"])
        if flagged := [f"{label(r)}: {r.message}" for r in lines.itertuples() if r.message]:
            page.say(*flagged, "")
    page.say(
        "To cover is the demand, and Runs out the chance of an empty shelf, from the arrival until"
        " the next delivery day. Usable is what else is left by the arrival. Waste is expected of"
        " the stock and this order."
    )


def show_replay(page: Page, outcome: Any) -> None:
    cells = shop_wording.replay_cells
    show_rows(page, outcome.results, lambda row: {"Name": label(row), **cells(row)}, "Name")
    show_replay_totals(page, outcome)


def show_replay_totals(page: Page, outcome: Any) -> None:
    page.say(f"In total, for {shop_wording.replay_span(outcome.daily)}:")
    page.table(shop_wording.replay_totals(outcome.total), ["Ordering by"])
    page.say(shop_wording.NEWSVENDOR, shop_wording.replay_remainder(outcome.total))
    page.say(*shop_wording.REPLAY_CAVEATS)
