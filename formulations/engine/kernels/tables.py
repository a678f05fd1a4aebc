"""Reading a table of polynomial pieces, as `integrals.tables` lays it out."""

from __future__ import annotations

import math

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.kernels.code import Code

_AT_A_KNOT = 1e-11  # of a panel's place: a knot this close to its end is taken to be on it


@compiled
def piece_at(code: Code, row: int, x: float) -> int:
    """The place of the knot at which it starts. The first and the last piece have no end."""
    table = int(code.constants[row])
    low = table + 2
    high = low + int(code.weights[table])
    while high - low > 1:
        middle = (low + high) // 2
        if x >= code.weights[middle]:
            low = middle
        else:
            high = middle
    return low


@compiled
def value_and_reach(code: Code, row: int, x: float, radius: float) -> tuple[float, float]:
    """Of the polynomial that holds at x: its value, and how far it moves within the radius."""
    table, knot = int(code.constants[row]), piece_at(code, row, x)
    count, terms = int(code.weights[table]), int(code.weights[table + 1])
    half = (code.weights[knot + 1] - code.weights[knot]) / 2
    scaled, first = (
        (x - code.weights[knot]) / half - 1,
        table + 3 + count + (knot - table - 2) * terms,
    )
    value = size = slope = 0.0
    far = abs(scaled) + radius / half
    for place in range(first + terms - 1, first - 1, -1):
        value = value * scaled + code.weights[place]
        slope = slope * far + size
        size = size * far + abs(code.weights[place])
    return value, slope * radius / half


@compiled
def share_to_knot(code: Code, row: int, x: float, reach: float) -> float:
    """How far from x - reach to x + reach the first knot lies, or 1. `reach` may be negative."""
    table = int(code.constants[row])
    skipped = math.copysign(_AT_A_KNOT * (100 * abs(reach) + abs(x)), reach)
    knot = piece_at(code, row, x - reach + skipped) + (1 if reach > 0 else 0)
    if not (table + 2 < knot < table + 2 + code.weights[table] and abs(reach) < math.inf):
        return 1.0
    if (x + reach - skipped - code.weights[knot]) * reach <= 0:
        return 1.0
    return float((code.weights[knot] - x + reach) / (2 * reach))
