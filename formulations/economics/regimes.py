"""Regimes: the ranges of t1 on which the cash flows are smooth.

Credit case 1 is M <= t1, and 2 is t1 < M. A fresh period can cut either in two.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from perishopt.formulations.economics.region import Region
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Value

CREDIT_CASES = (1, 2)
STOCK_OUTLASTS_CREDIT = 1
CREDIT, FRESHNESS = "credit", "freshness"
"""The kinks at t1 = M and t1 = td."""


class Sides(Protocol):
    """Decides each minimum in the cash flows, which is where they are not smooth."""

    def smaller(self, kink: str, limit: Value, time: Value) -> Value: ...


class _Natural:
    """By comparing the numbers."""

    def smaller(self, kink: str, limit: Value, time: Value) -> Value:
        if isinstance(time, float) and isinstance(limit, float):
            return min(limit, time)
        return 0.0 if isinstance(limit, float) and not limit else np.minimum(limit, time)


NATURAL = _Natural()


class Regime(NamedTuple):
    credit_case: int
    spoils: bool = True
    """Whether stock outlasts the fresh period."""

    def __str__(self) -> str:
        return f"case {self.credit_case}{'' if self.spoils else ', all fresh'}"

    def ends(self, item: Fields[float]) -> tuple[float, float]:
        credit, fresh = item.credit_period, item.fresh_period
        low, high = (
            (credit, math.inf) if self.credit_case == STOCK_OUTLASTS_CREDIT else (0.0, credit)
        )
        return (max(low, fresh), high) if self.spoils else (low, min(high, fresh))

    def stockouts(
        self, item: Fields[float], region: Region[float], cycle_length: float
    ) -> tuple[float, float] | None:
        """The range of t1, or None if it is empty. A regime has its start, but not its end."""
        (low, high), (earliest, latest) = (
            self.ends(item),
            map(float, region.stockout_range(cycle_length)),
        )
        return (
            (max(earliest, low), min(latest, high)) if low <= latest and earliest < high else None
        )

    def smaller(self, kink: str, limit: Value, time: Value) -> Value:
        is_past = {CREDIT: self.credit_case == STOCK_OUTLASTS_CREDIT, FRESHNESS: self.spoils}
        return limit if is_past[kink] else time


def regimes_of(item: Fields[float]) -> list[Regime]:
    every = (Regime(case, spoils) for case in CREDIT_CASES for spoils in (True, False))
    return [regime for regime in every if regime.ends(item)[0] < regime.ends(item)[1]]


def regime_at(item: Fields[float], t1: float) -> Regime:
    return Regime(1 if item.credit_period <= t1 else 2, item.fresh_period <= t1)
