"""A bound on an objective over a box under constraints, from their Taylor models.

A small linear program picks multipliers. Any that are not negative would give a valid bound, so the
proof does not rest on that program's accuracy.
"""

from __future__ import annotations

import math
from typing import Any

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.kernels import taylor
from perishopt.formulations.engine.kernels.intervals import ROUNDING
from perishopt.formulations.engine.kernels.taylor import CENTRE, CURVES, LINEAR, REMAINDER, SLOPES

SPARE_ROWS = 5
"""Beside one for each variable, in the table that these functions work in."""
_MEMBERS, _DUALS, _POINT, _SHARES, _RAISED = range(-SPARE_ROWS, 0)


@compiled
def rise(models: Any, row: int, size: int) -> float:
    """The most that the quadratic terms and the remainder can add."""
    total, place = models[row, REMAINDER] + models[row, CURVES], LINEAR + size
    for i in range(size):
        total += min(models[row, place], 0.0)
        place += size - i
    return float(total + ROUNDING * (models[row, CURVES] + models[row, SLOPES]))


@compiled
def lagrangian(models: Any, outputs: Any, ranges: Any, size: int, table: Any) -> None:
    """Puts into the last model the objective, `outputs[0]`, plus multiples of `outputs[2:]`.

    This is the dual simplex method. The first rows of `table` hold the inverse of the basis. A
    member of the basis is the row of a constraint, or -1 for a face of the box.
    """
    objective, total = outputs[0], len(models) - 1
    for i in range(size):
        slope = models[objective, LINEAR + i]
        for k in range(size):
            table[i, k] = 0.0
        table[i, i] = table[_POINT, i] = 1.0 if slope >= 0 else -1.0
        table[_MEMBERS, i], table[_DUALS, i] = -1, abs(slope)
    taylor.start(models, total, 0.0, 0.0)
    taylor.add(models, total, 1.0, objective, True)
    for _ in range(3 * size + 3):
        entering, violation = _most_violated(models, outputs, ranges, size, table)
        if not violation:
            break
        leaving, step = -1, math.inf
        for k in range(size):
            if table[_SHARES, k] > 1e-9 and table[_DUALS, k] / table[_SHARES, k] < step:
                leaving, step = k, table[_DUALS, k] / table[_SHARES, k]
        if leaving < 0:  # no point meets the constraints, which large multipliers will show
            step = 1e3 * (abs(models[total, CENTRE]) + taylor.measure(models, total, size))
            step /= violation
        for k in range(size):
            table[_DUALS, k] = max(table[_DUALS, k] - step * table[_SHARES, k], 0.0)
        if leaving < 0:
            _add_multiple(models, entering, step)
            break
        table[_MEMBERS, leaving], table[_DUALS, leaving] = entering, step
        for i in range(size):
            pivot = table[i, leaving] / table[_SHARES, leaving]
            for k in range(size):
                table[i, k] -= table[_SHARES, k] * pivot
            table[i, leaving] = pivot
            table[_POINT, i] -= violation * pivot
    for k in range(size):
        _add_multiple(models, int(table[_MEMBERS, k]), table[_DUALS, k])
    taylor.measure(models, total, size)


@compiled
def _add_multiple(models: Any, member: int, dual: float) -> None:
    if member >= 0:
        taylor.add(models, len(models) - 1, dual / models[member, SLOPES], member, True)


@compiled
def _most_violated(
    models: Any, outputs: Any, ranges: Any, size: int, table: Any
) -> tuple[int, float]:
    """A member, and by how much. Its normal, in terms of the basis, goes into the shares."""
    member, face, worst = -1, 0, 0.0
    for i in range(size):
        if abs(table[_POINT, i]) - 1 > worst + 1e-9:
            face, worst = i, abs(table[_POINT, i]) - 1
    for row in outputs[2:]:
        if ranges[row, 0] < 0 < models[row, SLOPES] and models[row, REMAINDER] < math.inf:
            margin = models[row, CENTRE] + rise(models, row, size)
            for i in range(size):
                margin += models[row, LINEAR + i] * table[_POINT, i]
            if -margin / models[row, SLOPES] > worst + 1e-9:
                member, worst = row, -margin / models[row, SLOPES]
    for k in range(size):
        if member < 0:
            table[_SHARES, k] = math.copysign(1.0, table[_POINT, face]) * table[face, k]
            continue
        table[_SHARES, k] = 0.0
        for i in range(size):
            table[_SHARES, k] -= models[member, LINEAR + i] / models[member, SLOPES] * table[i, k]
    return member, worst


@compiled
def _minus_hessian(models: Any, row: int, size: int, table: Any) -> None:
    place = LINEAR + size
    for i in range(size):
        for j in range(i, size):
            table[i, j] = table[j, i] = -models[row, place] * (2 if i == j else 1)
            place += 1


@compiled
def _make_concave(models: Any, row: int, size: int, table: Any, boldly: bool) -> bool:
    """Elimination, which raises any pivot that is too small. If bold, it fails rather than that."""
    _minus_hessian(models, row, size, table)
    for i in range(size):
        others = 0.0
        for j in range(i + 1, size):
            others += abs(table[i, j])
        least = 1e-4 * others if boldly else others
        if boldly and table[i, i] < least:
            return False
        table[_RAISED, i] = max(least - table[i, i], 0.0)
        for j in range(i + 1, size if others else 0):
            for k in range(i + 1, size):
                table[j, k] -= table[j, i] * table[i, k] / max(table[i, i], least)
    return True


@compiled
def highest(models: Any, row: int, size: int, table: Any) -> float:
    """A bound on a model. Multiples of 1 - x^2 make it concave, so that it is below a tangent."""
    if not _make_concave(models, row, size, table, True):
        _make_concave(models, row, size, table, False)
    _minus_hessian(models, row, size, table)
    value = models[row, CENTRE] + models[row, REMAINDER] + 1e-6 * models[row, CURVES]
    for i in range(size):
        table[i, i] += table[_RAISED, i]
        value += table[_RAISED, i] / 2
        table[_POINT, i] = 0.0
    for sweep in range(13):
        for i in range(size):
            x, slope = table[_POINT, i], models[row, LINEAR + i]
            for j in range(size):
                slope -= table[i, j] * table[_POINT, j]
            if sweep == 12:
                value += x * (slope + models[row, LINEAR + i]) / 2 + abs(slope) - slope * x
            elif slope:
                table[_POINT, i] = min(max(x + slope / max(table[i, i], 1e-300), -1.0), 1.0)
    plain = models[row, CENTRE] + models[row, SLOPES] + rise(models, row, size)
    return float(min(value + ROUNDING * models[row, SLOPES], plain))
