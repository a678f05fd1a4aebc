"""The best way to reorder each item under random demand, and what it earns."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily.policies import FixedPlan
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import BAD_MONTH, OrderPolicy, judge
from perishopt.runners.inputs.checking import Catalogue, Source, as_catalogue
from perishopt.runners.inputs.passing_on import indexed_like, with_extras
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.shop.orders.cards import Card, cards_of
from perishopt.runners.shop.orders.planning import DailyOptions, checked, plan_for
from perishopt.runners.shop.orders.pricing import steady_plans
from perishopt.runners.shop.orders.rules import in_words
from perishopt.runners.shop.orders.shops import Shops
from perishopt.runners.shop.orders.suppliers import charge_deliveries, choose_weekdays
from perishopt.runners.solvers.workers.batches import Progress
from perishopt.runners.tables.table import text_column

_RATES = [
    "profit_rate",
    "profit_rate_se",
    "upper_bound",
    "fill_rate_cost",
    "fixed_plan_profit_rate",
]
RESTOCK_COLUMNS = (
    *("name", "status", "method", "price", "profit_rate", "profit_rate_se", "upper_bound"),
    *("fill_rate", "waste_share", "orders_per_week", "month_profit_sd", "bad_month_profit"),
    *("fill_rate_cost", "solve_profit_rate", "fixed_plan_profit_rate", "rule", "message"),
    *("unused_fields", "time_unit", "rule_parameters"),
)


class Detail(NamedTuple):
    """What a row of results has no room for."""

    cards: list[Card]
    run: tuple[Shop, OrderPolicy, Array] | None
    """The item, its policy and the simulated months' profits, if they were asked for."""


@with_bar_in_notebooks
def restock(
    items: Source,
    *,
    method: str = "auto",
    min_fill_rate: float | None = None,
    seed: int = 0,
    time_unit: str | None = None,
    skip_invalid: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """One row for each item: how to order it day by day, and what that earns per unit of time.

    Args:
        items: an `Item`, or a DataFrame with one in each row.
        method: exact (value iteration), rule (tuned by simulation), or auto, which takes exact
            where that is quick.
        min_fill_rate: the least share of demand to meet, such as 0.95.
        seed: of all random numbers. The results depend on it, and not on the `executor`.
        time_unit, skip_invalid, executor, progress: as in `solve`.
    """
    table, _ = restock_in_detail(
        as_catalogue(items, time_unit, daily=True),
        method=method,
        min_fill_rate=min_fill_rate,
        seed=seed,
        skip_invalid=skip_invalid,
        executor=executor,
        progress=progress,
    )
    return indexed_like(items, table)


def restock_in_detail(
    catalogue: Catalogue,
    *,
    keep_runs: bool = False,
    skip_invalid: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> tuple[pd.DataFrame, list[Detail]]:
    """The table of `restock`, and more for each row. `choices` are those of `DailyOptions`."""
    options = DailyOptions(**choices)
    shops, unit = Shops(catalogue, options, skip_invalid), catalogue.options.unit
    unused, rows = shops.unused_fields(), shops.rows
    vans = choose_weekdays(shops, options, executor)
    promised = np.full((3, len(catalogue)), np.nan)
    if rows.size:
        plans = steady_plans(shops.items.select(rows), unit, shops.prices[rows])
        promised[:, rows] = plans[["profit_rate", "order_quantity", "cycle_length"]].to_numpy().T

    def arguments(row: int) -> tuple[Any, ...]:
        return options, promised[1, row], promised[2, row] * shops.days, keep_runs

    table = shops.table(_assess, arguments, (*RESTOCK_COLUMNS, "detail"), executor, progress)
    details = [d if isinstance(d, Detail) else Detail([], None) for d in table.pop("detail")]
    table["rule_parameters"] = text_column(table["rule_parameters"])
    table[_RATES] = table[_RATES].astype(float) * shops.days
    table = table.assign(solve_profit_rate=promised[0], unused_fields=unused, time_unit=unit)
    charge_deliveries(table, vans, shops.days)
    return with_extras(table, catalogue.extras), details


def _assess(
    shop: Shop, options: DailyOptions, quantity: float, cycle_days: float, keep_run: bool
) -> dict[str, Any]:
    plan, free = plan_for(shop, options)
    row: dict[str, Any] = {name: getattr(plan, name) for name in ("status", "method", "message")}
    row["price"] = shop.price
    if cycle_days > 0:
        fixed = FixedPlan(shop, quantity, cycle_days)
        row["fixed_plan_profit_rate"] = judge(shop, fixed, options.seed).profit
    if plan.policy is None:
        return row
    run = judge(shop, plan.policy, options.seed)
    profit, cards = plan.profit_or(run), cards_of(shop, plan.policy)
    row |= {
        "profit_rate": profit,
        "profit_rate_se": 0.0 if plan.is_exact else run.profit_se,
        "upper_bound": plan.facts.bound if plan.method == "exact" else np.nan,
        "fill_rate": run.fill_rate if np.isnan(plan.fill_rate) else plan.fill_rate,
        "waste_share": run.waste_share,
        "orders_per_week": run.orders_per_week,
        "month_profit_sd": run.month_profits.std(),
        "bad_month_profit": np.quantile(run.month_profits, BAD_MONTH),
        "rule": " ".join(card.text for card in cards),
        "rule_parameters": in_words(shop, plan.policy),
        "detail": Detail(cards, (shop, plan.policy, run.month_profits) if keep_run else None),
    }
    if options.min_fill_rate:
        assert free.policy
        free_run = run if free.policy is plan.policy else judge(shop, free.policy, options.seed)
        row["fill_rate_cost"] = max(free.profit_or(free_run) - profit, 0.0)
    plan = checked(shop, plan, run, options.min_fill_rate)
    return row | {"status": plan.status, "message": plan.message}
