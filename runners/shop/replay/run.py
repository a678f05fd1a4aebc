"""Walk through a shop's own past: forecast and order each morning, and meet the recorded sales."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Group
from perishopt.formulations.items.columns import Items
from perishopt.formulations.variants.combination import FIELDS
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.checking import from_table
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.inputs.suppliers import supplier_column
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.shop.history.calendar.days import Calendar, labels
from perishopt.runners.shop.history.forecast import items_from
from perishopt.runners.shop.history.holiday_hint import suggest_holidays
from perishopt.runners.shop.history.panel.grid import Panel, panel_of
from perishopt.runners.shop.history.sources import Sources, read_sources
from perishopt.runners.shop.orders.planning import DailyOptions
from perishopt.runners.shop.orders.pricing import steady_plans
from perishopt.runners.shop.orders.shops import LEFT_OUT, Shops
from perishopt.runners.shop.replay.deliveries import charged, on_chosen_days
from perishopt.runners.shop.replay.walk import Past, walk
from perishopt.runners.shop.wording import WAYS
from perishopt.runners.solvers.workers.batches import Progress, run_tasks
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log, quietly
from perishopt.runners.tables.table import ReadOptions, from_frame

LEAST_HISTORY = 14

_NEW = "new: it came too late for an order"
_TO_MOVE_PRICES = "elasticity", "max_price_change"  # a replay keeps to the recorded prices
_Check = Callable[[pd.DataFrame], tuple[pd.DataFrame, dict[str, str]]]


@dataclass(frozen=True)
class Replay:
    results: pd.DataFrame
    """A row for each item. The columns of the other ways of ordering start with their names."""
    total: pd.Series
    daily: pd.DataFrame
    """A row for each item and day. With holidays or events, `event` names them."""
    left_out: pd.DataFrame
    """The items that no morning had an order for: name and reason."""


@with_bar_in_notebooks
def replay(
    sales: pd.DataFrame | str | Path,
    *,
    days: int,
    item: str | Sequence[str] | None = None,
    date: str | None = None,
    method: str = "auto",
    min_fill_rate: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Replay:
    """What `forecast` and `order_list` would have earned on the last `days` of the history.

    Each morning they see only earlier days. The shelf is empty until the first order arrives, on
    the first day. The other arguments are those of `forecast` and of `restock`.
    """
    options = DailyOptions(method, min_fill_rate, seed)
    if not isinstance(days, Integral) or days < 1:
        raise InputError(f"days is {days!r}: give a whole number, 1 or more")
    sources = read_sources(sales, True, item=item, date=date, **reading)
    panel = panel_of(sources, days + 365)
    first = len(panel.dates) - days
    _check_length(panel, days, 0)
    check = partial(
        _checked, unit=sources.unit, options=options, skip=reading.get("skip_invalid", False)
    )
    lead = _longest_lead(panel, sources, first, check)
    _check_length(panel, days, lead)

    suggest_holidays(panel, sources.calendar)

    mornings, reasons = [], {}
    for morning in range(first - lead, len(panel.dates)):
        with quietly():
            items, left_out, _ = items_from(panel.before(morning), sources, replaying=True)
            numbers, faults = check(items)
        if not mornings:
            earliest = items
        mornings.append(numbers.assign(morning=morning))
        reasons |= dict.fromkeys(items["name"], _NEW)
        reasons |= dict(left_out.itertuples(index=False)) | faults
        if progress:
            progress(len(mornings), 10 * (days + lead))
    planned = pd.concat(mornings, ignore_index=True)
    if planned.empty:
        raise InputError(
            f"no item was on sale, with a cost, before the last {days} days: replay fewer"
        )

    planned = on_chosen_days(planned, earliest, sources, options)
    names, walks = planned["name"].unique(), []
    for table in run_tasks(walk, _tasks(panel, planned, first, sources.unit, options), executor):
        walks.append(table.assign(name=names[len(walks)]))
        if progress:
            progress(len(names) + 9 * len(walks), 10 * len(names))
    daily = charged(pd.concat(walks, ignore_index=True), planned, sources)
    troubles = daily.pop("trouble").replace("", np.nan).groupby(daily["name"]).first().dropna()
    if troubles.size:
        log.warning("on some mornings, for %s: %s", some_of(list(troubles.index)), troubles.iloc[0])
    daily = daily.assign(date=daily["date"].map(iso))[["name", *daily.columns.drop("name")]]
    sums = daily.drop(columns="date").assign(days=1).groupby("name", sort=False).sum()
    sums["stock"] = daily.groupby("name")["stock"].last()
    if sources.calendar:
        daily["event"] = _events(daily, sources.calendar, panel)
    results = _scores(sums).reset_index()
    if "description" in (known := sources.costs.latest()):
        results = results.join(known["description"], on="name")
    total = _scores(sums.sum().to_frame().T.assign(days=days)).iloc[0].rename("Total")
    results = results[_newsvendor_last(results.columns)]
    total = total[_newsvendor_last(total.index)]
    others = panel.names.difference(sums.index, sort=False)
    began_last = (panel.sold > 0).argmax(axis=0) == len(panel.dates) - 1
    reasons |= dict.fromkeys(panel.names[began_last], _NEW)
    left_out = pd.DataFrame({"name": others, "reason": [reasons[name] for name in others]})
    return Replay(results, total, daily, left_out)


def _events(daily: pd.DataFrame, calendar: Calendar, panel: Panel) -> list[str]:
    days = calendar.days(int(panel.dates[0]), len(panel.dates), panel.names)
    rows = pd.Index(map(iso, panel.dates)).get_indexer(daily["date"])
    return list(labels(days, len(panel.names))[rows, panel.names.get_indexer(daily["name"])])


def _check_length(panel: Panel, days: int, lead: int) -> None:
    if panel.period != 1:
        raise InputError(f"the dates are {panel.period:.4g} days apart: a replay needs daily sales")
    if (most := len(panel.dates) - LEAST_HISTORY - lead) < days:
        remedy = f"give --days {most} or fewer" if most > 0 else "it needs a longer history"
        raise InputError(
            f"the sales cover {len(panel.dates)} days, and the first forecast needs"
            f" {LEAST_HISTORY} before its order: {remedy}"
        )


def _longest_lead(panel: Panel, sources: Sources, first: int, check: _Check) -> int:
    """Also tells, once, what is amiss with the items."""
    items = items_from(panel.before(first), sources, replaying=True).items
    if "unit_cost" not in items:
        raise InputError(
            "a replay needs the unit costs: give --cost, --costs or --set unit_cost=VALUE"
        )
    numbers = check(items)[0]
    unused = [n for n in numbers.columns[1:] if FIELDS[n].group is Group.VARIANT]
    if "min_order_value" in numbers:
        log.info("min_order_value counts in the choice of weekdays, but no list is topped up")
    if unused:
        log.info(LEFT_OUT, ", ".join(unused))
    leads = numbers.get("lead_time", pd.Series([0.0]))
    return round(max(np.nanmax(leads, initial=0.0), sources.fixed.get("lead_time", 0.0)))


def _checked(
    items: pd.DataFrame, unit: str, options: DailyOptions, skip: bool
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The numbers that `order` would read from this forecast, and the faults by name."""
    if items.empty or "unit_cost" not in items:
        return items[["name"]].iloc[:0], {}
    read = [n for n in items if n in FIELDS or n in ("name", "time_unit", supplier_column(items))]
    read = [n for n in read if n not in _TO_MOVE_PRICES]
    table = from_frame(items[read], "the forecast")
    table.place = lambda row, _: f"item {items['name'][row]}"
    catalogue = from_table(table, ReadOptions(unit), daily=True)
    rows = Shops(catalogue, options, skip).rows
    faults = {items["name"][row]: f"invalid: {text}" for row, text in catalogue.faults}
    return pd.DataFrame({"name": items["name"], **catalogue.items.given}).iloc[rows], faults


