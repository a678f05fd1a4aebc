"""This morning's order list."""

from __future__ import annotations

import datetime
import logging
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.daily.exact import Table
from perishopt.formulations.daily.morning import Morning, Outlook, order_for, outlook, reconsidered
from perishopt.formulations.daily.policies import NEVER
from perishopt.formulations.daily.shop import Shop, days_to_next
from perishopt.formulations.items.columns import Array
from perishopt.formulations.items.words import WEEKDAYS
from perishopt.runners.batches import Progress
from perishopt.runners.catalogue.checking import Source, as_catalogue
from perishopt.runners.catalogue.faults import some_of
from perishopt.runners.daily.planning import DailyOptions, Plan, plan_for
from perishopt.runners.daily.shops import Shops
from perishopt.runners.equal.planner import indexed_like, with_extras
from perishopt.runners.tables.headers import squash
from perishopt.runners.tables.table import text_column

log = logging.getLogger("perishopt")

ORDER_COLUMNS = (
    *("name", "order_quantity", "packs", "arrival_date", *Outlook._fields[:4]),
    *("in_stock", "on_order", "expired", "status", "method", "message"),
)
UNCOUNTED = "not in the stock file, so taken as empty"


def order_list(
    items: Source,
    stock: pd.DataFrame | str | Path,
    *,
    date: datetime.date | str | None = None,
    date_order: str | None = None,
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
    arrival_date. An arrival after `date` is on order. `date_order` is dmy or mdy, and the other
    arguments are those of `restock`. With a column supplier, the rows are grouped by it.
    """
    from perishopt.runners.catalogue.stock import day_number, read_stock

    options, today = DailyOptions(method, min_fill_rate, seed), day_number(date, date_order)
    catalogue = as_catalogue(items, time_unit, daily=True)
    batches = read_stock(stock, catalogue, date_order, skip_invalid)
    shops = Shops(catalogue, options, skip_invalid)
    shops.unused_fields()
    values, owned = batches.drop(columns="row").to_numpy(float), batches.groupby("row").indices
    if missing := [catalogue.names[row] for row in shops.rows if row not in owned]:
        log.warning("%d item(s) are %s: %s", len(missing), UNCOUNTED, some_of(missing))

    def arguments(row: int) -> tuple[Any, ...]:
        return values[owned.get(row, [])], today, options

    table = shops.table(_line, arguments, ORDER_COLUMNS, executor, progress)
    table.loc[table["status"] == "unprofitable", "order_quantity"] = table["order_quantity"].fillna(
        0
    )
    table = table.astype({"packs": "Int64"})
    table = indexed_like(items, with_extras(table, catalogue.extras))
    if supplier := supplier_column(table):
        names = text_column(table[supplier]).str.casefold()
        table = table.iloc[np.lexsort([names.to_numpy(str), names == ""])]
    return table


def supplier_column(table: pd.DataFrame) -> str | None:
    return next((h for h in table if squash(h) in ("supplier", "suppliername", "vendor")), None)


def decide(shop: Shop, morning: Morning, options: DailyOptions) -> tuple[float, Plan]:
    """The order on a day when one can be placed. NaN if the plan has no policy."""
    plan = plan_for(shop, options)[0]
    if isinstance(plan.policy, Table) and not plan.policy.holds(morning.stock):
        by_rule = DailyOptions("rule", options.min_fill_rate, options.seed)
        reason = "the exact table does not hold this stock, so a rule decided"
        plan = plan_for(shop, by_rule)[0]._replace(message=reason * (options.method == "exact"))
    if plan.policy is None:
        return np.nan, plan
    amount = order_for(shop, plan.policy, morning)
    if plan.method == "rule" and plan.policy is not NEVER:
        may_cut = not options.min_fill_rate
        amount = reconsidered(shop, plan.policy, morning, amount, options.seed, may_cut)
    return amount, plan


def _line(shop: Shop, batches: Array, today: int, options: DailyOptions) -> dict[str, Any]:
    morning, line, remarks = _count(shop, batches, today)
    if not shop.order_days[morning.weekday]:
        wait = days_to_next(shop.order_days)[morning.weekday]
        remarks.append(f"no order today: the next is on {WEEKDAYS[(morning.weekday + wait) % 7]}")
        nothing = {"order_quantity": 0.0, "packs": 0 if shop.pack else None, "status": "feasible"}
        return line | nothing | {"message": "; ".join(remarks)}
    amount, plan = decide(shop, morning, options)
    if plan.policy is not None:
        ahead = outlook(shop, plan.policy, morning, amount, options.seed)
        line |= ahead._asdict() | {
            "order_quantity": amount,
            "packs": round(amount / shop.pack) if shop.pack else None,
            "arrival_date": datetime.date.fromordinal(today + shop.lead).isoformat(),
        }
        if ahead.unsold >= max(0.15 * line["in_stock"], shop.whole, 1e-9):
            remarks.append(f"about {ahead.unsold:,.1f} will spoil or expire unsold")
    message = "; ".join(filter(None, [*remarks, plan.message]))
    return line | {"status": plan.status, "method": plan.method, "message": message}


def _count(shop: Shop, batches: Array, today: int) -> tuple[Morning, dict[str, Any], list[str]]:
    """The stock in slots, its totals, and what its owner should know."""
    quantity, (expires_in, arrives_in) = batches[:, 0], batches[:, 1:].T - today
    fresh, coming = shop.ages - 1, arrives_in > 0
    by_date = ~np.isnan(expires_in) & ~coming & shop.expires
    slot = np.where(by_date, np.minimum(expires_in, fresh), fresh + arrives_in)
    undated = np.isnan(slot)
    slot[undated] = fresh - 1  # as if it came yesterday
    expired = ~coming & ((expires_in < 0) | ((slot < 0) & shop.expires & ~undated))
    late = slot >= shop.slots
    counted = ~expired & ~late
    stock = np.bincount(slot[counted].clip(0).astype(int), quantity[counted], shop.slots).astype(
        float
    )
    stock = np.floor(stock + 1e-9) if shop.whole else stock
    flags = {
        "expired: take them off the shelf": expired,
        "on their last day": counted
        & ~coming
        & ((expires_in == 0) | ((slot == 0) & shop.expires & ~undated)),
        "with no date, taken as a day old": undated & shop.expires,
        "dated beyond the shelf_life, taken as fresh": by_date & (expires_in > fresh),
        "due after today's order would arrive, not counted": late,
        "already ordered for the same day": coming & (slot == shop.slots - 1),
        "dated, but the item has no shelf_life": counted & (expires_in >= 0) & (not shop.expires),
    }
    remarks = [f"{n:,g} {text}" for text, rows in flags.items() if (n := quantity[rows].sum())]
    totals = {"in_stock": ~coming & ~expired, "on_order": coming, "expired": expired}
    ages = fresh - slot[~coming & (quantity > 0) & (slot < fresh)]
    clock = int(ages.min(initial=shop.ages)) - 1
    return (
        Morning(stock, datetime.date.fromordinal(today).weekday(), max(clock, 0)),
        {name: quantity[rows].sum() for name, rows in totals.items()},
        remarks if len(batches) else [UNCOUNTED],
    )
