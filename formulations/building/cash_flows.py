"""The eight cash flows of a policy, for numbers, arrays or a user's own Pyomo variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from perishopt.formulations.cycle import SIGNS, CashFlows
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.fixed_rule import written_out
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import Item
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.binding import Binding
from perishopt.formulations.problem.problem import Problem

_KINKS = {"credit_used": "credit_period", "fresh_used": "fresh_period"}


def cash_flows(
    item: Fields[Any],
    *,
    cycles: Value = None,
    price: Value,
    stockout_time: Value,
    credit_used: Value = None,
    cycle_length: Value = None,
    fresh_used: Value = None,
) -> CashFlows:
    """The present values over the horizon of the policy N = cycles, s = price, t1 = stockout_time.

    With an open horizon give `cycle_length` in place of `cycles`; the flows are then per unit of
    time. The arguments may be numbers, arrays or bounded Pyomo variables. With a Pyomo t1, choose
    the credit case by passing M or t1 as `credit_used`, and likewise td or t1 as `fresh_used`.
    """
    if not isinstance(item, Item | Items):
        raise InputError(f"cash_flows takes an Item, and not {type(item).__name__}")
    if np.any(item.is_varied):
        raise InputError("cash_flows knows no variants: `evaluate` gives the flows of this item")
    if item.shapes.season or np.any(np.asarray(item.season_profile, bool)):
        raise InputError("cash_flows knows no season_profile: plan this item with plan_season")
    if (cycles is None) == (cycle_length is None) or (
        cycle_length is None and np.any(item.is_open_ended)
    ):
        raise InputError("give either cycles or, as an open horizon needs, cycle_length")
    length = item.horizon / cycles if cycle_length is None else cycle_length
    values = {"cycle_length": length, "price": price, "stockout_time": stockout_time}
    minima = {"credit_used": credit_used, "fresh_used": fresh_used}
    values |= {name: value for name, value in minima.items() if value is not None}
    problem = Problem(item)
    if len(values) == 3 and all(map(_is_numeric, values.values())):
        flows = problem.evaluate(Policy(length, price, stockout_time)).flows
    else:
        flows = _with_own_values(problem, values)
    return CashFlows(**{name: sign * flows[name] for name, sign in SIGNS.items()})


def _is_numeric(value: Value) -> bool:
    return not hasattr(value, "is_expression_type")


def _with_own_values(problem: Problem, values: Mapping[str, Value]) -> dict[str, Value]:
    graph, structure = Graph(), problem.groups[0].structure
    terms: dict[str, Term] = {
        name: float(value) if _is_numeric(value) and not np.ndim(value) else graph.variable(name)
        for name, value in values.items()
    }
    t1 = terms["stockout_time"] = graph.variable("stockout_time")
    binding = Binding(structure, problem.items, graph, terms | {"wait": terms["cycle_length"] - t1})
    regime = structure.regimes[0].mapped(binding)
    chosen = {}
    for argument, field in _KINKS.items():
        limit = float(problem.items.column(field)[0])
        if limit and argument not in values and not _is_numeric(values["stockout_time"]):
            raise InputError(f"min is not smooth: with a Pyomo stockout_time, pass {argument} too")
        minimum = nodes.minimum(limit, t1)
        if isinstance(minimum, Node) and argument in values:
            chosen[minimum.atom] = (
                t1 if values[argument] is values["stockout_time"] else terms[argument]
            )
    decided = Substitution(graph, chosen)
    flows = [decided(flow / regime.duration) for flow in regime.flows.values()]
    given = [values[name] for name in graph.columns]
    found = (
        _evaluated(graph, flows, given)
        if all(map(_is_numeric, given))
        else _in_pyomo(graph, flows, given)
    )
    return dict(zip(regime.flows, found, strict=True))


def _evaluated(graph: Graph, flows: list[Term], given: list[Value]) -> list[Value]:
    points = np.stack(np.broadcast_arrays(*given), axis=-1).astype(float)
    found = Tape(graph, flows, compiled=False).at(points.reshape(-1, len(given)))
    return [column.reshape(points.shape[:-1])[()] for column in found.T]


def _in_pyomo(graph: Graph, flows: list[Term], given: list[Value]) -> list[Value]:
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    from perishopt.formulations.engine.translation.expressions import Translation

    box = np.empty((len(given), 2))
    for (name, column), value in zip(graph.columns.items(), given, strict=True):
        low, high = (value, value) if _is_numeric(value) else compute_bounds_on_expr(value)
        if name != "price" and (low is None or high is None):
            raise InputError(f"{value} has no bounds: give its variables finite bounds")
        box[column] = (0.0, 1.0) if low is None or high is None else (low, high)
    start = box.mean(axis=1)
    flows = written_out(graph, flows, start)
    translated = Translation(None, Tape(graph, flows), box, start, dict(enumerate(given)))
    return list(map(translated, flows))