def _tasks(
    panel: Panel, planned: pd.DataFrame, first: int, unit: str, options: DailyOptions
) -> Iterator[tuple[Any, ...]]:
    prices, all_sold, weekdays = panel.carried("price"), panel.sold.sum(axis=1), panel.weekdays
    assert weekdays is not None
    costs = panel.carried("cost") if "cost" in panel.cells else np.full(prices.shape, np.nan)

    def items_of(rows: pd.DataFrame) -> Items:
        fields = rows.columns.drop(["name", "morning", "surcharge"], errors="ignore")
        return Items({field: rows[field].to_numpy(float) for field in fields}, len(rows))

    at_first = items_of(planned.drop_duplicates("name"))
    plans = steady_plans(at_first, unit, at_first.current_price).itertuples()
    for (name, rows), plan in zip(planned.groupby("name", sort=False), plans, strict=True):
        k = panel.names.get_loc(name)
        past = Past(
            panel.dates, weekdays, panel.sold[:, k], prices[:, k], costs[:, k], first, all_sold
        )
        fixed = plan.order_quantity, plan.cycle_length * DAYS_IN[unit]
        mornings, more = (
            rows["morning"].tolist(),
            rows["surcharge"].iloc[0] if "surcharge" in rows else 0.0,
        )
        yield past, items_of(rows), mornings, DAYS_IN[unit], fixed, options, more


def _newsvendor_last(columns: pd.Index) -> list[str]:
    """So that the other columns are where programs that read them by position expect them."""
    return sorted(columns, key=lambda name: name.startswith("newsvendor_"))


def _scores(sums: pd.DataFrame) -> pd.DataFrame:
    table = sums[["days", "demand", "perfect_profit"]].astype({"days": int})
    for way in WAYS:
        sold, wasted, profit = (sums[way + name] for name in ("sold", "wasted", "profit"))
        table[f"{way}profit"] = profit
        table[f"{way}share_of_perfect"] = profit / sums["perfect_profit"].where(lambda x: x > 0)
        table[f"{way}fill_rate"] = sold / sums["demand"].where(lambda x: x > 0)
        table[f"{way}waste_share"] = wasted / (sold + wasted).where(lambda x: x > 0)
        table[f"{way}wasted"] = wasted
    return table.assign(closing_stock=sums["stock"])
