"""The numbers behind the plots of one item, with whatever variants it has."""

from __future__ import annotations

import math

import numpy as np

from perishopt.formulations.economics.region import MAX_CYCLES
from perishopt.formulations.engine.fast_prover.branch import search
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.engine.general_prover.scout import Scout
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import outcome_of
from perishopt.formulations.tracing.program import Program
from perishopt.runners.outputs.columns import Result
from perishopt.runners.studies.solved import policy_of

_SEARCHES = 16  # with variants, each number of cycles takes a search of its own


def profit_by_cycles(item: Item, result: Result) -> tuple[Array, Array]:
    """Numbers of cycles, and the best profit with each: NaN where stocking is no answer."""
    best, length = result.cycles, policy_of(result).cycle_length
    if best:
        most = min(max(2.5 * best, 8), MAX_CYCLES)
        counts = np.union1d(
            np.rint(np.linspace(1, most, _SEARCHES if item.is_varied else 120)), best
        )
    else:
        counts = (np.arange(2, 13) / 5 if item.is_varied else np.linspace(0.1, 2.5, 49)) / length
    if item.is_varied:
        profit = _scouted(item, counts)
    else:
        copies = as_columns(item).select([0] * len(counts))
        region = profitable_region(copies)
        first = np.maximum(region.first_cycles, counts)
        last = np.minimum(region.last_cycles, counts)
        profit = search(copies, region._replace(first_cycles=first, last_cycles=last)).profit
    return counts, np.where((profit > 0) | (result.cost is not None), profit, np.nan)


def _scouted(item: Item, counts: Array) -> Array:
    given = as_columns(item)
    program, profit = Program(given), np.full(len(counts), np.nan)
    shortest, longest = item.min_cycle_length, item.max_cycle_length
    for k, count in enumerate(counts):
        if item.horizon == math.inf:
            if not shortest * (1 - 1e-6) <= 1 / count <= longest * (1 + 1e-6):
                continue
            program = Program(given.replace(min_cycle_length=1 / count, max_cycle_length=1 / count))
        if peak := Scout(program, program.with_cycles(count, count)).best:
            profit[k] = peak.profit
    return profit


def profit_at(item: Item, result: Result, price: Value, t1: Value) -> Array:
    """With the rest of the policy as advised. A variant's model holds only where it is feasible."""
    advised = policy_of(result, item)
    with np.errstate(all="ignore"):
        outcome = outcome_of(item, Policy(advised.cycle_length, price, t1, True, advised.own))
        profit = np.asarray(outcome.profit)
        for name, broken in outcome.broken.items() if item.is_varied else ():
            profit = profit if name == "price_step" else np.where(broken, np.nan, profit)
    return profit
