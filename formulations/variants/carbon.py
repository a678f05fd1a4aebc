"""Emissions, with a tax, a cap, or a cap and trade."""

from __future__ import annotations

import math
from typing import Any

from perishopt.formulations import Parameter, Variant


class Carbon(Variant):
    """With a price, any excess over the cap is bought and any rest is sold. Else the cap binds."""

    parameters = {
        "emission_per_order": Parameter(0, range="0 or more", help="Emitted by one order"),
        "emission_per_unit": Parameter(0, range="0 or more", help="Emitted by a unit bought"),
        "emission_per_stock": Parameter(
            0, unit="units per time", range="0 or more", help="Emitted by a unit in stock"
        ),
        "carbon_price": Parameter(
            0,
            unit="money per unit",
            range="0 or more",
            help="Price of a unit of emissions",
            aliases=("carbon_tax",),
        ),
        "carbon_cap": Parameter(
            math.inf,
            unit="units per time",
            range="0 or more",
            help="Emissions allowed, or with a price, free",
            aliases=("emission_cap",),
        ),
    }
    switches = tuple(parameters)

    def quantities(self, x: Any) -> dict[str, Any]:
        return {"emissions": self._in_a_cycle(x) / x.cycle_length}

    def flows(self, x: Any) -> dict[str, Any]:
        free = x.carbon_cap * x.discounted_time if x.is_set("carbon_cap") else 0.0
        emitted = self._emitted(x, x.discounted_order, x.stock_time)
        return {"carbon": x.carbon_price * (free - emitted)}

    def constraints(self, x: Any) -> dict[str, Any]:
        if x.is_set("carbon_price") or not x.is_set("carbon_cap"):
            return {}
        return {"carbon_cap": self._in_a_cycle(x) <= x.carbon_cap * x.cycle_length}

    def _in_a_cycle(self, x: Any) -> Any:
        return self._emitted(x, x.order_quantity, x.path.held(0.0, 0.0))

    def _emitted(self, x: Any, bought: Any, held: Any) -> Any:
        return x.emission_per_order + x.emission_per_unit * bought + x.emission_per_stock * held
