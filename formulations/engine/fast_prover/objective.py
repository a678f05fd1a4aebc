"""Profit at the best price: its value at a point, and whether a box can beat a target."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from perishopt.formulations.engine.discounting import annuity, worth
from perishopt.formulations.engine.fast_prover.boxes import Boxes, Extent, arch_peak, arch_top
from perishopt.formulations.engine.fast_prover.curvature import Curvature
from perishopt.formulations.engine.fast_prover.prices import (
    PriceRange,
    best_price,
    best_sale,
    limits_quantities,
    price_range,
)
from perishopt.formulations.engine.unit_cycle import UnitCycle, margin
from perishopt.formulations.fields.region import Region
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array, Mask, Value

ROUNDING = 4e-13
"""The takings are raised by this share, so that no profit is understated through rounding."""

Model: TypeAlias = Callable[[Fields[Array], Value, Value], UnitCycle[Array]]
"""The unit cycles of some items, at these times with stock and without."""


class Charges(NamedTuple):
    """Prices of the shared resources, paid out of profit."""

    space: float = 0.0
    spend: float = 0.0

    def tolls(self, item: Fields[Array], cycles: Array, weight: Array) -> tuple[Array, Array]:
        """The charges as costs in each cycle, per unit of stock and per unit ordered."""
        return (
            self.space * item.space_per_unit / weight,
            self.spend * item.unit_cost * cycles / weight,
        )


class Point(NamedTuple):
    profit: Array
    """Minus infinity where no price meets the limits."""
    record: Array
    """What `judge` needs to know of a corner, stacked on the first axis. The annuity is first."""


class Verdict(NamedTuple):
    excess: Array
    """The most by which a cycle can beat its share of the target; at most 0 closes the box."""
    split_cycles: Mask
    """Where dividing the range of N gains more than dividing the range of t1."""
    cut: Array
    """How far along the range of t1 to divide it."""


class Objective:
    """For items whose range of prices is the same for every t1 and N."""

    charges = Charges()
    recorded = 2
    """How many values of a corner `judge` needs."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def at(self, item: Fields[Array], region: Region[Array], cycles: Array, t1: Array) -> Point:
        length = item.span / cycles
        cycle = self.model(item, t1, length - t1)
        takings, costs = cycle.takings * (1 + ROUNDING), cycle.costs
        price = best_price(item, takings, costs, *region.prices)
        earned = margin(item.demand.rate(price), price, takings, costs)
        weight = np.broadcast_to(annuity(item, length), earned.shape)
        record = np.stack([weight, earned, takings, costs][: self.recorded])
        return Point(weight * (earned - item.order_cost), record)

    def judge(
        self, item: Fields[Array], region: Region[Array], boxes: Boxes, target: Array
    ) -> Verdict:
        weight, earned = boxes.corners
        scale = _scale(item, 0.0, *region.prices)
        surplus = earned - item.order_cost - target / weight
        excess, across, along = _excess(item, Extent(item, region, boxes), surplus, target, *scale)
        return Verdict(excess, along >= across, arch_top(surplus, across))


class CurvedObjective(Objective):
    """For demand with no top price, which dwindles where the costs of a box are high."""

    recorded = 4

    def judge(
        self, item: Fields[Array], region: Region[Array], boxes: Boxes, target: Array
    ) -> Verdict:
        weight, earned, takings, costs = boxes.corners
        shape = Extent(item, region, boxes)
        scale = _scale(item, _least_cost(shape, takings, costs), *region.prices)
        surplus = earned - item.order_cost - target / weight
        excess, across, along = _excess(item, shape, surplus, target, *scale)
        return Verdict(excess, along >= across, arch_top(surplus, across))


