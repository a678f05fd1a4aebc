"""When a shop was open, and when each item was on sale. Arrays are [period, item]."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import label, percentile_filter

from perishopt.formulations.fields.values import Array, Mask, Rows

SHORTEST_BREAK = 14  # days with no sale before a steady seller counts as off sale
_LONGEST_GAP = 60  # and before any item does
_GAPS_IN_A_BREAK = 8
_TRICKLE = 0.05  # of a quiet day's sales: a test of the till, or a sale to the staff
_BUSY = 8  # units a day


def open_days(sold: Array, sold_out: Mask, weekdays: Rows | None) -> Mask:
    """For one shop: a day with next to no sales is a closed day, unless chance explains that.

    A row of 0 and a missing row are alike. Before its first sale, a shop is closed.
    """
    active = (sold > 0) | sold_out
    trickles = _trickles(sold.sum(axis=1)) & ~sold_out.any(axis=1)
    active &= ~trickles[:, None]
    traded = np.asarray(active.any(axis=1))
    shut = ~np.logical_or.accumulate(traded) | trickles
    if not traded.any():
        return traded
    if weekdays is not None:
        shut |= _days_off(traded, ~shut, weekdays)
    shut |= _long_silences(traded, ~shut)
    empty = 1 - traded[~shut].mean()

    # The chance that each of the items then on sale sells nothing.
    until = active.copy()
    until[-1] |= active[traded][-SHORTEST_BREAK:].any(axis=0)
    span = np.logical_or.accumulate(active) & np.logical_or.accumulate(until[::-1])[::-1]
    usual = active[~shut].sum(axis=0) / np.maximum(span[~shut].sum(axis=0), 1)
    by_chance = np.exp(span @ np.log(np.maximum(1 - usual, 1e-9)))
    is_busy = empty < 0.2 and _chance_of_none(sold.sum(axis=1)[traded]) < empty / 4
    return np.asarray(traded | ~(shut | (by_chance < empty / 4) | is_busy))


def _trickles(totals: Array) -> Mask:
    quiet = np.zeros(len(totals))
    if (some := totals > 0).sum() >= SHORTEST_BREAK:
        quiet[some] = percentile_filter(totals[some], 25, size=29, mode="mirror")
    return totals < _TRICKLE * quiet


def _days_off(traded: Mask, counted: Mask, weekdays: Rows) -> Mask:
    """The weekdays with no sales, or hardly ever any in a shop that sells on all its other days."""
    days = np.equal.outer(np.arange(7), weekdays) & counted
    count, sales = days.sum(axis=1), (days & traded).sum(axis=1)
    rare = sales <= 0.15 * count
    others = (sales.sum() - sales) / np.maximum(count.sum() - count, 1)
    is_regular = sales[~rare].sum() >= 0.9 * count[~rare].sum() > 0
    return np.asarray((rare & ((sales == 0) | is_regular) & (count * others >= 2.5))[weekdays])


def _long_silences(traded: Mask, counted: Mask) -> Mask:
    """Runs of empty days that are most unlikely, in a shop that sells on most other days."""
    runs, _ = label(~traded[counted])
    lengths = np.bincount(runs)[runs] * (runs > 0)
    chance = ((runs > 0).sum() - lengths + 1) / (len(runs) - lengths + 2)
    silent = np.zeros(len(traded), bool)
    silent[counted] = (lengths >= 3) & (chance < 0.4) & (len(runs) * chance**lengths < 1e-3)
    return silent


def _chance_of_none(totals: Array) -> float:
    """For a negative binomial count like these. Small counts say too little, so it is then 1."""
    if np.median(totals) < _BUSY:
        return 1.0
    excess = max(totals.var() / totals.mean() - 1, 1e-6)
    return float((1 + excess) ** (-totals.mean() / excess))


def on_sale(active: Mask, trading: Mask, period_days: float) -> Mask:
    """From an item's first sale, except in breaks that are far longer than its usual gaps."""
    clock = np.cumsum(trading, axis=0)
    last = np.maximum.accumulate(np.where(active, clock, -np.inf))
    following = np.minimum.accumulate(np.where(active, clock, clock[-1] + 1)[::-1])[::-1]
    shortest = max(SHORTEST_BREAK / period_days, 3)
    gaps = np.minimum(clock[1:] - last[:-1], 2 * shortest)
    counted = active[1:] & np.isfinite(last[:-1])
    # One gap of a few days is added, for the items that have shown none.
    usual = (np.where(counted, gaps, 0).sum(axis=0) + shortest / 4) / (counted.sum(axis=0) + 1)
    longest = np.clip(_GAPS_IN_A_BREAK * usual, shortest, max(_LONGEST_GAP / period_days, 6))
    # After a shop's long closure, an item that has not come back soon is gone.
    periods = np.arange(len(active))[:, None]
    since = (periods - np.maximum.accumulate(np.where(active, periods, 0))) * period_days
    longest = np.where(since > max(_LONGEST_GAP, 6 * period_days), longest / 2, longest)
    return np.asarray(following - last - 1 <= longest)
