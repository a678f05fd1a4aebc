"""Defective units: the reliability that the paper leaves to future work."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from perishopt.formulations import Parameter, Variant


class Defects(Variant):
    """Every unit bought is paid for and inspected, and the bad ones are thrown away on arrival."""

    parameters = {
        "defect_share": Parameter(
            0,
            unit="share",
            range="from 0 to 1",
            help="Share of the units bought that are bad",
            symbol="q",
            aliases=("defective_share",),
        ),
        "inspection_cost": Parameter(
            0,
            unit="money per unit",
            range="0 or more",
            help="Cost of inspecting a unit",
            aliases=("screening_cost",),
        ),
    }
    switches = tuple(parameters)

    def quantities(self, x: Any) -> dict[str, Any]:
        good = 1 - x.defect_share
        return {
            "order_quantity": x.order_quantity / good,
            "discounted_order": x.discounted_order / good,
        }

    def flows(self, x: Any) -> dict[str, Any]:
        return {"inspection": -x.inspection_cost * x.discounted_order}

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        yield "defect_share", x.defect_share == 1, "is 1, so no unit is good: it must be below 1"
