"""What holidays and events do to demand, learnt from the past ones. Arrays are [day, item].

A day's sales are set beside those of the ordinary days around it. The ratios are pooled: first
over all days of a kind, such as eves, then over those of one name; and each time over all items,
then a shop's, then the item's own. Closed days are counted apart, and never pooled over shops.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label
from scipy.special import softmax

from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.shop.estimation.presence import SHORTEST_BREAK


class Kind(IntEnum):
    ORDINARY = 0
    HOLIDAY = 1
    EVE = 2
    AFTER = 3


_LIKE = {Kind.HOLIDAY: 6, Kind.EVE: 5, Kind.AFTER: 0}  # the weekday that each may sell like
_LIKENESSES = np.linspace(0, 1, 5)
_WEEK_MEMORY, _LEVEL_MEMORY = 60.0, 10.0  # days
_SURE_SALE = 8.0  # variances from 0, beyond which no sale means that the item was not offered
_LARGEST_RATIO = 10.0
# Standard deviations of a ratio: between two years, for one item and for all alike; and of the
# true effects about what is known of them so far, for all items, a shop and an item.
_OWN_CHANCE, _SHARED_CHANCE = 0.1, 0.07
_BY_KIND, _BY_NAME, _BY_EVENT = (0.2, 0.1, 0.1), (0.1, 0.07, 0.07), (0.5, 0.15, 0.15)
_SURPRISE = 0.5  # the share of a gap beyond chance by which those are widened


class Event(NamedTuple):
    name: str
    days: Rows
    items: Rows
    factor: float
    """NaN if it is to be learnt."""
    is_single: bool
    """Whether it lasts one day, counting those outside the `Days`."""


class Days(NamedTuple):
    """The past days, and then the coming ones."""

    weekdays: Rows
    kinds: Rows
    holidays: list[str]
    """The name of each day that is not of the ordinary kind."""
    events: list[Event]

    def in_events(self, items: int) -> Mask:
        marked = np.zeros((len(self.kinds), items), bool)
        for event in self.events:
            marked[np.ix_(event.days, event.items)] = True
        return marked


class Past(NamedTuple):
    demand: Array
    on_sale: Mask
    trading: Mask
    shops: Rows
    """A number for each item's."""


class Effects(NamedTuple):
    scale: Array
    """On the demand of the weekday, or of the blend of two that `likeness` gives. 0 is closed."""
    likeness: Array
    """How far the day is like the weekday in `_LIKE`."""
    unseen: dict[str, Mask]
    """By the name of a coming day: the items in whose shop it has no past."""

    def factors(self, days: Days, week: Array) -> Array:
        """On each weekday's own demand, which `week` gives by [weekday, item]."""
        own = week[days.weekdays]
        other = week[[_LIKE.get(kind, 0) for kind in days.kinds]]
        is_known = np.minimum(own, other) > 0.1 * week.mean(axis=0)
        gain = np.divide(other, own, out=np.ones(own.shape), where=is_known)
        return np.asarray(self.scale * (1 + self.likeness * (gain - 1)))


def learn(past: Past, days: Days) -> Effects:
    shape = len(days.kinds), len(past.shops)
    seen = _Seen(past, days)
    effects = Effects(np.ones(shape), np.zeros(shape), {})
    expected = seen.usual.copy()
    for kind in _LIKE:
        _learn_kind(kind, seen, days, effects, expected)
    _learn_events(seen, days, effects, expected)
    return effects


