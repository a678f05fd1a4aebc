"""Which limits bind, and which conflict, found by searching without each in turn."""

from __future__ import annotations

from typing import Any

import numpy as np

from perishopt.formulations.economics.limits import LIMITS
from perishopt.formulations.economics.region import ANY_CYCLES, allowed_region
from perishopt.formulations.engine.fast_prover.branch import GAP, has_feasible_policy, search
from perishopt.formulations.engine.fast_prover.objective import Charges
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem

CYCLE_RANGE = "cycles"
"""Stands for the range of N that the user asked for, among the names of limits."""


_TOUCHING = 1e-6


def binding(
    items: Items,
    policy: Policy[Array],
    cycle_range: tuple[int, int],
    best: Array | None = None,
    charges: Charges | None = None,
) -> dict[str, Mask]:
    """Where each limit is met with equality, or keeps the `best` profit lower than it could be.

    The second test is needed because N and stepped prices cannot close in on a limit.
    """
    answered = policy.stocked & (policy.cycle_length > 0)
    limits = {name: items.is_set(name) & answered for name in LIMITS}
    if not (limits := {name: is_set for name, is_set in limits.items() if is_set.any()}):
        return {}
    with np.errstate(all="ignore"):
        room = Problem(items).evaluate(policy).slacks
    if best is None:
        best = search(items, profitable_region(items, *cycle_range), charges).profit
    binds = {n: given & (room[n] <= _TOUCHING) & (n != "price_step") for n, given in limits.items()}
    may_matter = [
        limits[n] & ~binds[n] & (items.is_set("price_step") | ("price" not in n)) for n in limits
    ]
    # One search serves all: it has a copy of an item for each limit that it may be freed of.
    which, rows = np.nonzero(may_matter)
    freed = items.select(rows)
    freed = freed.replace(
        **{n: np.where(which == k, np.nan, freed.given[n]) for k, n in enumerate(limits)}
    )
    gain = search(freed, profitable_region(freed, *cycle_range), charges, GAP, best[rows]).profit
    for k, name in enumerate(limits):
        binds[name][
            rows[(which == k) & (gain > best[rows] * (1 + np.where(freed.is_shaped, 1e-5, 1e-7)))]
        ] = True
    return binds


def conflicts(items: Items, first: int = 1, last: float = ANY_CYCLES) -> dict[int, list[str]]:
    """For each item with no feasible policy, limits that conflict and of which none is spare."""
    if not len(items):
        return {}
    # An item that costs more than anyone pays is unprofitable, whatever its limits.
    hopeless = items.unit_cost >= items.demand.top_price
    items = items.replace(unit_cost=np.where(hopeless, 0.0, items.unit_cost))

    def feasible(items: Items, first: Any, last: Any) -> Mask:
        return has_feasible_policy(items, allowed_region(items, first, last))

    rows = np.flatnonzero(~feasible(items, first, last))
    items = items.select(rows)
    needed = {CYCLE_RANGE: feasible(items, 1, ANY_CYCLES)}
    cycles = np.where(needed[CYCLE_RANGE], [[float(first)], [last]], [[1.0], [ANY_CYCLES]])
    for name in LIMITS:
        if items.is_set(name).any():
            needed[name] = feasible(items.replace(**{name: np.nan}), *cycles)
            items = items.replace(**{name: np.where(needed[name], getattr(items, name), np.nan)})
    return {int(row): [name for name in needed if needed[name][k]] for k, row in enumerate(rows)}
