"""Powers of time with any exponent, such as t^-0.9, at whose zero quadrature is at its worst."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op
from perishopt.formulations.engine.graph.nodes import Node, Term, is_same, is_zero, moves_with
from perishopt.formulations.engine.graph.substitution import factored
from perishopt.formulations.engine.integrals.monomials import Monomial
from perishopt.formulations.engine.integrals.order import start_if_not_empty

_NEAR = 100.0
_LEAST_RISE = 1e-3  # below this exponent, the powers of two ends would cancel


class Base(NamedTuple):
    """slope * (t - origin), with its values at the two ends of an integral."""

    slope: float
    origin: Term
    first: Term
    last: Term


def base_of(power: Atom, time: Node) -> Base | None:
    """None unless it is a line that is 0 at the time 0 or at an end, so that nothing cancels."""
    graph = time.graph
    if power.op is not Op.POWER:
        return None
    slope, offset = factored(graph.term_of(power.args[0]), time)
    if isinstance(slope, Node) or not slope or moves_with(offset, time):
        return None
    start, end = map(graph.term_of, time.atom.args)
    origin, length = -offset / slope, end - start
    if is_same(origin, start_if_not_empty(start, end)):
        return Base(slope, origin, 0.0, slope * length)
    if is_same(origin, end):
        return Base(slope, origin, -slope * length, 0.0)
    return Base(slope, origin, slope * start, slope * end) if is_zero(origin) else None


def by_power_rule(monomial: Monomial, time: Node) -> list[Term] | None:
    """The terms of the integral of its factors, if those are powers of one base, and lines."""
    if logarithm := _logarithm(monomial, time):
        return logarithm
    powers = [factor for factor in monomial.factors if factor.op is Op.POWER]
    base = base_of(powers[0], time) if len({each.args[0] for each in powers}) == 1 else None
    if base is None or not is_zero(monomial.exponent):
        return None
    coefficients: list[Term] = [1.0]  # of the further whole powers of the base
    for factor in (factor for factor in monomial.factors if factor.op is not Op.POWER):
        slope, offset = factored(Node(time.graph, factor), time)
        if moves_with(slope, time) or moves_with(offset, time):
            return None
        pairs = zip([*coefficients, 0.0], [0.0, *coefficients], strict=True)
        level = offset + slope * base.origin
        coefficients = [level * own + slope / base.slope * lower for own, lower in pairs]
    least = 1 + sum(each.constant for each in powers)
    if least <= (0 if is_zero(base.first) or is_zero(base.last) else _LEAST_RISE):
        return None
    return [
        sign * coefficient * nodes.power(end, least + k) / (base.slope * (least + k))
        for k, coefficient in enumerate(coefficients)
        for sign, end in ((1, base.last), (-1, base.first))
    ]


def _logarithm(monomial: Monomial, time: Node) -> list[Term] | None:
    """For 1 / (a + b t). With its pole far away, the two logarithms would cancel."""
    if len(monomial.factors) != 1 or not is_zero(monomial.exponent):
        return None
    (power,), graph = monomial.factors, time.graph
    if power.op is not Op.POWER or power.constant != -1:
        return None
    slope, offset = factored(graph.term_of(power.args[0]), time)
    if isinstance(slope, Node) or isinstance(offset, Node):
        return None
    if not 0 < offset <= _NEAR * abs(slope):
        return None
    start, end = (nodes.log(offset + slope * graph.term_of(each)) for each in time.atom.args)
    return [end / slope, -start / slope]


def steepest_pole(atoms: Iterable[Atom], time: Node) -> tuple[float, Base] | None:
    """The lowest exponent between -1 and 0 of a base that rises from 0, and that base."""
    poles = (atom for atom in atoms if atom.op is Op.POWER and -1 < atom.constant < 0)
    bases = ((atom.constant, base_of(atom, time)) for atom in poles)
    found = [(exponent, base) for exponent, base in bases if base and base.slope > 0]
    found = [(p, base) for p, base in found if is_zero(base.first) or 1 + p > _LEAST_RISE]
    return min(found, key=lambda pair: pair[0], default=None)


def with_powers_joined(term: Term, base: Term) -> Term:
    """The same product, in which the powers of this base are one."""
    if not (isinstance(term, Node) and isinstance(base, Node)):
        return term
    exponent, others = 0.0, []
    for factor in nodes.factors(term):
        if factor is base.atom or (factor.op is Op.POWER and factor.args[0] is base.atom):
            exponent += 1.0 if factor is base.atom else factor.constant
        else:
            others.append(term.graph.term_of(factor))
    joined = nodes.power(Node(base.graph, base.atom), round(exponent, 12))
    return math.prod(others, start=term.scale * joined)
