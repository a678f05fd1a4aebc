"""Daily orders of items that share a supplier's deliveries: the weekdays and their cost."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.daily.shop import Shop, weekday_mask
from perishopt.formulations.daily.vans import Week, best_weekdays, week_of
from perishopt.formulations.fields.values import Rows
from perishopt.formulations.fields.words import Weekdays
from perishopt.runners.catalogue.suppliers import supplier_names
from perishopt.runners.daily.planning import DailyOptions, plan_for
from perishopt.runners.daily.shops import Shops
from perishopt.runners.results.statuses import ANSWERED, Facts, joined, verdict
from perishopt.runners.workers.batches import run_tasks


class Van(NamedTuple):
    supplier: str
    rows: Rows
    cost: float
    minimum: float
    days: int
    week: Week


def choose_weekdays(shops: Shops, options: DailyOptions, executor: Executor | None) -> list[Van]:
    """Each supplier's van. The items of `shops` are left with its days alone."""
    if not shops.suppliers:
        return []
    items, names = shops.items, supplier_names(shops.catalogue)
    groups = [rows for each in shops.suppliers if (rows := np.intersect1d(each, shops.rows)).size]
    terms = [(items.delivery_cost[rows[0]], items.min_order_value[rows[0]]) for rows in groups]
    tasks = (
        ([shops.shop(row) for row in rows], *own, int(items.supplier_days[rows[0]]), options)
        for rows, own in zip(groups, terms, strict=True)
    )
    found = run_tasks(_weekdays, tasks, executor)
    vans = [
        Van(names[rows[0]] or shops.catalogue.names[rows[0]], rows, *own, *best)
        for rows, own, best in zip(groups, terms, found, strict=True)
    ]
    days = items.delivery_days.astype(int)
    for van in vans:
        days[van.rows] &= van.days
    shops.items = items.replace(delivery_days=days.astype(float))
    return vans


def _weekdays(
    shops: list[Shop], cost: float, minimum: float, agreed: int, options: DailyOptions
) -> tuple[int, Week]:
    """An item that cannot meet the fill rate on any days has no say."""
    allowed = np.any([shop.delivers for shop in shops], axis=0)
    if agreed:
        shops = [shop._replace(delivers=shop.delivers & weekday_mask(agreed)) for shop in shops]
    if options.min_fill_rate:
        shops = [shop for shop in shops if plan_for(shop, options)[0].policy] or shops

    def week_on(days: int) -> Week:
        kept = [shop._replace(delivers=shop.delivers & weekday_mask(days)) for shop in shops]
        if not all(shop.delivers.any() for shop in kept):
            return Week(-np.inf)
        policies = [policy for shop in kept if (policy := plan_for(shop, options)[0].policy)]
        return (
            week_of(kept, policies, options.seed) if len(policies) == len(kept) else Week(-np.inf)
        )

    if agreed:
        return agreed, week_on(agreed)
    return best_weekdays(int(allowed @ (1 << np.arange(7))), week_on, cost, minimum)


def charge_deliveries(table: pd.DataFrame, vans: list[Van], days_in_unit: float) -> None:
    """In the table of `restock`. The items that order bear the cost in proportion to their orders.

    What was proven of an item held for the chosen weekdays only, and those are not proven best.
    """
    for van in vans:
        rows, week = table.index[van.rows], van.week
        orders = table.loc[rows, "orders_per_week"].fillna(0.0)
        paid = van.cost * week.deliveries * days_in_unit * orders / (orders.sum() or 1.0)
        table.loc[rows, "profit_rate"] -= paid
        table.loc[rows, "supplier_days"] = Weekdays().text(van.days)
        table.loc[rows, "deliveries_per_week"] = 7 * week.deliveries
        table.loc[rows, "delivery_cost_rate"] = paid
        table.loc[rows, "supplier_total"] = total = table.loc[rows, "profit_rate"].sum()
        table.loc[rows, "upper_bound"] = np.nan
        answered = rows[table.loc[rows, "status"].isin(ANSWERED)]
        table.loc[answered, "status"] = str(verdict(Facts(profit=-np.inf))["status"])
        remarks = [f"{van.supplier} delivers on {Weekdays().text(van.days)}"]
        if total < 0:
            remarks.append("with the deliveries, its items lose money: do without this supplier")
        if week.bought < van.minimum * week.deliveries:
            remarks.append("its lists are mostly below min_order_value, so expect to earn less")
        for row in rows:
            table.loc[row, "message"] = str(joined("; ".join(remarks), table.loc[row, "message"]))
