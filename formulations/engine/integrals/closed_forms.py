"""The rule that gives integrals their closed forms. docs/model.md derives it.

Write C(x; p, q, ...) for a convolution of exponentials. An exponential and a polynomial are such
convolutions, a product of two is a sum of others, and

    the integral from a to b of C(t - a; P) C(b - t; Q) is C(b - a; P and Q together).

So an integrand is cut at its kinks and multiplied out, and each term is brought into that form.
A term that cannot be, and is no mere power of time, is left standing for quadrature.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below, by_index
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, is_same, moves_with
from perishopt.formulations.engine.graph.substitution import Substitution, factored
from perishopt.formulations.engine.integrals.monomials import Monomial, monomials, slope_of
from perishopt.formulations.engine.integrals.order import (
    earlier,
    is_before,
    is_surely_nonnegative,
    later,
)
from perishopt.formulations.engine.integrals.powers import by_power_rule
from perishopt.formulations.engine.integrals.recording import time_between

Rates: TypeAlias = tuple[Term, ...]

_MOST_RATES = 10  # the kernels have room for two more, which derivatives take


class Split(NamedTuple):
    """factor * exp(exponent) * C(t - a; forward) * C(b - t; backward)."""

    factor: Term = 1.0
    exponent: Term = 0.0
    forward: Rates = (0.0,)
    backward: Rates = (0.0,)

    def times(self, other: Split) -> Iterator[Split]:
        factor, exponent = self.factor * other.factor, self.exponent + other.exponent
        for forward in _products(self.forward, other.forward):
            for backward in _products(self.backward, other.backward):
                yield Split(factor, exponent, forward, backward)


def closed_form(graph: Graph, integrand: Callable[[Node], Term], start: Term, end: Term) -> Term:
    """The integral, with as little of it left standing as the rule allows."""
    if is_same(start, end):
        return 0.0
    with time_between(graph, start, end) as time:
        return _Integral(time, start, end).of(integrand(time))


def at_time(term: Term, time: Node, value: Term, sides: dict[Atom, int] | None = None) -> Term:
    substitution = Substitution(
        time.graph,
        {time.atom: value},
        sides=sides,
        only=lambda atom: time.atom in atom.times,
        integrate=closed_form,
    )
    return substitution(term)


def first_kink(body: Term, time: Node) -> tuple[Atom, Term] | None:
    """The innermost selector that is linear in the time, and its slope."""
    if not (moves_with(body, time) and body.atom.has_case):
        return None
    for selector in (atom.args[0] for atom in atoms_below([body.atom]) if atom.op is Op.CASE):
        if {time.atom} <= selector.times <= body.atom.times:
            slope = slope_of(time.graph.term_of(selector), time)
            if slope is not None:
                return selector, slope
    return None


def time_of_kink(selector: Atom, time: Node, slope: Term) -> Term:
    """Where it passes 0, or else the nearer end of the time's range."""
    start, end = map(time.graph.term_of, time.atom.args)
    kink = -at_time(time.graph.term_of(selector), time, 0.0) / slope
    return earlier(later(kink, start), end)


