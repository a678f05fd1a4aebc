"""Good schedules found on grids, for a solver to polish."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.economics.cashflows import Cycle, unit_cycle
from perishopt.formulations.economics.region import SLACK, Region
from perishopt.formulations.fast_prover.boxes import stockout_at
from perishopt.formulations.fast_prover.prices import best_offer, limits_quantities
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.season.plan import Schedule, Season, starts_of

_POSITIONS = np.union1d(np.linspace(0, 1, 33), [0.002, 0.008, 0.985, 0.995])
_STEPS_PER_CYCLE = 40
_FEWEST_STEPS, _MOST_STEPS = 280, 20_000
_LENGTHS_TRIED = 400


class Choices:
    """For cycles of given lengths, the best price and t1 on a grid, at any level of demand."""

    def __init__(self, season: Season, length: Array, price: float | None) -> None:
        self.item = season.item
        region: Region[Value] = season.region
        if price is not None:
            region = region._replace(lowest_price=price, highest_price=price)
        self.region = region
        self.stockout = stockout_at(region, length[:, None], _POSITIONS)
        self.cycle: Cycle = unit_cycle(self.item, self.stockout, length[:, None] - self.stockout)
        self.allowed = (
            (length >= self.item.min_cycle_length * (1 - SLACK))
            & (length <= self.item.max_cycle_length * (1 + SLACK))
            & (region.stock_share * length <= region.longest_stock * (1 + SLACK))
        )

    def best(self, level: Value, rows: Value = slice(None)) -> tuple[Array, Array, Array]:
        """The margin before the ordering cost (-inf if infeasible), the price and t1."""
        cycle = Cycle._make(part[rows] if np.ndim(part) else part for part in self.cycle)
        price, margin = best_offer(
            self.item, cycle, self.region.prices, np.asarray(level)[..., None]
        )
        margin = np.where(self.allowed[rows, None], margin, -np.inf)
        at = np.arange(len(margin)), margin.argmax(axis=1)
        price, stockout = (np.broadcast_to(x, margin.shape) for x in (price, self.stockout[rows]))
        return margin[at], price[at], stockout[at]


def schedule_for(season: Season, length: Array, price: float | None) -> Schedule:
    """The best price and t1 for each of these cycles."""
    start = starts_of(length)
    return Schedule(length, *Choices(season, length, price).best(season.demand_level(start))[1:])


def best_equal(season: Season, typical: int, price: float | None) -> Schedule:
    """The best schedule of equal cycles, up to a few times the `typical` number."""
    first = int(max(season.region.first_cycles, 1))
    last = int(min(season.region.last_cycles, max(3 * typical, 2 * first, 40)))

    def profit(count: int) -> float:
        length = season.item.horizon / count
        start = length * np.arange(count)
        margin = Choices(season, np.array([length]), price).best(season.demand_level(start))[0]
        return float((season.discount(start) * (margin - season.item.order_cost)).sum())

    counts = np.unique(np.rint(np.geomspace(first, last, 150)).astype(int)).tolist()
    at = int(np.argmax([profit(count) for count in counts]))
    near = range(counts[max(at - 1, 0)], counts[min(at + 1, len(counts) - 1)] + 1)
    count = max(near, key=profit)
    return schedule_for(season, np.full(count, season.item.horizon / count), price)


def best_on_grid(season: Season, typical: int, price: float | None) -> Schedule | None:
    """Dynamic programming, backwards over the times at which a cycle may start."""
    item = season.item
    steps = int(np.clip(_STEPS_PER_CYCLE * typical, _FEWEST_STEPS, _MOST_STEPS))
    step = item.horizon / steps
    choices = Choices(season, step * np.arange(1, steps + 1, dtype=float), price)
    shortest = -(-steps // season.most_cycles)
    spans = np.unique(np.rint(np.geomspace(shortest, steps, _LENGTHS_TRIED)).astype(int))
    # Without quantity limits the level of demand scales the margin and changes nothing else.
    scalable = not limits_quantities(item)
    unit_margin = choices.best(1.0)[0]
    levels, discounts = (f(step * np.arange(steps)) for f in (season.demand_level, season.discount))

    value, span_from = np.zeros(steps + 1), np.zeros(steps, int)
    for at in reversed(range(steps)):
        tried = np.append(spans[: spans.searchsorted(steps - at)], steps - at)
        if scalable:
            margin = unit_margin[tried - 1] * max(levels[at], 1e-300)
        else:
            margin = choices.best(levels[at], tried - 1)[0]
        totals = discounts[at] * (margin - item.order_cost) + value[at + tried]
        best = totals.argmax()
        value[at], span_from[at] = totals[best], tried[best]
    if not value[0] > -np.inf:
        return None
    ends = [0]
    while ends[-1] < steps:
        ends.append(ends[-1] + span_from[ends[-1]])
    return schedule_for(season, step * np.diff(ends).astype(float), price)


def recut(season: Season, schedule: Schedule, count: int) -> Schedule:
    """A schedule of `count` cycles with the same rhythm."""
    ends = np.append(schedule.start, season.item.horizon)
    length = np.diff(np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(ends)), ends))
    if season.equal_cycles:
        length = np.full(count, season.item.horizon / count)
    return schedule_for(season, length, float(schedule.price[0]) if season.one_price else None)
