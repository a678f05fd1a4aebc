"""Days that are not ordinary: their demand, and a weekly rule that is stretched to meet it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.shop.daily.policies import Mixture, Rule
from perishopt.formulations.shop.daily.shop import Shop, pace, spread_of
from perishopt.formulations.shop.daily.simulation import OrderPolicy

_LONGEST_COVER = 400


class Calendar(NamedTuple):
    """By the ordinal of the date."""

    factors: Mapping[int, float] = {}
    """On the weekday's demand. With 0 the shop is closed, and takes no delivery."""
    cv: float = math.nan
    """The item's `demand_cv`."""
    expected: Mapping[int, float] = {}
    """A forecast of the demand itself. It gives way only to a closure."""

    @staticmethod
    def of(items: Items, row: int) -> Calendar:
        words = items.fields["demand_on"].words
        assert words
        return Calendar(words.meaning(items.demand_on[row]), float(items.demand_cv[row]))

    def is_closed(self, date: int) -> bool:
        return self.factors.get(date) == 0

    def mean(self, shop: Shop, date: int) -> float:
        usual = shop.mean[(date - 1) % 7] * self.factors.get(date, 1.0)
        return 0.0 if self.is_closed(date) else float(self.expected.get(date, usual))

    def odd_dates(self, shop: Shop, dates: range) -> list[int]:
        return [
            date
            for date in dates
            if (date in self.factors or date in self.expected)
            and (
                not math.isclose(self.mean(shop, date), shop.mean[(date - 1) % 7])
                or (self.is_closed(date) and shop.delivers[(date - 1) % 7])
            )
        ]


class Days:
    """So many days from a date on, each as a shop and a rule that the kernels can run."""

    def __init__(self, shop: Shop, calendar: Calendar, first: int, count: int) -> None:
        self.shop, self.cycle = shop, round(pace(shop))
        self.reach = int(min(shop.life, self.cycle + 28, _LONGEST_COVER))
        dates = range(first, first + count + shop.lead + self.reach + 7)
        self.weekdays = (np.array(dates) - 1) % 7
        self.mean = np.array([calendar.mean(shop, date) for date in dates])
        self.cv, self.scale = spread_of(self.mean, calendar.cv, shop.fade, shop.whole)
        self.variance = self.mean if shop.is_poisson else (self.cv * self.mean) ** 2
        self.delivers = shop.delivers[self.weekdays] & ~np.array([*map(calendar.is_closed, dates)])

    def shop_on(self, day: int) -> Shop:
        """Its week is the seven days from this one."""
        week = day + (np.arange(7) - self.weekdays[day]) % 7
        return self.shop._replace(mean=self.mean[week], cv=self.cv[week], scale=self.scale[week])

    def policy_on(self, day: int, policy: OrderPolicy) -> OrderPolicy:
        """Each level keeps its safety, in standard deviations of the demand that it is for."""
        if isinstance(policy, Mixture):
            generous, thrifty = (self._rule_on(day, part) for part in policy[:2])
            return Mixture(generous, thrifty, policy.share)
        return self._rule_on(day, policy)

    def _rule_on(self, day: int, policy: OrderPolicy) -> Rule:
        assert isinstance(policy, Rule)
        shop, arrival = self.shop, day + self.shop.lead
        usual = ((policy.triggers >= 0) & shop.delivers)[self.weekdays]
        # A delivery that a closure prevents comes on the next day that is possible.
        stands_for = np.where(usual & self.delivers, np.arange(len(usual)), -1)
        for missed in np.flatnonzero(usual & ~self.delivers):
            later = missed + self.delivers[missed:].argmax()
            if self.delivers[later] and stands_for[later] < 0:
                stands_for[later] = missed
        level, trigger = 0.0, -1.0
        if (like := int(stands_for[arrival])) >= 0:
            weekday, means = self.weekdays[like], shop.mean[self.weekdays]
            was = self._need(like, usual, means, shop.variance[self.weekdays])
            now = self._need(arrival, stands_for >= 0, self.mean, self.variance)
            if now[0, 0]:
                old = np.array([policy.levels[weekday], policy.triggers[weekday]])
                level, trigger = _moved(old, was, now)
        return policy._replace(levels=np.full(7, level), triggers=np.full(7, trigger))

    def _need(self, arrival: int, used: Mask, mean: Array, variance: Array) -> Array:
        """The mean and standard deviation: for the whole order, and until the next delivery."""
        later = np.flatnonzero(used[arrival + 1 : arrival + self.reach]) + 1
        ends = [min([*later[later >= days], self.reach]) for days in (self.cycle, 1)]
        # Stock that can outlast the lead time also buffers the demand of those days.
        start = max(arrival - int(min(self.shop.lead, self.shop.life - 1)), 0)
        return np.array(
            [
                (mean[arrival : arrival + end].sum(), variance[start : arrival + end].sum() ** 0.5)
                for end in ends
            ]
        ).T


def _moved(amounts: Array, was: Array, now: Array) -> Array:
    """From one mean and standard deviation to another."""
    ratio = np.divide(now[1], was[1], out=np.ones(amounts.shape), where=was[1] > 0)
    moved = now[0] + (np.where(np.isinf(amounts), 0.0, amounts) - was[0]) * ratio
    return np.where(np.isinf(amounts), amounts, np.maximum(moved, 0.0))


def refitted(rule: Rule, tuned_for: Shop, shop: Shop) -> Rule:
    """A rule for a demand that has changed a little, with the safety that it was tuned to."""
    used = (rule.triggers >= 0) & shop.delivers
    week, life = np.arange(7)[:, None], int(min(shop.life, _LONGEST_COVER))
    before, cycle = min(shop.lead, life - 1), round(pace(tuned_for))
    ahead = np.arange(-before, min(life, cycle + 7))
    days, needs = (week + ahead) % 7, []
    within = np.array([(used[days] & (ahead >= n)).cumsum(axis=1) == 0 for n in (cycle, 1)])
    for each in (tuned_for, shop):
        mean, variance = each.mean[days] * (ahead >= 0), each.variance[days]
        needs.append(
            np.array([(within * mean).sum(axis=2), (within * variance).sum(axis=2) ** 0.5])
        )
    old = np.array([rule.levels, rule.triggers])
    levels, triggers = np.where(used, _moved(old, *needs), old)
    return rule._replace(levels=levels, triggers=triggers)
