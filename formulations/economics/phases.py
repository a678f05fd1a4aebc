"""The integrals over the two phases of a cycle, with stock and without, at a demand rate of 1.

Exponential shapes have closed forms. Any other is integrated on fixed Gauss-Legendre nodes, which
gives smooth Pyomo expressions too.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics.exponentials import convolve, exp, is_numeric
from perishopt.formulations.economics.regimes import CREDIT, FRESHNESS, NATURAL, Sides
from perishopt.formulations.items.columns import Value
from perishopt.formulations.items.fields import Fields
from perishopt.formulations.items.shapes import Shape, hyperbolic, on_arrays_too, weibull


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


def stocked_phase(item: Fields[Any], t1: Value, sides: Sides = NATURAL) -> Stocked:
    credit = sides.smaller(CREDIT, item.credit_period, t1)
    fresh = sides.smaller(FRESHNESS, item.fresh_period, t1) if "fresh" in item.traits else 0.0
    own = item.shapes.demand or item.shapes.decay
    if not (own or "weibull" in item.traits):
        return _stocked_in_closed_form(item, t1, credit, fresh)
    integrated = _stocked_by_quadrature(item, t1, credit, fresh)
    if own or np.all(item.is_weibull):
        return integrated
    closed = _stocked_in_closed_form(item, t1, credit, fresh)
    return Stocked._make(
        np.where(item.is_weibull, *pair) for pair in zip(integrated, closed, strict=True)
    )


def short_phase(item: Fields[Any], t1: Value, wait: Value, discount: Value) -> Short:
    own = item.shapes.demand or item.shapes.waiting
    if not (own or "hyperbolic" in item.traits):
        return _short_in_closed_form(item, t1, wait, discount)
    integrated = _short_by_quadrature(item, t1, wait, discount)
    if own or np.all(item.is_hyperbolic):
        return integrated
    closed = _short_in_closed_form(item, t1, wait, discount)
    return Short._make(
        np.where(item.is_hyperbolic, *pair) for pair in zip(integrated, closed, strict=True)
    )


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


def _stocked_in_closed_form(item: Fields[Any], t1: Value, credit: Value, fresh: Value) -> Stocked:
    decay, discount = item.demand_decay, item.net_discount_rate
    fade = -decay - discount  # growth rate of discounted demand
    swell = item.deterioration_rate - decay  # growth rate of the purchase that one sale needs
    stock = convolve(_since(fresh, t1), swell, 0.0)
    if "fresh" not in item.traits:
        held = convolve(t1, fade, swell, 0.0)
        financed = exp(fade * credit) * convolve(_since(credit, t1), fade, swell, 0.0)
    else:
        left = exp(-decay * fresh) * stock  # when the fresh period ends

        def held_from(early: Value, late: Value) -> Value:
            span = _since(early, fresh)
            spoiling = exp(fade * late) * convolve(_since(late, t1), fade, swell, 0.0)
            kept = left * exp(-discount * early) * convolve(span, -discount, 0.0)
            return spoiling + kept + exp(fade * early) * convolve(span, fade, -decay, 0.0)

        held, financed = held_from(0.0, fresh), held_from(*_in_order(item, credit, fresh))
        stock = left + convolve(fresh, -decay, 0.0)
    sold, sales = convolve(t1, -decay, 0.0), convolve(t1, fade, 0.0)
    return Stocked(sold, sales, convolve(credit, fade, fade, 0.0), held, financed, stock)


def _stocked_by_quadrature(item: Fields[Any], t1: Value, credit: Value, fresh: Value) -> Stocked:
    demand, decay, discount = _demand_shape(item), decay_shape(item), item.net_discount_rate
    integral = _integrator(item, t1)
    spoiling = _since(fresh, t1)
    left = integral(lambda age: demand(fresh + age) * exp(decay(age)), spoiling)

    def held_from(early: Value, late: Value) -> Value:
        span, first_age = _since(early, fresh), _since(fresh, late)

        def for_sale_after(time: Value) -> Value:
            sold_at = decay(first_age + time)
            return demand(late + time) * integral(
                lambda t: exp(sold_at - decay(first_age + t) - discount * (late + t)), time, _INNER
            )

        while_fresh = integral(lambda t: demand(early + t) * convolve(t, -discount, 0.0), span)
        while_fresh += left * convolve(span, -discount, 0.0)
        return integral(for_sale_after, _since(late, t1)) + exp(-discount * early) * while_fresh

    return Stocked(
        sold=integral(demand, t1),
        sales=integral(lambda t: demand(t) * exp(-discount * t), t1),
        banked=integral(lambda t: t * demand(t) * exp(-discount * t), credit),
        held=held_from(0.0, fresh),
        financed=held_from(*_in_order(item, credit, fresh)),
        stock=left + integral(demand, fresh),
    )


def _short_in_closed_form(item: Fields[Any], t1: Value, wait: Value, discount: Value) -> Short:
    decay, (give_up, waits) = item.demand_decay, patience(item)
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
    demand, stays, end = _demand_shape(item), _waiting_shape(item), t1 + wait
    integral = _integrator(item, end)

    def queued(left: Value) -> Value:
        return demand(end - left) * stays(left)

    return Short(
        integral(queued, wait),
        exp(-discount * end)
        * integral(lambda left: queued(left) * convolve(left, discount, 0.0), wait),
        integral(
            lambda left: (demand(end - left) - queued(left)) * exp(discount * (left - end)), wait
        ),
    )


def _demand_shape(item: Fields[Any]) -> Shape:
    own = on_arrays_too(item.shapes.demand or (lambda _: 1.0))
    return lambda time: own(time) * exp(-item.demand_decay * time)


def _waiting_shape(item: Fields[Any]) -> Shape:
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


def _rule(count: int) -> tuple[Any, Any]:
    """Nodes that crowd towards 0 as squares, where a Weibull decay is not smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2


_OUTER, _INNER = _rule(16), _rule(10)


def _integrator(item: Fields[Any], time: Value) -> Callable[..., Value]:
    """A function that integrates from 0 to a length, in the algebra that `time` is in."""
    in_numbers = is_numeric(time)
    zero = in_numbers and np.zeros(np.broadcast_shapes(np.shape(time), np.shape(item.horizon)))

    def integral(function: Shape, length: Value, rule: tuple[Any, Any] = _OUTER) -> Value:
        if isinstance(length, float) and not length:
            return 0.0
        if not in_numbers:
            pairs = zip(*(part.tolist() for part in rule), strict=True)
            return length * sum(weight * function(node * length) for node, weight in pairs)
        length = length + zero
        nodes, weights = (part.reshape(-1, *[1] * length.ndim) for part in rule)
        return length * sum(weights * function(nodes * length))

    return integral


def _since(start: Value, end: Value) -> Value:
    """Xpress refuses a formula that holds t1 - t1, and others are glad to be spared it."""
    if start is end:
        return 0.0
    return end if isinstance(start, float) and not start else end - start


def _in_order(item: Fields[Any], credit: Value, fresh: Value) -> tuple[Value, Value]:
    if "fresh" not in item.traits:
        return fresh, credit
    if isinstance(item.credit_period, float):
        return (credit, fresh) if item.credit_period <= item.fresh_period else (fresh, credit)
    return np.minimum(credit, fresh), np.maximum(credit, fresh)
