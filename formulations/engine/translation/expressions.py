"""A graph as Pyomo expressions. Each case that is still open becomes a disjunction."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from perishopt.formulations.engine.graph.atoms import Atom, Extreme, Op
from perishopt.formulations.engine.graph.nodes import Term
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.engine.translation.convolutions import convolve_expression
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array, Value

Model: TypeAlias = Any
"""A Pyomo model or block."""

_WIDEST = 1e3  # a big-M needs ends: a value that has none stays within this factor of its start


class Translation:
    """Valid within `box`. `variables` has an expression for each column that is not a counter.

    With a `wait`, that stands for T - t1, which the bounds of T and t1 alone would let be negative.
    A `length` likewise stands for t1 plus the wait, which their bounds would let be 0.
    """

    def __init__(
        self,
        model: Model,
        tape: Tape,
        box: Array,
        start: Array,
        variables: Mapping[int, Value],
        wait: Value = None,
        length: Value = None,
    ) -> None:
        """`tape` holds all that will be translated, with any quadratures written out."""
        self.model, self.graph, self.variables = model, tape.graph, variables
        self._tape, self._box, self._wait, self._length = tape, box, wait, length
        typical = start.copy()
        typical[tape.roots] = 0.5  # a root at 0 would make all that it scales seem to vanish
        self._points = np.array([start, typical])
        self._values: dict[Atom, list[float]] = {}
        self._made: dict[Atom, Value] = {}
        self._named: dict[tuple[tuple[Atom, float], ...], Value] = {}
        self._sides: dict[Atom, dict[int, Model]] = {}

    def define(self, case: Atom, value: Value, sides: Sequence[Model] = ()) -> None:
        """For a case that the model has a variable of its own for, and perhaps disjuncts."""
        self._made[case] = value
        if sides:
            self.define_sides(case.args[0], sides)

    def define_sides(self, selector: Atom, sides: Sequence[Model]) -> None:
        self._sides[selector] = dict(enumerate(sides))

    def __call__(self, term: Term) -> Value:
        return self._of(self.graph.atom_of(term))

    def require(self, margin: Term, sign: str, unit: float | None = None) -> Value:
        """The constraint. One that has cases goes into their disjuncts, and is None."""

        def scaled(value: Value, atom: Atom) -> Value:
            value = value / (unit or self.size(self.graph.term_of(atom)))
            return value == 0 if sign == "==" else value >= 0

        atom = self.graph.atom_of(margin)
        if atom.op is Op.CASE and len(self._possible(atom)) > 1:
            for k, side in self._sides_of(atom.args[0], self._possible(atom)).items():
                rule = scaled(self.linear(atom.args[1 + k]), atom.args[1 + k])
                if rule is False:
                    side.deactivate()
                elif rule is not True:
                    _holds(side).add(rule)
            return None
        value = self._of(atom)
        return None if pyo.is_constant(value) else scaled(value, atom)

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
        return abs(self._at_points(atom)[1])

    def _value(self, atom: Atom) -> float:
        return self._at_points(atom)[0]

    def _at_points(self, atom: Atom) -> list[float]:
        if atom not in self._values:
            tape = Tape(self.graph, [self.graph.term_of(atom)], compiled=False)
            self._values[atom] = tape.at(self._points, solve=False)[:, 0].tolist()
        return self._values[atom]

    def _range(self, atom: Atom) -> tuple[float, float]:
        """Those of times and their minima are plain, and need no compiled code."""
        if atom.op is Op.VARIABLE:
            low, high = self._box[int(atom.constant)].tolist()
        elif atom.op is Op.SUM:
            low = high = atom.constant
            for weight, arg in zip(atom.weights, atom.args, strict=True):
                least, most = sorted(weight * end for end in self._range(arg))
                low, high = low + least, high + most
        elif atom.op is Op.CASE and atom.constant:
            pick = min if atom.constant == Extreme.MINIMUM else max
            low, high = map(pick, *map(self._range, atom.args[1:]))
        else:
            low, high = self._enclosures[self._tape.rows[atom]].tolist()
        return low, high

    @cached_property
    def _enclosures(self) -> Array:
        return self._tape.over(self._box)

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
        if op is Op.TABLE:
            raise InputError(
                "a solver needs shapes that are written with arithmetic, and with exp, log and sqrt"
                " from numpy or pyomo.environ: rewrite yours, or use the vectorized method"
            )
        if op is Op.ROOT or op is Op.NOT_NEGATIVE:  # a root's equation is among the conditions
            return self._of(atom.args[0])
        args = [self._of(arg) for arg in atom.args]
        if op is Op.PRODUCT:
            return args[0] * args[1]
        if op is Op.MAGNITUDE:
            return _smooth_power(args[0], 1.0)
        if op is Op.POWER and power % 1 == 0:
            return 1 / args[0] if power == -1 else args[0] ** int(power)
        if op is Op.POWER:
            may_vanish = (
                power > 0 and atom.args[0].is_nonnegative and self._range(atom.args[0])[0] <= 0
            )
            return _smooth_power(args[0], power) if may_vanish else args[0] ** power
        return pyo.exp(args[0]) if op is Op.EXP else pyo.log(args[0])

    def _sum(self, atom: Atom, with_constant: bool = True) -> Value:
        weights = dict(zip(atom.args, atom.weights, strict=True))
        total = atom.constant if with_constant else 0.0
        if self._wait is not None:
            length, t1 = (self.graph.variable(n).atom for n in ("cycle_length", "stockout_time"))
            if weights.get(length, 0.0) * weights.get(t1, 0.0) < 0:
                weights[t1] += weights[length]
                total += weights.pop(length) * self._wait
        if self._length is not None:
            t1, wait = (self.graph.variable(name).atom for name in ("stockout_time", "wait"))
            if weights.get(t1, 0.0) * weights.get(wait, 0.0) > 0:
                weights[t1] -= weights[wait]
                total += weights.pop(wait) * self._length
        return sum((weight * self._of(arg) for arg, weight in weights.items() if weight), total)

    def _ends(self, atom: Atom) -> tuple[float, float]:
        low, high = self._range(atom)
        if not atom.args:
            return low, high
        most = _WIDEST * self.size(self.graph.term_of(atom)) if high - low > 1e6 else math.inf
        return max(low, -most), min(high, most)

    def _case(self, atom: Atom) -> Value:
        selector, *options = atom.args
        possible = self._possible(atom)
        if len(possible) == 1:
            return self._of(options[possible[0]])
        if self._is_counter(selector):  # the regimes' formulas are weighted by their indicators
            sides = self._sides_of(selector, possible).items()
            return sum(side.binary_indicator_var * self._of(options[k]) for k, side in sides)
        value, size = self._variable(atom), self.size(self.graph.term_of(atom))
        for k, side in self._sides_of(selector, possible).items():
            _holds(side).add((value - self.linear(options[k])) / size == 0)
            if atom.constant:  # this holds on both sides, and tightens the relaxation
                excess = atom.constant * (value - self.linear(options[k])) / size
                self._part("extremes", pyo.ConstraintList).add(excess <= 0)
        return value

    def _possible(self, case: Atom) -> range:
        low, high = np.clip(np.ceil(self._range(case.args[0])), 0, len(case.args) - 2).astype(int)
        return range(low, high + 1)

    def _is_counter(self, selector: Atom) -> bool:
        return selector.op is Op.VARIABLE and selector.constant not in self.variables

    def _sides_of(self, selector: Atom, options: range) -> dict[int, Model]:
        if selector not in self._sides:
            term = self.graph.term_of(selector)
            gap = None if self._is_counter(selector) else self.linear(selector) / self.size(term)
            sides = self._sides[selector] = {k: Disjunct() for k in options}
            name, chosen = (
                f"choice_{len(self._sides)}",
                np.clip(np.ceil(self._value(selector)), options[0], options[-1]),
            )
            for k, side in sides.items():
                self.model.add_component(f"{name}_{k}", side)
                side.binary_indicator_var.set_value(int(k == chosen))
                if gap is not None:
                    _holds(side).add(gap >= 0 if k else gap <= 0)
            self.model.add_component(name, Disjunction(expr=list(sides.values())))
        return self._sides[selector]

    def linear(self, atom: Atom) -> Value:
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
            size = max(
                size, abs(constant / factor) / _WIDEST * 10
            )  # or the constant is out of reach
            ends = sorted((end - constant) / factor for end in self._range(atom))
            named = self._named[key] = self._helper(
                size, ends, (self._value(atom) - constant) / factor
            )
            body = self._sum(atom, with_constant=False) if is_sum else value
            self._part("definitions", pyo.ConstraintList).add((named - body / factor) / size == 0)
        return factor * self._named[key] + constant

    def _variable(self, atom: Atom) -> Value:
        return self._helper(
            self.size(self.graph.term_of(atom)), self._range(atom), self._value(atom)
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


def _holds(side: Model) -> Model:
    """The constraints of a disjunct."""
    if side.component("holds") is None:
        side.holds = pyo.ConstraintList()
    return side.holds


def _smooth_power(base: Value, exponent: float) -> Value:
    """A solver may put the base at 0, or a hair below, where a plain power has no derivative."""
    return (base**2 + 1e-60) ** (exponent / 2)
