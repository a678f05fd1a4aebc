"""Cutting an integral at two times that are fixed on each box.

The nodes of a quadrature move with its ends. A rush or a kink at a fixed time then slides through
them, which no Taylor model follows. So the integral is cut at the latest start and the earliest end
on the box. Between those anchors the nodes stand still, and the two outer parts are short.
"""

from __future__ import annotations

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op, integrand_atoms
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term
from perishopt.formulations.engine.graph.substitution import Substitution


class Anchored(Substitution):
    """For enclosures only: the result has no value at a point."""

    def _rebuilt(self, atom: Atom, args: list[Term]) -> Term:
        found = super()._rebuilt(atom, args)
        if atom.op is not Op.QUADRATURE or not isinstance(found, Node):
            return found
        return _in_parts(self.graph, found.atom) if _has_a_feature(found.atom) else found


def _has_a_feature(quadrature: Atom) -> bool:
    """Whether its integrand bends in a way that may be sharp, at a time between its ends."""
    since: set[Atom] = set()
    for atom in integrand_atoms(quadrature.args[1])[1]:
        if atom.op is Op.SINCE or not since.isdisjoint(atom.args):
            since.add(atom)
        if atom.op in (Op.CASE, Op.POWER, Op.LOG) and (inner := atom.args[0]) in since:
            is_shifted = inner.op is Op.SUM and not inner.is_nonnegative
            is_curved = inner.op is Op.SUM and any(
                arg in since and arg.op is not Op.SINCE for arg in inner.args
            )
            if atom.op is Op.CASE or is_shifted or is_curved:
                return True
    return False


def _in_parts(graph: Graph, quadrature: Atom) -> Term:
    """Where the latest start lies after the earliest end, the last part is all of it."""
    length, _, start = map(graph.term_of, quadrature.args)
    end = start + length
    latest, earliest = _anchor(start, is_largest=True), _anchor(end, is_largest=False)

    def if_apart(value: Term, otherwise: Term) -> Term:
        return nodes.case(latest - earliest, [value, otherwise])

    first, second = if_apart(latest, start), if_apart(earliest, start)
    parts = [
        (start, if_apart(latest - start, 0.0), end - first),
        (first, if_apart(earliest - latest, 0.0), if_apart(end - earliest, length)),
        (second, if_apart(end - earliest, length), 0.0),
    ]
    total = quadrature.args[1]
    running = [atom for atom in integrand_atoms(total)[1] if atom.op is Op.RUNNING]
    since, until = (graph.node(op, ()) for op in (Op.SINCE, Op.UNTIL))
    so_far: dict[Atom, Term] = dict.fromkeys(running, 0.0)
    for begins, lasts, left in (part for part in parts if not nodes.is_zero(part[1])):
        values = {since.atom: since + (begins - start), until.atom: until + left}
        for atom in running:
            within = Substitution(graph, values, only=lambda each: bool(each.times))
            own = graph.apply(Op.RUNNING, [within.of(atom.args[0])], atom.constant)
            values[atom] = so_far[atom] + own
            so_far[atom] += graph.apply(Op.QUADRATURE, [nodes.not_negative(lasts), own, begins])
    return so_far[total]


def _anchor(time: Term, is_largest: bool) -> Term:
    if not isinstance(time, Node):
        return time
    return time.graph.apply(Op.ANCHOR, [time], float(is_largest))
