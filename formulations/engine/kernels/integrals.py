"""Enclosures of an integral on a box. docs/general-proof.md has the argument.

The integrand is enclosed at each node of each panel like any other formula. The weighted sum of
those enclosures, widened by the panel's error, holds the integral at every point of the box.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.kernels import growth, panels, taylor
from perishopt.formulations.engine.kernels.code import Code
from perishopt.formulations.engine.kernels.intervals import ROUNDING, down, range_of, times, up
from perishopt.formulations.engine.kernels.panels import HIGH, LOW, NODES, SIZE, WEIGHTS, Mesh
from perishopt.formulations.engine.kernels.taylor import CENTRE, CURVES, REMAINDER, SLOPES

LAYERS = panels.MOST_NODES + 1
"""One for each node of a panel, and a last one for the running integrals at its start."""

_TIGHTEST, _LOOSEST = 2e-9, 1e-2  # for the error of a panel, relative to the integral
_STEPS = 24
_WILD, _NEGLIGIBLE = 7.0, 1e-40
_STRIDE, _STRIDES = 1.5, 50  # of the steps at each end of an endless length


class Nodes(NamedTuple):
    ranges: Any
    models: Any
    mesh: Mesh


@compiled
def enclose(
    code: Code, row: int, ranges: Any, models: Any, lines: Any, nodes: Nodes, width: float
) -> None:
    """`width` is that of the box, relatively, where it is thinnest. Inf asks for a rough range."""
    with_models = width < math.inf
    mesh, length = nodes.mesh, code.args[code.starts[row]]
    total = code.args[code.starts[row + 1] - 1]
    for k in range(code.starts[row], panels.inner_start(code, row)):
        _share_out(code.args[k], ranges, models, nodes)
    taylor.start(models, row, 0.0, math.inf)
    if ranges[length, 1] == 0:
        ranges[row, 0] = ranges[row, 1] = 0.0
        growth.level(lines, row, 0.0, 0.0)
        return
    if ranges[length, 1] == math.inf:
        _enclose_endless(code, row, ranges, lines, mesh)
        return
    panels.begin(code, row, mesh, panels.SHARE_OF_PEAK)
    if panels.is_below(code, row, mesh, _NEGLIGIBLE):
        _enclose_in_steps(code, row, mesh, 1)
    elif not with_models or _is_wild(code, row, mesh):
        _enclose_in_steps(code, row, mesh, _STEPS if with_models else _STEPS // 4)
    else:
        _enclose_on_panels(code, row, nodes, len(lines) - 1, _tolerance(code, row, mesh, width))
        for k in range(models.shape[1]):
            models[row, k] = nodes.models[-1, total, k]
    ranges[row, 0], ranges[row, 1] = mesh.facts[total, LOW], mesh.facts[total, HIGH]
    growth.level(lines, row, ranges[row, 0], ranges[row, 1])


@compiled
def _enclose_on_panels(code: Code, row: int, nodes: Nodes, size: int, tolerance: float) -> None:
    mesh = nodes.mesh
    for k in range(panels.inner_start(code, row), code.starts[row + 1]):
        taylor.start(nodes.models[-1], code.args[k], 0.0, 0.0)
    start, width, left = 0.0, 1.0, panels.MOST_PANELS
    while True:
        finest = math.sqrt(tolerance) if left > 0 else 1.0
        width, count = panels.next_panel(code, row, mesh, start, width, tolerance, finest)
        _add_panel(code, row, nodes, start, width, max(count, 0), size)
        if width == 1 - start:
            break
        start, left = start + width, left - 1
        width = panels.next_width(start, width, count)


@compiled
def _tolerance(code: Code, row: int, mesh: Mesh, width: float) -> float:
    """About a Taylor model's own remainder, which shrinks with the cube of the relative width."""
    length, total = mesh.ranges[code.args[code.starts[row]]], code.args[code.starts[row + 1] - 1]
    integrand = mesh.ranges[code.args[code.starts[total]]]
    spread = (integrand[1] - integrand[0]) / (mesh.facts[total, SIZE] + 1e-300)
    own = max(1 - length[0] / length[1], spread)
    width = min(max(own, width), 5 * width)
    return float(min(max(_LOOSEST * width**3, _TIGHTEST), _LOOSEST))


@compiled
def _is_wild(code: Code, row: int, mesh: Mesh) -> bool:
    """Whether an exponential varies so much over the box that it can have no Taylor model."""
    for k in range(panels.inner_start(code, row), code.starts[row + 1]):
        inner = code.args[k]
        if code.ops[inner] == Op.EXP:
            exponent = mesh.ranges[code.args[code.starts[inner]]]
            if exponent[1] - exponent[0] > _WILD:
                return True
    return False


