"""The value of a graph at many points, in compiled code."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.kernels import panels, tables
from perishopt.formulations.engine.kernels.code import Code, option_at
from perishopt.formulations.engine.kernels.differences import MOST_RATES, difference
from perishopt.formulations.engine.kernels.intervals import UPPER_RATES
from perishopt.formulations.engine.kernels.panels import HIGH, LOW, NODES, WEIGHTS, Mesh

_TRIES, _LOW, _HIGH, _BELOW, _ABOVE, _ROOT_FACTS = range(6)
_ROUNDING = 1e-13


class Work(NamedTuple):
    values: Any
    """A row for each node of a panel, and a last one for all that is outside the integrals."""
    roots: Any
    """The state of the search for each column."""
    mesh: Mesh


def workspace(code: Code, columns: int) -> Work:
    rows = len(code.ops)
    scratch = np.empty((UPPER_RATES + 1, MOST_RATES))
    mesh = Mesh(np.empty((rows, 2)), np.empty((rows, panels.FACTS)), scratch)
    return Work(np.empty((panels.MOST_NODES + 1, rows)), np.empty((_ROOT_FACTS, columns)), mesh)


@compiled
def run(code: Code, points: Any, solve: bool, tolerance: float, found: Any, work: Work) -> None:
    values, roots = work.values[-1], work.roots
    for k in range(len(points)):
        row = 0
        for column in range(points.shape[1]):
            roots[_TRIES, column] = 0
        while row < len(values):
            first, op = code.starts[row], code.ops[row]
            if op == Op.VARIABLE:
                values[row] = points[k, int(code.constants[row])]
            elif solve and op == Op.ROOT:
                variable, residual = code.args[first], values[code.args[first + 1]]
                column = int(code.constants[variable])
                values[row] = _next_try(roots, column, values[variable], residual)
                points[k, column] = values[row]
                if roots[_TRIES, column]:
                    row = variable - 1
            elif op == Op.QUADRATURE:
                values[row] = _integral(code, row, work, tolerance)
            elif not code.is_inner[row]:
                values[row] = _value(code, row, values, work.mesh.scratch)
            row += 1
        for output in range(len(code.outputs)):
            found[k, output] = values[code.outputs[output]]


@compiled
def _integral(code: Code, row: int, work: Work, tolerance: float) -> float:
    values, mesh = work.values, work.mesh
    if values[-1, code.args[code.starts[row]]] == 0:
        return 0.0
    for k in range(code.starts[row], panels.inner_start(code, row)):
        outer = code.args[k]
        if not abs(values[-1, outer]) < math.inf:
            return math.nan
        mesh.ranges[outer, 0] = mesh.ranges[outer, 1] = values[-1, outer]
        for node in range(panels.MOST_NODES):
            values[node, outer] = values[-1, outer]
    for share_of_peak in (panels.SHARE_OF_PEAK, 0.0):
        panels.begin(code, row, mesh, share_of_peak)
        total = _over_all_panels(code, row, work, tolerance)
        if not (abs(total) < math.inf and panels.was_too_lax(code, row, mesh)):
            break
    return total


@compiled
def _over_all_panels(code: Code, row: int, work: Work, tolerance: float) -> float:
    mesh, start, width, total = work.mesh, 0.0, 1.0, code.args[code.starts[row + 1] - 1]
    if panels.overflows(code, row, mesh):
        return math.inf
    for _ in range(panels.MOST_PANELS):
        width, count = panels.next_panel(code, row, mesh, start, width, tolerance, panels.FINEST)
        if count == panels.TOO_WIDE and start > 0:  # at a pole
            break
        _add_panel(code, row, work, start, width, max(count, 1))
        is_last = width == 1 - start
        if is_last or not abs(mesh.facts[total, LOW]) < panels.VAST:
            return float(mesh.facts[total, LOW]) * (1.0 if is_last else math.inf)
        start += width
        width = panels.next_width(start, width, count)
    return math.nan


@compiled
def _add_panel(code: Code, row: int, work: Work, start: float, width: float, count: int) -> None:
    values, facts, last = work.values, work.mesh.facts, code.starts[row + 1] - 1
    length = values[-1, code.args[code.starts[row]]]
    for k in range(panels.inner_start(code, row), last + 1):
        inner = code.args[k]
        op = code.ops[inner]
        if op == Op.RUNNING:
            integrand = code.args[code.starts[inner]]
            for node in range(count if k == last else 0, count + 1):
                total = 0.0
                for other in range(count):
                    total += WEIGHTS[count, node, other] * values[other, integrand]
                total = facts[inner, LOW] + width * total
                if node < count:
                    values[node, inner] = total
            facts[inner, LOW] = facts[inner, HIGH] = total
            continue
        for node in range(count):
            if op == Op.SINCE:
                values[node, inner] = length * (start + width * NODES[count, node])
            elif op == Op.UNTIL:
                values[node, inner] = length * (1 - start - width * NODES[count, node])
            elif op == Op.PACE:
                values[node, inner] = length
            else:
                values[node, inner] = _value(code, inner, values[node], work.mesh.scratch)


@compiled
def _value(code: Code, row: int, values: Any, scratch: Any) -> Any:
    op, constant = code.ops[row], code.constants[row]
    first, end = code.starts[row], code.starts[row + 1]
    if op == Op.SUM:
        return _sum(code, first, end, constant, values)
    x = values[code.args[first]]
    if op == Op.PRODUCT:
        return x * values[code.args[first + 1]]
    if op == Op.EXP:
        if end - first == 1:
            return math.exp(x)
        for k in range(first, end):
            scratch[0, k - first] = values[code.args[k]]
        return difference(scratch, end - first)
    if op == Op.POWER:
        return x * x if constant == 2 else x**constant
    if op == Op.MAGNITUDE:
        return abs(x)
    if op == Op.LOG:
        return math.log(x)
    if op == Op.CASE:
        return values[code.args[first + 1 + option_at(x, end - first - 1)]]
    if op == Op.NOT_NEGATIVE and -_ROUNDING * abs(code.constants[code.args[first]]) < x < 0:
        return 0.0  # or a demand of -1e-13, at the top price, would turn vast costs into income
    if op == Op.TABLE:
        return tables.value_and_reach(code, row, x, 0.0)[0]
    return x


@compiled
def _sum(code: Code, first: int, end: int, total: float, values: Any) -> float:
    """Compensated, after Neumaier: a refunded order cost must not swamp a short cycle's flows."""
    lost = 0.0
    for k in range(first, end):
        term = code.weights[k] * values[code.args[k]]
        new = total + term
        lost += (total - new) + term if abs(total) >= abs(term) else (term - new) + total
        total = new
    return total + lost if math.isfinite(total) else total


@compiled
def _next_try(state: Any, column: int, x: float, residual: float) -> float:
    """Anderson and Björck's false position, from both ends. No tries are left once it is done."""
    state[_TRIES, column] += 1
    tries = state[_TRIES, column]
    if tries == 1:  # at whatever value the point came with
        state[_LOW, column], state[_HIGH, column] = 0.0, 1.0
        return 0.0
    near, far, end = (_BELOW, _ABOVE, _LOW) if residual < 0 else (_ABOVE, _BELOW, _HIGH)
    if tries > 3:
        kept = 1 - residual / state[near, column]
        state[far, column] *= kept if kept > 0 else 0.5
    state[near, column], state[end, column] = residual, x
    low, high = state[_LOW, column], state[_HIGH, column]
    if tries == 2 and residual < 0:
        return 1.0
    step = state[_BELOW, column] / (state[_BELOW, column] - state[_ABOVE, column])
    following = low + (high - low) * step
    is_settled = 1e-9 < step < 1 - 1e-9 or high - low < 1e-9 or tries > 4
    if residual == 0 or high - low < 1e-15 or tries > 200 or (is_settled and following == x):
        state[_TRIES, column] = 0
        return x
    return float(following if low < following < high and tries % 8 else (low + high) / 2)
