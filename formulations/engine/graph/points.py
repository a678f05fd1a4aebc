"""The value of a graph at many points, in compiled code."""

from __future__ import annotations

import math
from typing import Any

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.graph.code import Code
from perishopt.formulations.engine.graph.differences import MOST_RATES as MOST_RATES
from perishopt.formulations.engine.graph.differences import difference
from perishopt.formulations.engine.graph.nodes import Op

# After the three rows that `difference` uses come those of each root's search.
_TRIES, _LOW, _HIGH, _BELOW, _ABOVE, SCRATCH = range(3, 9)


@compiled
def run(code: Code, points: Any, solve: bool, found: Any, values: Any, scratch: Any) -> None:
    for k in range(len(points)):
        row = 0
        for column in range(points.shape[1]):
            scratch[_TRIES, column] = 0
        while row < len(values):
            first = code.starts[row]
            if code.ops[row] == Op.VARIABLE:
                values[row] = points[k, int(code.constants[row])]
            elif solve and code.ops[row] == Op.ROOT:
                variable, residual = code.args[first], values[code.args[first + 1]]
                column = int(code.constants[variable])
                values[row] = _next_try(scratch, column, values[variable], residual)
                points[k, column] = values[row]
                if scratch[_TRIES, column]:
                    row = variable - 1
            else:
                values[row] = _value(code, row, values, scratch)
            row += 1
        for output in range(len(code.outputs)):
            found[k, output] = values[code.outputs[output]]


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
        for k in range(first, end):
            scratch[0, k - first] = values[code.args[k]]
        return difference(scratch, end - first)
    if op == Op.POWER:
        return x * x if constant == 2 else x**constant
    if op == Op.MAGNITUDE:
        return abs(x) if constant == 1 else abs(x) ** constant
    if op == Op.LOG:
        return math.log(x)
    if op == Op.CASE:
        return values[code.args[first + 1 + option_at(x, end - first - 1)]]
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
def option_at(selector: float, count: int) -> int:
    return math.ceil(min(selector, count - 1.0)) if selector > 0 else 0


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
