"""The cycle as a variant sees it: totals to build costs on, and methods to override."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from perishopt.formulations.cycle import CashFlows, Cycle
from perishopt.formulations.engine import exponentials
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.nodes import Node, Term, exp
from perishopt.formulations.engine.integrals.integral import integral
from perishopt.formulations.engine.integrals.order import earlier
from perishopt.formulations.variants.interface.rates import Rates

_UNCHANGED = Rates()


class Short(NamedTuple):
    backlog: Term
    waited: Term
    """Discounted, as is `lost`."""
    lost: Term


@dataclass(frozen=True)
class StockPath(Cycle):
    """The paper's path: a delivery that is sold and spoils until `stockout_time`, then a backlog.

    To change it, override `stock_at` or `backlog_at`, and all totals and flows follow. Times that
    are passed to its methods lie between 0 and the stock-out. A total is discounted at the rate
    `discount`, and if `timed` is weighted by t.
    """

    drain: Term = 0.0
    """The share of the stock that sells in a unit of time, beside demand."""
    rates: Rates = _UNCHANGED
    slowing: Term = 1.0
    """A factor on the decay that a variant's `decay_at` gives."""

    @classmethod
    def like(cls, path: StockPath, **more: Any) -> Self:
        """A path of this class, with the values of another."""
        return cls(**{field.name: getattr(path, field.name) for field in fields(StockPath)} | more)

    # The rates: a variant's own, or else the item's shapes, or else those of the paper

    def demand_at(self, t: Term) -> Term:
        if self.rates.demand:
            return self.rates.demand(t)
        shape: Callable[[Term], Term] | None = self.item.shapes.demand
        return super().demand_at(t) * shape(t) if shape else super().demand_at(t)

    def decay_until(self, t: Term) -> Term:
        shape: Callable[[Term], Term] | None = self.item.shapes.decay
        if self.rates.decay:
            return self.slowing * integral(self.rates.decay, 0.0, t) + self.drain * t
        if not shape:
            return super().decay_until(t) + self.drain * t
        age = nodes.maximum(t - self.item.fresh_period, 0.0)
        return (0.0 if nodes.is_zero(age) else shape(age)) + self.drain * t

    def waiting_share(self, wait: Term) -> Term:
        share: Callable[[Term], Term] | None = self.rates.waiting or self.item.shapes.waiting
        return share(wait) if share else super().waiting_share(wait)

    def price_at(self, t: Term, price: Term) -> Term:
        return self.rates.price(t, price) if self.rates.price else super().price_at(t, price)

    def holding_at(self, t: Term, terms: Any) -> Term:
        return self.rates.holding(t, terms) if self.rates.holding else super().holding_at(t, terms)

    def sales_at(self, t: Term) -> Term:
        sales = super().sales_at(t)
        return sales if nodes.is_zero(self.drain) else sales + self.drain * self.stock_at(t)

    # Totals

    def stock(self, time: Term) -> Term:
        """I(t). Within an integral it is 0 from the stock-out on."""
        moves = isinstance(time, Node) and time.atom.times
        return self.stock_at(earlier(time, self.stockout_time) if moves else time)

    def backlog(self, time: Term) -> Term:
        """L(t), after the stock-out."""
        return self.backlog_at(time)

    def stores(self, time: Term) -> dict[str, Term]:
        """The stock by where it is, for the picture of a cycle."""
        return {"Stock": self.stock(time)}

    def opening_stock(self) -> Term:
        return self.stock(0.0)

    def final_backlog(self) -> Term:
        return self.shortage(0.0).backlog

    def peak(self) -> Term:
        return self.stock(0.0)

    def held(self, since: Term, discount: Term, timed: bool = False) -> Term:
        """The integral of I(t), from a time to the stock-out."""
        return _total(self.stock_at, since, self.stockout_time, discount, timed)

    def sales(self, until: Term, discount: Term, timed: bool = False) -> Term:
        """The integral of S(t), the rate of sales from stock, up to a time."""
        if not self._overrides("held"):
            return _total(self.sales_at, 0.0, until, discount, timed)
        held = self.held(0.0, discount, timed) - self.held(until, discount, timed)
        return _total(self.demand_at, 0.0, until, discount, timed) + self.drain * held

    def takings(self, price: Term, until: Term, discount: Term, timed: bool = False) -> Term:
        """Likewise, in money, in a cycle that starts at this price."""
        if not self.rates.price:
            return price * self.sales(until, discount, timed)
        return _total(
            lambda t: self.price_at(t, price) * self.sales_at(t), 0.0, until, discount, timed
        )

    def spoiled(self, discount: Term) -> Term:
        """What comes in and is not sold: the integral of I' = -S - spoilage, by parts."""
        left = self.received(discount) - self.sales(self.stockout_time, discount)
        return left if nodes.is_zero(discount) else left - discount * self.held(0.0, discount)

    def shortage(self, discount: Term) -> Short:
        """The `backlog` that builds up, its integral, `waited`, and the `lost` demand."""
        ends = self.stockout_time, self.stockout_time + self.wait
        return Short(
            integral(self.waiting_at, *ends),
            _total(self.backlog_at, *ends, discount),
            _total(lambda t: self.demand_at(t) - self.waiting_at(t), *ends, discount),
        )

    def surviving(self, time: Term) -> Term:
        """The share of a delivery that is left if none of it is sold."""
        return exp(self.drain * time - self.decay_until(time))

    def idle(self, since: Term, until: Term, discount: Term, timed: bool = False) -> Term:
        """The integral of `surviving` between two times."""
        return _total(self.surviving, since, until, discount, timed)

    def reserved(self, since: Term) -> Term:
        """The part of the delivery that serves the demand from this time on."""
        return integral(
            lambda t: self.demand_at(t) * exp(self.decay_until(t)), since, self.stockout_time
        )

    # Helpers

    def time_when(self, name: str, rises_through_zero: Callable[[Term], Term]) -> Term:
        """The time before the stock-out at which a rising function of time is 0."""
        if not isinstance(self.stockout_time, Node):
            raise TypeError("time_when needs the path that a variant is given, as x.path")
        return nodes.root(name, rises_through_zero, self.stockout_time)

    @staticmethod
    def sooner(time: Term, other: Term) -> Term:
        return 0.0 if nodes.is_zero(time) or nodes.is_zero(other) else nodes.minimum(time, other)

    @staticmethod
    def either(excess: Term, without: Term, beyond: Term) -> Term:
        """The first value up to an `excess` of 0, and the second from there on. They must meet."""
        return nodes.either(excess, without, beyond)

    @staticmethod
    def within(time: Term, earliest: Term, latest: Term) -> Term:
        """The time, with your promise that it lies between the other two at every policy."""
        return nodes.within(time, earliest, latest)

    @staticmethod
    def convolve(length: Term, *rates: Term) -> Term:
        """The convolution of exponentials with these rates."""
        graph = nodes.graph_of(length, *rates)
        if graph is None:
            return exponentials.convolve(length, *rates)  # type: ignore[no-any-return]
        return nodes.convolution(graph, length, rates)

    def _overrides(self, name: str) -> bool:
        return getattr(type(self), name) is not getattr(StockPath, name)


