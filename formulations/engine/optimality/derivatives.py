"""Exact first and second derivatives of a graph at one point, by the chain rule."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.exponentials import divided_difference
from perishopt.formulations.engine.graph.atoms import Atom, Op

_NEARLY_ZERO = 1e-60  # stands for 0 under a fractional power, whose slope there may be infinite


class Jet(NamedTuple):
    value: float
    gradient: Any
    hessian: Any


class Derivatives:
    """By the variables in `columns`. Only the option that holds is followed at each case."""

    def __init__(
        self, point: Any, columns: Sequence[int], sides: Mapping[Atom, int] | None = None
    ) -> None:
        """`sides` chooses the option for some selectors, which gives one-sided derivatives."""
        self._point, self._columns, self._sides = point, np.array(columns, int), sides or {}
        self._known: dict[Atom, Jet] = {}
        self.selectors: dict[Atom, Jet] = {}
        """Of the cases that were met."""
        self.residuals: dict[int, Jet] = {}
        """Of the roots that were met, by column. A root is a variable that keeps this at 0."""

    def __call__(self, atom: Atom) -> Jet:
        if atom not in self._known:
            self._known[atom] = self._found(atom)
        return self._known[atom]

    def _found(self, atom: Atom) -> Jet:
        size, op = len(self._columns), atom.op
        if op is Op.VARIABLE:
            unit = 1.0 * (self._columns == atom.constant)
            return Jet(self._point[int(atom.constant)], unit, np.zeros((size, size)))
        if op is Op.CASE:
            selector, *options = atom.args
            self.selectors[selector] = at = self(selector)
            natural = math.ceil(min(at.value, len(options) - 1)) if at.value > 0 else 0
            return self(options[self._sides.get(selector, natural)])
        if op is Op.ROOT:
            self.residuals[int(atom.args[0].constant)] = self(atom.args[1])
        if op in (Op.ROOT, Op.CONVOLUTION, Op.NOT_NEGATIVE):
            return self(atom.args[0])
        args = [self(arg) for arg in atom.args]
        slopes = np.reshape([arg.gradient for arg in args], (len(args), size))
        curves = np.reshape([arg.hessian for arg in args], (len(args), size, size))
        value, first, second = _partials(atom, np.array([arg.value for arg in args]))
        return Jet(
            value, first @ slopes, np.tensordot(first, curves, 1) + slopes.T @ second @ slopes
        )


def _partials(atom: Atom, x: Any) -> Jet:
    """Of one operation, by its own arguments."""
    if atom.op is Op.SUM:
        weights = np.array(atom.weights)
        return Jet(atom.constant + weights @ x, weights, np.zeros((len(x), len(x))))
    if atom.op is Op.PRODUCT:
        return Jet(x[0] * x[1], x[::-1], 1 - np.eye(2))
    if atom.op is Op.MAGNITUDE:
        return Jet(abs(x[0]), np.sign(x), np.zeros((1, 1)))
    if atom.op is Op.LOG:
        return Jet(np.log(x[0]), 1 / x, np.diag(-1 / x**2))
    if atom.op is Op.EXP:
        # A divided difference's derivative by a node is the difference with that node repeated.
        second = np.empty((len(x), len(x)))
        for i, j in itertools.combinations_with_replacement(range(len(x)), 2):
            second[i, j] = second[j, i] = (1 + (i == j)) * divided_difference(*x, x[i], x[j])
        return Jet(
            divided_difference(*x), np.array([divided_difference(*x, node) for node in x]), second
        )
    power = atom.constant
    base = np.maximum(x, _NEARLY_ZERO) if power % 1 else x
    slope, curve = power * base ** (power - 1), power * (power - 1) * base ** (power - 2)
    return Jet(base[0] ** power, slope, np.diag(curve))
