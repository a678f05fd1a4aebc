"""A supplier's items on a shared delivery, as one MINLP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.building.blocks import Model, reject_season
from perishopt.formulations.building.varied import model_of, window
from perishopt.formulations.economics.cashflows import annuity
from perishopt.formulations.engine.general_prover.scout import Scout
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import AGREED_BY_A_SUPPLIER
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.tracing.program import Program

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
    blocks = [_block(item, len(items)) for item in items]
    lengths = np.array([_lengths(block) for block in blocks])
    shortest, start, longest = lengths[:, 0].min(), lengths[:, 1].min(), lengths[:, 2].max()
    model.relative_interval = pyo.Var(bounds=(shortest / start, longest / start), initialize=1.0)
    model.delivery_interval = pyo.Expression(expr=start * model.relative_interval, doc="B [time]")
    places = range(len(items))
    model.multiple = pyo.Var(places, within=pyo.PositiveIntegers)
    model.carried = pyo.Var(places, within=pyo.Binary, initialize=1)
    model.policy, model.in_step = pyo.Block(places), pyo.Constraint(places)
    if first.horizon < math.inf:
        most, count = round(first.horizon / shortest), round(first.horizon / start)
        model.deliveries = pyo.Var(within=pyo.Integers, bounds=(1, most), initialize=count)
        model.horizon = pyo.Constraint(
            expr=model.deliveries * model.delivery_interval / first.horizon == 1
        )
    scale = sum(block.money_scale.value for block in blocks)
    for k, (block, (_, usual, most)) in enumerate(zip(blocks, lengths.tolist(), strict=True)):
        block.del_component(block.objective)
        model.policy[k].transfer_attributes_from(block)
        model.multiple[k].setub(math.ceil(most / shortest))
        model.multiple[k].set_value(round(usual / start))
        cycle = model.multiple[k] * model.delivery_interval
        model.in_step[k] = (model.policy[k].cycle_length - cycle) / usual == 0
        if as_columns(first).minimises_cost[0]:
            model.carried[k].fix(1)
    earned = sum(model.carried[k] * model.policy[k].profit for k in places)
    paid = first.delivery_cost * annuity(first, model.delivery_interval)
    model.profit = pyo.Expression(expr=earned - paid, doc="less cost [money]")
    model.money_scale = pyo.Param(initialize=scale)
    model.objective = pyo.Objective(expr=model.profit / scale, sense=pyo.maximize)
    return model


def _block(item: Item, count: int) -> Model:
    reject_season(item)
    peaks: list[dict[str, Any]] = []
    for share in (1 / count, 1.0):
        dearer = as_columns(item).replace(order_cost=item.order_cost + share * item.delivery_cost)
        program = Program(dearer)
        scout = Scout(program, program.with_cycles(1, math.inf))
        if scout.best is None:
            raise InputError(f"no policy was found that meets the limits of item {item.name!r}")
        peaks += [program.values(scout.best.point)] * (not peaks or scout.pays(scout.best))
    program = Program(as_columns(item), by_length=item.is_open_ended)
    points = [program.points(values)[0] for values in peaks]
    box = window(program, program.box, points, _REACH)
    return model_of(program, program.with_equations, box, points[0], whole=True)


def _lengths(block: Model) -> tuple[float, float, float]:
    """The shortest cycle, that of the start, and the longest."""
    length = pyo.value(block.cycle_length)
    if "cycle_length" not in block.scales:
        return length, length, length
    low, high = np.multiply(block.scaled["cycle_length"].bounds, block.scales["cycle_length"])
    return low, length, high
