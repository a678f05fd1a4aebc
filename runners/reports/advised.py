"""How the plots of one item mark and name its advised policy."""

from __future__ import annotations

from typing import Any

from perishopt.formulations.items.item import Item
from perishopt.runners.outputs.columns import Result
from perishopt.runners.outputs.statuses import Status
from perishopt.runners.outputs.wording import goal, is_made
from perishopt.runners.reports.canvas import RED
from perishopt.runners.studies.solved import policy_of

BEST: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "color": RED,
    "linestyle": "",
    "clip_on": False,
}


def lots_of(item: Item | None) -> str:
    return "batches" if is_made(item) else "orders"


def name_of_best(result: Result) -> str:
    return "Optimum" if result.status == Status.OPTIMAL else "Best found"


def unit_of(result: Result, asked: str) -> str:
    """A result that states another unit than the default is in that one."""
    return result.time_unit if asked == "year" else asked


def reached_by(result: Result) -> float:
    return goal(result)[1] * (result.profit or 0.0)


def orders_and_profit(result: Result, item: Item | None = None) -> tuple[str, str]:
    lots, name = lots_of(item).capitalize(), goal(result)[0]
    if result.cycles:
        return f"{lots} over the horizon (N)", f"{name} (money, present value)"
    return f"{lots} per {result.time_unit} (N)", f"{name} (money per {result.time_unit})"


def figures_of(result: Result) -> tuple[int, float, float, float]:
    """The number of cycles is 0 for an open horizon."""
    policy = policy_of(result)
    return result.cycles or 0, policy.price, policy.stockout_time, policy.cycle_length
