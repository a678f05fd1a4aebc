"""Each item's part of the deliveries."""

from __future__ import annotations

import math

import numpy as np

from perishopt.formulations.fields.values import Array, Rows

_LONGEST_PATTERN = 720_720  # the least number that 1 to 16 all divide


def delivery_shares(multiples: Rows, discount: float, interval: float) -> Array:
    """An equal part of each delivery that it is on, and of each that no item is on. They add to 1.

    The pattern repeats, so one round gives the same shares as all. A very long one is cut off.
    """
    kinds, places, counts = np.unique(multiples, return_inverse=True, return_counts=True)
    stocked = [(int(k), int(count)) for k, count in zip(kinds, counts, strict=True) if k]
    length = min(math.lcm(*(k for k, _ in stocked)), _LONGEST_PATTERN)
    on_board, exponents = np.zeros(length), -discount * interval * np.arange(length)
    for k, count in stocked:
        on_board[::k] += count
    values = np.exp(exponents - exponents.max())
    idle = values[on_board == 0].sum() / np.count_nonzero(multiples)
    shares = [(values[::k] / on_board[::k]).sum() + idle if k else 0.0 for k in kinds.tolist()]
    return np.asarray(np.array(shares)[places] / values.sum())
