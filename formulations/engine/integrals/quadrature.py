"""The integrals that are left standing, in the form that the kernels go through.

A quadrature walks once from the start to the end. An integral inside it is a running total on the
same nodes, so nesting costs no more nodes.
"""

from __future__ import annotations

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Op
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, is_same, moves_with
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.closed_forms import at_time, closed_form
from perishopt.formulations.engine.integrals.order import is_before, options_of_minimum


class ForQuadrature(Substitution):
    """It replaces every integral, and drops the promises that only they needed."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph, only=lambda atom: atom.has_integral)

    def _rebuilt(self, atom: Atom, args: list[Term]) -> Term:
        if atom.op is Op.WITHIN:
            return args[0]
        if atom.op is Op.INTEGRAL:
            return _Walk(self, Node(self.graph, atom.args[1])).total(atom.args[0])
        return super()._rebuilt(atom, args)


class _Walk(Substitution):
    """Writes what moves with a time in terms of the time since its start and until its end."""

    def __init__(self, outside: ForQuadrature, time: Node) -> None:
        graph = time.graph
        self._outside, self._time = outside, time
        self._start, self._end = map(graph.term_of, time.atom.args)
        self._length = outside(self._end - self._start)
        self._since, self._until, self._pace = (
            graph.node(op, ()) for op in (Op.SINCE, Op.UNTIL, Op.PACE)
        )
        now = outside(_start_if_not_empty(self._start, self._end)) + self._since
        super().__init__(graph, {time.atom: now}, only=lambda atom: time.atom in atom.times)

    def total(self, body: Atom) -> Term:
        length = self._length
        length = length if nodes.is_nonnegative(length) else nodes.not_negative(length)
        return self.graph.apply(Op.QUADRATURE, [length, self._running(self.graph.term_of(body))])

    def _running(self, integrand: Term) -> Node:
        term = self._pace * self(integrand)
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
        raise NotImplementedError("an inner integral whose integrand moves with the outer time")

    def _from_both_ends(self, total: Term) -> Term:
        """Where a sum holds the length, that becomes since + until.

        So T - t is just the time until T, and stays bounded however long the cycle is.
        """
        weights = nodes.addends(total)[1]
        if self._since.atom in weights:
            for atom, weight in nodes.addends(self._length)[1].items():
                if weight == 1 and atom in weights:
                    return total + weights[atom] * (self._since + self._until - self._length)
        return total


def _start_if_not_empty(start: Term, end: Term) -> Term:
    """An integral from min(td, t1) to t1 starts at td, or has no length."""
    for kept, spare in options_of_minimum(start):
        if is_before(end, spare):
            return kept
    return start
