"""The season NLP in numbers, for cash flows that no algebraic model can state."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.fields import limits
from perishopt.formulations.fields.limits import Between
from perishopt.formulations.fields.values import Array
from perishopt.formulations.plans.season.plan import Schedule, Season, starts_of

_STEP = 1e-6
_SHORTEST = 1e-3  # of a cycle's starting length


class NumericModel:
    """The variables are each cycle's t1, wait and price, scaled so that each bends about alike.

    Those that cannot move are left out. Prices on a price step stay as they are in `start`.
    """

    def __init__(self, season: Season, start: Schedule) -> None:
        self.season, item, region = season, season.item, season.region
        length, price, t1 = start
        self._count = count = len(length)
        self._point = np.array([t1, np.maximum(length - t1, 0.0), price])
        self._size = np.array([length, length, np.where(price > 0, price, 1.0)])
        cheapest, dearest = (price, price) if item.price_step else region.prices
        waits = item.horizon * (region.stock_share < 1)
        self._low, self._high = (
            np.array([np.broadcast_to(end, count) for end in ends])
            for ends in ((0.0, 0.0, cheapest), (region.longest_stock, waits, dearest))
        )
        owner = np.arange(3 * count).reshape(3, count)
        if season.one_price:
            owner[2] = owner[2, 0]
        self._free = self._high > self._low
        # `_source` is the place in a point of each variable, and `_variable` the reverse.
        self._source, self._variable = np.unique(owner[self._free], return_inverse=True)

        outcome = season.earnings(start)
        self._orders = outcome.orders
        # A cycle with no demand stays within its gap, or it would need an order.
        self._idle = np.flatnonzero(season.is_in_a_gap(start.start, length))
        middles = (start.start + length / 2)[self._idle]
        self._gaps = season.gaps[season.gaps[:, 0].searchsorted(middles) - 1]
        stakes = np.abs(outcome.profit).mean() + item.order_cost or 1.0
        self._money = float(season.discount(start.start).mean() * item.order_cost + 1e-3 * stakes)
        self._scale = self._size.copy()
        self._scale[2] *= np.sqrt(self._money / (stakes * (count if season.one_price else 1)) / 10)
        self._shortest = np.maximum(item.min_cycle_length, _SHORTEST * length)
        self.start, low, high = (
            (values / self._scale).take(self._source)
            for values in (self._point, self._low, self._high)
        )
        self.bounds = list(zip(low, high, strict=True))

    def schedule(self, x: Array) -> Schedule:
        """Moved exactly into the horizon and the range of t1."""
        (t1, wait, price), season = self._point_at(x), self.season
        length = np.ones(self._count) if season.equal_cycles else t1 + wait
        length = length * (season.item.horizon / length.sum())
        t1 = np.where(wait > 1e-10 * length, t1, length)
        return Schedule(length, price, np.clip(t1, *season.region.stockout_range(length)))

    def evaluate(self, x: Array) -> list[tuple[Array, Array]]:
        """The loss, what must be 0 and what must not be negative: values and Jacobians."""
        t1, wait, price = self._point_at(x)
        item, count, length = self.season.item, self._count, t1 + wait
        # A cycle depends on four numbers only, so nine evaluations give every derivative.
        centre = np.array([t1, wait, price, starts_of(length)])
        step = _STEP * np.vstack([self._size, self._size[0]])
        up = np.minimum(centre + step, np.vstack([self._high, np.full(count, np.inf)]))
        down = np.maximum(centre - step, np.vstack([self._low, np.zeros(count)]))
        moved = np.eye(4, dtype=bool)[..., None]
        points = np.vstack([[centre], np.where(moved, up, centre), np.where(moved, down, centre)])
        t1s, waits, prices, starts = points.swapaxes(0, 1)
        outcome = self.season.earnings(Schedule(t1s + waits, prices, t1s), starts, self._orders)

        def with_slopes(values: Array) -> tuple[Array, Array]:
            slopes = (values[1:5] - values[5:]) / np.where(up > down, up - down, 1.0)
            by_start = np.tri(count, k=-1) * slopes[3][:, None]
            parts = [np.diag(slopes[k]) + by_start * (k < 2) for k in range(3)]
            by_point = (np.stack(parts, axis=1) * self._scale)[:, self._free]
            jacobian = np.zeros((len(self._source), count))
            np.add.at(jacobian, self._variable, by_point.T)
            return values[0], jacobian.T

        def total(values: Array) -> tuple[Array, Array]:
            value, jacobian = with_slopes(values)
            return value.sum(keepdims=True), jacobian.sum(axis=0, keepdims=True)

        unit, lengths = item.horizon / count, t1s + waits
        rooms = [] if self.season.equal_cycles else [(lengths - self._shortest) / unit]
        if item.max_cycle_length < item.horizon and not self.season.equal_cycles:
            rooms.append((item.max_cycle_length - lengths) / unit)
        if 0 < (share := self.season.region.stock_share) < 1:
            rooms.append((t1s - share * lengths) / unit)
        if self._idle.size and not self.season.equal_cycles:
            opens, closes = np.full((2, count), [[-item.horizon], [2 * item.horizon]])
            opens[self._idle], closes[self._idle] = self._gaps.T
            rooms += [(starts - opens) / unit, (closes - starts - lengths) / unit]
        sizes = limits.on(item, outcome.quantities)
        least = sizes["min_order_quantity"]
        sizes["min_order_quantity"] = least._replace(
            value=np.where(self._orders, least.value, least.low)
        )
        rooms += [room for limit in sizes.values() for room in _rooms(limit)]
        values, jacobians = zip(*map(with_slopes, rooms or [np.ones_like(t1s)]), strict=True)
        return [
            total(-outcome.profit / self._money),
            (with_slopes if self.season.equal_cycles else total)(lengths / unit - 1),
            (np.concatenate(values), np.vstack(jacobians)),
        ]

    def _point_at(self, x: Array) -> Array:
        point = self._point.copy()
        point[self._free] = (x * self._scale.take(self._source))[self._variable]
        clipped: Array = np.clip(point, self._low, self._high)
        return clipped


def _rooms(limit: Between) -> list[Array]:
    above = [limit.value / limit.low - 1] if limit.low > 0 else []
    return above + ([1 - limit.value / limit.high] if limit.high < np.inf else [])
