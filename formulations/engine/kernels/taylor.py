"""Taylor models: each value as a quadratic in the box's variables, give or take a remainder.

The variables are scaled to run from -1 to 1. A row holds the remainder, the summed sizes of the
linear and of the quadratic coefficients, the constant, and then those coefficients. The remainder
shrinks with the cube of the box's width, which is what closes a gap of 1e-6 in few boxes.
"""

from __future__ import annotations

import math
from typing import Any

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.kernels.code import Code
from perishopt.formulations.engine.kernels.differences import (
    convolution,
    difference,
    largest_convolution,
    least_convolution,
)
from perishopt.formulations.engine.kernels.intervals import (
    LOWER_RATES,
    ROUNDING,
    UPPER_RATES,
    down,
    times,
    up,
)

REMAINDER, SLOPES, CURVES, CENTRE, LINEAR = range(5)
_STEEP = 3.0  # an exponent that moves further than this is better served by its range


@compiled
def start(models: Any, row: int, centre: float, remainder: float) -> None:
    for k in range(models.shape[1]):
        models[row, k] = 0.0
    models[row, CENTRE], models[row, REMAINDER] = centre, remainder + ROUNDING * abs(centre)


@compiled
def add(models: Any, row: int, weight: float, arg: int, with_centre: bool) -> None:
    size = models[arg, SLOPES] + models[arg, CURVES]
    if with_centre:
        models[row, CENTRE] += weight * models[arg, CENTRE]
        size += abs(models[arg, CENTRE])
    models[row, REMAINDER] += abs(weight) * (models[arg, REMAINDER] + ROUNDING * size)
    for k in range(LINEAR, models.shape[1]):
        models[row, k] += weight * models[arg, k]


@compiled
def measure(models: Any, row: int, size: int) -> float:
    """Fills in the sums. Returns how far the value can be from the constant."""
    slopes = curves = 0.0
    for k in range(LINEAR, LINEAR + size):
        slopes += abs(models[row, k])
    for k in range(LINEAR + size, models.shape[1]):
        curves += abs(models[row, k])
    models[row, SLOPES], models[row, CURVES] = slopes, curves
    return float((slopes + curves + models[row, REMAINDER]) * (1 + ROUNDING))


@compiled
def reconcile(ranges: Any, models: Any, row: int, size: int) -> None:
    """A model narrows the range, and a range that is narrower than its remainder replaces it."""
    reach, centre = measure(models, row, size), models[row, CENTRE]
    low, high = ranges[row, 0], ranges[row, 1]
    if reach < math.inf and abs(centre) < math.inf:
        ranges[row, 0], ranges[row, 1] = max(low, centre - reach), min(high, centre + reach)
        if models[row, REMAINDER] <= (high - low) / 2:
            return
    is_finite = high - low < math.inf
    start(models, row, (low + high) / 2 if is_finite else 0.0, (high - low) / 2)
    models[row, REMAINDER] *= 1 + ROUNDING


@compiled
def _add_product(models: Any, row: int, weight: float, a: int, b: int, size: int) -> None:
    """Of two rows, each less its constant."""
    place = LINEAR + size
    for i in range(LINEAR, LINEAR + size):
        of_a, of_b = weight * models[a, i], weight * models[b, i]
        models[row, place] += of_a * models[b, i]
        place += 1
        for j in range(i + 1, LINEAR + size):
            models[row, place] += of_a * models[b, j] + of_b * models[a, j]
            place += 1
    rest_a = models[a, CURVES] + models[a, REMAINDER] + ROUNDING * models[a, SLOPES]
    rest_b = models[b, CURVES] + models[b, REMAINDER]
    dropped = models[a, SLOPES] * rest_b + rest_a * (models[b, SLOPES] + rest_b)
    models[row, REMAINDER] += abs(weight) * dropped


@compiled
def expand(code: Code, row: int, models: Any, ranges: Any, size: int, scratch: Any) -> None:
    """The row's model, from those of its arguments. An infinite remainder means there is none."""
    op, constant = code.ops[row], code.constants[row]
    first, end = code.starts[row], code.starts[row + 1]
    if op == Op.SUM:
        start(models, row, constant, 0.0)
        for k in range(first, end):
            add(models, row, code.weights[k], code.args[k], True)
        return
    a, b = code.args[first], code.args[end - 1]
    if op == Op.PRODUCT:
        start(models, row, models[a, CENTRE] * models[b, CENTRE], 0.0)
        add(models, row, models[b, CENTRE], a, False)
        add(models, row, models[a, CENTRE], b, False)
        _add_product(models, row, 1.0, a, b, size)
    elif op == Op.EXP:
        _expand_exp(code, row, models, ranges, size, scratch)
    elif op == Op.POWER or op == Op.LOG:
        _expand_power(op, constant, row, a, models, ranges, size)
    elif op == Op.CONVOLUTION or op == Op.ROOT or op == Op.NOT_NEGATIVE:
        start(models, row, 0.0, 0.0)
        add(models, row, 1.0, a, True)
        if op == Op.CONVOLUTION:
            _straighten(code, row, models, ranges, scratch)
    elif op == Op.CASE and (ranges[a, 1] <= 0 or ranges[a, 0] > end - first - 3):
        start(models, row, 0.0, 0.0)
        add(models, row, 1.0, code.args[first + 1] if ranges[a, 1] <= 0 else b, True)
    else:
        start(models, row, 0.0, math.inf)