class _Seen:
    """The special days of the past, a row for each, beside what ordinary ones would have sold."""

    def __init__(self, past: Past, days: Days) -> None:
        self.today, self.shops = len(past.demand), past.shops
        special = (days.in_events(len(past.shops)) | (days.kinds > 0)[:, None])[: self.today]
        self.days = np.flatnonzero(special.any(axis=1))
        self.sold, counts = past.demand[self.days], past.on_sale & past.trading
        weekdays = days.weekdays[: self.today]
        # Where every Saturday is an event, those are the ordinary Saturdays.
        weights = np.where(special, 1e-9 * (past.demand > 0), 1.0) * counts
        self.week, squares = _weeks_around(self.days, past.demand, weights, weekdays)
        self.week *= _is_open_as_a_rule(self.days, past, special, weekdays)
        self.usual = self.week[weekdays[self.days], np.arange(len(self.days))]
        self.mean = self.week.mean(axis=0)
        self.noise = squares + _OWN_CHANCE**2
        offered = past.on_sale[self.days] & (self.usual > 0.1 * self.mean)
        is_missed = (self.sold < 0.05 * self.usual) & ((self.usual > _SURE_SALE) & (squares < 0.5))
        shut = ~past.trading[self.days] | is_missed
        self.closed = offered & shut & ~_in_long_closure(past.trading)[self.days]
        self.open = offered & ~shut

    def ratios(self, rows: Mask, expected: Array) -> tuple[Array, Array]:
        """Of sales to what was expected on these rows, and the precision of each."""
        usable = self.open[rows] & (expected > 0)
        ratios = np.divide(self.sold[rows], expected, out=np.ones(usable.shape), where=usable)
        return np.minimum(ratios, _LARGEST_RATIO), usable / self.noise[rows]

    def lacks(self, known: Mask) -> Mask:
        """The items in whose shop none of these cells is known."""
        return np.asarray(np.bincount(self.shops, known.any(axis=0))[self.shops] == 0)

    def pooled(self, ratios: Array, precision: Array, spreads: tuple[float, ...]) -> Array:
        """By item: the ratio to expect. What all items show on one day may still be chance."""
        count = len(self.shops)
        effect = np.ones(count)
        levels = np.zeros(count, np.intp), self.shops, np.arange(count)
        for groups, spread in zip(levels, spreads, strict=True):
            if groups is self.shops and not groups.any():
                continue
            left = ratios / effect
            daily, sums = (_by_group(x, groups) for x in (precision, precision * left))
            weights = daily / (1 + daily * _SHARED_CHANCE**2)
            total = np.maximum(weights.sum(axis=0), 1e-12)
            gap = (weights * (sums / np.maximum(daily, 1e-300) - 1)).sum(axis=0) / total
            variance = spread**2 + _SURPRISE * np.maximum(gap**2 - 3 / total, 0)
            effect *= np.maximum(1 + gap * variance / (variance + 1 / total), 0.01)[groups]
        return effect


def _by_group(values: Array, groups: Rows) -> Array:
    sums = np.zeros((groups.max() + 1, len(values)))
    np.add.at(sums, groups, values.T)
    return sums.T


def _weeks_around(at: Rows, demand: Array, weights: Array, weekdays: Rows) -> tuple[Array, Array]:
    """The ordinary week around each of these days, [weekday, day, item]; and the squared cv."""
    apart = np.abs(at[:, None] - np.arange(len(demand)))
    slow, fast = np.exp(-apart / _WEEK_MEMORY), np.exp(-apart / _LEVEL_MEMORY) + 1e-6
    week = np.zeros((7, len(at), demand.shape[1]))
    expected, variance = np.zeros((2, *week.shape[1:]))
    for weekday, mean in enumerate(week):
        these = weekdays == weekday
        near, weight, sold = slow[:, these], weights[these], demand[these]
        total = np.maximum(near @ weight, 1e-300)
        mean[:] = near @ (weight * sold) / total
        variance += np.maximum(near @ (weight * sold**2) / total - mean**2, 0)
        expected += fast[:, these] @ weight * mean
    squares = variance / np.maximum((week**2).sum(axis=0), 1e-100)
    week *= fast @ (weights * demand) / np.maximum(expected, 1e-300)
    return week, squares


def _is_open_as_a_rule(at: Rows, past: Past, special: Mask, weekdays: Rows) -> Mask:
    """[weekday, day, item]. One open Sunday must not make closures of all the others."""
    near = np.exp(-np.abs(at[:, None] - np.arange(len(weekdays))) / _WEEK_MEMORY)
    weights = np.where(special, 1e-9, 1.0)
    shares = np.array(
        [
            near[:, these]
            @ (weights * past.trading)[these]
            / np.maximum(near[:, these] @ weights[these], 1e-300)
            for these in np.equal.outer(np.arange(7), weekdays)
        ]
    )
    return np.asarray(shares > shares.max(axis=0) / 2)


def _in_long_closure(trading: Mask) -> Mask:
    """Building work that happens to cover a holiday says nothing of that holiday."""
    runs, _ = label(~trading, [[0, 1, 0]] * 3)
    return np.asarray(~trading & (np.bincount(runs.ravel())[runs] > SHORTEST_BREAK))


