"""Cutting a quadrature into panels, and bounding its error on each. See docs/general-proof.md.

The bound comes from how far the integrand can move on a complex disc around the panel. That is
found by arithmetic on discs: each value has the range that it takes at the panel's centre, and two
radii, one absolute and one relative to that value.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.gauss import gauss_rule
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.kernels import tables
from perishopt.formulations.engine.kernels.code import Code, option_at
from perishopt.formulations.engine.kernels.intervals import down, range_of, times, up

MOST_NODES = 16
MOST_PANELS = 3000
TOO_WIDE = -1
FINEST = 1e-15
"""The `finest` for a value at a point."""
SHARE_OF_PEAK = 1e-7
_SPENT = 1e-12
VAST = 1e250
"""An integral this large counts as infinite, which spares many panels."""

_ELLIPSE = 5.0  # Bernstein's parameter
_DISC = (_ELLIPSE + 1 / _ELLIPSE) / 2  # the radius that covers that ellipse, in half widths
_ERROR_FACTOR = 9 / (1 - 1 / _ELLIPSE)

ABSOLUTE, RELATIVE, PEAK, SIZE, LOW, HIGH, FACTS = range(7)
"""The columns of `Mesh.facts`. Only running integrals have the last four: a bound on their
integrand, the size that their error is measured against, and their range at the panel's start."""


def _gauss_rules() -> tuple[Any, Any]:
    """By their number of nodes."""
    nodes, weights = np.zeros((MOST_NODES + 1,) * 2), np.zeros((MOST_NODES + 1,) * 3)
    for count in range(1, MOST_NODES + 1):
        nodes[count, :count], weights[count, : count + 1, :count] = gauss_rule(count)
    return nodes, weights


NODES, WEIGHTS = _gauss_rules()


class Mesh(NamedTuple):
    """The tables that these functions work in, with a row for each atom."""

    ranges: Any
    """Those of the rows outside the integrand are filled in first."""
    facts: Any
    scratch: Any


@compiled
def inner_start(code: Code, row: int) -> int:
    """Where the rows of its integrand begin, among the quadrature's arguments."""
    return int(code.starts[row] + 1 + code.constants[row])


@compiled
def begin(code: Code, row: int, mesh: Mesh, share_of_peak: float) -> None:
    """Each error is measured against the total so far, or the integrand's size in the middle.

    That may lie far out in the tail of a peak, so a share of its largest value counts too.
    """
    facts = mesh.facts
    for k in range(code.starts[row], code.starts[row + 1]):
        for column in range(facts.shape[1]):
            facts[code.args[k], column] = 0.0
    for spread in (1.0, 0.0):
        _survey(code, row, mesh, 0.0, 1.0, spread, 0.0)
        for k in range(inner_start(code, row), code.starts[row + 1]):
            inner = code.args[k]
            if code.ops[inner] == Op.RUNNING:
                size = _size(mesh.ranges, code.args[code.starts[inner]])
                if spread:
                    facts[inner, PEAK], size = size, share_of_peak * size
                if facts[inner, SIZE] < size < math.inf:
                    facts[inner, SIZE] = size


@compiled
def is_below(code: Code, row: int, mesh: Mesh, size: float) -> bool:
    """Whether the integrand is nowhere as large as this. It comes after `begin`."""
    return bool(0 < mesh.facts[code.args[code.starts[row + 1] - 1], PEAK] < size)


@compiled
def was_too_lax(code: Code, row: int, mesh: Mesh) -> bool:
    """Whether some integral has turned out far smaller than its error was measured against."""
    for k in range(inner_start(code, row), code.starts[row + 1]):
        inner = code.args[k]
        size, total = mesh.facts[inner, SIZE], mesh.facts[inner, LOW]
        if code.ops[inner] == Op.RUNNING and size > 100 * abs(total):
            return True
    return False


