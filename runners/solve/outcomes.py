"""The figures of a policy. Every one that is reported is recomputed here by the cash flows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from perishopt.formulations.cycle import SIGNS
from perishopt.formulations.engine.discounting import worth
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.outputs.columns import Columns, put_rows


def policy_columns(problem: Problem, policy: Policy[Array]) -> tuple[Columns, dict[str, Mask]]:
    """What each policy yields, and which limits it breaks. Variants add columns."""
    policy = policy.each(lambda part: np.broadcast_to(part, len(problem)))
    if len(problem.groups) == 1:
        return _of_one_structure(problem, policy)
    columns: Columns = {}
    broken: dict[str, Mask] = {}
    for group in problem.groups:
        figures, breaks = _of_one_structure(Problem(group.items), policy.select(group.rows))
        put_rows(columns, group.rows, figures, len(problem))
        for name, flags in breaks.items():
            broken.setdefault(name, np.zeros(len(problem), bool))[group.rows] = flags
    return columns, broken


def valid_policy_columns(
    items: Items, policy: Policy[Array], is_valid: Mask
) -> tuple[Columns, dict[str, Mask]]:
    """Likewise, where some rows have faults, and so may have no model."""
    rows, size = np.flatnonzero(is_valid), len(items)
    policy = policy.each(lambda part: np.broadcast_to(part, size)).select(rows)
    columns: Columns = {name: np.full(size, np.nan) for name in ("profit", "cycles")}
    figures, breaks = policy_columns(Problem(items.select(rows)), policy)
    put_rows(columns, rows, figures, size)
    broken = {name: np.zeros(size, bool) for name in breaks}
    for name, flags in breaks.items():
        broken[name][rows] = flags
    return columns, broken


def _of_one_structure(problem: Problem, policy: Policy[Array]) -> tuple[Columns, dict[str, Mask]]:
    items, answered = problem.items, policy.stocked & (policy.cycle_length > 0)
    point = policy.each(lambda part: np.where(answered, part, np.nan))
    outcome = problem.evaluate(point)
    with np.errstate(all="ignore"):
        amounts = outcome.quantities | {
            "cycles": np.where(items.is_open_ended, np.nan, policy.cycles(items)),
            "profit": outcome.profit,
            "profit_rate": outcome.profit / worth(items),
            "spoiled_units": np.maximum(outcome.quantities["spoiled_units"], 0.0),
            **{f"pv_{name}": SIGNS.get(name, 1) * flow for name, flow in outcome.flows.items()},
        }
    broken = {name: answered & rows for name, rows in outcome.broken.items()}
    # Only a price out of its range breaks these at their default of 0, and that has its own name.
    is_mispriced = broken.get("s <= a/b", False) | broken.get("s >= c", False)
    is_mispriced |= broken.get("demand >= 0", False)
    for name in broken.keys() & {"min_price", "min_order_quantity", "current_price"}:
        broken[name] = broken[name] & (items.is_set(name) | np.logical_not(is_mispriced))
    unanswered = np.where(policy.stocked, np.nan, 0.0)
    # Adding 0.0 turns -0.0 into 0.0.
    columns = {name: np.where(answered, x + 0.0, unanswered) for name, x in amounts.items()}
    today, price = np.where(items.has("current_price"), items.current_price, np.nan), point.price
    if items.minimises_cost.any():
        columns["cost"], price = -columns["profit"] + 0.0, np.where(today > 0, price, np.nan)
    if answered.any() and any(regime.names for regime in problem.groups[0].structure.regimes):
        columns["regime"] = np.where(answered, outcome.regime, "").astype(object)
    decisions = {name: np.array(value) for name, value in outcome.decisions.items()}
    credit_case = np.where(answered, 1.0 + (point.stockout_time < outcome.credit_period), np.nan)
    return decisions | columns | {
        "price": price,
        "current_price": today,
        "price_change": price / today - 1,
        "stockout_time": point.stockout_time,
        "cycle_length": point.cycle_length,
        "credit_case": credit_case,
    }, broken


def policy_in(results: Any, own: Iterable[str] = ()) -> Policy[Array]:
    """That of each row of results. `own` names the decisions of variants."""
    parts = ("cycle_length", "price", "stockout_time", "profit")
    length, price, t1, profit = (np.asarray(results[name], float) for name in parts)
    decided = {name: np.asarray(results[name], float) for name in own if name in results}
    return Policy(length, price, t1, ~(np.isnan(length) & (profit == 0)), decided)
