"""The result of a solve. Every figure in it is recomputed from the policy by the cash flows."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from perishopt.formulations.economics.cashflows import (
    CashFlows,
    annuity,
    demand_rate,
    lost_units,
    priced,
    unit_cycle,
)
from perishopt.formulations.economics.limits import FEASIBLE, slacks
from perishopt.formulations.economics.region import Policy
from perishopt.formulations.inputs.items import Array, Items, Mask

Columns: TypeAlias = dict[str, NDArray[Any]]

PROVEN = 1e-6
"""`optimal` means that a valid upper bound is this close to the profit, relatively."""

ANSWERED = ("optimal", "locally_optimal", "feasible", "unprofitable")
FLOW_COLUMNS = tuple(f"pv_{name}" for name in CashFlows._fields)
COUNT_COLUMNS = ("cycles", "credit_case", "iterations")
TEXT_COLUMNS = ("status", "method", "solver", "message", "binding_limits")


@dataclass(frozen=True, kw_only=True)
class Result:
    """One item's answer; docs/results.md explains each field. None means "does not apply"."""

    name: str
    status: str
    cycles: int | None
    price: float | None
    stockout_time: float | None
    cycle_length: float | None
    order_quantity: float | None
    profit: float | None
    upper_bound: float | None
    credit_case: int | None
    method: str
    solver: str
    seconds: float
    message: str
    binding_limits: str
    peak_stock: float | None
    spoiled_units: float | None
    backlogged_units: float | None
    lost_units: float | None
    pv_revenue: float | None
    pv_interest_earned: float | None
    pv_ordering: float | None
    pv_purchase: float | None
    pv_holding: float | None
    pv_backorders: float | None
    pv_lost_sales: float | None
    pv_interest_charged: float | None
    iterations: int | None
    solver_bound: float | None


RESULT_COLUMNS = tuple(field.name for field in fields(Result))


def blank_columns(size: int) -> Columns:
    return {
        name: np.full(size, "", object) if name in TEXT_COLUMNS else np.full(size, np.nan)
        for name in RESULT_COLUMNS[1:]
    }


def policy_columns(items: Items, policy: Policy[Array]) -> tuple[Columns, dict[str, Mask]]:
    """What each policy yields, and which limits it breaks.

    Zero cycles means "do not stock", and NaN cycles means that there is no policy.
    """
    stocked = policy.cycles > 0
    cycles, price, t1 = (np.where(stocked, values, np.nan) for values in policy)
    with np.errstate(all="ignore"):
        length = items.horizon / cycles
        cycle, rate = unit_cycle(items, t1, length - t1), demand_rate(items, price)
        flows = priced(items, cycle, price, annuity(items, length))
        amounts = {
            "cycles": cycles,
            "order_quantity": rate * cycle.order,
            "profit": flows.profit,
            "peak_stock": rate * cycle.stock,
            "spoiled_units": rate * np.maximum(cycle.stock - cycle.sold, 0.0),
            "backlogged_units": rate * cycle.backlog,
            "lost_units": rate * lost_units(items, t1, length - t1),
            **dict(zip(FLOW_COLUMNS, flows, strict=True)),
        }
    room = slacks(items, length, price, t1, amounts["peak_stock"], amounts["order_quantity"])
    # Adding 0.0 turns -0.0 into 0.0.
    columns = {name: np.where(policy.cycles == 0, 0, x + 0.0) for name, x in amounts.items()}
    columns |= {
        "price": price,
        "stockout_time": t1,
        "cycle_length": length,
        "credit_case": np.where(stocked, 1.0 + (t1 < items.credit_period), np.nan),
    }
    return columns, {name: stocked & ~(left >= -FEASIBLE) for name, left in room.items()}


def name_lists(flags: dict[str, Mask], size: int) -> NDArray[np.object_]:
    """For each row, the names whose flag is set, as text. Equal rows share one string."""
    codes = np.zeros(size, np.int64)
    for bit, flagged in enumerate(flags.values()):
        codes |= flagged.astype(np.int64) << bit
    distinct, which = np.unique(codes, return_inverse=True)
    texts = [", ".join(n for bit, n in enumerate(flags) if code >> bit & 1) for code in distinct]
    return np.array(texts, object)[which]
