"""Branch and bound on one regime, in compiled code. docs/general-proof.md explains each step.

The outputs of the code are the excess of what is earned over the target times the duration, the
duration, and the margins. A box is closed once no point in it has all margins and an excess.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.compilation import inlined
from perishopt.formulations.engine.general_prover import relaxation
from perishopt.formulations.engine.kernels import enclosures
from perishopt.formulations.engine.kernels.code import Code
from perishopt.formulations.engine.kernels.enclosures import Work
from perishopt.formulations.engine.kernels.taylor import CENTRE, CURVES, LINEAR, REMAINDER, SLOPES
from perishopt.formulations.engine.lattice import NEAR

FAR = 1e7
"""A box with no end is not split beyond this many times a variable's usual size."""
_THINNEST = 1e-10
_STRIDE = 4.0


class Axes(NamedTuple):
    """For each variable that has a width."""

    origins: Any
    steps: Any
    usual: Any
    """A size, below which differences count absolutely and above which they count relatively."""
    spans: Any
    """The width of its whole range."""
    urgency: Any
    """A factor on the case for splitting it, while there is no Taylor model to go by."""
    thinnest_far_out: float
    """For all of them, in a box that starts that far out."""


@compiled
def grow(
    code: Code, work: Work, table: Any, axes: Axes, boxes: Any, bounds: Any, end: int, count: int
) -> tuple[int, int]:
    """Examines up to `count` boxes from the front of the queue, which ends at `end`, adding parts.

    Returns its new front and end. The bound of an examined box becomes -inf, unless it is still
    open and cannot be split. The target is each box's last variable.
    """
    front = 0
    while front < min(end, count):
        box, part = boxes[front], boxes[end]
        _copy(box, part)
        bound = min(_examine(code, work, table, axes, box, part), bounds[front])
        bounds[front] = -math.inf
        if bound > -math.inf:
            axis = _axis_to_split(code, work, axes, part)
            bounds[end] = bounds[end + 1] = bound
            if _has_shrunk(box, part, axis):
                end += 1
            elif axis < 0:
                bounds[front] = bound
            else:
                _copy(part, boxes[end + 1])
                part[axis, 1], boxes[end + 1, axis, 0] = _cut(
                    axes, axis, part[axis, 0], part[axis, 1]
                )
                end += 2
        front += 1
    return front, end


@compiled
def _copy(box: Any, into: Any) -> None:
    for k in range(len(box)):
        into[k, 0], into[k, 1] = box[k, 0], box[k, 1]


@compiled
def _has_shrunk(box: Any, part: Any, axis: int) -> bool:
    """So much that it is worth a new look before it is split: along the axis, or with none, any."""
    for k in range(len(box)):
        if axis in (k, -1) and part[k, 1] - part[k, 0] < 0.4 * (box[k, 1] - box[k, 0]) < math.inf:
            return True
    return False


@inlined
def _examine(code: Code, work: Work, table: Any, axes: Axes, box: Any, part: Any) -> float:
    """A bound on the profit in the box, or -inf if it is closed. `part` shrinks to what is open."""
    enclosures.run(code, box, work, True)
    ranges, models, size = work.ranges, work.models, len(axes.steps)
    objective, total = code.outputs[0], len(work.models) - 1
    excess = ranges[objective, 1]
    for row in code.outputs[2:]:
        if ranges[row, 1] < 0:
            return -math.inf
        _shrink(models, row, size, box, part)
    if excess > 0 and models[objective, REMAINDER] < math.inf:
        relaxation.lagrangian(models, code.outputs, ranges, size, table)
        highest = relaxation.highest(models, total, size, table)
        excess = highest if highest < excess else excess
        _shrink(models, total, size, box, part)
    if excess <= 0:
        return -math.inf
    for k in range(size):
        if axes.steps[k]:
            part[k, 0] = _allowed(axes, k, part[k, 0], 1.0, -NEAR)
            part[k, 1] = _allowed(axes, k, part[k, 1], -1.0, -NEAR)
        if part[k, 0] > part[k, 1]:
            return -math.inf
    bound = box[-1, 0] + excess / max(ranges[code.outputs[1], 0], 0.0)
    return bound if bound > -math.inf else math.inf


