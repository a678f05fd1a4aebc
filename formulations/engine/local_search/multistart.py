"""The peaks of a program, from seeded starts in each of its regimes. This proves nothing."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from perishopt.formulations.engine.deadline import OutOfTimeError
from perishopt.formulations.engine.local_search.climbing import (
    TOUCHING,
    Climber,
    Peak,
    on_steps,
    settled,
    sizes,
)
from perishopt.formulations.engine.local_search.sampling import ranked, survey
from perishopt.formulations.engine.program import Program, Smooth
from perishopt.formulations.engine.tape import CLOSE, ROUGH
from perishopt.formulations.fields.values import Array

T = TypeVar("T")

_TRIED_IN_EACH = 192
_MORE_STARTS = 3
_UNSAMPLED = 4  # so many regimes are climbed although no sample lies in them
_APART = 0.3
_FAR_FACTORS = np.geomspace(3, 1e4, 12)[:, None]
_BACK_FACTORS = 0.5 ** np.arange(100.0)[:, None]
_CLEARLY = 0.01
_PRICE_RISES = np.array([0, 0.02, 0.3, 0.9])[:, None, None]
_LEVEL = 1e-9  # profits this close count as equal


class Way(Enum):
    LONGER = "longer cycles"
    SHORTER = "shorter cycles"
    HIGHER = "higher prices"


class Lead(NamedTuple):
    """A start, and the top of its hill if steps are left aside."""

    piece: Smooth
    start: Array
    top: Peak


class Multistart:
    def __init__(self, program: Program, box: Array) -> None:
        self.program, self.box = program, box
        self.is_empty = bool((box[:, 0] > box[:, 1]).any())

    @cached_property
    def climbers(self) -> list[Climber]:
        climbers = []
        with contextlib.suppress(OutOfTimeError):
            for smooth in () if self.is_empty else self.program.pieces(self.box):
                climbers.append(Climber(self.program, smooth))
        return climbers

    @cached_property
    def samples(self) -> Array:
        return survey(self.program, self.box)

    @cached_property
    def leads(self) -> list[Lead]:
        """The best first: one from each regime, and more from other parts of the best two."""
        starts = {climber: self._starts(climber) for climber in self._in_time(self.climbers)}
        # Many a regime is empty, which a climb is slow to notice.
        in_order = sorted(starts, key=lambda climber: starts[climber][1])
        count = sum(not shortfall for _, shortfall in starts.values()) + _UNSAMPLED
        first = {}
        for climber in self._in_time(in_order[:count]):
            if lead := self._lead(climber, starts[climber][0][0]):
                first[climber] = lead
        found = list(first.values())
        best_first = sorted(first, key=lambda climber: -first[climber].top.profit)
        for climber in (best_first or in_order)[:2]:
            if self.program.deadline.passed:
                break
            found += filter(None, (self._lead(climber, start) for start in starts[climber][0][1:]))
        distinct: list[Lead] = []
        for lead in sorted(found, key=lambda lead: -lead.top.profit):
            alike = (d.top.profit for d in distinct if d.piece is lead.piece)
            if not any(math.isclose(profit, lead.top.profit, rel_tol=1e-7) for profit in alike):
                distinct.append(lead)
        return distinct

    @cached_property
    def best(self) -> Peak | None:
        best = None if self.is_empty else settled(self.program, self.samples[0], self.box)
        for lead in self._in_time(self.leads):
            if best is None or lead.top.profit > best.profit:
                climber = next(c for c in self.climbers if c.smooth is lead.piece)
                best = self._improved(climber, lead.top.point, best)
        return self._looking_far(best) if best and self._is_endless else best

    def from_point(self, point: Array, best: Peak | None = None) -> Peak | None:
        """The better of `best` and what lies uphill of the point, in the regimes that it is in."""
        self.program.evaluator(point := point[None].copy())
        distances = [climber.distance(point[0]) for climber in self.climbers]
        for climber, distance in zip(self.climbers, distances, strict=True):
            if distance <= min(distances) + TOUCHING:
                best = self._improved(climber, point[0], best)
        return best

    def _in_time(self, work: list[T]) -> Iterator[T]:
        """The first in any case, so that there is an answer."""
        for each in work:
            yield each
            if self.program.deadline.passed:
                return

    @property
    def _is_endless(self) -> bool:
        return self.program.horizon == math.inf and not self.program.by_length

    def pays(self, peak: Peak | None) -> bool:
        """Whether it is better than not stocking, if that is allowed."""
        return peak is not None and (self.program.must_stock or peak.profit > 0)

    def rises_without_end(self, peak: Peak | None) -> Way | None:
        """The way in which far cycles or prices seem no worse, going by a few samples."""
        if not (peak and self.pays(peak)):
            return None
        program, values = self.program, self.program.values(peak.point)
        factors, length = np.array([[1.5], [1e3]]), values["cycle_length"]

        def is_no_worse(changes: dict[str, Array]) -> bool:
            """At every factor, in one of the ways of stretching."""
            points, standing = program.in_best_regimes(program.points(values | changes))
            holds = standing.shortfall == 0
            holds &= standing.profit >= peak.profit - _LEVEL * abs(peak.profit)
            overflows = ~np.isfinite(standing.profit) & ~(standing.slacks < 0).any(axis=1)
            inside = ((points >= self.box[:, 0]) & (points <= self.box[:, 1])).all(axis=1)
            return bool((holds | (overflows & inside)).reshape(2, -1).any(axis=1).all())

        if program.horizon == math.inf:
            longer, shorter = (is_no_worse(_stretched(values, f)) for f in (factors, 1 / factors))
            # It is level both ways far out on a slope, and also where any cycle is the best.
            if longer != shorter or (
                longer and not is_no_worse(_stretched(values, factors / length))
            ):
                return Way.LONGER if longer and (not shorter or length > 1) else Way.SHORTER
        is_free = "price" in program.columns
        return Way.HIGHER if is_free and is_no_worse({"price": values["price"] * factors}) else None

    def knee(self, peak: Peak, way: Way) -> Array:
        """The point, back from the peak, at which the profit has clearly left its level."""
        program, values = self.program, self.program.values(peak.point)
        factors = _BACK_FACTORS ** (-1 if way is Way.SHORTER else 1)
        moved = (
            {"price": values["price"] * factors}
            if way is Way.HIGHER
            else _stretched(values, factors)
        )
        points, standing = program.in_best_regimes(program.points(values | moved))
        profits = np.where(standing.shortfall == 0, standing.profit, -np.inf)
        profits, points = (
            profits.reshape(len(factors), -1),
            points.reshape(len(factors), -1, len(peak.point)),
        )
        step = np.argmax(profits.max(axis=1) < peak.profit - _CLEARLY * abs(peak.profit))
        return np.asarray(points[step, profits[step].argmax()])

    def _looking_far(self, best: Peak) -> Peak | None:
        """Under inflation, far longer cycles at higher prices may earn again."""
        program, values = self.program, self.program.values(best.point)
        top_price = min(program.values(self.box[:, 1])["price"], 300 * values["price"])
        values["price"] = values["price"] + (top_price - values["price"]) * _PRICE_RISES
        far, standing = program.in_best_regimes(
            program.points(values | _stretched(values, _FAR_FACTORS))
        )
        top = ranked(program, standing)[0]
        is_better = standing.shortfall[top] == 0 and standing.profit[top] > max(best.profit, 0.0)
        return self.from_point(far[top], best) if is_better else best

    def _starts(self, climber: Climber) -> tuple[list[Array], float]:
        """Good samples that lie apart, and by how much the first misses the regime."""
        every = len(self.samples) // _TRIED_IN_EACH
        points = np.clip(self.samples[::every], *climber.smooth.box.T)
        standing = climber.evaluator(points, ROUGH)
        order = ranked(self.program, standing)
        good, starts = points[order[: _TRIED_IN_EACH // 4]], list[Array]()
        while len(good) and len(starts) <= _MORE_STARTS:
            starts.append(good[0])
            apart = abs(good - good[0]) / sizes(self.program, good[0])
            good = good[apart.max(axis=1) > _APART]
        starts += self._with_other_counts(points[order], starts)
        return starts, float(standing.shortfall[order[0]])

    def _with_other_counts(self, points: Array, starts: list[Array]) -> list[Array]:
        """The first of these points for some values of the whole numbers that no start has."""
        program = self.program
        whole = [program.columns[name] for name, own in program.decisions.items() if own.step]
        found = {tuple(start[whole]): start for start in starts}
        known = len(found)
        for point in points:
            found.setdefault(tuple(point[whole]), point)
        return list(found.values())[known : known + _MORE_STARTS]

    def _lead(self, climber: Climber, start: Array) -> Lead | None:
        top = climber(climber.smooth.box, start, CLOSE)
        return Lead(climber.smooth, start, top) if top else None

    def _improved(self, climber: Climber, start: Array, best: Peak | None) -> Peak | None:
        def to_beat() -> float:
            return best.profit if best else -math.inf

        for point in on_steps(self.program, climber, climber.smooth.box, start, to_beat):
            if (found := settled(self.program, point, self.box)) and found.profit > to_beat():
                best = found
        return best


def _stretched(values: dict[str, Any], factors: Array) -> dict[str, Array]:
    """The cycle times each factor, with its stock, its share of stock or its wait kept."""
    length, t1 = values["cycle_length"], values["stockout_time"]
    new = length * factors
    alike = np.hstack([np.minimum(t1, new), t1 * factors, new - np.minimum(length - t1, new)])
    return {"cycle_length": new, "stockout_time": alike}
