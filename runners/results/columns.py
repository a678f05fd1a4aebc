"""What a solve gives back: its columns."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from perishopt.formulations.economics.cashflows import SIGNS
from perishopt.formulations.items.columns import Mask
from perishopt.runners.results.statuses import Status
from perishopt.runners.tables.table import records

Columns: TypeAlias = dict[str, NDArray[Any]]

FLOW_SIGNS = {f"pv_{name}": sign for name, sign in SIGNS.items()}
COUNT_COLUMNS = ("cycles", "credit_case", "iterations")
TEXT_COLUMNS = ("status", "method", "solver", "message", "binding_limits")


@dataclass(frozen=True, kw_only=True)
class Result:
    """One item's answer; docs/results.md explains each field. None means "does not apply"."""

    name: str
    status: Status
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
    time_unit: str = "year"
    profit_rate: float | None = None
    current_price: float | None = None
    price_change: float | None = None
    price_gain: float | None = None


RESULT_COLUMNS = tuple(field.name for field in fields(Result))
LAST_COLUMNS = ("time_unit", "profit_rate", "current_price", "price_change", "price_gain")
"""These follow the user's own columns, which so stay where the first release put them."""


def blank_columns(size: int) -> Columns:
    return {
        name: np.full(size, "", object) if name in TEXT_COLUMNS else np.full(size, np.nan)
        for name in RESULT_COLUMNS[1:]
        if name != "time_unit"
    }


def name_lists(flags: dict[str, Mask], size: int, comma: str = ", ") -> NDArray[np.object_]:
    """For each row, the names whose flag is set, as text. Equal rows share one string."""
    codes = np.zeros(size, np.int64)
    for bit, flagged in enumerate(flags.values()):
        codes |= flagged.astype(np.int64) << bit
    distinct, which = np.unique(codes, return_inverse=True)
    texts = [comma.join(n for bit, n in enumerate(flags) if code >> bit & 1) for code in distinct]
    return np.array(texts, object)[which]


def as_result(frame: pd.DataFrame, row: int = 0) -> Result:
    record = next(records(frame.iloc[row : row + 1][list(RESULT_COLUMNS)]))
    record["status"] = Status(record["status"])
    return Result(**record)


def is_rate(results: Any, prefix: str = "") -> Any:
    """Where the profit is per unit of time, in one result or a table of them."""
    return pd.isna(getattr(results, f"{prefix}cycles")) & pd.notna(
        getattr(results, f"{prefix}cycle_length")
    )
