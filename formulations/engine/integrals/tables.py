"""Functions that cannot be recorded, such as one with an `if`, as tables of polynomial pieces."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.graph.nodes import Node
from perishopt.formulations.fields.values import Array

MOST_PIECES = 2000

_PROBES = chebyshev.chebpts2(49)
_BASIS = polynomial.polyvander(_PROBES, 11)
_FIT = np.linalg.pinv(_BASIS)
_SMOOTH, _NARROWEST = 1e-10, 1e-13


class Table(NamedTuple):
    knots: Array
    coefficients: Array
    """A row for each piece, of a polynomial in a variable that runs from -1 to 1 across it."""

    @staticmethod
    def through(times: Array, values: Array) -> Table:
        """Linear between the points, and level before the first and after the last."""
        knots = np.concatenate([[times[0] - 1], times, [times[-1] + 1]])
        values = np.concatenate([values[:1], values, values[-1:]])
        return Table(knots, np.column_stack([values[1:] + values[:-1], np.diff(values)]) / 2)

    def __call__(self, time: Node) -> Node:
        numbers = np.concatenate([self.coefficients.shape, self.knots, self.coefficients.ravel()])
        tables = time.graph.tables
        place = next(
            (k for k, known in enumerate(tables) if np.array_equal(known, numbers, True)), None
        )
        if place is None:
            place = len(tables)
            tables.append(numbers)
        found = time.graph.apply(Op.TABLE, [time], place)
        values = polynomial.polyval(_PROBES, self.coefficients.T)
        found.atom.is_nonnegative = not (values < -1e-9 * abs(values).max(axis=1)[:, None]).any()
        return found


def tabulated(function: Callable[[Array], Array], edges: Array, size: float = 0.0) -> Table:
    """From the first edge to the last, or as far as `MOST_PIECES` reach. No piece spans an edge.

    Each reaches as far as a polynomial fits, which closes in on any kink or jump. Errors are
    measured against the values nearby, or against `size` if that is larger.
    """
    knots, rows, largest = [float(edges[0])], list[Array](), 0.0

    def fitted(start: float, end: float) -> tuple[Array, bool]:
        values = function(start + (end - start) * (_PROBES + 1) / 2)
        if not np.isfinite(values).all():
            return np.full(len(_FIT), math.nan), not np.isfinite(values).any()
        coefficients = _FIT @ values
        misfit = np.abs(_BASIS @ coefficients - values).max()
        return coefficients, bool(
            misfit <= _SMOOTH * max(np.abs(values).max(), size, 1e-3 * largest)
        )

    while knots[-1] < edges[-1] and len(rows) < MOST_PIECES:
        start = good = knots[-1]
        edge = end = float(edges[edges.searchsorted(start, "right")])
        coefficients, is_smooth = fitted(start, end)
        if not is_smooth:
            while end - good > _NARROWEST * edge:
                middle = (good + end) / 2
                tried, is_smooth = fitted(start, middle)
                if is_smooth:
                    good, coefficients = middle, tried
                else:
                    end = middle
            if good == start:  # it holds a kink or a jump, and is too narrow to matter
                coefficients = np.eye(len(_FIT))[0] * function(np.array([end]))[0]
        largest = float(np.fmax(largest, abs(coefficients[0])))
        knots.append(end)
        rows.append(coefficients)
    return Table(np.array(knots), np.array(rows))
