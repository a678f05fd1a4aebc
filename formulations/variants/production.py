"""Goods that are made at a finite rate, in place of being delivered at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from perishopt.formulations import Parameter, StockPath, Variant, integral

_NOT_WITH = (
    "credit_period",
    "customer_credit",
    "credit_threshold",
    "prepaid_share",
    "own_capacity",
)


class Production(Variant):
    """Stock builds up from 0, and a second run before the cycle's end clears the backlog."""

    parameters = {
        "production_rate": Parameter(
            math.inf,
            unit="units per time",
            range="above 0",
            help="Good units made in a unit of time",
            symbol="P",
        )
    }
    switches = ("production_rate",)

    def path(self, x: Any) -> StockPath:
        return Produced.like(x.path)

    def constraints(self, x: Any) -> dict[str, Any]:
        return {"production_rate > demand": x.demand < x.production_rate}

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        others = {name: x.is_set(name) for name in (*_NOT_WITH, "fresh_period")}
        others["deterioration_shape"] = x.is_set("deterioration_shape")
        others["shapes of your own"] = bool(x.shapes)
        others["a demand_decay below 0"] = x.demand_decay < 0
        for method in ("price_at", "demand_at", "decay_at", "waiting_share"):
            others[f"a variant that changes {method}"] = x.defines(method)
        for name, rows in others.items():
            yield "production_rate", rows, f"is not defined together with {name}: leave one out"
        yield (
            "production_rate",
            x.backlog_decay > 0,
            "is not defined for customers who give up waiting: give backlog_decay = 0, or no"
            " shortage fields",
        )


@dataclass(frozen=True)
class Produced(StockPath):
    """The stock rises until `stop`, where it meets the path that one delivery would give."""

    @cached_property
    def stop(self) -> Any:
        return self.time_when(
            "production_stop", lambda t: self._built(t) - StockPath.stock_at(self, t)
        )

    @cached_property
    def restart(self) -> Any:
        """When the second run begins."""
        return self.within(self._end - self._second_run, self.stockout_time, self._end)

    def stock_at(self, t: Any) -> Any:
        return self.either(t - self.stop, self._built(t), super().stock_at(t))

    def backlog_at(self, t: Any) -> Any:
        still_to_clear = self._net_output(lambda _: 1.0, t, self._end)
        return self.either(t - self.restart, super().backlog_at(t), still_to_clear)

    def peak(self) -> Any:
        return self._built(self.stop)

    def received(self, discount: Any) -> Any:
        return self.item.production_rate * self.convolve(self.stop, -discount, 0.0)

    def late_sales(self, discount: Any) -> Any:
        made = self.item.production_rate * self.convolve(self._second_run, -discount, 0.0)
        return np.exp(-discount * self.restart) * made

    late_purchases = late_sales

    @property
    def _end(self) -> Any:
        return self.stockout_time + self.wait

    @property
    def _second_run(self) -> Any:
        return super().backlog_at(self._end) / self.item.production_rate

    def _built(self, t: Any) -> Any:
        return self._net_output(lambda u: np.exp(self.decay_until(u) - self.decay_until(t)), 0, t)

    def _net_output(self, weight: Callable[[Any], Any], start: Any, end: Any) -> Any:
        """The integral of (P - D) times a weight, as (P - d) + (d - D): both are positive."""
        surplus = self.item.production_rate - self.rate
        faded = integral(lambda u: (self.rate - self.demand_at(u)) * weight(u), start, end)
        return surplus * integral(weight, start, end) + faded
