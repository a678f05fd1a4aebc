"""Branch and bound over N and t1, for many items at once.

Each item's search depends on that item alone, so its result does not depend on its neighbours.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import annuity, unit_cycle
from perishopt.formulations.economics.prices import best_price, limits_quantities, usable_prices
from perishopt.formulations.economics.region import Policy, Region, is_open, tail_bound, take
from perishopt.formulations.items.columns import Array, Items, Mask, Rows, Value
from perishopt.formulations.search.boxes import Boxes, join, stockout_at
from perishopt.formulations.search.objective import (
    Charges,
    ConstrainedObjective,
    Feasibility,
    Objective,
    Point,
    Verdict,
)

GAP = 1e-8
"""The search ends when no box can beat the best policy by this much, relatively."""

_BLOCK = 4096  # items searched together, which spreads the cost of each NumPy call
_SLICE = 16_384  # edges worked on at once, so that the temporaries stay in the processor's cache
_CROWD = 262_144  # above this many live boxes, the items are taken in two halves
# Boxes for one item: before it gets the more careful objective, and before it keeps a loose bound.
_QUICK_BOXES, _MOST_BOXES = 20_000, 2_000_000
_THINNEST = 1e-14  # relative to where the box lies

_Frontier = tuple[Boxes, list[Boxes]]  # the live bands and segments


class Optimum(NamedTuple):
    """Per item. Where nothing beats not stocking, `cycles` and `profit` are 0."""

    policy: Policy[Array]
    profit: Array
    bound: Array
    gave_up: Mask
    """Where the bound is loose because the search ran out of boxes."""


def search(
    items: Items,
    region: Region[Array],
    charges: Charges | None = None,
    gap: float = GAP,
    to_beat: Value = 0.0,
) -> Optimum:
    """The best policy of each item in its region, less any charges, and a bound on all others.

    Policies that do not earn more than `to_beat` are passed over.
    """
    _keep_freed_memory()
    found, gave_up = np.zeros((3, len(items))), np.zeros(len(items), bool)
    to_beat = np.broadcast_to(to_beat, len(items))
    limited, usable = limits_quantities(items), is_open(region)

    def run(chosen: Mask, objective: Objective, most_boxes: int, sharp: bool) -> None:
        for rows in _blocks(chosen & usable):
            tree = _Tree(items.select(rows), take(region, rows), objective, gap, most_boxes)
            tree.best[:] = to_beat[rows]
            tree.exhaust()
            tree.polish(sharp)
            found[:, rows], gave_up[rows] = (
                (tree.cycles, tree.stockout, tree.bound()),
                tree.abandoned,
            )

    careful = ConstrainedObjective(charges or Charges())
    with np.errstate(all="ignore"):
        if not charges:
            run(~limited, Objective(), _QUICK_BOXES, sharp=False)
        run(~limited & (gave_up | bool(charges)), careful, _MOST_BOXES, sharp=False)
        run(limited, careful, _MOST_BOXES, sharp=True)
        policy, profit = _priced(items, region, found[0], found[1], charges or Charges())
    return Optimum(policy, profit, found[2], gave_up)


def has_feasible_policy(items: Items, region: Region[Array]) -> Mask:
    """False only where it is proven that no policy, profitable or not, meets an item's limits."""
    feasible: Mask = is_open(region)
    with np.errstate(all="ignore"):
        for rows in _blocks(feasible & limits_quantities(items)):
            tree = _Tree(
                items.select(rows), take(region, rows), Feasibility(), 0.0, _MOST_BOXES // 10
            )
            tree.exhaust()
            feasible[rows] = (tree.best > 0) | (tree.left_open > 0)
    return feasible


def _priced(
    items: Items, region: Region[Array], cycles: Array, t1: Array, charges: Charges
) -> tuple[Policy[Array], Array]:
    """The policies with prices that a double can hold, and their profits with no allowance."""
    length = items.horizon / cycles
    cycle, weight = unit_cycle(items, t1, length - t1), annuity(items, length)
    on_stock, on_order = charges.tolls(items, cycles, weight)
    costs = cycle.costs + on_stock * cycle.stock + on_order * cycle.order
    lowest, highest, usable = usable_prices(items, *region.prices, cycle.stock, cycle.order)
    price = best_price(items, cycle.takings, costs, lowest, highest)
    margin = items.demand.rate(price) * (price * cycle.takings - costs)
    profit = weight * (margin - items.order_cost)
    kept = np.where(usable & (cycles > 0) & (profit > 0), [cycles, price, t1, profit], 0.0)
    return Policy(*kept[:3]), kept[3]


