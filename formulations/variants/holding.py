"""A holding cost that follows the unit cost, or grows with the time since the delivery."""

from __future__ import annotations

from typing import Any

from perishopt.formulations import Parameter, Variant


class HoldingRate(Variant):
    """Keeping a unit costs h + i c."""

    parameters = {
        "holding_rate": Parameter(
            0,
            unit="per time",
            range="0 or more",
            help="Holding cost as a share of the unit cost, beside h",
            symbol="i",
            aliases=("carrying_rate",),
        )
    }
    switches = ("holding_rate",)
    spares = {"holding_cost": 0.0}

    def revised_flows(self, x: Any) -> dict[str, Any]:
        if x.defines("holding_at"):
            return {}
        return {"holding": x.flows["holding"] - x.holding_rate * x.unit_cost * x.stock_time}


class GrowingHolding(Variant):
    """Keeping a unit costs h + g t."""

    parameters = {
        "holding_cost_growth": Parameter(
            0,
            unit="money per unit per time per time",
            range="0 or more",
            help="How fast the holding cost rises after a delivery",
            symbol="g",
        )
    }
    switches = ("holding_cost_growth",)

    def revised_flows(self, x: Any) -> dict[str, Any]:
        if x.defines("holding_at"):
            return {}
        aged_stock = x.path.held(0.0, x.net_discount_rate, timed=True)
        return {"holding": x.flows["holding"] - x.holding_cost_growth * aged_stock}
