"""Convolutions of exponentials as smooth Pyomo expressions."""

from __future__ import annotations

import math

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from perishopt.formulations.economics.exponentials import Value
from perishopt.formulations.errors import InputError

_SERIES_SPREAD = 0.1
_SERIES_ERROR = 1e-15


def convolve_expression(length: Value, *rates: float) -> Value:
    """The convolution, valid within the present bounds of `length`.

    The rates are known numbers, so the choice between a difference quotient and a series is made
    here, once. The solver sees only sums, products and exp, which global solvers can bound.
    """
    low, high = compute_bounds_on_expr(length)
    if low is None or high is None:
        raise InputError(f"the time {length} has no bounds: give its variables finite bounds")
    longest = max(abs(low), abs(high))
    return _convolve(length, longest, sorted(rates)) if longest else 0.0


def _convolve(length: Value, longest: float, rates: list[float]) -> Value:
    if len(rates) == 1:
        return pyo.exp(rates[0] * length) if rates[0] else 1.0
    spread = rates[-1] - rates[0]
    if spread * longest <= _SERIES_SPREAD:
        return _series(length, longest, rates)
    return (_convolve(length, longest, rates[1:]) - _convolve(length, longest, rates[:-1])) / spread


def _series(length: Value, longest: float, rates: list[float]) -> Value:
    order = len(rates) - 1
    centre = (rates[0] + rates[-1]) / 2
    offsets = [(rate - centre) * longest for rate in rates]
    degree = 0
    while offsets[-1] ** (degree + 1) / math.factorial(degree + 1) > _SERIES_ERROR:
        degree += 1
    # The complete homogeneous symmetric polynomials of the offsets.
    sums = [1.0] + [0.0] * degree
    for offset in offsets:
        for k in range(1, degree + 1):
            sums[k] += offset * sums[k - 1]
    fraction = length / longest
    polynomial: Value = 0.0
    for k in reversed(range(degree + 1)):
        polynomial = polynomial * fraction + sums[k] / math.factorial(k + order)
    return length**order * _convolve(length, longest, [centre]) * polynomial