@functools.cache
def _keep_freed_memory() -> None:
    """Once glibc has freed one block this large, it stops returning smaller ones to the system.

    Without this, faulting the search's temporary arrays back in takes a third of its time.
    """
    np.empty(4_000_000)


def _blocks(chosen: Mask) -> list[Rows]:
    rows = np.flatnonzero(chosen)
    return [rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)]


def _in_slices(work: Callable[[slice], Sequence[Any]], boxes: int, edges: int) -> Sequence[Any]:
    """The arrays that `work` returns for all the boxes, computed a slice at a time."""
    parts = round(edges / _SLICE)
    if parts <= 1:
        return work(slice(None))
    ends = np.linspace(0, boxes, parts + 1).astype(int)
    results = [work(slice(*pair)) for pair in itertools.pairwise(ends)]
    return [np.concatenate(arrays, axis=-1) for arrays in zip(*results, strict=True)]


def _inhabited(bands: Boxes) -> Boxes:
    return bands.where(bands.cycles[1] - bands.cycles[0] > 1)


def _by_item(bands: Boxes, segments: Boxes) -> list[_Frontier]:
    """Two frontiers with no item in common, or none if there is only one item."""
    rows = np.concatenate([bands.row, segments.row])
    if rows.min() == rows.max():
        return []
    middle = (rows.min() + rows.max()) // 2
    return [
        (bands.where(side(bands.row, middle)), [segments.where(side(segments.row, middle))])
        for side in (np.greater, np.less_equal)
    ]


