"""How demand varies over the week."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.fields.values import Array, Mask, Rows

_MEMORY = 90.0  # days after which a sale counts 1/e
_DOUBT = 9.0  # variances that a pattern must show before any of it is believed


def weekday_factors(demand: Array, counts: Mask, weekdays: Rows, skipped: Mask) -> Array:
    """[weekday, item], with a mean of 1. An item keeps the shop's, as far as its own are unclear.

    `demand` and `counts`, the ordinary days on sale, are [day, item]. So is `skipped`: a run of
    holidays on one weekday does not show that the shop now closes on it.
    """
    days = np.equal.outer(np.arange(7), weekdays)
    recent = days * np.exp((np.arange(len(demand)) - len(demand)) / _MEMORY)
    any_open = np.asarray((counts | skipped).any(axis=1))
    opened = recent @ any_open / np.maximum(recent.sum(axis=1), 1e-300)
    trading = (opened > 0.15 * opened.max()) | (days.sum(axis=1) < 2)
    lately = days[:, -28:] @ any_open[-28:].astype(int)
    if len(demand) >= 28 and lately.max() == 4:  # a shop may change its days
        trading = (lately >= 3) | (trading & (lately > 0))
    counts = counts & trading[weekdays, None]
    demand = demand * counts

    usual = _around(demand) / np.maximum(_around(counts * 1.0), 1) * counts
    # Large items are steadier, but must not drown the others.
    weights = 1 / np.sqrt(np.maximum(usual.sum(axis=0) / np.maximum(counts.sum(axis=0), 1), 1e-300))
    flat = (trading * 1.0)[:, None]
    shop = _shrunk(demand @ weights[:, None], usual @ weights[:, None], flat, recent, weekdays)
    factors = _shrunk(demand, usual, shop, recent, weekdays)
    return np.asarray(factors / np.maximum(factors.mean(axis=0), 1e-300))


def _around(values: Array) -> Array:
    """The sum of each day and the three on either side."""
    sums = np.cumsum(np.pad(values, ((4, 3), (0, 0))), axis=0)
    return np.maximum(sums[7:] - sums[:-7], 0.0)


def _shrunk(demand: Array, usual: Array, prior: Array, recent: Array, weekdays: Rows) -> Array:
    """The ratios of demand to its usual level, moved towards the prior as James and Stein do."""
    total = recent @ usual
    seen = total > 0
    ratios = np.where(seen, recent @ demand / np.maximum(total, 1e-300), prior)
    squares = (demand - ratios[weekdays] * usual) ** 2
    count = (usual > 0).sum(axis=0)
    variances = (recent**2 @ squares) / np.maximum(total**2, 1e-300)
    noise = variances.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    noise *= count / np.maximum(count - 7, 1e-9)
    signal = ((ratios - prior) ** 2).sum(axis=0)
    trust = np.clip(1 - _DOUBT * noise / np.maximum(signal, 1e-300), 0, 1) * (count >= 12)
    return np.asarray(prior + trust * (ratios - prior))
