"""An integrand, multiplied out into terms."""

from __future__ import annotations

import math
from typing import NamedTuple

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op, by_index
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, moves_with
from perishopt.formulations.engine.graph.substitution import factored

_HIGHEST_POWER = 8
_MOST_TERMS = 400  # beyond this a product is left whole


class Monomial(NamedTuple):
    """weight * constants * exp(exponent) * factors. Only the last two may move with the time."""

    weight: float = 1.0
    constants: tuple[Atom, ...] = ()
    exponent: Term = 0.0
    factors: tuple[Atom, ...] = ()

    def times(self, other: Monomial) -> Monomial:
        return Monomial(
            self.weight * other.weight,
            self.constants + other.constants,
            self.exponent + other.exponent,
            self.factors + other.factors,
        )

    def coefficient(self, graph: Graph) -> Term:
        return self.weight * _product(graph, self.constants)

    def term(self, graph: Graph) -> Term:
        return self.coefficient(graph) * nodes.exp(self.exponent) * _product(graph, self.factors)


def slope_of(term: Term, time: Node) -> Term | None:
    """None unless the term is linear in the time."""
    slope, rest = factored(term, time)
    return None if moves_with(slope, time) or moves_with(rest, time) else slope


def monomials(term: Term, time: Node) -> list[Monomial]:
    """Those that add up to the term. A sum that is linear in the time stays one factor."""
    if not isinstance(term, Node):
        return [Monomial(term)] if term else []
    found = _of_atom(term.atom, time)
    return [each._replace(weight=each.weight * term.scale) for each in found]


def _of_atom(atom: Atom, time: Node) -> list[Monomial]:
    graph, moves = time.graph, time.atom in atom.times
    parts = [graph.term_of(arg) for arg in atom.args]
    whole = [Monomial(factors=(atom,)) if moves else Monomial(constants=(atom,))]
    if atom.op is Op.EXP and len(parts) == 1:
        return _exponential(parts[0], time) or whole
    if atom.op is Op.PRODUCT and moves:
        factors = list(nodes.factors(Node(graph, atom)))
        if any(_is_pole(factor, time) for factor in factors):  # the terms of a sum would diverge
            kept = (
                [Monomial(factors=(factor,))]
                if factor.op is Op.SUM and time.atom in factor.times
                else _of_atom(factor, time)
                for factor in factors
            )
            return _multiplied(list(kept)) or whole
    if atom.op is Op.PRODUCT:
        return _multiplied([monomials(part, time) for part in parts]) or whole
    if not moves:
        return whole
    if atom.op is Op.NOT_NEGATIVE:
        return monomials(parts[0], time)
    if atom.op is Op.POWER and atom.constant in range(_HIGHEST_POWER + 1):
        return _multiplied([monomials(parts[0], time)] * int(atom.constant)) or whole
    if atom.op is Op.POWER and time.atom.is_nonnegative and atom.args[0] is not time.atom:
        slope, rest = factored(parts[0], time)
        if nodes.is_zero(rest) and not moves_with(slope, time):  # as in (t / T)^p
            powers = (monomials(nodes.power(part, atom.constant), time) for part in (slope, time))
            return _multiplied(list(powers))
    if atom.op is Op.SUM and slope_of(Node(graph, atom), time) is None:
        weighted = (weight * part for weight, part in zip(atom.weights, parts, strict=True))
        return [each for part in (atom.constant, *weighted) for each in monomials(part, time)]
    return whole


def _is_pole(factor: Atom, time: Node) -> bool:
    """Whether it has no integral by itself, as 1 / t has none from 0."""
    if factor.op is not Op.POWER or factor.constant > -1 or time.atom not in factor.times:
        return False
    slope, offset = factored(time.graph.term_of(factor.args[0]), time)
    return any(nodes.is_zero(slope * time.graph.term_of(end) + offset) for end in time.atom.args)


def _exponential(exponent: Term, time: Node) -> list[Monomial]:
    """exp(p log x) is the power x^p."""
    powers = []
    for atom, weight in nodes.addends(exponent)[1].items():
        if atom.op is Op.LOG:
            exponent -= Node(time.graph, atom, weight)
            powers.append(monomials(nodes.power(time.graph.term_of(atom.args[0]), weight), time))
    return _multiplied([[Monomial(exponent=exponent)], *powers])


def _multiplied(sums: list[list[Monomial]]) -> list[Monomial]:
    """Nothing if there would be too many."""
    if math.prod(map(len, sums)) > _MOST_TERMS:
        return []
    found = [Monomial()]
    for terms in sums:
        found = [one.times(other) for one in found for other in terms]
    return found


def _product(graph: Graph, atoms: tuple[Atom, ...]) -> Term:
    return math.prod(map(graph.term_of, sorted(atoms, key=by_index)), start=1.0)
