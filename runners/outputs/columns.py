"""What a solve gives back: its columns."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from perishopt.formulations.cycle import SIGNS
from perishopt.formulations.fields.display import html_table
from perishopt.formulations.fields.values import Mask
from perishopt.runners.outputs.statuses import Status
from perishopt.runners.tables.table import records

Columns: TypeAlias = dict[str, NDArray[Any]]

FLOW_SIGNS = {f"pv_{name}": sign for name, sign in SIGNS.items()}
COUNT_COLUMNS = ("cycles", "credit_case", "iterations", "multiple")
SUPPLIER_COLUMNS = ("delivery_interval", "supplier_total", "supplier_bound", "supplier_saving")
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
    cost: float | None = None
    lower_bound: float | None = None
    extras: dict[str, Any] = field(default_factory=dict, hash=False)
    """What variants add: decisions, quantities, flows and the regime. Each is an attribute too."""

    def _repr_html_(self) -> str:
        values = {name: value for name, value in vars(self).items() if name != "extras"}
        rows = [row for row in (values | self.extras).items() if row[1] not in (None, "")]
        return html_table(f"Result for {self.name}", ("Field", "Value"), rows[1:])

    if not TYPE_CHECKING:  # which would then accept any name

        def __getattr__(self, name: str) -> Any:
            if name not in vars(self).get("extras", ()):
                raise AttributeError(f"this Result has no {name!r}")
            return self.extras[name]


COST_COLUMNS = ("cost", "lower_bound")
"""A table has them, like all that variants add, only if an item does, and after all others."""
RESULT_COLUMNS = tuple(f.name for f in fields(Result) if f.name not in (*COST_COLUMNS, "extras"))
LAST_COLUMNS = ("time_unit", "profit_rate", "current_price", "price_change", "price_gain")
"""These follow the user's own columns, which programs may read by position."""


def blank_columns(size: int) -> Columns:
    return {
        name: np.full(size, "", object) if name in TEXT_COLUMNS else np.full(size, np.nan)
        for name in RESULT_COLUMNS[1:]
        if name != "time_unit"
    }


def put_rows(columns: Columns, rows: Any, values: Columns, size: int) -> None:
    """A column that is new is empty in the other rows."""
    for name, part in values.items():
        if name not in columns:
            is_text = np.asarray(part).dtype == object
            columns[name] = np.full(size, "", object) if is_text else np.full(size, np.nan)
        columns[name][rows] = part


def added_columns(frame: pd.DataFrame) -> list[str]:
    """Those that variants added to a table from `solve`."""
    return list(frame.columns[frame.columns.get_loc(LAST_COLUMNS[-1]) + 1 :])


def name_lists(flags: dict[str, Mask], size: int, comma: str = ", ") -> NDArray[np.object_]:
    """For each row, the names whose flag is set, as text. Equal rows share one string."""
    codes = np.zeros(size, np.int64 if len(flags) < 64 else object)
    for bit, flagged in enumerate(flags.values()):
        codes |= flagged.astype(codes.dtype) << bit
    distinct, which = np.unique(codes, return_inverse=True)
    texts = [comma.join(n for bit, n in enumerate(flags) if code >> bit & 1) for code in distinct]
    return np.array(texts, object)[which]


def as_result(frame: pd.DataFrame, row: int = 0) -> Result:
    added = added_columns(frame)
    record = next(records(frame.iloc[row : row + 1][[*RESULT_COLUMNS, *added]]))
    record["status"] = Status(record["status"])
    extras = {name: record.pop(name) for name in added if name not in COST_COLUMNS}
    return Result(**record, extras=extras)


def is_rate(results: Any, prefix: str = "") -> Any:
    """Where the profit is per unit of time, in one result or a table of them."""
    return pd.isna(getattr(results, f"{prefix}cycles")) & pd.notna(
        getattr(results, f"{prefix}cycle_length")
    )
