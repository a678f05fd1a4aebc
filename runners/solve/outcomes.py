"""The figures of a policy. Every one that is reported is recomputed here by the cash flows."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from perishopt.formulations.economics.cashflows import (
    SIGNS,
    worth,
)
from perishopt.formulations.engine.fast_prover.branch import search
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.demand import FIXED
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem
from perishopt.runners.outputs.columns import Columns, put_rows


def policy_columns(items: Items, policy: Policy[Array]) -> tuple[Columns, dict[str, Mask]]:
    """What each policy yields, and which limits it breaks. Variants add columns."""
    if not items.is_varied.any():
        return _of_one_kind(items, policy, lambda point: Problem(items).evaluate(point))
    from perishopt.formulations.tracing.outcome import TracedOutcome

    whole = policy.each(lambda part: np.broadcast_to(part, len(items)))
    columns: Columns = {}
    broken: dict[str, Mask] = {}
    for rows in (np.flatnonzero(~items.is_varied), *np.flatnonzero(items.is_varied)[:, None]):
        some, part = items.select(rows), whole.each(operator.itemgetter(rows))
        try:
            evaluate = (
                partial(TracedOutcome, some) if some.is_varied.any() else Problem(some).evaluate
            )
            figures, breaks = _of_one_kind(some, part, evaluate)
        except InputError:  # a row with a fault has no policy, and may have no model either
            if (part.cycle_length > 0).any():
                raise
            continue
        put_rows(columns, rows, figures, len(items))
        for name, flags in breaks.items():
            broken.setdefault(name, np.zeros(len(items), bool))[rows] = flags
    return columns, broken


def _of_one_kind(
    items: Items, policy: Policy[Array], evaluate: Callable[[Policy[Array]], Any]
) -> tuple[Columns, dict[str, Mask]]:
    answered = policy.stocked & (policy.cycle_length > 0)
    point = policy.each(lambda part: np.where(answered, part, np.nan))
    with np.errstate(all="ignore"):
        outcome = evaluate(point)
        amounts = outcome.quantities | {
            "cycles": np.where(items.is_open_ended, np.nan, policy.cycles(items)),
            "profit": outcome.profit,
            "profit_rate": outcome.profit / worth(items),
            "spoiled_units": np.maximum(outcome.quantities["spoiled_units"], 0.0),
            "lost_units": outcome.lost_units,
            **{f"pv_{name}": SIGNS.get(name, 1) * flow for name, flow in outcome.flows.items()},
        }
        broken = {name: answered & rows for name, rows in outcome.broken.items()}
    # Only a price out of its range breaks these at their default of 0, and that has its own name.
    is_mispriced = broken.get("s <= a/b", False) | broken.get("s >= c", False)
    for name in broken.keys() & {"min_price", "min_order_quantity", "current_price"}:
        broken[name] = broken[name] & (items.is_set(name) | np.logical_not(is_mispriced))
    # Adding 0.0 turns -0.0 into 0.0.
    columns = {name: np.where(policy.stocked, x + 0.0, 0) for name, x in amounts.items()}
    today = np.where(items.has("current_price"), items.current_price, np.nan)
    if items.minimises_cost.any():
        columns["cost"], point = (
            -columns["profit"] + 0.0,
            replace(point, price=np.where(today > 0, point.price, np.nan)),
        )
    if regime := answered.any() and outcome.regime:
        columns["regime"] = np.array([regime], object)
    return outcome.decisions | columns | {
        "price": point.price,
        "current_price": today,
        "price_change": point.price / today - 1,
        "stockout_time": point.stockout_time,
        "cycle_length": point.cycle_length,
        "credit_case": np.where(
            answered, 1.0 + (point.stockout_time < outcome.credit_period), np.nan
        ),
    }, broken


def policy_in(results: Any, own: Iterable[str] = ()) -> Policy[Array]:
    """That of each row of results. `own` names the decisions of variants."""
    parts = ("cycle_length", "price", "stockout_time", "profit")
    length, price, t1, profit = (np.asarray(results[name], float) for name in parts)
    decided = {name: np.asarray(results[name], float) for name in own if name in results}
    return Policy(length, price, t1, ~(np.isnan(length) & (profit == 0)), decided)


def best_at_todays_price(items: Items, cycle_range: tuple[int, int]) -> Array:
    """The most that each item earns if only its ordering changes. NaN with no current_price."""
    profit = np.full(len(items), np.nan)
    rows = np.flatnonzero(items.has("current_price") & (items.demand_kind != FIXED))
    if rows.size:
        fixed = items.select(rows).at_prices(items.current_price[rows])
        profit[rows] = search(fixed, profitable_region(fixed, *cycle_range)).profit
    return profit
