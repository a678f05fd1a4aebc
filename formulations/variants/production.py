"""Goods that are made at a finite rate, in place of being delivered at once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from perishopt.formulations import Parameter, StockPath, Variant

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
            "production_stop", lambda t: self._built(t) - StockPath.stock(self, t)
        )

    def stock(self, time: Any) -> Any:
        rising = self._built(np.minimum(time, self.stop))
        return rising + super().stock(np.maximum(time, self.stop)) - super().stock(self.stop)

    def peak(self) -> Any:
        return self._built(self.stop)

    def received(self, discount: Any) -> Any:
        return self.item.production_rate * self.convolve(self.stop, -discount, 0.0)

    def held(self, since: Any, discount: Any, timed: bool = False) -> Any:
        def built_up(until: Any) -> Any:
            total = 0.0
            for weight, rates in self._parts:
                shifted = [rate - discount for rate in rates]
                for again in [[rate] for rate in shifted] if timed else [[]]:
                    total += weight * self.convolve(until, *shifted, *again, 0.0)
            return total

        early = self.sooner(since, self.stop)
        falling = super().held(since + self.stop - early, discount, timed)
        return built_up(self.stop) - built_up(early) + falling

    def shortage(self, discount: Any) -> Any:
        run, fading = self._second_run, self.item.demand_decay

        def owed(fade: Any) -> Any:
            decline = np.exp(-(discount + fade) * self._restart)
            return decline * self.convolve(run, -discount - fade, -fade, 0.0)

        rising = StockPath.like(self, wait=self.wait - run).shortage(discount).waited
        falling = self._surplus * owed(0.0) + self.rate * (owed(0.0) - owed(fading))
        return super().shortage(discount)._replace(waited=rising + falling)

    def backlog(self, time: Any) -> Any:
        made = self.item.production_rate * np.maximum(time - self._restart, 0.0)
        return super().backlog(time) - made

    def late_sales(self, discount: Any) -> Any:
        made = self.item.production_rate * self.convolve(self._second_run, -discount, 0.0)
        return np.exp(-discount * self._restart) * made

    late_purchases = late_sales

    @property
    def _surplus(self) -> Any:
        return self.item.production_rate - self.rate

    @property
    def _parts(self) -> list[tuple[Any, list[Any]]]:
        """The rising stock, as convolutions with positive weights: P - D is (P - d) + (d - D)."""
        loss, fading = self.item.deterioration_rate + self.drain, self.item.demand_decay
        return [(self._surplus, [-loss, 0.0]), (self.rate * fading, [-loss, -fading, 0.0])]

    @property
    def _second_run(self) -> Any:
        return super().shortage(0.0).backlog / self.item.production_rate

    @property
    def _restart(self) -> Any:
        return self.stockout_time + self.wait - self._second_run

    def _built(self, time: Any) -> Any:
        return sum(weight * self.convolve(time, *rates) for weight, rates in self._parts)
