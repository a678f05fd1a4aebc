"""The part of a report for items with daily fields."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from perishopt.runners.inputs.checking import Catalogue, from_table
from perishopt.runners.outputs import wording
from perishopt.runners.reports.canvas import pictures
from perishopt.runners.reports.sections import Section
from perishopt.runners.reports.shop_plots import plot_month, plot_spread
from perishopt.runners.shop import wording as shop_wording
from perishopt.runners.shop.orders.restock import restock_in_detail
from perishopt.runners.tables.notes import quietly

_HEADLINE = {
    "Filled": "Demand met",
    "Wasted": "Thrown away",
    "Orders/week": "Orders a week",
    "Bad month": "A bad month's profit",
    "Promised": "Profit if demand were known",
    "Fixed plan": "Profit with a fixed order",
}


class DailyPart:
    """It reads the table again, with the daily fields. A row that they spoil only says so."""

    def __init__(self, catalogue: Catalogue, options: dict[str, Any]) -> None:
        with quietly():
            table = replace(catalogue.table, notes=[])
            reading = table, catalogue.options, catalogue.settings
            self.catalogue = from_table(*reading, shapes=catalogue.items.shapes, daily=True)
            work: dict[str, Any] = {key: options.get(key) for key in ("executor", "progress")}
            self.table, self.details = restock_in_detail(
                self.catalogue, keep_runs=True, skip_invalid=True, **work
            )

    def section(self, row: int) -> Section:
        result = next(self.table.iloc[[row]].itertuples())
        note = [f"Note: {wording.plainly(result.message)}."] * bool(result.message)
        cards, run = self.details[row]
        if run is None:
            return Section(result.name, [f"There is no ordering rule ({result.status}).", *note])
        shop, policy, month_profits = run
        earns = (
            f"At {wording.price(result.price)}, this way of ordering earns about"
            f" {wording.amount(result.profit_rate)} a {result.time_unit}."
        )
        cells = shop_wording.restock_cells(result)
        return Section(
            result.name,
            [earns, *note],
            cards=cards,
            headline={label: cells[key] for key, label in _HEADLINE.items()},
            pictures=pictures(plot_month(shop, policy, 0), plot_spread(month_profits)),
        )
