"""A store of one's own, and a rented one for what does not fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from perishopt.formulations import Parameter, StockPath, Variant


class TwoWarehouses(Variant):
    """The rented stock sells first, and meanwhile one's own only decays."""

    parameters = {
        "own_capacity": Parameter(
            math.inf,
            unit="units",
            range="0 or more",
            help="Stock beyond this goes to a rented store",
            symbol="W",
        ),
        "rented_holding_cost": Parameter(
            unit="money per unit per time",
            range="0 or more",
            help="Holding cost in the rented store",
            like="holding_cost",
        ),
        "rented_deterioration_rate": Parameter(
            unit="per time",
            range="0 or more",
            help="How fast stock spoils in the rented store",
            like="deterioration_rate",
        ),
    }
    switches = ("own_capacity",)

    def path(self, x: Any) -> StockPath:
        return TwoStores.like(x.path)

    def revised_flows(self, x: Any) -> dict[str, Any]:
        rented = x.path.rented.held(0.0, x.net_discount_rate)
        return {"holding": x.flows["holding"] - (x.rented_holding_cost - x.holding_cost) * rented}

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        undefined = "is not defined together with {}: leave one out"
        yield "own_capacity", x.is_set("stock_effect"), undefined.format("stock_effect")
        own_decay = x.has("rented_deterioration_rate") & (
            x.defines("decay_at") | bool(x.shapes.decay)
        )
        yield "rented_deterioration_rate", own_decay, undefined.format("a decay of your own")


@dataclass(frozen=True)
class TwoStores(StockPath):
    """From `switch` on, the stock is as if there had been one store."""

    @cached_property
    def own(self) -> Any:
        delivery: Any = super().stock_at(0.0)
        return np.minimum(delivery, self.item.own_capacity)

    @cached_property
    def switch(self) -> Any:
        """When the rented store is empty: one's own stock then just lasts until the stock-out."""
        time = self.time_when("rented_until", lambda t: self.own - self.reserved(t))
        excess = super().stock_at(0.0) - self.item.own_capacity
        return self.within(self.either(excess, 0.0, time), 0.0, self.stockout_time)

    @cached_property
    def rented(self) -> StockPath:
        there = self.item.changed({"deterioration_rate": self.item.rented_deterioration_rate})
        return StockPath.like(self, item=there, stockout_time=self.switch, wait=0.0)

    def stores(self, time: Any) -> dict[str, Any]:
        untouched = self.own * self.surviving(time)
        return {
            "Own store": self.either(time - self.switch, untouched, super().stock_at(time)),
            "Rented store": self.either(time - self.switch, self.rented.stock_at(time), 0.0),
        }

    def stock_at(self, t: Any) -> Any:
        return sum(self.stores(t).values())
