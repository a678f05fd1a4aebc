"""The integrals that are left standing, in the form that the kernels go through.

A quadrature walks once from the start to the end. An integral inside it is a running total on the
same nodes, so nesting costs no more nodes.
"""

from __future__ import annotations

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, is_same, moves_with
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.closed_forms import at_time, closed_form
from perishopt.formulations.engine.integrals.order import start_if_not_empty
from perishopt.formulations.engine.integrals.powers import Base, steepest_pole, with_powers_joined
from perishopt.formulations.errors import InputError


class ForQuadrature(Substitution):
    """It replaces every integral, and drops the promises that only they needed."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph, only=lambda atom: atom.has_integral)

    def _rebuilt(self, atom: Atom, args: list[Term]) -> Term:
        if atom.op is Op.WITHIN:
            return args[0]
        if atom.op is Op.INTEGRAL:
            return _Walk(self, atom).total(atom.args[0])
        return super()._rebuilt(atom, args)


class _Walk(Substitution):
    """Writes what moves with a time in terms of the time since its start and until its end.

    Where there is a pole t^p, it walks through u = t^(1 + p) instead, in which that pole is gone.
    """

    def __init__(self, outside: ForQuadrature, integral: Atom) -> None:
        graph = outside.graph
        time = self._time = Node(graph, integral.args[1])
        self._outside = outside
        self._start, self._end = map(graph.term_of, time.atom.args)
        self._since, self._until, pace = (
            graph.node(op, ()) for op in (Op.SINCE, Op.UNTIL, Op.PACE)
        )
        self._length, self._pace = outside(self._end - self._start), pace * 1.0
        self._clock: Term = 0.0
        self._first = outside(start_if_not_empty(self._start, self._end))
        now = self._first + self._since
        if pole := self._pole_in(integral):
            root, (slope, origin, *ends) = 1 + pole[0], pole[1]
            first, last = (nodes.power(outside(end / slope), root) for end in ends)
            self._first, self._length, self._clock = first, last - first, first + self._since
            self._pace = pace * nodes.power(self._clock, 1 / root - 1) / root
            now = outside(origin) + nodes.power(self._clock, 1 / root)
        super().__init__(graph, {time.atom: now}, only=lambda atom: time.atom in atom.times)

    def _pole_in(self, integral: Atom) -> tuple[float, Base] | None:
        """The integrands of its running totals count too."""
        graph, bodies = self._time.graph, []
        for atom in atoms_below([integral]):
            if atom is integral or (atom.op is Op.INTEGRAL and self._time.atom in atom.times):
                body, time = graph.term_of(atom.args[0]), Node(graph, atom.args[1])
                bodies.append(at_time(body, time, self._time))
        return steepest_pole((each for body in bodies for each in nodes.factors(body)), self._time)

    def total(self, body: Atom) -> Term:
        length = self._length
        length = length if nodes.is_nonnegative(length) else nodes.not_negative(length)
        running = self._running(self.graph.term_of(body))
        return self.graph.apply(Op.QUADRATURE, [length, running, self._first])

    def _running(self, integrand: Term) -> Node:
        term = with_powers_joined(self._pace * self(integrand), self._clock)
        return self.graph.apply(Op.RUNNING, [term], self._fading(term))

    def _fading(self, term: Term) -> float:
        """The fastest rate at which one of its factors falls away from an end."""
        rate = 0.0
        for factor in nodes.factors(term):
            if factor.op is Op.EXP and len(factor.args) == 1:
                weights = nodes.addends(self.graph.term_of(factor.args[0]))[1]
                rate = max(rate, *(-weights.get(c.atom, 0.0) for c in (self._since, self._until)))
        return rate

    def _untouched(self, atom: Atom) -> Term:
        return self._outside.of(atom)

    def _rebuilt(self, atom: Atom, args: list[Term]) -> Term:
        if atom.op is Op.INTEGRAL:
            return self._inner(atom)
        found = self._outside._rebuilt(atom, args)
        return self._from_both_ends(found) if atom.op is Op.SUM else found

    def _inner(self, integral: Atom) -> Term:
        graph, time = self.graph, self._time
        body, own_time = graph.term_of(integral.args[0]), Node(graph, integral.args[1])
        low, high = map(graph.term_of, own_time.atom.args)

        def between(start: Term, end: Term) -> Term:
            return self._outside(
                closed_form(graph, lambda t: at_time(body, own_time, t), start, end)
            )

        if not moves_with(body, time):
            running = self._running(at_time(body, own_time, time))
            if is_same(high, time) and not moves_with(low, time):
                return between(low, self._start) + running
            if is_same(low, time) and not moves_with(high, time):
                return between(self._start, high) - running
        raise InputError(
            "an integral within an integral must end at the outer time, and its integrand must be"
            " a sum of products, each of a function of its own time and one of the outer time:"
            " rewrite yours in that form"
        )

    def _from_both_ends(self, total: Term) -> Term:
        """Where a sum holds the length, that becomes since + until.

        So T - t is just the time until T, and stays bounded however long the cycle is.
        """
        weights = nodes.addends(total)[1]
        if self._since.atom in weights and nodes.is_zero(self._clock):
            for atom, weight in nodes.addends(self._length)[1].items():
                if weight == 1 and atom in weights:
                    return total + weights[atom] * (self._since + self._until - self._length)
        return total
