"""Demand on a day that sold out, of which only a least value is known."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx

from perishopt.formulations.fields.values import Array, Mask

_WEIGHT = 0.1


def beyond(least: Array) -> tuple[Array, Array]:
    """The mean and the variance of a standard normal variable that is at least this."""
    least = np.maximum(least, -30.0)
    mean = math.sqrt(2 / math.pi) / erfcx(least / math.sqrt(2))
    return mean, np.clip(1 - mean * (mean - least), 0.0, 1.0)


def fill_in(sold: Array, exposure: Array, sold_out: Mask) -> tuple[Array, Array]:
    """Demand, with each sold-out day at its expectation given the days before, and its variance.

    The arrays are [day, item]. `exposure` is the day's demand for a level of 1.
    """
    demand, doubt = sold.copy(), np.zeros(sold.shape)
    sums, squares, weights = np.zeros((3, sold.shape[1]))
    for day, (out, factor) in enumerate(zip(sold_out, exposure, strict=True)):
        known = weights > 0
        level, spread = (x / np.maximum(weights, 1e-300) for x in (sums, squares))
        if (rows := out & known & (level * factor > 0)).any():
            expected = (level * factor)[rows]
            size = np.maximum(np.sqrt(spread * factor)[rows], 0.1 * expected)
            mean, left = beyond((sold[day, rows] - expected) / size)
            demand[day, rows], doubt[day, rows] = expected + size * mean, size**2 * left
        counts = (factor > 0) & (known | ~out | (sold[day] > 0))
        keep = np.where(counts, 1 - _WEIGHT, 1.0)
        missed = (demand[day] - level * factor) ** 2 + doubt[day]
        squares = keep * squares + counts * known * missed
        sums, weights = keep * sums + counts * demand[day], keep * weights + counts * factor
    return demand, doubt
