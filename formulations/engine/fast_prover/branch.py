"""Branch and bound over N and t1, for many items at once.

Each item's search depends on that item alone, so its result does not depend on its neighbours.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.discounting import annuity
from perishopt.formulations.engine.fast_prover.boxes import Boxes, join, stockout_at
from perishopt.formulations.engine.fast_prover.objective import (
    Charges,
    ConstrainedObjective,
    CurvedObjective,
    Feasibility,
    Model,
    Objective,
    Point,
    Verdict,
)
from perishopt.formulations.engine.fast_prover.prices import (
    best_offer,
    limits_quantities,
)
from perishopt.formulations.engine.fast_prover.pruning import tail_bound
from perishopt.formulations.engine.fast_prover.reach import within_reach
from perishopt.formulations.errors import PerishoptError
from perishopt.formulations.fields.region import Region
from perishopt.formulations.fields.values import Array, Mask, Rows, Value
from perishopt.formulations.policy import Policy

if TYPE_CHECKING:
    from perishopt.formulations.items.columns import Items
    from perishopt.formulations.problem.problem import Problem

GAP = 1e-8
"""The search ends when no box can beat the best policy by this much, relatively."""

_OPEN_GAP = 2e-7  # with T free as well, each further digit costs twice as many boxes
_BLOCK = 4096  # items searched together, which spreads the cost of each NumPy call
_SLICE = 16_384  # edges worked on at once, so that the temporaries stay in the processor's cache
_CROWD = 262_144  # above this many live boxes, the items are taken in two halves
# Boxes for one item: before it gets the more careful objective, and before it keeps a loose bound.
_QUICK_BOXES, _MOST_BOXES = 20_000, 2_000_000
_THINNEST = 1e-14  # relative to where the box lies

_Frontier = tuple[Boxes, list[Boxes]]  # the live bands and segments


class Optimum(NamedTuple):
    """Per item. Where nothing beats not stocking, `profit` is 0."""

    policy: Policy[Array]
    profit: Array
    bound: Array
    gave_up: Mask
    """Where the bound is loose because the search ran out of boxes."""


def search(
    problem: Problem,
    region: Region[Array],
    charges: Charges | None = None,
    gap: float = GAP,
    to_beat: Value = 0.0,
    slack: Value = 0.0,
    deadline: Deadline = NEVER,
) -> Optimum:
    """The best policy of each item in its region, less any charges, and a bound on all others.

    Policies that do not earn more than `to_beat` are passed over. The bound may exceed the profit
    by the share `gap` of it or by `slack`, which spares endless work on a profit that is nearly 0.
    """
    _keep_freed_memory()
    items, policy = problem.items, Policy.unanswered(len(problem))
    policy.stocked[:] = False
    (profit, bound), gave_up = np.zeros((2, len(items))), np.zeros(len(items), bool)
    to_beat, slack = (np.broadcast_to(each, len(items)) for each in (to_beat, slack))

    def search_rows(rows: Rows, objective: Objective) -> None:
        some, where = items.select(rows), region.take(rows)
        (cycles, t1, bound[rows]), gave_up[rows] = _search_block(
            some, where, objective, gap, to_beat[rows], slack[rows], deadline
        )
        found, profit[rows] = _priced(some, where, objective, cycles, t1)
        policy.put(rows, found)

    with np.errstate(all="ignore"):
        for rows, model in blocks(problem, region.holds_any):
            first, careful = items.select(rows[:1]), ConstrainedObjective(model, charges)
            if not (charges or limits_quantities(first)[0]):
                has_top = np.isfinite(first.demand.top_price).all()
                search_rows(rows, Objective(model) if has_top else CurvedObjective(model))
                rows = rows[gave_up[rows] & (not deadline.passed)]
            if rows.size:
                search_rows(rows, careful)
    return Optimum(policy, profit, bound, gave_up)


def _search_block(
    items: Items,
    region: Region[Array],
    objective: Objective,
    gap: float,
    to_beat: Array,
    slack: Array,
    deadline: Deadline,
) -> tuple[tuple[Array, Array, Array], Mask]:
    """N, t1 and the bound, and where the search gave up, for items that are all of one form."""
    searched, beyond, by_waiting = region, 0.0 * to_beat, None
    if "open" in items.traits:
        searched, beyond, by_waiting = within_reach(items, region, objective)
        gap = max(gap, _OPEN_GAP)
    is_careful = isinstance(objective, ConstrainedObjective)
    tree = _Tree(items, searched, objective, gap, _MOST_BOXES if is_careful else _QUICK_BOXES)
    tree.best[:], tree.slack[:] = to_beat, slack
    tree.exhaust(deadline)
    tree.polish(sharp=limits_quantities(items).any())
    bound = tree.bound()
    if by_waiting is not None:
        # A long cycle earns no more than its stocked part would alone, if that is a policy too.
        may_cut = (items.min_cycle_length == 0) & (items.min_order_quantity == 0)
        may_cut &= (items.net_discount_rate >= 0) & (not any(objective.charges))
        bound = np.maximum(bound, np.where(may_cut, np.fmin(beyond, bound + by_waiting), beyond))
    return (tree.cycles, tree.stockout, bound), tree.abandoned


def has_feasible_policy(problem: Problem, region: Region[Array]) -> Mask:
    """False only where it is proven that no policy, profitable or not, meets an item's limits."""
    items, feasible = problem.items, np.array(region.holds_any)
    doubtful = feasible & limits_quantities(items)
    if not doubtful.any():
        return feasible
    known = np.flatnonzero(doubtful & problem.is_known)
    with np.errstate(all="ignore"):
        for places, model in blocks(problem.select(known), np.ones(len(known), bool)):
            rows, most_boxes = known[places], _MOST_BOXES // 10
            tree = _Tree(items.select(rows), region.take(rows), Feasibility(model), 0.0, most_boxes)
            tree.exhaust()
            feasible[rows] = (tree.best > 0) | (tree.left_open > 0)
    return feasible


