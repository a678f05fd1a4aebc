"""A rule tuned by simulation: an evolution strategy, started from the best of many plain rules.

The rules of one round meet the same demand, so their differences show in short runs. Each round has
new demand, so no rule can learn one run by heart.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
from scipy import special

from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.shop.daily.kernels import (
    CREDIT,
    DEMAND,
    LAST_DAY,
    LEVEL,
    MEASURES,
    PACE,
    RULE_SIZE,
    SOLD,
    TRIGGER,
    run,
)
from perishopt.formulations.shop.daily.policies import NEVER, Rule
from perishopt.formulations.shop.daily.shop import Shop, days_to_next, in_longer_days, pace
from perishopt.formulations.shop.daily.simulation import (
    NO_ORDERS,
    Purpose,
    generator,
    profit_of,
    settling_days,
)

_LEVELS, _TRIGGERS = slice(LEVEL, LEVEL + 7), slice(TRIGGER, TRIGGER + 7)
_LOWEST, _HIGHEST = np.array([[0.0, 0.0, 0.0], [2.0, 1.2, 1.0]])[..., None]
_LANES = 64
_STARTS = 3
_FAR = 1e6  # a trigger so many levels away stays out of reach
# For each round: the weeks of a run, and the size of a step.
_SCOUTING = ((20, 1.0), (24, 0.7))
_CLIMBING = ((28, 0.7), (32, 0.6), (40, 0.45), (48, 0.35), (64, 0.25), (80, 0.15))
_FINAL_WEEKS = 320
_STEADY = 2.0  # steps this many times the spread of demand are too coarse to end with
_NARROWING = 0.6
_SLOW_PACE = 84  # days; from here on, a week is a small part of a cycle


def tune(shop: Shop, seed: int, fill_rate: float = 0.0) -> Rule:
    """The most profitable rule found that serves at least `fill_rate` of the demand."""
    if not shop.mean.any():
        return NEVER
    if shop.is_newsvendor and not fill_rate:
        levels = newsvendor_levels(shop) * shop.delivers
        return Rule(levels, np.where(levels > 0, np.inf, -1.0), 1.0, 1.0, 1.0)
    if shop.expires and pace(shop) >= _SLOW_PACE and len(shop.fade) == 1:
        # The work grows with the days of a cycle times the days of a life.
        rule = tune(in_longer_days(shop, int(7 * pace(shop) / _SLOW_PACE)), seed, fill_rate)
        return rule._replace(triggers=np.where(shop.delivers, rule.triggers, -1.0))
    bench = _Bench(shop, seed, fill_rate)
    plain = _plain_rules(shop, fill_rate)
    plain = plain[:, np.argsort(-bench.score(plain, 16), kind="stable")[: _LANES // 2]]
    centres = starts = plain[:, _best_of_each_kind(plain, bench.score(plain, 80))]
    for weeks, step in _SCOUTING:
        centres = bench.improve(centres, weeks, step)
    visited = [centres, starts]
    centres = np.hstack(visited)
    centres = centres[:, [bench.score(centres, 128).argmax()]]
    for weeks, step in _CLIMBING:
        visited.append(centres := bench.improve(centres, weeks, step))
    if bench.coarseness > _STEADY:
        centres = np.hstack(visited)
        centres = centres[:, [bench.score(centres, 64).argmax()]]
        while bench.narrow():
            centres = bench.improve(centres, 32, 0.5)
        for weeks, step in _CLIMBING[2:]:
            visited.append(centres := bench.improve(centres, weeks, step))
    best = bench.best_readable(np.hstack([*visited[::-1], bench.around(centres)]))
    if fill_rate:  # profit is steep where the rate is just met
        best = bench.best_readable(bench.shifted(best, np.linspace(0.1, -0.4, 51)))
    return Rule.of(best[:, 0])


def newsvendor_levels(shop: Shop) -> Array:
    """By weekday, and to a hundredth of the spread of demand."""
    gain, loss = max(shop.margin + shop.lost_sale_cost, 0.0), shop.unit_cost + shop.waste_cost
    levels = special.gammaincinv(shop.cv**-2, gain / (gain + loss)) * shop.cv**2 * shop.mean
    spread = math.sqrt(shop.variance[shop.variance > 0].min(initial=1e4))
    return np.asarray(np.minimum(levels.round(2 - math.floor(math.log10(spread))), shop.room))


class _Bench:
    """Runs rules side by side. A rule is a column, as `kernels` lays it out."""

    def __init__(self, shop: Shop, seed: int, fill_rate: float) -> None:
        self.shop, self.fill_rate, self.random = shop, fill_rate, generator(seed, Purpose.TUNING)
        slowness = max(pace(shop) / 6, min(1 / shop.mean.mean(), 8), 1)
        self.stretch = slowness * (4 if fill_rate else 1)
        covered = min(pace(shop) + shop.lead, shop.life)
        spread = np.sqrt(shop.variance + shop.variance.mean() * (covered - 1))
        fine = 0.5 * np.maximum(spread, shop.pack / 2)
        size = np.maximum(fine, 0.075 * shop.mean.mean() * min(pace(shop), shop.life))
        self.steps = np.concatenate([size, size, [0.2, 0.15, 0.2]])[:, None]
        ratio = np.where(shop.mean > 0, fine / size, (fine / size)[shop.mean > 0].max())
        self.coarseness = 1 / ratio.min()
        self.finest = self.steps * np.concatenate([ratio, ratio, [ratio.max()] * 3])[:, None]
        self.has_triggers = bool(shop.order_cost or shop.least > shop.pack)
        self.noise = _Noise(shop, self.random)
        self.settling = self.noise.draw(settling_days(shop))

    def score(self, rules: Array, weeks: int, final: bool = False) -> Array:
        shop, lanes, rules = self.shop, rules.shape[1], np.ascontiguousarray(rules)
        stock, clock = np.zeros((shop.slots, lanes)), np.zeros(lanes, np.intp)
        orders, periods = NO_ORDERS._replace(rules=rules), 16 if final else 1
        for noise in (self.settling, self.noise.draw(7 * math.ceil(weeks * self.stretch))):
            totals = np.zeros((periods, MEASURES, lanes))
            run(shop, orders, stock, clock, 0, noise, self.random, True, totals)
        profit = profit_of(shop, totals).sum(axis=0)
        if not self.fill_rate:
            return np.asarray(profit)
        surplus = totals[:, SOLD] - self.fill_rate * totals[:, DEMAND]
        doubt = 3 * surplus.std(axis=0) * math.sqrt(periods)
        # As a share, since a fading demand shrinks along with the orders.
        demand = totals[:, DEMAND].sum(axis=0)
        short = np.maximum(doubt - surplus.sum(axis=0), 0.0) / np.maximum(demand, 1e-300)
        short = np.where(demand > 0, short, self.fill_rate) * shop.mean.mean() * len(noise)
        stake = shop.price + shop.unit_cost + shop.lost_sale_cost
        stake += (shop.order_cost + shop.unit_cost * shop.least) / shop.mean.mean() / pace(shop)
        penalty = stake * (1e6 if final else 3 / (1.001 - self.fill_rate))
        return np.asarray(profit - penalty * short)

    def improve(self, centres: Array, weeks: int, step: float) -> Array:
        """Each centre moves to the mean of the best of the rules drawn around it."""
        count = centres.shape[1]
        brood = _LANES if count == 1 else _LANES // 2
        moves = self._moves(count * brood // 2).reshape(RULE_SIZE, count, -1)
        tried = centres[..., None] + step * np.concatenate([moves, -moves], axis=2)
        tried = _within_range(tried.reshape(RULE_SIZE, -1))
        ranks = np.argsort(-self.score(tried, weeks).reshape(count, brood), kind="stable")
        weights = np.log((brood // 4 + 0.5) / np.arange(1, brood // 4 + 1))
        best = tried[:, ranks[:, : brood // 4] + brood * np.arange(count)[:, None]]
        return np.asarray(best @ (weights / weights.sum()))

    def narrow(self) -> bool:
        """Shorten the steps towards the spread of demand, unless they are there."""
        before, self.steps = self.steps, np.maximum(_NARROWING * self.steps, self.finest)
        return bool((self.steps < before).any())

    def best_readable(self, rules: Array) -> Array:
        """Rules are rounded before they are compared, and by far less than demand varies."""
        rules = _readable(self.shop, rules, self.finest / 10)
        scores = self.score(rules, _FINAL_WEEKS * (5 if self.fill_rate else 1), final=True)
        return rules[:, [scores.argmax()]]

    def shifted(self, centre: Array, shifts: Array) -> Array:
        return np.asarray(centre + self.steps * (np.arange(RULE_SIZE) < PACE)[:, None] * shifts)

    def around(self, centre: Array) -> Array:
        """Rules that order a little more or less on every day, and some that differ at random."""
        shifts = np.array([-0.4, -0.2, 0.2, 0.4])
        if self.fill_rate:
            shifts = np.concatenate([np.linspace(-0.6, 1.2, 37), np.geomspace(1.4, 30, 14)])
        # With whole packs profit moves in steps, and the mean of good rules can be a bad one.
        nearby = _within_range(centre + 0.5 * self._moves(24))
        return np.hstack([self.shifted(centre, shifts), nearby])

    def _moves(self, count: int) -> Array:
        draws = self.random.standard_normal((RULE_SIZE + 2, count))
        moves, own = draws[:RULE_SIZE], 0.85 * self.shop.has_weekdays
        for rows, shared in zip((_LEVELS, _TRIGGERS), draws[RULE_SIZE:], strict=True):
            moves[rows] = own * moves[rows] + math.sqrt(1 - own**2) * shared
        moves[_TRIGGERS] *= self.has_triggers
        return np.asarray(self.steps * moves)


class _Noise:
    """Demand for one lane, in which each weekday gets its fair share of good and bad days."""

    def __init__(self, shop: Shop, random: np.random.Generator) -> None:
        self.random = random
        key = shop.mean if shop.is_poisson else shop.cv
        self.quantiles = np.array([_quantiles(float(x), shop.is_poisson) for x in key])

    def draw(self, days: int) -> Array:
        weeks, count = days // 7, self.quantiles.shape[1]
        strata = self.random.permuted(np.tile(np.arange(weeks), (7, 1)), axis=1)
        places = (strata + self.random.random((7, weeks))) * (count / weeks)
        noise = np.take_along_axis(self.quantiles, places.astype(np.intp), axis=1)
        return noise.T.reshape(-1, 1)


@functools.lru_cache(maxsize=16)
def _quantiles(parameter: float, is_poisson: bool, count: int = 1024) -> Array:
    """Of a Poisson variable with this mean, or of a gamma variable with a mean of 1 and this cv."""
    shares = (np.arange(count) + 0.5) / count
    if not is_poisson:
        values: Array = special.gammaincinv(parameter**-2, shares)
        return values / max(values.mean(), 1e-300)
    reach = 5 * math.sqrt(parameter) + 5
    units = np.unique(np.rint(np.linspace(max(parameter - reach, 0), parameter + reach, 500)))
    return units[np.searchsorted(special.pdtr(units, parameter), shares)]


def _plain_rules(shop: Shop, fill_rate: float) -> Array:
    """Newsvendor rules: on each set of the delivery days, and at intervals that stock decides."""
    gain, loss = shop.margin + shop.lost_sale_cost, shop.unit_cost + shop.waste_cost
    safety = special.ndtri(np.clip(max(gain / max(gain + loss, 1e-300), fill_rate), 0.02, 0.995))
    to_next, always = days_to_next(shop.delivers), np.full(7, np.inf)
    # The days of arrival, the days that each order covers, its safety, and the triggers.
    kinds = [(shop.delivers, to_next, z, always) for z in (-0.7, -0.35, 0, 0.4, 0.8, 1.8)]
    if shop.order_cost or shop.least > shop.pack:
        cycles = np.unique(np.geomspace(1, min(2.5 * pace(shop), shop.life), 7).round()).astype(int)
        triggers = _needed(shop, to_next, safety + np.array([[-1.5], [-0.6], [0.4]])).clip(0)
        kinds += [
            (shop.delivers, np.maximum(to_next, cycle), z, trigger)
            for cycle, z, trigger in itertools.product(cycles, (0, 0.8), triggers)
        ]
        kinds += [(days, days_to_next(days), 0.2, always) for days in _subsets(shop)]
    days, covered, extra, triggers = map(np.array, zip(*kinds, strict=True))
    levels = np.minimum(_needed(shop, covered, safety + extra[:, None]), shop.room)
    levels = np.maximum(levels, shop.least)
    triggers = np.where(
        days, np.minimum(triggers, levels * (1.5 if shop.order_cost else _FAR)), -_FAR * levels - 1
    )
    credits = (1.0,) if shop.fifo > 0.5 else (1.0, 0.5, 0.0)  # if it sells last, old stock is idle
    rules = [
        np.hstack([levels, triggers, np.tile([0.85, credit, 0.7], (len(levels), 1))])
        for credit in credits
    ]
    if shop.room < np.inf:
        full = np.full(7, max(shop.room, shop.least))
        rules += [np.hstack([full, _FAR * full, [p, c, 0.7]]) for p, c in ((1.2, 1.0), (2.0, 0.0))]
    return np.vstack([np.hstack(NEVER), *rules]).T


def _subsets(shop: Shop) -> list[Mask]:
    """Of the delivery days, with about as many days as are worth their cost."""
    if not shop.has_weekdays:
        return []
    every = (np.arange(1, 128)[:, None] >> np.arange(7) & 1).astype(bool)
    possible = every[~(every & ~shop.delivers).any(axis=1)]
    wanted = min(7 / pace(shop), shop.delivers.sum())
    return list(possible[np.abs(possible.sum(axis=1) - wanted) <= 1.6])


def _needed(shop: Shop, days: Rows, safety: Array) -> Array:
    """For each weekday, the demand of so many days from then, and `safety` times its spread."""
    days, start = np.minimum(days, shop.life).astype(np.intp), np.arange(7)
    ends = start + (days % 7).astype(np.intp)
    mean, variance = (
        days // 7 * x.sum() + (sums := np.cumsum([0, *x, *x]))[ends] - sums[start]
        for x in (shop.mean, shop.variance)
    )
    faded = shop.fade[: days.max()].mean()
    return np.asarray(faded * mean + safety * np.sqrt(np.maximum(faded * variance, 0.0)))


def _best_of_each_kind(rules: Array, scores: Array) -> list[int]:
    """Rules that skip other days, or count stock otherwise, lie on other hills."""
    triggers = rules[_TRIGGERS]
    waits = triggers.max(axis=0) < rules[_LEVELS].max(axis=0)
    kinds = 2 ** np.arange(7) @ (triggers < 0) + 128 * waits + 1024 * rules[CREDIT]
    ranked = np.argsort(-scores, kind="stable")
    return list(ranked[np.sort(np.unique(kinds[ranked], return_index=True)[1])[:_STARTS]])


def _within_range(rules: Array) -> Array:
    rules[PACE:] = np.clip(rules[PACE:], _LOWEST, _HIGHEST)
    return rules


def _readable(shop: Shop, rules: Array, errors: Array) -> Array:
    """With digits enough to stay within `errors`, and with no trigger that is beyond reach."""
    digits, share_digits = (
        max(math.ceil(-math.log10(part.min())), 0) for part in (errors[:PACE], errors[PACE:])
    )
    if shop.whole:
        digits = int(shop.mean[shop.mean > 0].min() < 10)
    rules = np.vstack([rules[:PACE].round(digits), rules[PACE:].round(share_digits)])
    if shop.life == 1:  # nothing is ever left
        rules[PACE:] = 1.0
    never = (rules[_TRIGGERS] < 0) | (rules[_LEVELS] < max(shop.least / 2, 1e-300))
    never |= ~shop.delivers[:, None]
    always = rules[_TRIGGERS] * rules[CREDIT] >= rules[_LEVELS] - shop.least / 2
    rules[_TRIGGERS] = np.where(never, -1.0, np.where(always, np.inf, rules[_TRIGGERS]))
    rules[LAST_DAY] = rules[LAST_DAY] if shop.expires else 1.0
    return rules
