"""A demand curve fitted to one item's sales, or the reason why none can be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.shop.estimation.censoring import beyond

FEWEST_OBSERVATIONS = 8
CONFIDENCE = 0.95
"""A slope is clear if its two-sided interval at this level does not reach zero."""

_SPARE_OBSERVATIONS = 5
_KNOT_DAYS = 56


class Observations(NamedTuple):
    price: Array
    rate: Array
    controls: Array
    """A column for each. The curve holds them at their means."""
    sold_out: Mask
    """Where demand was at least the rate."""
    dates: Array | None = None
    """Day numbers, in order. With them, weekdays, trend and season are taken out."""


class Curve(NamedTuple):
    demand_intercept: float
    price_sensitivity: float
    demand_intercept_se: float
    price_sensitivity_se: float
    r_squared: float
    observations: int
    margin: float
    """Half the width of the interval for the slope."""
    controls: Array
    """Their effect on each observation, in logarithms unless the curve is a line."""

    @property
    def direction(self) -> int:
        """-1 if sales clearly fall with the price, 1 if they clearly rise, else 0."""
        is_clear = bool(abs(self.price_sensitivity) > self.margin)
        return -int(np.sign(self.price_sensitivity)) * is_clear


class Unfit(NamedTuple):
    reason: str
    slope: float = np.nan


def fit_curve(seen: Observations, curve: str = "linear") -> Curve | Unfit:
    """Least squares for a line, and Poisson quasi-likelihood for the curves that never reach 0.

    The errors are HC3, and with dates Newey and West's, which allow for correlation over time.
    """
    count, is_line = len(seen.price), curve == "linear"
    own = _orthonormal_basis(seen.controls - seen.controls.mean(axis=0))
    others = (
        own if seen.dates is None else _orthonormal_basis(np.hstack([own, _calendar(seen.dates)]))
    )
    others = np.column_stack([np.full(count, count**-0.5), others])
    freedom = int((~seen.sold_out).sum()) - others.shape[1] - 1
    if count < FEWEST_OBSERVATIONS or freedom < _SPARE_OBSERVATIONS:
        needed = max(FEWEST_OBSERVATIONS, count - freedom + _SPARE_OBSERVATIONS)
        return Unfit(f"too little data: {count} observations, where {needed} are needed")
    if np.ptp(seen.price) <= 1e-9 * seen.price.mean():
        return Unfit(f"one price only ({seen.price[0]:g})")
    price = np.log(seen.price) if curve == "isoelastic" else seen.price
    scaled = (price - price.mean()) / np.linalg.norm(price - price.mean())
    moves = scaled - others @ np.linalg.lstsq(others, scaled)[0]
    if moves @ moves <= 1e-10:
        by = "the controls" if seen.dates is None else "the calendar or the controls"
        return Unfit(f"the price moves only together with {by}")
    if not is_line and not (seen.rate > 0).any():
        return Unfit("returns outweigh sales")

    design = np.column_stack([others, scaled])
    coefficients, expected, weights, residual = _estimate(design, seen, is_line)
    inverse = np.linalg.pinv(design.T @ (weights[:, None] * design), 1e-13, True)
    influence = inverse @ (design.T * weights)
    room = 1 - (design.T * influence).sum(axis=0)
    to_slope = 1 / np.linalg.norm(price - price.mean())
    slope = float(coefficients[-1] * to_slope)
    alone = room < 1e-9
    if (alone & (np.abs(influence[-1]) > 1e-6 * np.abs(influence[-1]).max())).any():
        return Unfit("the slope rests on a single observation", slope)

    of_slope = influence[-1] * to_slope
    of_intercept = influence[0] * count**-0.5 - price.mean() * of_slope
    lags = 0 if seen.dates is None else math.ceil(math.sqrt(count))
    intercept_se, slope_se = (
        _error(w * residual / np.maximum(room, 1e-9), lags) for w in (of_intercept, of_slope)
    )
    if lags:  # an error from so many lags is itself uncertain
        freedom = min(freedom, math.ceil(1.5 * count / lags))
    margin = stdtrit(freedom, (1 + CONFIDENCE) / 2) * slope_se
    margin += 1e-9 * (np.abs(seen.rate).mean() if is_line else 1) / np.abs(price).mean()
    intercept = float(coefficients[0] * count**-0.5 - slope * price.mean())
    if not is_line:
        intercept_se *= (intercept := math.exp(min(intercept, 700)))
    missed = (seen.rate - expected)[~seen.sold_out]
    variation = max(len(missed) * seen.rate[~seen.sold_out].var(), 1e-300)
    r_squared = 1 - float(missed @ missed) / variation
    effects = _effects_of(own, seen, others @ coefficients[:-1])
    return Curve(intercept, -slope, intercept_se, slope_se, r_squared, count, margin, effects)


def control_effects(seen: Observations) -> Array:
    """The logarithm of what the controls add to each observation, with the price left aside.

    A control that only repeats the calendar, such as an offer on every Friday, adds nothing.
    """
    count = len(seen.rate)
    rest = np.ones((count, 1))
    if seen.dates is not None:
        rest = np.hstack([rest, _calendar(seen.dates)])
    apart = seen.controls - rest @ np.linalg.lstsq(rest, seen.controls)[0]
    controls = seen.controls[:, np.abs(apart).max(axis=0) > 1e-6 * np.ptp(seen.controls, axis=0)]
    own = _orthonormal_basis(controls - controls.mean(axis=0))
    design = np.column_stack([np.ones(count), _orthonormal_basis(np.hstack([own, rest]))])
    freedom = (~seen.sold_out).sum() - design.shape[1]
    if not own.size or freedom < _SPARE_OBSERVATIONS or not (seen.rate > 0).any():
        return np.zeros(count)
    return _effects_of(own, seen, design @ _estimate(design, seen, False)[0])


def _estimate(
    design: Array, seen: Observations, is_line: bool
) -> tuple[Array, Array, Array, Array]:
    """Reweighted least squares: the coefficients, the fitted rates, and the working weights and
    residuals. A sold-out day counts as Tobit's model has it, the less the more it leaves open.
    """
    rate, out = seen.rate if is_line else np.maximum(seen.rate, 0.0), seen.sold_out
    expected = rate if is_line else (rate + rate.mean()) / 2
    predictor = expected if is_line else np.log(expected)
    dispersion, gain, residual = np.nan, np.where(out, 0.01, 1.0), rate - expected
    for _ in range(60):
        variance = np.ones(len(rate)) if is_line else expected
        weights, working = gain * variance, residual / (gain * variance)
        weighted = design.T * weights
        coefficients = np.linalg.lstsq(weighted @ design, weighted @ (predictor + working))[0]
        step = design @ coefficients - predictor
        predictor = predictor + step
        expected = predictor if is_line else np.exp(predictor := np.clip(predictor, -30, 60))
        residual, variance = rate - expected, np.ones(len(rate)) if is_line else expected
        if out.any():
            squares = (residual**2 / variance)[~out].sum()
            dispersion = max(squares / (~out).sum(), 1e-12) if np.isnan(dispersion) else dispersion
            spread = np.sqrt(dispersion * variance[out])
            mean, left = beyond(residual[out] / spread)
            residual[out], gain[out] = mean * spread, np.maximum(1 - left, 1e-9)
            total = squares + dispersion * (mean**2 + left).sum()
            dispersion = max(total / max(len(rate) - design.shape[1], 1), 1e-12)
        elif is_line:
            break
        if np.abs(step * variance).max() <= 1e-7 * np.abs(rate).mean():
            break
    return coefficients, expected, gain * variance, residual / (gain * variance)


def _error(scores: Array, lags: int) -> float:
    """Sums over a moving window give Bartlett's weights."""
    sums = np.convolve(scores, np.ones(lags + 1))
    return math.sqrt(sums @ sums / (lags + 1))


