"""Seeded samples of a program, first over all sizes of cycle and then around the best."""

from __future__ import annotations

import math

import numpy as np

from perishopt.formulations.engine.program import Program, Standing
from perishopt.formulations.engine.tape import ROUGH
from perishopt.formulations.fields.values import Array, Rows

_COUNT = 384
_SPAN = 1e7  # a time is first sought within this factor of 1
_LEADERS = 10


def ranked(program: Program, standing: Standing) -> Rows:
    """Policies by their merit, and after them the points that are nearly policies."""
    merit = np.nan_to_num(program.merit(standing.profit, standing.earned), nan=-np.inf)
    return np.lexsort((-merit, np.ceil(standing.shortfall * 5)))


def survey(program: Program, box: Array, seed: int = 0) -> Array:
    """Points in the box, the best first."""
    random, (least, most) = np.random.default_rng(seed), map(program.values, box.T)
    shortest, longest = float(least["cycle_length"]), float(most["cycle_length"])
    top = min(longest, max(_SPAN, shortest * _SPAN))
    ranges = {"cycle_length": (max(shortest, min(top, 1.0) / _SPAN), top)}
    low, high = float(least["price"]), float(most["price"])
    usual = max(low, float(program.given.demand.best_price(program.given.unit_cost)[0]) % math.inf)
    usual = usual if usual > 0 else 1.0
    ranges["price"] = low, min(high, 30 * usual) if high == math.inf else high
    points = _drawn(program, box, ranges, random)
    if program.evaluator.tape.has_quadrature:  # which is slow for the longest of these cycles
        points = points[: _COUNT // 3]
    leaders = program.values(points[ranked(program, program.evaluator(points, ROUGH))[:_LEADERS]])
    for name, (low, high) in ranges.items():
        ranges[name] = max(low, np.min(leaders[name]) / 3), min(high, np.max(leaders[name]) * 3)
    points = np.vstack([points, _drawn(program, box, ranges, random)])
    return points[ranked(program, program.evaluator(points, ROUGH))]


def _drawn(
    program: Program,
    box: Array,
    ranges: dict[str, tuple[float, float]],
    random: np.random.Generator,
) -> Array:
    def spread(low: float, high: float) -> Array:
        """Evenly, with some at each end, and half of them crowding towards the low one if far."""
        share = np.clip(random.uniform(-0.05, 1.05, _COUNT), 0, 1)
        crowded = (random.random(_COUNT) < 0.4) & (high > 30 * abs(low))
        return low + (high - low) * np.where(crowded, share**5, share)

    values = {name: spread(*box[k]) for name, k in program.columns.items() if box[k, 1] < math.inf}
    length = np.exp(np.interp(random.random(_COUNT), (0, 1), np.log(ranges["cycle_length"])))
    if program.counts_cycles:
        length = program.horizon / np.maximum(np.rint(program.horizon / length), 1)
    values |= {
        "cycle_length": length,
        "stockout_time": length * np.minimum(random.uniform(0, 1.25, _COUNT), 1),
        "price": spread(*ranges["price"]),
    }
    return program.lattice.rounded(program.points(values)).clip(box[:, 0], box[:, 1])
