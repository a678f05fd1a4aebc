"""The alternating methods, over the same range of N as the others."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from perishopt.formulations.alternating import Step, runs
from perishopt.formulations.engine.fast_prover.pruning import cycles_bound
from perishopt.runners.solve.methods.tally import Tally


def repaired(tally: Tally) -> list[Step]:
    return as_printed(tally, repaired=True)


def as_printed(tally: Tally, repaired: bool = False) -> list[Step]:
    """Returns every step that was taken."""
    item, region, trace = tally.item, tally.region, list[Step]()

    def alternate(cycles: float) -> float:
        best = -math.inf
        for steps in runs(item, region, cycles, repaired):
            trace.extend(steps)
            tally.count(len(steps))
            best = max(best, steps[-1].profit)
            if steps[-1].profit > tally.profit:
                tally.offer(cycles, steps[-1].price, steps[-1].stockout_time)
        return best

    if item.is_open_ended:
        over_lengths(tally, alternate, region.first_cycles, region.last_cycles)
    for cycles in (
        () if item.is_open_ended else range(int(region.first_cycles), int(region.last_cycles) + 1)
    ):
        too_short = not repaired and item.credit_period > item.horizon / cycles
        if too_short or tally.rules_out(cycles) or tally.must_stop():
            break
        if not (tally.policy and cycles_bound(item, region, float(cycles)) <= tally.to_beat):
            alternate(cycles)
    if not trace:
        tally.note("the paper's algorithm needs M <= t1, which no number of cycles allows here")
    return trace


def over_lengths(
    tally: Tally, alternate: Callable[[float], float], first: float, last: float
) -> None:
    """A free T has no whole numbers to go through: try a grid, and close in on its peaks."""
    grid = np.geomspace(first, last, 3 + int(3 * math.log(last / first))).tolist()
    profits = [
        -math.inf,
        *(-math.inf if tally.must_stop() else alternate(n) for n in grid),
        -math.inf,
    ]
    for k, cycles in enumerate(grid):
        best, ratio = profits[k + 1], grid[1] / grid[0]
        is_peak = best >= max(profits[k], profits[k + 2], tally.profit - 0.1 * abs(tally.profit))
        while is_peak and ratio > 1 + 1e-5 and not tally.must_stop():
            ratio = math.sqrt(ratio)
            sides = (min(max(n, first), last) for n in (cycles / ratio, cycles * ratio))
            best, cycles = max((best, cycles), *((alternate(n), n) for n in sides))
