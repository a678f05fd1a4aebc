"""Running averages with several memories, in which a spike counts only up to a ceiling."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.engine.compilation import compiled
from perishopt.formulations.fields.values import Array

BASE = 2
"""The memory that the ceiling follows."""

_RATES = np.array([0.7, 0.35, 0.15, 0.05, 0.015])
_SPIKE = 3.0  # mean deviations above the level, beyond which a day counts no further


def running_averages(values: Array, weights: Array) -> Array:
    """[memory, period, item], as of the end of each period. `values` are already weighted."""
    averages = np.empty((len(_RATES), *values.shape))
    sums, totals = np.zeros((2, values.shape[1], len(_RATES)))
    values, weights = (np.ascontiguousarray(each, float) for each in (values, weights))
    _follow(values, weights, _RATES, sums, totals, averages)
    return averages


@compiled
def _follow(
    values: Array, weights: Array, rates: Array, sums: Array, totals: Array, averages: Array
) -> None:
    for item in range(values.shape[1]):
        level = deviation = 0.0
        for period in range(len(values)):
            value, weight = values[period, item], weights[period, item]
            capped = value
            if totals[item, BASE + 1] > 10 and level > 1.5 * deviation > 0:  # a steady seller
                capped = min(value, (level + max(_SPIKE * deviation, level / 4)) * weight)
            deviation += 0.07 * (abs(value - level * weight) - deviation * weight)
            for k in range(len(rates)):
                keep = 1 - rates[k] if weight > 0 else 1.0
                sums[item, k] = keep * sums[item, k] + capped
                totals[item, k] = keep * totals[item, k] + weight
                averages[k, period, item] = sums[item, k] / max(totals[item, k], 1e-300)
            level = averages[BASE, period, item]