@compiled
def _straighten(code: Code, row: int, models: Any, ranges: Any, scratch: Any) -> None:
    """Over long lengths a convolution is nearly a line, which its expansion cannot show.

    Its slope is its top rate times itself, plus the convolution of the other rates.
    """
    first = code.starts[row]
    length, count = code.args[first + 1], code.starts[row + 1] - first - 2
    lower, upper = scratch[LOWER_RATES], scratch[UPPER_RATES]
    shortest, longest, centre = ranges[length, 0], ranges[length, 1], models[length, CENTRE]
    is_long = (longest - shortest) * -lower[0] > 1
    if not (is_long and 0 <= shortest <= centre <= longest < math.inf):
        return
    low, high = times(lower[count - 1], upper[count - 1], ranges[row, 0], ranges[row, 1])
    low += down(least_convolution(shortest, longest, lower, count - 1, scratch))
    high += up(largest_convolution(shortest, longest, upper, count - 1, scratch))
    least = down(convolution(centre, lower, count, 0.0, scratch))
    most = up(convolution(centre, upper, count, 0.0, scratch))
    doubt = (most - least + (high - low) * max(longest - centre, centre - shortest)) / 2
    if doubt < models[row, REMAINDER]:
        start(models, row, (least + most) / 2, doubt)
        add(models, row, (low + high) / 2, length, False)


@compiled
def _expand_power(
    op: int, power: float, row: int, arg: int, models: Any, ranges: Any, size: int
) -> None:
    """The derivatives of log are those of a power of 0, but for a factor."""
    x = models[arg, CENTRE]
    low, high = min(ranges[arg, 0], x), max(ranges[arg, 1], x)
    is_whole = op == Op.POWER and power % 1 == 0
    if not (low > 0 or (is_whole and (power > 0 or high < 0))):
        start(models, row, 0.0, math.inf)
        return
    first = 1.0 if op == Op.LOG else power
    second = first * (power - 1)
    steepest = max(abs(low) ** (power - 3), abs(high) ** (power - 3)) if power != 2 else 0.0
    third = abs(second * (power - 2)) * steepest * max(high - x, x - low) ** 3 / 6
    start(models, row, math.log(x) if op == Op.LOG else x**power, third)
    add(models, row, first * x ** (power - 1), arg, False)
    _add_product(models, row, second * x ** (power - 2) / 2, arg, arg, size)


@compiled
def _repeating(code: Code, row: int, models: Any, a: int, b: int, scratch: Any) -> float:
    """The divided difference at the arguments' constants, with rows a and b once more if given."""
    count = 0
    for k in range(code.starts[row], code.starts[row + 1]):
        scratch[0, count] = models[code.args[k], CENTRE]
        count += 1
    for again in (a, b):
        if again >= 0:
            scratch[0, count] = models[again, CENTRE]
            count += 1
    return difference(scratch, count)


@compiled
def _expand_exp(code: Code, row: int, models: Any, ranges: Any, size: int, scratch: Any) -> None:
    """A divided difference is a mean of exp over mixtures of its nodes. That bounds the third term.

    Its derivative by a node is the divided difference with that node repeated.
    """
    first, end = code.starts[row], code.starts[row + 1]
    reach = beyond = 0.0
    for k in range(first, end):
        low, high = ranges[code.args[k], 0], ranges[code.args[k], 1]
        x = models[code.args[k], CENTRE]
        reach, beyond = max(reach, high - x, x - low), max(beyond, x - high)
    if not reach < _STEEP:
        start(models, row, 0.0, math.inf)
        return
    value = _repeating(code, row, models, -1, -1, scratch)
    start(models, row, value, ranges[row, 1] * math.exp(beyond) * reach**3 / 6 + 1e-290)
    alone = end - first == 1
    for i in range(first, end):
        a = code.args[i]
        if ranges[a, 0] == ranges[a, 1] == models[a, CENTRE]:
            continue
        add(
            models, row, value if alone else _repeating(code, row, models, a, -1, scratch), a, False
        )
        for j in range(i, end):
            b = code.args[j]
            if not ranges[b, 0] == ranges[b, 1] == models[b, CENTRE]:
                second = value / 2 if alone else _repeating(code, row, models, a, b, scratch)
                _add_product(models, row, second, a, b, size)
