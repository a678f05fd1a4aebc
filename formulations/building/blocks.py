"""One item's part of a Pyomo model: its policy, its profit and its constraints.

Variables and objectives are scaled to about 1, so that an item's units do not matter to a solver.
Named expressions give the unscaled values.
"""

from __future__ import annotations

from collections.abc import Sequence

import pyomo.environ as pyo

from perishopt.formulations.building import kinks
from perishopt.formulations.building.variables import (
    add_choices,
    add_counted_cycle,
    add_free_cycle,
    move,
)
from perishopt.formulations.building.windows import Window, is_about_the_share
from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.nodes import Term, addends
from perishopt.formulations.engine.integrals.fixed_rule import written_out
from perishopt.formulations.engine.pieces import is_bound
from perishopt.formulations.engine.program import Program, Smooth
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.engine.translation.expressions import Model, Translation
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.items.item import Item

_QUANTITIES = {"peak_stock": "I(0) [units]", "order_quantity": "Q [units]"}
_NAMED_LIMITS = ("max_stock", "min_order_quantity")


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


def new_model(
    program: Program,
    smooth: Smooth,
    window: Window,
    start: Array,
    cycles: int | None = None,
    has_steps: bool = True,
) -> Model:
    """A model of its own, which maximises the profit. The arguments are those of `add_item`."""
    model = pyo.ConcreteModel(name="perishopt")
    scale = add_item(model, program, smooth, window, start, cycles, has_steps)
    model.money_scale = pyo.Param(mutable=True, initialize=scale)
    model.objective = pyo.Objective(expr=model.profit / model.money_scale, sense=pyo.maximize)
    return model


def add_item(
    block: Model,
    program: Program,
    smooth: Smooth,
    window: Window,
    start: Array,
    cycles: int | None = None,
    has_steps: bool = True,
) -> float:
    """Returns the rough size of the flows.

    Given `cycles`, that number is a parameter, which may move as far as the window's lengths do.
    Without `has_steps`, a price or a decision that has steps may take any value.
    """
    start = start.copy()
    if program.evaluator.tape.roots:
        program.evaluator(start[None])
    smooth = ready_for_a_solver(program, smooth, start)
    tape = Tape(program.graph, terms_of(smooth))
    variables = add_choices(block, program, tape.columns, window.box, start, has_steps)
    if cycles is None:
        wait = add_free_cycle(block, program, window)
    else:
        wait = add_counted_cycle(block, program, window, cycles)
    times = {"cycle_length": block.cycle_length, "stockout_time": block.stockout_time}
    length = None
    if "wait" in program.columns:
        times["wait"], wait, length = wait, None, block.cycle_length
    variables |= {program.columns[n]: time for n, time in times.items() if n in program.columns}
    translated = Translation(block, tape, window.box, start, variables, wait, length)
    if cycles is None and smooth.is_whole:
        kinks.add_disjunctions(block, program, translated)
    block.annuity = pyo.Expression(expr=1 / translated(smooth.duration), doc="of 1 in each cycle")
    add_outcome(block, program, smooth, translated, block.annuity)
    for name in program.decisions:
        if not hasattr(block, name):
            block.add_component(name, pyo.Expression(expr=block.decision[name]))
    move(block, program, start)
    return money_scale(program, start)


def ready_for_a_solver(program: Program, smooth: Smooth, start: Array) -> Smooth:
    """With its quadratures written out."""
    smooth = smooth._replace(conditions=[each for each in smooth.conditions if each.is_smooth])
    earned, duration, *rest = written_out(program.graph, terms_of(smooth), start)
    margins, shown = rest[: len(smooth.conditions)], rest[len(smooth.conditions) :]
    return smooth._replace(
        earned=earned,
        duration=duration,
        conditions=[c._replace(margin=m) for c, m in zip(smooth.conditions, margins, strict=True)],
        shown=dict(zip(smooth.shown, shown, strict=True)),
    )


def terms_of(smooth: Smooth) -> list[Term]:
    margins = (condition.margin for condition in smooth.conditions)
    return [smooth.earned, smooth.duration, *margins, *smooth.shown.values()]


def add_outcome(
    block: Model, program: Program, smooth: Smooth, translated: Translation, weight: Value
) -> None:
    """The profit, which is `weight` times what a cycle earns, the quantities, and the limits."""
    for name, doc in _QUANTITIES.items():
        block.add_component(name, pyo.Expression(expr=translated(smooth.shown[name]), doc=doc))
    block.profit = pyo.Expression(expr=weight * translated(smooth.earned), doc="[money]")
    if program.shown_flows and "flow" not in program.decisions:
        flows = {n: weight * translated(smooth.shown[f"flow {n}"]) for n in program.shown_flows}
        block.flow = pyo.Expression(list(flows), initialize=flows, doc="present values [money]")
    block.limits = pyo.Constraint(pyo.Any, doc="by name, and place under that name")
    by_name: dict[str, list[Condition]] = {}
    for condition in smooth.conditions:
        if not (is_bound(condition.margin) or is_about_the_share(program, condition)):
            by_name.setdefault(condition.name or "regime", []).append(condition)
    for name, conditions in by_name.items():
        _add_limit(block, translated, name, conditions)


def _add_limit(
    block: Model, translated: Translation, name: str, conditions: Sequence[Condition]
) -> None:
    for place, (_, margin, _, sign, _) in enumerate(conditions):
        is_named = name in _NAMED_LIMITS and len(conditions) == 1
        rule = translated.require(margin, sign, abs(addends(margin)[0]) if is_named else None)
        if rule is not None and is_named:
            block.add_component(name, pyo.Constraint(expr=rule))
        elif rule is not None:
            block.limits[name, place] = rule


def money_scale(program: Program, point: Array) -> float:
    """Half of all the money that moves at the point: about the revenue, where that pays."""
    size = program.gross_flows.at(point[None].copy())[0, 0]
    return float(size) if 1e-200 < size < float("inf") else 1.0


def money_scale_of(model: Model) -> float:
    """1 for a model that is not scaled."""
    return float(pyo.value(getattr(model, "money_scale", 1.0)))
