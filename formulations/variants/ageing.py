"""Demand that changes with the time since the delivery."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from perishopt.formulations import Parameter, Variant

_MOST_PAIRS = 12  # each cuts the model into further smooth pieces


class ValueDecay(Variant):
    """Customers value older goods less: to them the price s(t) feels like s(t) exp(k t)."""

    parameters = {
        "value_decay": Parameter(
            0,
            unit="per time",
            range="0 or more",
            help="How fast goods lose value in the eyes of customers",
        )
    }
    switches = ("value_decay",)

    def demand_at(self, x: Any, t: Any) -> Any:
        of_old_goods = x.demand_if(x.price * np.exp(x.value_decay * t))
        return np.where(t < x.stockout_time, of_old_goods, x.demand)

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        is_fixed = ~(x.has("demand_intercept") | x.is_set("elasticity"))
        yield "value_decay", is_fixed, "needs a demand curve: give a and b, or an elasticity"


class DemandProfile(Variant):
    """A factor on demand that is linear between given times, and level beyond them."""

    parameters = {
        "demand_profile": Parameter(
            unit="time",
            pairs="0: 0.3; 0.25: 1.4; 1: 0.5",
            help="Factors on demand by the time since the delivery, linear between",
        )
    }
    switches = ("demand_profile",)

    def demand_at(self, x: Any, t: Any) -> Any:
        times, factors = zip(*x.demand_profile, strict=True)
        return x.demand * np.interp(t, times, factors)

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        is_long = [len(pairs) > _MOST_PAIRS for pairs in x.demand_profile]
        remedy = "keep the main ones, or write the curve as a variant's demand_at"
        yield "demand_profile", is_long, f"has over {_MOST_PAIRS} pairs: {remedy}"
        is_idle = [not any(factor for _, factor in pairs) for pairs in x.demand_profile]
        yield "demand_profile", is_idle, "is 0 at all times: give a factor above 0"