def _calendar(dates: Array) -> Array:
    """Weekdays about their mean, and a trend that may bend every eight weeks, about its end."""
    bends = min(round(np.ptp(dates) / _KNOT_DAYS), len(dates) // 12)
    knots = np.quantile(dates, np.linspace(0, 1, max(bends, 1 + (len(dates) >= 36)) + 1))
    trend = np.column_stack([np.interp(dates, knots, peak) for peak in np.eye(len(knots))])
    weekdays = np.equal.outer(dates % 7, np.arange(7)).astype(float)
    if len(dates) < 21 or np.median(np.diff(dates)) >= 7:
        weekdays = weekdays[:, :0]
    return np.hstack([trend - trend[-1], weekdays - weekdays.mean(axis=0)])


def _effects_of(controls: Array, seen: Observations, predictor: Array) -> Array:
    if not controls.size:
        return np.zeros(len(predictor))
    rest = [np.ones((len(predictor), 1)), *([] if seen.dates is None else [_calendar(seen.dates)])]
    coefficients = np.linalg.lstsq(np.hstack([controls, *rest]), predictor)[0]
    return np.asarray(controls @ coefficients[: controls.shape[1]])


def _orthonormal_basis(columns: Array) -> Array:
    """Of the space that the columns span; one that is constant or repeats others drops out."""
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    if not columns.size:
        return columns
    normalised = columns / np.linalg.norm(columns, axis=0)
    vectors, sizes, _ = np.linalg.svd(normalised, full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-9])
