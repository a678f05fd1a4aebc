"""The simpler ways of ordering that a replay sets beside ours. They get only earlier days."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily.shop import Shop, days_to_next

_PROFILE_DAYS = 182
_WEIGHT = 0.25
_ERRORS = 60
_LARGEST_RATIO = 10.0  # the first sale after a break is any multiple of its forecast


class Smoothing(NamedTuple):
    week: Array
    """The forecast of the next seven days."""
    sold: Array
    """On the latest days, each of which was `expected` the day before."""
    expected: Array

    def safety_factor(self, share: float, days: int) -> float:
        """That quantile of the recent ratios of sales to their forecast, over so many days."""
        sold, expected = (
            np.convolve(x, np.ones(days), "valid") for x in (self.sold, self.expected)
        )
        ratios = (sold[expected > 0] / expected[expected > 0])[-_ERRORS:]
        return min(float(np.quantile(ratios, share)), _LARGEST_RATIO) if ratios.size else 1.0


def smoothed(sold: Array, all_sold: Array) -> Smoothing:
    """An item's smoothed level, times the weekday profile of all items. It needs a week of days."""
    sold, all_sold = sold[-_PROFILE_DAYS:], all_sold[-_PROFILE_DAYS:]
    weekdays = np.arange(-len(sold), 0) % 7  # 0 is that of the next day
    profile = np.bincount(weekdays, all_sold) / np.bincount(weekdays)
    profile *= np.bincount(weekdays, sold) > 0  # this item's shop may close when others open
    factors = profile[weekdays]
    is_open = factors > 0
    # Later days weigh more, so that running sums give the weighted means.
    weights = is_open / (1 - _WEIGHT) ** is_open.cumsum()
    sums = (weights * sold / np.where(is_open, factors, 1.0)).cumsum()
    level = sums / np.maximum(weights.cumsum(), 1.0)
    return Smoothing(level[-1] * profile, sold[1:], level[:-1] * factors[1:])


def as_newsvendor(shop: Shop, smoothing: Smoothing, weekday: int, stock: Array) -> float:
    """A quantile of the smoothed demand that the order covers, less what would be left for it."""
    if (short := shop.margin + shop.lost_sale_cost) <= 0:
        return 0.0
    days = _covered(shop, weekday)
    # A unit too many is wasted less often, the more deliveries it outlasts.
    over = (shop.unit_cost + shop.waste_cost) * (len(days) / shop.life) ** 2
    share = short / (short + max(over + shop.holding_cost * len(days), 0.0))
    level = smoothing.week[days].sum() * smoothing.safety_factor(share, len(days))
    return _up_to(shop, min(level, shop.room), smoothing.week, stock)


def as_last_week(shop: Shop, sold: Array, weekday: int, stock: Array) -> float:
    """Last week's sales on the weekdays that the order covers, less what would be left for them."""
    return _up_to(shop, sold[-7:][_covered(shop, weekday)].sum(), sold[-7:], stock)


def _covered(shop: Shop, weekday: int) -> list[int]:
    """The days that today's order is for, by their place in the week that starts today."""
    days = min(days_to_next(shop.delivers)[(weekday + shop.lead) % 7], shop.life)
    return [(shop.lead + day) % 7 for day in range(int(days))]


def _up_to(shop: Shop, level: float, week: Array, stock: Array) -> float:
    """The order that lifts the stock to this level on arrival, if the `week` sells as given."""
    left = stock.copy()
    for day in range(shop.lead):
        shelf = left[: shop.ages + day]
        shelf[:] = np.diff(np.maximum(np.cumsum(shelf) - week[day % 7], 0.0), prepend=0.0)
        left[day] *= not shop.expires
    amount = max(float(level - left.sum()), 0.0)
    packed = round(amount / shop.pack) * shop.pack if shop.pack else amount
    would_run_out = amount > left.sum()  # then even a large pack is better than none
    return max(packed, shop.least) if packed or would_run_out else 0.0