def _learn_kind(kind: Kind, seen: _Seen, days: Days, effects: Effects, expected: Array) -> None:
    """Fills in `effects` for the days of this kind, and what was `expected` on the past ones."""
    if not (these := days.kinds == kind).any():
        return
    rows, names = these[seen.days], np.array(days.holidays)
    own, other = seen.usual[rows], seen.week[_LIKE[kind], rows]
    other = np.where(other > 0.1 * seen.mean[rows], other, own)
    effects.likeness[these] = likeness = _likeness(seen, rows, own, other)
    expected[rows] = own + likeness * (other - own)
    of_kind = seen.pooled(*seen.ratios(rows, expected[rows]), _BY_KIND)
    as_a_rule = seen.closed[rows].sum(axis=0) > seen.open[rows].sum(axis=0)
    for name in dict.fromkeys(names[these]):
        named = these & (names == name)
        rows = named[seen.days]
        scale = of_kind * seen.pooled(*seen.ratios(rows, expected[rows] * of_kind), _BY_NAME)
        is_closed = as_a_rule & (kind is Kind.HOLIDAY)
        for closed, opened in zip(seen.closed[rows], seen.open[rows], strict=True):
            is_closed = closed | (is_closed & ~opened)  # the latest year counts
        effects.scale[named] = scale * ~is_closed
        expected[rows] *= scale
        if kind is Kind.HOLIDAY and named[seen.today :].any():
            effects.unseen[str(name)] = seen.lacks(seen.closed[rows] | seen.open[rows])


def _likeness(seen: _Seen, rows: Mask, own: Array, other: Array) -> Array:
    """By item: the blend of two weekdays that fits best, by its own days and those of all items."""
    misfits = []
    for likeness in _LIKENESSES:
        ratios, precision = seen.ratios(rows, own + likeness * (other - own))
        logs = np.log(np.maximum(ratios, 0.1))
        mean = (precision * logs).sum(axis=0) / (precision.sum(axis=0) + _BY_KIND[0] ** -2)
        # Student's t, since a Christmas Eve is like no weekday.
        misses = 2.5 * np.log1p(precision * (logs - mean) ** 2 / 4).sum(axis=0)
        misfits.append(misses + (mean / _BY_KIND[0]) ** 2 / 2)
    misfit = np.array(misfits)
    misfit += 2 * misfit.mean(axis=1, keepdims=True)
    # With no evidence, a day is like its own weekday.
    evidence = seen.open[rows].any()
    return np.asarray(_LIKENESSES @ softmax(-misfit, axis=0) * evidence)


def _learn_events(seen: _Seen, days: Days, effects: Effects, expected: Array) -> None:
    """Events multiply. A factor given for a single day stands in place of a holiday's."""
    by_name: dict[str, list[Event]] = {}
    for event in days.events:
        by_name.setdefault(event.name, []).append(event)
        if event.is_single and not np.isnan(event.factor):
            cells = np.ix_(event.days, event.items)
            effects.scale[cells], effects.likeness[cells] = 1.0, 0.0
    for name, events in by_name.items():
        at = np.unique(np.concatenate([event.days for event in events]))
        marked = np.zeros((len(at), len(seen.shops)), bool)
        given = np.full(marked.shape, np.nan)
        for event in events:
            cells = np.ix_(np.searchsorted(at, event.days), event.items)
            marked[cells], given[cells] = True, event.factor
        rows, is_past = np.isin(seen.days, at), at < seen.today
        closed, opened = (x[rows] & marked[is_past] for x in (seen.closed, seen.open))
        closed &= effects.scale[at[is_past]] > 0  # else a holiday explains it
        learnt = seen.pooled(*seen.ratios(rows, expected[rows] * marked[is_past]), _BY_EVENT)
        expected[rows] *= np.where(marked[is_past], learnt, 1.0)
        learnt *= opened.any(axis=0) | ~closed.any(axis=0)
        is_guess = marked & np.isnan(given)
        by_sales = is_guess | (marked & is_past[:, None] & (given > 0))
        effects.scale[at] *= np.where(by_sales, learnt, np.where(marked, given, 1.0))
        if (coming := is_guess[~is_past].any(axis=0)).any():
            effects.unseen[name] = coming & seen.lacks(closed | opened)