class _Integral:
    def __init__(self, time: Node, start: Term, end: Term) -> None:
        self.graph, self.time, self.start, self.end = time.graph, time, start, end
        self.length = end - start

    def of(self, body: Term) -> Term:
        if kink := first_kink(body, self.time):
            return self._cut(body, *kink)
        convolutions, total = _Convolutions(self.graph, self.length), list[Term]()
        for monomial in monomials(body, self.time):
            splits = self._splits(monomial)
            if splits is None:
                total.append(self._without_closed_form(monomial))
            for split in splits or ():
                convolutions.add(monomial, split)
        total += convolutions.terms()
        return self.graph.total([1.0] * len(total), total)

    def _cut(self, body: Term, selector: Atom, slope: Term) -> Term:
        cut = time_of_kink(selector, self.time, slope)

        def part(option: int, start: Term, end: Term) -> Term:
            def on_that_side(time: Node) -> Term:
                return at_time(body, self.time, time, {selector: option})

            if is_same(start, self.start) and is_same(end, self.end):
                return self.of(on_that_side(self.time))
            return closed_form(self.graph, on_that_side, start, end)

        def both(first: int, second: int) -> Term:
            if is_before(cut, self.start):
                return part(second, self.start, self.end)
            if is_before(self.end, cut):
                return part(first, self.start, self.end)
            return part(first, self.start, cut) + part(second, cut, self.end)

        if is_surely_nonnegative(slope):
            return both(0, 1)
        if is_surely_nonnegative(-slope):
            return both(1, 0)
        return nodes.case(slope, [both(1, 0), both(0, 1)])

    def _splits(self, monomial: Monomial) -> list[Split] | None:
        """Its parts that move, as a sum. None if they are no convolutions."""
        rate = slope_of(monomial.exponent, self.time)
        if rate is None:
            return None
        found = [Split(exponent=at_time(monomial.exponent, self.time, self.start), forward=(rate,))]
        for factor in monomial.factors:
            parts = self._factor_as_splits(factor)
            if parts is None:
                return None
            found = [new for old in found for part in parts for new in old.times(part)]
            if any(len(each.forward) + len(each.backward) > _MOST_RATES for each in found):
                return None
        return found

    def _factor_as_splits(self, factor: Atom) -> list[Split] | None:
        """Each is measured from the end at which it is least, so that no term is negative."""
        is_convolution = factor.op is Op.CONVOLUTION
        length, *rates = map(self.graph.term_of, factor.args[1:] if is_convolution else [factor])
        slope = slope_of(length, self.time)
        if slope is None or any(moves_with(rate, self.time) for rate in rates):
            return None
        is_falling = (slope.scale if isinstance(slope, Node) else slope) < 0
        speed = -slope if is_falling else slope
        least = at_time(length, self.time, self.end if is_falling else self.start)

        def moving(factor: Term, exponent: Term, rates: Iterable[Term]) -> Split:
            side = "backward" if is_falling else "forward"
            return Split(factor, exponent)._replace(**{side: tuple(rates)})  # type: ignore[arg-type]

        if not is_convolution:
            parts = [Split(least), moving(speed, 0.0, [0.0, 0.0])]
        else:  # C(x + y; p1 ... pn) is the sum over k of C(x; p1 ... pk) C(y; pk ... pn)
            parts = []
            for k in range(len(rates)):
                head = nodes.convolution(self.graph, least, rates[: k + 1]) if k else 1.0
                scale = nodes.power(speed, len(rates) - k - 1.0)
                exponent = 0.0 if k else rates[0] * least
                parts.append(moving(head * scale, exponent, (speed * r for r in rates[k:])))
        return [part for part in parts if not nodes.is_zero(part.factor)]

    def _without_closed_form(self, monomial: Monomial) -> Term:
        """What does not move is taken out of the integral."""
        still, moving = self._parted(monomial.exponent)
        outside = monomial.coefficient(self.graph) * nodes.exp(still)
        inside = Monomial(exponent=moving, factors=monomial.factors)
        if terms := by_power_rule(inside, self.time):
            return sum(outside * term for term in terms)
        found = self._with_order_swapped(inside)
        if found is None:
            found = self.graph.apply(Op.INTEGRAL, [inside.term(self.graph), self.time])
        return outside * found

    def _parted(self, exponent: Term) -> tuple[Term, Term]:
        """Its still and its moving terms. The time of an outer integral is kept out of those."""
        moving: Term = 0.0
        for atom, weight in nodes.addends(exponent)[1].items():
            term = Node(self.graph, atom, weight)
            if moves_with(term, self.time):
                slope = slope_of(term, self.time) if len(atom.times) > 1 else None
                if slope is None:
                    moving, exponent = moving + term, exponent - term
                else:
                    moving += slope * self.time
                    exponent += at_time(term, self.time, 0.0) - term
        return exponent, moving

    def _with_order_swapped(self, monomial: Monomial) -> Term | None:
        """For a double integral, by Fubini's theorem.

        That takes the inner one away if the outer integrand has a closed form. Otherwise it makes
        the inner one run forwards from the start, as quadrature does.
        """
        graph, time = self.graph, self.time
        inner = [factor for factor in monomial.factors if factor.op is Op.INTEGRAL]
        if len(inner) != 1 or time.atom in inner[0].args[0].times:
            return None
        body, inner_time = graph.term_of(inner[0].args[0]), Node(graph, inner[0].args[1])
        low, high = map(graph.term_of, inner_time.atom.args)
        rest = monomial._replace(factors=tuple(f for f in monomial.factors if f is not inner[0]))

        def of_outer(start: Term, end: Term) -> Term:
            return closed_form(graph, lambda t: at_time(rest.term(graph), time, t), start, end)

        def of_inner(start: Term, end: Term) -> Term:
            return closed_form(graph, lambda t: at_time(body, inner_time, t), start, end)

        if is_same(low, time) and not moves_with(high, time):
            weight, beyond = of_outer(self.start, time), of_inner(self.end, high)
        elif is_same(high, time) and not moves_with(low, time) and self._splits(rest):
            weight, beyond = of_outer(time, self.end), of_inner(low, self.start)
        else:
            return None
        shared = self.of(at_time(body, inner_time, time) * weight)
        return shared if nodes.is_zero(beyond) else shared + beyond * of_outer(self.start, self.end)


