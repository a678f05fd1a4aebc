"""One morning's order when a closure, a rush or a forecast by date lies within its reach."""

from __future__ import annotations

import math

import numpy as np

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily.calendar import Days
from perishopt.formulations.shop.daily.kernels import DEMAND, MEASURES, run
from perishopt.formulations.shop.daily.morning import (
    FARTHEST,
    Morning,
    Outlook,
    order_for,
    summed_up,
)
from perishopt.formulations.shop.daily.shop import Shop, days_to_next, pace
from perishopt.formulations.shop.daily.simulation import (
    NO_ORDERS,
    OrderPolicy,
    Purpose,
    draw_noise,
    generator,
    profit_of,
)
from perishopt.formulations.shop.daily.tuning import newsvendor_levels

_PATHS = 1000
_AMOUNTS = 9
_ROUNDS = 3
_DOUBT = 2.0  # standard errors


def that_matter(shop: Shop, morning: Morning) -> list[int]:
    if not (morning.calendar.factors or morning.calendar.expected):
        return []
    return morning.calendar.odd_dates(shop, in_reach(shop, morning))


def in_reach(shop: Shop, morning: Morning) -> range:
    """The dates on which today's order, or the stock before it, could be sold."""
    arrival = morning.day + 1 + shop.lead
    first = arrival if shop.life == 1 else morning.day + 1
    return range(first, arrival + _selling_days(shop, morning))


def order(
    shop: Shop, rule: OrderPolicy, morning: Morning, usual: float, seed: int, may_cut: bool
) -> float:
    """The amount that earns most on simulated days, with the stretched rule after it.

    `usual` is the order if all days were ordinary. Unless `may_cut`, the rule's order is the least.
    """
    lead, selling = shop.lead, _selling_days(shop, morning)
    cycle = min(math.ceil(pace(shop)), FARTHEST)
    count = lead + 1 if shop.life == 1 else lead + selling + cycle + 2
    days = Days(shop, morning.calendar, morning.day + 1, count)
    sells = days.mean[lead : lead + days.reach]
    if not (days.delivers[lead] and sells.any()):
        return 0.0
    if shop.is_newsvendor and may_cut:
        level = newsvendor_levels(days.shop_on(lead))[days.weekdays[lead]]
        return round(max(float(level - morning.stock[-1]), 0.0), 9)
    start = order_for(days.shop_on(0), days.policy_on(0, rule), morning)
    start = usual if start == order_for(shop, rule, morning) else start
    # A run cannot see the end of a long cycle, where a smaller order would have its cost.
    least = 0.0 if may_cut and pace(shop) <= FARTHEST else start
    most = sells[:selling].sum() + 3 * days.variance[lead : lead + selling].sum() ** 0.5
    low, high, best = least, max(most, 1.5 * start, shop.least) + shop.pack, start
    for _ in range(_ROUNDS):
        step = (high - low) / (_AMOUNTS - 1)
        tried = _allowed(shop, np.append(np.linspace(low, high, _AMOUNTS), best), step)
        amounts = np.append(start, np.setdiff1d(tried[tried >= least], start))
        totals = simulated(days, rule, morning, amounts, count, seed, Purpose.TUNING)
        # The mean over the ends of a whole cycle does not depend on where the next orders fall.
        ends = totals.cumsum(axis=0)[-cycle:].mean(axis=0)
        earned = profit_of(shop, ends).reshape(len(amounts), -1)
        gains = earned - earned[0]
        place = gains.mean(axis=1).round(9).argmax()
        best = amounts[place]
        low, high = max(best - step, least), best + step
        if step <= shop.pack:
            break
    is_clear = gains[place].mean() > _DOUBT * gains[place].std() / math.sqrt(gains.shape[1])
    return round(float(best if is_clear else start), 9)


def outlook(shop: Shop, rule: OrderPolicy, morning: Morning, amount: float, seed: int) -> Outlook:
    lead = shop.lead
    days = Days(shop, morning.calendar, morning.day + 1, lead + FARTHEST)
    cover = 1 + int(np.append(days.delivers[lead + 1 : lead + FARTHEST], True).argmax())
    watched = min(shop.ages, FARTHEST) if shop.expires else cover
    count = lead + max(cover, watched)
    totals = simulated(days, rule, morning, np.array([amount]), count, seed, Purpose.EXPLAINING)
    demand = days.mean[lead : lead + cover] @ shop.fade.take(np.arange(cover), mode="clip")
    if len(shop.fade) > 1 and not amount:
        demand = totals[lead : lead + cover, DEMAND].sum(axis=0).mean()
    return summed_up(shop, morning, totals, cover, watched, float(demand))


def _selling_days(shop: Shop, morning: Morning) -> int:
    """From its arrival, the days that an order has to reckon with."""
    arrival = morning.day + shop.lead
    days = max(math.ceil(pace(shop)), int(days_to_next(shop.delivers)[arrival % 7]))
    while days < FARTHEST and (
        morning.calendar.is_closed(arrival + days + 1) or not shop.delivers[(arrival + days) % 7]
    ):
        days += 1
    return int(min(days + 2, shop.life, FARTHEST))


def _allowed(shop: Shop, amounts: Array, step: float) -> Array:
    if shop.pack:
        amounts = np.rint(amounts / shop.pack) * shop.pack
    elif step > 0:
        amounts = amounts.round(1 - math.floor(math.log10(step)))
    return np.where(amounts > 0, np.maximum(amounts, shop.least), 0.0)


def simulated(
    days: Days,
    rule: OrderPolicy,
    morning: Morning,
    amounts: Array,
    count: int,
    seed: int,
    purpose: Purpose,
) -> Array:
    """Totals by [day, measure, lane]. Each of today's amounts meets the same paths of demand."""
    random, paths = generator(seed, purpose), _PATHS // (1 + count // 10)
    lanes = paths * len(amounts)
    stock, clock, first = morning.in_lanes(days.shop, lanes)
    stock[-1] = np.repeat(amounts, paths) + morning.stock[-1]
    totals = np.zeros((count, MEASURES, lanes))
    for day in range(count):
        shop = days.shop_on(day)
        noise = np.tile(draw_noise(shop, random, 1, paths, first + day), len(amounts))
        orders = days.policy_on(day, rule).orders(lanes, 1) if day else NO_ORDERS
        run(shop, orders, stock, clock, first + day, noise, random, False, totals[day : day + 1])
    return totals
