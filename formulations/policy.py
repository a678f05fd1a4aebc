"""A policy: the values of the decisions, by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic

import numpy as np

from perishopt.formulations.fields.table import Fields, V
from perishopt.formulations.fields.values import Array, Value

_DECISIONS = ("cycle_length", "price", "stockout_time")
_PARTS = (*_DECISIONS, "stocked")


@dataclass(frozen=True)
class Policy(Generic[V]):
    """A point of a problem. For a catalogue each part is an array, with NaN for no answer."""

    cycle_length: V
    price: V
    stockout_time: V
    stocked: Any = True
    """False means "do not stock", and the rest then means nothing."""
    own: dict[str, V] = field(default_factory=dict)
    """The decisions of variants."""

    @staticmethod
    def unanswered(size: int) -> Policy[Array]:
        length, price, t1 = np.full((3, size), np.nan)
        return Policy(length, price, t1, np.ones(size, bool))

    @staticmethod
    def ordering(items: Fields[Array], cycles: Array, price: Array, t1: Array) -> Policy[Array]:
        """With so many orders in `items.span`. An item that never orders is not stocked."""
        return Policy(items.span / np.where(cycles == 0, np.nan, cycles), price, t1, cycles != 0)

    def cycles(self, items: Fields[Any]) -> Value:
        """The orders in `items.span`."""
        count = items.span / self.cycle_length
        return np.where(self.stocked, np.where(items.is_open_ended, count, np.rint(count)), 0.0)[()]

    def named(self) -> dict[str, V]:
        return {name: getattr(self, name) for name in _DECISIONS} | self.own

    def each(self, change: Callable[[Any], Any]) -> Policy[Any]:
        """With the same change to every part, such as a choice of rows."""
        own = {name: change(part) for name, part in self.own.items()}
        return Policy(**{name: change(getattr(self, name)) for name in _PARTS}, own=own)

    def select(self: Policy[Array], rows: Any) -> Policy[Any]:
        return self.each(lambda part: part[rows])

    def put(self: Policy[Array], rows: Any, other: Policy[Any]) -> None:
        for name in _PARTS:
            getattr(self, name)[rows] = getattr(other, name)
        for name, value in other.own.items():
            self.own.setdefault(name, np.full(len(self.price), np.nan))[rows] = value
