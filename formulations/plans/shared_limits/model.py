"""A catalogue with a shared capacity and budget, as one MINLP."""

from __future__ import annotations

from collections.abc import Sequence

import pyomo.environ as pyo

from perishopt.formulations.building.blocks import add_item, require_own_cycle
from perishopt.formulations.building.handed_out import guide_for
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.region import MAX_CYCLES
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.items.validation import check_same_kind_of_horizon, check_shared_limits
from perishopt.formulations.problem.problem import Problem


def build_shared_model(
    items: Sequence[Item],
    capacity: float | None = None,
    budget: float | None = None,
    min_cycles: int = 1,
    max_cycles: int = MAX_CYCLES,
) -> Model:
    """An unsolved Pyomo.GDP model, for checking small catalogues.

    `policy[k]` is a block like the model of `build_minlp`, and the binary `carried[k]` is 0 if the
    item is dropped. Items that cannot pay on their own are left out. The totals are the
    expressions `profit`, `space` and `spend`.
    """
    check_shared_limits(capacity, budget)
    for item in (item for item in items if item.is_varied):
        names = ", ".join(type(variant).__name__ for variant in as_columns(item).active)
        raise InputError(f"a shared model takes no variants, and item {item.name!r} has {names}")
    check_same_kind_of_horizon([item.horizon for item in items])
    guides = [guide_for(Problem(item).program(), (min_cycles, max_cycles)) for item in items]
    windows = [guide.handed_out(prune=True) for guide in guides]
    starts = {
        k: guide.start_in(guide.program.whole, window)
        for k, (guide, window) in enumerate(zip(guides, windows, strict=True))
        if not window.is_empty
    }
    kept = {k: start for k, start in starts.items() if start is not None}
    if not kept:
        raise InputError("no item has a policy that meets its limits and can pay")
    model = pyo.ConcreteModel(name="perishopt")
    model.carried = pyo.Var(list(kept), within=pyo.Binary, initialize=1)
    model.policy = pyo.Block(list(kept))
    profit = space = spend = scale = 0.0
    for k, start in kept.items():
        item, block, carried = items[k], model.policy[k], model.carried[k]
        require_own_cycle(item)
        program = guides[k].program
        scale += add_item(block, program, program.with_equations, windows[k], start)
        profit += carried * block.profit
        space += carried * item.space_per_unit * block.peak_stock
        spend += carried * item.unit_cost * block.order_quantity * block.cycles
    model.profit = pyo.Expression(expr=profit, doc="present value [money]")
    model.space = pyo.Expression(expr=space, doc="just after delivery [space]")
    model.spend = pyo.Expression(expr=spend, doc="purchases over the horizon [money]")
    if capacity is not None:
        model.capacity = pyo.Constraint(expr=model.space / capacity <= 1)
    if budget is not None:
        model.budget = pyo.Constraint(expr=model.spend / budget <= 1)
    model.money_scale = pyo.Param(initialize=scale)
    model.objective = pyo.Objective(expr=model.profit / scale, sense=pyo.maximize)
    return model