def _priced(
    items: Items, region: Region[Array], objective: Objective, cycles: Array, t1: Array
) -> tuple[Policy[Array], Array]:
    """The policies with prices that a double can hold, and their profits with no allowance."""
    length = items.span / cycles
    cycle, weight = objective.model(items, t1, length - t1), annuity(items, length)
    on_stock, on_order = objective.charges.tolls(items, cycles, weight)
    toll = on_stock * cycle.stock + on_order * cycle.order
    price, earned = best_offer(items, cycle, region.prices, toll=toll)
    profit = weight * (earned - items.order_cost)
    pays = (cycles > 0) & (profit > 0)
    length, price, t1 = np.where(pays, [length, price, t1], np.nan)
    return Policy(length, price, t1, pays), np.where(pays, profit, 0.0)


@functools.cache
def _keep_freed_memory() -> None:
    """Once glibc has freed one block this large, it stops returning smaller ones to the system.

    Without this, faulting the search's temporary arrays back in takes a third of its time.
    """
    np.empty(4_000_000)


def blocks(problem: Problem, chosen: Mask) -> Iterator[tuple[Rows, Model]]:
    """Items of one structure are searched together, so that none pays for what another has."""
    is_limited = limits_quantities(problem.items)
    for group in problem.groups:
        if not group.structure.is_known:
            raise PerishoptError("the fast prover was given other flows than it knows")
        for limited in (False, True):
            rows = group.rows[(chosen & (is_limited == limited))[group.rows]]
            for start in range(0, len(rows), _BLOCK):
                yield rows[start : start + _BLOCK], group.unit_cycle_for


