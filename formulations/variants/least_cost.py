"""Least cost as the objective."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from perishopt.formulations import Parameter, Variant


class LeastCost(Variant):
    """Revenue is left out, the purchase is kept, and the price is not chosen."""

    parameters = {"objective": Parameter(choices=("profit", "cost"), help="What to optimise")}
    switches = ("objective",)
    spares = {"unit_cost": 0.0, "horizon": math.inf, "current_price": 0.0}
    minimises_cost = True

    def terms(self, x: Any) -> dict[str, Any]:
        return {} if x.has("current_price") else {"price": x.unit_cost}  # to earn interest on

    def revised_flows(self, x: Any) -> dict[str, Any]:
        return {"revenue": 0.0}

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        on_a_curve = x.has("demand_intercept") | x.is_set("elasticity")
        yield (
            "current_price",
            on_a_curve & ~x.has("current_price"),
            "is missing, and objective = cost chooses no price: give it, or current_demand alone",
        )
        yield "current_price", x.demand <= 0, "sells nothing: give a price at which there is demand"

    def warnings(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        reason = "and objective = cost rewards selling less: compare with objective = profit"
        for name in ("demand_decay", "stock_effect"):
            yield name, x.is_set(name), f"makes sales depend on the policy, {reason}"
        yield (
            "lost_sale_cost",
            (x.backlog_decay > 0) & (x.lost_sale_cost <= x.unit_cost),
            "is no more than unit_cost, so losing a sale is cheaper than making it: with"
            " objective = cost it must include the lost revenue",
        )
