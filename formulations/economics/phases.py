"""The integrals over the two phases of a cycle, with stock and without, at a demand rate of 1.

Exponential shapes have closed forms, and any other is integrated by quadrature.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from perishopt.formulations.economics import allowances
from perishopt.formulations.economics.exponentials import convolve, exp, is_numeric
from perishopt.formulations.economics.quadrature import Nodes
from perishopt.formulations.economics.regimes import CREDIT, FRESHNESS, NATURAL, Sides
from perishopt.formulations.economics.stretches import ShapedStretch, Stretch, is_zero
from perishopt.formulations.engine.graph.nodes import graph_of, magnitude
from perishopt.formulations.fields.shapes import Shape, hyperbolic, on_arrays_too, weibull
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Value


class Stocked(NamedTuple):
    sold: Value
    sales: Value
    """Discounted, as are the three below."""
    banked: Value
    """The sales within the credit period, weighted by their time."""
    held: Value
    financed: Value
    stock: Value


class Short(NamedTuple):
    backlog: Value
    waited: Value
    """Discounted, as is `lost`."""
    lost: Value


class Store:
    """Stock that serves demand until `end`, and spoils from the time `fresh` on.

    A time is given as two: the earlier and the later of itself and `fresh`.
    """

    def __init__(
        self, item: Fields[Any], end: Value, fresh: Value, fading: Value, is_shaped: bool
    ) -> None:
        self.item, self.end, self.fresh, self.fading = item, end, fresh, fading
        self.is_shaped = is_shaped

    def stock(self, early: Value, late: Value) -> Value:
        spoiling = self._left if late is self.fresh else self.spoiling(late, self.end).stock()
        return _plus(spoiling, self.keeping(early, self.fresh).stock())

    def held(self, early: Value, late: Value, discount: Value, timed: bool = False) -> Value:
        spoiling = self._spoiling if late is self.fresh else self.spoiling(late, self.end)
        value, keeping = spoiling.held(discount, timed), self.keeping(early, self.fresh)
        if is_zero(keeping.span):
            return value
        kept = Stretch(early, keeping.span, 0.0).kept(discount, timed)
        return value + self._left * kept + keeping.held(discount, timed)

    def keeping(self, start: Value, end: Value) -> Stretch | ShapedStretch:
        """A stretch in which nothing spoils."""
        if self.item.shapes.demand:
            return self._shaped(start, end, lambda _: 0.0)
        return Stretch(start, _since(start, end), self.fading)

    def spoiling(
        self, start: Value, end: Value
    ) -> Stretch | ShapedStretch | allowances.EnclosedStretch:
        item = self.item
        if not self.is_shaped:
            return Stretch(start, _since(start, end), self.fading, item.deterioration_rate)
        decay, age = decay_shape(item), _since(self.fresh, start)
        before = 0.0 if is_zero(age) else decay(age)
        shaped = self._shaped(start, end, lambda t: decay(age + t) - before)
        if not _is_enclosed(item, self.end):
            return shaped
        # A drain on the stock is taken off the fading, and added to the discount.
        rates = item.demand_decay, item.net_discount_rate, 2 * (item.demand_decay - self.fading)
        spread, most = self.end * sum(map(magnitude, rates)), decay(self.end - self.fresh)
        error = allowances.weibull_error(most, spread, item.deterioration_shape)
        return allowances.EnclosedStretch(shaped, self.fading, error)

    @cached_property
    def _spoiling(self) -> Stretch | ShapedStretch | allowances.EnclosedStretch:
        return self.spoiling(self.fresh, self.end)

    @cached_property
    def _left(self) -> Value:
        return self._spoiling.stock()

    def _shaped(self, start: Value, end: Value, decay: Shape) -> ShapedStretch:
        demand = demand_shape(self.item, self.fading)
        return ShapedStretch(start, _since(start, end), demand, decay, _size(self.item, self.end))


def has_shaped_stock(item: Fields[Any]) -> bool:
    return bool(item.shapes.demand or item.shapes.decay or "weibull" in item.traits)


def stocked_phase(item: Fields[Any], t1: Value, sides: Sides = NATURAL) -> Stocked:
    credit, discount = sides.smaller(CREDIT, item.credit_period, t1), item.net_discount_rate
    fresh = sides.smaller(FRESHNESS, item.fresh_period, t1) if "fresh" in item.traits else 0.0

    def integrals(is_shaped: bool) -> Stocked:
        store = Store(item, t1, fresh, item.demand_decay, is_shaped)
        selling = store.keeping(0.0, t1)
        return Stocked(
            sold=selling.sales(0.0),
            sales=selling.sales(discount),
            banked=store.keeping(0.0, credit).sales(discount, timed=True),
            held=store.held(0.0, fresh, discount),
            financed=store.held(*_in_order(item, credit, fresh), discount),
            stock=store.stock(0.0, fresh),
        )

    found = integrals(is_shaped := has_shaped_stock(item))
    if not is_shaped or item.shapes.demand or item.shapes.decay or np.all(item.is_weibull):
        return found
    pairs = zip(found, integrals(False), strict=True)
    return Stocked._make(np.where(item.is_weibull, *pair) for pair in pairs)


def short_phase(item: Fields[Any], t1: Value, wait: Value, discount: Value) -> Short:
    if is_zero(wait):
        return Short(0.0, 0.0, 0.0)
    own = item.shapes.demand or item.shapes.waiting
    if not (own or "hyperbolic" in item.traits):
        return _short_in_closed_form(item, t1, wait, discount, *patience(item))
    integrated = _short_by_quadrature(item, t1, wait, discount)
    if _is_enclosed(item, wait):
        return _short_enclosed(item, t1, wait, discount, integrated)
    if own or np.all(item.is_hyperbolic):
        return integrated
    closed = _short_in_closed_form(item, t1, wait, discount, *patience(item))
    return Short._make(
        np.where(item.is_hyperbolic, *pair) for pair in zip(integrated, closed, strict=True)
    )


class Phases(Protocol):
    """A source of the integrals, for a demand that depends on more than the item's fields."""

    def stocked(self, item: Fields[Any], t1: Value, sides: Sides = NATURAL) -> Stocked: ...
    def short(self, item: Fields[Any], t1: Value, wait: Value, discount: Value) -> Short: ...


