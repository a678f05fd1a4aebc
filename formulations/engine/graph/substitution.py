"""Writing a formula again, with other values in it or with some of its cases decided."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Atom, Extreme, Op
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term

Integrate: TypeAlias = Callable[[Graph, Callable[[Node], Term], Term, Term], Term]
"""What becomes of the integral of a function between two ends."""


class Substitution:
    """Whatever has become constant is worked out, so the result may be far smaller."""

    def __init__(
        self,
        graph: Graph,
        values: Mapping[Atom, Term] | None = None,
        *,
        sides: Mapping[Atom, int] | None = None,
        only: Callable[[Atom], bool] = lambda _: True,
        integrate: Integrate | None = None,
    ) -> None:
        """The result is in `graph`. `sides` has the option to take for some selectors.

        Atoms for which `only` is false stay as they are.
        """
        self.graph, self._only, self._integrate = graph, only, integrate
        self._done: dict[Atom, Term] = dict(values or {})
        self._sides = sides or {}

    def __call__(self, term: Term) -> Term:
        return self.of(term.atom) * term.scale if isinstance(term, Node) else term

    def of(self, top: Atom) -> Term:
        """It keeps its own stack, since a user's formula may be deeper than Python's."""
        done, pending = self._done, [top]
        while pending:
            atom = pending[-1]
            if atom in done:
                pending.pop()
            elif not self._only(atom):
                done[atom] = self._untouched(atom)
            else:
                operands = self._operands(atom)
                missing = [operand for operand in operands if operand not in done]
                if missing:
                    pending += reversed(missing)
                else:
                    done[atom] = self._rebuilt(atom, [done[operand] for operand in operands])
        return done[top]

    def _untouched(self, atom: Atom) -> Term:
        return self.graph.term_of(atom)

    def _operands(self, atom: Atom) -> Sequence[Atom]:
        if atom.op is Op.CASE and atom.args[0] in self._sides:
            return [atom.args[1 + self._sides[atom.args[0]]]]
        if atom.op is Op.INTEGRAL:
            return atom.args[1].args
        if atom.op is Op.TIME:
            return []
        is_repeated = atom.op is Op.CONVOLUTION or (atom.op is Op.CASE and atom.constant)
        return atom.args[1:] if is_repeated else atom.args

    def _rebuilt(self, atom: Atom, args: list[Term]) -> Term:
        if atom.op is Op.CASE and atom.args[0] in self._sides:
            return args[0]
        if atom.op is Op.INTEGRAL:
            assert self._integrate
            body, time = atom.args
            return self._integrate(self.graph, lambda t: _Inside(self, time, t).of(body), *args)
        if atom.op in (Op.VARIABLE, Op.INPUT, Op.TIME):
            return self._untouched(atom)
        return rebuilt(self.graph, atom, args)


class _Inside(Substitution):
    """Of an integrand. What does not move with its time is left to the substitution outside."""

    def __init__(self, outside: Substitution, time: Atom, new_time: Node) -> None:
        super().__init__(
            outside.graph,
            {time: new_time},
            sides=outside._sides,
            only=lambda atom: time in atom.times,
            integrate=outside._integrate,
        )
        self._outside = outside

    def _untouched(self, atom: Atom) -> Term:
        return self._outside.of(atom)

    def _rebuilt(self, atom: Atom, args: list[Term]) -> Term:
        is_own = atom.op is Op.INTEGRAL
        return super()._rebuilt(atom, args) if is_own else self._outside._rebuilt(atom, args)


def rebuilt(graph: Graph, atom: Atom, args: list[Term]) -> Term:
    """The same operation on other operands."""
    match atom.op:
        case Op.SUM:
            return graph.total(atom.weights, args, atom.constant)
        case Op.PRODUCT:
            return args[0] * args[1]
        case Op.POWER:
            return nodes.power(args[0], atom.constant)
        case Op.RAISED:
            return nodes.power(*args)
        case Op.MAGNITUDE:
            return nodes.magnitude(*args)
        case Op.LOG:
            return nodes.log(*args)
        case Op.EXP if len(args) == 1:
            return nodes.exp(*args)
        case Op.CONVOLUTION:
            return nodes.convolution(graph, args[0], args[1:])
        case Op.CASE if atom.constant:
            return (nodes.minimum if atom.constant == Extreme.MINIMUM else nodes.maximum)(*args)
        case Op.CASE:
            return nodes.case(args[0], args[1:])
        case Op.NOT_NEGATIVE:
            return nodes.not_negative(*args)
        case Op.WITHIN:
            return nodes.within(*args)
        case Op.RUNNING | Op.QUADRATURE if any(map(nodes.is_zero, args[:2])):
            return 0.0
    return graph.apply(atom.op, args, atom.constant)


def factored(term: Term, factor: Node, keeps_signs: bool = False) -> tuple[Term, Term]:
    """The a and b of term = factor * a + b, with as much in a as sums and products let through.

    With `keeps_signs`, a difference with a constant stays whole where it is a factor: one such as
    P - d may have a known sign that its parts lack.
    """
    graph = factor.graph

    @functools.cache
    def split(atom: Atom) -> tuple[Term, Term]:
        if atom is factor.atom:
            return 1 / factor.scale, 0.0
        if atom.op is Op.SUM and atom.args:
            inside, outside = zip(*map(split, atom.args), strict=True)
            weights = atom.weights
            return graph.total(weights, inside), graph.total(weights, outside, atom.constant)
        if atom.op is Op.PRODUCT:
            for one, other in (atom.args, atom.args[::-1]):
                if keeps_signs and one.op is Op.SUM and one.constant and not one.is_nonnegative:
                    continue
                inner, outer = split(one)
                if not nodes.is_zero(inner):
                    return inner * graph.term_of(other), outer * graph.term_of(other)
        return 0.0, graph.term_of(atom)

    return split(graph.atom_of(term))