def _in_slices(work: Callable[[slice], Sequence[Any]], boxes: int, edges: int) -> Sequence[Any]:
    """The arrays that `work` returns for all the boxes, computed a slice at a time."""
    parts = round(edges / _SLICE)
    if parts <= 1:
        return work(slice(None))
    ends = np.linspace(0, boxes, parts + 1).astype(int)
    results = [work(slice(*pair)) for pair in itertools.pairwise(ends)]
    return [np.concatenate(arrays, axis=-1) for arrays in zip(*results, strict=True)]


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
        self.whole = "open" not in items.traits
        """Whether N is a whole number."""
        self.best, self.cycles, self.stockout, self.slack = np.zeros((4, len(items)))
        self.left_open = np.zeros(len(items))
        """The most that a policy can earn in the boxes that were given up while still open."""
        self.judged = np.zeros(len(items), int)
        self.abandoned = np.zeros(len(items), bool)

    def target(self) -> Array:
        return np.maximum(self.best * (1 + self.gap), self.best + self.slack)

    def bound(self) -> Array:
        fallback = tail_bound(self.items, self.region, self.region.first_cycles)
        bound: Array = np.maximum(self.target(), np.fmin(self.left_open, fallback))
        return bound

    def exhaust(self, deadline: Deadline = NEVER) -> None:
        """Branch on the bands, which finds a good policy early, and then on the segments."""
        pending = [self._roots()]
        while pending:
            if deadline.passed:  # an ordinary search needs fewer, and still ends
                self.most_boxes = min(self.most_boxes, _QUICK_BOXES)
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
        """The profit is already within the gap; this gives t1, and a free T, their last digits."""
        rows = np.flatnonzero(self.cycles > 0)
        item, region = self.items.gather(rows), self.region.take(rows)
        sides = np.array([[-1.0], [1.0]])

        def visit(cycles: Array, t1: Array) -> Array:
            cycles = np.clip(cycles, region.first_cycles, region.last_cycles)
            t1 = np.clip(t1, *region.stockout_range(item.span / cycles))
            point = self.objective.at(item, region, cycles, t1)
            return self._keep_best(rows, cycles, t1, point).profit

        def to_vertex(profit_at: Callable[[Array], Array], step: Array) -> None:
            middle, (left, right) = self.best[rows], profit_at(sides * step)
            shift = step * (right - left) / (2 * (2 * middle - left - right))
            profit_at(np.nan_to_num(shift, nan=0.0, posinf=0.0, neginf=0.0))

        def sweep() -> None:
            cycles, t1 = self.cycles[rows], self.stockout[rows]
            earliest, latest = region.stockout_range(item.span / cycles)
            if sharp:  # a peak on the edge of a quantity limit has no parabola to fit
                for step in 0.01 * 0.5 ** np.arange(36):
                    visit(cycles, self.stockout[rows] + sides * step * (latest - earliest))
            else:
                room = np.minimum(t1 - earliest, latest - t1)
                to_vertex(lambda shift: visit(cycles, t1 + shift), np.minimum(1e-4 * t1, room))
            if not self.whole:
                stretches = (
                    self.stockout[rows] < region.longest_stock
                )  # t1 does, short of its limit
                for step in 0.01 * 0.5 ** np.arange(36 * sharp):
                    now = self.cycles[rows], self.stockout[rows]
                    visit(now[0] * (1 + sides * step), now[1] / (1 + sides * step * stretches))
                cycles, t1 = self.cycles[rows], self.stockout[rows]
                to_vertex(
                    lambda more: visit(cycles * (1 + more), t1 / (1 + more * stretches)),
                    np.full(len(rows), 1e-4),
                )

        for _ in range(1 if self.whole or sharp else 3):
            sweep()

    def _sorted(self, bands: Boxes) -> tuple[Boxes, Boxes]:
        """The true bands, and as segments those that hold one N."""
        single = bands.cycles[1] - bands.cycles[0] <= self.whole
        return bands.where(~single), bands.edge(1).where(single)

    def _roots(self) -> _Frontier:
        """One band for each stretch of N over which the range of t1 is linear in T."""
        first, last = self.region.first_cycles, self.region.last_cycles
        corner = self.items.span / self.region.longest_stock
        corner = np.floor(corner) if self.whole else corner
        lows = np.concatenate([first, np.maximum(first, corner + self.whole)])
        highs = np.concatenate([np.minimum(last, corner), last])
        kept = np.flatnonzero(lows <= highs)
        rows, cycles = kept % len(first), np.stack([lows[kept], highs[kept]])
        position = np.repeat([[0.0], [1.0]], len(rows), axis=1)
        roots = Boxes(rows, cycles, position, self._corners(rows, cycles[:, None], position))
        bands, single = self._sorted(roots)
        return bands, [single, roots.edge(0).where((cycles[1] > cycles[0]) & self.whole)]

    def _judge(self, boxes: Boxes) -> tuple[Mask, Mask, Array]:
        """Which boxes may hold something better, which to split by N, and where to cut the rest."""
        rows, target = boxes.row, self.target().take(boxes.row)

        def judge(part: slice) -> Verdict:
            some = Boxes._make(array[..., part] for array in boxes)
            item, region = self.items.gather(some.row), self.region.take(some.row)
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
        return live & ~dropped, (verdict.split_cycles & ~shallow) | narrow, verdict.cut

    def _branch_bands(self, bands: Boxes) -> tuple[Boxes, Boxes]:
        """The bands and the segments that replace these."""
        live, by_cycles, cut = self._judge(bands)
        rows, (few, many), position, corners = bands.where(live & by_cycles)
        middle = np.sqrt(few * many)
        middle = np.clip(np.rint(middle), few + 1, many - 1) if self.whole else middle
        new = self._corners(rows, middle[None, None], position)
        longer = Boxes(rows, np.stack([few, middle]), position, np.hstack([corners[:, :1], new]))
        shorter = Boxes(rows, np.stack([middle, many]), position, np.hstack([new, corners[:, 1:]]))
        narrower = self._split_stockout(bands, live & ~by_cycles, cut)
        bands, segments = self._sorted(join([longer, shorter]))
        return join([bands, *narrower]), segments

    def _branch_segments(self, segments: Boxes) -> Boxes:
        live, _, cut = self._judge(segments)
        return join(self._split_stockout(segments, live, cut))

    def _split_stockout(self, boxes: Boxes, chosen: Mask, cut: Array) -> list[Boxes]:
        rows, cycles, (early, late), corners = boxes.where(chosen)
        middle = early + cut[chosen] * (late - early)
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
            item, region = self.items.gather(rows[part]), self.region.take(rows[part])
            t1 = stockout_at(region, item.span / cycles[..., part], position[..., part])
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
