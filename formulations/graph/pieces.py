"""Cutting a graph into its smooth pieces, by deciding one case after another."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.graph import nodes
from perishopt.formulations.graph.nodes import Atom, Graph, Node, Op, Term, atoms_below
from perishopt.formulations.graph.tape import Tape


class Piece(NamedTuple):
    outputs: list[Term]
    guards: list[Term]
    """Each is at least 0 within the piece."""
    box: Any


def pieces(graph: Graph, whole: Piece, counters: Sequence[int] = ()) -> Iterator[Piece]:
    """The variables in the columns `counters` pick an option by its number.

    Any other selector is a kink, on which both options hold. So a side with no width is left out.
    """
    outputs, guards, box = whole
    cases = [a for a in atoms_below(map(graph.atom_of, outputs)) if a.op is Op.CASE]
    if not cases:
        yield whole
        return
    selector, count = cases[0].args[0], len(cases[0].args) - 1
    for option, more, narrowed in _options(graph, selector, count, box, counters):
        decided = _deciding(graph, selector, option)
        piece = Piece([decided(graph.atom_of(term)) for term in outputs], guards + more, narrowed)
        yield from pieces(graph, piece, counters)


def _options(
    graph: Graph, selector: Atom, count: int, box: Any, counters: Sequence[int]
) -> Iterator[tuple[int, list[Term], Any]]:
    def within(column: int, low: float, high: float) -> Any:
        narrowed = box.copy()
        narrowed[column] = max(low, box[column, 0]), min(high, box[column, 1])
        return narrowed

    if selector.op is Op.VARIABLE and (column := int(selector.constant)) in counters:
        allowed = (k for k in range(count) if box[column, 0] <= k <= box[column, 1])
        yield from ((k, [], within(column, k, k)) for k in allowed)
        return
    alone = selector.args[0] if selector.op is Op.SUM and len(selector.args) == 1 else selector
    term = graph.term_of(selector)
    sides: list[tuple[list[Term], Any]]
    if alone.op is Op.VARIABLE:
        slope, offset = (selector.weights[0], selector.constant) if selector.args else (1.0, 0.0)
        column, edge = int(alone.constant), -offset / slope
        low, high = np.sort(slope * (box[column] - edge))
        below, above = within(column, -np.inf, edge), within(column, edge, np.inf)
        sides = [([], below), ([], above)][:: 1 if slope > 0 else -1]
    else:
        low, high = Tape(graph, [term]).over(box)[-1]
        sides = [([-term], box), ([term], box)]
    if high <= 0 or low >= 0:
        yield int(high > 0), [], box
    else:
        yield from ((option, *side) for option, side in enumerate(sides))


def _deciding(graph: Graph, selector: Atom, option: int) -> Callable[[Atom], Term]:
    @functools.cache
    def decided(atom: Atom) -> Term:
        if not atom.has_case:
            return graph.term_of(atom)
        if atom.op is Op.CASE and atom.args[0] is selector:
            return decided(atom.args[1 + option])
        skipped = atom.op is Op.CONVOLUTION  # it writes its first argument out again
        return _rebuilt(graph, atom, [decided(arg) for arg in atom.args[skipped:]])

    return decided


def _rebuilt(graph: Graph, atom: Atom, args: list[Term]) -> Term:
    if atom.op is Op.SUM:
        return graph.total(atom.weights, args, atom.constant)
    if atom.op is Op.PRODUCT:
        return args[0] * args[1]
    if atom.op is Op.CASE:
        return nodes.minimum(*args[1:]) if atom.constant else nodes.case(args[0], args[1:])
    if atom.op is Op.UNKNOWN and nodes.is_same(args[1], 0.0):
        return 0.0
    if atom.op is Op.NOT_NEGATIVE:
        return nodes.not_negative(args[0])
    if atom.op is Op.CONVOLUTION:
        made = nodes.convolution(graph, args[0], args[1:])
    elif atom.op in (Op.POWER, Op.MAGNITUDE) and isinstance(args[0], Node):
        made = args[0].raised(atom.op, atom.constant)
    else:
        made = graph.apply(atom.op, args, atom.constant)
    if nodes.graph_of(*args) or atom.op is Op.UNKNOWN:
        return made
    return float(Tape(graph, [made]).at(np.zeros((1, 1)))[0, 0])


def factored(term: Term, factor: Node) -> tuple[Term, Term]:
    """The a and b of term = factor * a + b, with as much in a as sums and products let through."""
    graph = factor.graph

    @functools.cache
    def split(atom: Atom) -> tuple[Term, Term]:
        if atom is factor.atom:
            return 1 / factor.scale, 0.0
        if atom.op is Op.SUM and atom.args:
            inside, outside = zip(*map(split, atom.args), strict=True)
            return graph.total(atom.weights, inside), graph.total(
                atom.weights, outside, atom.constant
            )
        for one, other in (atom.args, atom.args[::-1]) if atom.op is Op.PRODUCT else ():
            # A sum with a constant, such as P - d, may have a known sign that its parts lack.
            if not (one.op is Op.SUM and one.constant) and not nodes.is_same(
                (parts := split(one))[0], 0.0
            ):
                return parts[0] * graph.term_of(other), parts[1] * graph.term_of(other)
        return 0.0, graph.term_of(atom)

    return split(graph.atom_of(term))


def is_bound(margin: Term) -> bool:
    """Whether `narrowed` takes the whole of it into the box."""
    return not isinstance(margin, Node) or len(_linear(margin)[1]) == 1


def narrowed(box: Any, margins: Sequence[Term]) -> Any:
    """Less what the margins rule out, as far as they are linear. Each must be at least 0."""
    box, rows = box.copy(), [_linear(margin) for margin in margins if isinstance(margin, Node)]
    for constant, weights in rows * 2:
        for column, weight in weights.items():
            rest = constant + sum(w * box[k, int(w > 0)] for k, w in weights.items() if k != column)
            tighter, side = (max, 0) if weight > 0 else (min, 1)
            box[column, side] = tighter(box[column, side], -rest / weight + 0.0)
    return box


def _linear(node: Node) -> tuple[float, dict[int, float]]:
    """Its constant and its weights by column. There are none unless it is linear."""
    atom = node.atom
    constant, args, weights = (
        (atom.constant, atom.args, atom.weights) if atom.op is Op.SUM else (0.0, (atom,), (1.0,))
    )
    if any(arg.op is not Op.VARIABLE for arg in args):
        return 0.0, {}
    pairs = zip(args, weights, strict=True)
    return node.scale * constant, {int(arg.constant): node.scale * weight for arg, weight in pairs}
