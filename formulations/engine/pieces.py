"""Cutting a graph into its smooth pieces, by deciding one case after another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, addends
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.tape import Tape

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
        selector = next(iter(_selectors(graph, outputs)), None)
        if selector is None:
            yield piece
            continue
        deadline.check()
        for option, more, narrowed in reversed(_sides(graph, selector, box, guards)):
            decided = _deciding(graph, selector, option)
            pending.append(Piece(list(map(decided, outputs)), guards + more, narrowed))


def _selectors(graph: Graph, outputs: list[Term]) -> list[Atom]:
    """The innermost first. A kink that moves within an integral is left to its quadrature."""
    cases = (atom for atom in atoms_below(map(graph.atom_of, outputs)) if atom.op is Op.CASE)
    return list(dict.fromkeys(case.args[0] for case in cases if not case.args[0].times))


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
    for selector in _selectors(graph, outputs):
        sides = [_deciding(graph, selector, option) for option in (0, 1)]
        decided = (atoms_below(graph.atom_of(side(term)) for term in outputs) for side in sides)
        needed = [root.args[0] in atoms for atoms in decided]
        if not all(needed):
            residuals = [side.of(root.args[1]) for side in sides]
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


def _largest(term: Term, guards: Sequence[Term], box: Any) -> float:
    """A bound on the term where the guards hold. Adding a multiple of a guard only raises it."""
    if not isinstance(term, Node):
        return term
    graph, weights = term.graph, _weights(term)
    candidates: list[Term] = [term]
    for guard in guards:
        shared = [(weights[atom], w) for atom, w in _weights(guard).items() if atom in weights]
        for multiple in {-own / other for own, other in shared if own * other < 0}:
            candidates.append(_without_rounding(term + multiple * guard, weights))
    tape = Tape(graph, candidates)
    return float(tape.over(box)[tape.code.outputs, 1].min())


def _weights(term: Term) -> dict[Atom, float]:
    return addends(term)[1]


def _without_rounding(total: Term, weights: dict[Atom, float]) -> Term:
    """Less the terms that have cancelled, of those that had these weights."""
    if not isinstance(total, Node):
        return total
    graph = total.graph
    for atom, weight in _weights(total).items():
        if abs(weight) < _CANCELLED * abs(weights.get(atom, 0.0)):
            total = total - Node(graph, atom, weight)
    return total


def _deciding(graph: Graph, selector: Atom, option: int) -> Substitution:
    return Substitution(graph, sides={selector: option}, only=lambda atom: atom.has_case)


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


def linear_parts(term: Term) -> tuple[float, dict[int, float]]:
    """Its constant and its weights by column. There are none unless it is linear."""
    constant, weights = addends(term)
    if any(atom.op is not Op.VARIABLE for atom in weights):
        return 0.0, {}
    return constant, {int(atom.constant): weight for atom, weight in weights.items()}
