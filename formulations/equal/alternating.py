"""The paper's algorithm: alternate between the best t1 for a price and the best price for a t1."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from perishopt.formulations.economics.cashflows import Cycle, cash_flows, unit_cycle
from perishopt.formulations.economics.credit import CREDIT_CASES, STOCK_OUTLASTS_CREDIT, case_range
from perishopt.formulations.economics.region import Region
from perishopt.formulations.items.item import Item

_SETTLED = 1e-9
_MOST_ROUNDS = 100


class Step(NamedTuple):
    cycles: int
    credit_case: int
    iteration: int
    price: float
    stockout_time: float
    profit: float


def runs(item: Item, region: Region[float], cycles: int, repaired: bool) -> Iterator[list[Step]]:
    """The steps for one N, a list for each credit case tried. The paper tries only case 1."""
    for case in CREDIT_CASES if repaired else (STOCK_OUTLASTS_CREDIT,):
        if stockouts := case_range(item, region, item.horizon / cycles, case):
            yield list(_alternate(item, region, cycles, case, stockouts))


def _alternate(
    item: Item, region: Region[float], cycles: int, case: int, stockouts: tuple[float, float]
) -> Iterator[Step]:
    length = item.horizon / cycles
    earliest, latest = stockouts
    nudge = 1e-6 * latest

    def cycle_at(t1: float) -> Cycle:
        # Each case's formula stays smooth just outside its range, so its ends have a slope.
        used = item.credit_period if case == STOCK_OUTLASTS_CREDIT else t1
        return unit_cycle(item, t1, length - t1, used)

    def slope(t1: float, price: float) -> float:
        """Has the sign of dTP/dt1."""
        before, after = cycle_at(t1 - nudge), cycle_at(t1 + nudge)
        return float(price * (after.takings - before.takings) - (after.costs - before.costs))

    def best_stockout(price: float) -> float:
        if earliest == latest or (rising := slope(earliest, price)) <= 0:
            return earliest  # in case 1 this is the paper's "if t1 < M, set t1 = M"
        if (falling := slope(latest, price)) >= 0:
            return latest
        return _root(lambda t1: slope(t1, price), (earliest, rising), (latest, falling))

    def allowed(price: float) -> float:
        return min(max(float(price), region.lowest_price), region.highest_price)

    price = allowed(item.demand.best_price())
    for iteration in range(1, _MOST_ROUNDS + 1):
        t1 = best_stockout(price)
        cycle = cycle_at(t1)
        previous, price = price, allowed(item.demand.best_price(cycle.takings, cycle.costs))
        profit = cash_flows(item, cycles=cycles, price=price, stockout_time=t1).profit
        yield Step(cycles, case, iteration, price, t1, profit)
        if abs(price - previous) <= _SETTLED * region.highest_price:
            return


def _root(function: Callable[[float], float], *ends: tuple[float, float]) -> float:
    """Ridders' method, between two points and their values. SciPy's takes a second to import."""
    (low, above), (high, below) = ends
    tolerance, guess = _SETTLED * high, math.inf
    while True:
        middle = (low + high) / 2
        between, previous = function(middle), guess
        spread = math.hypot(between, math.sqrt(above) * math.sqrt(-below))
        guess = middle + (middle - low) * between / spread if spread else middle
        if not (abs(guess - previous) > tolerance and high - low > tolerance):
            return guess
        for point, value in ((middle, between), (guess, function(guess))):
            if low <= point <= high:
                if value > 0:
                    low, above = point, value
                else:
                    high, below = point, value
