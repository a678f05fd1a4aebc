"""The path of the stock and the backlog over one cycle, in units. A variant may give its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np

from perishopt.formulations.economics.exponentials import convolve, exp
from perishopt.formulations.economics.phases import (
    Short,
    Store,
    decay_shape,
    has_shaped_stock,
    short_phase,
)
from perishopt.formulations.economics.stretches import is_zero
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.fields.values import Value


@dataclass(frozen=True)
class StockPath:
    """The paper's path: a delivery that is sold and spoils until `stockout_time`, then a backlog.

    To change it, override its methods. Times that are passed to them lie between 0 and the
    stock-out. An integral is discounted at the rate `discount`, and if `timed` is weighted by t.
    """

    item: Any
    """The fields, after all variants have changed them."""
    rate: Value
    """d(s)."""
    stockout_time: Value
    wait: Value
    """T - t1."""
    drain: Value = 0.0
    """The share of the stock that sells in a unit of time, beside demand."""

    convolve = staticmethod(convolve)

    @classmethod
    def like(cls, path: StockPath, **more: Any) -> Self:
        """A path of this class, with the values of another."""
        return cls(**{field.name: getattr(path, field.name) for field in fields(StockPath)} | more)

    def time_when(self, name: str, rises_through_zero: Any) -> Value:
        """The time before the stock-out at which a rising function of time is 0."""
        return nodes.root(name, rises_through_zero, self.stockout_time)

    @staticmethod
    def sooner(time: Value, other: Value) -> Value:
        return 0.0 if is_zero(time) or is_zero(other) else np.minimum(time, other)

    @staticmethod
    def either(excess: Value, without: Value, beyond: Value) -> Value:
        """The first value up to an `excess` of 0, and the second from there on. They must meet."""
        return nodes.either(excess, without, beyond)

    def stock(self, time: Value) -> Value:
        """I(t)."""
        return self.rate * exp(-self.drain * time) * self._store.stock(*self._in_order(time))

    def stores(self, time: Value) -> dict[str, Value]:
        """The stock by where it is, for the picture of a cycle."""
        return {"Stock": self.stock(time)}

    def held(self, since: Value, discount: Value, timed: bool = False) -> Value:
        """The integral of I(t), from a time to the stock-out."""
        return self.rate * self._store.held(*self._in_order(since), discount + self.drain, timed)

    def sales(self, until: Value, discount: Value, timed: bool = False) -> Value:
        """The integral of S(t), the rate of sales from stock, up to a time."""
        demand = Store(self.item, until, 0.0, self.item.demand_decay, False).keeping(0.0, until)
        sales = self.rate * demand.sales(discount, timed)
        if is_zero(self.drain) or is_zero(until):
            return sales
        held = self.held(0.0, discount, timed) - self.held(until, discount, timed)
        return sales + self.drain * held

    def received(self, discount: Value) -> Value:
        """The units that go into stock, each discounted from when it is paid for."""
        return self.stock(0.0)

    def peak(self) -> Value:
        return self.stock(0.0)

    def spoiled(self, discount: Value) -> Value:
        """What comes in and is not sold: the integral of I' = -S - spoilage, by parts."""
        left = self.received(discount) - self.sales(self.stockout_time, discount)
        return left if is_zero(discount) else left - discount * self.held(0.0, discount)

    def shortage(self, discount: Value) -> Short:
        """The final `backlog`, the integral of the backlog, `waited`, and the `lost` demand."""
        return Short._make(self.rate * value for value in self._short_phase(discount))

    def backlog(self, time: Value) -> Value:
        """L(t), after the stock-out."""
        later = short_phase(self.item, time, self.stockout_time + self.wait - time, 0.0).backlog
        return self.shortage(0.0).backlog - self.rate * later

    def late_sales(self, discount: Value) -> Value:
        """The backlog, discounted from when it is handed over."""
        return exp(-discount * (self.stockout_time + self.wait)) * self.shortage(discount).backlog

    def late_purchases(self, discount: Value) -> Value:
        """The backlog, discounted from when it is paid for."""
        return self.shortage(discount).backlog

    def surviving(self, time: Value) -> Value:
        """The share of a delivery that is left if none of it is sold."""
        age = self._in_order(time)[1] - self._store.fresh
        return 1.0 if is_zero(age) else exp(-decay_shape(self.item)(age))

    def idle(self, since: Value, until: Value, discount: Value, timed: bool = False) -> Value:
        """The integral of `surviving` between two times."""
        (early, late), (fresh, end) = self._in_order(since), self._in_order(until)
        spoiling = self._store.spoiling(late, end).kept(discount, timed)
        return (
            self._store.keeping(early, fresh).kept(discount, timed)
            + self.surviving(since) * spoiling
        )

    def reserved(self, since: Value) -> Value:
        """The part of the delivery that serves the demand from this time on."""
        store, (early, late) = self._store, self._in_order(since)
        spoilt = exp(decay_shape(self.item)(late - store.fresh))
        spoiling = spoilt * store.spoiling(late, store.end).stock()
        return self.rate * (store.keeping(early, store.fresh).stock() + spoiling)

    @cached_property
    def _short_phase(self) -> Callable[[Value], Short]:
        """Many flows ask for it, and by quadrature it takes a while."""
        return cache(partial(short_phase, self.item, self.stockout_time, self.wait))

    @cached_property
    def _store(self) -> Store:
        """With a drain, I(t) exp(drain t) is the stock for a demand that grows by the drain."""
        item, fresh = self.item, self.sooner(self.item.fresh_period, self.stockout_time)
        fading = item.demand_decay - self.drain
        return Store(item, self.stockout_time, fresh, fading, has_shaped_stock(item))

    def _in_order(self, time: Value) -> tuple[Value, Value]:
        fresh = self._store.fresh
        if is_zero(time) or is_zero(fresh):
            return 0.0, fresh if is_zero(time) else time
        early = np.minimum(time, self.item.fresh_period)
        return early, time + fresh - early
