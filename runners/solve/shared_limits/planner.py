"""Solve a catalogue whose items share a capacity, a budget or both."""

from __future__ import annotations

import dataclasses
import itertools
import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.engine.fast_prover.branch import Optimum
from perishopt.formulations.engine.fast_prover.conflicts import binding
from perishopt.formulations.engine.fast_prover.objective import Charges
from perishopt.formulations.errors import InputError, PerishoptError
from perishopt.formulations.fields.values import Array, Rows
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.validation import check_same_kind_of_horizon, check_shared_limits
from perishopt.formulations.plans.shared_limits.menu import Picks
from perishopt.formulations.plans.shared_limits.responses import best_responses, region_for
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.inputs.checking import Catalogue, Source, as_catalogue
from perishopt.runners.inputs.passing_on import indexed_like
from perishopt.runners.outputs.columns import Columns, name_lists
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.outputs.statuses import PROVEN, Facts, verdict
from perishopt.runners.solve.fast_proof import bounded_optimum
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.outcomes import policy_columns, policy_in
from perishopt.runners.solve.planner import (
    VECTORIZED_BLOCK,
    admit,
    refuse_variants,
    result_frame,
    solve,
    solve_rows,
)
from perishopt.runners.solvers.workers.batches import Progress, run_tasks

_FOR_A_SOLVER = (
    "solver",
    "solver_options",
    "solver_log",
    "cold_start",
    "reformulation",
    "time_limit",
    "max_boxes",
)


@dataclass(frozen=True)
class Resource:
    limit: float
    used: float
    shadow_price: float
    """The profit that one more unit of the resource would add: 0 if a little more is of no use."""


@dataclass(frozen=True)
class SharedPlan:
    results: pd.DataFrame
    """One row for each item, as from `solve`."""
    total_profit: float
    dual_bound: float
    """No plan within the limits earns more. NaN for shapes of your own, or an unbounded item."""
    gap: float
    """(dual_bound - total_profit) / dual_bound."""
    capacity: Resource | None
    budget: Resource | None


