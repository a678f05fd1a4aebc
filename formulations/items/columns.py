"""A catalogue of items, held as one array for each field."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from perishopt.formulations.items.fields import FIELDS, SHORTAGE_FIELDS, Field, Fields, V

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]
Value: TypeAlias = Any
"""A float, a NumPy array or a Pyomo expression."""


class Items(Fields[Array]):
    """Columns of values as given, NaN where none was. Attributes read with defaults filled in."""

    def __init__(self, given: Mapping[str, Array], size: int) -> None:
        self.given = dict(given)
        self.size = size

    def __len__(self) -> int:
        return self.size

    def __reduce__(self) -> tuple[Any, ...]:
        return Items, (self.given, self.size)

    def has(self, name: str) -> Mask:
        """Which items were given a value for this field."""
        column = self.given.get(name)
        return np.zeros(self.size, bool) if column is None else ~np.isnan(column)

    def is_set(self, name: str) -> Mask:
        """Which items have something other than the default in this field."""
        differs: Mask = getattr(self, name) != FIELDS[name].default
        return differs

    @property
    def allows_shortages(self) -> Mask:
        return np.asarray(np.any([self.has(name) for name in SHORTAGE_FIELDS], axis=0))

    def select(self, rows: Rows | Mask | slice | list[int]) -> Items:
        given = {name: column[rows] for name, column in self.given.items()}
        return Items(given, len(given["horizon"]))

    def gather(self, rows: Rows) -> Fields[Array]:
        """Like `select` for hot loops: it copies a column only when that column is read."""
        return _Gathered(self, rows)

    def replace(self, **changes: ArrayLike) -> Items:
        columns = {
            name: np.full(self.size, values, dtype=float) for name, values in changes.items()
        }
        return Items(overridden(self.given, columns), self.size)

    def _value_of(self, field: Field) -> Array:
        default: float | Array = np.nan if field.default is None else field.default
        column = self.given.get(field.name)
        if column is not None and not np.isnan(column).any():
            return column
        if field.name == "net_discount_rate":
            default = self.discount_rate - self.inflation_rate
        if field.name == "backlog_decay" and "lost_sale_cost" in self.given:
            # A cost for losing customers, and none for keeping them waiting: so nobody waits.
            default = np.where(
                self.has("lost_sale_cost") & ~self.has("backorder_cost"), np.inf, 0.0
            )
        if column is None:
            return np.broadcast_to(default, self.size)
        return np.where(np.isnan(column), default, column)


def overridden(given: Mapping[str, V], changes: Mapping[str, V]) -> dict[str, V]:
    """`given` with changes. A new R replaces r and f, which would contradict it."""
    outdated = ("discount_rate", "inflation_rate") if "net_discount_rate" in changes else ()
    return {name: value for name, value in given.items() if name not in outdated} | dict(changes)


class _Gathered(Fields[Array]):
    def __init__(self, items: Items, rows: Rows) -> None:
        self._items = items
        self._rows = rows

    def _value_of(self, field: Field) -> Array:
        column: Array = getattr(self._items, field.name)
        return column.take(self._rows, mode="clip")  # rows are valid; "clip" skips checking them
