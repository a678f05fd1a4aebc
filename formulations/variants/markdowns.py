"""Cuts of the price while there is stock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from perishopt.formulations import Parameter, StockPath, Variant

_MOST = 4


class Markdown(Variant):
    """One of them. Its decisions are shares, which keeps all markdowns in order and in range.

    `markdown_after` is the share of the remaining time with stock that passes before it, and
    `markdown_depth` the share of the remaining margin that it gives away.
    """

    parameters = {
        "markdowns": Parameter(
            0, range=(0, _MOST), help="How often the price may be cut in a cycle"
        )
    }
    switches = ("markdowns",)

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number, self._least_switch = number, number - 0.99  # so that a fraction is refused
        self.after, self.depth = f"markdown_after_{number}", f"markdown_depth_{number}"
        self.time, self.price = f"markdown_time_{number}", f"markdown_price_{number}"
        vars(self)["decisions"] = {self.after: (0, 1), self.depth: (0, 1)}

    def price_at(self, x: Any, t: Any) -> Any:
        return np.where(t < self._time(x), x.price, self._cut(x, x.price, self.number))

    def quantities(self, x: Any) -> dict[str, Any]:
        price = x.price
        for number in range(1, self.number + 1):
            price = self._cut(x, price, number)
        return {self.time: self._time(x), self.price: price}

    def faults(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        if self.number > 1:
            return
        is_fixed = ~(x.has("demand_intercept") | x.is_set("elasticity")) | x.is_set("objective")
        yield "markdowns", is_fixed, "needs a price to choose: give a demand curve, for profit"
        yield "markdowns", x.markdowns % 1 > 0, "is a fraction: give a whole number"

    def warnings(self, x: Any) -> Iterator[tuple[str, Any, str]]:
        if self.number == 1:
            yield "price_step", x.is_set("price_step"), "holds for the first price only"

    def _time(self, x: Any) -> Any:
        time: Any = 0.0
        for number in range(1, self.number + 1):
            later = time + getattr(x, f"markdown_after_{number}") * (x.stockout_time - time)
            time = StockPath.within(later, time, x.stockout_time)
        return time

    def _cut(self, x: Any, price: Any, number: int) -> Any:
        floor = np.maximum(x.unit_cost, x.min_price)
        return price - getattr(x, f"markdown_depth_{number}") * (price - floor)


MARKDOWNS = [Markdown(number) for number in range(1, _MOST + 1)]