@compiled
def next_panel(
    code: Code, row: int, mesh: Mesh, start: float, width: float, tolerance: float, finest: float
) -> tuple[float, int]:
    """The width of the panel from `start`, which is at most `width`, and its number of nodes.

    No nodes means a sliver, on which only the integrand's range is used. A panel is no narrower
    than the share `finest` of its distance from the ends, and may then be a sliver that is
    `TOO_WIDE` for the tolerance.
    """
    narrowest = max(finest * min(start, 1 - start), 4e-16 * start, finest**20)
    width = 1 - start if 1 - start < _SPENT else min(width, 1 - start)
    while True:
        share = _survey(code, row, mesh, start, width, 0.0, _DISC)
        if share < 1 and width * share > narrowest:
            width *= share
            continue
        count = _nodes_needed(code, row, mesh, width, tolerance)
        if count <= MOST_NODES:
            return width, count
        if _is_undecided(code, row, mesh):
            return width, 0
        is_at_an_end = start == 0 or width == 1 - start
        is_spent = finest == FINEST and is_at_an_end and _seems_spent(code, row, mesh, width)
        if is_spent or _is_sliver(code, row, mesh, start, width, tolerance):
            return width, 0
        if width <= narrowest:
            return width, TOO_WIDE
        width /= 2 if start else 4


@compiled
def next_width(start: float, last_width: float, count: int) -> float:
    """The one to try first. A panel that needed few nodes may have been cut short by a knot."""
    return max(2 * last_width, start / 8) if 0 < count < 4 else 2 * last_width


@compiled
def error(mesh: Mesh, integrand: int, width: float, degree: int) -> float:
    """Of a rule that is exact below this degree, on the panel that was just chosen."""
    return float(width / 2 * _ERROR_FACTOR * mesh.facts[integrand, ABSOLUTE] / _ELLIPSE**degree)


@compiled
def _allowed(mesh: Mesh, running: int, tolerance: float) -> float:
    facts = mesh.facts
    so_far = max(abs(facts[running, LOW]), abs(facts[running, HIGH]))
    return float(tolerance * max(facts[running, SIZE], so_far) + 1e-300)


@compiled
def _nodes_needed(code: Code, row: int, mesh: Mesh, width: float, tolerance: float) -> int:
    """Gauss's rule has twice the degree at a panel's end that it has at the nodes inside.

    What the panel seems to add counts towards the size that errors are measured against.
    """
    needed, last = 1.0, code.starts[row + 1] - 1
    for k in range(inner_start(code, row), last + 1):
        inner = code.args[k]
        if code.ops[inner] == Op.RUNNING:
            integrand = code.args[code.starts[inner]]
            seen = width * max(mesh.ranges[integrand, 0], -mesh.ranges[integrand, 1])
            mesh.facts[inner, SIZE] = max(mesh.facts[inner, SIZE], min(seen, VAST))
            worst = error(mesh, integrand, width, 0)
            if not worst < math.inf:
                return MOST_NODES + 1
            excess = worst / _allowed(mesh, inner, tolerance)
            needed = max(needed, math.log(excess) / math.log(_ELLIPSE) / 2)
            if k < last:
                needed = max(needed, math.log(excess * width) / math.log(_ELLIPSE))
    return math.ceil(min(needed, MOST_NODES + 1.0))


@compiled
def _seems_spent(code: Code, row: int, mesh: Mesh, width: float) -> bool:
    """Whether a tiny panel adds nothing, going by its centre. That is no bound, so not for proofs.

    It ends the approach to an end at which the integrand has no value, as log t has none at 0.
    """
    for k in range(inner_start(code, row), code.starts[row + 1]):
        inner = code.args[k]
        if code.ops[inner] == Op.RUNNING:
            added = width * abs(_middle(mesh.ranges, code.args[code.starts[inner]]))
            if not added <= _allowed(mesh, inner, _SPENT):
                return False
    return width < 1e-10


@compiled
def _is_undecided(code: Code, row: int, mesh: Mesh) -> bool:
    """Whether a kink moves over the box by more than the panel is wide."""
    for k in range(inner_start(code, row), code.starts[row + 1]):
        inner = code.args[k]
        if code.ops[inner] == Op.CASE:
            selector = code.args[code.starts[inner]]
            low, high = mesh.ranges[selector, 0], mesh.ranges[selector, 1]
            if low < 0 < high and high - low > mesh.facts[selector, ABSOLUTE]:
                return True
    return False


