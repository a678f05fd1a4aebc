"""Which of two times is the earlier, as far as their formulas tell."""

from __future__ import annotations

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Extreme, Op
from perishopt.formulations.engine.graph.nodes import Node, Term


def is_before(time: Term, other: Term) -> bool:
    """Whether time <= other at every policy. False also where that cannot be told."""
    return is_surely_nonnegative(other - time)


def is_surely_nonnegative(gap: Term) -> bool:
    """Each minimum, maximum or bounded time in it is replaced in turn by what it may be."""
    if nodes.is_nonnegative(gap):
        return True
    if not isinstance(gap, Node) or nodes.is_nonnegative(-gap):
        return False
    if nodes.can_be_asked(gap):
        return bool(gap >= 0)
    weights = nodes.addends(gap)[1]
    bounded = [atom for atom in weights if atom.op in (Op.TIME, Op.WITHIN) or _is_extreme(atom)]
    if not bounded:
        return False

    def needs_both(atom: Atom) -> bool:
        return _is_extreme(atom) and atom.constant * weights[atom] > 0

    # In this order no choice is made before all that it may depend on is known.
    atom = max(bounded, key=lambda each: (each.op is Op.TIME, needs_both(each), each.index))
    graph, weight = gap.graph, weights[atom]
    rest = gap - Node(graph, atom, weight)
    candidates = atom.args[-2:]
    if not _is_extreme(atom):
        candidates = candidates[:1] if weight > 0 else candidates[1:]
    holds = (is_surely_nonnegative(rest + weight * graph.term_of(each)) for each in candidates)
    return all(holds) if needs_both(atom) else any(holds)


def earlier(time: Term, other: Term) -> Term:
    """Their minimum, in its simplest form."""
    if is_before(time, other):
        return time
    if is_before(other, time):
        return other
    for spare, kept in options_of_minimum(other):
        if is_before(time, spare):
            return earlier(time, kept)
    return nodes.minimum(time, other)


def later(time: Term, other: Term) -> Term:
    if is_before(other, time):
        return time
    return other if is_before(time, other) else nodes.maximum(time, other)


def options_of_minimum(time: Term) -> list[tuple[Term, Term]]:
    """The two in both orders, or nothing if it is no minimum."""
    if not isinstance(time, Node) or time.scale != 1:
        return []
    if time.atom.op is not Op.CASE or time.atom.constant != Extreme.MINIMUM:
        return []
    first, second = map(time.graph.term_of, time.atom.args[1:])
    return [(first, second), (second, first)]


def _is_extreme(atom: Atom) -> bool:
    return atom.op is Op.CASE and atom.constant != Extreme.NEITHER


def start_if_not_empty(start: Term, end: Term) -> Term:
    """An integral from min(td, t1) to t1 starts at td, or has no length."""
    for kept, spare in options_of_minimum(start):
        if is_before(end, spare):
            return kept
    return start
