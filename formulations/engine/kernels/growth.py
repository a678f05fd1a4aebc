"""On a box with no end: a line below each value and a line above it, along each endless variable.

Ranges alone would give inf - inf for revenue less costs. The lines show which of them grows faster.
`lines[0, row]` holds the two at the box's near corner, and `lines[1 + k, row]` their slopes along
variable k.
"""

from __future__ import annotations

import math
from typing import Any

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.kernels.code import Code, option_at
from perishopt.formulations.engine.kernels.differences import (
    convolution,
    largest_convolution,
    least_convolution,
)
from perishopt.formulations.engine.kernels.intervals import (
    LOWER_RATES,
    UPPER_RATES,
    down,
    times,
    times_up,
    up,
    weighted_sum,
)

_VAST = 1e100


@compiled
def level(lines: Any, row: int, low: float, high: float) -> None:
    for k in range(len(lines)):
        lines[k, row, 0] = lines[k, row, 1] = 0.0
    lines[0, row, 0], lines[0, row, 1] = low, high


@compiled
def follow(code: Code, row: int, lines: Any, ranges: Any, scratch: Any) -> None:
    """The row's lines, and its range as far as they narrow it. It comes right after `range_of`."""
    op, low, high = code.ops[row], ranges[row, 0], ranges[row, 1]
    level(lines, row, low, high)
    if high - low < math.inf:
        return
    if op == Op.SUM or op == Op.NOT_NEGATIVE:
        for k in range(len(lines)):
            constant = 0.0 if k else code.constants[row]
            lines[k, row, 0], lines[k, row, 1] = weighted_sum(code, row, constant, lines[k])
    elif op == Op.PRODUCT:
        a, b = code.args[code.starts[row]], code.args[code.starts[row] + 1]
        if ranges[b, 1] - ranges[b, 0] < math.inf:
            a, b = b, a
        for k in range(len(lines)):
            of_lower = times(ranges[a, 0], ranges[a, 1], lines[k, b, 0], lines[k, b, 0])
            of_upper = times(ranges[a, 0], ranges[a, 1], lines[k, b, 1], lines[k, b, 1])
            if ranges[a, 0] >= 0:
                lines[k, row, 0], lines[k, row, 1] = of_lower[0], of_upper[1]
            else:
                lines[k, row, 0] = min(of_lower[0], of_upper[0])
                lines[k, row, 1] = max(of_lower[1], of_upper[1])
        if code.ops[a] == Op.EXP and code.starts[a + 1] - code.starts[a] == 1:
            low = max(low, -_faded(lines, code.args[code.starts[a]], b, 0))
            high = min(high, _faded(lines, code.args[code.starts[a]], b, 1))
            ranges[row, 0], ranges[row, 1] = low, high
            if high - low < math.inf:
                level(lines, row, low, high)
    elif op == Op.CASE:
        first, count = code.starts[row], code.starts[row + 1] - code.starts[row] - 1
        chosen = option_at(ranges[code.args[first], 0], count)
        if chosen == option_at(ranges[code.args[first], 1], count):
            for k in range(len(lines)):
                for side in range(2):
                    lines[k, row, side] = lines[k, code.args[first + 1 + chosen], side]
    elif op == Op.CONVOLUTION:
        _follow_convolution(code, row, lines, ranges, scratch)
    elif op == Op.EXP or op == Op.POWER or op == Op.LOG:
        _follow_curve(code, row, lines, ranges)
    for side in range(2):
        sign, end, leaves = 2.0 * side - 1, high if side else low, False
        for k in range(1, len(lines)):
            leaves = leaves or sign * lines[k, row, side] > 0
        if not leaves and sign * lines[0, row, side] < math.inf:
            ranges[row, side] = sign * min(sign * end, sign * lines[0, row, side])
        elif abs(end) < math.inf:  # a level line is then the better one
            for k in range(len(lines)):
                lines[k, row, side] = 0.0 if k else end


@compiled
def _faded(lines: Any, exponent: int, other: int, side: int) -> float:
    """The most that exp of one row times another (side 1), or minus that (side 0), can be.

    It rests on x exp(-a x) <= 1 / (e a).
    """
    sign = 2.0 * side - 1
    most = max(sign * lines[0, other, side], 0.0)
    for k in range(1, len(lines)):
        fall, growth = -lines[k, exponent, 1], sign * lines[k, other, side]
        if fall < 0:
            return math.inf
        most += growth / (math.e * abs(fall)) if growth > 0 else 0.0
    return times_up(up(math.exp(lines[0, exponent, 1])) + 1e-290, up(most))


@compiled
def tangent(
    lines: Any, row: int, side: int, value: float, slope: float, arg: int, start: float
) -> None:
    """Takes value + slope * (arg - start) as the lower line (side 0) or the upper. It must rise."""
    sign = 2.0 * side - 1
    if not side:  # a lower line may be flatter, and must not overflow
        slope = min(slope, _VAST)
    if not (0 <= slope < math.inf and abs(value) < math.inf):
        return
    for k in range(len(lines)):
        lines[k, row, side] = sign * times_up(slope, sign * lines[k, arg, side])
    lines[0, row, side] += sign * (up(sign * value) + times_up(slope, -sign * start))


@compiled
def _follow_curve(code: Code, row: int, lines: Any, ranges: Any) -> None:
    """A convex function lies above its first tangent, and a concave one below."""
    op, power, arg = code.ops[row], code.constants[row], code.args[code.starts[row]]
    x = ranges[arg, 0]
    if op == Op.EXP:
        if code.starts[row + 1] - code.starts[row] == 1 and x > -math.inf:
            tangent(lines, row, 0, ranges[row, 0], ranges[row, 0], arg, x)
    elif x > 0 and op == Op.LOG:
        tangent(lines, row, 1, math.log(x), up(1 / x), arg, x)
    elif x > 0 and power >= 1:
        tangent(lines, row, 0, ranges[row, 0], down(power * x ** (power - 1)), arg, x)
    elif x > 0 and power > 0:
        tangent(lines, row, 1, x**power, up(power * x ** (power - 1)), arg, x)


@compiled
def _follow_convolution(code: Code, row: int, lines: Any, ranges: Any, scratch: Any) -> None:
    """Its slope is the top rate times itself, plus the convolution of the other rates."""
    first = code.starts[row]
    length, count = code.args[first + 1], code.starts[row + 1] - first - 2
    start, lower, upper = max(ranges[length, 0], 0.0), scratch[LOWER_RATES], scratch[UPPER_RATES]
    if lower[count - 1] >= 0:
        value = down(convolution(start, lower, count, 0.0, scratch))
        others = least_convolution(start, math.inf, lower, count - 1, scratch)
        tangent(lines, row, 0, value, down(lower[count - 1] * value + others), length, start)
    if upper[count - 1] == 0:
        others = up(largest_convolution(start, math.inf, upper, count - 1, scratch))
        tangent(
            lines, row, 1, convolution(start, upper, count, 0.0, scratch), others, length, start
        )
