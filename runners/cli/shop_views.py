"""A shop's forecasts, rules, orders and replays as people read them in a terminal."""

from __future__ import annotations

from typing import Any

import pandas as pd

from perishopt.runners import wording
from perishopt.runners.cli.console import Page
from perishopt.runners.cli.views import first_rows, say_if_cut, tally
from perishopt.runners.wording import amount, count, label, share


def show_restock(page: Page, table: pd.DataFrame) -> None:
    unit, has_target = table["time_unit"].iloc[0], table["fill_rate_cost"].notna().any()

    def cells(row: Any) -> dict[str, str]:
        cost = {"Fill costs": amount(row.fill_rate_cost)} if has_target else {}
        return {"Name": label(row), **wording.restock_cells(row), **cost, "Status": row.status}

    page.table(map(cells, first_rows(table)), ("Name", "Status"))
    for row in first_rows(table):
        if text := " ".join(filter(None, [row.rule, row.message and f"Note: {row.message}."])):
            page.say(f"{label(row)}: {text}")
    say_if_cut(page, table)
    page.say("", *wording.restock_summary(table, unit), f"{tally(table)}.")


def show_orders(page: Page, table: pd.DataFrame) -> None:
    from perishopt.runners.daily.order import supplier_column

    def cells(row: Any) -> dict[str, str]:
        return {
            "Name": label(row),
            "Cases": count(row.packs),
            "Units": wording.units(row.order_quantity),
            "Arrives": wording.day(row.arrival_date),
            "To cover": wording.units(round(row.demand_to_cover, 1)),
            "Usable": wording.units(round(row.usable_stock, 1)),
            "Waste": wording.units(round(row.expected_waste, 1)),
            "Runs out": share(row.stockout_chance),
        }

    supplier = supplier_column(table)
    names = (
        table[supplier].fillna("").astype(str).str.strip()
        if supplier
        else pd.Series("", table.index)
    )
    for _, lines in table.groupby(names.str.casefold().to_numpy(), sort=False):
        if supplier:
            page.say(str(lines[supplier].fillna("No supplier").iloc[0]), bold=True)
        page.table(map(cells, lines.itertuples()), ["Name"])
        if flagged := [f"{label(r)}: {r.message}" for r in lines.itertuples() if r.message]:
            page.say(*flagged, "")
    page.say(
        "To cover is the demand, and Runs out the chance of an empty shelf, from the arrival until"
        " the next delivery day. Usable is what else is left by the arrival. Waste is expected of"
        " the stock and this order."
    )
