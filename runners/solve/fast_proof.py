"""The fast prover's certificate, for a block of items whose flows it knows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.engine.fast_prover.branch import GAP, Optimum, search
from perishopt.formulations.engine.fast_prover.conflicts import CYCLE_RANGE, binding, conflicts
from perishopt.formulations.engine.fast_prover.endless import endless_beyond, waiting_pays_for_ever
from perishopt.formulations.engine.fast_prover.objective import Charges
from perishopt.formulations.engine.fast_prover.pruning import profitable_region, tail_bound
from perishopt.formulations.fields.demand import FIXED
from perishopt.formulations.fields.limits import range_of
from perishopt.formulations.fields.region import ANY_CYCLES
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.outputs.columns import name_lists
from perishopt.runners.outputs.statuses import PROVEN
from perishopt.runners.solve.certificates import Certificate, Prover, cap_note
from perishopt.runners.solve.options import SolveOptions

if TYPE_CHECKING:
    from perishopt.formulations.building.guides import Guide

_LAST_SEARCHED = 1e15  # doubles still count in whole numbers here


class FastProver(Prover):
    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        super().__init__(problem, options)
        self._optimum, bound = bounded_optimum(problem, options)
        self.certificate = Certificate.of(self._optimum.policy, self._optimum.profit, bound)
        self.declined = np.zeros(len(problem), bool)
        """Where longer cycles seem to earn more, and only the general prover can tell."""
        self._note_gaps()
        self._find_conflicts()
        self._look_at_long_cycles()
        said = self.certificate
        said.needs_a_method = (said.conflict == "") & (said.endless == "") & (said.failure == "")
        said.needs_a_method &= ~self.declined

    def guide(self, row: int) -> Guide:
        from perishopt.formulations.building.closed_form_guide import ClosedFormGuide
        from perishopt.formulations.engine.local_search.climbing import Peak

        problem = self.problem if len(self.problem) == 1 else self.problem.select([row])
        guide = ClosedFormGuide(problem.program(), self.options.cycle_range)
        policy = self._optimum.policy.select(row)
        if policy.stocked:
            point = guide.program.point(policy.named())
            guide.best = Peak(float(self._optimum.profit[row]), point)
        return guide

    def consider(self, policy: Policy[Array], profit: Array) -> None:
        """Its search was exhaustive, so there is nothing to learn."""

    def binding_limits(self, policy: Policy[Array]) -> dict[str, Mask]:
        return binding(self.problem, policy, self.options.cycle_range, self._optimum.profit)

    def best_at_todays_price(self) -> Array:
        items, profit = self.problem.items, np.full(len(self.problem), np.nan)
        rows = np.flatnonzero(items.has("current_price") & (items.demand_kind != FIXED))
        if rows.size:
            fixed = items.select(rows).at_prices(items.current_price[rows])
            region = profitable_region(fixed, *self.options.cycle_range)
            profit[rows] = search(Problem(fixed), region).profit
        return profit

    def _note_gaps(self) -> None:
        optimum, said = self._optimum, self.certificate
        said.is_cut_short = said.bound > optimum.bound * (1 + PROVEN / 10)
        in_doubt = optimum.bound > optimum.profit * (1 + PROVEN / 2)
        is_far = in_doubt & self.problem.items.is_open_ended
        if is_far.any():
            revenue = np.nan_to_num(self.problem.evaluate(optimum.policy).flows["revenue"])
            is_far &= optimum.bound - optimum.profit > 1e-9 * (optimum.profit + revenue)
        notes = {
            "the search for a proof ran out of boxes or time: see upper_bound": (
                in_doubt & optimum.gave_up
            ),
            "far longer cycles may earn more: give a horizon or a max_cycle_length": is_far,
            "rounding leaves room for better: see upper_bound": (
                in_doubt & ~optimum.gave_up & ~is_far
            ),
            cap_note(self.options): said.is_cut_short,
        }
        said.note = name_lists(notes, len(self.problem), "; ")

    def _find_conflicts(self) -> None:
        said, options = self.certificate, self.options
        empty = np.flatnonzero(said.profit == 0)
        for k, names in conflicts(self.problem.select(empty), *options.cycle_range).items():
            row, reason = empty[k], describe_conflict(self.problem.items, empty[k], names, options)
            if not is_past_the_cap(names, options):
                said.conflict[row], said.bound[row] = reason, np.nan
            elif said.bound[row] > 0:
                said.failure[row] = reason

    def _look_at_long_cycles(self) -> None:
        items, said = self.problem.items, self.certificate
        edges, is_proven = endless_beyond(self.problem, self._optimum), waiting_pays_for_ever(items)
        always_stocked = range_of(items, "in_stock_share")[0] > 0
        has_end = items.is_set("max_cycle_length") | (always_stocked & items.is_set("shelf_life"))
        for row in np.flatnonzero(edges > 0).tolist():
            if has_end[row]:
                said.failure[row] = (
                    f"the profit still rises at a cycle of {edges[row]:.4g}, the longest that can"
                    " be computed: give a max_cycle_length below that"
                )
            elif is_proven[row] or self._only_approaches(row):
                remedy = "horizon, shelf_life or" if always_stocked[row] else "horizon or"
                said.endless[row] = (
                    f"ever longer cycles earn more, so none is the best: give a {remedy}"
                    " max_cycle_length"
                )
            else:
                self.declined[row] = True
            said.bound[row] = np.nan

    def _only_approaches(self, row: int) -> bool:
        """Whether ever longer cycles tend to a profit that no policy beats, and never reach it."""
        from perishopt.formulations.engine.general_prover.ends import limit_from
        from perishopt.formulations.engine.local_search.multistart import Way

        program = self.problem.select([row]).program()
        point = program.points(self._optimum.policy.select(row).named())[0]
        limit = limit_from(program, point, Way.LONGER)
        is_above_all = self.certificate.bound[row] <= limit.profit * (1 + PROVEN)
        return not limit.is_attained and bool(limit.profit == np.inf or is_above_all)


def bounded_optimum(
    problem: Problem, options: SolveOptions, charges: Charges | None = None
) -> tuple[Optimum, Array]:
    """The best policy in the range of N, and a bound that also covers every N past a cap."""
    items, (first, last) = problem.items, options.cycle_range
    region = profitable_region(items, first, last)
    region.last_cycles[waiting_pays_for_ever(items)] = 0  # there is nothing to find
    deadline = options.deadline(len(items))
    optimum = search(problem, region, charges, deadline=deadline)
    bound = optimum.bound.copy()
    if options.cycles:
        return optimum, bound
    region = profitable_region(items, last + 1, ANY_CYCLES)
    with np.errstate(all="ignore"):
        hopeful = region.holds_any & ~items.is_open_ended
        hopeful &= ~(tail_bound(items, region, region.first_cycles) <= bound)
    rows = np.flatnonzero(hopeful)
    if rows.size:
        some, region = problem.select(rows), region.take(rows)
        near = region._replace(last_cycles=np.minimum(region.last_cycles, _LAST_SEARCHED))
        beyond = search(some, near, charges, GAP, optimum.profit[rows], deadline=deadline).bound
        far = np.where(
            region.last_cycles > _LAST_SEARCHED, tail_bound(some.items, region, _LAST_SEARCHED), 0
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
