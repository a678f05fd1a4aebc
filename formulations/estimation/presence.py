"""When the shop was open, and when each item was on sale. Arrays are [period, item]."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.items.columns import Array, Mask, Rows

_SHORTEST_BREAK = 14  # days with no sale before a steady seller counts as off sale
_LONGEST_GAP = 60  # and before any item does
_GAPS_IN_A_BREAK = 8


def open_days(listed: Mask, sold: Array, weekdays: Rows | None) -> Mask:
    """A day with no row at all is a closed day, unless chance explains that."""
    is_open = np.asarray(listed.any(axis=1))
    shut = np.zeros(len(is_open), bool)
    for these in () if weekdays is None else np.equal.outer(np.arange(7), weekdays):
        if not is_open[these].any() and these.sum() * is_open[~these].mean() >= 2.5:
            shut |= these
    empty = 1 - is_open[~shut].mean()
    span = np.logical_or.accumulate(listed) & np.logical_or.accumulate(listed[::-1])[::-1]
    usual = listed.sum(axis=0) / np.maximum(span[~shut].sum(axis=0), 1)
    by_chance = np.exp(span @ np.log(np.maximum(1 - usual, 1e-9)))
    is_busy = empty < 0.2 and np.median(sold.sum(axis=1)[is_open]) >= 8
    return np.asarray(is_open | ~(shut | (by_chance < empty / 4) | is_busy))


def on_sale(active: Mask, is_open: Mask, period_days: float) -> Mask:
    """From an item's first sale, except in breaks that are far longer than its usual gaps."""
    clock = np.cumsum(is_open)[:, None]
    last = np.maximum.accumulate(np.where(active, clock, -np.inf))
    following = np.minimum.accumulate(np.where(active, clock, clock[-1] + 1)[::-1])[::-1]
    shortest = max(_SHORTEST_BREAK / period_days, 3)
    gaps = np.minimum(clock[1:] - last[:-1], 2 * shortest)
    counted = active[1:] & np.isfinite(last[:-1])
    # One gap of a few days is added, for the items that have shown none.
    usual = (np.where(counted, gaps, 0).sum(axis=0) + shortest / 4) / (counted.sum(axis=0) + 1)
    longest = np.clip(_GAPS_IN_A_BREAK * usual, shortest, max(_LONGEST_GAP / period_days, 6))
    return np.asarray(following - last - 1 <= longest)
