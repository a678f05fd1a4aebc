"""The range of each operation, from the ranges of its arguments, rounded outwards.

A range holds the values at those points where the operation has one: a root of a number that may be
negative is that of its other values.
"""

from __future__ import annotations

import math
from typing import Any

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.kernels import tables
from perishopt.formulations.engine.kernels.code import Code, option_at
from perishopt.formulations.engine.kernels.differences import (
    difference,
    largest_convolution,
    least_convolution,
    sort,
)

ROUNDING = 1e-12
"""Each result is widened by this share of the size of its terms. It is some 4,500 roundings."""
LOWER_RATES, UPPER_RATES = 3, 4
"""The rows of the scratch table in which a convolution leaves its rates, sorted."""

_TINY, _HUGE = 1e-290, 1e290


@compiled
def up(x: float) -> float:
    """Safely above what rounded to x, which may have overflowed or be no number."""
    if x < -_HUGE:
        return -_HUGE
    return x + ROUNDING * abs(x) if x <= _HUGE else math.inf


@compiled
def down(x: float) -> float:
    return -up(-x)


@compiled
def times_up(a: float, b: float) -> float:
    """An infinite end stands for large numbers, so that 0 times it is 0."""
    if a == 0 or b == 0:
        return 0.0
    if abs(a * b) < _TINY:
        return _TINY if (a > 0) == (b > 0) else 0.0
    return up(a * b)


@compiled
def times(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """[a, b] times [c, d]."""
    if a >= 0 and c >= 0:
        return -times_up(-a, c), times_up(b, d)
    low = max(times_up(-a, c), times_up(-a, d), times_up(-b, c), times_up(-b, d))
    return -low, max(times_up(a, c), times_up(a, d), times_up(b, c), times_up(b, d))


@compiled
def weighted_sum(code: Code, row: int, constant: float, ranges: Any) -> tuple[float, float]:
    low, high = down(constant), up(constant)
    for k in range(code.starts[row], code.starts[row + 1]):
        weight, arg = code.weights[k], code.args[k]
        low -= times_up(-weight, ranges[arg, 0 if weight > 0 else 1])
        high += times_up(weight, ranges[arg, 1 if weight > 0 else 0])
    return low, high


@compiled
def _positive(low: float, high: float) -> tuple[float, float]:
    return down(low) if low > _TINY else 0.0, up(high) + _TINY


@compiled
def _power(low: float, high: float, exponent: float, is_even: bool) -> tuple[float, float]:
    if not is_even and exponent % 1:
        low, high = max(low, 0.0), max(high, 0.0)
    near, far = max(low, -high, 0.0), max(-low, high)
    near, far = abs(near) ** exponent, abs(far) ** exponent
    least, most = _positive(near, far) if exponent > 0 else _positive(far, near)
    if is_even or low >= 0:
        return least, most
    if high <= 0:
        return -most, -least
    if exponent < 0:
        return -math.inf, math.inf
    return down(low**exponent) - _TINY, up(high**exponent) + _TINY


@compiled
def range_of(code: Code, row: int, ranges: Any, scratch: Any) -> tuple[float, float]:
    op, constant = code.ops[row], code.constants[row]
    first, end = code.starts[row], code.starts[row + 1]
    if op == Op.SUM:
        return weighted_sum(code, row, constant, ranges) if end > first else (constant, constant)
    low, high = ranges[code.args[first], 0], ranges[code.args[first], 1]
    last = code.args[end - 1]
    if op == Op.PRODUCT:
        return times(low, high, ranges[last, 0], ranges[last, 1])
    if op == Op.EXP:
        if end - first == 1:
            return _positive(math.exp(low), math.exp(high))
        for k in range(first, end):
            scratch[0, k - first] = ranges[code.args[k], 0]
        low = difference(scratch, end - first)
        for k in range(first, end):
            scratch[0, k - first] = ranges[code.args[k], 1]
        return _positive(low, difference(scratch, end - first))
    if op == Op.POWER:
        return _power(low, high, constant, constant % 2 == 0)
    if op == Op.MAGNITUDE:
        return max(low, -high, 0.0), max(-low, high)
    if op == Op.LOG:
        return down(math.log(max(low, 0.0))), up(math.log(max(high, 0.0)))
    if op == Op.CONVOLUTION:
        length, count = code.args[first + 1], end - first - 2
        start, stop = max(ranges[length, 0], 0.0), max(ranges[length, 1], 0.0)
        lower, upper = scratch[LOWER_RATES], scratch[UPPER_RATES]
        for k in range(count):  # it rises with each rate
            rate = code.args[first + 2 + k]
            lower[k], upper[k] = ranges[rate, 0], ranges[rate, 1]
        sort(lower, count)
        sort(upper, count)
        least = least_convolution(start, stop, lower, count, scratch)
        least, most = _positive(least, largest_convolution(start, stop, upper, count, scratch))
        return max(least, low), min(most, high)
    if op == Op.CASE:
        count, least, most = end - first - 1, math.inf, -math.inf
        for k in range(option_at(low, count), option_at(high, count) + 1):
            option = code.args[first + 1 + k]
            least, most = min(least, ranges[option, 0]), max(most, ranges[option, 1])
        if constant > 0:  # a minimum
            most = min(ranges[code.args[first + 1], 1], ranges[last, 1])
        elif constant < 0:
            least = max(ranges[code.args[first + 1], 0], ranges[last, 0])
        return least, most
    if op == Op.NOT_NEGATIVE:
        return max(low, 0.0), max(high, 0.0)
    if op == Op.ANCHOR:
        return (high, high) if constant else (low, low)
    if op == Op.TABLE:
        if tables.piece_at(code, row, low) + 1 < tables.piece_at(code, row, high):
            return -math.inf, math.inf
        early, rise = tables.value_and_reach(code, row, low, high - low)
        late, fall = tables.value_and_reach(code, row, high, high - low)
        return down(min(early - rise, late - fall)), up(max(early + rise, late + fall))
    return low, high
