"""Branch and bound over N and t1, for many items at once.

Each item's search depends on that item alone, so its result does not depend on its neighbours.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import choke_price, demand_rate
from perishopt.formulations.economics.exponentials import convolve
from perishopt.formulations.economics.region import Policy, Region, is_open, tail_bound, take
from perishopt.formulations.inputs.items import Array, Items, Mask, Rows
from perishopt.formulations.search.boxes import Boxes, join, stockout_at
from perishopt.formulations.search.objective import (
    Charges,
    ConstrainedObjective,
    Objective,
    Point,
    Verdict,
)

GAP = 1e-8
"""The search ends when no box can beat the best policy by this much, relatively."""
ROUNDING = 4e-13
"""The allowance for floating-point error, as a share of the gross takings."""

_BLOCK = 4096  # items searched together, which spreads the cost of each NumPy call
_SLICE = 16_384  # edges worked on at once, so that the temporaries stay in the processor's cache
_CROWD = 262_144  # above this many live boxes, the items are taken in two halves
_MOST_BOXES = 2_000_000  # per item; past it the item keeps a looser bound
_THINNEST = 1e-14

_Frontier = tuple[Boxes, list[Boxes]]  # the live bands and segments


class Optimum(NamedTuple):
    """Per item. Where nothing beats not stocking, `cycles` and `profit` are 0."""

    policy: Policy[Array]
    profit: Array
    bound: Array


def search(
    items: Items, region: Region[Array], charges: Charges | None = None, gap: float = GAP
) -> Optimum:
    """The best policy of each item in its region, less any charges, and a bound on all others."""
    _keep_freed_memory()
    found = np.zeros((5, len(items)))
    limited, usable = items.has_quantity_limits, is_open(region)
    constrained = ConstrainedObjective(charges or Charges())
    with np.errstate(all="ignore"):
        for group, objective in (
            (~limited, constrained if charges else Objective()),
            (limited, constrained),
        ):
            for rows in _blocks(group & usable):
                tree = _Tree(items.select(rows), take(region, rows), objective, gap)
                tree.exhaust()
                tree.polish(sharp=group is limited)
                found[:, rows] = *tree.policy, tree.best, tree.bound()
    return Optimum(Policy(*found[:3]), found[3], found[4])


def has_feasible_policy(items: Items, region: Region[Array]) -> Mask:
    """Whether any policy, profitable or not, meets an item's limits."""
    feasible = is_open(region)
    # Without costs every feasible policy beats a loss, so the first one found ends the search.
    costs = "order_cost unit_cost holding_cost backorder_cost lost_sale_cost net_discount_rate"
    free = items.replace(**dict.fromkeys(costs.split(), 0.0))
    with np.errstate(all="ignore"):
        for rows in _blocks(feasible & items.has_quantity_limits):
            objective = ConstrainedObjective(Charges())
            tree = _Tree(free.select(rows), take(region, rows), objective, gap=None)
            tree.exhaust()
            feasible[rows] = (tree.best > -np.inf) | tree.abandoned
    return feasible


@functools.cache
def _keep_freed_memory() -> None:
    """Once glibc has freed one block this large, it stops returning smaller ones to the system.

    Without this, faulting the search's temporary arrays back in takes a third of its time.
    """
    np.empty(4_000_000)


def _blocks(chosen: Mask) -> list[Rows]:
    rows = np.flatnonzero(chosen)
    return [rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)]


def _gross_takings(items: Items, region: Region[Array]) -> Array:
    """The size of the flows that cancel in the profit, which sets the size of rounding errors."""
    price = np.clip(choke_price(items) / 2, region.lowest_price, region.highest_price)
    duration = convolve(items.horizon, -items.net_discount_rate, 0.0)
    interest = 1 + items.interest_earned * items.credit_period
    gross: Array = price * demand_rate(items, price) * duration * interest
    return gross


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
    """The search of one block. With no `gap`, any feasible policy will do."""

    def __init__(
        self, items: Items, region: Region[Array], objective: Objective, gap: float | None
    ) -> None:
        self.items, self.region, self.objective, self.gap = items, region, objective, gap
        self.best = np.full(len(items), -np.inf if gap is None else 0.0)
        self.policy = Policy(*np.zeros((3, len(items))))
        self.noise = ROUNDING * _gross_takings(items, region)
        self.judged = np.zeros(len(items), int)

    @property
    def abandoned(self) -> Mask:
        return self.judged > _MOST_BOXES

    def target(self) -> Array:
        if self.gap is None:
            return np.where(self.best > -np.inf, np.inf, -1.0)
        target: Array = self.best * (1 + self.gap) + self.noise / 20
        return target

    def bound(self) -> Array:
        proven = np.where(self.best > 0, self.target() + self.noise, 0.0)
        fallback = tail_bound(self.items, self.region, self.region.first_cycles)
        return np.where(self.abandoned, np.maximum(fallback, proven), proven)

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
        rows = np.flatnonzero(self.policy.cycles > 0)
        cycles = self.policy.cycles[rows]
        item, region = self.items.gather(rows), take(self.region, rows)
        earliest, latest = region.stockout_range(item.horizon / cycles)
        sides = np.array([[-1.0], [1.0]])

        def visit(t1: Array) -> Array:
            t1 = np.clip(t1, earliest, latest)
            point = self.objective.at(item, region, cycles, t1)
            return self._keep_best(rows, cycles, t1, point).profit

        if sharp:  # a peak on the edge of a quantity limit has no parabola to fit
            for step in 0.01 * 0.5 ** np.arange(36):
                visit(self.policy.stockout_time[rows] + sides * step * (latest - earliest))
            return
        centre, middle = self.policy.stockout_time[rows], self.best[rows]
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
        # Written so that a NaN never closes a box.
        live = ~(verdict.excess <= 0) & (target < np.inf) & ~self.abandoned.take(rows)
        thin = boxes.position[1] - boxes.position[0] < _THINNEST
        return live, verdict.split_cycles | thin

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
        live = self._judge(segments)[0] & (segments.position[1] - segments.position[0] > _THINNEST)
        return join(self._split_stockout(segments.where(live)))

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
        for kept, values in zip(self.policy, (cycles, point.price, t1), strict=True):
            kept[owner] = np.broadcast_to(values, point.profit.shape)[where]
        return point
