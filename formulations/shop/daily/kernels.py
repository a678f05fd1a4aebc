"""The inner loops of the daily model, compiled by Numba.

Many runs go side by side in lanes, which are the last axis of every array, so that each loop over
them becomes vector instructions. All is in one file because Numba's cache watches only that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perishopt.formulations.engine.compilation import compiled
from perishopt.formulations.fields.values import Array, Rows
from perishopt.formulations.shop.daily.shop import Shop

# What a run adds up.
ARRIVED, DEMAND, SOLD, WASTED, HELD, ORDERS, ORDERED = range(7)
MEASURES = 7
# The rows of a rule. The first two have one for each weekday of arrival.
LEVEL, TRIGGER, PACE, CREDIT, LAST_DAY = 0, 7, 14, 15, 16
RULE_SIZE = 17

_EXACT_BELOW = 50.0  # above this variance a binomial is as good as normal


class Orders(NamedTuple):
    """How a run orders: by the first of these that is not empty. If all are, it adds nothing."""

    schedule: Array
    """An amount for each day."""
    table: Array
    """An amount for each state, whose place `strides` gives."""
    strides: Array
    """For each slot but the last, then the days since delivery, their most, and the weekday."""
    rules: Array
    """[row, lane]"""


class Turns(NamedTuple):
    """The first orders decide on a share of the days, and the second on the others."""

    first: Orders
    second: Orders
    share: float


def run(
    shop: Shop,
    orders: Orders | Turns,
    stock: Array,
    clock: Rows,
    first_day: int,
    noise: Array,
    random: Generator,
    alike: bool,
    totals: Array,
) -> None:
    """Advance `stock` and `clock`, the days since delivery, through a day for each row of noise.

    Day 0 is a Monday. `totals` is [period, measure, lane], and the periods share the days equally.
    With `alike`, all lanes get the first lane's luck, so that their rules can be compared.
    """
    turns = orders if isinstance(orders, Turns) else Turns(orders, orders, 1.0)
    work = np.empty((4, len(clock)))
    _run(shop, turns, stock, clock, first_day, noise, random, alike, totals, work)


@compiled
def _run(
    shop: Shop,
    turns: Turns,
    stock: Array,
    clock: Rows,
    first_day: int,
    noise: Array,
    random: Generator,
    alike: bool,
    totals: Array,
    work: Array,
) -> None:
    days, periods, demand = len(noise), len(totals), work[3]
    for day in range(days):
        today, sums = (first_day + day) % 7, totals[day * periods // days]
        is_first = turns.share == 1 or _has_turn(shop, turns.share, first_day + day)
        orders = turns.first if is_first else turns.second
        if len(orders.schedule):
            _fill(stock[-1], orders.schedule[day])
        elif len(orders.table):
            _look_up(orders, stock, clock, today)
        elif orders.rules.size and shop.delivers[(today + shop.lead) % 7]:
            follow_rules(shop, orders.rules, stock, today, work)
        _draw(shop, stock[len(shop.spoils) - 1], clock, today, noise[day], random, alike, demand)
        pass_day(shop, stock, demand, random, alike, sums, work)


@compiled
def _has_turn(shop: Shop, share: float, day: int) -> bool:
    """For this share of the days, evenly spread over those on which an order can be placed."""
    arrival, earlier = day + shop.lead, 0
    for weekday in range(7):
        earlier += shop.delivers[weekday] * (arrival // 7 + (weekday < arrival % 7))
    return math.floor((earlier + 1) * share + 1e-6) > math.floor(earlier * share + 1e-6)


@compiled
def follow_rules(shop: Shop, rules: Array, stock: Array, weekday: int, work: Array) -> None:
    """Put each lane's order into its last slot. `work[0]` is left holding the usable stock."""
    usable, served, left = work[0], work[1], work[2]
    ages, lead, lanes = len(shop.spoils), shop.lead, stock.shape[1]
    pace, last_day = rules[PACE], rules[LAST_DAY]
    _fill(usable, 0.0)
    _fill(served, 0.0)
    _fill(left, 0.0)
    start = end = 0.0  # the demand from now until a slot reaches the shelf, and until it leaves
    for day in range(0 if shop.expires else lead):
        end += shop.mean[(weekday + day) % 7]
    for slot in range(ages + lead - 1):
        if slot >= ages:
            start += shop.mean[(weekday + slot - ages) % 7]
        if slot < lead and shop.expires:
            end += shop.mean[(weekday + slot) % 7]
        units = stock[slot]
        if slot < lead and shop.expires:  # it only spares fresher stock, if customers take it
            for k in range(lanes):
                first = max(served[k], pace[k] * start)
                served[k] = first + shop.fifo * min(max(pace[k] * end - first, 0.0), units[k])
        else:
            is_last = 1.0 if slot == lead and shop.expires else 0.0
            for k in range(lanes):
                first = max(served[k], pace[k] * start)
                taken = min(max(pace[k] * end - first, 0.0), units[k])
                served[k] = first + taken
                usable[k] += (units[k] - taken) * (1 - is_last * (1 - last_day[k]))
                left[k] += units[k] - taken

    arrival = (weekday + lead) % 7
    level, trigger = rules[LEVEL + arrival], rules[TRIGGER + arrival]
    credit, order = rules[CREDIT], stock[-1]
    pack, least, room = shop.pack, shop.least, shop.room
    for k in range(lanes):
        short = level[k] - credit[k] * usable[k]
        amount, space = short, room - left[k]
        if pack > 0:  # a case that fits only in part may still pay
            amount, space = np.floor(short / pack + 0.5) * pack, np.ceil(space / pack - 1e-9) * pack
        is_due = (usable[k] <= trigger[k]) & (short >= least / 2) & (space > 0)
        order[k] = max(min(amount, space), least) if is_due else 0.0


