"""Convolutions of exponentials as smooth Pyomo expressions."""

from __future__ import annotations

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import ProductExpression

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Value

_CLUSTERED = 0.1  # exponents closer than this lose digits in a difference quotient
_ERROR = 1e-15


def exp_expression(x: Value) -> Value:
    """Pyomo keeps a factor of zero, and Xpress refuses the exp of one."""
    factor = x.arg(0) if isinstance(x, ProductExpression) else None
    return 1.0 if isinstance(factor, float) and not factor else pyo.exp(x)


def convolve_expression(length: Value, *rates: float) -> Value:
    """The convolution, valid within the present bounds of `length`.

    The rates are known numbers, so the choice between a difference quotient and a weighted mean is
    made here, once. The solver sees only sums, products and exp, which global solvers can bound.
    """
    low, high = compute_bounds_on_expr(length)
    if low is None or high is None:
        raise InputError(f"the time {length} has no bounds: give its variables finite bounds")
    longest = max(abs(low), abs(high))
    return _convolve(length, longest, sorted(rates)) if longest else 0.0


def _convolve(length: Value, longest: float, rates: list[float]) -> Value:
    if len(rates) == 1:
        return pyo.exp(rates[0] * length) if abs(rates[0]) * longest > _ERROR else 1.0
    spread = rates[-1] - rates[0]
    if spread * longest > _CLUSTERED:
        upper, lower = (_convolve(length, longest, part) for part in (rates[1:], rates[:-1]))
        return (upper - lower) / spread
    mean = sum(w * _convolve(length, longest, [rate]) for rate, w in _gauss_rule(rates, longest))
    return length * mean if len(rates) == 2 else length**2 * (mean / 2)


def _gauss_rule(rates: list[float], longest: float) -> list[tuple[float, float]]:
    """Rates and weights for the mean of exp(rate * t) over all mixtures of the given rates.

    That mean is the divided difference of exp, up to a factorial (the Hermite-Genocchi formula).
    Its series would be as exact, but has coefficients so small that Couenne takes them for noise.
    """
    centre, radius = (rates[0] + rates[-1]) / 2, (rates[-1] - rates[0]) / 2
    nodes = 1
    while 4 * (radius * longest / 2) ** (2 * nodes) / math.factorial(2 * nodes) > _ERROR:
        nodes += 1
    if nodes == 1:
        return [(sum(rates) / len(rates), 1.0)]
    # The moments of the mixtures, from the complete homogeneous polynomials of the offsets.
    sums = np.eye(2 * nodes)[0]
    for rate in rates:
        for k in range(1, 2 * nodes):
            sums[k] += (rate - centre) / radius * sums[k - 1]
    moments = sums / [math.comb(k + len(rates) - 1, k) for k in range(2 * nodes)]
    # Golub and Welsch: the nodes are the eigenvalues of the Jacobi matrix.
    powers = np.add.outer(range(nodes), range(nodes))
    inverse = np.linalg.inv(np.linalg.cholesky(moments[powers]))
    offsets, vectors = np.linalg.eigh(inverse @ moments[powers + 1] @ inverse.T)
    return list(zip((centre + radius * offsets).tolist(), (vectors[0] ** 2).tolist(), strict=True))