class ConstrainedObjective(Objective):
    """For items with limits on stock or order size, or with charges for shared resources.

    It also closes boxes in which nothing is worth selling, however little an order costs.
    """

    def __init__(self, model: Model, charges: Charges | None = None) -> None:
        self.model, self.charges = model, charges or Charges()

    def at(self, item: Fields[Array], region: Region[Array], cycles: Array, t1: Array) -> Point:
        length = item.span / cycles
        cycle = self.model(item, t1, length - t1)
        takings, costs = cycle.takings * (1 + ROUNDING), cycle.costs
        stock, order = cycle.stock, cycle.order
        weight = np.broadcast_to(annuity(item, length), takings.shape)
        on_stock, on_order = self.charges.tolls(item, cycles, weight)
        prices = price_range(item, *region.prices, stock, order)
        earned = _best_margin(item, takings, costs + on_stock * stock + on_order * order, prices)
        return Point(
            np.where(prices.holds, weight * (earned - item.order_cost), -np.inf),
            np.stack([weight, takings, costs, stock, order]),
        )

    def judge(
        self, item: Fields[Array], region: Region[Array], boxes: Boxes, target: Array
    ) -> Verdict:
        weight, takings, costs, stock, order = boxes.corners
        shape = Extent(item, region, boxes)
        prices = _widest_prices(item, region, shape, stock, order)
        # Both tolls are monotone in N, so their least values lie on the edges.
        on_stock, on_order = (
            t.min(0) for t in self.charges.tolls(item, boxes.cycles, weight[:, 0])
        )
        costs = costs + on_stock * stock + on_order * order
        owed = item.order_cost + target / weight
        scale = _best_margin(item, 1.0, 0.0, prices), prices.most

        surplus = _best_margin(item, takings, costs, prices) - owed
        near = scale
        if "curves" in item.traits:
            tighter = _scale(
                item, _least_cost(shape, takings, boxes.corners[2]), prices.lowest, prices.highest
            )
            endless = np.isinf(item.demand.top_price) & (prices.lowest < prices.highest)
            near = np.where(endless, tighter[0], scale[0]), np.where(endless, tighter[1], scale[1])
        excess, across, along = _excess(item, shape, surplus, target, *near, on_stock, on_order)
        # The widest prices and the least tolls err to first order; share that between the sides.
        over_cycles, over_stockout = _spreads(item, region, stock, order)
        if any(self.charges):
            over_cycles = over_cycles + shape.depth / shape.length[0]
        loose = np.maximum(surplus.max(axis=(0, 1)), 0) / (over_cycles + over_stockout + 1e-300)
        split_cycles = along + loose * over_cycles >= across + loose * over_stockout

        if limits_quantities(item).any():
            # Pricing the limits, in place of imposing them, errs only to second order.
            fine, bonus = _multipliers(item, takings, costs, stock, order)
            allowance = np.where(fine > 0, item.max_stock, 0.0)
            refund = fine * allowance * (1 + ROUNDING) - bonus * item.min_order_quantity * (
                1 - ROUNDING
            )
            earned = _best_margin(item, takings, costs + fine * stock - bonus * order, prices)
            tolls = on_stock + fine, on_order, bonus
            relaxed = _excess(item, shape, earned + refund - owed, target, *scale, *tolls)[0]
            excess = np.where((fine > 0) | (bonus > 0), np.fmin(excess, relaxed), excess)

        unit_margin = prices.highest * takings - costs
        dearest = _excess(item, shape, unit_margin, 0.0, prices.highest, 1.0, on_stock, on_order)[0]
        excess = np.where(prices.holds & ~(dearest <= 0), excess, -np.inf)
        return Verdict(excess, split_cycles, np.full(len(excess), 0.5))


class Feasibility(Objective):
    """1 for any policy that meets the limits on quantities, so the first one ends the search."""

    def at(self, item: Fields[Array], region: Region[Array], cycles: Array, t1: Array) -> Point:
        cycle = self.model(item, t1, item.span / cycles - t1)
        holds = price_range(item, *region.prices, cycle.stock, cycle.order).holds
        record = np.stack([np.ones(holds.shape), cycle.stock, cycle.order])
        return Point(np.where(holds, 1.0, -np.inf), record)

    def judge(
        self, item: Fields[Array], region: Region[Array], boxes: Boxes, target: Array
    ) -> Verdict:
        shape = Extent(item, region, boxes)
        holds = _widest_prices(item, region, shape, *boxes.corners[1:]).holds
        over_cycles, over_stockout = _spreads(item, region, *boxes.corners[1:])
        return Verdict(
            np.where(holds, 1 - target, -np.inf),
            over_cycles >= over_stockout,
            np.full(len(holds), 0.5),
        )


def _scale(
    item: Fields[Array], least_cost: Value, lowest: Array, highest: Array
) -> tuple[Array, Array]:
    """The most revenue and demand at any price that is best for a cost B/A of at least this."""
    price = np.minimum(np.maximum(item.demand.best_price(least_cost), lowest), highest)
    if "steps" in item.traits:  # the step below may be the better one
        below = np.maximum(price - item.price_step, lowest)
        price = np.minimum(np.maximum(item.demand.best_price(), below), price)
        return price * item.demand.rate(price), item.demand.rate(below)
    rate = item.demand.rate(price)
    return price * rate, rate


