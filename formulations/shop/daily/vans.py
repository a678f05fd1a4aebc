"""A supplier's van under random demand: on which weekdays it comes, and how a list is filled."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily import special_days
from perishopt.formulations.shop.daily.calendar import Days
from perishopt.formulations.shop.daily.kernels import ARRIVED, ORDERS
from perishopt.formulations.shop.daily.morning import FARTHEST, Morning
from perishopt.formulations.shop.daily.shop import Shop, pace, weekday_mask
from perishopt.formulations.shop.daily.simulation import (
    OrderPolicy,
    Purpose,
    generator,
    profit_of,
    settling_days,
    simulate,
)

_LANES, _WEEKS = 128, 26
_STEPS = 12


class Week(NamedTuple):
    """What a supplier's items do with deliveries on some weekdays. All is per day."""

    profit: float
    """Before the cost of the deliveries. Minus infinity if an item cannot do with these days."""
    deliveries: float = 0.0
    bought: float = 0.0
    """At cost."""

    def merit(self, cost: float, minimum: float) -> tuple[float, float]:
        """A week whose average delivery reaches the `minimum` comes before any other."""
        if self.profit == -math.inf:
            return -math.inf, -math.inf
        short = max(minimum - self.bought / self.deliveries, 0.0) if self.deliveries else minimum
        return -short, self.profit - cost * self.deliveries


class Offer(NamedTuple):
    """Amounts that one line of a list could have. The first is 0, the second the item's own."""

    amounts: Array
    values: Array
    earnings: Array


def week_of(
    shops: Sequence[Shop], policies: Sequence[OrderPolicy], seed: int, surcharge: float = 0.0
) -> Week:
    """The items side by side, each with a demand of its own, and the same for any policy.

    The `surcharge` is a part of each order_cost that is not really paid.
    """
    settling = max(map(settling_days, shops))
    days = 7 * _WEEKS * min(math.ceil(max(map(pace, shops)) / 7), 8)
    comes, profit, bought = np.zeros((days, _LANES), bool), 0.0, 0.0
    streams = generator(seed, Purpose.JUDGING).spawn(len(shops))
    for shop, policy, random in zip(shops, policies, streams, strict=True):
        totals = simulate(shop, policy, random, settling + days, 1, _LANES)[settling:]
        comes |= totals[:, ARRIVED] > 0
        profit += profit_of(shop, totals).mean() + surcharge * totals[:, ORDERS].mean()
        bought += shop.unit_cost * totals[:, ARRIVED].mean()
    return Week(profit, comes.mean(), bought)


def best_weekdays(
    allowed: int, week_on: Callable[[int], Week], cost: float, minimum: float
) -> tuple[int, Week]:
    """A bit for each weekday. Days are taken away one by one, and then moved while that pays."""
    week_on = cache(week_on)

    def merit(days: int) -> tuple[float, float]:
        return week_on(days).merit(cost, minimum)

    best = days = allowed
    # Fewer days cannot raise the items' own profit, so they can save no more than the deliveries.
    while days.bit_count() > 1 and (0.0, week_on(days).profit) > merit(best):
        days = max(_without_one(days), key=merit)
        best = max(best, days, key=merit)
    while (moved := max([best, *_with_one_moved(best, allowed)], key=merit)) != best:
        best = moved
    return best, week_on(best)


def _without_one(days: int) -> list[int]:
    return [days & ~(1 << day) for day in range(7) if days >> day & 1]


def _with_one_moved(days: int, allowed: int) -> Iterator[int]:
    """To the day before or after."""
    for day in np.flatnonzero(weekday_mask(days)).tolist():
        for other in ((day - 1) % 7, (day + 1) % 7):
            if (allowed & ~days) >> other & 1:
                yield days & ~(1 << day) | 1 << other


def offer(
    shop: Shop, rule: OrderPolicy, morning: Morning, own: float, shortfall: float, seed: int
) -> Offer:
    """What each amount earns on simulated days, which last until it is sold or out of date."""
    more = np.empty(0)
    if shop.unit_cost > 0:
        step = shop.pack or 0.01
        most = max(math.ceil(shortfall / shop.unit_cost / step), 1)
        steps = np.union1d(np.geomspace(1, most, _STEPS), np.linspace(1, most, _STEPS))
        more = np.unique(np.maximum(own + step * np.ceil(steps - 1e-9), shop.least)).round(9)
    amounts, cycle = np.hstack([0.0, own, more]), min(math.ceil(pace(shop)), FARTHEST)
    count = shop.lead + int(min(shop.life, FARTHEST)) + cycle + 2
    days = Days(shop, morning.calendar, morning.day + 1, count)
    totals = special_days.simulated(days, rule, morning, amounts, count, seed, Purpose.TUNING)
    earned = profit_of(shop, totals.cumsum(axis=0)[-cycle:].mean(axis=0))
    earned = earned.reshape(len(amounts), -1).mean(axis=1)
    # Chance must not make a top-up look like a gain, or the list would grow past the minimum.
    earned[1:] = np.minimum.accumulate(earned[1:]) - 1e-6 * shop.unit_cost * (amounts[1:] - own)
    return Offer(amounts, amounts * shop.unit_cost, earned)


def topped_up(offers: Sequence[Offer], minimum: float) -> list[int] | None:
    """Each line's place among its amounts, in the best list that reaches the minimum."""
    from scipy import optimize, sparse

    values = np.hstack([each.values[1:] for each in offers])
    losses = np.hstack([each.earnings[1] - each.earnings[1:] for each in offers])
    one_each = sparse.block_diag([np.ones((1, len(each.amounts) - 1)) for each in offers])
    limits = [
        optimize.LinearConstraint(one_each, 1, 1),
        optimize.LinearConstraint(values[None], minimum * (1 - 1e-12), np.inf),
    ]
    found = optimize.milp(losses, constraints=limits, integrality=np.ones(len(losses)))
    if found.x is None:
        return None
    ends = np.cumsum([len(each.amounts) - 1 for each in offers])[:-1]
    return [1 + int(chosen.argmax()) for chosen in np.split(found.x, ends)]
