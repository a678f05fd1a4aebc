"""The most that one item earns at each cycle length: known at some lengths, and bounded at all.

The lengths are cut into cells, each with a line in the weight 1/G(T) that lies above the profit.
A line's slope is an extra cost for each order, so the general prover can prove it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.discounting import worth
from perishopt.formulations.engine.exponentials import convolve
from perishopt.formulations.engine.general_prover.ends import for_bounding
from perishopt.formulations.engine.general_prover.tree import Tree
from perishopt.formulations.engine.local_search.climbing import (
    TOUCHING,
    Peak,
    on_steps,
    settled,
    sizes,
)
from perishopt.formulations.engine.local_search.multistart import Multistart
from perishopt.formulations.engine.program import Part, Program
from perishopt.formulations.fields.region import SLACK
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.problem.problem import Problem

_FIRST_RATIO, _FAR = 3.0, 16.0
_BOXES = 1500  # for one line


class Line(NamedTuple):
    level: float
    slope: float


class Cell(NamedTuple):
    low: float
    high: float
    level: float
    slope: float
    guess: tuple[float, float, float] = (math.nan,) * 3
    """The coefficients of a parabola in the weight, which is close to the profit."""
    is_examined: bool = False


def weight(discount: float, length: Value) -> Value:
    with np.errstate(all="ignore"):
        far = np.isinf(length)
        return np.where(
            far, max(discount, 0.0), 1 / convolve(np.where(far, 1.0, length), -discount, 0.0)
        )


class Envelope:
    def __init__(self, item: Items, lines: Sequence[Line], shortest: float, usual: float) -> None:
        """`lines` hold at every length. The cells begin at `shortest`."""
        self.program = program = Problem(item).program(by_length=True, compiled=True)
        self._worth = float(np.ravel(worth(item))[0])
        self._discount, self._column = (
            float(item.net_discount_rate[0]),
            program.columns["cycle_length"],
        )
        self._multistart = Multistart(program, program.box)
        self._peaks: dict[float, Peak | None] = {}
        self._trees: list[Tree] = []
        low, high = program.box[self._column]
        low = max(low, shortest)
        count = max(math.ceil(math.log(_FAR * max(usual / low, 1), _FIRST_RATIO)), 1)
        inner = (low * _FIRST_RATIO**k for k in range(1, count + 1))
        self.cells = []
        for ends in itertools.pairwise([low, *(edge for edge in inner if edge < high), high]):
            x = weight(self._discount, _middle(*ends))
            lowest = min(lines, key=lambda line: line.level + line.slope * x)
            self.cells += [Cell(*ends, *lowest)] * bool(low <= high)

    def best_at(self, length: float, thoroughly: bool = False) -> Peak | None:
        """Uphill of the policy at the nearest length that is known, or from fresh starts."""
        shortest, longest = self.program.box[self._column]
        if not shortest * (1 - SLACK) <= length <= longest * (1 + SLACK):
            return None
        length = min(max(length, shortest), longest)  # 25 times 7 / 25 is above 7
        if length in self._peaks and not thoroughly:
            return self._peaks[length]
        program, known = self.program, [peak for peak in self._peaks.values() if peak]
        box, best = self._within(program.box, length, length), self._peaks.get(length)
        if thoroughly or not known:
            found = [Multistart(program, box).best]
        else:
            near = program.values(
                min(known, key=lambda p: abs(math.log(p.point[self._column] / length))).point
            )
            t1 = near["stockout_time"] * length / near["cycle_length"]
            start = program.point(near | {"cycle_length": length, "stockout_time": t1})
            found = [settled(program, point, box) for point in self._uphill(start, length)]
        self._peaks[length] = max(
            filter(None, [best, *found]), key=lambda p: p.profit, default=None
        )
        return self._peaks[length]

    def _between(self, width: float, length: float) -> Peak | None:
        """Good enough for the line of a cell this wide, and far cheaper than a climb.

        Between peaks that are d apart a policy loses in the order of d**4, and a line width**2.
        """
        known = {each: peak.point for each, peak in self._peaks.items() if peak}
        low = max((each for each in known if each <= length), default=0.0)
        high = min((each for each in known if each >= length), default=math.inf)
        if 0 < low < high < math.inf and math.log(high / low) ** 2 < 3 * width:
            step = known[high] - known[low]
            point = known[low] + step * (length - low) / (high - low)
            standing = self.program.evaluator(point[None])
            if standing.shortfall[0] == 0 and not self.program.lattice.steps[step != 0].any():
                return Peak(float(standing.profit[0]), point)
        return self.best_at(length)

    def _uphill(self, start: Array, length: float) -> Iterator[Array]:
        """In the regime that is nearest, and then in each other one that the climb reaches."""
        parts = {c: self._within(c.smooth.box, length, length) for c in self._multistart.climbers}
        parts = {c: part for c, part in parts.items() if (part[:, 0] <= part[:, 1]).all()}
        reached = start
        while parts:
            climber = min(parts, key=lambda each: each.distance(reached))
            if reached is not start and climber.distance(reached) > TOUCHING:
                return
            for top in on_steps(
                self.program, climber, parts.pop(climber), reached, lambda: -math.inf
            ):
                yield (reached := top)

    def refine(self, place: int, length: float, tolerance: float) -> None:
        """A closer line for this cell or, if it has had one, for its half that holds `length`."""
        cell = self.cells[place]
        if cell.is_examined and cell.low < cell.high:
            middle, rest = _middle(cell.low, cell.high), cell._replace(is_examined=False)
            self.cells[place : place + 1] = [rest._replace(high=middle), rest._replace(low=middle)]
            place += length > middle
        cell = self.cells[place]
        width = math.log(cell.high / cell.low)
        for find in (partial(self._between, width), partial(self.best_at, thoroughly=True)):
            new, is_closed = self._with_new_line(cell, tolerance, find)
            if is_closed or cell.high > 1.5 * cell.low:  # a wide cell is only hard to prove
                break
        x = weight(self._discount, _middle(cell.low, cell.high))
        if not new.level + new.slope * x < cell.level + cell.slope * x:
            new = new._replace(level=cell.level, slope=cell.slope)
        self.cells[place] = new

    @np.errstate(all="ignore")  # the profits of absurd cycles are vast
    def _with_new_line(
        self, cell: Cell, tolerance: float, find: Callable[[float], Peak | None]
    ) -> tuple[Cell, bool]:
        is_endless = cell.high == math.inf
        lengths = [cell.low] if is_endless else [cell.low, _middle(cell.low, cell.high), cell.high]
        peaks = [find(length) for length in lengths]
        profits = np.array([peak.profit if peak else -math.inf for peak in peaks])
        floor = -math.inf if self.program.must_stock else 0.0
        level, slope, guess = max(profits.max(), floor), 0.0, (0.0, 0.0, profits.max())
        if (
            not is_endless
            and cell.high > cell.low * (1 + 1e-7)
            and np.isfinite(profits).all()
            and profits.max() > floor
        ):
            x = weight(self._discount, np.array(lengths))
            slope = (profits[2] - profits[0]) / (x[2] - x[0])
            bend = (slope - (profits[1] - profits[0]) / (x[1] - x[0])) / (x[2] - x[1])
            level = profits[0] - slope * x[0]
            guess = bend, slope - bend * (x[0] + x[2]), level + bend * x[0] * x[2]
            level += 1.25 * max(-bend, 0.0) * (x[2] - x[0]) ** 2 / 4
        if not math.isfinite(level + slope) and np.isfinite(profits).all():
            level, slope = max(profits.max(), floor), 0.0
        target = level + tolerance * (level != floor)
        bound = max([target, *self._bounds(cell, Line(target, slope))])
        return Cell(cell.low, cell.high, bound, slope, guess, True), bound <= target

    @cached_property
    def _tail(self) -> tuple[Program, list[Tree]]:
        """For all cycles beyond "a time", which need a variable for each phase to be bounded."""

        def beyond(part: Part) -> list[Condition]:
            return [Condition.of("", part.graph.variable("a time"), part.cycle_length)]

        program = self.program.problem.program(restriction=beyond, compiled=True)
        values = self.program.values(self._sample)
        usual = sizes(program, program.point(values)) / 2
        pieces = program.pieces(program.box)
        parts = (part for each in pieces for part in for_bounding(program, each, usual, True))
        return program, [Tree(program, part, usual) for part in parts]

    @property
    def _sample(self) -> Array:
        known = next(filter(None, self._peaks.values()), None)
        return known.point if known else self._multistart.samples[0]

    def _bounds(self, cell: Cell, line: Line) -> list[float]:
        if cell.high == math.inf:
            program, trees = self._tail
            for tree in trees:
                box = tree.whole.copy()
                box[program.columns["a time"]] = cell.low
                tree.restart(box)
                tree.grow(line.level, _BOXES)
            return [tree.bound for tree in trees]
        program = self.program
        if not self._trees:
            pieces, usual = program.pieces(program.box), sizes(program, self._sample)
            self._trees = [Tree(program, smooth, usual / 2) for smooth in pieces]
        for tree in self._trees:
            box = self._within(tree.whole, cell.low, cell.high)
            box[program.columns["a surcharge"]] = line.slope / self._worth
            tree.restart(box)
            tree.grow(line.level, _BOXES)
        return [tree.bound for tree in self._trees]

    def _within(self, box: Array, low: float, high: float) -> Array:
        box, k = box.copy(), self._column
        box[k] = max(box[k, 0], low), min(box[k, 1], high)
        if (t1 := self.program.columns.get("stockout_time")) is not None:
            box[t1, 1] = min(box[t1, 1], high)
        return box


def _middle(low: float, high: float) -> float:
    return math.sqrt(low * high) if high < math.inf else _FIRST_RATIO * low
