"""Integrals on 20 fixed Gauss-Legendre nodes, which give smooth expressions too."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from perishopt.formulations.economics.exponentials import is_numeric
from perishopt.formulations.engine.graph.nodes import graph_of
from perishopt.formulations.fields.shapes import Shape
from perishopt.formulations.fields.values import Array, Value

_COUNT = 20


def _rule() -> tuple[Array, Array, Array]:
    """The nodes crowd towards 0 as cubes, where a Weibull decay is not smooth.

    Row k of the matrix integrates, up to node k, the polynomial through the values at all nodes.
    """
    nodes, weights = legendre.leggauss(_COUNT)
    integrals = legendre.legval(nodes, legendre.legint(np.eye(_COUNT), lbnd=-1)).T
    running = integrals @ np.linalg.inv(legendre.legvander(nodes, _COUNT - 1))
    roots = (nodes + 1) / 2
    stretch = 1.5 * roots**2
    return roots**3, weights * stretch, running * stretch


_NODES, _WEIGHTS, _RUNNING = _rule()


class Nodes:
    """Those from 0 to a length. Values at them are arrays, of numbers or of expressions."""

    def __init__(self, length: Value, shape: tuple[int, ...] | None) -> None:
        """`shape` is that of the items' numbers, or None for expressions."""
        self.length, self._in_numbers = length, shape is not None and is_numeric(length)
        if shape is not None and self._in_numbers:
            self._times = np.multiply.outer(_NODES, length + np.zeros(shape))
        else:
            self._times = [node * length for node in _NODES.tolist()]

    def of(self, function: Shape) -> Any:
        if self._in_numbers:
            return np.broadcast_to(function(self._times), np.shape(self._times))
        return np.fromiter(map(function, self._times), object, _COUNT)

    def integral(self, values: Any) -> Value:
        return self.length * self._weighted(_WEIGHTS, values)

    def nested(self, outer: Any, inner: Any) -> Value:
        """The integral of `outer` times the integral of `inner` so far."""
        sums = (self._weighted(row, inner) for row in _RUNNING)
        running = self._weighted(_RUNNING, inner) if self._in_numbers else np.fromiter(sums, object)
        return self.length * self.integral(outer * running)

    def _weighted(self, weights: Array, values: Any) -> Value:
        if self._in_numbers:  # not by BLAS, whose rounding would depend on an item's neighbours
            return sum(map(np.multiply.outer, weights.T, values))
        if graph := graph_of(*values):
            return graph.total(weights.tolist(), values)
        return sum(weight * value for weight, value in zip(weights.tolist(), values, strict=True))
