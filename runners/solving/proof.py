"""What is proven about a block of items, whichever method then solves them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import choke_price
from perishopt.formulations.economics.limits import CYCLE_RANGE, conflicts
from perishopt.formulations.economics.region import (
    MAX_CYCLES,
    is_open,
    profitable_region,
    tail_bound,
)
from perishopt.formulations.inputs.items import Array, Items
from perishopt.formulations.search.branch import Optimum, search
from perishopt.runners.solving.options import SolveOptions


class Proof(NamedTuple):
    optimum: Optimum
    """Within the range of N that was asked for."""
    bound: Array
    """Over every N, unless the user fixed N."""
    infeasible: dict[int, str]


def prove(items: Items, options: SolveOptions) -> Proof:
    optimum = search(items, profitable_region(items, *options.cycle_range))
    bound = optimum.bound
    if options.cycles is None:
        bound = np.maximum(bound, _bound_beyond(items, options.cycle_range[1]))
    empty = np.flatnonzero(optimum.profit == 0)
    infeasible = {
        int(empty[k]): describe_conflict(items, empty[k], names, options)
        for k, names in conflicts(items.select(empty), *options.cycle_range).items()
    }
    return Proof(optimum, bound, infeasible)


def _bound_beyond(items: Items, last: int) -> Array:
    """A bound on the profit with more than `last` cycles."""
    bound = np.zeros(len(items))
    region = profitable_region(items, last + 1, np.inf)
    # With free orders the profit keeps rising with N, so a search would only find its own end.
    searchable = (items.order_cost > 0) | np.isfinite(region.last_cycles)
    if last < MAX_CYCLES:
        chosen = items.select(searchable)
        bound[searchable] = search(chosen, profitable_region(chosen, last + 1)).bound
    start = np.where(searchable, MAX_CYCLES, last) + 1.0
    unsearched = is_open(region) & (region.last_cycles >= start)
    if unsearched.any():
        bound = np.where(unsearched, np.maximum(bound, tail_bound(items, region, start)), bound)
    return bound


def describe_conflict(items: Items, row: int, names: list[str], options: SolveOptions) -> str:
    first, last = options.cycle_range
    asked = f"cycles = {first}" if options.cycles else f"max_cycles = {last}"
    limits = [asked if n == CYCLE_RANGE else f"{n} = {getattr(items, n)[row]:g}" for n in names]
    facts = []
    if any("price" in name or name == "min_order_quantity" for name in names):
        cost, choke = items.unit_cost[row], choke_price(items)[row]
        facts.append(f"prices run from the unit cost, {cost:g}, to a/b = {choke:g}")
    if any("price" not in name for name in names):
        shortages = "" if items.allows_shortages[row] else " and shortages are not allowed"
        facts.append(f"the horizon is {items.horizon[row]:g}{shortages}")
    remedy = "relax it" if len(limits) == 1 else "relax one of them"
    return f"no policy meets {' together with '.join(limits)} ({'; '.join(facts)}): {remedy}"
