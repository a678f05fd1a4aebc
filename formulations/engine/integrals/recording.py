"""`integral`, as an operation of the graph."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, is_same, is_zero

current_graph: ContextVar[Graph | None] = ContextVar("graph", default=None)


@contextlib.contextmanager
def recording(graph: Graph) -> Iterator[None]:
    """An integral whose ends are plain numbers cannot tell otherwise which graph it is in."""
    token = current_graph.set(graph)
    try:
        yield
    finally:
        current_graph.reset(token)


@contextlib.contextmanager
def time_between(graph: Graph, start: Term, end: Term) -> Iterator[Node]:
    """The same for the same ends, unless that one is in use, so that equal integrals are one."""
    ends = graph.atom_of(start), graph.atom_of(end)
    in_use = [time.constant for time in graph.open_times if time.args == ends]
    time = graph.node(Op.TIME, ends, max(in_use, default=-1) + 1)
    graph.open_times.append(time.atom)
    try:
        yield time
    finally:
        graph.open_times.pop()


def standing(graph: Graph, integrand: Callable[[Node], Term], start: Term, end: Term) -> Term:
    """The integral as it is written. `start` may not be after `end`."""
    if is_same(start, end):
        return 0.0
    with time_between(graph, start, end) as time:
        body = graph.operand(integrand(time))
    if body is None:
        raise TypeError("an integrand must return a number or a formula")
    return 0.0 if is_zero(body) else graph.apply(Op.INTEGRAL, [body, time])
