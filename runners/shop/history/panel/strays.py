"""Rows whose date lies apart from the rest of a history, as a slip of the hand leaves them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.runners.shop.history.sources import Sources
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log

_FEWEST_DATES = 10
_MOST_DATES = 5  # stray ones, at either end
_WRONG_MONTH, _WRONG_YEAR = 27, 300  # days


def without_strays(sources: Sources) -> Sources:
    """Leaves them out, and names them. Each shop's history has its own two ends."""
    history, rows = sources.history, sources.history.rows
    if "date" not in rows:
        return sources
    dates, stray = rows["date"].to_numpy(), np.zeros(len(rows), bool)
    for at in rows.groupby(rows["name"].map(history.shops)).indices.values():
        stray[at] = _strays(dates[at])
    if not stray.any():
        return sources
    named = [
        f"{history.place(int(row))} ({iso(date)})"
        for row, date in rows.loc[stray, ["row", "date"]].to_numpy()[:_MOST_DATES]
    ]
    log.warning(
        "left out for a date far from all others: %s. If that is a slip, correct the date",
        "; ".join(named)
        + f" and {stray.sum() - len(named):,} more" * int(stray.sum() > len(named)),
    )
    return replace(sources, history=history._replace(rows=rows[~stray]))


def _strays(dates: Array) -> Mask:
    days, counts = np.unique(dates, return_counts=True)
    if len(days) < _FEWEST_DATES:
        return np.zeros(len(dates), bool)
    gaps = np.diff(days)
    early, late = _apart(gaps, counts), _apart(gaps[::-1], counts[::-1])
    return np.asarray((dates < days[early]) | (dates > days[-1 - late]))


def _apart(gaps: Array, counts: Rows) -> int:
    """How many of the first dates are strays, by the gap after each and its number of rows.

    A full day beyond a gap may be the other side of a holiday, so it takes a far longer gap.
    """
    usual = np.median(counts)
    for dates in range(min(_MOST_DATES, len(counts) // 5), 0, -1):
        gap, own = gaps[dates - 1], counts[:dates]
        long = float(np.quantile(gaps[dates:], 0.9, method="lower"))
        if own.max() < usual / 2:
            least = 2 * long
        elif own.max() == 1 and gaps[:dates].min() > long:
            least = max(_WRONG_MONTH, 5 * long)
        else:
            least = max(_WRONG_YEAR, 5 * long) if gaps[:dates].min() > long else np.inf
        if gap > least and own.sum() <= 0.2 * counts.sum():
            return dates
    return 0