@with_bar_in_notebooks
def solve_shared(
    items: Source,
    *,
    capacity: float | None = None,
    budget: float | None = None,
    cycles: int | None = None,
    max_cycles: int | None = None,
    time_unit: str | None = None,
    skip_invalid: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> SharedPlan:
    """Plan a catalogue under shared limits. An item may be dropped.

    `capacity` caps the sum of space_per_unit times the stock just after delivery, and `budget`
    the sum of unit cost times Q times N, which with open horizons is per unit of time. The other
    arguments are those of `solve`.
    """
    from perishopt.formulations.plans.shared_limits.decomposition import allocate

    check_shared_limits(capacity, budget)
    options = SolveOptions(
        method="vectorized", cycles=cycles, max_cycles=max_cycles, skip_invalid=skip_invalid
    )
    catalogue = as_catalogue(items, time_unit)
    refuse_variants(catalogue, "a shared capacity or budget")
    admit(catalogue, options)
    check_same_kind_of_horizon(catalogue.items.horizon[~catalogue.faults.rows])
    report = progress and (lambda n, of: progress(n, of + 1))
    alone = dataclasses.replace(options, executor=executor, progress=report)
    columns = solve_rows(catalogue, alone)
    if capacity and (endless := columns["status"] == "unbounded").any():
        # The capacity ends these cycles. Twice as much keeps them finite, and never binds.
        with np.errstate(divide="ignore"):
            room = np.where(endless, 2 * capacity / catalogue.items.space_per_unit, np.inf)
        bounded = catalogue.items.replace(max_stock=np.minimum(catalogue.items.max_stock, room))
        catalogue = dataclasses.replace(catalogue, items=bounded)
        columns = solve_rows(catalogue, alone)

    started = time.perf_counter()
    rows = np.flatnonzero(columns["profit"] > 0)
    problem = Problem(catalogue.items.select(rows))
    paying = problem.items
    free = Optimum(
        policy_in(columns).select(rows),
        columns["profit"][rows],
        _most(columns, rows, problem),
        rows < 0,
    )
    limits = np.array([capacity or np.inf, budget or np.inf], float)
    rounds = itertools.count(1)

    def search_at(charges: Charges) -> Optimum:
        starts = range(0, len(rows), VECTORIZED_BLOCK)
        blocks = (slice(start, start + VECTORIZED_BLOCK) for start in starts)
        tasks = ((paying.select(block), options, charges, free.profit[block]) for block in blocks)
        found = np.hstack(list(run_tasks(_search_block, tasks, executor)))
        if progress:
            progress(done := next(rounds), done + 1)
        return Optimum(Policy.ordering(paying, *found[:3]), found[3], found[4], free.gave_up)

    bound, shadow = 0.0, Charges()
    if rows.size:
        region = region_for(problem, *options.cycle_range)
        policy, bound, charges, shadow = allocate(problem, region, free, limits, search_at)
        uncapped = region_for(problem, 1, np.inf).last_cycles
        if not problem.is_known.all():
            bound = float(columns["upper_bound"][rows].sum())
        elif any(charges) and not cycles and (uncapped > region.last_cycles).any():
            owed = sum(
                charge * limit for charge, limit in zip(charges, limits, strict=True) if charge
            )
            bound = min(
                bounded_optimum(problem, options, charges)[1].sum() + owed, free.bound.sum()
            )
        if policy is not free.policy:
            _adopt(columns, rows, problem, policy, charges, options)
            columns["seconds"][rows] += (time.perf_counter() - started) / rows.size

    # An item for which no paying policy was found may have one all the same.
    bound = float(bound + np.nansum(np.delete(columns["upper_bound"], rows)))
    if progress:
        progress(1, 1)
    total = float(np.nansum(columns["profit"]))
    if catalogue.items.shapes or (columns["status"] == "unbounded").any():
        bound = math.nan
    gap = max(1 - total / bound, 0.0) if bound else 0.0
    space = float(np.nansum(catalogue.items.space_per_unit * columns["peak_stock"]))
    spend = (
        catalogue.items.unit_cost
        * columns["order_quantity"]
        * policy_in(columns).cycles(catalogue.items)
    )
    return SharedPlan(
        indexed_like(items, result_frame(catalogue, columns)),
        total,
        bound,
        gap,
        None if capacity is None else Resource(capacity, space, shadow.space),
        None if budget is None else Resource(budget, float(np.nansum(spend)), shadow.spend),
    )


def solve_catalogue(
    catalogue: Catalogue, capacity: float | None, budget: float | None, **options: Any
) -> tuple[pd.DataFrame, SharedPlan | None]:
    """`solve`, or `solve_shared` if there is a shared limit."""
    if capacity is None and budget is None:
        return solve(catalogue, **options), None
    options.pop("seed", None)  # nothing here is random
    for_solver = [options.pop(name, None) for name in _FOR_A_SOLVER]
    if options.pop("method", "auto") not in ("auto", "vectorized") or any(for_solver):
        raise InputError(
            "--capacity and --budget use the vectorized method: leave out --method and the solver's"
            " options, or export the model for a solver"
        )
    plan = solve_shared(catalogue, capacity=capacity, budget=budget, **options)
    return plan.results, plan


def _search_block(items: Items, options: SolveOptions, charges: Charges, alone: Array) -> Array:
    """`alone` is each item's profit with no charges."""
    problem = Problem(items)
    region = region_for(problem, *options.cycle_range)
    optimum = best_responses(problem, region, charges, gap=1e-7, slack=2e-8 * alone)
    return np.vstack([*Picks.of(items, optimum.policy), optimum.profit, optimum.bound])


def _most(columns: Columns, rows: Rows, problem: Problem) -> Array:
    """What each item can earn alone. As in `best_responses`, that is not always a bound."""
    return np.where(problem.is_known, columns["upper_bound"][rows], columns["profit"][rows])


def _adopt(
    columns: Columns,
    rows: Rows,
    problem: Problem,
    policy: Policy[Array],
    charges: Charges,
    options: SolveOptions,
) -> None:
    """Put the plan's policies in place of those that the items would choose alone."""
    items, (figures, broken) = problem.items, policy_columns(problem, policy)
    if any(flags.any() for flags in broken.values()):
        raise PerishoptError("the shared plan breaks an item's limits: please report this")
    held_back = figures["profit"] < _most(columns, rows, problem) * (1 - PROVEN)
    for name, values in figures.items():
        columns[name][rows] = values
    columns["price_gain"][rows[held_back]] = np.nan
    dropped = "dropped: the shared limits are better spent elsewhere"
    notes = np.where(policy.stocked, "held back by the shared limits", dropped)
    for name, texts in verdict(Facts(profit=figures["profit"], notes=notes)).items():
        columns[name][rows[held_back]] = texts[held_back]
    binds = binding(problem, policy, options.cycle_range, charges=charges)
    binds["capacity"] = held_back & (charges.space * items.space_per_unit > 0)
    binds["budget"] = held_back & (charges.spend * items.unit_cost > 0)
    columns["binding_limits"][rows] = name_lists(binds, len(rows))
