"""The demand curve. Nothing else knows that it is a line."""

from __future__ import annotations

from typing import Any

import numpy as np


class Demand:
    """The rate of demand a - b s just after delivery, for numbers, arrays or Pyomo expressions."""

    top_name = "a/b"

    def __init__(self, intercept: Any, slope: Any) -> None:
        self._slope = slope
        self.top_price = intercept / slope
        """Prices run from 0 to this, at which nobody buys."""

    def rate(self, price: Any) -> Any:
        return self._slope * (self.top_price - price)  # exactly 0 at the top

    def price_for(self, rate: Any) -> Any:
        return self.top_price - rate / self._slope

    def best_price(self, takings: Any = 1.0, costs: Any = 0.0) -> Any:
        """The only peak of rate(s) * (s * takings - costs). It rises with the costs."""
        with np.errstate(over="ignore"):
            return (self.top_price + costs / np.maximum(takings, 1e-300)) / 2

    def marginal_revenue(self, rate: Any) -> Any:
        """What one more unit of the rate adds to price times rate."""
        return self.top_price - 2 * rate / self._slope
