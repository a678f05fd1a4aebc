"""With an open horizon: the items that earn more the longer their cycle, and so have no best one.

docs/proofs.md explains both tests.
"""

from __future__ import annotations

import numpy as np

from perishopt.formulations.economics.cashflows import margin
from perishopt.formulations.economics.region import allowed_region
from perishopt.formulations.engine.fast_prover.branch import Optimum
from perishopt.formulations.engine.fast_prover.objective import Charges, ConstrainedObjective
from perishopt.formulations.engine.fast_prover.prices import best_price
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.engine.fast_prover.reach import is_longest
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy

_LEVEL = 1e-9  # profits this close count as equal


def endless_beyond(items: Items, optimum: Optimum) -> Array:
    """Where no cycle beats the longest that can be computed, that length. NaN elsewhere.

    That proves nothing of the cycles beyond it.
    """
    edges = np.full(len(items), np.nan)
    if (rows := np.flatnonzero(items.is_open_ended)).size:
        some, policy = items.select(rows), optimum.policy.each(lambda part: part[rows])
        with np.errstate(all="ignore"):
            rising, edge = _rises_to_the_edge(some, policy, optimum.profit[rows])
            edges[rows] = np.where(rising | waiting_pays_for_ever(some), edge, np.nan)
    return edges


def _rises_to_the_edge(items: Items, policy: Policy[Array], best: Array) -> tuple[Mask, Array]:
    """Whether the best policy earns no less when it is stretched to the longest cycle searched."""
    region, length, t1 = profitable_region(items), policy.cycle_length, policy.stockout_time

    def stretched(cycles: Array) -> Array:
        new = 1 / cycles
        alike = np.stack([t1, new * (t1 / length), new - (length - t1)])  # stock, share or wait
        stockouts = np.clip(alike, *region.stockout_range(new))
        point = ConstrainedObjective(Charges()).at(items, region, cycles, stockouts)
        return np.asarray(np.fmax.reduce(point.profit))

    longest, shortest = stretched(region.first_cycles), stretched(region.last_cycles)
    rises = (best > 0) & (longest >= best * (1 - _LEVEL)) & ~(shortest >= longest * (1 - _LEVEL))
    return rises & ~is_longest(items, region.first_cycles), 1 / region.first_cycles


def waiting_pays_for_ever(items: Items) -> Mask:
    """Whether a waiting customer's bill grows faster than the cost of the wait, without end."""
    if not {"open", "inflation"} <= items.traits:
        return np.zeros(len(items), bool)
    region, inflation = allowed_region(items), -items.net_discount_rate
    with np.errstate(all="ignore"):
        price = best_price(items, inflation, items.backorder_cost, *region.prices)
        pays = margin(items.demand.rate(price), price, inflation, items.backorder_cost) > 0
    queue_grows = (items.demand_decay == 0) & ((items.backlog_decay == 0) | items.is_hyperbolic)
    share = region.stock_share
    stock_fades = (share < 1) & (share * items.deterioration_rate < inflation) & ~items.is_weibull
    stock_fades &= ~items.is_set("shelf_life") & ~items.is_set("max_stock")
    endless = region.holds_any & items.is_open_ended & ~items.is_set("max_cycle_length")
    return np.asarray(
        endless
        & (not items.shapes)
        & (inflation > 0)
        & pays
        & queue_grows
        & ((share == 0) | stock_fades)
    )