@compiled
def shelve(shop: Shop, stock: Array, wasted: Array) -> None:
    """What does not fit of today's delivery is wasted."""
    fresh = len(shop.spoils) - 1
    for k in range(stock.shape[1] if shop.room < np.inf else 0):
        if stock[fresh, k] > 0:
            space = shop.room
            for slot in range(fresh):
                space -= stock[slot, k]
            excess = max(stock[fresh, k] - max(space, 0.0), 0.0)
            stock[fresh, k] -= excess
            wasted[k] += excess


@compiled
def pass_day(
    shop: Shop,
    stock: Array,
    demand: Array,
    random: Generator,
    alike: bool,
    sums: Array,
    work: Array,
) -> None:
    """Shelve, sell, throw away what expires or spoils, and move on to the next morning."""
    ages, lanes = len(shop.spoils), stock.shape[1]
    oldest_first, freshest_first, gone = work[0], work[1], work[2]
    arrived, order = stock[ages - 1], stock[-1]
    _add(sums[ARRIVED], arrived)
    _add(sums[DEMAND], demand)
    _add(sums[ORDERED], order)
    placed = sums[ORDERS]
    for k in range(lanes):
        placed[k] += 1.0 if order[k] > 0 else 0.0
    shelve(shop, stock, sums[WASTED])

    _share(demand, shop.fifo, shop.whole, random, alike, oldest_first)
    for k in range(lanes):
        freshest_first[k] = demand[k] - oldest_first[k]
    for slot in range(ages if shop.fifo > 0 else 0):
        _sell(stock[slot], oldest_first)
    for slot in range(ages if shop.fifo < 1 else 0):
        _sell(stock[ages - 1 - slot], freshest_first)
    sold = sums[SOLD]
    for k in range(lanes):
        sold[k] += demand[k] - oldest_first[k] - freshest_first[k]

    held, wasted, pooled = sums[HELD], sums[WASTED], work[0]
    _fill(pooled, 0.0)
    if shop.expires:
        _add(wasted, stock[0])
    for slot in range(1 if shop.expires else 0, ages):
        units, kept = stock[slot], stock[slot - 1] if slot else pooled
        _share(units, shop.spoils[slot], shop.whole, random, alike, gone)
        for k in range(lanes):
            held[k] += units[k]
            wasted[k] += gone[k]
            kept[k] = units[k] - gone[k]
    for slot in range(ages, len(stock)):
        _copy(stock[slot - 1], stock[slot])
    _fill(stock[-1], 0.0)
    _add(stock[0], pooled)


