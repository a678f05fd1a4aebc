"""The parts that every Pyomo model shares: the price, the flows of a cycle and its limits.

Variables and objectives are scaled to about 1, so that an item's units do not matter to a solver.
Named expressions give the unscaled values.
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.economics.cashflows import unit_cycle
from perishopt.formulations.economics.limits import FEASIBLE, onto_price_steps
from perishopt.formulations.economics.regimes import Sides
from perishopt.formulations.economics.region import MAX_CYCLES, SLACK, Region
from perishopt.formulations.engine.fast_prover.prices import best_offer, best_price
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Value
from perishopt.formulations.items.item import Item
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem

Model: TypeAlias = Any
"""A Pyomo model or block."""

OTHER_COUNTS = 100
"""A model that is handed out stays exact with this many times as few cycles, or as many."""

_START_GRID = np.union1d(np.linspace(0, 1, 17), [0.004, 0.016, 0.98, 0.995])


def reject_season(item: Item) -> None:
    for name in ("season_decay", "season_profile"):
        if getattr(item, name):
            raise InputError(f"item {item.name!r} has a {name}: plan it with plan_season")


def require_own_cycle(item: Item) -> None:
    """One cycle that repeats, and that no other item has a say in."""
    reject_season(item)
    if item.delivery_cost:
        raise InputError(
            f"item {item.name!r} has a delivery_cost: use build_supplier_model, or add it to"
            " order_cost"
        )


def new_model(item: Item) -> Model:
    require_own_cycle(item)
    model = pyo.ConcreteModel(name="perishopt")
    model.item = item
    return model


def add_cycle_range(model: Model, item: Item, shortest: float, longest: float) -> None:
    """Where `cycles` is a parameter, so that a number which the limits rule out is infeasible."""
    if shortest > item.horizon / MAX_CYCLES or longest < item.horizon:
        # Some solvers take no constraint that has no variable.
        unit = pyo.value(model.cycle_length)
        ends = shortest * (1 - FEASIBLE) / unit, longest * (1 + FEASIBLE) / unit
        model.allowed_length = pyo.Var(bounds=ends, initialize=min(max(1, ends[0]), ends[1]))
        model.cycle_range = pyo.Constraint(expr=model.allowed_length == model.cycle_length / unit)


def finite_prices(item: Item, region: Region[float]) -> tuple[float, float]:
    """A solver needs an end to the prices even where demand has none. The search does not."""
    lowest, highest = region.prices
    if item.demand.top_price == item.max_price == math.inf:
        highest = min(
            highest,
            onto_price_steps(item, 0.0, 30 * _typical_price(item, region) + item.price_step)[1],
        )
    return lowest, max(highest, lowest)


def _typical_price(item: Item, region: Region[float]) -> float:
    """The best for a cycle of some ten times the shortest that can pay."""
    length = min(10 * item.span / region.last_cycles, item.horizon, region.longest_stock)
    cycle = unit_cycle(item, float(length), 0.0)
    price = best_price(item, cycle.takings, cycle.costs, *region.prices)
    return float(np.fmin(price, 1e3 * best_price(item, 1.0, item.unit_cost, *region.prices)))


def add_price(block: Model, item: Item, region: Region[float]) -> None:
    if region.lowest_price > region.highest_price * (1 + SLACK):
        raise InputError(f"no price meets the limits of item {item.name!r}")
    lowest, highest = map(float, finite_prices(item, region))
    # Where demand hardly depends on the price, its top is far above any allowed price.
    scale = highest if 0 < highest < 1e-3 * item.demand.top_price else item.demand.top_price
    block.price_scale = scale = float(
        min(scale, 3 * _typical_price(item, region)) if item.demand.top_price == math.inf else scale
    )
    block.relative_price = pyo.Var(
        bounds=(lowest / scale, highest / scale),
        initialize=(lowest + highest) / 2 / scale,
        doc="s as a share of price_scale",
    )
    block.price = pyo.Expression(expr=scale * block.relative_price, doc="s [money per unit]")
    if step := item.price_step:
        counts = round(lowest / step), round(highest / step)
        block.price_steps = pyo.Var(within=pyo.Integers, bounds=counts, initialize=sum(counts) // 2)
        block.price_step = pyo.Constraint(
            expr=block.relative_price == step / scale * block.price_steps
        )


def set_price(block: Model, item: Item, price: float) -> None:
    block.relative_price.set_value(price / block.price_scale, skip_validation=True)
    if item.price_step:
        block.price_steps.set_value(round(price / item.price_step), skip_validation=True)


def add_outcome(block: Model, item: Item, regime: Sides, **own: Value) -> None:
    """Add `profit`, the quantities and their limits to a block that has a policy's expressions.

    `own` are the keywords of `Problem.evaluate`.
    """
    policy = Policy(block.cycle_length, block.price, block.stockout_time)
    outcome = Problem(item).evaluate(policy, regime, **own)
    block.peak_stock = pyo.Expression(expr=outcome.quantities["peak_stock"], doc="I(0) [units]")
    block.order_quantity = pyo.Expression(
        expr=outcome.quantities["order_quantity"], doc="Q [units]"
    )
    block.profit = pyo.Expression(expr=outcome.profit, doc="present value [money]")
    for name, limit in outcome.constraints.items():
        if (slack := limit.slack) is not None:
            block.add_component(name, pyo.Constraint(expr=slack >= 0))


def money_scale(item: Item, region: Region[float], cycle_length: float) -> float:
    """The rough size of the revenue over the horizon."""
    top = item.demand.top_price
    price = (
        float(np.clip(item.demand.best_price(), *region.prices))
        if top < math.inf
        else _typical_price(item, region)
    )
    price = price or item.demand.best_price()
    price = price if item.demand.rate(price) else (1 - 1e-9) * top
    with np.errstate(all="ignore"):
        outcome = Problem(item).evaluate(Policy(cycle_length, price, cycle_length))
        return float(outcome.flows["revenue"])


def plain_point(
    item: Item, region: Region[float], stockout_range: tuple[float, float]
) -> tuple[float, float]:
    """The middle of the ranges of price and t1: a start that knows nothing of the profit."""
    lowest, highest = region.prices
    highest = min(
        highest,
        item.demand.top_price
        if item.demand.top_price < math.inf
        else 3 * _typical_price(item, region),
    )
    return float(lowest + highest) / 2, float(sum(stockout_range)) / 2


def starting_point(
    item: Item, region: Region[float], cycle_length: float, stockout_range: tuple[float, float]
) -> tuple[float, float]:
    """The best price and t1 on a coarse grid, or the nearest to feasible.

    A local solver needs this: it would stay at the top price, which sells nothing.
    """
    stockout = np.interp(_START_GRID, (0, 1), stockout_range)
    cycle = unit_cycle(item, stockout, cycle_length - stockout)
    price, earned = best_offer(item, cycle, finite_prices(item, region))
    if earned.max() == -np.inf:
        limits = Problem(item).evaluate(Policy(cycle_length, price, stockout)).constraints
        earned = np.nan_to_num(sum(np.minimum(limit.slack, 0) for limit in limits.values()), nan=-2)
    return float(price[earned.argmax()]), float(stockout[earned.argmax()])
