"""The demand curves. Nothing else knows their formulas.

A curve gives the rate of demand just after a delivery, for numbers, arrays or formulas.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

CURVES = ("linear", "exponential", "isoelastic")
FIXED = len(CURVES)
"""The kind of an item that has a price and a demand today, and no elasticity."""


class Demand(ABC):
    top_name = "the highest price"
    bottom_price: Any = 0.0
    top_price: Any = math.inf

    def __init__(self, a: Any, b: Any) -> None:
        self._a, self._b = a, b

    @abstractmethod
    def rate(self, price: Any) -> Any: ...

    @abstractmethod
    def price_for(self, rate: Any) -> Any: ...

    @abstractmethod
    def marginal_revenue(self, rate: Any) -> Any:
        """What one more unit of the rate adds to price times rate."""

    @abstractmethod
    def best_price(self, cost: Any = 0.0) -> Any:
        """The only peak of rate(s) * (s - cost). It does not fall as the cost rises."""

    def last_price(self, revenue: Any) -> Any:
        """A price above which price times rate stays below `revenue`."""
        return self.top_price

    @staticmethod
    def through(price: Any, rate: Any, elasticity: Any) -> tuple[Any, Any]:
        """The a and b of the curve through this point, with this elasticity (above 0) there."""
        return rate, price


class Line(Demand):
    """a - b s."""

    top_name = "a/b"

    def __init__(self, a: Any, b: Any) -> None:
        super().__init__(a, b)
        self.top_price = a / b

    def rate(self, price: Any) -> Any:
        return self._b * (self.top_price - price)  # exactly 0 at the top

    def price_for(self, rate: Any) -> Any:
        return self.top_price - rate / self._b

    def marginal_revenue(self, rate: Any) -> Any:
        return self.top_price - 2 * rate / self._b

    def best_price(self, cost: Any = 0.0) -> Any:
        return (self.top_price + cost) / 2

    @staticmethod
    def through(price: Any, rate: Any, elasticity: Any) -> tuple[Any, Any]:
        return rate * (1 + elasticity), elasticity * rate / price


class Exponential(Demand):
    """a exp(-b s)."""

    def rate(self, price: Any) -> Any:
        if not hasattr(price, "is_expression_type"):  # which only Pyomo's have
            return self._a * np.exp(-self._b * price)
        from pyomo.core import exp

        return self._a * exp(-self._b * price)

    def price_for(self, rate: Any) -> Any:
        return np.log(np.divide(self._a, rate)) / self._b

    def marginal_revenue(self, rate: Any) -> Any:
        return self.price_for(rate) - 1 / self._b

    def best_price(self, cost: Any = 0.0) -> Any:
        return cost + 1 / self._b

    def last_price(self, revenue: Any) -> Any:
        # From b s <= (2/e) exp(b s / 2).
        return 2 * self.price_for(revenue * self._b * math.e / 2)

    @staticmethod
    def through(price: Any, rate: Any, elasticity: Any) -> tuple[Any, Any]:
        return rate * np.exp(elasticity), elasticity / price


class Isoelastic(Demand):
    """a s^-b. With b <= 1 the profit rises with the price for ever."""

    def rate(self, price: Any) -> Any:
        if not isinstance(price, float | int | np.ndarray):
            return self._a * price**-self._b
        with np.errstate(all="ignore"):
            return self._a * np.power(price, -self._b)

    def price_for(self, rate: Any) -> Any:
        return np.divide(self._a, rate) ** (1 / self._b)

    def marginal_revenue(self, rate: Any) -> Any:
        return self.price_for(rate) * (1 - 1 / self._b)

    def best_price(self, cost: Any = 0.0) -> Any:
        with np.errstate(all="ignore"):
            return np.where(self._b > 1, np.divide(self._b, self._b - 1) * cost, np.inf)[()]

    def last_price(self, revenue: Any) -> Any:
        price = np.divide(self._a, revenue) ** np.divide(1, self._b - 1)
        return np.where(self._b > 1, price, np.inf)

    @staticmethod
    def through(price: Any, rate: Any, elasticity: Any) -> tuple[Any, Any]:
        return rate * price**elasticity, elasticity


class Fixed(Demand):
    """A rate a at the only price, b."""

    top_name = "current_price"

    def __init__(self, a: Any, b: Any) -> None:
        super().__init__(a, b)
        self.bottom_price = self.top_price = b

    def rate(self, price: Any) -> Any:
        return self._a + np.zeros(price.shape) if isinstance(price, np.ndarray) else self._a

    def price_for(self, rate: Any) -> Any:
        return self._b + np.zeros(np.shape(rate))[()]

    marginal_revenue = price_for

    def best_price(self, cost: Any = 0.0) -> Any:
        return self.price_for(cost)


KINDS: tuple[type[Demand], ...] = (Line, Exponential, Isoelastic, Fixed)


class Mixed(Demand):
    """For a catalogue in which the items have curves of different kinds."""

    def __init__(self, kinds: Any, a: Any, b: Any) -> None:
        self._parts = [(kinds == k, KINDS[int(k)](a, b)) for k in np.unique(kinds)]
        self.bottom_price = self._each(lambda curve: curve.bottom_price)
        self.top_price = self._each(lambda curve: curve.top_price)

    def _each(self, ask: Callable[[Demand], Any]) -> Any:
        answer = np.nan
        with np.errstate(all="ignore"):
            for rows, curve in self._parts:
                answer = np.where(rows, ask(curve), answer)  # type: ignore[assignment]
        return answer

    def rate(self, price: Any) -> Any:
        return self._each(lambda curve: curve.rate(price))

    def price_for(self, rate: Any) -> Any:
        return self._each(lambda curve: curve.price_for(rate))

    def marginal_revenue(self, rate: Any) -> Any:
        return self._each(lambda curve: curve.marginal_revenue(rate))

    def best_price(self, cost: Any = 0.0) -> Any:
        return self._each(lambda curve: curve.best_price(cost))

    def last_price(self, revenue: Any) -> Any:
        return self._each(lambda curve: curve.last_price(revenue))


def demand_of(kinds: Any, a: Any, b: Any) -> Demand:
    first = int(np.ravel(kinds)[0]) if np.size(kinds) else 0
    return KINDS[first](a, b) if np.all(kinds == first) else Mixed(kinds, a, b)
