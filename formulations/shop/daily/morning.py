"""One morning's order, and what may come of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.fields.values import Array, Rows
from perishopt.formulations.shop.daily.calendar import Calendar
from perishopt.formulations.shop.daily.kernels import DEMAND, MEASURES, ORDERED, SOLD, WASTED, run
from perishopt.formulations.shop.daily.policies import Schedule
from perishopt.formulations.shop.daily.shop import Shop, days_to_next, pace
from perishopt.formulations.shop.daily.simulation import (
    NO_ORDERS,
    OrderPolicy,
    Purpose,
    draw_noise,
    generator,
    profit_of,
    simulate,
)

_LANES = 500
_NOTHING = 1e-3  # of a unit
_PATHS = 200
_DOUBT = 2.5  # standard errors
FARTHEST = 28


class Morning(NamedTuple):
    stock: Array
    """By slot. The last holds what was already ordered for the day that today's order arrives."""
    day: int
    """The date's ordinal less 1, so that day 0 is a Monday."""
    clock: int = 0
    """The days from the last delivery to yesterday."""
    calendar: Calendar = Calendar()

    @property
    def weekday(self) -> int:
        return self.day % 7

    def in_lanes(self, shop: Shop, lanes: int) -> tuple[Array, Rows, int]:
        stock = np.repeat(self.stock[:, None], lanes, axis=1)
        stock[-1] = 0.0
        return stock, np.full(lanes, min(self.clock, len(shop.fade) - 1), np.intp), self.day


class Outlook(NamedTuple):
    demand_to_cover: float
    """From the order's arrival until the next day of delivery, as is `stockout_chance`."""
    usable_stock: float
    """What else is left and in date on arrival."""
    expected_waste: float
    """Until the order is out of date."""
    stockout_chance: float
    unsold: float
    """What is wasted before any fresh delivery could expire."""


class Choice(NamedTuple):
    amount: float
    gain: float
    """Over the rule's own order."""
    measure: int
    """The one of `kernels` that brings most of the gain."""


def order_for(shop: Shop, policy: OrderPolicy, morning: Morning) -> float:
    random, start = generator(0, Purpose.EXPLAINING), morning.in_lanes(shop, 1)
    wanted = float(simulate(shop, policy, random, 1, 1, 1, start)[0, ORDERED, 0])
    if morning.stock[-1]:
        wanted -= morning.stock[-1]
        wanted = np.floor(wanted / shop.pack + 1e-9) * shop.pack if shop.pack else wanted
    return round(wanted, 9) if wanted >= shop.least * (1 - 1e-9) and wanted > 0 else 0.0


def reconsidered(
    shop: Shop, policy: OrderPolicy, morning: Morning, order: float, seed: int, may_cut: bool
) -> Choice:
    """Of the amounts near a rule's order, the one that clearly earns most, with the rule after it.

    A rule is tuned to the stock that it leads to itself, and today's may be quite different.
    """
    cycle, arrival = math.ceil(pace(shop)), (morning.weekday + shop.lead) % 7
    step = max(shop.pack, 0.3 * math.sqrt(shop.variance[arrival]))
    coming = np.cumsum(np.roll(shop.mean, -arrival))[[0, 1, 3]]
    amounts = np.hstack([order + step * np.array([-1, 1, 2]), 0.0, coming[coming > 2 * order]])
    amounts = np.rint(amounts / shop.pack) * shop.pack if shop.pack else amounts
    amounts = np.where(amounts > 0, np.maximum(amounts, shop.least), 0.0)
    # A run cannot see the end of a long cycle, where a smaller order would have its cost.
    least = 0.0 if may_cut and cycle <= FARTHEST else order
    amounts = np.append(order, np.setdiff1d(amounts[least <= amounts], order))

    cycle = min(cycle, FARTHEST)
    days, paths = shop.lead + int(min(shop.life, cycle + 2)) + cycle + 1, _PATHS // (1 + cycle // 7)
    random, lanes = generator(seed, Purpose.TUNING), paths * len(amounts)
    noise = np.tile(draw_noise(shop, random, days, paths, morning.weekday), len(amounts))
    stock, clock, day = morning.in_lanes(shop, lanes)
    stock[-1] = np.repeat(amounts, paths) + morning.stock[-1]
    totals = np.zeros((days, MEASURES, lanes))
    run(shop, NO_ORDERS, stock, clock, day, noise[:1], random, False, totals[:1])
    later = policy.orders(lanes, days)
    run(shop, later, stock, clock, day + 1, noise[1:], random, False, totals[1:])
    # The mean over the ends of a whole cycle does not depend on where the next orders fall.
    sums = totals.cumsum(axis=0)[-cycle:].mean(axis=0).reshape(MEASURES, -1, paths)
    earned = profit_of(shop, sums.swapaxes(0, 1))
    gains = earned - earned[0]
    sure = gains.mean(axis=1) - _DOUBT * gains.std(axis=1) / math.sqrt(paths)
    best = np.argmax(sure.round(9))
    by_measure = profit_of(shop, np.diag((sums[:, best] - sums[:, 0]).mean(axis=1)))
    return Choice(round(float(amounts[best]), 9), gains[best].mean(), int(by_measure.argmax()))


def outlook(shop: Shop, policy: OrderPolicy, morning: Morning, order: float, seed: int) -> Outlook:
    """With this order today, and the policy's from tomorrow on."""
    random, lead = generator(seed, Purpose.EXPLAINING), shop.lead
    cover = int(days_to_next(shop.delivers)[(morning.weekday + lead) % 7])
    watched = min(shop.ages, FARTHEST) if shop.expires else cover
    stock, clock, day = morning.in_lanes(shop, _LANES)
    today = Schedule(np.array([order + morning.stock[-1]]))
    days = simulate(shop, today, random, 1, 1, _LANES, (stock, clock, day))
    if later := lead + max(cover, watched) - 1:
        start = stock, clock, day + 1
        days = np.vstack([days, simulate(shop, policy, random, later, 1, _LANES, start)])
    demand = _expected_demand(shop, day + lead, cover, bool(order), days[lead:][:cover].sum(axis=0))
    return summed_up(shop, morning, days, cover, watched, demand)


def summed_up(
    shop: Shop, morning: Morning, days: Array, cover: int, watched: int, demand: float
) -> Outlook:
    """`days` has the totals of each day from this morning on."""
    lead = shop.lead
    covered, means = days[lead : lead + cover].sum(axis=0), days.mean(axis=2)
    return Outlook(
        demand_to_cover=demand,
        usable_stock=max(morning.stock.sum() - means[:lead, [SOLD, WASTED]].sum(), 0.0),
        expected_waste=means[: lead + watched, WASTED].sum(),
        stockout_chance=np.mean(covered[DEMAND] - covered[SOLD] > _NOTHING),
        unsold=means[: watched - 1, WASTED].sum() * shop.expires,
    )


def _expected_demand(shop: Shop, weekday: int, days: int, delivered: bool, totals: Array) -> float:
    """Exactly, where it does not depend on when the last delivery came."""
    if len(shop.fade) > 1 and not delivered:
        return float(totals[DEMAND].mean())
    since = np.arange(days)
    return float(shop.mean[(weekday + since) % 7] @ shop.fade.take(since, mode="clip"))
