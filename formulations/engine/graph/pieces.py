"""Cutting a graph into its smooth pieces, by deciding one case after another."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.nodes import (
    Atom,
    Extreme,
    Graph,
    Node,
    Op,
    Term,
    atoms_below,
)
from perishopt.formulations.engine.graph.tape import Tape

_CANCELLED = 1e-14


class Piece(NamedTuple):
    outputs: list[Term]
    guards: list[Term]
    """Each is at least 0 within the piece."""
    box: Any


def pieces(graph: Graph, whole: Piece, deadline: Deadline = NEVER) -> Iterator[Piece]:
    """Each selector is a kink, on which both options hold. So a side with no width is left out."""
    pending = [whole]
    while pending:
        outputs, guards, box = piece = pending.pop()
        atoms = atoms_below(map(graph.atom_of, outputs))
        selector = next((atom.args[0] for atom in atoms if atom.op is Op.CASE), None)
        if selector is None:
            yield piece
            continue
        deadline.check()
        for option, more, narrowed in reversed(_sides(graph, selector, box, guards)):
            decided = _deciding(graph, selector, option)
            terms = [decided(graph.atom_of(term)) for term in outputs]
            pending.append(Piece(terms, guards + more, narrowed))


def _sides(
    graph: Graph, selector: Atom, box: Any, guards: list[Term]
) -> list[tuple[int, list[Term], Any]]:
    """Those that are possible: the option, its further guards and its box."""

    def within(column: int, low: float, high: float) -> Any:
        narrowed = box.copy()
        narrowed[column] = max(low, box[column, 0]), min(high, box[column, 1])
        return narrowed

    alone = selector.args[0] if selector.op is Op.SUM and len(selector.args) == 1 else selector
    term = graph.term_of(selector)
    if alone.op is Op.VARIABLE:
        slope, offset = (selector.weights[0], selector.constant) if selector.args else (1.0, 0.0)
        column, edge = int(alone.constant), -offset / slope
        low, high = np.sort(slope * (box[column] - edge))
        before, after = within(column, -np.inf, edge), within(column, edge, np.inf)
        below, above = (before, after) if slope > 0 else (after, before)
        sides: list[tuple[int, list[Term], Any]] = [(0, [], below), (1, [], above)]
    else:
        low, high = -_largest(-term, guards, box), _largest(term, guards, box)
        sides = [(0, [-term], box), (1, [term], box)]
    if high <= 0:
        return [(0, [], box)]
    return [(1, [], box)] if low >= 0 else sides


def where_needed(graph: Graph, root: Atom, outputs: list[Term]) -> Term:
    """A root's residual, or 0 on the side of a kink where the outputs do without that root."""
    tops = list(map(graph.atom_of, outputs))
    selectors = (atom.args[0] for atom in atoms_below(tops) if atom.op is Op.CASE)
    for selector in dict.fromkeys(selectors):
        sides = [_deciding(graph, selector, option) for option in (0, 1)]
        decided = (atoms_below(graph.atom_of(side(top)) for top in tops) for side in sides)
        if not all(needed := [root.args[0] in atoms for atoms in decided]):
            residuals = [side(root.args[1]) for side in sides]
            options = [each if used else 0.0 for each, used in zip(residuals, needed, strict=True)]
            return nodes.case(graph.term_of(selector), options)
    return graph.term_of(root.args[1])


def contradict(margins: list[Term], box: Any, tolerance: float) -> bool:
    """Whether two of them cannot both be 0 or more, whatever their shared terms are worth."""
    formulas = [margin for margin in margins if isinstance(margin, Node)]
    for place, margin in enumerate(formulas):
        atoms, atom = _weights(margin).keys(), margin.atom
        if others := [each for each in formulas[:place] if atoms & _weights(each).keys()]:
            room = tolerance * abs(margin.scale * atom.constant) if atom.op is Op.SUM else 0.0
            if _largest(margin + room, others, box) < 0:
                return True
    return False


def _largest(term: Node, guards: list[Term], box: Any) -> float:
    """A bound on the term where the guards hold. Adding a multiple of a guard only raises it."""
    graph, weights = term.graph, _weights(term)
    candidates = [term]
    for guard in guards:
        shared = [(weights[atom], w) for atom, w in _weights(guard).items() if atom in weights]
        for multiple in {-own / other for own, other in shared if own * other < 0}:
            candidates.append(_without_rounding(term + multiple * guard, weights))
    tape = Tape(graph, candidates)
    return float(tape.over(box)[tape.code.outputs, 1].min())


def _weights(node: Node) -> dict[Atom, float]:
    if node.atom.op is not Op.SUM:
        return {node.atom: node.scale}
    pairs = zip(node.atom.args, node.atom.weights, strict=True)
    return {atom: node.scale * weight for atom, weight in pairs}


def _without_rounding(total: Term, weights: dict[Atom, float]) -> Term:
    """Less the terms that have cancelled, of those that had these weights."""
    if not isinstance(total, Node):
        return total
    for atom, weight in _weights(total).items():
        if abs(weight) < _CANCELLED * abs(weights.get(atom, 0.0)):
            total = total - Node(total.graph, atom, weight)
    return total


def _deciding(graph: Graph, selector: Atom, option: int) -> Callable[[Atom], Term]:
    @functools.cache
    def decided(atom: Atom) -> Term:
        if not atom.has_case:
            return graph.term_of(atom)
        if atom.op is Op.CASE and atom.args[0] is selector:
            return decided(atom.args[1 + option])
        skipped = atom.op is Op.CONVOLUTION  # it writes its first argument out again
        return rebuilt(graph, atom, [decided(arg) for arg in atom.args[skipped:]])

    return decided


def rebuilt(graph: Graph, atom: Atom, args: list[Term]) -> Term:
    if atom.op is Op.SUM:
        return graph.total(atom.weights, args, atom.constant)
    if atom.op is Op.PRODUCT:
        return args[0] * args[1]
    if atom.op is Op.CASE:
        if atom.constant == Extreme.NEITHER:
            return nodes.case(args[0], args[1:])
        return (nodes.minimum if atom.constant == Extreme.MINIMUM else nodes.maximum)(*args[1:])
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
    return not isinstance(margin, Node) or len(linear_parts(margin)[1]) == 1


def narrowed(box: Any, margins: Sequence[Term]) -> Any:
    """Less what the margins rule out, as far as they are linear. Each must be at least 0."""
    box, rows = box.copy(), [linear_parts(margin) for margin in margins if isinstance(margin, Node)]
    for constant, weights in rows * 2:
        for column, weight in weights.items():
            rest = constant + sum(w * box[k, int(w > 0)] for k, w in weights.items() if k != column)
            tighter, side = (max, 0) if weight > 0 else (min, 1)
            box[column, side] = tighter(box[column, side], -rest / weight + 0.0)
    return box


def linear_parts(node: Node) -> tuple[float, dict[int, float]]:
    """Its constant and its weights by column. There are none unless it is linear."""
    atom = node.atom
    constant, args, weights = (
        (atom.constant, atom.args, atom.weights) if atom.op is Op.SUM else (0.0, (atom,), (1.0,))
    )
    if any(arg.op is not Op.VARIABLE for arg in args):
        return 0.0, {}
    pairs = zip(args, weights, strict=True)
    return node.scale * constant, {int(arg.constant): node.scale * weight for arg, weight in pairs}
