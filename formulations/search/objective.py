"""Profit at the best price: its value at a point, and whether a box can beat a target."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from perishopt.formulations.economics.cashflows import annuity, choke_price, demand_rate, unit_cycle
from perishopt.formulations.economics.exponentials import Value, convolve
from perishopt.formulations.economics.region import Region, best_price, holds_a_price, price_range
from perishopt.formulations.inputs.fields import Fields
from perishopt.formulations.inputs.items import Array, Mask
from perishopt.formulations.search.boxes import Boxes, Shape, arch_peak
from perishopt.formulations.search.curvature import Curvature


class Charges(NamedTuple):
    """Prices of the shared resources, paid out of profit."""

    space: float = 0.0
    spend: float = 0.0


class Point(NamedTuple):
    profit: Array
    """Minus infinity where no price meets the limits."""
    price: Array
    record: Array
    """What `judge` needs to know of a corner, stacked on the first axis."""


class Verdict(NamedTuple):
    excess: Array
    """At most 0 where no policy in the box beats the target."""
    split_cycles: Mask
    """Where dividing the range of N gains more than dividing the range of t1."""


class Objective:
    """For items whose range of prices is the same for every t1 and N."""

    def at(self, item: Fields[Array], region: Region[Array], cycles: Array, t1: Array) -> Point:
        length = item.horizon / cycles
        cycle = unit_cycle(item, t1, length - t1)
        price, margin = _best_margin(
            item, cycle.takings, cycle.costs, region.lowest_price, region.highest_price
        )
        weight = np.broadcast_to(annuity(item, length), margin.shape)
        return Point(weight * (margin - item.order_cost), price, np.stack([weight, margin]))

    def judge(
        self, item: Fields[Array], region: Region[Array], boxes: Boxes, target: Array
    ) -> Verdict:
        weight, margin = boxes.corners
        # Costs are never negative, so the best price is at least half the choke price.
        half = np.minimum(choke_price(item) / 2 - item.price_step, region.highest_price)
        lowest = np.maximum(region.lowest_price, half)
        surplus = margin - item.order_cost - target / weight
        shape = Shape(item, region, boxes)
        excess, across, along = _excess(item, shape, surplus, target, lowest, region.highest_price)
        return Verdict(excess, along >= across)


class ConstrainedObjective(Objective):
    """For items with limits on stock or order size, or with charges for shared resources."""

    def __init__(self, charges: Charges) -> None:
        self.charges = charges

    def at(self, item: Fields[Array], region: Region[Array], cycles: Array, t1: Array) -> Point:
        length = item.horizon / cycles
        cycle = unit_cycle(item, t1, length - t1)
        takings, costs, stock, order = cycle.takings, cycle.costs, cycle.stock, cycle.order
        weight = np.broadcast_to(annuity(item, length), takings.shape)
        on_stock, on_order = self._tolls(item, cycles, weight)
        lowest, highest = price_range(item, region, stock, order)
        charged = costs + on_stock * stock + on_order * order
        price, margin = _best_margin(item, takings, charged, lowest, highest)
        feasible = holds_a_price(item, lowest, highest)
        return Point(
            np.where(feasible, weight * (margin - item.order_cost), -np.inf),
            np.maximum(price, np.minimum(region.lowest_price, region.highest_price)),
            np.stack([weight, takings, costs, stock, order]),
        )

    def judge(
        self, item: Fields[Array], region: Region[Array], boxes: Boxes, target: Array
    ) -> Verdict:
        weight, takings, costs, stock, order = boxes.corners
        shape = Shape(item, region, boxes)
        largest_order = order[:, 1].max(axis=0)
        if shape.along:
            largest_order += shape.along.order_down * shape.depth**2 / 8
        prices = price_range(item, region, stock[-1, 0], largest_order)
        # Both tolls are monotone in N, so their least values lie on the edges.
        on_stock, on_order = (t.min(axis=0) for t in self._tolls(item, boxes.cycles, weight[:, 0]))
        costs = costs + on_stock * stock + on_order * order
        owed = item.order_cost + target / weight

        surplus = _best_margin(item, takings, costs, *prices)[1] - owed
        excess, across, along = _excess(item, shape, surplus, target, *prices, on_stock, on_order)
        # The widest price range of a box errs to first order; share that error between its sides.
        width = shape.width.max(axis=0)
        loose = np.maximum(surplus.max(axis=(0, 1)), 0) / np.maximum(width + shape.depth, 1e-300)
        split_cycles = along + loose * shape.depth >= across + loose * width

        if np.isfinite(item.max_stock).any() or item.min_order_quantity.any():
            # Pricing the limits, in place of imposing them, errs only to second order.
            fine, bonus = _multipliers(item, takings, costs, stock, order)
            allowance = np.where(fine > 0, item.max_stock, 0.0)
            refund = fine * allowance - bonus * item.min_order_quantity
            margin = _best_margin(item, takings, costs + fine * stock - bonus * order, *prices)[1]
            tolls = on_stock + fine, on_order, bonus
            relaxed = _excess(item, shape, margin + refund - owed, target, *prices, *tolls)[0]
            excess = np.where((fine > 0) | (bonus > 0), np.fmin(excess, relaxed), excess)
        return Verdict(np.where(holds_a_price(item, *prices), excess, -np.inf), split_cycles)

    def _tolls(self, item: Fields[Array], cycles: Array, weight: Array) -> tuple[Array, Array]:
        """The charges as costs in each cycle, per unit of stock and per unit ordered."""
        return (
            self.charges.space * item.space_per_unit / weight,
            self.charges.spend * item.unit_cost * cycles / weight,
        )


def _best_margin(
    item: Fields[Array], takings: Array, costs: Array, lowest: Array, highest: Array
) -> tuple[Array, Array]:
    price = best_price(item, takings, costs, lowest, highest)
    return price, demand_rate(item, price) * (price * takings - costs)


def _excess(
    item: Fields[Array],
    shape: Shape,
    surplus: Array,
    target: Array,
    lowest: Array,
    highest: Array,
    on_stock: Value = None,
    on_order: Value = 0.0,
    off_order: Value = 0.0,
) -> tuple[Array, Array, Array]:
    """A bound on a cycle's surplus over the box, and the bulge allowed in each direction."""
    demand = demand_rate(item, lowest)
    price = np.minimum(np.maximum(choke_price(item) / 2, lowest), highest)
    sales = price * demand_rate(item, price)

    def bend(curvature: Curvature) -> Array:
        costs = curvature.costs_up
        if on_stock is not None:
            costs = costs + on_stock * curvature.stock_up + on_order * curvature.order_up
            costs += off_order * curvature.order_down
        bulge: Array = (sales * curvature.takings_down + demand * costs) / 8
        return bulge

    across = bend(shape.across) * shape.width**2
    edges = arch_peak(surplus[:, 0], surplus[:, 1], across)
    if not shape.along:
        return edges[0], across[0], shape.depth
    # Under inflation the target's share of a cycle is convex in T too.
    inflation = np.maximum(-item.net_discount_rate, 0.0)
    target_bend = np.maximum(target, 0.0) * inflation * np.exp(inflation * shape.length[0])
    target_bend /= 8 * convolve(item.horizon, -item.net_discount_rate, 0.0)
    along = (bend(shape.along) + target_bend) * shape.depth**2
    return arch_peak(edges[0], edges[1], along), across.mean(axis=0), along


def _multipliers(
    item: Fields[Array], takings: Array, costs: Array, stock: Array, order: Array
) -> tuple[Array, Array]:
    """What a unit more of max_stock, or less of min_order_quantity, is worth amid the box."""
    takings, costs, stock, order = (x.mean(axis=(0, 1)) for x in (takings, costs, stock, order))

    def gain_per_unit(limit: Array, quantity: Array) -> Array:
        rate = limit / quantity
        gain = (choke_price(item) - 2 * rate / item.price_sensitivity) * takings - costs
        return np.where(np.isfinite(gain / quantity), gain / quantity, 0.0)

    return (
        np.maximum(gain_per_unit(item.max_stock, stock), 0.0),
        np.maximum(-gain_per_unit(item.min_order_quantity, order), 0.0)
        * (item.min_order_quantity > 0),
    )
