"""The elasticities of a shop's items, each shrunk towards the others'."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.fields.values import Array

_FEWEST_ITEMS = 4
_LEAST_SPREAD = 0.1


def shrunk(estimates: Array, errors: Array) -> Array:
    """Empirical Bayes, with DerSimonian and Laird's spread. NaN stays NaN.

    The unclear estimates count too: the clear ones alone would overstate how much prices matter.
    """
    known = np.isfinite(estimates + errors)
    if known.sum() < _FEWEST_ITEMS:
        return estimates
    values, noise = estimates[known], errors[known] ** 2
    weights = 1 / (noise + _LEAST_SPREAD**2)
    excess = weights @ (values - np.average(values, weights=weights)) ** 2 - (len(values) - 1)
    spread = _LEAST_SPREAD**2 + max(excess, 0) / (weights.sum() - weights @ weights / weights.sum())
    centre = np.average(values, weights=1 / (noise + spread))
    return np.asarray(centre + spread / (spread + errors**2) * (estimates - centre))
