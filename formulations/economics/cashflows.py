"""The eight cash flows, written once for floats, arrays and Pyomo expressions.

Every flow but the ordering cost is proportional to the demand rate ``d(s)``. `Cycle` holds
them per unit of that rate, which leaves the price out: a cycle earns
``d(s) (s * takings - costs) - K``.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.economics.exponentials import convolve, exp, is_numeric
from perishopt.formulations.economics.phases import (
    STEADY,
    Phases,
    Short,
    Stocked,
    decay_shape,
    short_phase,
)
from perishopt.formulations.economics.regimes import CREDIT, FRESHNESS, NATURAL, Sides
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Value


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
    """Present values. All are positive: revenue and interest earned come in, the rest go out."""

    revenue: Value
    interest_earned: Value
    ordering: Value
    purchase: Value
    holding: Value
    backorders: Value
    lost_sales: Value
    interest_charged: Value

    @property
    def signed(self) -> dict[str, Value]:
        return {name: SIGNS[name] * amount for name, amount in self._asdict().items()}

    @property
    def profit(self) -> Value:
        return sum(self.signed.values())


SIGNS = {name: 1 if name in ("revenue", "interest_earned") else -1 for name in CashFlows._fields}


def margin(rate: Value, price: Value, takings: Value, costs: Value) -> Value:
    """What a cycle earns before its ordering cost."""
    return rate * (price * takings - costs)


def unit_cycle(
    item: Fields[Any],
    stockout_time: Value,
    wait: Value,
    sides: Sides = NATURAL,
    phases: Phases = STEADY,
) -> Cycle:
    """A cycle with stock until `stockout_time` (t1) and none for a further `wait` (T - t1)."""
    discount = item.net_discount_rate
    stocked = phases.stocked(item, stockout_time, sides)
    short = phases.short(item, stockout_time, wait, discount)
    late = exp(-discount * (stockout_time + wait)) * short.backlog
    return valued(item, stockout_time, stocked, short, late, stocked.stock + short.backlog, sides)


def valued(
    item: Fields[Any],
    stockout_time: Value,
    stocked: Stocked,
    short: Short,
    late: Value,
    bought: Value,
    sides: Sides = NATURAL,
) -> Cycle:
    """The money for these units. The backlog's sales, `late`, and `bought` are discounted."""
    unused = item.credit_period - sides.smaller(CREDIT, item.credit_period, stockout_time)
    banked = stocked.banked + unused * exp(-item.net_discount_rate * stockout_time) * stocked.sold
    return Cycle(
        sold=stocked.sold,
        stock=stocked.stock,
        backlog=short.backlog,
        revenue=stocked.sales + late,
        interest_earned=item.interest_earned * banked,
        purchase=item.unit_cost * bought,
        holding=item.holding_cost * stocked.held,
        backorders=item.backorder_cost * short.waited,
        lost_sales=item.lost_sale_cost * short.lost,
        interest_charged=item.unit_cost * item.interest_charged * stocked.financed,
    )


def worth(item: Fields[Any]) -> Value:
    """What a profit of 1 per unit of time counts as: G(H), or just 1 if the horizon is open."""
    value = convolve(item.span, -item.net_discount_rate, 0.0)
    return np.where(item.is_open_ended, 1.0, value)[()] if "open" in item.traits else value


def annuity(item: Fields[Any], cycle_length: Value) -> Value:
    """What 1 paid at the start of every cycle counts as: its present value, or its steady rate."""
    return worth(item) / convolve(cycle_length, -item.net_discount_rate, 0.0)


def priced(item: Fields[Any], cycle: Cycle, rate: Value, price: Value, weight: Value) -> CashFlows:
    """The flows of a cycle at a price, times `weight`: a discount factor or an annuity."""
    volume = weight * rate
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
    cycles: Value = None,
    price: Value,
    stockout_time: Value,
    credit_used: Value = None,
    cycle_length: Value = None,
    fresh_used: Value = None,
) -> CashFlows:
    """The present values over the horizon of the policy N = cycles, s = price, t1 = stockout_time.

    With an open horizon give `cycle_length` in place of `cycles`; the flows are then per unit of
    time. The arguments may be numbers, arrays or bounded Pyomo variables. With a Pyomo t1, choose
    the credit case by passing M or t1 as `credit_used`, and likewise td or t1 as `fresh_used`.
    """
    if np.any(getattr(item, "is_varied", False)):
        raise InputError("cash_flows knows no variants: `evaluate` gives the flows of this item")
    if item.shapes.season or np.any(np.asarray(item.season_profile, bool)):
        raise InputError("cash_flows knows no season_profile: plan this item with plan_season")
    if (cycles is None) == (cycle_length is None) or (
        cycle_length is None and np.any(item.is_open_ended)
    ):
        raise InputError("give either cycles or, as an open horizon needs, cycle_length")
    length = item.horizon / cycles if cycle_length is None else cycle_length
    sides = _Given({CREDIT: ("credit_used", credit_used), FRESHNESS: ("fresh_used", fresh_used)})
    cycle = unit_cycle(item, stockout_time, length - stockout_time, sides)
    return priced(item, cycle, item.demand.rate(price), price, annuity(item, length))


class _Given(dict[str, tuple[str, Value]]):
    """For each kink, the argument that may give its minimum."""

    def smaller(self, kink: str, limit: Value, time: Value) -> Value:
        argument, value = self[kink]
        if value is None and not is_numeric(time):
            raise InputError(f"min is not smooth: with a Pyomo stockout_time, pass {argument} too")
        return NATURAL.smaller(kink, limit, time) if value is None else value


def lost_units(item: Fields[Any], stockout_time: Value, wait: Value) -> Value:
    """Units of demand that do not wait, in one cycle at a demand rate of 1."""
    return short_phase(item, stockout_time, wait, 0.0).lost


def position(
    item: Fields[Any],
    stockout_time: float,
    cycle_length: float,
    time: Value,
    phases: Phases = STEADY,
) -> Value:
    """I(t) before the stock-out and -L(t) after it, at a demand rate of 1."""
    before, after = np.minimum(time, stockout_time), np.maximum(time, stockout_time)
    needed = phases.stocked(item, stockout_time).stock - phases.stocked(item, before).stock
    surviving = exp(-decay_shape(item)(np.maximum(before - item.fresh_period, 0.0)))
    queues = (phases.short(item, t, cycle_length - t, 0.0).backlog for t in (stockout_time, after))
    return needed * surviving - (next(queues) - next(queues))
