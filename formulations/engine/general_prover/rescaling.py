"""A formula times a positive factor, taken so far inside that the product can be bounded."""

from __future__ import annotations

import functools

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Node, Term, is_same
from perishopt.formulations.engine.graph.substitution import factored


def damped(term: Term, variable: Node, rate: float) -> Term:
    """The term times exp(rate * variable), which joins the exponentials that the term has."""
    graph, factor = variable.graph, nodes.exp(rate * variable)
    moving, growing = {variable.atom}, set[Atom]()
    for atom in atoms_below([graph.atom_of(term)]):
        if not moving.isdisjoint(atom.args):
            moving.add(atom)
            if atom.op is Op.EXP or not growing.isdisjoint(atom.args):
                growing.add(atom)

    @functools.cache
    def inside(atom: Atom) -> Term:
        args = [graph.term_of(arg) for arg in atom.args]
        if atom in growing and atom.op is Op.SUM:
            return graph.total(atom.weights, map(inside, atom.args)) + atom.constant * factor
        if atom in growing and atom.op is Op.PRODUCT:
            other, taker = sorted(atom.args, key=lambda arg: (arg in growing, arg.op is Op.EXP))
            return inside(taker) * graph.term_of(other)
        if atom in growing and atom.op is Op.EXP and len(args) == 1:
            return nodes.exp(args[0] + rate * variable)
        if atom in growing and atom.op is Op.CONVOLUTION:
            _, length, *rates = args
            slope, offset = factored(length, variable)
            if not isinstance(slope, Node) and slope > 0:
                shifted = nodes.convolution(graph, length, [r + rate / slope for r in rates])
                return shifted * nodes.exp(-rate / slope * offset)
        return graph.term_of(atom) * factor

    return inside(graph.atom_of(term))


def slopes(term: Term, variables: list[Node]) -> list[Term] | None:
    """Those with which the term is the sum of each variable times its slope, if there are such."""
    graph = variables[0].graph
    none: list[Term] = [0.0] * len(variables)

    @functools.cache
    def split(atom: Atom) -> list[Term] | None:
        own: list[Term] = [float(atom is variable.atom) for variable in variables]
        if any(own):
            return own
        if atom.op is Op.SUM and not atom.constant:
            parts = [part for arg in atom.args if (part := split(arg)) is not None]
            if len(parts) == len(atom.args):
                return [graph.total(atom.weights, row) for row in zip(*parts, strict=True)] or none
        if atom.op in (Op.CONVOLUTION, Op.NOT_NEGATIVE):
            return split(atom.args[0])
        for one, other in _factors(Node(graph, atom)):
            if (found := split(one)) is not None:
                return [slope * other for slope in found]
        return None

    return none if is_same(term, 0.0) else split(graph.atom_of(term))


def _factors(node: Node) -> list[tuple[Atom, Term]]:
    """The ways to write it as one of its arguments times something that stays finite at 0."""
    atom, term_of = node.atom, node.graph.term_of
    if atom.op is Op.PRODUCT:
        first, second = atom.args
        return [(first, term_of(second)), (second, term_of(first))]
    if atom.op is Op.POWER and atom.constant >= 1:
        return [(atom.args[0], term_of(atom.args[0]) ** (atom.constant - 1))]
    return []
