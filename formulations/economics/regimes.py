"""The ranges of t1 on which the cash flows are smooth.

Credit case 1 is M <= t1, and 2 is t1 < M. A fresh period can cut either in two.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from perishopt.formulations.economics.region import Region
from perishopt.formulations.items.columns import Value
from perishopt.formulations.items.item import Item

CREDIT_CASES = (1, 2)
STOCK_OUTLASTS_CREDIT = 1


class Piece(NamedTuple):
    credit_case: int
    spoils: bool = True
    """Whether stock outlasts the fresh period."""

    def __str__(self) -> str:
        return f"case {self.credit_case}{'' if self.spoils else ', all fresh'}"

    def ends(self, item: Item) -> tuple[float, float]:
        credit, fresh = item.credit_period, item.fresh_period
        low, high = (
            (credit, math.inf) if self.credit_case == STOCK_OUTLASTS_CREDIT else (0.0, credit)
        )
        return (max(low, fresh), high) if self.spoils else (low, min(high, fresh))

    def stockouts(
        self, item: Item, region: Region[float], cycle_length: float
    ) -> tuple[float, float] | None:
        """The range of t1, or None if it is empty. A piece has its start, but not its end."""
        (low, high), (earliest, latest) = (
            self.ends(item),
            map(float, region.stockout_range(cycle_length)),
        )
        return (
            (max(earliest, low), min(latest, high)) if low <= latest and earliest < high else None
        )

    def used(self, item: Item, t1: Value) -> tuple[Value, Value]:
        """min(M, t1) and min(td, t1), as they are on this piece."""
        credit = item.credit_period if self.credit_case == STOCK_OUTLASTS_CREDIT else t1
        return credit, item.fresh_period if self.spoils else t1


def pieces_of(item: Item) -> list[Piece]:
    every = (Piece(case, spoils) for case in CREDIT_CASES for spoils in (True, False))
    return [piece for piece in every if piece.ends(item)[0] < piece.ends(item)[1]]


def piece_at(item: Item, t1: float) -> Piece:
    return Piece(1 if item.credit_period <= t1 else 2, item.fresh_period <= t1)
