"""The two phases of cycles whose demand follows a profile, by quadrature between all kinks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from perishopt.formulations.economics.exponentials import convolve, exp
from perishopt.formulations.economics.phases import (
    Short,
    Stocked,
    decay_shape,
    demand_shape,
    patience,
    waiting_shape,
)
from perishopt.formulations.economics.regimes import NATURAL, Sides
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.plans.season.profile import Profile

_NODES, _ROUGH_NODES = 12, 4
_WIDEST_EXPONENT, _MOST_PANELS = 4.0, 32
_GRADED = 3.0 ** -np.arange(1, 17)


@cache
def _rule(count: int) -> tuple[Array, Array, Array]:
    """Gauss-Legendre on [0, 1], and the matrix that integrates up to each node."""
    nodes, weights = legendre.leggauss(count)
    integrals = legendre.legval(nodes, legendre.legint(np.eye(count), lbnd=-1)).T
    running = integrals @ np.linalg.inv(legendre.legvander(nodes, count - 1))
    return (nodes + 1) / 2, weights / 2, running.T / 2


class _Panels:
    """From 0 to each length, cut at the given times. The last two axes are panel and node."""

    def __init__(self, length: Array, cuts: list[Value], count: int) -> None:
        ends = np.stack(np.broadcast_arrays(0.0, length, *cuts), axis=-1)
        ends = np.sort(np.clip(ends, 0.0, length[..., None]), axis=-1)
        nodes, self._weights, self._running = _rule(count)
        widths = np.diff(ends, axis=-1)
        used = widths.reshape(-1, widths.shape[-1]).any(axis=0)
        self._widths = widths[..., used]
        self.times = ends[..., :-1][..., used, None] + self._widths[..., None] * nodes

    def integral(self, values: Array) -> Value:
        return (values @ self._weights * self._widths).sum(axis=-1)

    def so_far(self, values: Array) -> Value:
        whole = values @ self._weights * self._widths
        before = np.cumsum(whole, axis=-1) - whole
        return before[..., None] + values @ self._running * self._widths[..., None]


@dataclass(frozen=True)
class ProfiledPhases:
    profile: Profile
    start: Value
    """Of each cycle, on the calendar."""
    rough: bool = False
    """Good enough to rank the points of a grid."""

    def stocked(self, item: Fields[Any], t1: Value, sides: Sides = NATURAL) -> Stocked:
        start, t1 = np.broadcast_arrays(self.start, t1)
        credit, fresh, decay = item.credit_period, item.fresh_period, decay_shape(item)
        cuts = [credit, fresh, *(knot - start for knot in self._knots(start, start + t1))]
        spoiling = np.maximum(t1 - fresh, 0.0)
        if not self.rough and (item.shapes.decay or item.is_weibull):
            cuts += [fresh + spoiling * share for share in _GRADED]  # not smooth at age 0
        steepness = decay(spoiling) * max(item.deterioration_shape, 1.0)
        cuts += [fresh + cut for cut in self._even(item, spoiling, steepness)]
        cuts += self._even(item, np.minimum(t1, fresh), 0.0)
        panels = _Panels(t1, cuts, _ROUGH_NODES if self.rough else _NODES)
        time = panels.times
        wanted, value = self._demand(item, start, time), exp(-item.net_discount_rate * time)
        growth = exp(decay(np.maximum(time - fresh, 0.0)))
        needed, kept = wanted * growth, value / growth
        return Stocked(
            sold=panels.integral(wanted),
            sales=panels.integral(wanted * value),
            banked=panels.integral(wanted * value * time * (time < credit)),
            held=panels.integral(needed * panels.so_far(kept)),
            financed=panels.integral(needed * panels.so_far(kept * (time >= credit))),
            stock=panels.integral(needed),
        )

    def short(self, item: Fields[Any], t1: Value, wait: Value, discount: Value) -> Short:
        start, end, wait = np.broadcast_arrays(self.start, t1 + wait, wait)
        cuts = [start + end - knot for knot in self._knots(start + t1, start + end)]
        cuts += self._even(item, wait, 0.0)
        if not self.rough:  # the share that waits may fall steeply from a wait of 0
            steepness = np.max(patience(item)[0] * wait)
            cuts += [wait * s for s in _GRADED if item.shapes.waiting or s * steepness > 0.3]
        panels = _Panels(wait, cuts, _ROUGH_NODES if self.rough else _NODES)
        left = panels.times  # the time that is left to wait
        time = end[..., None, None] - left
        wanted = self._demand(item, start, time)
        queued = wanted * waiting_shape(item)(left)
        return Short(
            panels.integral(queued),
            exp(-discount * end) * panels.integral(queued * convolve(left, discount, 0.0)),
            panels.integral((wanted - queued) * exp(-discount * time)),
        )

    def _demand(self, item: Fields[Any], start: Array, time: Array) -> Value:
        factor = self.profile.at(start[..., None, None] + time)
        return factor * demand_shape(item, item.demand_decay)(time)

    def _knots(self, since: Array, until: Array) -> list[Array]:
        """Those within each span, and later ones where a span has fewer than another."""
        knots = self.profile.knots
        first = knots.searchsorted(since, side="right")
        most = int(np.max(knots.searchsorted(until) - first))
        return [knots.take(first + k, mode="clip") for k in range(most)]

    def _even(self, item: Fields[Any], length: Array, exponent: Value) -> list[Array]:
        """Cuts that keep every exponential gentle within a panel."""
        exponent = np.max(exponent + (item.demand_decay + abs(item.net_discount_rate)) * length)
        count = int(np.fmin(exponent / _WIDEST_EXPONENT + 1, 3 if self.rough else _MOST_PANELS))
        return [length * k / count for k in range(1, count)]
