"""Demand that grows with the stock on show."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from perishopt.formulations import Parameter, StockPath, Variant


class StockEffect(Variant):
    """Stock sells at the rate D + eta I."""

    parameters = {
        "stock_effect": Parameter(
            0,
            unit="per time",
            range="0 or more",
            help="Further sales for each unit in stock",
            symbol="eta",
            aliases=("η",),
        )
    }
    switches = ("stock_effect",)

    def path(self, x: Any) -> StockPath:
        path: StockPath = replace(x.path, drain=x.stock_effect)
        return path
