"""A graph as Pyomo expressions. Each case that is still open becomes a disjunction."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from perishopt.formulations.building.blocks import Model
from perishopt.formulations.economics.symbolic import convolve_expression
from perishopt.formulations.engine.graph.nodes import Atom, Graph, Op, Term
from perishopt.formulations.engine.graph.tape import Tape
from perishopt.formulations.fields.values import Array, Value

_WIDEST = 1e3  # a big-M needs ends: a value that has none stays within this factor of its start


class Translation:
    """Valid within `box`. `variables` has an expression for each column that is not a counter.

    With a `wait`, that stands for T - t1, which the bounds of T and t1 alone would let be negative.
    """

    def __init__(
        self,
        model: Model,
        graph: Graph,
        terms: list[Term],
        box: Array,
        start: Array,
        variables: Mapping[int, Value],
        wait: Value = None,
    ) -> None:
        self._wait = wait
        self.model, self.graph, self.start, self.variables = model, graph, start, variables
        tape = Tape(graph, terms)
        self._ranges = dict(zip(tape.atoms, map(tuple, tape.over(box).tolist()), strict=True))
        typical = start.copy()
        typical[tape.roots] = 0.5  # a root at 0 would make all that it scales seem to vanish
        every = Tape(graph, [*map(graph.term_of, tape.atoms)])
        values = every.at(np.array([start, typical]), solve=False).tolist()
        self._at_start: dict[Atom, float] = dict(zip(tape.atoms, values[0], strict=True))
        self._typical: dict[Atom, float] = dict(zip(tape.atoms, values[1], strict=True))
        self._made: dict[Atom, Value] = {}
        self._named: dict[tuple[tuple[Atom, float], ...], Value] = {}
        self._sides: dict[Atom, dict[int, Model]] = {}

    def __call__(self, term: Term) -> Value:
        return self._of(self.graph.atom_of(term))

    def require(self, margin: Term, sign: str) -> Value:
        """The constraint. One that has cases goes into their disjuncts, and is None."""

        def scaled(value: Value, atom: Atom) -> Value:
            value = value / self.size(self.graph.term_of(atom))
            return value == 0 if sign == "==" else value >= 0

        atom = self.graph.atom_of(margin)
        if atom.op is Op.CASE and len(possible := self._possible(atom)) > 1:
            for k, side in self._sides_of(atom.args[0], possible).items():
                if (rule := scaled(self._linear(option := atom.args[1 + k]), option)) is False:
                    side.deactivate()
                elif rule is not True:
                    side.holds.add(rule)
            return None
        return None if pyo.is_constant(value := self._of(atom)) else scaled(value, atom)

    def size(self, term: Term) -> float:
        """At the start. A margin is about 0 there, so its terms count, in all of its cases."""
        size = self._gross(self.graph.atom_of(term))
        return size if 1e-200 < size < math.inf else 1.0

    def _gross(self, atom: Atom) -> float:
        if atom.op is Op.CASE:
            sizes = [self._gross(option) for option in atom.args[1:]]
            return max((size for size in sizes if size < math.inf), default=math.inf)
        if atom.op is Op.SUM:
            parts = zip(atom.weights, atom.args, strict=True)
            return abs(atom.constant) + sum(abs(weight) * self._gross(arg) for weight, arg in parts)
        return abs(self._typical[atom])

    def _value(self, term: Term) -> float:
        return self._at_start[self.graph.atom_of(term)]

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
        if op is Op.SUM:
            return self._sum(atom)
        args = [self._of(arg) for arg in atom.args]
        if op is Op.PRODUCT:
            return args[0] * args[1]
        if op is Op.POWER:
            return 1 / args[0] if power == -1 else args[0] ** (power if power % 1 else int(power))
        if op is Op.MAGNITUDE:  # a solver's age can be 0, where a plain power has no derivative
            return (args[0] ** 2 + 1e-60) ** (power / 2)
        if op is Op.ROOT:  # its equation is among the conditions
            return args[0]
        return args[0] if op is Op.NOT_NEGATIVE else {Op.EXP: pyo.exp, Op.LOG: pyo.log}[op](args[0])

    def _sum(self, atom: Atom, with_constant: bool = True) -> Value:
        weights = dict(zip(atom.args, atom.weights, strict=True))
        total = atom.constant if with_constant else 0.0
        if self._wait is not None:
            length, t1 = (self.graph.variable(n).atom for n in ("cycle_length", "stockout_time"))
            if weights.get(length, 0.0) * weights.get(t1, 0.0) < 0:
                weights[t1] += weights[length]
                total += weights.pop(length) * self._wait
        return sum((weight * self._of(arg) for arg, weight in weights.items() if weight), total)

    def _ends(self, atom: Atom) -> tuple[float, float]:
        low, high = self._ranges[atom]
        if not atom.args:
            return low, high
        most = _WIDEST * self.size(self.graph.term_of(atom)) if high - low > 1e6 else math.inf
        return max(low, -most), min(high, most)

    def _case(self, atom: Atom) -> Value:
        selector, *options = atom.args
        if len(possible := self._possible(atom)) == 1:
            return self._of(options[possible[0]])
        if self._is_counter(selector):  # the regimes' formulas are weighted by their indicators
            sides = self._sides_of(selector, possible).items()
            return sum(side.binary_indicator_var * self._of(options[k]) for k, side in sides)
        value, size = self._variable(atom), self.size(self.graph.term_of(atom))
        for k, side in self._sides_of(selector, possible).items():
            side.holds.add((value - self._linear(options[k])) / size == 0)
            if atom.constant:  # this holds on both sides, and tightens the relaxation
                excess = atom.constant * (value - self._linear(options[k])) / size
                self._part("extremes", pyo.ConstraintList).add(excess <= 0)
        return value

    def _possible(self, case: Atom) -> range:
        low, high = np.clip(np.ceil(self._ranges[case.args[0]]), 0, len(case.args) - 2).astype(int)
        return range(low, high + 1)

    def _is_counter(self, selector: Atom) -> bool:
        return selector.op is Op.VARIABLE and selector.constant not in self.variables

    def _sides_of(self, selector: Atom, options: range) -> dict[int, Model]:
        if selector not in self._sides:
            term = self.graph.term_of(selector)
            gap = None if self._is_counter(selector) else self._linear(selector) / self.size(term)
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
        # Sums such as Q - 100 and 400 - 2 Q share one variable.
        is_sum = atom.op is Op.SUM
        factor, constant = (atom.weights[0], atom.constant) if is_sum else (1.0, 0.0)
        weights = [float(f"{weight / factor:.14g}") for weight in atom.weights or [1.0]]
        key = tuple(zip(atom.args if is_sum else [atom], weights, strict=True))
        if key not in self._named:
            size = (self._gross(atom) - abs(constant)) / abs(factor) or 1.0
            ends = sorted((end - constant) / factor for end in self._ranges[atom])
            named = self._named[key] = self._helper(
                size, ends, (self._at_start[atom] - constant) / factor
            )
            body = self._sum(atom, with_constant=False) if is_sum else value
            self._part("definitions", pyo.ConstraintList).add((named - body / factor) / size == 0)
        return factor * self._named[key] + constant

    def _variable(self, atom: Atom) -> Value:
        return self._helper(
            self.size(self.graph.term_of(atom)), self._ranges[atom], self._at_start[atom]
        )

    def _helper(self, size: float, ends: Sequence[float], start: float) -> Value:
        variable = self._part("helpers", pyo.VarList).add()
        variable.bounds = tuple(np.clip(np.divide(ends, size), -_WIDEST, _WIDEST).tolist())
        variable.set_value(float(np.clip(np.nan_to_num(start / size), *variable.bounds)))
        return size * variable

    def _part(self, name: str, kind: type) -> Model:
        if self.model.component(name) is None:
            self.model.add_component(name, kind())
        return self.model.component(name)