@compiled
def _is_sliver(
    code: Code, row: int, mesh: Mesh, start: float, width: float, tolerance: float
) -> bool:
    ranges_across(code, row, mesh, start, width)
    for k in range(inner_start(code, row), code.starts[row + 1]):
        inner = code.args[k]
        if code.ops[inner] == Op.RUNNING:
            integrand = code.args[code.starts[inner]]
            spread = mesh.ranges[integrand, 1] - mesh.ranges[integrand, 0]
            if not width * spread <= _allowed(mesh, inner, tolerance):
                return False
    return True


@compiled
def ranges_across(code: Code, row: int, mesh: Mesh, start: float, width: float) -> None:
    """Leaves in the mesh the range that each value takes anywhere on the panel."""
    _survey(code, row, mesh, start, width, 1.0, 0.0)


@compiled
def overflows(code: Code, row: int, mesh: Mesh) -> bool:
    """Whether some part of the integrand is surely vast near the end, so that no panel will do."""
    _survey(code, row, mesh, 0.998, 0.002, 0.0, 0.0)
    for k in range(inner_start(code, row), code.starts[row + 1]):
        if mesh.ranges[code.args[k], 0] > VAST:
            return True
    return False


@compiled
def _survey(
    code: Code, row: int, mesh: Mesh, start: float, width: float, spread: float, disc: float
) -> float:
    """Ranges within `spread` half widths of the panel's centre, and radii on a disc around it.

    Returns the share of the panel that lies before the first knot of a table.
    """
    ranges, facts, half, share = mesh.ranges, mesh.facts, width / 2, 1.0
    length = code.args[code.starts[row]]
    shortest, longest = ranges[length, 0], ranges[length, 1]
    for k in range(inner_start(code, row), code.starts[row + 1]):
        inner = code.args[k]
        op, absolute, relative = code.ops[inner], 0.0, 0.0
        if op == Op.PACE:
            low, high = shortest, longest
        elif op == Op.SINCE or op == Op.UNTIL:
            centre = start + half if op == Op.SINCE else 1 - start - half
            near, far = max(centre - spread * half, 0.0), centre + spread * half
            low, high = times(shortest, longest, near, far)
            absolute, relative = _size(ranges, length) * disc * half, disc * half / centre
        elif op == Op.RUNNING:
            integrand = code.args[code.starts[inner]]
            moves = facts[integrand, ABSOLUTE] if disc else 0.0
            low, high = ranges[integrand, 0] - moves, ranges[integrand, 1] + moves
            absolute, relative = max(-low, high) * disc * half, math.inf
            low, high = times(low, high, half * (1 - spread), half * (1 + spread))
            low, high = down(low + facts[inner, LOW]), up(high + facts[inner, HIGH])
        else:
            low, high = range_of(code, inner, ranges, mesh.scratch)
            if disc:
                absolute, relative = _radii(code, inner, ranges, facts)
            if disc and op == Op.TABLE:
                time = code.args[code.starts[inner]]
                reach = code.weights[code.starts[inner]] * facts[time, ABSOLUTE] / disc
                share = min(share, tables.share_to_knot(code, inner, _middle(ranges, time), reach))
        ranges[inner, 0], ranges[inner, 1] = low, high
        if disc:
            facts[inner, ABSOLUTE], facts[inner, RELATIVE] = _tightened(
                absolute, relative, low, high
            )
    return share


@compiled
def _size(ranges: Any, row: int) -> float:
    return float(max(-ranges[row, 0], ranges[row, 1]))


@compiled
def _middle(ranges: Any, row: int) -> float:
    return float(ranges[row, 0] + ranges[row, 1]) / 2


