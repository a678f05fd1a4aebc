"""Divided differences of exp, and the convolutions that they give, in compiled code."""

from __future__ import annotations

import math
from typing import Any

from perishopt.formulations.engine.compilation import compiled_apart as compiled

MOST_RATES = 12
_CLUSTERED = 4.0  # nodes any closer are summed as a series, since their difference would cancel


@compiled
def sort(values: Any, count: int) -> None:
    for k in range(1, count):
        value, j = values[k], k
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value


@compiled
def _series(nodes: Any, first: int, last: int, sums: Any) -> float:
    """About the lowest node, so that every term is positive. The factor exp(lowest) is left out."""
    weight = 1.0
    for k in range(1, last - first + 1):
        sums[k] = 1.0
        weight /= k
    total, order = weight, last - first
    while True:
        order += 1
        weight /= order
        below = 0.0
        for k in range(1, last - first + 1):
            below = sums[k] = below + (nodes[first + k] - nodes[first]) * sums[k]
        total += weight * below
        if not weight * below > 1e-17 * total:
            return total


@compiled
def difference(scratch: Any, count: int) -> float:
    """At the first `count` nodes in row 0, which get sorted. Rows 1 and 2 are overwritten."""
    nodes, table, sums = scratch[0], scratch[1], scratch[2]
    sort(nodes, count)
    top = nodes[count - 1]
    if count == 1 or math.isinf(top):
        return math.exp(top)
    if count == 2:
        gap = nodes[0] - top
        return math.exp(top) * (math.expm1(gap) / gap if gap else 1.0)
    if top - nodes[0] <= _CLUSTERED:
        return float(math.exp(nodes[0]) * _series(nodes, 0, count - 1, sums))
    if math.isinf(nodes[0]):
        return 0.0
    for k in range(count):
        table[k] = math.exp(nodes[k] - top)
    for level in range(1, count):
        for k in range(count - level):
            spread = nodes[k + level] - nodes[k]
            if spread <= _CLUSTERED:
                table[k] = math.exp(nodes[k] - top) * _series(nodes, k, k + level, sums)
            else:
                table[k] = (table[k + 1] - table[k]) / spread
    half = math.exp(top / 2)  # the whole may overflow where the product does not
    return float(half * table[0] * half)


@compiled
def convolution(length: float, rates: Any, count: int, shift: float, scratch: Any) -> float:
    """Of the first `count` rates, which are sorted, each less `shift`. The length may be inf."""
    top = rates[count - 1] - shift
    if length == 0:
        return 1.0 if count == 1 else 0.0
    if length == math.inf:
        limit = 0.0 if top < 0 else 1.0 if top == 0 else math.inf
        for k in range(count - 1 if top == 0 else 0):
            limit /= abs(rates[k] - shift)
        return limit
    power = 1.0
    for k in range(count):
        scratch[0, k] = (rates[k] - shift) * length
        power *= length if k else 1.0
    return float(power * difference(scratch, count))


@compiled
def least_convolution(start: float, end: float, rates: Any, count: int, scratch: Any) -> float:
    """Over the lengths from `start` to `end`. It is log-concave, and so least at an end."""
    least = convolution(start, rates, count, 0.0, scratch)
    if rates[count - 1] < 0:
        least = min(least, convolution(end, rates, count, 0.0, scratch))
    return least if least >= 0 else 0.0


@compiled
def largest_convolution(start: float, end: float, rates: Any, count: int, scratch: Any) -> float:
    """Less its top rate it only rises, and with every rate at the top it has one known peak."""
    top = rates[count - 1]
    if top >= 0:
        return convolution(end, rates, count, 0.0, scratch)
    peak = min(max((count - 1) / -top, start), end)
    all_at_top = math.exp(top * peak)
    for k in range(1, count):
        all_at_top *= peak / k
    rising = math.exp(top * start) * convolution(end, rates, count, top, scratch)
    return float(rising if rising < all_at_top else all_at_top)
