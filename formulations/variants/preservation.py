"""Money spent on slowing the decay."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from perishopt.formulations import Parameter, Shapes, StockPath, Variant


class Preservation(Variant):
    """Spending xi in a unit of time multiplies the cumulative decay by exp(-kappa xi)."""

    parameters = {
        "preservation_effect": Parameter(
            0,
            unit="time per money",
            range="0 or more",
            help="How much spending on preservation slows the decay",
            symbol="kappa",
            aliases=("κ",),
        ),
        "max_preservation": Parameter(
            0, unit="money per time", range="0 or more", help="Most spending on preservation"
        ),
    }
    decisions = {"preservation": (0, "max_preservation")}
    switches = tuple(parameters)

    def fields(self, x: Any) -> dict[str, Any]:
        if x.defines("decay_at"):  # which may read these rates, and is slowed as a whole
            return {}
        slowing = np.exp(-x.preservation_effect * x.preservation / x.deterioration_shape)
        rates = ["deterioration_rate"]
        if x.has("rented_deterioration_rate"):
            rates.append("rented_deterioration_rate")
        return {name: getattr(x, name) * slowing for name in rates}

    def shapes(self, x: Any) -> Shapes:
        decay, share = x.shapes.decay, np.exp(-x.preservation_effect * x.preservation)
        return Shapes(decay=lambda age: share * decay(age)) if decay else Shapes()

    def path(self, x: Any) -> StockPath:
        path: StockPath = replace(x.path, slowing=np.exp(-x.preservation_effect * x.preservation))
        return path

    def flows(self, x: Any) -> dict[str, Any]:
        return {"preservation": -x.preservation * x.discounted_time}

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        for name, other in zip(self.switches, reversed(self.switches), strict=True):
            yield name, ~x.has(name), f"is missing, and {other} needs it: give both"
