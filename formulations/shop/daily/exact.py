"""The best order for every state, by relative value iteration, with bounds on what it earns.

A state is the weekday, the days since the last delivery if demand fades, and the stock in every
slot but the last. docs/proofs.md derives the largest useful order and the bounds.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily.demand import binomial, chances
from perishopt.formulations.shop.daily.kernels import Orders
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import NO_ORDERS
from perishopt.formulations.shop.daily.transitions import Day, one_day

MOST_CELLS = 4e7
"""Of all the tables together. They then take about a gigabyte."""

_TOLERANCE = 1e-8
_DAMPING = 0.8  # some optimal policies are periodic, and plain iteration would never settle
_MOST_SWEEPS = 5000
_EMPTY_DAYS = 15


class Size(NamedTuple):
    states: float
    cells: float
    """What the tables hold, which also measures the work of one sweep."""


class Table(NamedTuple):
    amounts: Array
    """[weekday, days since delivery, *slots]: the order. Slots not yet opened count in packs."""
    units: Array
    """What one step along each slot's axis stands for."""

    def orders(self, lanes: int, days: int) -> Orders:
        week, clock, *slots = (
            math.prod(self.amounts.shape[k + 1 :]) for k in range(self.amounts.ndim)
        )
        weekdays, clocks = self.amounts.shape[:2]
        strides = [*(np.array(slots) / self.units), clock, clocks - 1, week * (weekdays > 1)]
        return NO_ORDERS._replace(table=self.amounts.ravel(), strides=np.array(strides, float))

    def holds(self, stock: Array) -> bool:
        steps = stock[:-1] / self.units
        return bool(np.all((steps == np.rint(steps)) & (steps < self.amounts.shape[2:])))


class Solution(NamedTuple):
    table: Table
    lower: float
    """The table earns at least this a day, and no policy more than `upper`."""
    upper: float


def largest_order(shop: Shop) -> float:
    """No optimal policy needs more. It is infinite if no table could hold what may be needed."""

    def in_packs(units: float) -> float:
        return float(max(np.ceil(units / shop.pack) * shop.pack, shop.least))

    most, full = math.ceil(2 * shop.mean.max() * shop.ages) + 16, in_packs(shop.room)
    while (units := _useful_units(shop, most)) == most:
        if most >= shop.room or size_of(shop, most).cells > MOST_CELLS:
            return full
        most *= 2
    # Where the shelf can overflow, one unit may crowd out another, and only the shelf is a limit.
    return in_packs(units) if in_packs(units) * shop.ages <= shop.room else full


def _useful_units(shop: Shop, most: int) -> int:
    """Of one order, up to `most`: a further unit is too unlikely to sell."""
    days = {scale: chances(scale, shop.cv[0], most) for scale in set(shop.scale[:, 0])}
    days = {key: np.trim_zeros(np.where(day > 1e-16, day, 0.0), "b") for key, day in days.items()}
    above = np.zeros(most)
    for arrival in np.flatnonzero(shop.delivers)[: 7 if shop.has_weekdays else 1]:
        total = np.ones(1)
        for age in range(shop.ages):
            total = np.convolve(total, days[shop.scale[(arrival + age) % 7, 0]])[:most]
        above[: len(total)] = np.maximum(above[: len(total)], 1 - total.cumsum())
    loss, survival = shop.unit_cost + shop.waste_cost, float(np.prod(1 - shop.spoils[1:]))
    gain = max(shop.price + shop.lost_sale_cost + shop.waste_cost, loss, 1e-300)

    def is_enough(units: int) -> bool:
        reached = above[units]
        if survival < 1:  # by how many of these last until their final day
            reached = binomial(units, np.arange(units + 1), survival) @ above[: units + 1]
        return bool(reached <= max(loss / gain, 1e-12))

    return bisect.bisect(range(most), False, key=is_enough)


