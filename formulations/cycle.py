"""The model of Sundara Rajan & Uthayakumar (2017): one cycle, and its eight cash flows.

A delivery arrives at time 0. It is sold and spoils until t1, and from then until the next one, at
T, demand either waits or is lost. docs/model.md has the same formulas, in the same symbols.

Nothing here is integrated by hand. These methods are run once, on symbols, and every number, Pyomo
model and proof is derived from what they record.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from perishopt.formulations.engine.graph.nodes import Term, exp, is_same, maximum, minimum
from perishopt.formulations.engine.integrals.integral import integral


class CashFlows(NamedTuple):
    """Present values. All are positive: revenue and interest earned come in, the rest go out."""

    revenue: Any
    interest_earned: Any
    ordering: Any
    purchase: Any
    holding: Any
    backorders: Any
    lost_sales: Any
    interest_charged: Any

    @property
    def signed(self) -> dict[str, Any]:
        return {name: SIGNS[name] * amount for name, amount in self._asdict().items()}

    @property
    def profit(self) -> Any:
        return sum(self.signed.values())


SIGNS = {name: 1 if name in ("revenue", "interest_earned") else -1 for name in CashFlows._fields}


@dataclass(frozen=True)
class Cycle:
    item: Any
    """The fields."""
    rate: Term
    """d(s), the rate of demand just after the delivery: a - b s in the paper."""
    stockout_time: Term
    """t1."""
    wait: Term
    """T - t1."""

    # The rates

    def demand_at(self, t: Term) -> Term:
        """D(t). It fades after each delivery."""
        return self.rate * exp(-self.item.demand_decay * t)

    def decay_until(self, t: Term) -> Term:
        """X(t). Of goods that stay unsold until t, the share exp(-X(t)) is left."""
        item = self.item
        decay: Term = item.deterioration_rate * maximum(t - item.fresh_period, 0.0)
        return decay**item.deterioration_shape if item.is_weibull else decay

    def waiting_share(self, wait: Term) -> Term:
        """The share of customers who accept this wait."""
        delta: Term = self.item.backlog_decay
        if is_same(delta, math.inf):
            return 0.0
        return 1 / (1 + delta * wait) if self.item.is_hyperbolic else exp(-delta * wait)

    def sales_at(self, t: Term) -> Term:
        """S(t), the rate of sales while there is stock."""
        return self.demand_at(t)

    def waiting_at(self, t: Term) -> Term:
        """W(t), the rate of demand that waits for the next delivery."""
        return self.demand_at(t) * self.waiting_share(self.stockout_time + self.wait - t)

    # The stock and the backlog

    def stock_at(self, t: Term) -> Term:
        """I(t), which solves I' = -D - X' I with I(t1) = 0."""
        D, X = self.demand_at, self.decay_until
        return integral(lambda u: D(u) * exp(X(u) - X(t)), t, self.stockout_time)

    def backlog_at(self, t: Term) -> Term:
        """L(t), which solves L' = W with L(t1) = 0."""
        return integral(self.waiting_at, self.stockout_time, t)

    def opening_stock(self) -> Term:
        return self.stock_at(0.0)

    def final_backlog(self) -> Term:
        return self.backlog_at(self.stockout_time + self.wait)

    # The order, Q = I(0) + L(T), is all paid for at time 0. The backlog is handed over at T.

    def received(self, discount: Term) -> Term:
        """The units that go into stock, each discounted from when it is paid for."""
        return self.opening_stock()

    def late_purchases(self, discount: Term) -> Term:
        """The backlog, discounted from when it is paid for."""
        return self.final_backlog()

    def late_sales(self, discount: Term) -> Term:
        """The backlog, discounted from when it is handed over."""
        return exp(-discount * (self.stockout_time + self.wait)) * self.final_backlog()

    # The money

    def discount_at(self, t: Term) -> Term:
        """v(t), what 1 at the time t is worth at the delivery."""
        return exp(-self.item.net_discount_rate * t)

    def price_at(self, t: Term, price: Term) -> Term:
        """s(t), while there is stock. The paper keeps one price."""
        return price

    def holding_at(self, t: Term, terms: Any) -> Term:
        """h(t), the cost of holding a unit for a unit of time."""
        cost: Term = terms.holding_cost
        return cost

    def discounted_time(self, length: Term) -> Term:
        """G. Over a horizon H, what each cycle earns counts G(H) / G(T) times."""
        return integral(self.discount_at, 0.0, length)

    def cash_flows_at(self, s: Term, terms: Any, Q: Term) -> CashFlows:
        """At the price s and with the order Q. `terms` has the fields of money and credit."""
        K, c, c2, c0 = terms.order_cost, terms.unit_cost, terms.backorder_cost, terms.lost_sale_cost
        M, Ie, Ic = terms.credit_period, terms.interest_earned, terms.interest_charged
        D, W = self.demand_at, self.waiting_at
        I, L, v = self.stock_at, self.backlog_at, self.discount_at
        t1, T = self.stockout_time, self.stockout_time + self.wait
        h = partial(self.holding_at, terms=terms)

        def takings(t: Term) -> Term:
            return self.price_at(t, s) * self.sales_at(t)

        m = minimum(M, t1)  # M in credit case 1, and t1 in case 2
        late = self.late_sales(terms.net_discount_rate)
        banked = integral(lambda t: t * takings(t) * v(t), 0, m)
        banked += (M - m) * v(t1) * integral(takings, 0, t1)
        return CashFlows(
            revenue=integral(lambda t: takings(t) * v(t), 0, t1) + s * late,
            interest_earned=Ie * banked,
            ordering=K,
            purchase=c * Q,
            holding=integral(lambda t: h(t) * I(t) * v(t), 0, t1),
            backorders=c2 * integral(lambda t: L(t) * v(t), t1, T),
            lost_sales=c0 * integral(lambda t: (D(t) - W(t)) * v(t), t1, T),
            interest_charged=c * Ic * integral(lambda t: I(t) * v(t), m, t1),
        )
