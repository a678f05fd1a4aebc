"""What is known of a graph on a box: ranges, Taylor models and lines, which help each other."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.graph import growth, taylor
from perishopt.formulations.engine.graph.code import Code
from perishopt.formulations.engine.graph.differences import MOST_RATES
from perishopt.formulations.engine.graph.intervals import ROUNDING, UPPER_RATES, range_of
from perishopt.formulations.engine.graph.nodes import Op
from perishopt.formulations.engine.graph.taylor import CENTRE, LINEAR, REMAINDER


class Work(NamedTuple):
    ranges: Any
    models: Any
    """With a last row to spare."""
    lines: Any
    scratch: Any


def workspace(code: Code, size: int) -> Work:
    """For boxes whose first `size` variables may have a width."""
    rows = len(code.ops)
    return Work(
        np.empty((rows, 2)),
        np.empty((rows + 1, LINEAR + size + size * (size + 1) // 2)),
        np.empty((1 + size, rows, 2)),
        np.empty((UPPER_RATES + 1, MOST_RATES)),
    )


@compiled
def run(code: Code, box: Any, work: Work, with_models: bool) -> None:
    ranges, models, lines, scratch = work
    size, is_endless = len(lines) - 1, False
    for k in range(size):
        is_endless = is_endless or box[k, 1] == math.inf
    for row in range(len(ranges)):
        if code.ops[row] == Op.VARIABLE:
            k = int(code.constants[row])
            low, high = box[k, 0], box[k, 1]
            ranges[row, 0], ranges[row, 1] = low, high
            taylor.start(models, row, (low + high) / 2, ROUNDING * (high - low))
            growth.level(lines, row, low, low if high == math.inf else high)
            if k < size:
                models[row, LINEAR + k] = (high - low) / 2
                lines[1 + k, row, 0] = lines[1 + k, row, 1] = high == math.inf
        else:
            ranges[row, 0], ranges[row, 1] = range_of(code, row, ranges, scratch)
            if is_endless:
                growth.follow(code, row, lines, ranges, scratch)
            if with_models:
                taylor.expand(code, row, models, ranges, size, scratch)
        if with_models:
            _reconcile(ranges, models, row, size)


@compiled
def _reconcile(ranges: Any, models: Any, row: int, size: int) -> None:
    """A model narrows the range, and a range that is narrower than its remainder replaces it."""
    reach, centre = taylor.measure(models, row, size), models[row, CENTRE]
    low, high = ranges[row, 0], ranges[row, 1]
    if reach < math.inf and abs(centre) < math.inf:
        ranges[row, 0], ranges[row, 1] = max(low, centre - reach), min(high, centre + reach)
        if models[row, REMAINDER] <= (high - low) / 2:
            return
    is_finite = high - low < math.inf
    taylor.start(models, row, (low + high) / 2 if is_finite else 0.0, (high - low) / 2)
    models[row, REMAINDER] *= 1 + ROUNDING
