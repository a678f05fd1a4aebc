"""A graph as Pyomo expressions. Each case that is still open becomes a disjunction."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from perishopt.formulations.building.blocks import Model
from perishopt.formulations.economics.symbolic import convolve_expression
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.graph.nodes import Atom, Graph, Op, Term
from perishopt.formulations.graph.tape import Tape
from perishopt.formulations.tracing.hooks import size_of

_WIDEST = 1e3  # a big-M needs ends: a value that has none stays within this factor of its start


class Translation:
    """Valid within `box`. `variables` has an expression for each column that is not a counter."""

    def __init__(
        self,
        model: Model,
        graph: Graph,
        terms: list[Term],
        box: Array,
        start: Array,
        variables: Mapping[int, Value],
    ) -> None:
        self.model, self.graph, self.start, self.variables = model, graph, start, variables
        tape = Tape(graph, terms)
        self._ranges = dict(zip(tape.atoms, map(tuple, tape.over(box).tolist()), strict=True))
        self._made: dict[Atom, Value] = {}
        self._named: dict[Atom, Value] = {}
        self._sides: dict[Atom, dict[int, Model]] = {}

    def __call__(self, term: Term) -> Value:
        return self._of(self.graph.atom_of(term))

    def size(self, term: Term) -> float:
        """At the start."""
        size = self._value(size_of(term))
        return size if 1e-200 < size < math.inf else 1.0

    def _value(self, term: Term) -> float:
        return float(Tape(self.graph, [term]).at(self.start[None].copy(), solve=False)[0, 0])

    def _of(self, atom: Atom) -> Value:
        if atom not in self._made:
            self._made[atom] = self._new(atom)
        return self._made[atom]

    def _new(self, atom: Atom) -> Value:
        op, power = atom.op, atom.constant
        if op is Op.VARIABLE:
            return self.variables[int(atom.constant)]
        if op is Op.CASE:
            return self._case(atom)
        if op is Op.CONVOLUTION:
            parts = atom.args[1:]
            return convolve_expression(*map(self._of, parts), bounds=[*map(self._ends, parts)])
        args = [self._of(arg) for arg in atom.args]
        if op is Op.SUM:
            return sum((w * arg for w, arg in zip(atom.weights, args, strict=True)), atom.constant)
        if op is Op.PRODUCT:
            return args[0] * args[1]
        if op is Op.POWER:
            return 1 / args[0] if power == -1 else args[0] ** (power if power % 1 else int(power))
        if op is Op.MAGNITUDE:  # a solver's age can be 0, where a plain power has no derivative
            return (args[0] ** 2 + 1e-60) ** (power / 2)
        if op is Op.ROOT:
            residual = args[1] / self.size(self.graph.term_of(atom.args[1]))
            self._part("roots", pyo.ConstraintList).add(residual == 0)
            return args[0]
        return args[0] if op is Op.NOT_NEGATIVE else {Op.EXP: pyo.exp, Op.LOG: pyo.log}[op](args[0])

    def _ends(self, atom: Atom) -> tuple[float, float]:
        low, high = self._ranges[atom]
        if not atom.args:
            return low, high
        most = _WIDEST * self.size(self.graph.term_of(atom)) if high - low > 1e6 else math.inf
        return max(low, -most), min(high, most)

    def _case(self, atom: Atom) -> Value:
        selector, *options = atom.args
        low, high = np.clip(np.ceil(self._ranges[selector]), 0, len(options) - 1).astype(int)
        if low == high:
            return self._of(options[low])
        value, size = self._variable(atom), self.size(self.graph.term_of(atom))
        for k, side in self._sides_of(selector, range(low, high + 1)).items():
            side.holds.add((value - self._linear(options[k])) / size == 0)
            if atom.constant:  # this holds on both sides of a minimum, and tightens the relaxation
                self._part("minima", pyo.ConstraintList).add(
                    (value - self._linear(options[k])) / size <= 0
                )
        return value

    def _sides_of(self, selector: Atom, options: range) -> dict[int, Model]:
        if selector not in self._sides:
            term = self.graph.term_of(selector)
            is_counter = selector.op is Op.VARIABLE and selector.constant not in self.variables
            gap = None if is_counter else self._linear(selector) / self.size(term)
            sides = self._sides[selector] = {k: Disjunct() for k in options}
            name, chosen = (
                f"choice_{len(self._sides)}",
                np.clip(np.ceil(self._value(term)), options[0], options[-1]),
            )
            for k, side in sides.items():
                self.model.add_component(f"{name}_{k}", side)
                side.holds = pyo.ConstraintList()
                side.binary_indicator_var.set_value(int(k == chosen))
                if gap is not None:
                    side.holds.add(gap >= 0 if k else gap <= 0)
            self.model.add_component(name, Disjunction(expr=list(sides.values())))
        return self._sides[selector]

    def _linear(self, atom: Atom) -> Value:
        """Disjuncts are kept linear, which suits every reformulation."""
        value = self._of(atom)
        if isinstance(value, float | int) or value.polynomial_degree() in (0, 1):
            return value
        if atom not in self._named:
            named = self._named[atom] = self._variable(atom)
            definition = (named - value) / self.size(self.graph.term_of(atom)) == 0
            self._part("definitions", pyo.ConstraintList).add(definition)
        return self._named[atom]

    def _variable(self, atom: Atom) -> Value:
        term, (low, high) = self.graph.term_of(atom), self._ranges[atom]
        size, variable = self.size(term), self._part("helpers", pyo.VarList).add()
        most = _WIDEST * max(
            size, *(self.size(self.graph.term_of(arg)) for arg in atom.args[1:] or [atom])
        )
        variable.bounds = max(low, -most) / size, min(high, most) / size
        variable.set_value(
            float(np.clip(np.nan_to_num(self._value(term) / size), *variable.bounds))
        )
        return size * variable

    def _part(self, name: str, kind: type) -> Model:
        if self.model.component(name) is None:
            self.model.add_component(name, kind())
        return self.model.component(name)