@compiled
def _enclose_in_steps(code: Code, row: int, mesh: Mesh, steps: int) -> None:
    """Between a lower and an upper Riemann sum, which is quick and cannot fail."""
    for step in range(steps):
        panels.ranges_across(code, row, mesh, step / steps, 1 / steps)
        for k in range(panels.inner_start(code, row), code.starts[row + 1]):
            inner = code.args[k]
            if code.ops[inner] == Op.RUNNING:
                integrand, facts = mesh.ranges[code.args[code.starts[inner]]], mesh.facts[inner]
                least, most = times(integrand[0], integrand[1], 1 / steps, 1 / steps)
                facts[LOW], facts[HIGH] = down(facts[LOW] + least), up(facts[HIGH] + most)


@compiled
def _share_out(outer: int, ranges: Any, models: Any, nodes: Nodes) -> None:
    for side in range(2):
        nodes.mesh.ranges[outer, side] = ranges[outer, side]
    for layer in range(LAYERS - 1):
        for side in range(2):
            nodes.ranges[layer, outer, side] = ranges[outer, side]
        for k in range(models.shape[1]):
            nodes.models[layer, outer, k] = models[outer, k]


@compiled
def _add_panel(
    code: Code, row: int, nodes: Nodes, start: float, width: float, count: int, size: int
) -> None:
    """A sliver has one node, which is as wide as itself."""
    length, last = code.args[code.starts[row]], code.starts[row + 1] - 1
    spread = 0.0 if count else width / 2
    panels.ranges_across(code, row, nodes.mesh, start, width)
    for k in range(panels.inner_start(code, row), last + 1):
        inner = code.args[k]
        op = code.ops[inner]
        if op == Op.RUNNING:
            for node in range(max(count, 1) if k < last else 0):
                _run_up_to(code, inner, nodes, width, count, node, size)
            _run_up_to(code, inner, nodes, width, count, -1, size)
            continue
        for node in range(max(count, 1)):
            ranges, models = nodes.ranges[node], nodes.models[node]
            share = width * NODES[max(count, 1), node]
            if op == Op.SINCE:
                _part_of_length(ranges, models, inner, length, start + share, spread)
            elif op == Op.UNTIL:
                _part_of_length(ranges, models, inner, length, 1 - start - share, spread)
            elif op == Op.PACE:
                _part_of_length(ranges, models, inner, length, 1.0, 0.0)
            else:
                ranges[inner, 0], ranges[inner, 1] = range_of(
                    code, inner, ranges, nodes.mesh.scratch
                )
                taylor.expand(code, inner, models, ranges, size, nodes.mesh.scratch)
            taylor.reconcile(ranges, models, inner, size)


@compiled
def _part_of_length(
    ranges: Any, models: Any, row: int, length: int, share: float, spread: float
) -> None:
    near, far = max(down(share - spread), 0.0), up(share + spread)
    ranges[row, 0], ranges[row, 1] = times(ranges[length, 0], ranges[length, 1], near, far)
    taylor.start(models, row, 0.0, spread * ranges[length, 1])
    taylor.add(models, row, share, length, True)


@compiled
def _run_up_to(
    code: Code, running: int, nodes: Nodes, width: float, count: int, node: int, size: int
) -> None:
    """From the panel's start to one of its nodes, or with -1 to its end."""
    integrand, facts, models = code.args[code.starts[running]], nodes.mesh.facts, nodes.models
    if count:
        error = panels.error(nodes.mesh, integrand, width, count if node >= 0 else 2 * count)
    else:  # within a sliver, anything from none to all of it has been added
        most = max(-nodes.ranges[0, integrand, 0], nodes.ranges[0, integrand, 1])
        error = width / 2 * most if node >= 0 else 0.0
    low, high, remainder = facts[running, LOW], facts[running, HIGH], up(error)
    for k in range(models.shape[2]):
        models[node, running, k] = models[-1, running, k]
        remainder += ROUNDING / 100 * abs(models[node, running, k])  # for the additions below
    for other in range(max(count, 1)):
        weight = width * WEIGHTS[max(count, 1), node if node >= 0 else max(count, 1), other]
        least, most = nodes.ranges[other, integrand, 0], nodes.ranges[other, integrand, 1]
        is_partial = node >= 0 and not count
        least, most = times(
            least, most, 0.0 if is_partial else weight, width if is_partial else weight
        )
        low, high = down(low + least), up(high + most)
        term = models[other, integrand]
        rounding = ROUNDING * (abs(term[CENTRE]) + term[SLOPES] + term[CURVES])
        remainder += abs(weight) * term[REMAINDER] + width * rounding
        for k in range(CENTRE, len(term)):
            models[node, running, k] += weight * term[k]
    if count:
        # On a wide box the error is that of its largest values, and would swamp the least.
        least, most = nodes.mesh.ranges[integrand, 0], nodes.mesh.ranges[integrand, 1]
        reach = width * NODES[count, node] if node >= 0 else width
        least, most = times(least, most, reach, reach)
        low = max(down(low - error), down(facts[running, LOW] + least))
        high = min(up(high + error), up(facts[running, HIGH] + most))
    nodes.ranges[node, running, 0], nodes.ranges[node, running, 1] = low, high
    models[node, running, REMAINDER] += remainder
    taylor.reconcile(nodes.ranges[node], models[node], running, size)
    if node < 0:
        facts[running, LOW] = nodes.ranges[node, running, 0]
        facts[running, HIGH] = nodes.ranges[node, running, 1]


