"""What `fit`, `forecast` and `replay` all read: sales, costs and settings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import CURVE_FIELDS
from perishopt.runners.inputs.files.reading import TableSource
from perishopt.runners.inputs.settings import Settings, parse_settings
from perishopt.runners.shop.history.calendar.days import Calendar
from perishopt.runners.shop.history.calendar.events import read_events
from perishopt.runners.shop.history.calendar.public import checked_code
from perishopt.runners.shop.history.costs import Costs, read_costs
from perishopt.runners.shop.sales.layout.columns import SalesColumns
from perishopt.runners.shop.sales.layout.roles import settled
from perishopt.runners.shop.sales.periods import period_days
from perishopt.runners.shop.sales.reading import History, history_of, read_sales, sales_table
from perishopt.runners.tables.dates import Hints
from perishopt.runners.tables.renaming import Renames
from perishopt.runners.tables.table import ReadOptions


@dataclass(frozen=True)
class Sources:
    history: History
    costs: Costs
    fixed: dict[str, float]
    unit: str
    calendar: Calendar | None = None


def read_sources(
    sales: TableSource,
    daily: bool,
    /,
    *,
    period: str | None = None,
    date_order: str | None = None,
    costs: TableSource | Sequence[TableSource] | None = None,
    key: str | None = None,
    holidays: str | None = None,
    events: TableSource | None = None,
    column_map: Renames | None = None,
    settings: Settings | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_invalid: bool = False,
    **headers: Any,
) -> Sources:
    """For the `daily` model, the unit of time is a day by default, and its fields are read.

    `headers` are those of `SalesColumns`.
    """
    options = ReadOptions(time_unit or ("day" if daily else "year"), decimal, sheet, encoding)
    named = {"current_price" if k == "price" else k: v for k, v in (settings or {}).items()}
    fixed = parse_settings(named, options)
    if set(fixed) & {*CURVE_FIELDS, *(["current_demand"] * daily)}:
        raise InputError("--set cannot give a, b or current_demand: they are what the sales show")
    if not daily and (holidays is not None or events is not None):
        raise InputError("holidays and events are for forecast and replay: give fit a control")
    code = None if holidays is None else checked_code(holidays)
    given = SalesColumns(**headers)
    days = period_days(period) if period else None
    wants_cost = daily and costs is None and "unit_cost" not in fixed
    table = sales_table(sales, given, options)
    table, columns = settled(table, given, daily or not period, wants_cost)
    hints = Hints(columns.date or "", date_order, days)
    read = read_sales(table, columns, hints, options, skip_invalid)
    known = read_costs(
        costs,
        read,
        replace(options, renames=column_map or {}),
        key=key,
        date_order=date_order,
        daily=daily,
        skip_invalid=skip_invalid,
    )
    listed = np.full(len(read.rows), fixed.get("current_price", np.nan))
    if daily and "current_price" not in fixed:
        listed = known.prices(read.rows["name"], read.rows["date"])
    planned = [] if events is None else read_events(events, read, options, date_order, skip_invalid)
    calendar = Calendar(code, planned) if code or events is not None else None
    history = history_of(read, listed, days, not daily)
    return Sources(history, known, fixed, options.unit, calendar)