@compiled
def _shrink(models: Any, row: int, size: int, box: Any, part: Any) -> None:
    """Cuts off the ends of each variable at which this model is surely negative."""
    most = models[row, CENTRE] + models[row, SLOPES] + relaxation.rise(models, row, size)
    for k in range(size):
        slope = models[row, LINEAR + k]
        if most < 2 * abs(slope) < math.inf:
            kept = (box[k, 1] - box[k, 0]) * most / (2 * abs(slope))
            kept += 1e-14 * (abs(box[k, 0]) + abs(box[k, 1]))
            if slope > 0:
                part[k, 0] = max(part[k, 0], box[k, 1] - kept)
            else:
                part[k, 1] = min(part[k, 1], box[k, 0] + kept)


@compiled
def _allowed(axes: Axes, k: int, value: float, way: float, beyond: float) -> float:
    """The next allowed value upwards (`way` 1) or downwards (-1), as in `Lattice`."""
    step = axes.steps[k]
    place = step / value if step < 0 else (value - axes.origins[k]) / step
    if abs(place) > 1e15:
        return value
    place = way * math.ceil(way * place + (beyond if beyond > 0 else beyond * (1 + abs(place))))
    if step < 0:
        return float(step / place) if place < 0 else math.inf
    return float(axes.origins[k] + place / (1 / step))


@compiled
def _cut(axes: Axes, k: int, low: float, high: float) -> tuple[float, float]:
    """The end of the lower part and the start of the upper. Wide ranges are cut by their ratio."""
    usual = axes.usual[k]
    cut = (low + high) / 2
    if high == math.inf:
        cut = _STRIDE * max(low, usual)
    elif low >= 0 and high > _STRIDE * max(low, usual):
        cut = math.sqrt(max(low, usual) * high)
    if not axes.steps[k]:
        return cut, cut
    below = _allowed(axes, k, cut, -1.0, 0.0)
    return below, _allowed(axes, k, below, 1.0, 0.5)


@inlined
def _axis_to_split(code: Code, work: Work, axes: Axes, box: Any) -> int:
    """By relative width, and by its part in what keeps the box open. -1 if there is none."""
    models, size, total = work.models, len(axes.steps), len(work.models) - 1
    is_modelled = models[code.outputs[0], REMAINDER] < math.inf and (
        models[total, REMAINDER] < models[total, SLOPES] + models[total, CURVES]
    )
    excess = 0.0 if is_modelled else _rough_excess(code, work, box)
    best, most, thinnest = -1, 0.0, _THINNEST
    for k in range(size):
        if box[k, 1] == math.inf and box[k, 0] >= FAR * axes.usual[k]:
            thinnest = axes.thinnest_far_out
    for k in range(size):
        low, high, usual = box[k, 0], box[k, 1], axes.usual[k]
        score = (high - low) / min(max(abs(low), abs(high)) + usual, axes.spans[k])
        if high == math.inf:
            score = 1.0 if low < FAR * usual else 0.0
        urgency = 1.0 if is_modelled else axes.urgency[k]
        if score < thinnest or urgency * score <= most:
            continue
        if is_modelled:
            score *= math.sqrt(1e-3 + _share_of_curvature(models, total, size, k))
        else:  # what would be gained if this variable were known
            box[k, 0] = _cut(axes, k, low, high)[0] * (_STRIDE**2 if high == math.inf else 1.0)
            box[k, 1] = high if high == math.inf else box[k, 0]
            left = _rough_excess(code, work, box)
            box[k, 0], box[k, 1] = low, high
            score *= urgency * (1 - 0.9 * left / excess if left < excess else 0.1)
        if score > most:
            best, most = k, score
    return best


@inlined
def _rough_excess(code: Code, work: Work, box: Any) -> float:
    enclosures.run(code, box, work, False)
    for row in code.outputs[2:]:
        if work.ranges[row, 1] < 0:
            return 0.0
    return float(max(work.ranges[code.outputs[0], 1], 0.0))


@compiled
def _share_of_curvature(models: Any, row: int, size: int, k: int) -> float:
    place, curves = LINEAR + size, 0.0
    for i in range(size):
        for j in range(i, size):
            curves += abs(models[row, place]) if i == k or j == k else 0.0
            place += 1
    return float(curves / (models[row, CURVES] + 1e-300))