@compiled
def _tightened(absolute: float, relative: float, low: float, high: float) -> tuple[float, float]:
    """Each radius bounds the other. One that is no number becomes infinite."""
    absolute = absolute if absolute < math.inf else math.inf
    relative = relative if relative < math.inf else math.inf
    if absolute == 0 or relative == 0:
        return 0.0, 0.0
    if relative * max(-low, high) < absolute:
        absolute = relative * max(-low, high)
    if absolute < relative * max(low, -high):
        relative = absolute / max(low, -high)
    return absolute, relative


@compiled
def _radii(code: Code, row: int, ranges: Any, facts: Any) -> tuple[float, float]:
    """Both are infinite where the operation may not be analytic on the disc."""
    op, power = code.ops[row], code.constants[row]
    first, end = code.starts[row], code.starts[row + 1]
    arg, last = code.args[first], code.args[end - 1]
    absolute, relative = facts[arg, ABSOLUTE], facts[arg, RELATIVE]
    if op == Op.SUM:
        return _radii_of_sum(code, row, ranges, facts)
    if op == Op.PRODUCT:
        other = facts[last, ABSOLUTE]
        moved = absolute * (_size(ranges, last) + other) if absolute else 0.0
        moved += other * _size(ranges, arg) if other else 0.0
        return moved, (1 + relative) * (1 + facts[last, RELATIVE]) - 1
    if op == Op.EXP:  # a divided difference is a mean of exp over mixtures of its arguments
        highest = -math.inf
        for k in range(first, end):
            absolute = max(absolute, facts[code.args[k], ABSOLUTE])
            highest = max(highest, ranges[code.args[k], 1] + facts[code.args[k], ABSOLUTE])
        return math.exp(highest) if absolute < math.inf else math.inf, math.expm1(absolute)
    if op == Op.POWER and power > 0 and power % 1 == 0:
        moved = power * (_size(ranges, arg) + absolute) ** (power - 1) * absolute
        return moved, power * (1 + relative) ** (power - 1) * relative
    if op == Op.POWER and relative < 1:
        steepest = (1 + relative if power > 1 else 1 - relative) ** (power - 1)
        return math.inf, abs(power) * steepest * relative
    if op == Op.LOG and relative < 1:
        return -math.log1p(-relative), math.inf
    if op == Op.CASE:
        return _radii_of_case(code, row, ranges, facts)
    if op == Op.TABLE:
        return tables.value_and_reach(code, row, _middle(ranges, arg), absolute)[1], math.inf
    if op == Op.CONVOLUTION or op == Op.NOT_NEGATIVE:
        return absolute, relative
    return math.inf, math.inf


@compiled
def _radii_of_sum(code: Code, row: int, ranges: Any, facts: Any) -> tuple[float, float]:
    """Where all terms have one sign, it moves relatively no further than any of them."""
    absolute = relative = 0.0
    may_add, may_subtract = code.constants[row] > 0, code.constants[row] < 0
    for k in range(code.starts[row], code.starts[row + 1]):
        weight, arg = code.weights[k], code.args[k]
        absolute += abs(weight) * facts[arg, ABSOLUTE]
        relative = max(relative, facts[arg, RELATIVE])
        low, high = weight * ranges[arg, 0], weight * ranges[arg, 1]
        may_add, may_subtract = may_add or max(low, high) > 0, may_subtract or min(low, high) < 0
    return absolute, math.inf if may_add and may_subtract else relative


@compiled
def _radii_of_case(code: Code, row: int, ranges: Any, facts: Any) -> tuple[float, float]:
    first, count = code.starts[row], code.starts[row + 1] - code.starts[row] - 1
    selector = code.args[first]
    # By Schwarz's lemma, on the panel itself. The chosen option may go on into the whole disc.
    moves = facts[selector, ABSOLUTE] / _DISC
    lowest = option_at(ranges[selector, 0] - moves, count)
    highest = option_at(ranges[selector, 1] + moves, count)
    if moves and (lowest != highest or moves == math.inf):
        return math.inf, math.inf
    absolute = relative = 0.0
    for k in range(first + 1 + lowest, first + 2 + highest):
        absolute = max(absolute, facts[code.args[k], ABSOLUTE])
        relative = max(relative, facts[code.args[k], RELATIVE])
    return absolute, relative
