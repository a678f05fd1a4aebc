"""The level of demand in the coming week, and how far off it has been.

It is a blend of averages with short and long memories, which can follow a trend or fall back to
the usual level, and of a few signals. The blend is learnt from the whole shop's past, and then
moved towards what each item's own past says. Arrays are [period, item].
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.shop.estimation.averages import BASE, running_averages
from perishopt.formulations.shop.estimation.censoring import fill_in
from perishopt.formulations.shop.estimation.weekdays import weekday_factors

_PRIOR = np.array([0.1, 0.22, 0.06, 0.04, 0.25, 0.4, -0.15, 0.0])
"""Rounded from earlier years of three public histories. `_signals` has their order."""
_LEEWAY = 0.2  # how far a weight of the blend is expected to lie from its prior
_LAPSED = 0.15  # what is left of the level of an item that has suddenly stopped selling
_BESIDE_A_HOLIDAY = 0.25  # the weight of a day on which customers stock up, or catch up
_NEARER = 0.65  # the weight of each further day of the coming week
_FILLING_ROUNDS = 8  # sold-out days and weekday factors each depend on the other
_LEARNT_FROM, _HELD_OUT = 365, 56
_COMPARED = 14  # the recent days that a forecast is checked against
_SPREAD_POWER = 1.5  # variance grows with the level as this power: between counts and proportions


class Sales(NamedTuple):
    sold: Array
    counts: Mask
    """Where the shop was open and the item on sale."""
    sold_out: Mask
    weekdays: Rows | None
    """None if a period is longer than a day."""
    year: int
    """In periods."""
    skipped: Mask
    """Holidays and events, which do not count although the item was on sale."""


class Forecast(NamedTuple):
    level: Array
    factors: Array
    """[weekday, item]"""
    cv: Array
    error: Array
    """On held-out periods: the sum of absolute errors over that of sales."""
    naive_error: Array
    """The same for the sales of a week, or one period, before."""


def forecast(sales: Sales) -> Forecast:
    periods, sales = len(sales.sold), sales._replace(sold=without_freaks(sales.sold))
    seen = periods - min(_HELD_OUT if sales.weekdays is not None else 13, periods // 2)
    model = _Model(sales, periods)
    level = model.levels[-1]
    return Forecast(level, model.factors, *_Model(sales, seen).errors(seen, level))


def is_far_off(expected: Array, sold: Array, counts: Mask) -> Mask:
    """By item: whether its last days sold under half or over twice what is now expected of them.

    A slow seller does that by chance, so the gap must also be large for a count.
    """
    recent = counts & (np.cumsum(counts[::-1], axis=0)[::-1] <= _COMPARED)
    low, high = np.sort([(x * recent).sum(axis=0) for x in (expected, without_freaks(sold))], 0)
    return np.asarray((high > 2 * low) & (high - low > 4 * np.sqrt(high)))


def without_freaks(sold: Array) -> Array:
    """A steady seller's day of ten times its usual good one, four weeks at a time, is cut."""
    sold = sold.copy()
    rest = len(sold) % 28
    months = sold[rest:].reshape(len(sold) // 28, 28, sold.shape[1])
    for blocks in [months] * bool(months.size) + [sold[None, :rest]] * (rest > 13):
        middle, good = np.quantile(blocks, [0.5, 0.75], axis=1, keepdims=True)
        blocks[:] = np.where((middle > 0) & (blocks >= 10 * good), 2 * good, blocks)
    return sold


class _Model:
    """Its weekdays and its blend come from the first `seen` periods; its levels follow all."""

    def __init__(self, sales: Sales, seen: int) -> None:
        self.sales, weekdays = sales, sales.weekdays
        self.week = 1 if weekdays is None else 7
        sold = sales.sold * sales.counts
        self.demand, self.doubt = sold, np.zeros(sales.sold.shape)
        self.factors, self.exposure = np.ones((7, sales.sold.shape[1])), sales.counts.astype(float)
        for _ in range(_FILLING_ROUNDS if sales.sold_out.any() else 1):
            if weekdays is not None:
                self.factors = weekday_factors(
                    self.demand[:seen], sales.counts[:seen], weekdays[:seen], sales.skipped[:seen]
                )
                self.exposure = self.factors[weekdays] * sales.counts
            if sales.sold_out.any():
                self.demand, self.doubt = fill_in(sold, self.exposure, sales.sold_out)
        base, signals = self._signals()
        lapsed = self._lapsed()
        blend = self._learn(base[:seen], signals[:, :seen], ~lapsed[:seen])
        floor = 0.2 * np.minimum(base, base + signals[2])
        levels = np.maximum(base + np.einsum("ktn,nk->tn", signals, blend), floor)
        self.levels: Array = np.where(lapsed, _LAPSED * levels, levels)

    def _averages(self) -> Array:
        """[memory, period, item], as of the end of each period."""
        weights = np.minimum(2 * self.exposure, 1.0)
        weights[self._beside_holidays()] *= _BESIDE_A_HOLIDAY
        values = self.demand * weights / np.maximum(self.exposure, 1e-300)
        # Days off sale count a little, since an item that comes back often comes back slowly.
        counts = self.sales.counts
        off_sale = np.logical_or.accumulate(counts) & ~counts & counts.any(axis=1, keepdims=True)
        weights += 0.3 * (off_sale & ~self.sales.skipped)
        return running_averages(values, weights)

    def _beside_holidays(self) -> Mask:
        """The days before and after one on which the shop closed out of turn."""
        closed = ~np.asarray(self.sales.counts.any(axis=1))
        if self.sales.weekdays is None:
            return np.zeros(len(closed), bool)
        holidays = np.pad(closed & (self.factors.sum(axis=1) > 0)[self.sales.weekdays], 1)
        return np.asarray(holidays[2:] | holidays[:-2])

    def _signals(self) -> tuple[Array, Array]:
        """The base average, and what may be added to it."""
        averages = self._averages()
        base, shop = averages[BASE], averages.sum(axis=2, keepdims=True)
        signals = [
            *(np.delete(averages, BASE, axis=0) - base),
            *(base * (shop[k] / np.maximum(shop[BASE], 1e-300) - 1) for k in (0, 3)),
            np.abs(averages[3] - base),  # a fall lasts longer than a rise
            self._season(base) * base,
        ]
        return base, np.array(signals)

    def _lapsed(self) -> Mask:
        """After a run of four or more days with no sale that is most unlikely for the item."""
        days, sales = np.cumsum(self.exposure > 0, axis=0), np.cumsum(self.demand > 0, axis=0)
        periods = np.arange(len(days))[:, None]
        last = np.maximum.accumulate(np.where(self.demand > 0, periods, 0))

        def lately(totals: Any) -> Any:
            before = np.take_along_axis(totals, np.maximum(last - 42, 0), 0)
            return np.take_along_axis(totals, last, 0) - before

        run: Array = days - np.take_along_axis(days, last, 0)
        chance = (np.maximum(lately(days) - lately(sales), 0) + 1) / (lately(days) + 2)
        return np.asarray((run >= 4) & (run * np.log(chance) < -6))

    def _season(self, base: Array) -> Array:
        """How far the following two weeks were from the base average, a year before."""
        year, season = self.sales.year, np.zeros(base.shape)
        if len(base) > year:
            weights = np.ones(2 * self.week, float)
            came, expected = _ahead(self.demand, weights), base * _ahead(self.exposure, weights)
            shop = came.sum(axis=1, where=expected > 0) / np.maximum(expected.sum(axis=1), 1e-300)
            own = np.where(expected > 0, came / np.maximum(expected, 1e-300), shop[:, None])
            change = np.clip((own + shop[:, None]) / 2, 0.5, 2) - 1
            season[year:] = (change * (shop > 0)[:, None])[:-year]
        return season

    def _learn(self, base: Array, signals: Array, steady: Mask) -> Array:
        """[item, signal], by ridge regression: the shop's about the prior, an item's about that."""
        seen, weights = len(base), np.logspace(0, self.week - 1, self.week, base=_NEARER)
        recent = slice(max(seen - _LEARNT_FROM, 0), seen)
        came, exposed = (_ahead(x[:seen], weights)[recent] for x in (self.demand, self.exposure))
        usable = (np.cumsum(self.exposure[:seen] > 0, axis=0) >= 3)[recent] & (exposed > 0)
        usable &= self.sales.counts[recent] & steady[recent]
        base, signals = base[recent], signals[:, recent]
        usual = (base * usable).sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
        scale = usable * exposed / np.maximum(usual * (base + usual), 1e-300) * (usual > 0)
        missed = came / np.maximum(exposed, 1e-300) - base
        blend = np.tile(_PRIOR, (base.shape[1], 1))
        for _ in range(3):  # so that a holiday's rush does not set the blend
            off = (missed - np.einsum("ktn,nk->tn", signals, blend)) ** 2 * scale
            typical = np.maximum(off.sum(axis=0) / np.maximum(usable.sum(axis=0), 1), 1e-6)
            weighted = signals * scale / np.sqrt(typical * np.maximum(off, typical / 20))
            moments = np.einsum("ktn,ltn->nkl", weighted, signals)
            targets = np.einsum("ktn,tn->nk", weighted, missed)
            # The weeks ahead overlap, and the items of a shop move together.
            prior = np.eye(len(_PRIOR)) * self.week / _LEEWAY**2
            pooled = prior * max(usable.any(axis=0).sum(), 1)
            shop = np.linalg.solve(
                moments.sum(axis=0) + pooled, targets.sum(axis=0) + pooled @ _PRIOR
            )
            blend = np.linalg.solve(moments + prior, (targets + prior @ shop)[..., None])[..., 0]
        return blend

    def errors(self, seen: int, level: Array) -> tuple[Array, Array, Array]:
        """The cv at `level`, and both errors, from the periods after the first `seen`."""
        sales, days = self.sales, np.arange(seen, len(self.demand))
        known = np.cumsum(self.exposure > 0, axis=0) >= 3

        def ahead(steps: Rows | int) -> tuple[Array, Mask]:
            origins = np.maximum(days - steps, 0)
            return self.levels[origins] * self.exposure[days], sales.counts[days] & known[origins]

        # A day's own spread shows one day ahead, and the recent errors say most about it.
        expected, counts = ahead(1)
        weights = np.exp((days - len(self.demand)) / (_HELD_OUT / 2))[:, None] * counts
        errors = np.abs(self.demand[days] - expected)
        capped = np.minimum(errors, self._largest_error(days, errors, counts))
        cv = _spread(capped, self.doubt[days], expected, weights, level)

        expected, counts = ahead(1 + (days - seen) % self.week)
        earlier = np.maximum(days - self.week, 0)
        counts &= (days >= self.week)[:, None]
        total = (self.demand[days] * counts).sum(axis=0)
        total = np.where(total > 0, total, np.nan)
        ours, naive = (
            (_size(guess - self.demand[days], self.doubt[days]) * counts).sum(axis=0) / total
            for guess in (expected, sales.sold[earlier])
        )
        return cv, ours, naive

    def _largest_error(self, days: Rows, errors: Array, counts: Mask) -> Array:
        """So that one bulk sale does not make a steady seller look erratic."""
        count = counts.sum(axis=0)
        is_steady = (count >= 5) & (2 * (counts & (self.demand[days] > 0)).sum(axis=0) > count)
        if not is_steady.any():
            return np.full(len(count), np.inf)
        ranked = np.sort(np.where(counts, errors, np.inf), axis=0)
        usual = np.take_along_axis(ranked, (0.75 * count).astype(int)[None], axis=0)[0]
        return np.where(is_steady, 4 * usual + 0.5 * self.levels[-1], np.inf)


def _size(errors: Array, doubt: Array) -> Array:
    """About the expected size of an error, where the demand itself has this variance."""
    return np.sqrt(errors**2 + doubt * 2 / np.pi)


def _spread(errors: Array, doubt: Array, expected: Array, weights: Array, level: Array) -> Array:
    """The cv of the gamma variable that has the errors' mean size, or their variance if smaller.

    A few holidays inflate a variance, and would make every ordinary day's order too timid.
    """
    level, sizes = np.maximum(level, 1e-100), expected**_SPREAD_POWER
    evidence = weights.sum(axis=0) * ((weights * sizes).sum(axis=0) > 0)

    def at_level(misses: Array, power: float, unknown: float) -> Array:
        """An item with few errors of its own takes after the shop's."""
        scale = np.maximum((weights * sizes**power).sum(axis=0), 1e-300)
        own = (weights * misses).sum(axis=0) / scale
        to_share = level ** ((_SPREAD_POWER - 2) * power)
        shop = np.median(own[evidence > 3]) if (evidence > 3).any() else unknown / to_share
        prior = np.where(evidence > 10, own, shop)
        return np.asarray((evidence * own + 3 * prior) / (evidence + 3) * to_share)

    cvs = np.geomspace(1e-3, 10, 200)
    shapes = cvs**-2
    mean_sizes = 2 * np.exp(shapes * np.log(shapes) - shapes - gammaln(shapes + 1))
    by_size = np.interp(at_level(_size(errors, doubt), 0.5, 0.4), mean_sizes, cvs)
    return np.minimum(by_size, np.sqrt(at_level(errors**2 + doubt, 1.0, 0.25)))


def _ahead(values: Array, weights: Array) -> Array:
    """For each period, the weighted sum of those that follow it."""
    sums = np.zeros(values.shape)
    for steps, weight in enumerate(weights[: max(len(values) - 1, 0)], 1):
        sums[: len(values) - steps] += weight * values[steps:]
    return sums
