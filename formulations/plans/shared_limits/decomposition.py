"""Lagrangian decomposition: a proven bound from the search, and a feasible plan from a menu.

Charging for the resources lets every item be searched alone. Each search adds its policies to a
menu, on which the next charges are found cheaply. The plan is then chosen from that menu.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.fast_prover.boxes import stockout_at
from perishopt.formulations.engine.fast_prover.branch import Optimum
from perishopt.formulations.engine.fast_prover.objective import Charges
from perishopt.formulations.fields.region import Region
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.plans.shared_limits.clearing import Clearing, clear
from perishopt.formulations.plans.shared_limits.menu import Menu, Picks, Plan
from perishopt.formulations.plans.shared_limits.responses import best_responses, region_for
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem

_MOST_ROUNDS = 25
_CLOSE = 3e-7
_CLOSE_WHEN_LARGE = 1e-5  # a round searches every item, so a large catalogue stops sooner
_SMALL = 200  # up to this many items, one item's choice can matter and is branched on
_MOST_WORK = 2e8  # a few seconds of branching, counted in choices priced so that it is repeatable
_LITTLE = 1e-3  # the share of a resource that counts as a little more
_SAFETY = 1 - 1e-11  # so that a total summed in another order is still within its limit
_total = attrgetter("total")


class Allocation(NamedTuple):
    policy: Policy[Array]
    bound: float
    charges: Charges
    """Those that gave the bound."""
    shadow_prices: Charges
    """What a little more of each resource would earn, per unit."""


def allocate(
    problem: Problem,
    region: Region[Array],
    free: Optimum,
    limits: Array,
    search_at: Callable[[Charges], Optimum],
) -> Allocation:
    """`free` is each item's optimum on its own; `limits` is [capacity, budget], inf if none."""
    items = problem.items
    found = [Picks.of(items, free.policy)]
    menu = _menu(problem, region, found)
    if (menu.respond(np.zeros(2), menu.usable).total_use <= limits).all():
        return Allocation(free.policy, float(free.bound.sum()), Charges(), Charges())

    small, limited, aim = len(items) <= _SMALL, np.isfinite(limits), limits * _SAFETY
    scale = np.where(limited, 0.2 * free.profit.sum() / limits, 1.0)
    bound, charges = float(free.bound.sum()), np.zeros(2)

    def clear_from(menu: Menu, allowed: Mask, near: Array) -> Clearing:
        return clear(menu, allowed, aim, np.where(near > 0, near, scale), 1e-6 if small else 1e-4)

    root = clear_from(menu, menu.usable, charges)
    for _ in range(_MOST_ROUNDS):
        optimum = search_at(Charges(*root.charges))
        proven = float(optimum.bound.sum() + root.charges[limited] @ limits[limited])
        if proven < bound:
            bound, charges = proven, root.charges
        found.append(Picks.of(items, optimum.policy))
        menu = _menu(problem, region, found)
        before, root = root.charges, clear_from(menu, menu.usable, root.charges)
        is_stuck = np.allclose(root.charges, before, rtol=1e-6, atol=0.0)
        if is_stuck or bound - root.value <= (_CLOSE if small else _CLOSE_WHEN_LARGE) * bound:
            break

    plan = menu.fill(root.within or menu.respond(np.zeros(2), menu.cycles == 0), aim)
    slopes = charges
    is_open = "open" in items.traits

    def polished(plan: Plan) -> tuple[Plan, Clearing]:
        """On ever finer grids, with the same items stocked and any whole N kept."""
        for width in (0.3, 0.03, 3e-3, 3e-4) if is_open else (0.05, 5e-3, 5e-4, 5e-5):
            if is_open:
                menu = _menu_stretched(problem, region, plan.policy, found[0], width)
                alike = (menu.cycles > 0) == (plan.policy.cycles > 0)
            else:
                menu = _menu_around(problem, region, plan.policy, width)
                alike = menu.cycles == plan.policy.cycles
            local = clear_from(menu, menu.usable & alike, charges)
            plan = max(menu.fill(plan, aim), menu.fill(local.within or plan, aim), key=_total)
        return plan, local

    if small:
        wide = _wide_menu(problem, region, found)
        plan, local = polished(_branch(wide, plan, charges, aim, clear_from))
        if (refitted := _refitted(problem, region, plan, aim)).total > plan.total * (1 + _CLOSE):
            plan, local = polished(refitted)
    if small and is_open:
        if plan.total < bound * (1 - _CLOSE_WHEN_LARGE):  # the dual price is then no slope
            near = _menu_stretched(problem, region, plan.policy, found[0], _LITTLE)
            slopes = _measured_slopes(
                lambda start, room: _refitted(problem, region, near.fill(start, room), room),
                plan,
                aim,
            )
    elif small:
        # Among few items the dual price is an average over switches, and no slope.
        tight = local.within and local.within.total_use >= aim * (1 - 1e-5)
        smooth = tight is not None and tight[local.charges > 0].all()
        slopes = local.charges
        if not (smooth and slopes.any()):
            near = _menu_around(problem, region, plan.policy, 1e-3)
            slopes = np.maximum(*(_measured_slopes(each.fill, plan, aim) for each in (near, wide)))
    elif menu.fill(plan, aim * (1 + _LITTLE)).total <= plan.total:
        slopes = np.zeros(2)
    slopes = np.where(plan.total_use * (1 + _LITTLE) >= limits, slopes, 0.0)
    policy = Policy.ordering(items, *plan.policy)
    return Allocation(policy, bound, Charges(*charges.tolist()), Charges(*slopes.tolist()))