def _products(one: Rates, other: Rates) -> Iterator[Rates]:
    """C(x; one) C(x; other) is the sum of these: a rate for each step of a path through both."""
    steps = len(one) + len(other) - 2
    for in_one in itertools.combinations(range(steps), len(one) - 1):
        places = itertools.accumulate((step in in_one for step in range(steps)), initial=0)
        yield tuple(one[place] + other[step - place] for step, place in enumerate(places))


class _Convolutions:
    """A sum of them over one length, kept in a form that neither overflows nor cancels."""

    def __init__(self, graph: Graph, length: Term) -> None:
        self.graph, self.length = graph, length
        self._weights: dict[tuple[Atom, ...], dict[tuple[Atom, ...], float]] = defaultdict(dict)
        """By the exponent and the other factors, and then by the rates."""
        ends = [atom for atom, weight in nodes.addends(length)[1].items() if weight == 1]
        # Rates that joined the time up to a kink could overflow, where their effect is nil.
        self._end = Node(graph, ends[-1]) if ends and not ends[-1].has_case else None

    def add(self, monomial: Monomial, split: Split) -> None:
        exponent, rates = split.exponent, split.forward + split.backward
        if self._end is not None:  # exp(p x) C(x; q, r) is C(x; q + p, r + p)
            shift, rest = factored(exponent, self._end)
            exponent = rest + shift * (self._end - self.length)
            rates = tuple(rate + shift for rate in rates)
        weight, constants = monomial.weight, monomial.constants
        if isinstance(split.factor, Node):
            weight, constants = weight * split.factor.scale, (*constants, split.factor.atom)
        else:
            weight *= split.factor
        alike = self._weights[self.graph.atom_of(exponent), *sorted(constants, key=by_index)]
        key = tuple(sorted(map(self.graph.atom_of, rates), key=by_index))
        alike[key] = alike.get(key, 0.0) + weight

    def terms(self) -> Iterator[Term]:
        graph = self.graph
        for (exponent, *constants), alike in self._weights.items():
            factor = math.prod(map(graph.term_of, constants)) * nodes.exp(graph.term_of(exponent))
            for weight, rates in self._without_differences(alike):
                yield factor * weight * nodes.convolution(graph, self.length, rates)

    def _without_differences(
        self, weights: dict[tuple[Atom, ...], float]
    ) -> Iterator[tuple[Term, list[Term]]]:
        """C(x; p, R) - C(x; q, R) is (p - q) C(x; p, q, R), whose sign is plain."""
        term_of, left = self.graph.term_of, dict(weights)
        while left:
            rates, weight = left.popitem()
            opposites = (other for other in left if left[other] == -weight)
            pair = next(filter(None, (_one_apart(rates, other) for other in opposites)), None)
            if pair is None:
                yield weight, list(map(term_of, rates))
            else:
                other, own_rate, other_rate = pair
                del left[other]
                gap = term_of(own_rate) - term_of(other_rate)
                yield weight * gap, list(map(term_of, (*rates, other_rate)))


def _one_apart(
    rates: tuple[Atom, ...], others: tuple[Atom, ...]
) -> tuple[tuple[Atom, ...], Atom, Atom] | None:
    """The others, and the one rate on each side that the two do not share."""
    own, foreign = list(rates), []
    for rate in others:
        if rate in own:
            own.remove(rate)
        else:
            foreign.append(rate)
    is_pair = len(own) == len(foreign) == 1 and len(rates) < _MOST_RATES
    return (others, own[0], foreign[0]) if is_pair else None