class _Tree:
    """The search of one block."""

    def __init__(
        self, items: Items, region: Region[Array], objective: Objective, gap: float, most_boxes: int
    ) -> None:
        self.items, self.region, self.objective = items, region, objective
        self.gap, self.most_boxes = gap, most_boxes
        self.best, self.cycles, self.stockout = np.zeros((3, len(items)))
        self.left_open = np.zeros(len(items))
        """The most that a policy can earn in the boxes that were given up while still open."""
        self.judged = np.zeros(len(items), int)
        self.abandoned = np.zeros(len(items), bool)

    def target(self) -> Array:
        return self.best * (1 + self.gap)

    def bound(self) -> Array:
        fallback = tail_bound(self.items, self.region, self.region.first_cycles)
        bound: Array = np.maximum(self.target(), np.fmin(self.left_open, fallback))
        return bound

    def exhaust(self) -> None:
        """Branch on the bands, which finds a good policy early, and then on the segments."""
        pending = [self._roots()]
        while pending:
            bands, segments = pending.pop()
            live = len(bands.row) + sum(len(part.row) for part in segments)
            if live > _CROWD and (halves := _by_item(bands, join(segments))):
                pending += halves
            elif len(bands.row):
                bands, shed = self._branch_bands(bands)
                pending.append((bands, [*segments, shed]))
            elif live:
                pending.append((bands, [self._branch_segments(join(segments))]))

    def polish(self, sharp: bool) -> None:
        """The profit is already within the gap; this gives t1 its last digits."""
        rows = np.flatnonzero(self.cycles > 0)
        cycles = self.cycles[rows]
        item, region = self.items.gather(rows), take(self.region, rows)
        earliest, latest = region.stockout_range(item.horizon / cycles)
        sides = np.array([[-1.0], [1.0]])

        def visit(t1: Array) -> Array:
            t1 = np.clip(t1, earliest, latest)
            point = self.objective.at(item, region, cycles, t1)
            return self._keep_best(rows, cycles, t1, point).profit

        if sharp:  # a peak on the edge of a quantity limit has no parabola to fit
            for step in 0.01 * 0.5 ** np.arange(36):
                visit(self.stockout[rows] + sides * step * (latest - earliest))
            return
        centre, middle = self.stockout[rows], self.best[rows]
        step = np.minimum(1e-4 * centre, np.minimum(centre - earliest, latest - centre))
        left, right = visit(centre + sides * step)
        shift = step * (right - left) / (2 * (2 * middle - left - right))
        visit(centre + np.nan_to_num(shift, nan=0.0, posinf=0.0, neginf=0.0))

    def _roots(self) -> _Frontier:
        """One band for each stretch of N over which the range of t1 is linear in T."""
        first, last = self.region.first_cycles, self.region.last_cycles
        corner = np.floor(self.items.horizon / self.region.longest_stock)
        lows = np.concatenate([first, np.maximum(first, corner + 1)])
        highs = np.concatenate([np.minimum(last, corner), last])
        kept = np.flatnonzero(lows <= highs)
        rows, cycles = kept % len(first), np.stack([lows[kept], highs[kept]])
        position = np.repeat([[0.0], [1.0]], len(rows), axis=1)
        roots = Boxes(rows, cycles, position, self._corners(rows, cycles[:, None], position))
        edges = [roots.edge(0), roots.edge(1).where(cycles[1] > cycles[0])]
        return _inhabited(roots), edges

    def _judge(self, boxes: Boxes) -> tuple[Mask, Mask]:
        """Which boxes may hold something better, and which of them to split by N."""
        rows, target = boxes.row, self.target().take(boxes.row)

        def judge(part: slice) -> Verdict:
            some = Boxes._make(array[..., part] for array in boxes)
            item, region = self.items.gather(some.row), take(self.region, some.row)
            return self.objective.judge(item, region, some, target[part])

        verdict = Verdict(*_in_slices(judge, len(rows), boxes.cycles.size))
        self.judged += np.bincount(rows, minlength=len(self.judged))
        live = ~(verdict.excess <= 0)  # written so that a NaN never closes a box
        (early, late), few, many = boxes.position, boxes.cycles[0], boxes.cycles[-1]
        narrow = late - early < _THINNEST * (late + _THINNEST)
        shallow = many - few < _THINNEST * many
        spent = live & (self.judged > self.most_boxes).take(rows)
        if (dropped := spent | (live & narrow & shallow)).any():
            weight = boxes.corners[0][..., dropped].max(axis=(0, 1))
            most = target[dropped] + weight * verdict.excess[dropped]
            np.maximum.at(self.left_open, rows[dropped], np.nan_to_num(most, nan=np.inf))
            self.abandoned[rows[spent]] = True
        return live & ~dropped, (verdict.split_cycles & ~shallow) | narrow

    def _branch_bands(self, bands: Boxes) -> tuple[Boxes, Boxes]:
        """The bands that replace these, and the segments of each N at which one was cut."""
        live, by_cycles = self._judge(bands)
        rows, (few, many), position, corners = bands.where(live & by_cycles)
        middle = np.clip(np.rint(np.sqrt(few * many)), few + 1, many - 1)
        new = self._corners(rows, middle[None, None], position)
        longer = Boxes(rows, np.stack([few, middle]), position, np.hstack([corners[:, :1], new]))
        shorter = Boxes(rows, np.stack([middle, many]), position, np.hstack([new, corners[:, 1:]]))
        narrower = self._split_stockout(bands.where(live & ~by_cycles))
        return (
            join([_inhabited(longer), _inhabited(shorter), *narrower]),
            Boxes(rows, middle[None], position, new),
        )

    def _branch_segments(self, segments: Boxes) -> Boxes:
        return join(self._split_stockout(segments.where(self._judge(segments)[0])))

    def _split_stockout(self, boxes: Boxes) -> list[Boxes]:
        rows, cycles, (early, late), corners = boxes
        middle = (early + late) / 2
        new = self._corners(rows, cycles[:, None], middle)
        return [
            Boxes(rows, cycles, np.stack(ends), np.concatenate(values, axis=2))
            for ends, values in (
                ((early, middle), (corners[:, :, :1], new)),
                ((middle, late), (new, corners[:, :, 1:])),
            )
        ]

    def _corners(self, rows: Rows, cycles: Array, position: Array) -> Array:
        def evaluate(part: slice) -> tuple[Array, ...]:
            item, region = self.items.gather(rows[part]), take(self.region, rows[part])
            t1 = stockout_at(region, item.horizon / cycles[..., part], position[..., part])
            return t1, *self.objective.at(item, region, cycles[..., part], t1)

        t1, *values = _in_slices(evaluate, len(rows), max(cycles.size, position.size))
        return self._keep_best(rows, cycles, t1, Point(*values)).record

    def _keep_best(self, rows: Rows, cycles: Array, t1: Array, point: Point) -> Point:
        better = np.nonzero(point.profit > self.best.take(rows))
        owner, profit = rows.take(better[-1]), point.profit[better]
        np.maximum.at(self.best, owner, profit)
        top = profit == self.best.take(owner)
        where, owner = tuple(axis[top] for axis in better), owner[top]
        for kept, values in ((self.cycles, cycles), (self.stockout, t1)):
            kept[owner] = np.broadcast_to(values, point.profit.shape)[where]
        return point