def _refitted(problem: Problem, region: Region[Array], plan: Plan, limits: Array) -> Plan:
    """The space left goes to the item that gains most from it, by a search and not from a menu.

    At a fixed price only the cycle can fit an order to the space, and a menu may lack that cycle.
    """
    if limits[0] == math.inf:
        return plan
    items = problem.items
    with np.errstate(all="ignore"):
        room = (plan.use[0] + max(limits[0] - plan.total_use[0], 0.0)) / items.space_per_unit
    capped = problem.replace(
        max_stock=np.fmin(items.max_stock, np.maximum(room * (1 - 1e-9), 1e-30))
    )
    within = region_for(capped, region.first_cycles, region.last_cycles)
    return _menu(problem, region, [Picks.of(items, best_responses(capped, within).policy)]).fill(
        plan, limits
    )


def _measured_slopes(fill: Callable[[Plan, Array], Plan], plan: Plan, limits: Array) -> Array:
    """What the items make of a little more of each resource."""
    before, slopes = fill(plan, limits), np.zeros(2)
    for resource in np.flatnonzero(np.isfinite(limits)):
        more = _LITTLE * limits[resource]
        after = fill(before, limits + more * np.eye(2)[resource])
        slopes[resource] = (after.total - before.total) / more
    return slopes


def _menu(problem: Problem, region: Region[Array], policies: list[Picks]) -> Menu:
    cycles, _, stockouts = np.stack(policies, axis=1)
    return Menu(problem, region, cycles, stockouts)


def _wide_menu(problem: Problem, region: Region[Array], policies: list[Picks]) -> Menu:
    """The policies found, and a grid of t1 for a spread of N around theirs."""
    items = problem.items
    cycles, _, stockouts = np.stack(policies, axis=1)
    last_stocked = len(cycles) - 1 - (cycles[::-1] > 0).argmax(axis=0)
    latest = cycles[last_stocked, np.arange(len(items))]
    spread = np.rint(np.linspace(1, np.minimum(1.5 * latest + 2, region.last_cycles), 30))
    nearby = np.maximum(np.vstack([latest + np.arange(-3, 4)[:, None], spread]), 1)
    if "open" in items.traits:
        nearby = latest * np.geomspace(0.5, 8, len(nearby))[:, None]
    positions = np.linspace(1, 0, 13 if (region.stock_share < 1).any() else 1)
    grid = stockout_at(region, items.span / nearby, positions[:, None, None])
    cycles = np.vstack([cycles, np.broadcast_to(nearby, grid.shape).reshape(-1, len(items))])
    return Menu(problem, region, cycles, np.vstack([stockouts, grid.reshape(-1, len(items))]))


def _menu_around(problem: Problem, region: Region[Array], policy: Picks, width: float) -> Menu:
    length = problem.items.span / np.maximum(policy.cycles, 1)
    stockouts = policy.stockout_time + width * length * np.linspace(-1, 1, 21)[:, None]
    return Menu(problem, region, np.broadcast_to(policy.cycles, stockouts.shape), stockouts)


def _menu_stretched(
    problem: Problem, region: Region[Array], policy: Picks, alone: Picks, width: float
) -> Menu:
    """Around each policy in both T and t1, or around the item's own if it is dropped."""
    cycles, _, t1 = np.where(policy.cycles > 0, policy, alone)
    stretch, shift = np.exp(width * np.mgrid[-2:2:15j, -2:2:15j]).reshape(2, -1, 1)
    return Menu(problem, region, cycles / stretch, t1 * stretch * shift)


def _branch(
    menu: Menu,
    plan: Plan,
    charges: Array,
    limits: Array,
    clear_from: Callable[[Menu, Mask, Array], Clearing],
) -> Plan:
    """Improve the plan by ruling each way on the item that the charges leave undecided."""
    order = itertools.count()
    nodes = [(-math.inf, next(order), menu.usable, charges)]
    while nodes and -nodes[0][0] > plan.total * (1 + _CLOSE) and menu.work < _MOST_WORK:
        _, _, allowed, near = heapq.heappop(nodes)
        near, value, within, over = clear_from(menu, allowed, near)
        if within is None:
            continue
        plan = max(plan, menu.fill(within, limits), key=_total)
        switch = np.abs(over.profit - within.profit) * (over.policy.cycles != within.policy.cycles)
        if switch.any():
            item = switch.argmax()
            few = menu.cycles[:, item] <= min(over.policy.cycles[item], within.policy.cycles[item])
            for side in (few, ~few):
                narrowed = allowed.copy()
                narrowed[:, item] &= side
                heapq.heappush(nodes, (-value, next(order), narrowed, near))
    return plan
