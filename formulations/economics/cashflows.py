"""The eight cash flows, written once for floats, arrays and Pyomo expressions.

Every flow but the ordering cost is proportional to the demand rate ``d(s)``. `Cycle` holds
them per unit of that rate, which leaves the price out: a cycle earns
``d(s) (s * takings - costs) - K``.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics.exponentials import convolve, exp
from perishopt.formulations.items.columns import Value
from perishopt.formulations.items.fields import Fields


class Cycle(NamedTuple):
    """One cycle at a demand rate of 1. Money is valued at the start of the cycle."""

    sold: Value
    """Units sold from stock."""
    stock: Value
    """I(0): units in stock just after delivery."""
    backlog: Value
    """L(T): units that customers wait for."""
    revenue: Value
    """Per unit of price, as is `interest_earned`."""
    interest_earned: Value
    purchase: Value
    holding: Value
    backorders: Value
    lost_sales: Value
    interest_charged: Value

    @property
    def order(self) -> Value:
        return self.stock + self.backlog

    @property
    def takings(self) -> Value:
        """A in the docs."""
        return self.revenue + self.interest_earned

    @property
    def costs(self) -> Value:
        """B in the docs."""
        shortage = self.backorders + self.lost_sales
        return self.purchase + self.holding + self.interest_charged + shortage


class CashFlows(NamedTuple):
    """Present values. All are positive: the first two come in and the rest go out."""

    revenue: Value
    interest_earned: Value
    ordering: Value
    purchase: Value
    holding: Value
    backorders: Value
    lost_sales: Value
    interest_charged: Value

    @property
    def profit(self) -> Value:
        return sum(self[:2]) - sum(self[2:])


def unit_cycle(
    item: Fields[Any], stockout_time: Value, wait: Value, credit_used: Value = None
) -> Cycle:
    """A cycle with stock until `stockout_time` (t1) and none for a further `wait` (T - t1).

    `credit_used` is m = min(M, t1). A Pyomo model must pass it, since min is not smooth.
    """
    decay, discount = item.demand_decay, item.net_discount_rate
    fade = -decay - discount  # growth rate of discounted demand
    swell = item.deterioration_rate - decay  # growth rate of the purchase that one sale needs
    if credit_used is None:
        numbers = isinstance(stockout_time, float) and isinstance(item.credit_period, float)
        credit_used = (min if numbers else np.minimum)(item.credit_period, stockout_time)

    sold = convolve(stockout_time, -decay, 0.0)
    stock = convolve(stockout_time, swell, 0.0)
    held = convolve(stockout_time, fade, swell, 0.0)
    # Xpress refuses a formula that holds t1 - t1.
    overdue = 0.0 if credit_used is stockout_time else stockout_time - credit_used
    financed = exp(fade * credit_used) * convolve(overdue, fade, swell, 0.0)
    banked = convolve(credit_used, fade, fade, 0.0) + (
        (item.credit_period - credit_used) * exp(-discount * stockout_time) * sold
    )

    give_up, waits = patience(item)
    at_stockout = exp(fade * stockout_time)
    backlog: Value = 0.0
    waited: Value = 0.0
    if waits is not False:
        backlog = exp(-decay * stockout_time) * convolve(wait, -decay, -give_up)
        waited = at_stockout * convolve(wait, fade, -give_up - discount, -give_up)
    if isinstance(waits, np.ndarray):
        backlog, waited = backlog * waits, waited * waits
    lost = at_stockout * _leaving(wait, fade, give_up, waits)

    paid_on_delivery = exp(-discount * (stockout_time + wait)) * backlog
    return Cycle(
        sold=sold,
        stock=stock,
        backlog=backlog,
        revenue=convolve(stockout_time, fade, 0.0) + paid_on_delivery,
        interest_earned=item.interest_earned * banked,
        purchase=item.unit_cost * (stock + backlog),
        holding=item.holding_cost * held,
        backorders=item.backorder_cost * waited,
        lost_sales=item.lost_sale_cost * lost,
        interest_charged=item.unit_cost * item.interest_charged * financed,
    )


def patience(item: Fields[Any]) -> tuple[Value, Value]:
    """A finite delta, and whether anybody waits: a bool, or a mask where the items differ."""
    give_up = item.backlog_decay
    waits = give_up < math.inf
    if isinstance(waits, np.ndarray) and waits.any() and not waits.all():
        return np.where(waits, give_up, 0.0), waits
    return (give_up, True) if np.all(waits) else (0.0, False)


def _leaving(wait: Value, growth: Value, give_up: Value, waits: Value) -> Value:
    """The integral of exp(growth * t) over the wait, for the share of demand that leaves."""
    if waits is False:
        return convolve(wait, growth, 0.0)
    impatient = give_up * convolve(wait, growth, -give_up, 0.0)
    return impatient if waits is True else np.where(waits, impatient, convolve(wait, growth, 0.0))


def annuity(item: Fields[Any], cycle_length: Value) -> Value:
    """The present value of 1 paid at the start of every cycle."""
    rate = -item.net_discount_rate
    return convolve(item.horizon, rate, 0.0) / convolve(cycle_length, rate, 0.0)


def priced(
    item: Fields[Any], cycle: Cycle, price: Value, weight: Value, demand_level: Value = 1.0
) -> CashFlows:
    """The flows of a cycle at a price, times `weight`: a discount factor or an annuity."""
    volume = weight * demand_level * item.demand.rate(price)
    return CashFlows(
        revenue=volume * price * cycle.revenue,
        interest_earned=volume * price * cycle.interest_earned,
        ordering=weight * item.order_cost,
        purchase=volume * cycle.purchase,
        holding=volume * cycle.holding,
        backorders=volume * cycle.backorders,
        lost_sales=volume * cycle.lost_sales,
        interest_charged=volume * cycle.interest_charged,
    )


def cash_flows(
    item: Fields[Any],
    *,
    cycles: Value,
    price: Value,
    stockout_time: Value,
    credit_used: Value = None,
) -> CashFlows:
    """The present values over the horizon of the policy N = cycles, s = price, t1 = stockout_time.

    The arguments may be numbers, arrays or bounded Pyomo variables. With a Pyomo t1, choose the
    credit case by passing M or t1 as `credit_used`.
    """
    length = item.horizon / cycles
    cycle = unit_cycle(item, stockout_time, length - stockout_time, credit_used)
    return priced(item, cycle, price, annuity(item, length))


def lost_units(item: Fields[Any], stockout_time: Value, wait: Value) -> Value:
    """Units of demand that do not wait, in one cycle at a demand rate of 1."""
    decay = item.demand_decay
    return exp(-decay * stockout_time) * _leaving(wait, -decay, *patience(item))


def position(item: Fields[Any], stockout_time: float, cycle_length: float, time: Value) -> Value:
    """I(t) before the stock-out and -L(t) after it, at a demand rate of 1."""
    before, after = np.minimum(time, stockout_time), np.maximum(time, stockout_time)
    stock = exp(-item.demand_decay * before) * unit_cycle(item, stockout_time - before, 0.0).stock
    waiting = unit_cycle(item, stockout_time, after - stockout_time, 0.0).backlog
    return stock - waiting * exp(-patience(item)[0] * (cycle_length - after))