@compiled
def _enclose_endless(code: Code, row: int, ranges: Any, lines: Any, mesh: Mesh) -> None:
    """By steps over half of the shortest length at each end, and one step for all between.

    That step adds between the least and the largest of its integrand for each unit of further
    length, which gives the lines. If the integrand fades, it adds no more than in a length of 1
    over that rate.
    """
    length, total = code.args[code.starts[row]], code.args[code.starts[row + 1] - 1]
    shortest, facts = ranges[length, 0], mesh.facts
    half = shortest / 2
    for k in range(panels.inner_start(code, row), code.starts[row + 1]):
        facts[code.args[k], LOW] = facts[code.args[k], HIGH] = 0.0
    for k in range(_STRIDES, -1, -1):
        near, far = half / _STRIDE ** (k + 1) if k < _STRIDES else 0.0, half / _STRIDE**k
        _step(code, row, mesh, (near, far), (shortest - far, math.inf), far - near, far - near)
    before = facts[total, LOW], facts[total, HIGH]
    _step(code, row, mesh, (half, math.inf), (half, math.inf), 0.0, math.inf)
    integrand = code.args[code.starts[total]]
    least, most = mesh.ranges[integrand, 0], mesh.ranges[integrand, 1]
    if code.constants[total]:  # it fades, so that step has added all that it can
        least = most = 0.0
    else:
        facts[total, LOW], facts[total, HIGH] = before
    for k in range(_STRIDES + 1):
        near, far = half / _STRIDE ** (k + 1) if k < _STRIDES else 0.0, half / _STRIDE**k
        _step(code, row, mesh, (shortest - far, math.inf), (near, far), far - near, far - near)
    low = facts[total, LOW] if least >= 0 else -math.inf
    high = facts[total, HIGH] if most <= 0 else math.inf
    ranges[row, 0], ranges[row, 1] = low, high
    growth.level(lines, row, low, high)
    growth.tangent(lines, row, 1, facts[total, HIGH], most, length, shortest)
    growth.tangent(lines, row, 0, low, least, length, shortest)


@compiled
def _step(
    code: Code,
    row: int,
    mesh: Mesh,
    since: tuple[float, float],
    until: tuple[float, float],
    narrowest: float,
    widest: float,
) -> None:
    ranges, facts = mesh.ranges, mesh.facts
    for k in range(panels.inner_start(code, row), code.starts[row + 1]):
        inner = code.args[k]
        op = code.ops[inner]
        if op == Op.SINCE or op == Op.UNTIL:
            low, high = since if op == Op.SINCE else until
            low, high = down(low), up(high)
        elif op == Op.PACE:
            low = high = 1.0
        elif op == Op.RUNNING:
            integrand = code.args[code.starts[inner]]
            longest = widest if widest < math.inf else up(1 / code.constants[inner])
            low, high = times(ranges[integrand, 0], ranges[integrand, 1], 0.0, longest)
            least, most = times(ranges[integrand, 0], ranges[integrand, 1], narrowest, longest)
            low, high = down(facts[inner, LOW] + low), up(facts[inner, HIGH] + high)
            facts[inner, LOW] = down(facts[inner, LOW] + least)
            facts[inner, HIGH] = up(facts[inner, HIGH] + most)
        else:
            low, high = range_of(code, inner, ranges, mesh.scratch)
        ranges[inner, 0], ranges[inner, 1] = low, high
