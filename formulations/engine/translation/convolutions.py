"""Convolutions of exponentials as smooth Pyomo expressions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.engine.gauss import gauss_rule
from perishopt.formulations.fields.values import Value

_CLUSTERED = 0.1  # exponents closer than this lose digits in a difference quotient
_ERROR = 1e-15


class _Rate(NamedTuple):
    low: float
    high: float
    value: Value


def convolve_expression(
    length: Value, *rates: Value, bounds: Sequence[tuple[float, float]]
) -> Value:
    """The convolution, valid within the `bounds` of `length` and the rates.

    The bounds decide, once, between a difference quotient and a weighted mean. The solver sees only
    sums, products and exp, which global solvers can bound.
    """
    lengths, *ends = bounds
    longest, bounded = max(map(abs, lengths)), zip(ends, rates, strict=True)
    return _convolve(length, longest, [_Rate(*end, r) for end, r in bounded]) if longest else 0.0


def _convolve(length: Value, longest: float, rates: list[_Rate]) -> Value:
    first, last = min(rates, key=lambda rate: rate.high), max(rates, key=lambda rate: rate.low)
    if len(rates) == 1:
        matters = max(-first.low, first.high) * longest > _ERROR
        return pyo.exp(first.value * length) if matters else 1.0

    def without(rate: _Rate, share: float = 1.0) -> Value:
        at = next(k for k, each in enumerate(rates) if each is rate)
        part = length if share == 1 else share * length
        return _convolve(part, share * longest, rates[:at] + rates[at + 1 :])

    if (last.low - first.high) * longest > _CLUSTERED:
        return (without(first) - without(last)) / (last.value - first.value)
    if varying := next((rate for rate in rates if not isinstance(rate.value, float | int)), None):
        # It may meet another rate, so the defining integral is taken, on enough nodes.
        spread = (max(r.high for r in rates) - min(r.low for r in rates)) * longest
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil(5 + 3 * min(spread, 200) ** 0.5))
        return length * sum(
            w * pyo.exp((1 - u) * varying.value * length) * without(varying, u)
            for u, w in zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True)
        )
    rule = _gauss_rule(sorted(rate.low for rate in rates), longest)
    mean = sum(w * _convolve(length, longest, [_Rate(rate, rate, rate)]) for rate, w in rule)
    order = len(rates) - 1
    return length * mean if order == 1 else length**order * (mean / math.factorial(order))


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


def convolve_on_nodes(length: Value, rates: Sequence[tuple[Value, int]], count: int) -> Value:
    """By Gauss's rule on its defining integrals, which holds wherever the rates move.

    Each rate comes with how often it occurs. There is one integral less than there are rates.
    """
    (rate, times), *others = rates

    def first(span: Value) -> Value:
        value = 1.0 if isinstance(rate, float) and not rate else pyo.exp(rate * span)
        return value if times == 1 else value * span ** (times - 1) / math.factorial(times - 1)

    if not others:
        return first(length)
    nodes, weights = gauss_rule(count)
    return length * sum(
        weight * first(share * length) * convolve_on_nodes((1 - share) * length, others, count)
        for share, weight in zip(nodes.tolist(), weights[-1].tolist(), strict=True)
    )
