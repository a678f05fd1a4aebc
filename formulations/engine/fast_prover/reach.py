"""With an open horizon: how long a cycle is worth trying, and a bound on all that are longer.

docs/proofs.md derives the bound.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.engine import unit_cycle
from perishopt.formulations.engine.exponentials import convolve, exp
from perishopt.formulations.engine.fast_prover.boxes import stockout_at
from perishopt.formulations.engine.fast_prover.curvature import patience
from perishopt.formulations.engine.fast_prover.objective import (
    ConstrainedObjective,
    Model,
    Objective,
)
from perishopt.formulations.engine.fast_prover.prices import best_price, limits_quantities
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.fields.region import MAX_CYCLES, Region, allowed_region
from perishopt.formulations.fields.values import Array, Mask

if TYPE_CHECKING:
    from perishopt.formulations.items.columns import Items
    from perishopt.formulations.problem.problem import Problem

NEAR = 1e7  # cycles beyond this many times the shortest are searched only if they show promise
_NODES = 64
_TRIED = slice(0, 40, 4)
_POSITIONS = np.array([0.05, 0.6, 1.0])[:, None, None]


def region_of(problem: Problem, first: int = 1, last: int = MAX_CYCLES) -> Region[float]:
    """The region of one item in which a solver should look."""
    items, model = problem.items, problem.groups[0].unit_cycle_for
    region = profitable_region(items, first, last)
    if items.is_open_ended[0]:
        objective = (ConstrainedObjective if limits_quantities(items)[0] else Objective)(model)
        with np.errstate(all="ignore"):
            region = within_reach(items, region, objective)[0]
    return region.of_one()


def within_reach(
    items: Items, region: Region[Array], objective: Objective
) -> tuple[Region[Array], Array, Array]:
    """The region without the cycles that are too long to win, and bounds on what those earn.

    The second bound is on what waiting customers add to a cycle that has none.
    """
    near = region._replace(first_cycles=np.maximum(region.first_cycles, region.last_cycles / NEAR))
    first, tail, waiting, _ = _cut(items, near, objective, _TRIED)
    rows = np.flatnonzero((first == near.first_cycles) & (first > region.first_cycles))
    if rows.size:
        *further, best = _cut(items.select(rows), region.take(rows), objective, slice(None))
        promising = best * first[rows] > 0.1
        for values, others in zip((first, tail, waiting), further, strict=True):
            values[rows[promising]] = others[promising]
    tail = np.where(is_longest(items, objective.model, first), 0.0, tail)
    return region._replace(first_cycles=first), tail, waiting


def is_longest(items: Items, model: Model, cycles: Array) -> Mask:
    """Whether an item's limits allow no longer cycle than this."""
    allowed = allowed_region(items)
    ends: Mask = cycles <= allowed.first_cycles
    if "max_stock" in items.given:
        stock = model(items, allowed.stock_share / cycles, 0.0 * cycles).stock
        ends |= stock * items.demand.rate(allowed.highest_price) > items.max_stock
    return ends


def _cut(
    items: Items, region: Region[Array], objective: Objective, tried: slice
) -> tuple[Array, Array, Array, Array]:
    """The fewest cycles worth trying, the two bounds there, and the length that did best."""
    lengths = np.geomspace(1 / region.last_cycles, 1 / region.first_cycles, _NODES)
    tail, waiting = _tails(items, lengths)
    profits = np.zeros(lengths.shape)
    stockouts = stockout_at(region, lengths[tried], _POSITIONS)
    found = objective.at(items, region, 1 / lengths[tried], stockouts).profit
    profits[tried] = np.fmax(np.fmax.reduce(found), 0.0)
    enough = tail <= np.maximum.accumulate(profits)
    at = np.where(enough.any(axis=0), enough.argmax(axis=0), _NODES - 1), np.arange(len(items))
    first = np.clip(1 / lengths[at], region.first_cycles, region.last_cycles)
    first = np.where(at[0] == _NODES - 1, region.first_cycles, first)
    return first, tail[at], waiting[at], lengths[profits.argmax(axis=0), at[1]]


def _tails(items: Items, lengths: Array) -> tuple[Array, Array]:
    """For each length, a bound on the profit rate of all longer cycles, and its waiting part."""
    decay, discount, cost = items.demand_decay, items.net_discount_rate, items.unit_cost
    prices, (give_up, waits) = allowed_region(items).prices, patience(items)
    spoilage = items.deterioration_rate
    starts = np.vstack([np.zeros((1, len(items))), lengths])  # of each step, and of what follows
    widths, inflation = np.diff(starts, axis=0), np.maximum(-discount, 0.0)

    def margin(takings: Array | float, costs: Array) -> Array:
        price = best_price(items, takings, costs, *prices)
        return np.asarray(
            np.fmax(unit_cycle.margin(items.demand.rate(price), price, takings, costs), 0.0)
        )

    # What a customer at this time or later adds to a cycle, in the money of that time.
    grown = spoilage * np.maximum(starts - items.fresh_period, 0.0) + discount * starts
    bought = (
        cost
        * exp(grown)
        * (spoilage >= inflation)
        * exp(-inflation * np.maximum(items.fresh_period - starts, 0.0))
    )
    kept = items.holding_cost * convolve(starts, discount, 0.0)
    interest = items.interest_earned * items.credit_period * exp(inflation * items.credit_period)
    takings, in_date = 1 + interest * (starts < items.credit_period), starts < items.shelf_life
    sale = in_date * exp(-decay * starts) * margin(takings, bought + kept)
    # Within a step these totals move along a line, so the best of them is at the end of a step.
    fade = -decay - discount
    customers = in_date[:-1] * exp(fade * starts[:-1]) * convolve(widths, fade, 0.0)
    totals = (np.cumsum(customers * x[:-1], axis=0) for x in (takings, bought + kept))
    stocked = np.maximum.accumulate(margin(*totals), axis=0) - items.order_cost

    # What one who waits this long or longer adds, in the money of the cycle's end.
    may_wait = waits * items.allows_shortages * (items.min_in_stock_share < 1)
    waited = items.backorder_cost * convolve(starts, discount, 0.0)
    queue = may_wait * exp(-give_up * starts) * margin(1.0, cost * (discount >= 0) + waited)
    queued, total = np.empty_like(lengths), np.zeros(len(items))
    for k, (width, weight) in enumerate(zip(widths, convolve(widths, -decay, 0.0), strict=True)):
        total = queued[k] = total * np.exp(-decay * width) + queue[k] * weight
    later = np.where(queue[1:] > 0, queue[1:] / np.maximum(give_up, decay), 0.0)

    worth, at_end = convolve(lengths, -discount, 0.0), exp(-discount * lengths)
    later = np.where(discount >= 0, np.minimum(later, queue[1:] * lengths), later)
    waiting = at_end * (queued + later) / worth
    by_rates = np.maximum(stocked / worth, sale[1:]) + waiting
    # Where all that is still to come is finite, the ordering cost can be set against it too.
    rest = np.where(sale[1:] > 0, sale[1:] * at_end / np.maximum(decay + discount, 0.0), 0.0)
    rest += at_end * (queued + np.where(queue[1:] > 0, queue[1:] / np.maximum(give_up, decay), 0.0))
    by_totals = np.where(discount >= 0, np.maximum(stocked + rest, 0.0) / worth, np.inf)
    return np.fmin(by_rates, by_totals), waiting + sale[1:]
