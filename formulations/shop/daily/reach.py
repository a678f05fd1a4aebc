"""Bounds on what any way of ordering can reach: a profit, and a fill rate."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.shop.daily.demand import most_sold
from perishopt.formulations.shop.daily.shop import Shop, days_to_next

_WEEK = np.arange(7)


def may_pay(shop: Shop) -> bool:
    """An order earns at most the margin on all the demand that comes while it is in date."""
    if not (shop.margin > 0 and shop.mean.any()):
        return False
    return bool(shop.margin * shop.mean.max() * shop.life > shop.order_cost)


def most_fill_rate(shop: Shop) -> float:
    """Until the next delivery day, at most one full shelf sells, and only while it is in date."""
    if not shop.mean.any():
        return 1.0
    if len(shop.fade) > 1:
        return _most_with_fading(shop)
    sold = 0.0
    for first in np.flatnonzero(shop.delivers):
        days = (first + _WEEK[: int(min(days_to_next(shop.delivers)[first], shop.life))]) % 7
        most = shop.mean[days].sum()
        if shop.room < np.inf:
            most = min(most, most_sold(shop.scale[days, 0], shop.cv[days], shop.whole, shop.room))
        sold += most
    return float(sold / shop.mean.sum())


def _most_with_fading(shop: Shop) -> float:
    """Demand then depends on which delivery days are used, so every round of them is tried."""
    starts = np.flatnonzero(shop.delivers)[:, None]
    means = shop.mean[(starts + _WEEK) % 7] * shop.fade.take(_WEEK, mode="clip")
    gaps = (starts.T - starts - 1) % 7  # less a day, from each delivery day to each
    wanted, in_date = (
        np.take_along_axis(x.cumsum(axis=1), gaps, axis=1)
        for x in (means, means * (shop.life > _WEEK))
    )
    low, high = 0.0, 1.0
    for _ in range(40):
        share = (low + high) / 2
        step = surplus = in_date - share * wanted
        for _ in starts:
            surplus = np.maximum(surplus, (surplus[:, :, None] + step).max(axis=1))
        low, high = (share, high) if surplus.diagonal().max() >= 0 else (low, share)
    return float(min(high, shop.room / wanted.min()) if wanted.min() else high)
