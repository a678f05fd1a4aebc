"""Calling a variant's methods: once for each of its regimes, with what they return checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.fields.shapes import Shapes
from perishopt.formulations.graph import nodes
from perishopt.formulations.graph.nodes import Comparison, Node, Op, Term
from perishopt.formulations.items.view import View
from perishopt.formulations.variants.interface.base import Variant
from perishopt.formulations.variants.interface.mistakes import NotFiniteError, mistake

_STRICTLY = 2e-9  # twice what a policy may miss a limit by


class Condition(NamedTuple):
    name: str
    margin: Term
    """At least 0, or exactly 0, where it is met."""
    size: Term
    """What the margin is measured against."""
    is_equality: bool = False

    @staticmethod
    def of(name: str, smaller: Term, larger: Term, sign: str = "<=") -> Condition:
        if sign == "<" and not isinstance(smaller, Node):
            smaller += _STRICTLY * abs(smaller)
        elif sign == "<":
            larger -= _STRICTLY * (larger if isinstance(larger, Node) else abs(larger))
        if not isinstance(margin := larger - smaller, Node) and not math.isfinite(margin):
            return Condition(name, 1.0 if margin > 0 else -1.0, 1.0)
        return Condition(name, margin, (size_of(smaller) + size_of(larger)) / 2, sign == "==")


def size_of(term: Term) -> Term:
    """The sum of the sizes of its terms, which does not vanish where they cancel."""
    if not isinstance(term, Node) or term.atom.op is not Op.SUM:
        return nodes.magnitude(term)
    atom, graph = term.atom, term.graph
    sizes = (nodes.magnitude(Node(graph, arg)) for arg in atom.args)
    return abs(term.scale) * graph.total(map(abs, atom.weights), sizes, abs(atom.constant))


class Hooks:
    """Those of one variant. What differs between its regimes becomes a case on its `counter`."""

    def __init__(self, variant: Variant, counter: Node, x: View) -> None:
        self.variant, self.counter = variant, counter
        listed = variant.regimes(x) if callable(variant.regimes) else variant.regimes
        is_list = isinstance(listed, Collection) and not isinstance(listed, str)
        if not is_list or not all(isinstance(name, str) for name in listed):
            raise mistake(variant, "regimes", "", 'give their names, as ["small", "large"]')
        self.regimes: list[str] = list(dict.fromkeys(listed))
        self._each: Sequence[str | None] = self.regimes or [None]
        self.results: list[tuple[str, str, Term]] = []
        """Each expression that it returned, after the names of the method and of the value."""
        self.constrains: list[str] = []

    def defines(self, part: str) -> bool:
        return getattr(type(self.variant), part) is not getattr(Variant, part)

    def values(
        self, part: str, view: Callable[[Any], View], absent: Callable[[str], Term]
    ) -> dict[str, Term]:
        """`absent` gives a name's value in the regimes that leave it out."""
        found = [self._mapping(part, view(regime)) for regime in self._each]
        merged = {}
        for name in dict.fromkeys(name for each in found for name in each):
            before = absent(name)
            merged[name] = self._case(part, name, [each.get(name, before) for each in found])
        return merged

    def demand(self, view: Callable[[Any], View]) -> Term:
        found = [self.variant.demand(view(regime)) for regime in self._each]
        return self._case("demand", "demand", found)

    def shapes(self, view: Callable[[Any], View], before: Shapes) -> Shapes:
        found = [self.variant.shapes(view(regime)) for regime in self._each]
        if not all(isinstance(shapes, Shapes) for shapes in found):
            raise mistake(self.variant, "shapes", "return", "return Shapes(...)")

        def merged(name: str) -> Any:
            options = [getattr(shapes, name) or getattr(before, name) for shapes in found]
            if all(option is options[0] for option in options):
                return options[0]
            if None in options:
                raise mistake(self.variant, "shapes", name, f"give a {name} shape in every regime")
            return lambda time: nodes.case(self.counter, [option(time) for option in options])

        return Shapes(**{name: merged(name) for name in vars(before)})

    def conditions(self, view: Callable[[Any], View]) -> Iterator[Condition]:
        found = [dict(self._conditions(view(regime))) for regime in self._each]
        for key in dict.fromkeys(key for each in found for key in each):
            name, _, is_equality = key
            self.constrains.append(name)
            met = Condition(name, float(not is_equality), 1.0)
            _, margins, sizes, _ = zip(*(each.get(key, met) for each in found), strict=True)
            margin = self._case("constraints", name, margins)
            yield Condition(name, margin, nodes.case(self.counter, sizes), is_equality)

    def _conditions(self, x: View) -> Iterator[tuple[tuple[str, int, bool], Condition]]:
        for name, given in self._mapping("constraints", x).items():
            for place, test in enumerate(given if isinstance(given, list | tuple) else [given]):
                if isinstance(test, bool | np.bool_):
                    test = Comparison(float(not test), float(test), "<=")
                if not isinstance(test, Comparison):
                    remedy = "write a comparison, such as x.order_quantity <= 100"
                    raise mistake(
                        self.variant, "constraints", name, f"{name} is {test!r}: {remedy}"
                    )
                if any(side != side for side in (test.smaller, test.larger) if type(side) is float):
                    self._number("constraints", name, math.nan)
                condition = Condition.of(name, test.smaller, test.larger, test.sign)
                yield (name, place, condition.is_equality), condition

    def _mapping(self, part: str, x: View) -> Mapping[str, Any]:
        found = getattr(self.variant, part)(x)
        if not (isinstance(found, Mapping) and all(isinstance(name, str) for name in found)):
            text = f'it returns {found!r}: return a dict, such as {{"name": ...}}'
            raise mistake(self.variant, part, "return", text)
        return found

    def _case(self, part: str, name: str, options: Sequence[Any]) -> Term:
        value = nodes.case(self.counter, [self._number(part, name, each) for each in options])
        self.results.append((part, name, value))
        return value

    def _number(self, part: str, name: str, value: Any) -> Term:
        if not isinstance(value, Node | Real):
            shown = "a comparison" if isinstance(value, Comparison) else repr(value)
            raise mistake(
                self.variant, part, name, f"{name} is {shown}: give a number or a formula"
            )
        number = value.scale if isinstance(value, Node) else float(value)
        is_no_limit = part == "fields" and not isinstance(value, Node) and number == math.inf
        if not (math.isfinite(number) or is_no_limit):
            text = f"{name} is not finite: check its formula, and this item's parameters"
            raise mistake(self.variant, part, name, text, NotFiniteError)
        return value if isinstance(value, Node) else number


def teach_pyomo() -> None:
    """Its exp, log and sqrt choose what to do by the class of their argument."""
    from pyomo.core.expr.numeric_expr import _fcn_dispatcher

    _fcn_dispatcher[Node] = lambda node, name, _: nodes.function(name, node)
