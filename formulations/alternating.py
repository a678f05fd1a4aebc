"""The paper's algorithm: alternate between the best t1 for a price and the best price for a t1."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import Cycle, unit_cycle
from perishopt.formulations.economics.regimes import (
    STOCK_OUTLASTS_CREDIT,
    Regime,
    regimes_of,
)
from perishopt.formulations.economics.region import Region
from perishopt.formulations.items.item import Item
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem

_SETTLED = 1e-9
_MOST_ROUNDS = 100


class Step(NamedTuple):
    cycles: float
    credit_case: int
    iteration: int
    price: float
    stockout_time: float
    profit: float


def runs(item: Item, region: Region[float], cycles: float, repaired: bool) -> Iterator[list[Step]]:
    """The steps for one N, a list for each regime tried. The paper tries only case 1."""
    for regime in regimes_of(item):
        stockouts = regime.stockouts(item, region, item.span / cycles)
        if stockouts and (repaired or regime.credit_case == STOCK_OUTLASTS_CREDIT):
            with np.errstate(all="ignore"):
                steps = list(_alternate(item, region, cycles, regime, stockouts))
            yield steps


def _alternate(
    item: Item, region: Region[float], cycles: float, regime: Regime, stockouts: tuple[float, float]
) -> Iterator[Step]:
    length = float(item.span / cycles)
    earliest, latest = stockouts
    nudge = 1e-6 * latest

    def cycle_at(t1: float) -> Cycle:
        # Each case's formula stays smooth just outside its range, so its ends have a slope.
        return unit_cycle(item, t1, length - t1, regime)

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

    # The paper starts at the price of most revenue. A curve with no top may have none above cost.
    price = allowed(
        item.demand.best_price(0.0 if item.demand.top_price < math.inf else item.unit_cost)
    )
    for iteration in range(1, _MOST_ROUNDS + 1):
        t1 = best_stockout(price)
        cycle = cycle_at(t1)
        previous, price = (
            price,
            allowed(item.demand.best_price(cycle.costs / max(cycle.takings, 1e-300))),
        )
        profit = Problem(item).evaluate(Policy(length, price, t1)).profit
        yield Step(cycles, regime.credit_case, iteration, price, t1, profit)
        if abs(price - previous) <= _SETTLED * (
            region.highest_price if item.demand.top_price < math.inf else price
        ):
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
