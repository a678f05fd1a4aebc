"""The best base interval B for one supplier, by branch and bound. See docs/suppliers.md.

Ranges of B are bounded by the items' envelopes, which are refined only where it matters.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.engine.local_search.climbing import Peak
from perishopt.formulations.fields.values import Array, Rows
from perishopt.formulations.plans.suppliers.envelope import Envelope, weight

GAP = 8e-7
MOST_DELIVERIES = 100_000
_BATCH, _MOST_ROUNDS = 12, 3000
_EDGE = 1e-12
_MOST_DIVISORS = 1000
_WIDE, _NARROW, _THINNEST = 1.2, 1 + 1e-6, 1 + 1e-11  # ratios of a range's ends


class Terms(NamedTuple):
    """What a supplier's items have in common."""

    delivery_cost: float
    """Times what a profit of 1 per unit of time counts as."""
    discount: float
    horizon: float
    must_stock: bool


class Plan(NamedTuple):
    total: float
    interval: float
    multiples: Rows
    """0 for an item that is not stocked."""
    peaks: list[Peak | None]


class Search:
    def __init__(
        self, terms: Terms, envelopes: list[Envelope], shortest: float, usual: float
    ) -> None:
        """No B below `shortest` is tried. `usual` is the size of a long cycle."""
        self.terms, self.envelopes = terms, envelopes
        self.floor = -math.inf if terms.must_stock else 0.0
        self.best = Plan(
            self.floor, math.nan, np.zeros(len(envelopes), int), [None] * len(envelopes)
        )
        if terms.horizon < math.inf:
            self.ranges = (
                terms.horizon / np.arange(1.0, terms.horizon / shortest + 1.5)[:, None] * [1, 1]
            )
            self.ranges = self.ranges[self.ranges[:, 0] >= shortest * (1 - _EDGE)]
        else:
            edges = np.append(np.geomspace(shortest, 30 * max(usual, shortest), 24), math.inf)
            self.ranges = np.stack([edges[:-1], edges[1:]], axis=1)
            exact = _divisors_of_fixed_cycles(envelopes, shortest)
            self.ranges = np.vstack([exact[:, None] * [1, 1], self.ranges])
        self.bounds = np.full(len(self.ranges), math.inf)
        self._given_up = -math.inf
        self._expected = -math.inf
        """The best total, going by the cells' guesses. It steers the work, and proves nothing."""
        self._gather()

    @property
    def bound(self) -> float:
        return float(max(self.bounds.max(initial=self._given_up), self._given_up, self.best.total))

    def start_from(self, lengths: Array) -> None:
        """Prices the plan that is nearest to these cycles, of which NaN means not stocked."""
        if np.isnan(lengths).all():
            return
        interval = float(np.nanmin(lengths))
        if self.terms.horizon < math.inf:
            interval = self.terms.horizon / max(round(self.terms.horizon / interval), 1)
        # The shorter of two multiples keeps to more limits.
        wanted = np.nan_to_num(lengths / interval, nan=1.0)
        multiples = self._multiples(wanted, wanted * (1 + 1e-9), interval)[1].clip(1)
        self._priced(interval, np.where(np.isnan(lengths), 0, multiples).astype(int))

    def run(self, size: float, deadline: Deadline) -> None:
        """`size` is roughly that of the total."""
        for _ in range(_MOST_ROUNDS):
            if deadline.passed:
                return
            is_known = bool(self.best.multiples.any())
            tolerance = GAP * (abs(self.best.total) if is_known else size)
            top = np.argsort(-self.bounds, kind="stable")[:_BATCH]
            if not (top := top[self.bounds[top] > self.best.total + tolerance * is_known]).size:
                break
            fresh = [self._bound(*ends)[0] for ends in self.ranges[top]]
            self.bounds[top] = np.minimum(self.bounds[top], fresh)
            leader = top[self.bounds[top].argmax()]
            if self.bounds[leader] >= self.bounds.max() > self.best.total:
                self._work_on(leader, top, tolerance, deadline)
        self._polish()

    def _work_on(self, leader: int, top: Rows, tolerance: float, deadline: Deadline) -> None:
        """Split the range, refine the envelopes or price the plan: whichever is most in doubt."""
        low, high = self.ranges[leader]
        interval, can_split = _middle(low, high), self.ranges[:, 1] > self.ranges[:, 0] * _THINNEST
        # What keeps a narrow range open may be a cell that only its edge reaches.
        ends = (low, high) if high < low * _NARROW else (interval, interval)
        value, places, multiples = self._bound(*ends)
        x = weight(self.terms.discount, interval * np.maximum(multiples, 1))
        first, last, level, slope, *guess = self._cells[:, places]

        def doubts_about(profits: Array) -> Array:
            with np.errstate(invalid="ignore"):
                gaps = level + slope * x - np.maximum(profits, self.floor)
            return np.where(multiples > 0, np.where(np.isnan(gaps), np.inf, gaps).clip(0), 0.0)

        with np.errstate(all="ignore"):
            doubts = doubts_about(np.polyval(guess, x).astype(float))
        can_refine = last > first * _THINNEST
        doubts = np.where(can_refine, doubts, 0.0)
        is_loose = not self.bounds[leader] - value <= max(doubts.sum(), tolerance) / 4
        if can_split[leader] and (high > _WIDE * low or is_loose):
            self._split(top[can_split[top]])
            return
        self._expected = max(self._expected, value - doubts.sum())
        if doubts.sum() <= tolerance / 2:
            peaks = self._priced(interval, multiples).peaks
            tolerance = GAP * abs(self.best.total) if self.best.multiples.any() else tolerance
            if self.bounds[leader] <= self.best.total + tolerance * self.best.multiples.any():
                return
            doubts = doubts_about(np.array([peak.profit if peak else self.floor for peak in peaks]))
        share = tolerance / 8 / len(doubts)
        doubts = np.where(can_refine, doubts, 0.0)
        chosen = _largest(doubts, 1.5 * share, self.bounds[leader] - self._expected - tolerance)
        for k in chosen.tolist():
            if deadline.passed:
                break
            self.envelopes[k].refine(places[k] - self._firsts[k], interval * multiples[k], share)
        if chosen.size:
            self._gather()
        elif can_split[leader]:
            self._split(np.array([leader]))
        else:
            self._given_up = max(self._given_up, self.bounds[leader])
            self.bounds[leader] = -math.inf

    def _gather(self) -> None:
        """An item with no cells gets one that no cycle falls into."""
        listed = [
            [(*cell[:4], *cell.guess) for cell in each.cells] or [(-2, -1, 0, 0, 0, 0, 0)]
            for each in self.envelopes
        ]
        self._cells = np.array([cell for cells in listed for cell in cells], float).T
        self._owners = np.repeat(np.arange(len(listed)), [len(cells) for cells in listed])
        self._firsts = np.searchsorted(self._owners, np.arange(len(listed)))

    def _bound(self, shortest: float, longest: float) -> tuple[float, Rows, Rows]:
        """Over a range of B. For a single B, also each item's best cell and multiple.

        In a cell only the multiple that is furthest up its line matters. The largest of several
        lines is convex, and so is their sum, which therefore peaks at an end of the range.
        """
        (low, high, level, slope), discount = self._cells[:4], self.terms.discount
        with np.errstate(all="ignore"):
            fewest, most = self._multiples(low / longest, high / shortest, shortest)
            multiples = np.where(slope >= 0, fewest, most)
            ends = weight(discount, np.outer([shortest, longest], multiples))
            edge = weight(discount, np.where(slope >= 0, low, high))
            strays = np.where(slope >= 0, ends[0] > edge, ends[1] < edge)
            values = level + slope * np.where(strays, edge, ends)
            values += np.where(
                strays, 0.0, abs(slope) * self._bending(shortest, longest, multiples, ends)
            )
        values = np.where(
            fewest <= most, np.nan_to_num(values, nan=np.inf, neginf=-np.inf), -np.inf
        )
        best = np.maximum.reduceat(values, self._firsts, axis=1)
        paid = self.terms.delivery_cost * weight(discount, np.array([shortest, longest]))
        total = float((np.maximum(best, self.floor).sum(axis=1) - paid).max())
        winners = np.flatnonzero(values[0] == best[0, self._owners])
        places = winners[np.searchsorted(self._owners[winners], np.arange(len(self._firsts)))]
        return total, places, np.where(best[0] > self.floor, multiples[places], 0).astype(int)

    def _multiples(self, least: Array, most: Array, interval: float) -> tuple[Array, Array]:
        """The first and the last allowed between these. With a horizon they divide H / B."""
        least, most = np.maximum(np.ceil(least * (1 - _EDGE)), 1), np.floor(most * (1 + _EDGE))
        if self.terms.horizon == math.inf:
            return least, most
        counts = np.arange(1.0, (count := round(self.terms.horizon / interval)) + 1)
        divisors = np.concatenate([[0], counts[count % counts == 0], [math.inf]])
        return divisors[divisors.searchsorted(least)], divisors[
            divisors.searchsorted(most.clip(0, count), "right") - 1
        ]

    def _bending(
        self, shortest: float, longest: float, multiples: Array, ends: Array
    ) -> Array | float:
        """With discounting, a multiple's weight is not quite a line in that of B.

        It bends one way, and so leaves its chord by at most twice as much as it does halfway.
        """
        if not (discount := self.terms.discount) or shortest == longest:
            return 0.0
        if not (halfway := weight(discount, np.array([shortest, longest])).mean()) > max(
            discount, 0.0
        ):
            return 0.0
        middle = -math.log1p(-discount / halfway) / discount
        return np.asarray(2 * abs(weight(discount, middle * multiples) - ends.mean(axis=0)))

    def _split(self, rows: Rows) -> None:
        middles = [_middle(*ends) for ends in self.ranges[rows]]
        upper = np.column_stack([middles, self.ranges[rows, 1]])
        self.ranges[rows, 1] = middles
        self.ranges, self.bounds = (
            np.vstack([self.ranges, upper]),
            np.append(self.bounds, self.bounds[rows]),
        )

    def _priced(self, interval: float, multiples: Rows) -> Plan:
        pairs = zip(self.envelopes, multiples.tolist(), strict=True)
        peaks = [envelope.best_at(interval * k) if k else None for envelope, k in pairs]
        peaks = [peak if peak and peak.profit > self.floor else None for peak in peaks]
        total = sum(peak.profit if peak else self.floor for peak in peaks)
        total -= self.terms.delivery_cost * float(weight(self.terms.discount, interval))
        plan = Plan(total, interval, multiples * [peak is not None for peak in peaks], peaks)
        self.best = plan if total > self.best.total else self.best
        return plan

    def _polish(self) -> None:
        """The total is within the gap already. This gives B its last digits."""
        _, interval, multiples, _ = self.best
        if self.terms.horizon < math.inf or not multiples.any():
            return
        left, right = (
            self._priced(interval * (1 + step), multiples).total for step in (-1e-3, 1e-3)
        )
        middle = self._priced(interval, multiples).total
        if math.isfinite(left + right) and (bend := 2 * middle - left - right) > 0:
            self._priced(
                interval * (1 + 1e-3 * np.clip((right - left) / (2 * bend), -9, 9)), multiples
            )


def _divisors_of_fixed_cycles(envelopes: list[Envelope], shortest: float) -> Array:
    """Only these intervals suit an item whose limits fix its cycle. Halving would miss them."""
    cells = (each.cells[0] for each in envelopes if len(each.cells) == 1)
    lengths = np.unique([cell.low for cell in cells if cell.low == cell.high])
    intervals = np.unique(lengths[:, None] / np.arange(1, _MOST_DIVISORS + 1))
    return np.asarray(intervals[intervals >= shortest])


def _largest(doubts: Array, least: float, excess: float) -> Rows:
    """As few as are likely to take the excess away. A halved cell keeps a quarter of its doubt."""
    known = np.where(doubts < np.inf, doubts, 0.0)
    count = np.count_nonzero(doubts > max(least, known.mean() / 2))
    order = np.argsort(-doubts, kind="stable")[:count]
    enough = max(1.4 * excess, 0.15 * known.sum())  # too few at a time would only add rounds
    return order[: 1 + np.searchsorted(known[order].cumsum(), enough, "right")]


def _middle(low: float, high: float) -> float:
    return low if low == high else math.sqrt(low * high) if high < math.inf else 8 * low
