"""The paper's algorithm for any variants: the best value of one decision at a time, in turn."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from perishopt.formulations.engine.general_prover.peaks import Peak, sizes
from perishopt.formulations.engine.graph.nodes import Node
from perishopt.formulations.fields.values import Array
from perishopt.formulations.tracing.program import Program

_GRID = np.linspace(0, 1, 17)
_ZOOMS, _MOST_ROUNDS = 8, 40
_SETTLED = 1e-10


def runs(program: Program, length: float, repaired: bool) -> Iterator[tuple[int, list[Peak]]]:
    """For one cycle length, each credit case and its rounds. The paper tries only case 1."""
    low, high = (program.values(end) for end in program.box.T)
    latest = min(length, high["stockout_time"])
    earliest = low["stockout_time"] if program.may_run_out else length
    credit = program.by_regime(lambda regime: regime.item.credit_period)
    credit = float(program.given.credit_period[0]) if isinstance(credit, Node) else credit
    cases = {1: (max(credit, earliest), latest), 2: (earliest, min(credit, latest))}
    for case, (first, last) in cases.items():
        if first <= last and (case == 1 or (repaired and earliest < credit)):
            names = ["price"] * ("price" in program.columns) + list(program.decisions)
            ranges = {"stockout_time": (first, last)} | {n: (low[n], high[n]) for n in names}
            yield case, list(_alternate(program, length, ranges))


def _alternate(program: Program, length: float, ranges: dict[str, Any]) -> Iterator[Peak]:
    """It starts at the price of most revenue, with the other decisions in their middles."""
    demand, values = program.given.demand, {n: (a + b) / 2 for n, (a, b) in ranges.items()}
    if "price" in ranges:
        cost = np.where(demand.top_price < math.inf, 0.0, program.given.unit_cost)
        values["price"] = float(np.clip(demand.best_price(cost)[0], *ranges["price"]))
        ranges["price"] = ranges["price"][0], min(ranges["price"][1], 30 * values["price"])
    point, before = program.points(values | {"cycle_length": length})[0], None
    point = np.where(program.lattice.steps > 0, program.lattice.rounded(point), point)
    point = _onto_the_conditions(program, point, ranges)
    for _ in range(_MOST_ROUNDS):
        for name, ends in ranges.items():
            point, profit, shortfall = _best_along(program, point, name, ends)
        if not shortfall:
            yield Peak(profit, point)
        if before is not None and (
            abs(profit - before[0]) <= _SETTLED * abs(profit)
            or (abs(point - before[1]) <= _SETTLED * sizes(program, point)).all()
        ):
            return
        before = profit, point


def _onto_the_conditions(program: Program, point: Array, ranges: dict[str, Any]) -> Array:
    """Single moves cannot slide along a constraint, so it matters where they first meet it.

    That is near the best policy without the constraints, by the move that loses least.
    """
    if not program.own_conditions:
        return point
    for name in [*ranges] * 2:
        point = _best_along(program, point, name, ranges[name], is_bound=False)[0]
    moves = (_best_along(program, point, name, ranges[name]) for name in ranges)
    return min(moves, key=lambda move: (move[2], -move[1]))[0]


def _best_along(
    program: Program, point: Array, name: str, ends: tuple[float, float], is_bound: bool = True
) -> tuple[Array, float, float]:
    """On ever finer grids. If no value meets the conditions, the one that is nearest to it."""
    values, (low, high) = program.values(point), ends
    for _ in range(_ZOOMS if low < high else 1):
        points = program.points(
            values | {name: np.append(values[name], low + (high - low) * _GRID)}
        )
        points = np.where(program.lattice.steps > 0, program.lattice.rounded(points), points)
        points, standing = program.in_best_regimes(points)
        shortfall = standing.shortfall if is_bound else np.isinf(standing.shortfall)
        best = np.lexsort((-standing.profit, shortfall))[0]
        values, step = program.values(points[best]), (high - low) * _GRID[1]
        low, high = max(low, values[name] - step), min(high, values[name] + step)
    return points[best], float(standing.profit[best]), float(standing.shortfall[best])
