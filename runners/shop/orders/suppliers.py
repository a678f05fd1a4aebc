"""Daily orders of items that share a supplier's deliveries: the weekdays and their cost."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.fields.values import Rows
from perishopt.formulations.fields.words import Weekdays
from perishopt.formulations.shop.daily.shop import Shop, weekday_mask
from perishopt.formulations.shop.daily.vans import Week, best_weekdays, week_of
from perishopt.runners.inputs.suppliers import supplier_names
from perishopt.runners.outputs.statuses import ANSWERED, Facts, joined, verdict
from perishopt.runners.shop.orders.planning import DailyOptions, plan_for
from perishopt.runners.shop.orders.shops import Shops
from perishopt.runners.solvers.workers.batches import run_tasks

_CARRIES = "it loses money only through its part of a van that comes anyway, so keep it"


class Van(NamedTuple):
    supplier: str
    rows: Rows
    cost: float
    minimum: float
    days: int
    week: Week
    surcharge: float
    """What the rules reckon with for each order, beyond its order_cost. It is not paid."""


def choose_weekdays(shops: Shops, options: DailyOptions, executor: Executor | None) -> list[Van]:
    """Each supplier's van. The items of `shops` get its days, and its surcharge."""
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
        Van(names[rows[0]] or shops.catalogue.names[rows[0]], rows, cost, minimum, *best)
        for rows, (cost, minimum), best in zip(groups, terms, found, strict=True)
    ]
    days, order_cost = items.delivery_days.astype(int), items.order_cost.astype(float)
    for van in vans:
        days[van.rows] &= van.days
        order_cost[van.rows] += van.surcharge
    shops.items = items.replace(delivery_days=days.astype(float), order_cost=order_cost)
    return vans


def _weekdays(
    shops: list[Shop], cost: float, minimum: float, agreed: int, options: DailyOptions
) -> tuple[int, Week, float]:
    """An item that cannot meet the fill rate on any days has no say."""
    allowed = np.any([shop.delivers for shop in shops], axis=0)
    if agreed:
        shops = [shop._replace(delivers=shop.delivers & weekday_mask(agreed)) for shop in shops]
    if options.min_fill_rate:
        shops = [shop for shop in shops if plan_for(shop, options)[0].policy] or shops

    def week_on(days: int, surcharge: float = 0.0) -> Week:
        kept = [
            shop._replace(
                delivers=shop.delivers & weekday_mask(days), order_cost=shop.order_cost + surcharge
            )
            for shop in shops
        ]
        if not all(shop.delivers.any() for shop in kept):
            return Week(-np.inf)
        policies = [policy for shop in kept if (policy := plan_for(shop, options)[0].policy)]
        if len(policies) < len(kept):
            return Week(-np.inf)
        return week_of(kept, policies, options.seed, surcharge)

    widest = agreed or int(allowed @ (1 << np.arange(7)))
    best, week = (
        (agreed, week_on(agreed)) if agreed else best_weekdays(widest, week_on, cost, minimum)
    )
    # Weekdays alone cannot make the van rarer than weekly. Rules that reckon with its cost can.
    tried = {
        (widest, cost),
        (best, cost),
        (best, cost / len(shops) if best.bit_count() == 1 else cost),
    }
    others = [(days, week_on(days, more), more) for days, more in sorted(tried) if more]
    plans = [(best, week, 0.0), *(plan for plan in others if plan[1].deliveries)]
    return max(plans, key=lambda plan: plan[1].merit(cost, minimum))


def charge_deliveries(table: pd.DataFrame, vans: list[Van], days_in_unit: float) -> None:
    """In the table of `restock`. The items that order bear the cost in proportion to their orders.

    What was proven of an item held for the chosen weekdays only, and those are not proven best.
    """
    for van in vans:
        rows, week = table.index[van.rows], van.week
        orders = table.loc[rows, "orders_per_week"].fillna(0.0)
        # The van's run is shorter than the items' own, whose orders bound its deliveries.
        deliveries = float(np.clip(week.deliveries, orders.max() / 7, orders.sum() / 7))
        paid = van.cost * deliveries * days_in_unit * orders / (orders.sum() or 1.0)
        table.loc[rows, "profit_rate"] += van.surcharge * orders / 7 * days_in_unit - paid
        table.loc[rows, "supplier_days"] = Weekdays().text(van.days)
        table.loc[rows, "deliveries_per_week"] = 7 * deliveries
        table.loc[rows, "delivery_cost_rate"] = paid
        table.loc[rows, "supplier_total"] = total = table.loc[rows, "profit_rate"].sum()
        table.loc[rows, "upper_bound"] = np.nan
        answered = rows[table.loc[rows, "status"].isin(ANSWERED)]
        table.loc[answered, "status"] = str(verdict(Facts(profit=-np.inf))["status"])
        remarks = [f"{van.supplier} delivers on {Weekdays().text(van.days)}"]
        if 0 < deliveries < van.days.bit_count() / 7 / 1.5:
            remarks[0] += f", but is needed only about every {1 / deliveries:.1f} days"
        if total < 0:
            remarks.append("with the deliveries, its items lose money: do without this supplier")
        if week.bought < van.minimum * week.deliveries:
            remarks.append("its lists are mostly below min_order_value, so expect to earn less")
        for row in rows:
            own = [_CARRIES] * bool(total >= 0 and -paid[row] < table.loc[row, "profit_rate"] < 0)
            table.loc[row, "message"] = str(
                joined("; ".join(remarks + own), table.loc[row, "message"])
            )
