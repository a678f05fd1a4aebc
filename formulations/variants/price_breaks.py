"""A unit cost that falls with the size of the order."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from perishopt.formulations import Parameter, Variant


class PriceBreaks(Variant):
    """Each tier is a regime. The order's mean cost is c in every flow."""

    parameters = {
        "price_breaks": Parameter(
            pairs="400: 0.72; 800: 0.68",
            help="The unit cost from each quantity on",
            aliases=("quantity_discounts",),
        ),
        "discount_kind": Parameter(
            choices=("all-units", "incremental"),
            help="Whether a break lowers the cost of all units, or of those beyond it",
        ),
    }
    switches = ("price_breaks",)

    def regimes(self, x: Any) -> list[str]:
        starts = [f"{start:.15g}" for start, _ in x.price_breaks]
        return [f"below {starts[0]}", *(f"from {start}" for start in starts)]

    def terms(self, x: Any) -> dict[str, Any]:
        cost, surplus = x.unit_cost, 0.0  # what the earlier units cost beyond this tier's price
        for start, lower in x.price_breaks[: self._tier(x)]:
            cost, surplus = lower, surplus + (cost - lower) * start
        is_incremental = x.discount_kind == "incremental"
        return {"unit_cost": cost + surplus / x.order_quantity if is_incremental else cost}

    def constraints(self, x: Any) -> dict[str, Any]:
        tier, starts = self._tier(x), [start for start, _ in x.price_breaks]
        rules = []
        if tier > 0:
            rules.append(x.order_quantity >= starts[tier - 1])
        if tier < len(starts):
            rules.append(x.order_quantity < starts[tier])
        return {"price_breaks": rules}

    def warnings(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        tiers = ([cost for _, cost in breaks] for breaks in x.price_breaks)
        costs = ([first, *later] for first, later in zip(x.unit_cost, tiers, strict=True))
        rising = [each != sorted(each, reverse=True) for each in costs]
        yield "price_breaks", rising, "has a cost that rises: each pair is quantity: unit cost"

    def _tier(self, x: Any) -> int:
        return self.regimes(x).index(x.regime)
