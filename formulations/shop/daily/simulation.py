"""What a way of ordering earns, by simulation."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from perishopt.formulations.fields.values import Array, Rows
from perishopt.formulations.shop.daily.kernels import (
    DEMAND,
    HELD,
    MEASURES,
    ORDERS,
    RULE_SIZE,
    SOLD,
    WASTED,
    Orders,
    Turns,
    run,
)
from perishopt.formulations.shop.daily.shop import Shop, pace

MONTH = 28
"""Four weeks, so that every month has the same weekdays."""
WEEKS = 104
"""A policy is judged on a multiple of so many, in each lane."""
BAD_MONTH = 0.05
NO_ORDERS = Orders(np.empty(0), np.empty(0), np.empty(0), np.empty((RULE_SIZE, 0)))

_LANES = 128


class Purpose(IntEnum):
    """Each has random numbers of its own."""

    TUNING = 0
    JUDGING = 1
    EXPLAINING = 2
    REPLAYING = 3


class OrderPolicy(Protocol):
    def orders(self, lanes: int, days: int) -> Orders | Turns: ...


class Performance(NamedTuple):
    """Profit is per day."""

    profit: float
    profit_se: float
    fill_rate: float
    fill_rate_se: float
    waste_share: float
    orders_per_week: float
    month_profits: Array


def generator(seed: int, purpose: Purpose) -> Generator:
    """All items get the same numbers, so that no result depends on an item's place or name."""
    return np.random.default_rng([seed, purpose])


def settling_days(shop: Shop) -> int:
    """Whole weeks after which a run has forgotten that it began with an empty shelf."""
    return 7 * math.ceil((shop.lead + 2 * pace(shop) + min(shop.ages, 7)) / 7)


def draw_noise(shop: Shop, random: Generator, days: int, lanes: int, first_day: int = 0) -> Array:
    """As `kernels.run` takes it."""
    noise = np.empty((days, lanes))
    for day in range(min(days, 7)):  # NumPy draws far quicker with one parameter than with many
        rows, today = noise[day::7], (first_day + day) % 7
        if shop.is_poisson:
            rows[:] = random.poisson(shop.mean[today], rows.shape)
        else:
            variance = shop.cv[today] ** 2
            rows[:] = random.gamma(1 / variance, variance, rows.shape)
    return noise


def simulate(
    shop: Shop,
    policy: OrderPolicy,
    random: Generator,
    periods: int,
    days_each: int,
    lanes: int,
    start: tuple[Array, Rows, int] | None = None,
) -> Array:
    """Totals by [period, measure, lane]. `start` is the stock, days since delivery and day."""
    stock, clock, day = start or (np.zeros((shop.slots, lanes)), np.zeros(lanes, np.intp), 0)
    days, totals = periods * days_each, np.zeros((periods, MEASURES, lanes))
    noise = draw_noise(shop, random, days, lanes, day)
    run(shop, policy.orders(lanes, days), stock, clock, day, noise, random, False, totals)
    return totals


def profit_of(shop: Shop, totals: Array) -> Array:
    """A unit's purchase counts when it is sold or thrown away, so stock in hand is no loss."""
    weights = np.zeros(MEASURES)
    weights[[SOLD, DEMAND]] = shop.margin + shop.lost_sale_cost, -shop.lost_sale_cost
    weights[[WASTED, HELD]] = -shop.unit_cost - shop.waste_cost, -shop.holding_cost
    weights[ORDERS] = -shop.order_cost
    return weights @ totals


def judge(
    shop: Shop, policy: OrderPolicy, seed: int, purpose: Purpose = Purpose.JUDGING
) -> Performance:
    """By default on random numbers that no tuning has seen."""
    settling = math.ceil(2 * settling_days(shop) / MONTH)
    months = WEEKS // 4 * min(math.ceil(pace(shop) / 7), 16)
    random = generator(seed, purpose)
    totals = simulate(shop, policy, random, settling + months, MONTH, _LANES)[settling:]
    profits, sums = profit_of(shop, totals), totals.mean(axis=(0, 2))
    by_lane = profits.mean(axis=0) / MONTH  # the lanes are independent, though months are not
    # A demand that has faded away for want of deliveries was not met.
    fill_rate = sums[SOLD] / sums[DEMAND] if sums[DEMAND] else float(not shop.mean.any())
    surplus = (totals[:, SOLD] - fill_rate * totals[:, DEMAND]).mean(axis=0)
    return Performance(
        profit=by_lane.mean(),
        profit_se=by_lane.std(ddof=1) / math.sqrt(_LANES),
        fill_rate=fill_rate,
        fill_rate_se=surplus.std(ddof=1) / math.sqrt(_LANES) / (sums[DEMAND] or 1.0),
        waste_share=sums[WASTED] / (sums[SOLD] + sums[WASTED]) if sums[WASTED] else 0.0,
        orders_per_week=sums[ORDERS] * 7 / MONTH,
        month_profits=profits.ravel(),
    )
