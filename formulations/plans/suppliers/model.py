"""A supplier's items on a shared delivery, as one MINLP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.building.blocks import add_item, reject_season
from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.discounting import worth
from perishopt.formulations.engine.local_search.multistart import Multistart
from perishopt.formulations.engine.translation.convolutions import convolve_expression
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import AGREED_BY_A_SUPPLIER
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.problem.problem import Problem

_REACH = 4.0


def build_supplier_model(items: Sequence[Item]) -> Model:
    """An unsolved Pyomo.GDP model of items that come on the deliveries of one supplier.

    `delivery_interval` is B, and `policy[k]` is a block like that of `build_minlp`, whose cycle
    is `multiple[k]` intervals. The binary `carried[k]` is 0 if the item is dropped, and `profit` is
    the total. Each cycle stays within a factor of 4 of those that suit its item with no part, and
    with all, of the delivery cost.
    """
    for name in AGREED_BY_A_SUPPLIER:
        if len({getattr(item, name) for item in items}) != 1:
            raise InputError(f"the items of one supplier must have one {name}: give them the same")
    first, model = items[0], pyo.ConcreteModel(name="perishopt")
    places = range(len(items))
    model.policy, model.in_step = pyo.Block(places), pyo.Constraint(places)
    scale = sum(_add_block(model.policy[k], items[k], len(items)) for k in places)
    lengths = np.array([_lengths(model.policy[k]) for k in places])
    shortest, start, longest = lengths[:, 0].min(), lengths[:, 1].min(), lengths[:, 2].max()
    model.relative_interval = pyo.Var(bounds=(shortest / start, longest / start), initialize=1.0)
    model.delivery_interval = pyo.Expression(expr=start * model.relative_interval, doc="B [time]")
    model.multiple = pyo.Var(places, within=pyo.PositiveIntegers)
    model.carried = pyo.Var(places, within=pyo.Binary, initialize=1)
    if first.horizon < math.inf:
        most, count = round(first.horizon / shortest), round(first.horizon / start)
        model.deliveries = pyo.Var(within=pyo.Integers, bounds=(1, most), initialize=count)
        model.horizon = pyo.Constraint(
            expr=model.deliveries * model.delivery_interval / first.horizon == 1
        )
    for k, (_, usual, most) in enumerate(lengths.tolist()):
        model.multiple[k].setub(math.ceil(most / shortest))
        model.multiple[k].set_value(round(usual / start))
        cycle = model.multiple[k] * model.delivery_interval
        model.in_step[k] = (model.policy[k].cycle_length - cycle) / usual == 0
        if as_columns(first).minimises_cost[0]:
            model.carried[k].fix(1)
    earned = sum(model.carried[k] * model.policy[k].profit for k in places)
    rates = -first.net_discount_rate, 0.0
    ends = [(shortest, longest), *((rate, rate) for rate in rates)]
    duration = convolve_expression(model.delivery_interval, *rates, bounds=ends)
    paid = first.delivery_cost * float(worth(first)) / duration
    model.profit = pyo.Expression(expr=earned - paid, doc="less cost [money]")
    model.money_scale = pyo.Param(initialize=scale)
    model.objective = pyo.Objective(expr=model.profit / scale, sense=pyo.maximize)
    return model


def _add_block(block: Model, item: Item, count: int) -> float:
    """Returns the rough size of its flows."""
    reject_season(item)
    problem, peaks = Problem(item), list[dict[str, Any]]()
    for share in (1 / count, 1.0):
        dearer = problem.replace(order_cost=item.order_cost + share * item.delivery_cost)
        program = dearer.program(compiled=True)
        multistart = Multistart(program, program.with_cycles(1, math.inf))
        if multistart.best is None:
            raise InputError(f"no policy was found that meets the limits of item {item.name!r}")
        if not peaks or multistart.pays(multistart.best):
            peaks.append(program.values(multistart.best.point))
    program = problem.program(by_length=item.is_open_ended, compiled=True)
    points = np.vstack([program.points(values) for values in peaks])
    window = Window.around(program, program.box, points, _REACH)
    return add_item(block, program, program.with_equations, window, points[0])


def _lengths(block: Model) -> tuple[float, float, float]:
    """The shortest cycle, that of the start, and the longest."""
    return block.length.lb * block.time_scale, pyo.value(block.cycle_length), block.time_scale
