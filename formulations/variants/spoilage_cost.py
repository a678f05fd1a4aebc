"""A cost for each unit that spoils."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from perishopt.formulations import Parameter, Variant


class SpoilageCost(Variant):
    """It is paid when the unit spoils, beside what the unit cost to buy."""

    parameters = {
        "deterioration_cost": Parameter(
            0,
            unit="money per unit",
            help="Cost of a unit that spoils; negative is salvage",
            aliases=("spoilage_cost",),
        )
    }
    switches = ("deterioration_cost",)

    def flows(self, x: Any) -> dict[str, Any]:
        return {"deterioration": -x.deterioration_cost * x.path.spoiled(x.net_discount_rate)}

    def warnings(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        pays = x.deterioration_cost < -x.unit_cost
        yield "deterioration_cost", pays, "is a salvage above unit_cost, so spoilage makes money"
