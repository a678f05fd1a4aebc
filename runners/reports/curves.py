"""The numbers behind the plots of one item, with whatever variants it has."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.fast_prover.branch import search
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.engine.local_search.multistart import Multistart
from perishopt.formulations.fields.region import MAX_CYCLES
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.items.item import Item
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.outputs.columns import Result
from perishopt.runners.studies.solved import policy_of

_SEARCHES = 16  # where the fast prover cannot help, each number of cycles takes a search of its own


def profit_by_cycles(item: Item, result: Result) -> tuple[Array, Array]:
    """Numbers of cycles, and the best profit with each: NaN where stocking is no answer."""
    best, length, problem = result.cycles, policy_of(result).cycle_length, Problem(item)
    is_known = problem.is_known[0]
    if best:
        most = min(max(2.5 * best, 8), MAX_CYCLES)
        counts = np.union1d(np.rint(np.linspace(1, most, 120 if is_known else _SEARCHES)), best)
    else:
        counts = (np.linspace(0.1, 2.5, 49) if is_known else np.arange(2, 13) / 5) / length
    profit = _searched(problem, counts) if is_known else _climbed(problem, counts)
    return counts, np.where((profit > 0) | (result.cost is not None), profit, np.nan)


def _searched(problem: Problem, counts: Array) -> Array:
    copies = problem.select([0] * len(counts))
    region = profitable_region(copies.items)
    first, last = np.maximum(region.first_cycles, counts), np.minimum(region.last_cycles, counts)
    return search(copies, region._replace(first_cycles=first, last_cycles=last)).profit


def _climbed(problem: Problem, counts: Array) -> Array:
    program, profit = problem.program(by_length=True), np.full(len(counts), np.nan)
    for k, length in enumerate(problem.items.span / counts):
        window = Window.of(program, program.box, length, length)
        peak = None if window.is_empty else Multistart(program, window.box).best
        if peak:
            profit[k] = peak.profit
    return profit


def profit_at(item: Item, result: Result, price: Value, t1: Value) -> Array:
    """With the rest of the policy as advised. A variant's model holds only where it is feasible."""
    advised = policy_of(result, item)
    with np.errstate(all="ignore"):
        outcome = Problem(item).evaluate(Policy(advised.cycle_length, price, t1, True, advised.own))
        profit = np.asarray(outcome.profit)
        for name, broken in outcome.broken.items() if item.is_varied else ():
            profit = profit if name == "price_step" else np.where(broken, np.nan, profit)
    return profit
