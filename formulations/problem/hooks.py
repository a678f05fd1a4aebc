"""Calling a variant's methods in one of its regimes, with what they return checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.nodes import Comparison, Node, Term
from perishopt.formulations.fields.shapes import Shapes
from perishopt.formulations.items.view import View
from perishopt.formulations.variants.interface.base import Variant, defines
from perishopt.formulations.variants.interface.mistakes import NotFiniteError, mistake


class Hooks:
    """Those of one variant."""

    def __init__(self, variant: Variant, x: View, option: int) -> None:
        """`option` is the place of the regime that it is in."""
        self.variant, self.option = variant, option
        listed = variant.regimes(x) if callable(variant.regimes) else variant.regimes
        is_list = isinstance(listed, Collection) and not isinstance(listed, str)
        if not is_list or not all(isinstance(name, str) for name in listed):
            raise mistake(variant, "regimes", "", 'give their names, as ["small", "large"]')
        self.regimes: list[str] = list(dict.fromkeys(listed))
        self.regime = self.regimes[option] if self.regimes else None
        self.results: list[tuple[str, str, Term]] = []
        """Each expression that it returned, after the names of the method and of the value."""

    def defines(self, part: str) -> bool:
        return defines(self.variant, part)

    def values(self, part: str, x: View, check: Callable[[str], None]) -> dict[str, Term]:
        """`check` raises for a name that this method may not return."""
        found = {}
        for name, value in self._mapping(part, x).items():
            check(name)
            found[name] = self._result(part, name, value)
        return found

    def demand(self, x: View) -> Term:
        return self._result("demand", "demand", self.variant.demand(x))

    def rate(self, part: str, x: View, time: Node) -> Term:
        value = getattr(self.variant, part)(x, time)
        is_single = isinstance(value, np.ndarray) and not value.ndim  # as numpy.where gives
        term = self._number(part, part, value.item() if is_single else value)
        if not nodes.has_finite_numbers(term):
            text = f"{part} is not finite: check whether it divides by a parameter that is 0"
            raise mistake(self.variant, part, "return", text, NotFiniteError)
        return term

    def shapes(self, x: View, before: Shapes) -> Shapes:
        if not isinstance(shapes := self.variant.shapes(x), Shapes):
            raise mistake(self.variant, "shapes", "return", "return Shapes(...)")
        return Shapes(**{name: getattr(shapes, name) or old for name, old in vars(before).items()})

    def rules(self, x: View) -> Iterator[Condition]:
        for name, given in self._mapping("constraints", x).items():
            for test in given if isinstance(given, list | tuple) else [given]:
                yield self._rule(name, test)

    def _rule(self, name: str, test: Any) -> Condition:
        if not isinstance(test, Comparison | bool | np.bool_):
            remedy = "write a comparison, such as x.order_quantity <= 100"
            raise mistake(self.variant, "constraints", name, f"{name} is {test!r}: {remedy}")
        if isinstance(test, Comparison):
            margin = test.larger - test.smaller
            if isinstance(margin, Node) or not math.isinf(margin):
                self._result("constraints", name, margin)
                return Condition.of(name, test.smaller, test.larger, test.sign)
            test = margin > 0
        return Condition(name, 1.0 if test else -1.0, 1.0)

    def _mapping(self, part: str, x: View) -> Mapping[str, Any]:
        found = getattr(self.variant, part)(x)
        if not (isinstance(found, Mapping) and all(isinstance(name, str) for name in found)):
            text = f'it returns {found!r}: return a dict, such as {{"name": ...}}'
            raise mistake(self.variant, part, "return", text)
        return found

    def _result(self, part: str, name: str, value: Any) -> Term:
        term = self._number(part, name, value)
        self.results.append((part, name, term))
        return term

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
