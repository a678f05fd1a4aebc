"""What is proven about a block of items, whichever method then solves them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from perishopt.formulations.economics.limits import range_of
from perishopt.formulations.economics.region import ANY_CYCLES
from perishopt.formulations.engine.fast_prover.branch import GAP, Optimum, search
from perishopt.formulations.engine.fast_prover.conflicts import CYCLE_RANGE, conflicts
from perishopt.formulations.engine.fast_prover.endless import endless_beyond, waiting_pays_for_ever
from perishopt.formulations.engine.fast_prover.objective import Charges
from perishopt.formulations.engine.fast_prover.pruning import profitable_region, tail_bound
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.columns import Items
from perishopt.runners.outputs.statuses import PROVEN, Texts
from perishopt.runners.solve.options import SolveOptions

_LAST_SEARCHED = 1e15  # doubles still count in whole numbers here


class Proof(NamedTuple):
    optimum: Optimum
    """Within the range of N that was asked for."""
    bound: Array
    """Over every N, unless the user fixed N."""
    conflict: Texts
    """The limits that no policy meets together."""
    endless: Texts
    """For items whose profit rises for ever with the cycle."""
    failure: Texts
    """For items whose best policy lies beyond what perishopt can plan."""
    note: Texts
    """Why the general prover has no proof, for the items that it was asked about."""
    is_open: Mask
    """Where longer cycles seem to earn more, and this prover cannot tell."""

    @property
    def has_a_best_policy(self) -> Mask:
        return np.asarray((self.conflict == "") & (self.endless == "") & (self.failure == ""))


def prove(items: Items, options: SolveOptions) -> Proof:
    optimum, bound = bounded_optimum(items, options)
    conflict, endless, failure, note = np.full((4, len(items)), "", object)
    proof = Proof(optimum, bound, conflict, endless, failure, note, np.zeros(len(items), bool))
    empty = np.flatnonzero(optimum.profit == 0)
    for k, names in conflicts(items.select(empty), *options.cycle_range).items():
        row, reason = empty[k], describe_conflict(items, empty[k], names, options)
        if not is_past_the_cap(names, options):
            proof.conflict[row], bound[row] = reason, np.nan
        elif bound[row] > 0:
            proof.failure[row] = reason
    edges, always_stocked = endless_beyond(items, optimum), range_of(items, "in_stock_share")[0] > 0
    is_proven = waiting_pays_for_ever(items)
    for row in np.flatnonzero(edges > 0).tolist():
        known_bound, bound[row] = bound[row], np.nan
        if (
            items.max_cycle_length[row] < np.inf
            or (always_stocked & items.is_set("shelf_life"))[row]
        ):
            proof.failure[row] = (
                f"the profit still rises at a cycle of {edges[row]:.4g}, the longest that can be"
                " computed: give a max_cycle_length below that"
            )
            continue
        remedy = "horizon, shelf_life or" if always_stocked[row] else "horizon or"
        if is_proven[row] or _only_approaches(items, row, optimum, known_bound):
            proof.endless[row] = (
                f"ever longer cycles earn more, so none is the best: give a {remedy}"
                " max_cycle_length"
            )
        else:
            bound[row], proof.is_open[row] = np.inf, True
    return proof


def _only_approaches(items: Items, row: int, optimum: Optimum, bound: float) -> bool:
    """Whether ever longer cycles tend to a profit that no policy beats, and never reach it."""
    from perishopt.formulations.engine.general_prover.ends import Way, limit_from
    from perishopt.formulations.tracing.program import Program

    program = Program(items.select([row]))
    point = program.points(optimum.policy.each(lambda part: part[row]).named())[0]
    limit = limit_from(program, point, Way.LONGER)
    if limit.is_attained:
        return False
    return limit.profit == np.inf or bool(bound <= limit.profit * (1 + PROVEN))


def bounded_optimum(
    items: Items, options: SolveOptions, charges: Charges | None = None
) -> tuple[Optimum, Array]:
    """The best policy in the range of N, and a bound that also covers every N past a cap."""
    first, last = options.cycle_range
    region = profitable_region(items, first, last)
    region.last_cycles[waiting_pays_for_ever(items)] = 0  # there is nothing to find
    deadline = options.deadline(len(items))
    optimum = search(items, region, charges, deadline=deadline)
    bound = optimum.bound.copy()
    if options.cycles:
        return optimum, bound
    region = profitable_region(items, last + 1, ANY_CYCLES)
    with np.errstate(all="ignore"):
        hopeful = region.holds_any & ~items.is_open_ended
        hopeful &= ~(tail_bound(items, region, region.first_cycles) <= bound)
    if (rows := np.flatnonzero(hopeful)).size:
        some, region = items.select(rows), region.take(rows)
        near = region._replace(last_cycles=np.minimum(region.last_cycles, _LAST_SEARCHED))
        beyond = search(some, near, charges, GAP, optimum.profit[rows], deadline=deadline).bound
        far = np.where(
            region.last_cycles > _LAST_SEARCHED, tail_bound(some, region, _LAST_SEARCHED), 0
        )
        bound[rows] = np.maximum(bound[rows], np.maximum(beyond, far))
    return optimum, bound


def is_past_the_cap(conflict: list[str], options: SolveOptions) -> bool:
    """Whether it is perishopt's own cap on N, and no limit of the user's, that is in the way."""
    return CYCLE_RANGE in conflict and not (options.cycles or options.max_cycles)


def describe_conflict(items: Items, row: int, names: list[str], options: SolveOptions) -> str:
    first, last = options.cycle_range
    asked = f"cycles = {first}" if options.cycles else f"max_cycles = {last}"
    if is_past_the_cap(names, options):
        given = " and ".join(f"{n} = {getattr(items, n)[row]:g}" for n in names if n != CYCLE_RANGE)
        return (
            f"it takes more than the limit of {last:,} cycles to meet {given}: shorten the horizon,"
            " or relax a limit"
        )
    limits = [asked if n == CYCLE_RANGE else f"{n} = {getattr(items, n)[row]:g}" for n in names]
    facts, demand = [], items.select([row]).demand
    if any("price" in name or name == "min_order_quantity" for name in names):
        cost, top = items.unit_cost[row], float(np.ravel(demand.top_price)[0])
        end = f"to {demand.top_name} = {top:g}" if top < np.inf else "upwards"
        facts.append(f"prices run from the unit cost, {cost:g}, {end}")
    if any("price" not in name for name in names):
        shortages = "" if items.allows_shortages[row] else " and shortages are not allowed"
        facts.append(f"the horizon is {items.horizon[row]:g}{shortages}")
    remedy = "relax it" if len(limits) == 1 else "relax one of them"
    return f"no policy meets {' together with '.join(limits)} ({'; '.join(facts)}): {remedy}"
