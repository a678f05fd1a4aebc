"""Which limits bind, and which conflict, found by searching without each in turn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from perishopt.formulations.engine.fast_prover.branch import GAP, has_feasible_policy, search
from perishopt.formulations.engine.fast_prover.objective import Charges
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.fields.limits import LIMITS
from perishopt.formulations.fields.region import ANY_CYCLES, allowed_region
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.policy import Policy

if TYPE_CHECKING:
    from perishopt.formulations.problem.problem import Problem

CYCLE_RANGE = "cycles"
"""Stands for the range of N that the user asked for, among the names of limits."""


_TOUCHING = 1e-6


def binding(
    problem: Problem,
    policy: Policy[Array],
    cycle_range: tuple[int, int],
    best: Array | None = None,
    charges: Charges | None = None,
) -> dict[str, Mask]:
    """Where each limit is met with equality, or keeps the `best` profit lower than it could be.

    The second test is needed because N and stepped prices cannot close in on a limit. It is
    left out for flows that this prover does not know.
    """
    items, answered = problem.items, policy.stocked & (policy.cycle_length > 0)
    limits = {name: items.is_set(name) & answered for name in LIMITS}
    if not (limits := {name: is_set for name, is_set in limits.items() if is_set.any()}):
        return {}
    room = problem.evaluate(policy).slacks
    if best is None:
        best, known = np.zeros(len(items)), problem.select(problem.is_known)
        region = profitable_region(known.items, *cycle_range)
        best[problem.is_known] = search(known, region, charges).profit
    binds = {n: given & (room[n] <= _TOUCHING) & (n != "price_step") for n, given in limits.items()}
    may_matter = [
        limits[n] & ~binds[n] & (items.is_set("price_step") | ("price" not in n)) for n in limits
    ]
    # One search serves all: it has a copy of an item for each limit that it may be freed of.
    which, rows = np.nonzero(may_matter & problem.is_known)
    freed = problem.select(rows).replace(
        **{n: np.where(which == k, np.nan, items.given[n][rows]) for k, n in enumerate(limits)}
    )
    gain = search(freed, profitable_region(freed.items, *cycle_range), charges, GAP, best[rows])
    for k, name in enumerate(limits):
        binds[name][rows[(which == k) & (gain.profit > best[rows] * (1 + 1e-7))]] = True
    return binds


def conflicts(problem: Problem, first: int = 1, last: float = ANY_CYCLES) -> dict[int, list[str]]:
    """For each item with no feasible policy, limits that conflict and of which none is spare."""
    if not len(problem):
        return {}
    # An item that costs more than anyone pays is unprofitable, whatever its limits.
    cost = problem.items.unit_cost
    problem = problem.replace(unit_cost=np.where(cost >= problem.items.demand.top_price, 0.0, cost))

    def feasible(problem: Problem, first: Any, last: Any) -> Mask:
        return has_feasible_policy(problem, allowed_region(problem.items, first, last))

    rows = np.flatnonzero(~feasible(problem, first, last))
    problem = problem.select(rows)
    needed = {CYCLE_RANGE: feasible(problem, 1, ANY_CYCLES)}
    cycles = np.where(needed[CYCLE_RANGE], [[float(first)], [last]], [[1.0], [ANY_CYCLES]])
    for name in LIMITS:
        if problem.items.is_set(name).any():
            needed[name] = feasible(problem.replace(**{name: np.nan}), *cycles)
            kept = np.where(needed[name], problem.items.column(name), np.nan)
            problem = problem.replace(**{name: kept})
    return {int(row): [name for name in needed if needed[name][k]] for k, row in enumerate(rows)}
