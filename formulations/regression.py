"""A demand line fitted to one item's sales, or the reason why none can be trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from perishopt.formulations.items.columns import Array

FEWEST_OBSERVATIONS = 8
CONFIDENCE = 0.95
"""A slope is clearly negative if its two-sided interval at this level lies below zero."""

_SPARE_OBSERVATIONS = 5


class DemandLine(NamedTuple):
    demand_intercept: float
    price_sensitivity: float
    demand_intercept_se: float
    price_sensitivity_se: float
    r_squared: float
    observations: int


class Unfit(NamedTuple):
    reason: str
    slope: float = np.nan


def fit_line(price: Array, rate: Array, controls: Array) -> DemandLine | Unfit:
    """Least squares with HC3 standard errors. Controls are columns, and are held at their mean."""
    count = len(price)
    varying = controls[:, np.ptp(controls, axis=0) > 0]
    basis = _orthonormal_basis(np.column_stack([np.ones(count), varying - varying.mean(axis=0)]))
    freedom = count - basis.shape[1] - 1
    if count < FEWEST_OBSERVATIONS or freedom < _SPARE_OBSERVATIONS:
        needed = max(FEWEST_OBSERVATIONS, count - freedom + _SPARE_OBSERVATIONS)
        return Unfit(f"too little data: {count} observations, where {needed} are needed")
    if np.ptp(price) <= 1e-9 * price.mean():
        return Unfit(f"one price only ({price[0]:g})")
    # What the controls leave unexplained of price and sales determines the slope.
    moves, response = (x - basis @ (basis.T @ x) for x in (price, rate))
    spread = moves @ moves
    if spread <= 1e-10 * count * price.var():
        return Unfit("the price moves only together with the controls")

    slope = float(moves @ response / spread)
    residual = response - slope * moves
    control_leverage = (basis**2).sum(axis=1)
    room = 1 - control_leverage - moves**2 / spread
    if ((room < 1e-9) & (control_leverage < 1 - 1e-9)).any():
        return Unfit("the slope rests on a single observation", slope)
    weights = np.stack([1 / count - price.mean() * moves / spread, moves / spread])
    intercept_se, slope_se = np.sqrt(
        ((weights * residual / np.maximum(room, 1e-9)) ** 2).sum(axis=1)
    )
    margin = stdtrit(freedom, (1 + CONFIDENCE) / 2) * slope_se
    if slope + margin >= -1e-9 * np.abs(rate).mean() / price.mean():
        return Unfit(f"the slope is not clearly negative ({slope:.3g} ± {margin:.3g})", slope)
    if rate.mean() <= 0:
        return Unfit("returns outweigh sales", slope)
    r_squared = 1 - residual @ residual / (count * rate.var())
    intercept = rate.mean() - slope * price.mean()
    return DemandLine(intercept, -slope, intercept_se, slope_se, r_squared, count)


def _orthonormal_basis(columns: Array) -> Array:
    """Of the space that the columns span; a control that repeats others drops out."""
    norms = np.linalg.norm(columns, axis=0)
    vectors, sizes, _ = np.linalg.svd(columns / norms, full_matrices=False)
    basis: Array = vectors[:, sizes > 1e-9]
    return basis
