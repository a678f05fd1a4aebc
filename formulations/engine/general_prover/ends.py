"""The ends of an open horizon: cycles that grow or shrink for ever, and prices that rise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.general_prover import rescaling
from perishopt.formulations.engine.general_prover.asymptotes import (
    INVERSE,
    LINEAR,
    Expansion,
    Ray,
)
from perishopt.formulations.engine.graph.nodes import Node
from perishopt.formulations.engine.local_search.multistart import Way
from perishopt.formulations.engine.program import TIMES, Part, Program, Smooth
from perishopt.formulations.fields.limits import FEASIBLE
from perishopt.formulations.fields.values import Array

_CORNER = 1e-8  # of a usual cycle: the profit changes by far less than the prover's gap in there


class Limit(NamedTuple):
    """What the policies on one ray tend to earn."""

    profit: float
    is_attained: bool
    """Whether those far enough along it earn that much."""
    is_complete: bool = True
    """Whether the limits of the other rays are known too."""


@np.errstate(all="ignore")
def limit_from(program: Program, point: Array, way: Way) -> Limit:
    """The best of the rays from this point. It is -inf for one that leaves the policies."""
    limits, is_complete = [], True
    for ray in _rays(program, point, way):
        try:
            if all(_holds(program, ray, each) for each in program.whole.conditions):
                limits.append(_limit(program, ray))
            else:
                limits.append(Limit(-math.inf, False))
        except ArithmeticError:
            is_complete = False
    best = max(limits, default=Limit(-math.inf, False))
    return best._replace(is_complete=is_complete)


def _rays(program: Program, point: Array, way: Way) -> Iterator[Ray]:
    """A cycle may change both phases in proportion, or one alone."""
    columns = program.columns
    fixed = {column: Expansion.number(float(value)) for column, value in enumerate(point)}
    if way is Way.HIGHER:
        yield Ray(program.graph, fixed | {columns["price"]: Expansion.of([(LINEAR, 1.0)])})
        return
    times = [columns[name] for name in TIMES if name in columns]
    shares = point[times] / point[times].sum()
    if way is Way.SHORTER:
        for weights in (shares, *np.eye(len(times))):
            pairs = zip(times, weights.tolist(), strict=True)
            yield Ray(
                program.graph, fixed | {k: Expansion.of([(INVERSE, weight)]) for k, weight in pairs}
            )
    else:
        pairs = zip(times, shares.tolist(), strict=True)
        yield Ray(program.graph, fixed | {k: Expansion.of([(LINEAR, share)]) for k, share in pairs})
        yield Ray(program.graph, fixed | {times[shares.argmax()]: Expansion.of([(LINEAR, 1.0)])})


def _holds(program: Program, ray: Ray, condition: Condition) -> bool:
    margin, size = (ray(program.graph.atom_of(term)) for term in condition[1:3])
    signs = (1.0, -1.0) if condition.is_equality else (1.0,)
    # A share of an ever larger size would come to excuse any fixed breach.
    allowed = Expansion().plus(size, FEASIBLE if margin.order == size.order else 0.0)
    return all(allowed.plus(margin, sign).sign >= 0 for sign in signs)


def _limit(program: Program, ray: Ray) -> Limit:
    whole, atom_of = program.whole, program.graph.atom_of
    earned, duration = ray(atom_of(whole.earned)), ray(atom_of(whole.duration))
    profit = earned.times(duration.raised(-1.0)).limit
    return Limit(profit, math.isfinite(profit) and earned.plus(duration, -profit).sign >= 0)


def has_inflation(program: Program) -> bool:
    """Whether it makes the flows of endless cycles grow without end."""
    return _is_open(program) and any(map(_inflation, program.parts))


def for_bounding(program: Program, smooth: Smooth, usual: Array, at_end: bool) -> list[Smooth]:
    """Pieces with the same policies and profits, which can be bounded out to both ends.

    With `at_end`, money is valued at the cycle's end, which keeps it bounded under inflation.
    """
    if not _is_open(program):
        return [smooth]
    times = phases(program)
    corner = _at_no_length(smooth, times, usual)
    if corner:
        length = _CORNER * usual[int(times[0].atom.constant)]
        beyond = Condition.of("", length, sum(times))
        smooth = smooth._replace(conditions=[*smooth.conditions, beyond])
    rate = _inflation(program.part_at(smooth.box[:, 0]))
    if at_end and rate:
        for time in times:
            earned, duration = (rescaling.damped(term, time, -rate) for term in smooth[1:3])
            smooth = smooth._replace(earned=earned, duration=duration)
    return [smooth, *corner]


def phases(program: Program) -> list[Node]:
    """With an open horizon: the variables for the time with stock and, if any, without."""
    return [program.graph.variable(name) for name in TIMES if name in program.columns]


def _is_open(program: Program) -> bool:
    return program.horizon == math.inf and not program.by_length


def _inflation(part: Part) -> float:
    discount = part.item.net_discount_rate
    return 0.0 if isinstance(discount, Node) else max(-float(discount), 0.0)


def _at_no_length(smooth: Smooth, times: list[Node], usual: Array) -> list[Smooth]:
    """With no cost for an order, the profit is 0 / 0 there. Each phase's own rate is not."""
    columns = [int(time.atom.constant) for time in times]
    earned, duration = (rescaling.slopes(term, times) for term in smooth[1:3])
    if earned is None or duration is None or smooth.box[columns, 0].any():
        return []
    box = smooth.box.copy()
    box[columns, 1] = np.minimum(box[columns, 1], _CORNER * usual[columns[0]])
    return [
        smooth._replace(box=box, earned=own_earned, duration=own_duration)
        for column, own_earned, own_duration in zip(columns, earned, duration, strict=True)
        if box[column, 1] > 0
    ]
