"""This morning's order list."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.formulations.fields.words import WEEKDAYS
from perishopt.formulations.shop.daily import special_days
from perishopt.formulations.shop.daily.calendar import Calendar
from perishopt.formulations.shop.daily.exact import Table
from perishopt.formulations.shop.daily.kernels import HELD, ORDERS, WASTED
from perishopt.formulations.shop.daily.morning import (
    Morning,
    Outlook,
    order_for,
    outlook,
    reconsidered,
)
from perishopt.formulations.shop.daily.policies import Mixture, Rule
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import judge
from perishopt.runners.inputs.checking import Source, as_catalogue
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.inputs.passing_on import indexed_like, with_extras
from perishopt.runners.inputs.suppliers import supplier_column
from perishopt.runners.outputs import numerals
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.outputs.statuses import joined
from perishopt.runners.shop.orders import dates
from perishopt.runners.shop.orders.counting import UNCOUNTED, count_stock
from perishopt.runners.shop.orders.minimum import Line, Rest, kept_to_minimum, usual_value
from perishopt.runners.shop.orders.planning import DailyOptions, Plan, Planner, checked
from perishopt.runners.shop.orders.shops import Shops
from perishopt.runners.shop.orders.suppliers import Van, choose_weekdays
from perishopt.runners.solvers.workers.batches import Progress
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.table import text_column

ORDER_COLUMNS = (
    *("name", "order_quantity", "packs", "arrival_date", *Outlook._fields[:4]),
    *("in_stock", "on_order", "expired", "status", "method", "message"),
)
_STALE_DAYS = 14
_CHOSEN = (
    "the weekdays of %s are chosen afresh each morning: to keep them, and to save time, give the"
    " supplier_days that restock shows"
)
_PART = (
    "items with a shorter lead_time will bring this delivery up to min_order_value: enter this"
    " order in the stock file, with its arrival_date"
)
_GAINS = {WASTED: "less waste", ORDERS: "fewer deliveries", HELD: "less stock to keep"}


class Decision(NamedTuple):
    amount: float
    """NaN if the plan has no policy."""
    plan: Plan
    departures: list[str]
    """Why the amount is not simply that of the policy which `restock` shows."""
    ordinary: float | None = None
    """The amount if all days were ordinary. None if all that matter are."""


@with_bar_in_notebooks
def order_list(
    items: Source,
    stock: pd.DataFrame | str | Path,
    *,
    date: datetime.date | str | None = None,
    forecast: pd.DataFrame | str | Path | None = None,
    date_order: str | None = None,
    column_map: Mapping[str, str] | None = None,
    method: str = "auto",
    min_fill_rate: float | None = None,
    seed: int = 0,
    time_unit: str | None = None,
    skip_invalid: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """What to order of each item on the morning of `date`, which is today by default, and why.

    `stock` has a row for each batch: name, quantity, and expiry_date (the last selling day) or
    arrival_date. An arrival after `date` is on order. `column_map` names those columns, or unit or
    count_date, if their headers are not understood, and `date_order` is dmy, mdy or ymd. The other
    arguments are those of `restock`. With a column supplier, the rows are grouped by it.

    `forecast` has the expected demand by name and date, or by Nixtla's unique_id and ds. The items
    that it covers need no demand of their own. `column_map` may name its columns forecast_item,
    forecast_date and forecast.
    """
    from perishopt.runners.shop.orders.forecast_file import ROLES, read_forecast
    from perishopt.runners.shop.stock.reading import day_number, read_stock

    options, today = DailyOptions(method, min_fill_rate, seed), day_number(date, date_order)
    catalogue = as_catalogue(items, time_unit, daily=True, forecast=forecast is not None)
    for_stock = dict(column_map or {})
    for_forecast = {role: for_stock.pop(role) for role in ROLES if role in for_stock}
    batches = read_stock(stock, catalogue, today, date_order, for_stock, skip_invalid)
    expected: dates.Forecasts = {}
    if forecast is not None:
        expected = read_forecast(forecast, catalogue, today, date_order, for_forecast, skip_invalid)
        dates.take_usual_demand(catalogue, expected)
    elif for_forecast:
        raise InputError(f"--map {min(for_forecast)} is for the file of --forecast: give that too")
    dates.check_factors(catalogue, today)
    events = dates.event_texts(catalogue)
    shops = Shops(catalogue, options, skip_invalid)
    shops.unused_fields(by_date=True)
    vans = choose_weekdays(shops, options, executor)
    if chosen := [van.supplier for van in vans if _is_chosen(van, shops)]:
        log.info(_CHOSEN, some_of(chosen))
    if forecast is None:
        _warn_if_stale(catalogue.extras, today)
    values, owned = batches.drop(columns="row").to_numpy(float), batches.groupby("row").indices
    if missing := [catalogue.names[row] for row in shops.rows if row not in owned]:
        log.warning("%d item(s) are %s: %s", len(missing), UNCOUNTED, some_of(missing))

    def arguments(row: int) -> tuple[Any, ...]:
        calendar = Calendar.of(shops.items, row)._replace(expected=expected.get(row, {}))
        return values[owned.get(row, [])], today, options, calendar, events[row]

    table = shops.table(_line, arguments, ORDER_COLUMNS, executor, progress)
    for van in vans:
        _keep_minimum(table, van, shops, arguments)
    table = table.astype({"packs": "Int64"})
    table = indexed_like(items, with_extras(table, catalogue.extras))
    if supplier := supplier_column(table):
        names = text_column(table[supplier]).str.casefold()
        table = table.iloc[np.lexsort([names.to_numpy(str), names == ""])]
    return table


def _is_chosen(van: Van, shops: Shops) -> bool:
    given = shops.catalogue.items
    has_choice = any(int(days).bit_count() > 1 for days in given.delivery_days[van.rows])
    return has_choice and not given.supplier_days[van.rows[0]]


def _keep_minimum(
    table: pd.DataFrame, van: Van, shops: Shops, arguments: Callable[[int], tuple[Any, ...]]
) -> None:
    """The lines that arrive on one day are one delivery."""
    if not van.minimum:
        return
    least, on_van = van.minimum * (1 - 1e-12), {row: shops.shop(row) for row in van.rows}
    for _, lines in table.loc[van.rows].groupby("arrival_date"):
        lead = on_van[lines.index[0]].lead
        ordered, expected, is_begun = 0.0, 0.0, False
        for row, shop in on_van.items():
            batches, today, _, calendar, _ = arguments(row)
            # With no lead time, what came today was an earlier order.
            due = batches[batches[:, 2] == today + lead, 0].sum() * (shop.lead > 0)
            ordered += due * shop.unit_cost
            is_begun |= bool(due and shop.lead > lead)
            if shop.lead < lead and not calendar.is_closed(today + lead):
                expected += usual_value(shop, today + lead)
        value = lines["order_quantity"] @ shops.items.unit_cost[lines.index] + ordered
        if value >= least or not (is_begun or lines["order_quantity"].any()):
            continue
        if value + expected >= least:
            for row in lines.index[lines["order_quantity"] > 0]:
                table.loc[row, "message"] = str(joined(table.loc[row, "message"], _PART))
            continue
        asked = []
        for row, amount in lines["order_quantity"].items():
            shop, (batches, today, options, calendar, _) = on_van[row], arguments(row)
            morning = count_stock(shop, batches, today)[0]._replace(calendar=calendar)
            asked.append(Line(shop, morning, amount))
        changes = kept_to_minimum(asked, van, Rest(ordered, expected), options)
        for row, line, change in zip(lines.index, asked, changes, strict=True):
            if change[0] != line.amount:
                new = pd.Series(_line(line.shop, *arguments(row), change=change))
                table.loc[row, new.index.intersection(table.columns)] = new
            elif change[0] and change[1]:
                table.loc[row, "message"] = str(joined(table.loc[row, "message"], change[1]))


def decide(shop: Shop, morning: Morning, planner: Planner) -> Decision:
    """The order on a day when one can be placed."""
    usual, options = _on_ordinary_days(shop, morning, planner), planner.options
    if usual.plan.policy is None or not special_days.that_matter(shop, morning):
        return usual
    plan = planner.plan(shop, "rule") if _tables(usual.plan) else usual.plan
    if plan.policy is None:
        return Decision(np.nan, plan, [])
    may_cut = not options.min_fill_rate
    amount = special_days.order(shop, plan.policy, morning, usual.amount, options.seed, may_cut)
    return Decision(amount, plan, usual.departures * (amount == usual.amount), usual.amount)


def _tables(plan: Plan) -> list[Table]:
    parts = plan.policy[:2] if isinstance(plan.policy, Mixture) else [plan.policy]
    return [part for part in parts if isinstance(part, Table)]


def _on_ordinary_days(shop: Shop, morning: Morning, planner: Planner) -> Decision:
    plan, options, departures = planner.plan(shop), planner.options, []
    if not all(table.holds(morning.stock) for table in _tables(plan)):
        plan = planner.plan(shop, "rule")
        departures.append("the exact table has no order for this stock, so a rule decided")
    if plan.policy is None:
        return Decision(np.nan, plan, departures)
    amount = order_for(shop, plan.policy, morning)
    if morning.stock[-1]:
        afresh = morning._replace(stock=np.append(morning.stock[:-1], 0.0))
        if (whole := order_for(shop, plan.policy, afresh)) != amount:
            departures.append(
                f"the rule's {numerals.units(whole)} is cut to {numerals.units(amount)} by what is"
                " already there for that day"
            )
    if options.min_fill_rate or (isinstance(plan.policy, Rule) and plan.policy.never_orders):
        plan = checked(shop, plan, judge(shop, plan.policy, options.seed), options.min_fill_rate)
    assert plan.policy
    if isinstance(plan.policy, Rule) and not (plan.policy.never_orders or shop.is_newsvendor):
        may_cut = not options.min_fill_rate
        best = reconsidered(shop, plan.policy, morning, amount, options.seed, may_cut)
        if best.amount != amount:
            departures.append(
                f"the rule would order {numerals.units(amount)}, but with today's stock"
                f" {numerals.units(best.amount)} should earn about {numerals.amount(best.gain)}"
                f" more, through {_GAINS.get(best.measure, 'fewer lost sales')}"
            )
        amount = best.amount
    return Decision(amount, plan, departures)


def _warn_if_stale(extras: pd.DataFrame, today: int) -> None:
    if "last_sale" in extras:
        last = pd.to_datetime(extras["last_sale"], errors="coerce", format="ISO8601").max()
        if pd.notna(last) and (age := today - last.toordinal()) > _STALE_DAYS:
            log.warning("the sales behind these items end %d days earlier: run forecast again", age)


def _days_to_order(shop: Shop, morning: Morning) -> int:
    arrival = first = morning.day + shop.lead
    while not shop.delivers[arrival % 7] or morning.calendar.is_closed(arrival + 1):
        arrival += 1
    return arrival - first


def _line(
    shop: Shop,
    batches: Array,
    today: int,
    options: DailyOptions,
    calendar: Calendar,
    events: str,
    *,
    change: tuple[float, str] | None = None,
) -> dict[str, Any]:
    """`change` is an amount that the supplier's minimum calls for, and the reason."""
    morning, totals, remarks = count_stock(shop, batches, today)
    morning = morning._replace(calendar=calendar)
    line: dict[str, Any] = dict(totals)
    if wait := _days_to_order(shop, morning):
        if shop.order_days[morning.weekday]:
            remarks += dates.remarks_on(shop, morning, events, 0.0, None)
        day = WEEKDAYS[(morning.weekday + wait) % 7] + f" {iso(today + wait)}" * (wait >= 7)
        remarks.append(f"no order today: the next is on {day}")
        nothing = {"order_quantity": 0.0, "packs": 0 if shop.pack else None, "status": "feasible"}
        return line | nothing | {"message": "; ".join(remarks)}
    amount, plan, departures, ordinary = decide(shop, morning, Planner(options))
    if change:
        amount, departures = change[0], [change[1]]
        ordinary = None if ordinary is None else amount
    if plan.policy is not None:
        look = outlook if ordinary is None else special_days.outlook
        ahead = look(shop, plan.policy, morning, amount, options.seed)
        line |= ahead._asdict() | {
            "order_quantity": amount,
            "packs": round(amount / shop.pack) if shop.pack else None,
            "arrival_date": iso(today + shop.lead),
        }
        remarks += dates.remarks_on(shop, morning, events, amount, ordinary)
        if ahead.unsold >= max(0.15 * line["in_stock"], shop.whole, 1e-9):
            remarks.append(f"about {ahead.unsold:,.1f} will spoil or expire unsold")
    message = "; ".join(filter(None, [*remarks, *departures, plan.message]))
    return line | {"status": plan.status, "method": plan.method, "message": message}
