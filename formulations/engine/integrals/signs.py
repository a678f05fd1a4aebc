"""Conditions on a policy that keep a function of time from being negative at any time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator

from perishopt.formulations.engine.conditions import Condition, size_of
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Extreme, Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, is_same, moves_with
from perishopt.formulations.engine.integrals.closed_forms import at_time, first_kink, time_of_kink
from perishopt.formulations.engine.integrals.monomials import monomials, slope_of
from perishopt.formulations.engine.integrals.order import earlier, is_surely_nonnegative, later
from perishopt.formulations.engine.integrals.recording import standing, time_between

_SAMPLED = (0.0, 0.25, 0.5, 0.75, 1.0)
_NO_AREA = 1e-14  # of the function's size, in a unit of time
_TINY = 1e-200
_INNER_TIMES, _NEVER_EMPTY = 16, 1e-5


class NoDerivativeError(ArithmeticError):
    """The function holds a table or an integral."""


def never_negative(
    graph: Graph, name: str, function: Callable[[Node], Term], start: Term, end: Term
) -> list[Condition]:
    """None if its form shows that. Else, as a rule, its values where it may be least."""
    if is_same(start, end):
        return []
    with time_between(graph, start, end) as time:
        return list(_Span(name, time, is_cut=False).conditions(function(time)))


class _Span:
    def __init__(self, name: str, time: Node, is_cut: bool) -> None:
        """One that `is_cut` off by a kink may be empty, and then asks for nothing."""
        self.name, self.time, self.graph, self.is_cut = name, time, time.graph, is_cut
        self.start, self.end = map(self.graph.term_of, time.atom.args)

    def conditions(self, body: Term) -> Iterator[Condition]:
        if not isinstance(body, Node):
            yield from self._at(body, self.start)
            return
        for base in self._bases(body):
            yield from self.conditions(base)
        if sign_of(body) > 0:
            return
        body = _without_known_factors(body)
        atom = body.atom if isinstance(body, Node) and body.scale > 0 else None
        if atom and atom.op is Op.CASE and atom.constant == Extreme.MINIMUM:
            for option in atom.args[1:]:
                yield from self.conditions(self.graph.term_of(option))
        elif kink := first_kink(body, self.time):
            yield from self._on_each_side(body, *kink)
        elif (times := self._where_least(body)) and all(self._has_value(body, t) for t in times):
            for time in times:
                yield from self._at(body, time)
        else:
            yield from self._by_area(body)

    def _bases(self, body: Node) -> Iterator[Term]:
        """What must not be negative for it to have a value at all, as under a root."""
        for atom in () if body.atom.has_case else atoms_below([body.atom]):
            if atom.times == {self.time.atom} and atom.op in (Op.LOG, Op.POWER, Op.RAISED):
                base, *exponent = map(self.graph.term_of, atom.args)
                if atom.op is Op.LOG or float(exponent[0] if exponent else atom.constant) % 1:
                    yield base

    def _on_each_side(self, body: Term, selector: Atom, slope: Term) -> Iterator[Condition]:
        cut, way = time_of_kink(selector, self.time, slope), sign_of(slope)
        if not way:
            yield from self._by_area(body)
            return
        for option, (start, end) in enumerate([(self.start, cut), (cut, self.end)][::way]):
            if not is_same(start, end):
                is_cut = self.is_cut or not (is_same(start, self.start) and is_same(end, self.end))
                with time_between(self.graph, start, end) as time:
                    side = at_time(body, self.time, time, {selector: option})
                    found = list(_Span(self.name, time, is_cut).conditions(side))
                yield from found

    def _where_least(self, body: Term) -> list[Term] | None:
        """None unless it is monotonic, concave or a parabola."""
        terms = [each.term(self.graph) for each in monomials(body, self.time)]
        try:
            slope = derivative(self.graph.total([1.0] * len(terms), terms), self.time)
            bend = derivative(slope, self.time)
        except NoDerivativeError:
            return None
        if way := sign_of(slope):
            return [self.start if way > 0 else self.end]
        if not moves_with(_without_known_factors(slope), self.time) or sign_of(bend) < 0:
            return [self.start, self.end]
        if slope_of(slope, self.time) is not None and sign_of(bend) > 0:
            vertex = -at_time(slope, self.time, 0.0) / bend
            return [earlier(later(vertex, self.start), self.end)]
        return None

    def _has_value(self, body: Term, time: Term) -> bool:
        """Such as (1 - exp(-t)) / t has none at 0."""
        return nodes.has_finite_numbers(at_time(body, self.time, time))

    def _at(self, body: Term, time: Term) -> Iterator[Condition]:
        value = at_time(body, self.time, time)
        if sign_of(value) > 0:
            return
        margin, size = value, size_of(value) / 2
        if self.is_cut:
            length = self.end - self.start
            margin, size = length * margin + _TINY, length * size + _TINY
        yield Condition(self.name, margin, size)

    def _by_area(self, body: Term) -> Iterator[Condition]:
        """Some times guide a search. The area below 0 decides, since quadrature misses no dip."""
        if not (self._has_value(body, self.start) and self._has_value(body, self.end)):
            yield from self._inside(body)
            return
        for share in _SAMPLED:
            yield from self._at(body, self.start + share * (self.end - self.start))

        def below_zero(time: Node) -> Term:
            return nodes.maximum(-at_time(body, self.time, time), 0.0)

        area = standing(self.graph, below_zero, self.start, self.end)
        size = size_of(at_time(body, self.time, self.start))
        allowed = _NO_AREA * size + _TINY
        yield Condition(self.name, 1 - nodes.log(1 + area / allowed), 1.0, is_smooth=False)

    def _inside(self, body: Term) -> Iterator[Condition]:
        """With no value at an end, there is no area and no proof. So it is only sampled."""
        length = self.end - self.start + _NEVER_EMPTY
        for step in range(_INNER_TIMES):
            yield from self._at(body, self.start + (step + 0.5) / _INNER_TIMES * length)


def _without_known_factors(term: Term) -> Term:
    """A term of the same sign."""
    if not isinstance(term, Node):
        return term
    rest: Term = math.copysign(1.0, term.scale)
    for factor in nodes.factors(term):
        is_odd_power = factor.op is Op.POWER and factor.constant % 2 == 1
        part = term.graph.term_of(factor.args[0] if is_odd_power else factor)
        rest *= sign_of(part) or part
    return rest


def sign_of(term: Term) -> int:
    """1 if it is never negative, -1 if it is never positive, and 0 if that cannot be told."""
    if not isinstance(term, Node) or nodes.can_be_asked(term):
        return 1 if term >= 0 else -1
    return _sign_of_atom(term.graph, term.atom) * (1 if term.scale > 0 else -1)


def _sign_of_atom(graph: Graph, atom: Atom) -> int:
    if atom.is_nonnegative:
        return 1
    signs = [sign_of(graph.term_of(arg)) for arg in atom.args]
    if atom.op is Op.PRODUCT or atom.op is Op.POWER:
        return math.prod(signs)
    if atom.op is Op.RAISED:
        return 1
    if atom.op is Op.CASE and len(set(signs[1:])) == 1:
        return signs[1]
    if atom.op is Op.SUM:
        found = {sign * sign_of(weight) for sign, weight in zip(signs, atom.weights, strict=True)}
        found |= {sign_of(atom.constant)} if atom.constant else set()
        if len(found) == 1 and 0 not in found:
            return found.pop()
        term = Node(graph, atom)
        return 1 if is_surely_nonnegative(term) else -is_surely_nonnegative(-term)
    return 0


def derivative(term: Term, time: Node) -> Term:
    """By the time, between its jumps."""
    graph = time.graph

    @functools.cache
    def of(atom: Atom) -> Term:
        if atom is time.atom or time.atom not in atom.times:
            return float(atom is time.atom)
        args = list(map(graph.term_of, atom.args))
        match atom.op:
            case Op.SUM:
                return graph.total(atom.weights, map(of, atom.args))
            case Op.PRODUCT:
                return of(atom.args[0]) * args[1] + args[0] * of(atom.args[1])
            case Op.POWER | Op.RAISED:
                exponent = atom.constant if atom.op is Op.POWER else float(args[1])
                return exponent * nodes.power(args[0], exponent - 1) * of(atom.args[0])
            case Op.EXP if len(args) == 1:
                return Node(graph, atom) * of(atom.args[0])
            case Op.LOG:
                return of(atom.args[0]) / args[0]
            case Op.CASE:
                return nodes.case(args[0], list(map(of, atom.args[1:])))
            case Op.NOT_NEGATIVE:
                return of(atom.args[0])
        raise NoDerivativeError

    return of(graph.atom_of(term))