def size_of(shop: Shop, largest: float) -> Size:
    with np.errstate(all="ignore"):
        units, packs = np.float64(largest + 1), np.float64(largest // shop.pack + 1)
        shelves, phases = units ** (shop.ages - 1) * packs, math.prod(_phases(shop))
        outcomes = (shop.ages * units / 2) ** (2 if 0 < shop.fifo < 1 else 1)
        if shop.spoils[1:].any():
            outcomes += (units / 2) ** (shop.ages - 1) / packs
        kinds = len(np.unique(shop.mean)) * _phases(shop)[1]
        choices = phases * shelves * packs**shop.lead
        counts = choices / packs, choices + kinds * shelves * outcomes
    return Size(*(float(np.fmin(count, 1e300)) for count in counts))


class Process:
    """The decision process of one item, with orders up to `largest`."""

    def __init__(self, shop: Shop, largest: float) -> None:
        self.shop, self.phases = shop, _phases(shop)
        self.amounts = np.arange(0.0, largest + 1, shop.pack)
        units = np.arange(largest + 1.0)
        self.axes = [units] * (shop.ages - 1) + [self.amounts] * (shop.lead + 1)
        scales = shop.scale[: self.phases[0], : self.phases[1]].copy()
        self.means = np.outer(shop.mean, shop.fade)[: self.phases[0], : self.phases[1]]
        if self.phases[1] > 1 and shop.lost_sale_cost:
            scales[:, -1] = self.means[:, -1] = 0.0  # which can only overstate the profit
        days = {s: one_day(shop, self.axes[: shop.ages], s) for s in np.unique(scales)}
        self.days: list[list[Day]] = [[days[scale] for scale in row] for row in scales]
        self.spoilage = _spoilage(shop, len(units))
        self.grid = np.meshgrid(*self.axes, indexing="ij", sparse=True)
        order = self.grid[-1]
        self.barred = np.where((order == 0) | (order >= shop.least), 0.0, -np.inf)
        self._values = np.zeros((self.phases[1], *map(len, self.axes[:-1])))

    def solve(
        self, bonus: float = 0.0, fill_rate: float = 0.0, sweeps: int = _MOST_SWEEPS
    ) -> Solution:
        """Each sale beyond the share `fill_rate` of demand earns `bonus` more.

        It goes on from where the last call ended. The bounds hold after any number of sweeps.
        """
        chosen = np.zeros((*self.phases, *map(len, self.axes[:-1])))

        def best(weekday: int, clock: int, values: Array) -> Array:
            chosen[weekday, clock] = self.amounts[values.argmax(axis=-1)]
            return values.max(axis=-1)  # type: ignore[no-any-return]

        profits = self._profits(bonus, fill_rate)
        gains = self._iterate(profits, self._order_costs(), best, self._values, sweeps)
        steps = np.array([1.0] * (self.shop.ages - 1) + [self.shop.pack] * self.shop.lead)
        return Solution(Table(chosen, steps), float(gains.min()), float(gains.max()))

    def profit(self, table: Array) -> float:
        """A day, in the long run, of ordering these amounts from an empty shelf."""
        return self._follow(table, self._profits(0.0, 0.0), self._order_costs())

    def fill_rate(self, table: Array) -> float:
        demand = float(self.means.mean())
        if self.phases[1] > 1:
            demand = self._follow(table, lambda day, mean: np.full(len(day.sold), mean), 0.0)
        sold = self._follow(table, lambda day, _: day.sold, 0.0)
        return sold / demand if sold > 1e-9 * self.means.max() else 0.0

    def _order_costs(self) -> Any:
        order = self.grid[-1]
        return self.barred - self.shop.unit_cost * order - self.shop.order_cost * (order > 0)

    def _profits(self, bonus: float, fill_rate: float) -> Callable[[Day, float], Array]:
        shop = self.shop
        per_sale, per_customer = (shop.lost_sale_cost + bonus * x for x in (1, fill_rate))
        return lambda day, mean: (
            (shop.price + per_sale) * day.sold - per_customer * mean - day.costs
        )

    def _follow(self, table: Array, rewards: Callable[[Day, float], Array], costs: Any) -> float:
        steps = np.rint(table / self.shop.pack).astype(np.intp)[..., None]

        def taken(weekday: int, clock: int, values: Array) -> Array:
            return np.take_along_axis(values, steps[weekday, clock], axis=-1)[..., 0]

        values = np.zeros_like(self._values)
        return float(self._iterate(rewards, costs, taken, values, _MOST_SWEEPS).flat[0])

    def _iterate(
        self,
        rewards: Callable[[Day, float], Array],
        costs: Any,
        choose: Callable[[int, int, Array], Array],
        values: Array,
        sweeps: int,
    ) -> Array:
        """What the value of each state gains in a day, once all gain alike. `values` moves on."""
        shop, (weekdays, clocks) = self.shop, self.phases
        shape, arrives = tuple(map(len, self.axes)), self.grid[shop.ages - 1] > 0
        earned = [
            [rewards(*pair)[:, None] for pair in zip(*row, strict=True)]
            for row in zip(self.days, self.means, strict=True)
        ]
        no_delivery = np.where(self.grid[-1] > 0, -np.inf, 0.0)
        noise = 1e-12 * (shop.price + shop.lost_sale_cost + 1) * shop.mean.mean()

        def worth(weekday: int, clock: int, tomorrow: Array) -> Array:
            following = self.spoilage @ tomorrow[clock].reshape(self.spoilage.shape[0], -1)
            today = self.days[weekday][clock].moves @ following + earned[weekday][clock]
            return today.reshape(shape)  # type: ignore[no-any-return]

        for _ in range(sweeps):
            later = values
            for weekday in reversed(range(weekdays)):
                due = costs if shop.order_days[weekday] else no_delivery
                fresh, now = worth(weekday, 0, later), np.empty_like(values)
                for clock in range(clocks):
                    options = fresh
                    if clocks > 1:
                        stale = worth(weekday, min(clock + 1, clocks - 1), later)
                        options = np.where(arrives, fresh, stale)
                    now[clock] = choose(weekday, clock, options + due)
                later = now
            change = later - values
            lower, upper = change.min() / weekdays, change.max() / weekdays
            if upper - lower <= max(_TOLERANCE * abs(upper), noise):
                break
            values += _DAMPING * (change - change.flat[0])
        return change / weekdays


def _phases(shop: Shop) -> tuple[int, int]:
    """How many weekdays differ, and how many counts of days since a delivery."""
    # Once the shelf is empty, demand matters only through the cost of losing it.
    clocks = shop.ages + (shop.lead + _EMPTY_DAYS if shop.lost_sale_cost else 1)
    return 7 if shop.has_weekdays else 1, min(clocks, len(shop.fade))


def _spoilage(shop: Shop, count: int) -> Any:
    """The chance of each shelf in the morning, given each shelf the night before."""
    matrix = sparse.eye_array(1, format="csr")
    for chance in shop.spoils[1:]:
        odds = binomial(np.arange(count)[:, None], np.arange(count), 1 - chance)
        matrix = sparse.kron(matrix, sparse.csr_array(odds), format="csr")
    return matrix
