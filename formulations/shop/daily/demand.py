"""The distribution of one day's demand: Poisson, or a gamma variable that may be rounded."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from perishopt.formulations.fields.values import Array

_TERMS = 24
_NEAR = 24
_NONE = 1e-12
_STEPS = 4096


def chances(scale: float, cv: float, most: int) -> Array:
    """The chance of each whole demand from 0 to `most`. The last stands for all from there on."""
    return -np.diff(_above(np.arange(most), scale, cv, True), prepend=1.0, append=0.0)


def most_sold(scales: Array, cvs: Array, whole: bool, stock: float) -> float:
    """What one stock sells in these days, on average. Where it is not exact it errs upwards."""
    if not stock:
        return 0.0
    steps = int(stock) if whole and stock <= _STEPS else _STEPS
    amounts, total = np.arange(steps) * (stock / steps), np.ones(1)
    for scale, cv in zip(scales, cvs, strict=True):
        day = -np.diff(_above(amounts, scale, cv, whole), prepend=1.0)
        total = np.convolve(total, day)[:steps]
    return float((1 - total.cumsum()).mean() * stock)


def _above(amounts: Any, scale: float, cv: float, whole: bool) -> Array:
    """The chance that demand exceeds each amount."""
    if scale <= 0:
        return np.zeros(len(amounts))
    if np.isnan(cv):
        return np.asarray(special.gammainc(np.floor(amounts + 1e-9) + 1, scale))
    edges = np.floor(amounts + 1e-9) + 0.5 if whole else amounts
    return np.asarray(special.gammaincc(cv**-2, edges / (scale * cv**2)))


def binomial(count: Any, hits: Any, chance: float) -> Array:
    """The chance of so many hits, which is 0 for more than `count`."""
    misses = np.maximum(count - hits, 0)
    ways = special.gammaln(count + 1) - special.gammaln(hits + 1) - special.gammaln(misses + 1)
    odds = np.exp(ways + special.xlogy(hits, chance) + special.xlog1py(misses, -chance))
    return np.where(hits <= count, odds, 0.0)


def scale_keeping_mean(means: Array, cv: float) -> Array:
    """The means of gamma variables that have the given means once they are rounded.

    `means` is [weekday, days since delivery]. Far from a delivery, they are interpolated.
    """
    near, far = means[:, :_NEAR], means[:, _NEAR:]
    if not far.any():
        return np.hstack([_scales(near, cv), far])
    nodes = np.geomspace(max(far[far > 0].min(), 1e-4 * far.max()), far.max(), _NEAR)
    scales, at_nodes = np.split(_scales(np.append(near, nodes), cv), [near.size])
    return np.hstack([scales.reshape(near.shape), far * np.interp(far, nodes, at_nodes / nodes)])


def _scales(means: Array, cv: float) -> Array:
    # Rounding is unbiased where the density is flat over a unit, and has no weight near 0.
    biased = (means > _NONE) & (means * min(cv, 0.01 / cv**2) < 1.5)
    wanted, which = np.unique(means[biased], return_inverse=True)
    scale, low, high = wanted.copy(), np.zeros(len(wanted)), wanted + 1.0
    rows = np.arange(len(wanted))
    for _ in range(80):  # Newton's method, with bisection where it would leave the bracket
        mean, slope = _rounded_mean(scale[rows], cv)
        kept = np.abs(mean / wanted[rows] - 1) > 1e-9
        rows, mean, slope = rows[kept], mean[kept], slope[kept]
        if not rows.size:
            break
        at, over = scale[rows], mean > wanted[rows]
        low[rows], high[rows] = np.where(over, low[rows], at), np.where(over, at, high[rows])
        with np.errstate(all="ignore"):
            step = at * (wanted[rows] / mean) ** (mean / (slope * at))
        inside = (low[rows] < step) & (step < high[rows])
        scale[rows] = np.where(inside, step, (low[rows] + high[rows]) / 2)
    result = means.copy()
    result[biased] = scale[which]
    return result


def _rounded_mean(scale: Array, cv: float) -> tuple[Array, Array]:
    """And its slope. Outside a window of units, the variable is taken as not rounded."""
    shape, size = cv**-2, scale * cv**2
    start = np.maximum(np.floor(scale) - _TERMS // 2, 0.0) * (cv < 0.15)
    edges = (start + np.arange(0.5, _TERMS)[:, None]) / size
    density = np.exp(shape * np.log(edges) - edges - special.gammaln(shape))
    mean = scale + special.gammaincc(shape, edges).sum(axis=0)
    slope = 1 + density.sum(axis=0) / scale
    for sign, end in ((-1, start), (1, start + _TERMS)):
        share = special.gammaincc(shape + 1, end / size)
        mean += sign * (scale * share - end * special.gammaincc(shape, end / size))
        slope += sign * share
    edge = (start + _TERMS) / size  # the first term of Euler and Maclaurin for what lies beyond
    density = np.exp((shape - 1) * np.log(edge) - edge - special.gammaln(shape))
    return mean - density / (24 * size), slope