@compiled
def _draw(
    shop: Shop,
    arrived: Array,
    clock: Rows,
    weekday: int,
    noise: Array,
    random: Generator,
    alike: bool,
    demand: Array,
) -> None:
    """The noise is a Poisson count that may still fade, or else a gamma variable of mean 1."""
    is_count, last = math.isnan(shop.cv[0]), len(shop.fade) - 1
    factors = shop.fade if is_count else shop.scale[weekday]
    if alike:
        _fill(demand, noise[0])
    else:
        _copy(demand, noise)
    if last:
        luck = random.random()
        for k in range(len(demand)):
            clock[k] = 0 if arrived[k] > 0 else min(clock[k] + 1, last)
            if not is_count:
                demand[k] *= factors[clock[k]]
            elif alike:
                demand[k] = _near_binomial(demand[k], factors[clock[k]], luck)
            else:
                demand[k] = _binomial(demand[k], factors[clock[k]], random.random())
    elif not is_count:
        factor = factors[0]
        for k in range(len(demand)):
            demand[k] *= factor
    if shop.whole:
        for k in range(len(demand)):
            demand[k] = np.floor(demand[k] + 0.5)


@compiled
def _share(
    units: Array, chance: float, whole: bool, random: Generator, alike: bool, part: Array
) -> None:
    if not whole or chance in (0.0, 1.0):
        for k in range(len(units)):
            part[k] = units[k] * chance
    elif alike:
        luck = random.random()
        for k in range(len(units)):
            part[k] = _near_binomial(units[k], chance, luck)
    else:
        for k in range(len(units)):
            part[k] = _binomial(units[k], chance, random.random()) if units[k] else 0.0


@compiled
def _near_binomial(count: float, chance: float, luck: float) -> float:
    """It has the binomial's mean and range, nearly its variance, and no loop."""
    side = 1.0 if luck >= 0.5 else 0.0
    spread = math.sqrt(max(count * chance * (1 - chance) - 0.25, 0.0))
    return float(np.floor(count * chance + (2 * side - 1) * spread + (2 * luck - side)))


@compiled
def _binomial(count: float, chance: float, luck: float) -> float:
    rare = min(chance, 1 - chance)
    if count * rare * (1 - rare) > _EXACT_BELOW:
        return _near_binomial(count, chance, luck)
    hits = 0.0
    if luck > 1 - count * rare:  # else there is certainly none
        mass = (1 - rare) ** count
        while luck > mass and hits < count and mass > 0:
            luck -= mass
            mass *= (count - hits) / (hits + 1) * rare / (1 - rare)
            hits += 1
    return hits if chance <= 0.5 else count - hits


@compiled
def _look_up(orders: Orders, stock: Array, clock: Rows, weekday: int) -> None:
    strides = orders.strides
    for k in range(stock.shape[1]):
        place = weekday * strides[-1] + min(clock[k], strides[-2]) * strides[-3]
        for slot in range(len(stock) - 1):
            place += stock[slot, k] * strides[slot]
        stock[-1, k] = orders.table[int(place + 0.5)]


@compiled
def _sell(units: Array, wanted: Array) -> None:
    for k in range(len(units)):
        taken = min(units[k], wanted[k])
        units[k] -= taken
        wanted[k] -= taken


@compiled
def _add(sums: Array, values: Array) -> None:
    for k in range(len(sums)):
        sums[k] += values[k]


@compiled
def _copy(target: Array, values: Array) -> None:
    for k in range(len(target)):
        target[k] = values[k]


@compiled
def _fill(values: Array, value: float) -> None:
    for k in range(len(values)):
        values[k] = value
