"""The figures of a policy. Every one that is reported is recomputed here by the cash flows."""

from __future__ import annotations

from typing import Any

import numpy as np

from perishopt.formulations.economics.cashflows import (
    SIGNS,
    worth,
)
from perishopt.formulations.fast_prover.branch import search
from perishopt.formulations.fast_prover.pruning import profitable_region
from perishopt.formulations.items.columns import Array, Items, Mask
from perishopt.formulations.items.demand import FIXED
from perishopt.formulations.problem import Policy, Problem
from perishopt.runners.results.columns import Columns


def policy_columns(items: Items, policy: Policy[Array]) -> tuple[Columns, dict[str, Mask]]:
    """What each policy yields, and which limits it breaks."""
    answered = policy.stocked & (policy.cycle_length > 0)
    point = policy.each(lambda part: np.where(answered, part, np.nan))
    with np.errstate(all="ignore"):
        outcome = Problem(items).evaluate(point)
        amounts = outcome.quantities | {
            "cycles": np.where(items.is_open_ended, np.nan, policy.cycles(items)),
            "profit": outcome.profit,
            "profit_rate": outcome.profit / worth(items),
            "spoiled_units": np.maximum(outcome.quantities["spoiled_units"], 0.0),
            "lost_units": outcome.lost_units,
            **{f"pv_{name}": SIGNS[name] * flow for name, flow in outcome.flows.items()},
        }
        broken = {name: answered & rows for name, rows in outcome.broken.items()}
    # Adding 0.0 turns -0.0 into 0.0.
    columns = {name: np.where(policy.stocked, x + 0.0, 0) for name, x in amounts.items()}
    today = np.where(items.has("current_price"), items.current_price, np.nan)
    return columns | {
        "price": point.price,
        "current_price": today,
        "price_change": point.price / today - 1,
        "stockout_time": point.stockout_time,
        "cycle_length": point.cycle_length,
        "credit_case": np.where(
            answered, 1.0 + (point.stockout_time < items.credit_period), np.nan
        ),
    }, broken


def policy_in(results: Any) -> Policy[Array]:
    """That of each row of results."""
    parts = ("cycle_length", "price", "stockout_time", "profit")
    length, price, t1, profit = (np.asarray(results[name], float) for name in parts)
    return Policy(length, price, t1, ~(np.isnan(length) & (profit == 0)))


def best_at_todays_price(items: Items, cycle_range: tuple[int, int]) -> Array:
    """The most that each item earns if only its ordering changes. NaN with no current_price."""
    profit = np.full(len(items), np.nan)
    rows = np.flatnonzero(items.has("current_price") & (items.demand_kind != FIXED))
    if rows.size:
        fixed = items.select(rows).at_prices(items.current_price[rows])
        profit[rows] = search(fixed, profitable_region(fixed, *cycle_range)).profit
    return profit