def _least_cost(shape: Extent, takings: Array, costs: Array) -> Array:
    """A lower bound on B/A over each box."""
    width = shape.width.max(axis=0) ** 2 / 8
    most = takings.max(axis=(0, 1)) + shape.across.takings_down * width
    least = costs.min(axis=(0, 1)) - shape.across.costs_up * width
    if shape.along:
        most += shape.along.takings_down * shape.depth**2 / 8
        least -= shape.along.costs_up * shape.depth**2 / 8
    cost: Array = np.fmin(np.fmax(least / most, 0.0), 1e250)
    return cost


def _spreads(
    item: Fields[Array], region: Region[Array], stock: Array, order: Array
) -> tuple[Array, Array]:
    """By what share the limited quantities vary over a box's range of N, and over that of t1."""
    harmless = item.max_stock / item.demand.rate(region.lowest_price)  # at any price
    stock = np.where(np.isfinite(harmless), np.maximum(stock, harmless), 0.0)
    limited = np.stack([stock, order * (item.min_order_quantity > 0)])
    shares = limited / np.maximum(limited.max(axis=(1, 2), keepdims=True), 1e-300)
    return np.ptp(shares, axis=1).max(axis=(0, 1)), np.ptp(shares, axis=2).max(axis=(0, 1))


def _widest_prices(
    item: Fields[Array], region: Region[Array], shape: Extent, stock: Array, order: Array
) -> PriceRange:
    """Every price that some point of the box allows. Stock and order both grow with t1."""
    largest_order = order[:, 1].max(axis=0)
    if shape.along:
        largest_order += shape.along.quantities()[2] * shape.depth**2 / 8
    return price_range(item, *region.prices, stock[-1, 0], largest_order)


def _best_margin(item: Fields[Array], takings: Value, costs: Value, prices: PriceRange) -> Array:
    price, rate = best_sale(item, takings, costs, prices)
    return np.asarray(margin(rate, price, takings, costs))


def _excess(
    item: Fields[Array],
    shape: Extent,
    surplus: Array,
    target: Value,
    sales: Value,
    demand: Value,
    on_stock: Value = None,
    on_order: Value = 0.0,
    off_order: Value = 0.0,
) -> tuple[Array, Array, Array]:
    """A bound on a cycle's surplus over the box, and the bulge allowed in each direction.

    `sales` and `demand` are the most by which the takings and the costs are multiplied.
    """

    def bend(curvature: Curvature) -> Array:
        costs = curvature.costs_up
        if on_stock is not None:
            stock_up, order_up, order_down = curvature.quantities()
            costs = costs + on_stock * stock_up + on_order * order_up + off_order * order_down
        bulge: Array = (sales * curvature.takings_down + demand * costs) / 8
        return bulge

    across = bend(shape.across) * shape.width**2
    edges = arch_peak(surplus[:, 0], surplus[:, 1], across)
    if not shape.along:
        return edges[0], across[0], shape.depth
    along = bend(shape.along)
    if "inflation" in item.traits:  # the target's share of a cycle is then convex in T too
        inflation = np.maximum(-item.net_discount_rate, 0.0)
        along = along + target * inflation * np.exp(inflation * shape.length[0]) / (8 * worth(item))
    along = along * shape.depth**2
    return arch_peak(edges[0], edges[1], along), across.mean(axis=0), along


def _multipliers(
    item: Fields[Array], takings: Array, costs: Array, stock: Array, order: Array
) -> tuple[Array, Array]:
    """What a unit more of max_stock, or less of min_order_quantity, is worth amid the box."""
    takings, costs, stock, order = (x.mean(axis=(0, 1)) for x in (takings, costs, stock, order))

    def gain_per_unit(limit: Array, quantity: Array) -> Array:
        gain = item.demand.marginal_revenue(limit / quantity) * takings - costs
        return np.where(np.isfinite(gain / quantity), gain / quantity, 0.0)

    return (
        np.maximum(gain_per_unit(item.max_stock, stock), 0.0),
        np.maximum(-gain_per_unit(item.min_order_quantity, order), 0.0)
        * (item.min_order_quantity > 0),
    )
