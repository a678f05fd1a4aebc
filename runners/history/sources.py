"""What `fit`, `forecast` and `replay` all read: sales, costs and settings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import CURVE_FIELDS
from perishopt.runners.catalogue.settings import Settings, parse_settings
from perishopt.runners.history.costs import Costs, CostSource, read_costs
from perishopt.runners.history.sales import History, SalesColumns, read_sales
from perishopt.runners.tables.renaming import Renames
from perishopt.runners.tables.table import ReadOptions


@dataclass(frozen=True)
class Sources:
    history: History
    costs: Costs
    fixed: dict[str, float]
    unit: str


def read_sources(
    sales: pd.DataFrame | str | Path,
    daily: bool,
    /,
    *,
    item: str | Sequence[str] | None = None,
    date: str | None = None,
    price: str | None = None,
    quantity: str | None = None,
    takings: str | None = None,
    cost: str | None = None,
    stockout: str | None = None,
    controls: Sequence[str] = (),
    period: str | None = None,
    date_order: str | None = None,
    costs: CostSource | Sequence[CostSource] | None = None,
    key: str | None = None,
    column_map: Renames | None = None,
    settings: Settings | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_invalid: bool = False,
) -> Sources:
    """For the `daily` model, the unit of time is a day by default, and its fields are read."""
    if daily and not date:
        raise InputError("a forecast needs the dates: give --date COLUMN")
    options = ReadOptions(time_unit or ("day" if daily else "year"), decimal, sheet, encoding)
    fixed = parse_settings(settings or {}, options)
    if set(fixed) & {*CURVE_FIELDS, *(["current_demand"] * daily)}:
        raise InputError("--set cannot give a, b or current_demand: they are what the sales show")
    items = [item] if isinstance(item, str) else item or ()
    columns = SalesColumns(items, date, price, quantity, takings, cost, stockout, controls)
    history = read_sales(sales, columns, period, date_order, options, skip_invalid, not daily)
    known = read_costs(
        costs,
        history.keys,
        replace(options, renames=column_map or {}),
        key=key,
        date_order=date_order,
        daily=daily,
        skip_invalid=skip_invalid,
    )
    return Sources(history, known, fixed, options.unit)
