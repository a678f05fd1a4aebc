"""One item as the daily model sees it. Time is in days, and Monday is weekday 0.

Stock is a row of slots: those on the shelf, oldest first, and then one for each day of the lead
time. Today's order goes into the last slot, and every night all move down by one.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.cycle import Cycle
from perishopt.formulations.engine.exponentials import convolve
from perishopt.formulations.fields.shapes import on_arrays_too
from perishopt.formulations.fields.table import WEEKDAY_FIELDS
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.items.columns import Items
from perishopt.formulations.shop.daily.demand import scale_keeping_mean

LONGEST_LIFE = 3660
"""Goods that keep for more days than this are taken never to expire."""

_LONG_LIFE = 400  # beyond it, ages are followed only for goods that may come near their date
_LONGEST_PACE = 400.0
_FADED = 25.0  # demand that has fallen by this exponent is gone
_LONGEST_FADE = 5000
_LEAST_CV = 1e-4
_FOLLOWING = (np.arange(7)[:, None] + np.arange(1, 8)) % 7


class Shop(NamedTuple):
    price: float
    unit_cost: float
    order_cost: float
    holding_cost: float
    waste_cost: float
    lost_sale_cost: float
    lead: int
    delivers: Mask
    """By the weekday of arrival."""
    pack: float
    """0 for any amount."""
    least: float
    """The smallest order: whole packs, and no less than the supplier takes."""
    room: float
    """On the shelf. What does not fit of a delivery is wasted."""
    expires: bool
    """If not, the oldest slot keeps what it has."""
    spoils: Array
    """For each slot on the shelf, the chance that a unit spoils overnight."""
    fifo: float
    whole: bool
    """Whether the goods are counted, and not weighed."""
    cv: Array
    """By weekday. NaN for Poisson demand."""
    mean: Array
    """Of demand, by weekday, before it fades."""
    fade: Array
    """By the days since the last delivery. The last value holds from there on."""
    scale: Array
    """[weekday, days since delivery]: what a gamma variable of mean 1 is multiplied by."""

    @property
    def ages(self) -> int:
        return len(self.spoils)

    @property
    def slots(self) -> int:
        return self.ages + self.lead

    @property
    def life(self) -> float:
        return self.ages if self.expires else math.inf

    @property
    def is_poisson(self) -> bool:
        return bool(np.isnan(self.cv[0]))

    @property
    def variance(self) -> Array:
        return self.mean if self.is_poisson else (self.cv * self.mean) ** 2

    @property
    def has_weekdays(self) -> bool:
        return bool(np.ptp(self.mean) > 0 or not self.delivers.all())

    @property
    def order_days(self) -> Mask:
        return np.roll(self.delivers, -self.lead)

    @property
    def is_newsvendor(self) -> bool:
        """Whether each day's best order is a quantile of that day's demand."""
        is_free = not (self.pack or self.least or self.order_cost) and len(self.fade) == 1
        return self.life == 1 and is_free and self.unit_cost + self.waste_cost > 0

    @property
    def margin(self) -> float:
        return self.price - self.unit_cost


def shop_of(
    items: Items, price: float, days: float, expires: bool | None = None, row: int = 0
) -> Shop:
    """For one row of a catalogue, whose unit of time has this many days.

    By default the goods expire, unless they are sure to sell long before their date.
    """

    def value(name: str) -> float:
        return float(getattr(items, name)[row])

    factors = np.array([value(name) for name in WEEKDAY_FIELDS])
    with np.errstate(all="ignore"):  # the price may mean nothing for the other rows
        rates = np.broadcast_to(items.demand.rate(np.full(len(items), price)), len(items))
    rate = max(float(rates[row]), 0.0) / days
    mean, pack = rate * factors / factors.mean(), value("pack_size")
    whole = pack >= 1 and pack.is_integer()
    least = value("min_order_quantity")
    life = np.floor(value("shelf_life") * days + 1e-6)
    fade = _fade(value("demand_decay") / days)
    cv, scale = spread_of(mean, value("demand_cv"), fade, whole)
    is_dated = bool(life <= _LONG_LIFE) if expires is None else expires
    shop = Shop(
        price=float(price),
        unit_cost=value("unit_cost"),
        order_cost=value("order_cost"),
        holding_cost=value("holding_cost") / days,
        waste_cost=value("waste_cost"),
        lost_sale_cost=value("lost_sale_cost"),
        lead=round(value("lead_time")),
        delivers=weekday_mask(int(value("delivery_days"))),
        pack=pack,
        least=pack * max(math.ceil(least / pack - 1e-9), 1) if pack else least,
        room=float(np.floor(value("max_stock") + 1e-9)) if whole else value("max_stock"),
        expires=is_dated,
        spoils=_spoilage(items, row, life if is_dated else math.inf, days),
        fifo=value("fifo_share") if life > 1 else 1.0,
        whole=whole,
        cv=cv,
        mean=mean,
        fade=fade,
        scale=scale,
    )
    if expires is None and _LONG_LIFE < life <= LONGEST_LIFE and _may_last(shop, life):
        return shop._replace(expires=True, spoils=_spoilage(items, row, life, days))
    return shop


def spread_of(mean: Array, demand_cv: float, fade: Array, whole: bool) -> tuple[Array, Array]:
    """The `cv` and `scale` of days with these means."""
    cv, scale = np.full(len(mean), np.maximum(demand_cv, _LEAST_CV)), np.outer(mean, fade)
    if np.isnan(cv[0]) and not whole:  # weighed goods get the variance of a Poisson demand
        cv = 1 / np.sqrt(np.maximum(mean, 1e-9))
    return cv, scale_keeping_mean(scale, cv[0]) if whole and cv[0] > 0 else scale


def pace(shop: Shop) -> float:
    """Roughly the days from one order to the next, which set how long a run must be."""
    mean = max(shop.mean.mean(), 1e-300)
    carrying = shop.holding_cost + shop.spoils.mean() * (shop.unit_cost + shop.waste_cost)
    carrying += max(shop.margin, 0.0) * (1 - shop.fade[:2][-1] / shop.fade[0])
    economic = math.sqrt(2 * shop.order_cost / mean / max(carrying, 1e-100))
    longest = min(shop.life, shop.room / mean, _LONGEST_PACE)
    return float(max(min(max(economic, shop.least / mean), longest), 1.0))


def in_longer_days(shop: Shop, days: int) -> Shop:
    """With so many days taken as one, and all of them alike. Its demand must not fade."""
    mean, variance = days * shop.mean.mean(), days * shop.variance.mean()
    if shop.whole:  # rounding adds to the variance of a slow seller
        variance = max(variance, mean * (1 - shop.mean.mean()))
    cv = np.nan if shop.is_poisson else math.sqrt(variance) / mean
    scale = np.full((7, 1), mean)
    lasts = 1 - shop.spoils[shop.ages % days :].reshape(-1, days)
    return shop._replace(
        holding_cost=days * shop.holding_cost,
        lead=round(shop.lead / days),
        delivers=np.full(7, True),
        spoils=1 - lasts.prod(axis=1),
        cv=np.full(7, cv),
        mean=scale[:, 0].copy(),
        scale=scale_keeping_mean(scale, cv) if shop.whole and cv > 0 else scale,
    )


def weekday_mask(days: int) -> Mask:
    """`days` has a bit for each weekday, Monday's lowest."""
    return np.asarray(days >> np.arange(7) & 1 == 1)


