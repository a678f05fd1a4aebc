"""Knowing perishopt's own output when it comes back as a file of items."""

from __future__ import annotations

from collections.abc import Sequence

from perishopt.formulations.errors import InputError
from perishopt.runners.outputs.columns import RESULT_COLUMNS
from perishopt.runners.tables.headers import squash
from perishopt.runners.tables.table import Table

# Columns that tell each command's results, from the most particular to the least.
_RESULTS = {
    "restock": {"fill_rate", "waste_share", "orders_per_week"},
    "order": {"order_quantity", "arrival_date", "in_stock", "on_order"},
    "replay": {"perfect_profit", "share_of_perfect"},
    "evaluate": {"optimal_profit", "broken_limits"},
    "sensitivity": {"kept_profit", "regret"},
    "benchmark": {"contender", "solver_version"},
    "season": {"cycle", "start", "cycle_length", "status"},
    "solve": {"status", "cycles", "order_quantity", "upper_bound"},
}
_FROM_SALES = (
    "demand_intercept_se",
    "price_sensitivity_se",
    "r_squared",
    "observations",
    "period_days",
    *("elasticity_se", "forecast_error", "last_week_error", "periods_sold", "periods_covered"),
    *("last_sale", "warnings", "left_out", "shrink", "description", "supplier"),
    *("demand_with_control", "events_on"),
)
_OWN = {squash(name) for name in (*RESULT_COLUMNS, *_FROM_SALES, "time_unit")}
_AFTER_ITEMS = {"timeunit", "warnings", "leftout"}


def is_own(header: str) -> bool:
    """Whether perishopt writes such a column. Its order_quantity is no typo of a field."""
    return squash(header.partition("(")[0]) in _OWN


def refuse_results(table: Table) -> None:
    """For a table that lacks fields: if it holds results, adding those is not the remedy."""
    command = next((name for name, own in _RESULTS.items() if own <= set(table.headers)), None)
    if command is None:
        return
    remedy = f"give the file of items that `{command}` read"
    if command == "replay":
        remedy = "`perishopt forecast` makes items from the same sales"
    elif command == "solve":
        remedy += " (`evaluate` takes this one with --policy)"
    raise InputError(
        f"{table.source} is a table of results from `perishopt {command}`, not of items: {remedy}"
    )


def written_columns(headers: Sequence[str]) -> list[str]:
    """Those that `fit` or `forecast` wrote. Any after the last of theirs were added by the user.

    What there was to say of these columns was said when the sales and the costs were read.
    """
    marks = [k for k, header in enumerate(headers) if squash(header) in _AFTER_ITEMS]
    return list(headers[: marks[-1] + 1]) if len(marks) >= len(_AFTER_ITEMS) else []
