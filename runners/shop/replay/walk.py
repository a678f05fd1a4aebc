"""One item's days in a replay, under our orders and under three simpler ways of ordering."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.fields.values import Array, Rows
from perishopt.formulations.items.columns import Items
from perishopt.formulations.shop.daily import kernels
from perishopt.formulations.shop.daily.calendar import Calendar
from perishopt.formulations.shop.daily.morning import Morning
from perishopt.formulations.shop.daily.policies import FixedPlan
from perishopt.formulations.shop.daily.shop import Shop, shop_of
from perishopt.formulations.shop.daily.simulation import Purpose, generator, profit_of
from perishopt.runners.outputs.statuses import ANSWERED
from perishopt.runners.shop.orders.order import decide
from perishopt.runners.shop.orders.planning import DailyOptions, Planner
from perishopt.runners.shop.replay.rivals import as_last_week, as_newsvendor, smoothed
from perishopt.runners.shop.wording import WAYS

_RECORDED = {
    "ordered": kernels.ORDERED,
    "arrived": kernels.ARRIVED,
    "sold": kernels.SOLD,
    "wasted": kernels.WASTED,
}
_LASTING = ("shelf_life", "lead_time", "fresh_period", "deterioration_shape", "delivery_days")


class Past(NamedTuple):
    """By day. The replay starts on the day at the position `first`."""

    dates: Array
    weekdays: Rows
    sold: Array
    prices: Array
    costs: Array
    """NaN where the sales have none."""
    first: int
    all_sold: Array
    """Of all items together."""


def walk(
    past: Past,
    forecasts: Items,
    mornings: list[int],
    days_in_unit: float,
    fixed_plan: tuple[float, float],
    options: DailyOptions,
    surcharge: float = 0.0,
) -> pd.DataFrame:
    """`forecasts` has a row for each of the `mornings` on which the item was on sale.

    The `surcharge` is a part of their order_cost that is planned with, but not paid.
    """
    # The stock keeps its slots, whatever a later cost list says.
    forecasts = forecasts.replace(**{name: getattr(forecasts, name)[0] for name in _LASTING})
    rows = {morning: row for row, morning in enumerate(mornings)}

    def shop_on(morning: int, expires: bool | None = None) -> Shop:
        row = rows[morning]
        return shop_of(forecasts, forecasts.current_price[row], days_in_unit, expires, row)

    shop = shop_on(mornings[0])
    start, weekdays = max(mornings[0], past.first - shop.lead), past.weekdays
    quantity, cycle = np.nan_to_num(fixed_plan)
    standing = FixedPlan(shop, quantity, cycle).amounts(
        len(past.dates) - start + 7, weekdays[start]
    )
    stock, clock, trouble = np.zeros((shop.slots, len(WAYS))), 0, ""
    random, days = generator(options.seed, Purpose.REPLAYING), []
    planner, judged = Planner(options), None
    for day in range(start, len(past.dates)):
        shop, weekday = shop_on(day, shop.expires) if day in rows else shop, int(weekdays[day])
        if shop.order_days[weekday]:
            if day in rows:
                calendar = Calendar.of(forecasts, rows[day])
                morning = Morning(stock[:, 0], int(past.dates[day]) - 1, clock, calendar)
                amount, plan = decide(shop, morning, planner)[:2]
                stock[-1, 0] = np.nan_to_num(amount)
                if plan.facts is not judged and plan.status not in ANSWERED:
                    trouble = trouble or plan.message
                judged = plan.facts
            stock[-1, 1] = as_last_week(shop, past.sold[:day], weekday, stock[:, 1])
            smoothing = smoothed(past.sold[:day], past.all_sold[:day])
            stock[-1, 3] = as_newsvendor(shop, smoothing, weekday, stock[:, 3])
        stock[-1, 2] = standing[day - start]
        clock = 0 if stock[shop.ages - 1, 0] else clock + 1

        demand = past.sold[day] * (day >= start + shop.lead)
        real = shop._replace(
            price=float(past.prices[day]),
            unit_cost=float(np.nan_to_num(past.costs[day], nan=shop.unit_cost)),
            order_cost=shop.order_cost - surcharge,
            whole=bool(shop.whole and demand % 1 == 0 and not (stock % 1).any()),
        )
        sums, lanes = np.zeros((kernels.MEASURES, len(WAYS))), np.full(len(WAYS), demand)
        kernels.pass_day(real, stock, lanes, random, False, sums, np.empty((3, len(WAYS))))
        days.append(_record(real, sums, stock) | {"date": past.dates[day], "demand": demand})

    table = pd.DataFrame(days)
    if shop.lead:  # the days before the first arrival have only the cost of their orders
        profits = [f"{way}profit" for way in WAYS]
        early, table = table[profits][: shop.lead].sum(), table[shop.lead :].copy()
        table.loc[table.index[:1], profits] += early
    ours = ["date", "ordered", "arrived", "demand", "sold", "wasted", "stock", "profit"]
    return table[[*ours, *table.columns.drop(ours)]].assign(trouble=trouble)


def _record(shop: Shop, sums: Array, stock: Array) -> dict[str, float]:
    figures = {name: sums[row] for name, row in _RECORDED.items()}
    figures["stock"] = stock[: max(shop.ages - 1, 0)].sum(axis=0)
    figures["profit"] = profit_of(shop, sums)
    record = {"perfect_profit": max(shop.margin, 0.0) * sums[kernels.DEMAND, 0]}
    for lane, way in enumerate(WAYS):
        shown = ("arrived", "sold", "wasted", "profit") if way else figures
        record |= {way + name: figures[name][lane] for name in shown}
    return record
