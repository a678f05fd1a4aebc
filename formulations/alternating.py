"""The paper's algorithm: the best t1 for a price, then the best price for that t1, and so on.

The decisions of variants take their turns too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from perishopt.formulations.building.windows import Window, is_about_the_share
from perishopt.formulations.engine.local_search.climbing import Peak, sizes
from perishopt.formulations.engine.program import Evaluator, Program, Smooth
from perishopt.formulations.fields.values import Array

_SETTLED = 1e-9
_MOST_ROUNDS = 100
_NUDGE = 1e-6
_GRID, _ZOOMS = np.linspace(0, 1, 17), 8


class Step(NamedTuple):
    cycles: float
    credit_case: int
    iteration: int
    price: float
    stockout_time: float
    profit: float


class Alternation:
    """In one smooth piece, such as one credit case."""

    def __init__(self, program: Program, piece: Smooth) -> None:
        self.program, self.piece = program, piece
        # An equation without a name defines a root, which is solved at every point.
        rules = [c for c in piece.conditions if c.name or not c.is_equality]
        self.rules = [c for c in rules if not is_about_the_share(program, c)]
        self._evaluator = Evaluator(program, piece._replace(conditions=self.rules))

    def rounds(self, window: Window) -> Iterator[Peak]:
        """The policy after each one. The window holds one length of the cycle."""
        program, length = self.program, window.longest
        low, high = (program.values(end) for end in window.box.T)
        ranges = {"stockout_time": window.stockouts(program, length)}
        ranges |= {name: (low[name], high[name]) for name in ("price", *program.decisions)}
        with np.errstate(all="ignore"):
            point = self._onto_the_conditions(self._start(window, ranges), ranges)
        before = point
        for _ in range(_MOST_ROUNDS):
            with np.errstate(all="ignore"):
                for name, ends in ranges.items():
                    point = self._best_along(point, name, ends)
                standing = self._evaluator(point[None])
            if standing.shortfall[0] == 0:
                yield Peak(float(standing.profit[0]), point)
            if self._is_settled(before, point):
                return
            before = point

    def _start(self, window: Window, ranges: dict[str, tuple[float, float]]) -> Array:
        """At the price of most revenue, and with the other decisions in their middles.

        A curve with no top may have no such price above the cost, so there the cost counts.
        """
        program, given = self.program, self.program.given
        cost = np.where(given.demand.top_price < math.inf, 0.0, given.unit_cost)
        price = np.clip(given.demand.best_price(cost)[0], *ranges["price"])
        values = program.values(window.middle(program)) | {"price": price}
        return self._on_steps(program.point(values))

    def _is_settled(self, before: Array, point: Array) -> bool:
        """Each round's t1 follows from the other decisions, so only those are compared."""
        moved = abs(point - before) / sizes(self.program, point)
        if not self.rules:
            for name in self.program.columns.keys() & {"stockout_time", "wait"}:
                moved[self.program.columns[name]] = 0
        return bool((moved <= _SETTLED).all())

    def _moved(self, point: Array, name: str, values: Array) -> Array:
        return self._on_steps(self.program.points(self.program.values(point) | {name: values}))

    def _on_steps(self, points: Array) -> Array:
        lattice = self.program.lattice
        if not (lattice.steps > 0)[: self.program.counter].any():
            return points
        return np.where(lattice.steps > 0, lattice.rounded(points), points)

    def _best_along(self, point: Array, name: str, ends: tuple[float, float]) -> Array:
        """Where the slope is 0, as in the paper. Steps and constraints need a search instead."""
        if ends[0] >= ends[1]:
            return self._moved(point, name, np.array([ends[1]])).reshape(-1)
        has_steps = name in self.program.decisions and self.program.decisions[name].step
        if has_steps or self.rules:
            return self._best_on_grids(point, name, ends)[0]
        best = _where_level(self._slope(point, name, _NUDGE * ends[1]), *ends)
        return self._moved(point, name, np.array([best])).reshape(-1)

    def _slope(self, point: Array, name: str, nudge: float) -> Callable[[float], float]:
        """A piece's formula stays smooth just outside its range, so its ends have a slope too."""
        origin, unit = self.program.points(self.program.values(point) | {name: np.arange(2.0)})
        direction = unit - origin

        def slope(value: float) -> float:
            before, after = self._evaluator.tape.at(
                origin + np.outer([value - nudge, value + nudge], direction)
            )
            return float(after[0] / after[1] - before[0] / before[1])

        return slope

    def _onto_the_conditions(self, point: Array, ranges: dict[str, tuple[float, float]]) -> Array:
        """Single moves cannot slide along a constraint, so it matters where they first meet it.

        That is near the best policy without the constraints, by the move that loses least.
        """
        if not self.rules:
            return point
        for name in [*ranges, *ranges]:
            point = self._best_on_grids(point, name, ranges[name], is_bound=False)[0]
        moves = (self._best_on_grids(point, name, ranges[name]) for name in ranges)
        return min(moves, key=lambda move: move[1])[0]

    def _best_on_grids(
        self, point: Array, name: str, ends: tuple[float, float], is_bound: bool = True
    ) -> tuple[Array, tuple[float, float]]:
        """Ever finer ones. If no value meets the conditions, the one that is nearest to it.

        It comes with its shortfall and its loss.
        """
        low, high = ends
        for _ in range(_ZOOMS if low < high else 1):
            now = self.program.values(point)[name]
            points = self._moved(point, name, np.append(now, low + (high - low) * _GRID))
            standing = self._evaluator(points)
            shortfall = standing.shortfall if is_bound else np.isinf(standing.shortfall)
            best = np.lexsort((-standing.profit, shortfall))[0]
            point, step = points[best], (high - low) * _GRID[1]
            now = self.program.values(point)[name]
            low, high = max(low, now - step), min(high, now + step)
        return point, (float(standing.shortfall[best]), -float(standing.profit[best]))


def _where_level(slope: Callable[[float], float], low: float, high: float) -> float:
    """The first end if the profit falls from there: the paper's "if t1 < M, set t1 = M"."""
    inside = _NUDGE * high
    rising, falling = slope(low), slope(high)
    rising = slope(low + inside) if math.isnan(rising) else rising
    falling = slope(high - inside) if math.isnan(falling) else falling
    if not rising > 0:
        return low
    while falling == 0 and high - low > inside:  # far out, the profit is level but for rounding
        middle = (low + high) / 2
        between = slope(middle)
        if between > 0:
            low, rising = middle, between
        else:
            high, falling = middle, between
    return high if falling >= 0 else _root(slope, (low, rising), (high, falling))


def _root(function: Callable[[float], float], *ends: tuple[float, float]) -> float:
    """Ridders' method, between two points and their values. SciPy's takes a second to import."""
    (low, above), (high, below) = ends
    tolerance, guess = _SETTLED * high, math.inf
    while True:
        middle = (low + high) / 2
        between, previous = function(middle), guess
        spread = math.hypot(between, math.sqrt(above) * math.sqrt(-below))
        guess = middle + (middle - low) * between / spread if 0 < spread < math.inf else middle
        if not (abs(guess - previous) > tolerance and high - low > tolerance):
            return guess
        for point, value in ((middle, between), (guess, function(guess))):
            if low <= point <= high:
                if value > 0:
                    low, above = point, value
                else:
                    high, below = point, value