class _Steady:
    stocked, short = staticmethod(stocked_phase), staticmethod(short_phase)


STEADY: Phases = _Steady()


def patience(item: Fields[Any]) -> tuple[Value, Value]:
    """A finite delta, and whether anybody waits: a bool, or a mask where the items differ."""
    give_up = item.backlog_decay
    if "nobody waits" not in item.traits or np.all(waits := give_up < math.inf):
        return give_up, True
    return (np.where(waits, give_up, 0.0), waits) if np.any(waits) else (0.0, False)


def decay_shape(item: Fields[Any]) -> Shape:
    if item.shapes.decay:
        return on_arrays_too(item.shapes.decay)
    if "weibull" in item.traits:
        return weibull(item.deterioration_rate, item.deterioration_shape)
    return lambda age: item.deterioration_rate * age


def has_known_error(item: Fields[Any]) -> bool:
    """Whether the error of one item's quadrature, if it has any, is within an allowance."""
    shape, (low, high) = item.deterioration_shape, allowances.WEIBULL_SHAPES
    is_tested = "weibull" not in item.traits or (not graph_of(shape) and low <= shape <= high)
    return bool(is_tested and not item.shapes)


def _is_enclosed(item: Fields[Any], time: Value) -> bool:
    graph = graph_of(time)
    return graph is not None and graph.encloses and has_known_error(item)


def _short_in_closed_form(
    item: Fields[Any], t1: Value, wait: Value, discount: Value, give_up: Value, waits: Value
) -> Short:
    decay = item.demand_decay
    fade = -decay - discount
    at_stockout = exp(fade * t1)
    if waits is False:
        return Short(0.0, 0.0, at_stockout * convolve(wait, fade, 0.0))
    backlog = exp(-decay * t1) * convolve(wait, -decay, -give_up)
    waited = at_stockout * convolve(wait, fade, -give_up - discount, -give_up)
    lost = give_up * convolve(wait, fade, -give_up, 0.0)
    if waits is True:
        return Short(backlog, waited, at_stockout * lost)
    lost = np.where(waits, lost, convolve(wait, fade, 0.0))
    return Short(backlog * waits, waited * waits, at_stockout * lost)


def _short_by_quadrature(item: Fields[Any], t1: Value, wait: Value, discount: Value) -> Short:
    demand, end = demand_shape(item, item.demand_decay), t1 + wait
    nodes = Nodes(wait, _size(item, end))  # by the time that is left to wait
    wanted = nodes.of(lambda left: demand(end - left))
    queued = wanted * nodes.of(waiting_shape(item))
    waits = nodes.of(lambda left: convolve(left, discount, 0.0))
    return Short(
        nodes.integral(queued),
        exp(-discount * end) * nodes.integral(queued * waits),
        nodes.integral((wanted - queued) * nodes.of(lambda left: exp(discount * (left - end)))),
    )


def _short_enclosed(
    item: Fields[Any], t1: Value, wait: Value, discount: Value, estimates: Short
) -> Short:
    def at(factor: float) -> Short:
        give_up = factor * item.backlog_decay if factor < math.inf else 0.0
        return _short_in_closed_form(item, t1, wait, discount, give_up, factor < math.inf)

    spread = wait * (magnitude(item.demand_decay) + magnitude(item.net_discount_rate))
    error = allowances.hyperbolic_error(item.backlog_decay * wait, spread)
    return Short._make(allowances.enclosed_shortage(estimates, error, at))


def demand_shape(item: Fields[Any], fading: Value) -> Shape:
    own = on_arrays_too(item.shapes.demand or (lambda _: 1.0))
    return lambda time: own(time) * exp(-fading * time)


def waiting_shape(item: Fields[Any]) -> Shape:
    if item.shapes.waiting:
        return on_arrays_too(item.shapes.waiting)
    give_up, waits = patience(item)
    if np.all(item.is_hyperbolic):
        return hyperbolic(give_up)
    if not np.any(item.is_hyperbolic):
        return lambda wait: 1.0 * waits * exp(-give_up * wait)
    return lambda wait: np.where(
        item.is_hyperbolic, hyperbolic(give_up)(wait), waits * exp(-give_up * wait)
    )


def _size(item: Fields[Any], time: Value) -> tuple[int, ...] | None:
    """The shape of the numbers that integrals up to this time have, or None for expressions."""
    return np.broadcast_shapes(np.shape(time), np.shape(item.horizon)) if is_numeric(time) else None


def _plus(value: Value, more: Value) -> Value:
    return value if is_zero(more) else value + more


def _since(start: Value, end: Value) -> Value:
    """Xpress refuses a formula that holds t1 - t1, and others are glad to be spared it."""
    if start is end or (is_zero(start) and is_zero(end)):
        return 0.0
    return end if is_zero(start) else end - start


def _in_order(item: Fields[Any], credit: Value, fresh: Value) -> tuple[Value, Value]:
    if "fresh" not in item.traits:
        return fresh, credit
    if isinstance(item.credit_period, float):
        return (credit, fresh) if item.credit_period <= item.fresh_period else (fresh, credit)
    return np.minimum(credit, fresh), np.maximum(credit, fresh)