def flows_of(path: StockPath, price: Term, terms: Any, order: Term, held: Term) -> CashFlows:
    """Those of the cycle, unless a variant has given totals of its own in place of the integrals.

    `held` is the discounted integral of the stock, as the variants have left it.
    """
    flows, discount = path.cash_flows_at(price, terms, order), terms.net_discount_rate
    t1, credit = path.stockout_time, terms.credit_period
    covered = nodes.minimum(credit, t1)
    if path._overrides("held"):
        financed = path.held(covered, discount)
        flows = flows._replace(
            holding=terms.holding_cost * held,
            interest_charged=terms.unit_cost * terms.interest_charged * financed,
        )
    elif not nodes.is_same(held, usual := path.held(0.0, discount)):
        flows = flows._replace(holding=flows.holding + terms.holding_cost * (held - usual))
    if path._overrides("held") or path._overrides("sales"):
        unused = (credit - covered) * path.discount_at(t1) * path.takings(price, t1, 0.0)
        banked = path.takings(price, covered, discount, timed=True) + unused
        flows = flows._replace(
            revenue=path.takings(price, t1, discount) + price * path.late_sales(discount),
            interest_earned=terms.interest_earned * banked,
        )
    if path._overrides("shortage"):
        _, waited, lost = path.shortage(discount)
        flows = flows._replace(
            backorders=terms.backorder_cost * waited, lost_sales=terms.lost_sale_cost * lost
        )
    return flows


def _total(
    level: Callable[[Term], Term], start: Term, end: Term, discount: Term, timed: bool = False
) -> Term:
    def weighted(t: Node) -> Term:
        value = level(t) * exp(-discount * t)
        return t * value if timed else value

    return integral(weighted, start, end)
