"""The numbers behind the plots of one item, with whatever variants it has."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

import numpy as np

from perishopt.formulations.economics.region import MAX_CYCLES
from perishopt.formulations.errors import InputError
from perishopt.formulations.fast_prover.branch import search
from perishopt.formulations.fast_prover.pruning import profitable_region
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.general_prover.scout import Scout
from perishopt.formulations.items.item import Item, as_columns, with_variants
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import outcome_of
from perishopt.formulations.tracing.program import Program
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.results.columns import SUPPLIER_COLUMNS, Result

log = logging.getLogger("perishopt")

_REMEDY = "give the plot the same item and variants=[...] as solve"
_SEARCHES = 16  # with variants, each number of cycles takes a search of its own


def policy_of(result: Result, item: Item | None = None) -> Policy[float]:
    if not result.cycle_length:
        raise InputError(f"item {result.name!r} has no policy to plot: it is {result.status}")
    names = as_columns(item).own_decisions if item else []
    own = {name: result.extras[name] for name in names if result.extras.get(name) is not None}
    return Policy(result.cycle_length, result.price or 0.0, result.stockout_time or 0.0, True, own)


def as_solved(item: Item, result: Result, variants: Sequence[Variant] | None) -> Item:
    """The item with its variants. Another model than the result's would give a wrong picture."""
    item = with_variants(item, variants)
    outcome = outcome_of(item, policy_of(result, item))
    has = {*outcome.decisions, *outcome.quantities, *(f"pv_{name}" for name in outcome.flows)}
    has |= {"regime"} if outcome.regime else set()
    has |= {"cost"} if as_columns(item).minimises_cost[0] else set()
    has |= {*SUPPLIER_COLUMNS, "supplier", "multiple", "pv_delivery"}
    added = result.extras | {"cost": result.cost}
    found = [name for name, value in added.items() if value not in (None, "")]
    if lacking := ", ".join(name for name in found if name not in has):
        raise InputError(f"the result has {lacking}, which item {item.name!r} lacks: {_REMEDY}")
    if undecided := ", ".join(name for name in outcome.decisions if name not in found):
        raise InputError(f"item {item.name!r} has {undecided}, which the result lacks: {_REMEDY}")
    own_profit = (result.profit or 0.0) - (added.get("pv_delivery") or 0.0)
    if not math.isclose(outcome.profit, own_profit, rel_tol=1e-6, abs_tol=1e-9):
        text = f"item {item.name!r} does not give the figures of this result: {_REMEDY}"
        if item.is_varied:
            raise InputError(text)
        log.warning("%s", text)  # earlier releases drew a changed item, so that still works
    return item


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
