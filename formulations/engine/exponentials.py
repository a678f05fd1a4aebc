"""The one primitive behind every cash flow: a convolution of exponentials.

``convolve(t, p, q)`` is the integral of ``exp(p u + q (t - u))`` over ``0 <= u <= t``, and a third
rate convolves once more. That is ``t**n`` times the divided difference of exp at ``p t, q t, ...``,
so the order of the rates does not matter and equal rates are an ordinary case.
"""

from __future__ import annotations

import math

import numpy as np

from perishopt.formulations.fields.values import Array, Value

SATURATION = 500.0
"""Exponents stop here. Such a cost is ruinous but finite, and leaves room to multiply."""

# Below this spread of exponents the difference quotient loses more digits than the series drops.
_CLUSTERED = 0.01
# Changes no exponent but 0, where it makes expm1(x) / x exactly its limit, 1.
_TINY = 1e-300
_STEEP = 45.0  # an exponential this far below another is lost in rounding


def exp(x: Value) -> Value:
    if isinstance(x, np.ndarray):
        return np.exp(x if x.max(initial=0.0) <= SATURATION else np.minimum(x, SATURATION))
    return math.exp(min(x, SATURATION))


def convolve(length: Value, *rates: Value) -> Value:
    """Convolve two or more exponentials over `length`. Each may be a number or an array."""
    if len(rates) > 3:
        exponents = (rate * length for rate in rates)
        return length ** (len(rates) - 1) * divided_difference(*exponents)
    if np.ndarray not in map(type, (length, *rates)):
        return _of_floats(float(length), *rates)
    return _of_two(length, *rates) if len(rates) == 2 else _of_three(length, *rates)


def divided_difference(*points: Value) -> Value:
    """Of exp: the corner of the exponential of a bidiagonal matrix (Opitz's formula).

    It is scaled down, summed as a series and squared. Every term is positive, so none cancels.
    """
    table = np.stack(np.broadcast_arrays(*points), axis=-1).astype(float)
    count, low, top = len(points), table.min(axis=-1), table.max(axis=-1)
    spread = np.where(np.isfinite(top - low), top - low, np.nan)
    halvings = np.asarray(np.ceil(np.log2(np.fmax(spread, 0.25))) + 2)
    identity, share = np.eye(count), 0.5 ** halvings[..., None, None]
    small = ((table - low[..., None])[..., None] * identity + np.eye(count, k=1)) * share
    total = identity
    for order in range(count + 12, 0, -1):
        total = identity + small @ total / order
    total = total * np.exp(-spread[..., None, None] * share)
    for done in range(int(halvings.max(initial=0))):
        total = np.where(done < halvings[..., None, None], total @ total, total)
    return (np.exp(np.minimum(top, SATURATION)) * total[..., 0, -1])[()]


def _of_floats(length: float, *rates: float) -> float:
    def slope(x: float) -> float:
        return math.expm1(x) / x if x else 1.0

    *lower, top = sorted(rate * length for rate in rates)
    scale: float = exp(top) * length
    if len(lower) == 1:
        return scale * slope(lower[0] - top)
    far, near = lower[0] - top, lower[1] - top
    if far > -_CLUSTERED:
        return scale * length * float(_clustered(near, far))
    return scale * length * (math.exp(near) * slope(far - near) - slope(near)) / far


def _of_two(length: Value, p: Value, q: Value) -> Value:
    if isinstance(q, float) and not q:
        return length * _slope(np.minimum(p * length, SATURATION))
    return length * exp(np.maximum(p, q) * length) * _slope(-np.abs(p - q) * length)


def _of_three(length: Value, p: Value, q: Value, r: Value) -> Value:
    high, low = np.maximum(p, q), np.minimum(p, q)
    middle, top = np.maximum(low, np.minimum(high, r)), np.maximum(high, r)
    up = np.atleast_1d((top - middle) * length)
    down = np.atleast_1d((np.minimum(low, r) - middle) * length)
    spread, centre = up - down, middle * length
    difference = _slope(np.minimum(up, _STEEP)) - _slope(down)
    difference /= spread + _TINY
    close = np.flatnonzero((spread < _CLUSTERED) & (length != 0))
    if close.size:
        difference.put(close, _clustered(up.take(close), down.take(close)))
    if (steep := up > _STEEP).any():  # only the top exponent counts, and it must be factored out
        difference = np.where(steep, 1 / np.maximum(up * spread, 1.0), difference)
        centre = np.where(steep, top * length, centre)
    return length * length * exp(centre) * difference


def _slope(x: Array) -> Array:
    """The divided difference of exp at 0 and x."""
    x = x - _TINY
    return np.expm1(x) / x


def _clustered(x: Value, y: Value) -> Value:
    """The divided difference of exp at 0, x and y, by its series about their mean."""
    mean = (x + y) / 3
    second = (x * x - x * y + y * y) / 3
    third = mean * (x - mean) * (mean - y)
    return exp(mean) * (0.5 + second / 24 + third / 120 + second * second / 720)
