"""`integral`, for formulas that are being recorded and for plain numbers."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, graph_of
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.closed_forms import closed_form
from perishopt.formulations.engine.integrals.quadrature import ForQuadrature
from perishopt.formulations.engine.integrals.recording import current_graph, recording, standing
from perishopt.formulations.engine.tape import Tape


def integral(integrand: Callable[[Node], Term], start: Term, end: Term) -> Term:
    """The integral of a function of time, from `start` to an `end` that is no earlier."""
    graph = graph_of(start, end) or current_graph.get()
    if graph is None:
        return _in_numbers(integrand, start, end)  # type: ignore[no-any-return]
    return _recorded(graph, integrand, start, end)


def _recorded(graph: Graph, integrand: Callable[[Node], Term], start: Term, end: Term) -> Term:
    first, last = graph.operand(start), graph.operand(end)
    if first is None or last is None:
        raise TypeError("the ends of an integral must be numbers or formulas")
    return standing(graph, integrand, first, last)


def _in_numbers(integrand: Callable[[Node], Term], start: Term, end: Term) -> Any:
    """Arrays may stand for any of its numbers."""
    graph = Graph()
    arrays = graph.arrays = {}
    with recording(graph), np.errstate(all="ignore"):
        written = _recorded(graph, integrand, start, end)
        term = ForQuadrature(graph)(Substitution(graph, integrate=closed_form)(written))
    shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    points = np.empty((math.prod(shape), len(arrays)))
    for name, array in arrays.items():
        points[:, graph.columns[name]] = np.broadcast_to(array, shape).ravel()
    return Tape(graph, [term], compiled=False).at(points).reshape(shape)[()]
