"""The stock, the backlog and the price over a cycle, for pictures."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, within
from perishopt.formulations.engine.integrals.recording import recording
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.binding import Binding
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.problem.structure import Structure
from perishopt.formulations.variants.interface.mistakes import blaming_users_code
from perishopt.formulations.variants.interface.path import StockPath


def levels(
    problem: Problem, policy: Policy[Value], times: Array, in_stock: bool
) -> dict[str, Array]:
    """Of one item: the stock in each store before the stock-out, or else minus the backlog.

    The policy may hold arrays that broadcast with the times, if all are in one regime.
    """

    def curves(path: StockPath, time: Node) -> dict[str, Term]:
        t1 = path.stockout_time
        if in_stock:
            return path.stores(within(time, 0.0, t1))
        return {"Backlog": -path.backlog(within(time, t1, t1 + path.wait))}

    return _over_time(problem, policy, times, curves)


def prices(problem: Problem, policy: Policy[Value], times: Array) -> Array:
    """Likewise, the price while there is stock."""

    def curves(path: StockPath, time: Node) -> dict[str, Term]:
        return {"price": path.price_at(time, time.graph.variable("price"))}

    return _over_time(problem, policy, times, curves)["price"]


def _over_time(
    problem: Problem,
    policy: Policy[Value],
    times: Array,
    curves: Callable[[StockPath, Node], dict[str, Term]],
) -> dict[str, Array]:
    # More of a variant's code runs for this, so it gets a structure that no other item shares.
    structure = Structure(problem.items, is_pinned=True)
    name = np.ravel(problem.evaluate(policy).regime)[0]
    path = next(each.path for each in structure.assemblies if each.regime.name == name)
    with recording(structure.graph), blaming_users_code():
        terms = curves(path, structure.graph.variable("a time", is_nonnegative=True))
    graph = Graph()
    tape = Tape(
        graph, list(map(Binding(structure, problem.items, graph, {}), terms.values())), False
    )
    values = policy.named() | {"a time": times, "wait": policy.cycle_length - policy.stockout_time}
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    points = np.zeros((*shape, len(graph.columns)))
    for variable in graph.columns.keys() & values.keys():
        points[..., graph.columns[variable]] = np.nan_to_num(values[variable])
    found = tape.at(points.reshape(-1, len(graph.columns)))
    return {name: column.reshape(shape) for name, column in zip(terms, found.T, strict=True)}
