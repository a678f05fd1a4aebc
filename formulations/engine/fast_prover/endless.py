"""With an open horizon: the items that earn more the longer their cycle, and so have no best one.

docs/proofs.md explains both tests.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.engine.fast_prover.branch import Optimum, blocks
from perishopt.formulations.engine.fast_prover.objective import ConstrainedObjective, Model
from perishopt.formulations.engine.fast_prover.prices import best_price
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.engine.fast_prover.reach import is_longest
from perishopt.formulations.engine.unit_cycle import margin
from perishopt.formulations.fields.region import allowed_region
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.policy import Policy

if TYPE_CHECKING:
    from perishopt.formulations.items.columns import Items
    from perishopt.formulations.problem.problem import Problem

_LEVEL = 1e-9  # profits this close count as equal


def endless_beyond(problem: Problem, optimum: Optimum) -> Array:
    """Where no cycle beats the longest that can be computed, that length. NaN elsewhere.

    That proves nothing of the cycles beyond it.
    """
    edges = np.full(len(problem), np.nan)
    for rows, model in blocks(problem, problem.items.is_open_ended):
        some, policy = problem.items.select(rows), optimum.policy.select(rows)
        with np.errstate(all="ignore"):
            rising, edge = _rises_to_the_edge(some, model, policy, optimum.profit[rows])
            edges[rows] = np.where(rising | waiting_pays_for_ever(some), edge, np.nan)
    return edges


def _rises_to_the_edge(
    items: Items, model: Model, policy: Policy[Array], best: Array
) -> tuple[Mask, Array]:
    """Whether the best policy earns no less when it is stretched to the longest cycle searched."""
    region, length, t1 = profitable_region(items), policy.cycle_length, policy.stockout_time

    def stretched(cycles: Array) -> Array:
        new = 1 / cycles
        alike = np.stack([t1, new * (t1 / length), new - (length - t1)])  # stock, share or wait
        stockouts = np.clip(alike, *region.stockout_range(new))
        point = ConstrainedObjective(model).at(items, region, cycles, stockouts)
        return np.asarray(np.fmax.reduce(point.profit))

    longest, shortest = stretched(region.first_cycles), stretched(region.last_cycles)
    rises = (best > 0) & (longest >= best * (1 - _LEVEL)) & ~(shortest >= longest * (1 - _LEVEL))
    return rises & ~is_longest(items, model, region.first_cycles), 1 / region.first_cycles


def waiting_pays_for_ever(items: Items) -> Mask:
    """Whether a waiting customer's bill grows faster than the cost of the wait, without end."""
    if not {"open", "inflation"} <= items.traits:
        return np.zeros(len(items), bool)
    region, inflation = allowed_region(items), -items.net_discount_rate
    with np.errstate(all="ignore"):
        price = best_price(items, inflation, items.backorder_cost, *region.prices)
        pays = margin(items.demand.rate(price), price, inflation, items.backorder_cost) > 0
    queue_grows = (items.demand_decay == 0) & (items.backlog_decay == 0)
    share = region.stock_share
    stock_fades = (share < 1) & (share * items.deterioration_rate < inflation)
    stock_fades &= ~items.is_set("shelf_life") & ~items.is_set("max_stock")
    endless = region.holds_any & items.is_open_ended & ~items.is_set("max_cycle_length")
    return np.asarray(endless & (inflation > 0) & pays & queue_grows & ((share == 0) | stock_fades))
