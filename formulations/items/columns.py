"""A catalogue of items, held as one array for each field."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from perishopt.formulations.items.demand import FIXED, KINDS
from perishopt.formulations.items.fields import FIELDS, SHORTAGE_FIELDS, Field, Fields, V
from perishopt.formulations.items.shapes import Shapes

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]
Value: TypeAlias = Any
"""A float, a NumPy array or a Pyomo expression."""

CURVE_FIELDS = ("demand_intercept", "price_sensitivity")
PRICE_FIELDS = ("elasticity", "min_price", "max_price", "price_step", "max_price_change")
"""These matter only where the price is to be chosen."""


class Items(Fields[Array]):
    """Columns of values as given, NaN where none was. Attributes read with defaults filled in."""

    def __init__(self, given: Mapping[str, Array], size: int, shapes: Shapes | None = None) -> None:
        self.given = dict(given)
        self.size = size
        self.shapes = shapes or self.shapes

    def __len__(self) -> int:
        return self.size

    def __reduce__(self) -> tuple[Any, ...]:
        return Items, (self.given, self.size, self.shapes)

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
        given = np.any([self.has(name) for name in SHORTAGE_FIELDS], axis=0)
        return np.asarray(given | bool(self.shapes.waiting))

    @cached_property
    def is_from_today(self) -> Mask:
        """Which items have their curve from today's price and demand. a and b come first."""
        has_curve = self.has("demand_intercept") | self.has("price_sensitivity")
        return self.has("current_demand") & ~has_curve

    @cached_property
    def demand_kind(self) -> Array:
        """The position of each item's curve in `demand.KINDS`."""
        return np.where(self.is_from_today & (self.elasticity == 0), FIXED, self.demand_curve)

    @cached_property
    def weibull_rows(self) -> Mask:
        return np.asarray(self.is_set("deterioration_shape") & self.is_set("deterioration_rate"))

    @cached_property
    def hyperbolic_rows(self) -> Mask:
        gradual = (self.backlog_decay > 0) & (self.backlog_decay < np.inf)
        return np.asarray(self.is_set("backlog_curve") & gradual)

    @cached_property
    def traits(self) -> frozenset[str]:
        given = self.given.keys()
        rows = {
            "open": np.isinf(self.horizon),
            "inflation": self.net_discount_rate < 0,
            "nobody waits": np.isinf(self.backlog_decay),
            "steps": "price_step" in given and self.price_step,
            "curves": bool({"demand_curve", "current_demand"} & given) and self.demand_kind,
            "fresh": "fresh_period" in given and self.fresh_period,
            "weibull": "deterioration_shape" in given and self.weibull_rows,
            "hyperbolic": "backlog_curve" in given and self.hyperbolic_rows,
        }
        return frozenset(trait for trait, found in rows.items() if np.any(found))

    def _derived(self, name: str) -> Any:
        return getattr(self, name)

    def select(self, rows: Rows | Mask | slice | list[int]) -> Items:
        given = {name: column[rows] for name, column in self.given.items()}
        return Items(given, len(given["horizon"]), self.shapes)

    def gather(self, rows: Rows) -> Fields[Array]:
        """Like `select` for hot loops: it copies a column only when that column is read."""
        return _Gathered(self, rows)

    def replace(self, **changes: ArrayLike) -> Items:
        columns = {
            name: np.full(self.size, values, dtype=float) for name, values in changes.items()
        }
        return Items(overridden(self.given, columns), self.size, self.shapes)

    def at_prices(self, prices: Array) -> Items:
        """With these prices fixed, whatever the limits on them."""
        unset = dict.fromkeys((*CURVE_FIELDS, *PRICE_FIELDS), np.nan)
        rates = np.maximum(self.demand.rate(prices), 0.0)
        return self.replace(current_price=prices, current_demand=rates, **unset)

    def _value_of(self, field: Field) -> Array:
        default: float | Array = np.nan if field.default is None else field.default
        column = self.given.get(field.name)
        if field.name == "price_step" and column is not None and "current_demand" in self.given:
            column = np.where(self.demand_kind == FIXED, 0.0, column)  # the price is what it is
        if column is not None and not np.isnan(column).any():
            return column
        if field.name == "net_discount_rate":
            default = self.discount_rate - self.inflation_rate
        if (
            field.name == "backlog_decay"
            and "lost_sale_cost" in self.given
            and not self.shapes.waiting
        ):
            # A cost for losing customers, and none for keeping them waiting: so nobody waits.
            default = np.where(
                self.has("lost_sale_cost") & ~self.has("backorder_cost"), np.inf, 0.0
            )
        if field.name in CURVE_FIELDS and "current_demand" in self.given:
            today = self.current_price, self.current_demand, np.abs(self.elasticity)
            with np.errstate(all="ignore"):
                values = [kind.through(*today)[CURVE_FIELDS.index(field.name)] for kind in KINDS]
            kinds = self.demand_kind.astype(int).clip(0, FIXED)
            default = np.where(self.is_from_today, np.choose(kinds, values), np.nan)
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
        self.__dict__.update(traits=items.traits, shapes=items.shapes)

    def _derived(self, name: str) -> Any:
        return getattr(self._items, name).take(self._rows, mode="clip")

    def _value_of(self, field: Field) -> Array:
        column: Array = getattr(self._items, field.name)
        return column.take(self._rows, mode="clip")  # rows are valid; "clip" skips checking them