def days_to_next(days: Mask) -> Rows:
    """From each weekday to the next later one of these."""
    return np.asarray(1 + days[_FOLLOWING].argmax(axis=1))


def _may_last(shop: Shop, days: float) -> bool:
    """Whether the last unit of an order and its safety stock could stay for so long."""
    cycle, mean = pace(shop), shop.mean.mean()
    safety = 3 * math.sqrt(shop.variance.mean() * (cycle + shop.lead + 7)) + 3 * shop.whole
    stock = max(mean * cycle, shop.least) + safety
    return bool(2.5 * stock > days * mean * shop.fifo)


def _fade(decay: float) -> Array:
    """Each day's average of exp(-decay t)."""
    count = min(math.ceil(_FADED / decay), _LONGEST_FADE) + 1 if decay else 1
    return np.asarray(np.exp(-decay * np.arange(count)) * convolve(1.0, -decay, 0.0))


def _spoilage(items: Items, row: int, life: float, days: float) -> Array:
    if life < math.inf and not (items.deterioration_rate[row] or items.shapes.decay):
        return np.zeros(int(life))
    item = items.select([row])
    fresh = item.fresh_period[0] * days
    if life == math.inf:  # ages matter only while the chance of spoiling still changes
        life = math.ceil(fresh * (item.deterioration_rate[0] > 0)) + 2
        life = min(life + 60 * item.is_weibull[0], _LONG_LIFE)
    times: Any = np.arange(life + 1) / days
    if items.shapes.decay:
        decay = on_arrays_too(items.shapes.decay)(np.maximum(times - fresh / days, 0.0))
    else:
        decay = Cycle(item, rate=1.0, stockout_time=0.0, wait=0.0).decay_until(times)
    chances: Array = -np.expm1(-np.diff(decay))
    return np.nan_to_num(chances, nan=1.0)[::-1].copy()
