"""Good schedules found on grids, for a solver to polish."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.engine.fast_prover.boxes import stockout_at
from perishopt.formulations.engine.fast_prover.prices import best_offer, limits_quantities
from perishopt.formulations.engine.unit_cycle import UnitCycle
from perishopt.formulations.fields.region import SLACK, Region
from perishopt.formulations.fields.values import Array, Rows, Value
from perishopt.formulations.plans.season.plan import MAX_SEASON_CYCLES, Schedule, Season, starts_of

_POSITIONS = np.union1d(np.linspace(0, 1, 33), [0.002, 0.008, 0.985, 0.995])
_STEPS_PER_CYCLE = 40
_FEWEST_STEPS, _MOST_STEPS = 280, 20_000
_LENGTHS_TRIED = 400
# Under a profile every start has flows of its own, so the grid is coarser.
_FEW_POSITIONS = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.78, 0.85, 0.9, 0.95, 0.98, 1])
_PROFILE_STEPS_PER_CYCLE, _FEWEST_PROFILE_STEPS, _MOST_PROFILE_STEPS = 12, 160, 4000
_PROFILE_LENGTHS_TRIED = 100
_MOST_COUNTED = 400
_NEIGHBOURS = 2
_REFUND = 1 - 1e-9  # short of the whole, so that one idle cycle is preferred to two


class Choices:
    """For cycles of given lengths, the best price and t1 on a grid, at any level of demand.

    Under a profile they hold only for cycles that begin at `start`, and are rough.
    """

    def __init__(
        self,
        season: Season,
        length: Array,
        price: float | None,
        start: Value = 0.0,
        positions: Array = _POSITIONS,
    ) -> None:
        self.item = season.item
        region: Region[Value] = season.region
        if price is not None:
            region = region._replace(lowest_price=price, highest_price=price)
        self.region = region
        if season.profile and region.stock_share == 1:
            positions = positions[-1:]
        self.stockout = stockout_at(region, length[:, None], positions)
        start, wait = np.asarray(start)[..., None], length[:, None] - self.stockout
        self.cycle = season.unit_cycle(start, self.stockout, wait, rough=True)
        self.allowed = (
            (length >= self.item.min_cycle_length * (1 - SLACK))
            & (length <= self.item.max_cycle_length * (1 + SLACK))
            & (region.stock_share * length <= region.longest_stock * (1 + SLACK))
        )
        self.is_idle = (
            season.is_in_a_gap(start[..., 0], length) & self.allowed if season.gaps.size else None
        )

    def best(self, level: Value, rows: Value = slice(None)) -> tuple[Array, Array, Array]:
        """The margin before the ordering cost (-inf if infeasible), the price and t1."""
        cycle: UnitCycle[Array] = UnitCycle._make(part[rows] for part in self.cycle)
        price, margin = best_offer(
            self.item, cycle, self.region.prices, np.asarray(level)[..., None]
        )
        margin = np.where(self.allowed[rows, None], margin, -np.inf)
        if self.is_idle is not None:  # it needs no order, so it gets that cost back
            margin = np.where(self.is_idle[:, None], _REFUND * self.item.order_cost, margin)
        at = np.arange(len(margin)), margin.argmax(axis=1)
        price, stockout = (np.broadcast_to(x, margin.shape) for x in (price, self.stockout[rows]))
        return margin[at], price[at], stockout[at]


def schedule_for(season: Season, length: Array, price: float | None) -> Schedule:
    """The best price and t1 for each of these cycles."""
    start = starts_of(length)
    choices = Choices(season, length, price, start)
    return Schedule(length, *choices.best(season.demand_level(start))[1:])


def _equal_profit(season: Season, price: float | None, count: int) -> float:
    length = season.item.horizon / count
    start = length * np.arange(count)
    positions = _FEW_POSITIONS if season.profile else _POSITIONS
    choices = Choices(season, np.array([length]), price, start, positions)
    margin = choices.best(season.demand_level(start))[0]
    return float((season.discount(start) * (margin - season.item.order_cost)).sum())


def typical_count(season: Season) -> int:
    """About the best number of equal cycles, for a season that `solve` can say nothing of."""
    first, last = max(season.region.first_cycles, 1), season.region.last_cycles
    best, most = int(first), -np.inf
    for count in np.unique(np.rint(np.geomspace(first, last, 30)).astype(int)).tolist():
        if (profit := _equal_profit(season, None, count)) > most:
            best, most = count, profit
        elif most > -np.inf and count > 4 * best + 10:
            break
    return best


def best_equal(season: Season, typical: int, price: float | None) -> Schedule:
    """The best schedule of equal cycles, up to a few times the `typical` number."""
    first = int(max(season.region.first_cycles, 1))
    last = int(min(season.region.last_cycles, max(3 * typical, 2 * first, 40)))
    profit = partial(_equal_profit, season, price)
    counts = np.unique(np.rint(np.geomspace(first, last, 150)).astype(int)).tolist()
    at = int(np.argmax([profit(count) for count in counts]))
    near = range(counts[max(at - 1, 0)], counts[min(at + 1, len(counts) - 1)] + 1)
    count = max(near, key=profit)
    return schedule_for(season, np.full(count, season.item.horizon / count), price)


class _Grid:
    """The times at which a cycle may start, and what each cycle between two of them earns."""

    def __init__(self, season: Season, typical: int, price: float | None, counted: bool) -> None:
        self.season, self.price = season, price
        steps, tried = (
            np.clip(_STEPS_PER_CYCLE * typical, _FEWEST_STEPS, _MOST_STEPS),
            _LENGTHS_TRIED,
        )
        if season.profile:
            steps, tried = _PROFILE_STEPS_PER_CYCLE * typical, _PROFILE_LENGTHS_TRIED
            steps = np.clip(steps, _FEWEST_PROFILE_STEPS, _MOST_PROFILE_STEPS)
        self.steps, self.step = int(steps), season.item.horizon / int(steps)
        shortest = 1 if counted else -(-self.steps // season.most_cycles)
        self.spans = np.unique(np.rint(np.geomspace(shortest, self.steps, tried)).astype(int))
        starts = self.step * np.arange(self.steps)
        self.levels, self.discounts = season.demand_level(starts), season.discount(starts)
        if not season.profile:
            lengths = self.step * np.arange(1, self.steps + 1, dtype=float)
            self.choices = Choices(season, lengths, price)
            self.unit_margin = self.choices.best(1.0)[0]

    def cycles_from(self, at: int) -> tuple[Rows, Array]:
        """Their spans, in steps, and their profits."""
        season, level, left = self.season, self.levels[at], self.steps - at
        tried = np.append(self.spans[: self.spans.searchsorted(left)], left)
        if season.profile:
            choices = Choices(season, self.step * tried, self.price, self.step * at, _FEW_POSITIONS)
            margin = choices.best(level)[0]
        elif limits_quantities(season.item):
            margin = self.choices.best(level, tried - 1)[0]
        else:  # the level of demand scales the margin and changes nothing else
            margin = self.unit_margin[tried - 1] * max(level, 1e-300)
        return tried, self.discounts[at] * (margin - season.item.order_cost)

    def schedule(self, ends: list[int]) -> Schedule:
        return schedule_for(self.season, self.step * np.diff(ends).astype(float), self.price)


def best_on_grid(
    season: Season, typical: int, price: float | None, deadline: Deadline
) -> Schedule | None:
    """Dynamic programming, backwards over the times at which a cycle may start."""
    grid = _Grid(season, typical, price, counted=False)
    value, span_from = np.zeros(grid.steps + 1), np.zeros(grid.steps, int)
    for at in reversed(range(grid.steps)):
        if deadline.passed:
            return None
        tried, profits = grid.cycles_from(at)
        totals = profits + value[at + tried]
        best = totals.argmax()
        value[at], span_from[at] = totals[best], tried[best]
    if not value[0] > -np.inf:
        return None
    ends = [0]
    while ends[-1] < grid.steps:
        ends.append(ends[-1] + span_from[ends[-1]])
    return grid.schedule(ends)


def best_by_count(
    season: Season, typical: int, price: float | None, deadline: Deadline
) -> list[Schedule]:
    """Likewise, counting the cycles: the best schedule of each of the best few numbers.

    Peaks of demand give many local optima, so one number's rhythm says little of the next's.
    """
    first = int(max(season.region.first_cycles, 1))
    last = int(min(season.region.last_cycles, 3 * typical + 40))
    if last > _MOST_COUNTED and typical > _MOST_COUNTED / 2:
        free = best_on_grid(
            replace(season, most_cycles=MAX_SEASON_CYCLES), typical, price, deadline
        )
        count = int(np.clip(len(free.length), first, last)) if free else 0
        return [recut(season, free, count)] if free else []
    grid = _Grid(season, typical, price, counted=True)
    value = np.full((grid.steps + 1, last + 1), -np.inf)
    value[-1, 0], span_from = 0.0, np.zeros(value.shape, int)
    for at in reversed(range(grid.steps)):
        if deadline.passed:
            return []
        tried, profits = grid.cycles_from(at)
        totals = profits[:, None] + value[at + tried, :-1]
        value[at, 1:], span_from[at, 1:] = totals.max(axis=0), tried[totals.argmax(axis=0)]
    schedules = []
    for count in first + np.argsort(-value[0, first:])[: 1 + _NEIGHBOURS]:
        if value[0, count] > -np.inf:
            ends = [0]
            for left in range(count, 0, -1):
                ends.append(ends[-1] + span_from[ends[-1], left])
            schedules.append(grid.schedule(ends))
    return schedules


def recut(season: Season, schedule: Schedule, count: int) -> Schedule:
    """A schedule of `count` cycles with the same rhythm."""
    ends = np.append(schedule.start, season.item.horizon)
    length = np.diff(np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(ends)), ends))
    if season.equal_cycles:
        length = np.full(count, season.item.horizon / count)
    return schedule_for(season, length, float(schedule.price[0]) if season.one_price else None)
