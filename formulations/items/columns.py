"""A catalogue of items, held as one array for each field."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perishopt.formulations.fields.demand import FIXED, KINDS
from perishopt.formulations.fields.shapes import Shapes
from perishopt.formulations.fields.table import CORE_FIELDS, Field, Fields, V
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.fields.words import TEXTS
from perishopt.formulations.variants.combination import BUILT_IN, Variants
from perishopt.formulations.variants.interface.base import Variant, defines

CURVE_FIELDS = ("demand_intercept", "price_sensitivity")
PRICE_FIELDS = ("elasticity", "min_price", "max_price", "price_step", "max_price_change")
"""These matter only where the price is to be chosen."""


class Items(Fields[Array]):
    """Columns of values as given, NaN where none was. Attributes read with defaults filled in."""

    def __init__(
        self,
        given: Mapping[str, Array],
        size: int,
        shapes: Shapes | None = None,
        variants: Variants = BUILT_IN,
        structures: list[Any] | None = None,
    ) -> None:
        self.given, self.size, self.variants = dict(given), size, variants
        self.shapes, self.fields = shapes or self.shapes, variants.fields
        self.structures = [] if structures is None else structures
        """What has been traced of a user's code. Items that are made from these share it."""

    def __len__(self) -> int:
        return self.size

    def __reduce__(self) -> tuple[Any, ...]:
        worded = (np.unique(self.given[n]) for n in self.given if self.fields[n].words)
        texts = {code: TEXTS[code] for codes in worded for code in codes.tolist() if code in TEXTS}
        return _unpickled, (texts, self.given, self.size, self.shapes, self.variants)

    def column(self, name: str) -> Array:
        """Any field's values. Only those that belong to no variant are attributes too."""
        return getattr(self, name) if name in CORE_FIELDS else self._value_of(self.fields[name])

    def has(self, name: str) -> Mask:
        """Which items were given a value for this field."""
        column = self.given.get(name)
        return np.zeros(self.size, bool) if column is None else ~np.isnan(column)

    def is_set(self, name: str) -> Mask:
        """Which items have something other than the default in this field."""
        if np.isnan(default := self.fields[name].default or 0.0):
            return self.has(name)
        differs: Mask = self.column(name) != default
        return differs

    def under(self, variant: Variant) -> Mask:
        """The items to which a variant applies."""
        rows = np.full(self.size, not variant.switches)
        for name in self.given.keys() & variant.switches:
            differs = self.given[name] != (self.fields[name].default or 0.0)
            rows |= differs & (self.given[name] >= variant._least_switch)
        return rows

    @cached_property
    def active(self) -> dict[Variant, Mask]:
        """The variants that apply to any of these items, and where."""
        possible = (
            v for v in self.variants.all if self.given.keys() & v.switches or not v.switches
        )
        return {variant: rows for variant in possible if (rows := self.under(variant)).any()}

    @property
    def has_own_code(self) -> bool:
        return bool(self.variants or self.shapes)

    @cached_property
    def is_varied(self) -> Mask:
        return self._under_any(lambda _: True)

    @cached_property
    def minimises_cost(self) -> Mask:
        return self._under_any(lambda variant: variant.minimises_cost)

    @property
    def own_decisions(self) -> list[str]:
        """The names of those that variants may add."""
        return list(
            dict.fromkeys(name for variant in self.variants.all for name in variant.decisions)
        )

    def is_spared(self, name: str) -> Mask:
        return self._under_any(lambda variant: name in variant.spares)

    def defines(self, method: str) -> Mask:
        """Which items have a variant that gives this method."""
        return self._under_any(lambda variant: defines(variant, method))

    def _under_any(self, counts: Callable[[Variant], bool]) -> Mask:
        found = (rows for variant, rows in self.active.items() if counts(variant))
        return np.asarray(np.any([np.zeros(self.size, bool), *found], axis=0))

    @property
    def allows_shortages(self) -> Mask:
        given = np.any([self.has(name) for name in self.variants.shortage_fields], axis=0)
        return np.asarray(given | bool(self.shapes.waiting))

    @property
    def has_profile(self) -> Mask:
        return self.has("season_profile") | bool(self.shapes.season)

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
        return self.like(given)

    def like(self, given: Mapping[str, Array]) -> Items:
        """Other columns, with the same shapes and variants."""
        size = len(next(iter(given.values())))
        return Items(given, size, self.shapes, self.variants, self.structures)

    def with_shapes(self, shapes: Shapes) -> Items:
        return (
            self if shapes is self.shapes else Items(self.given, self.size, shapes, self.variants)
        )

    def gather(self, rows: Rows) -> Fields[Array]:
        """Like `select` for hot loops: it copies a column only when that column is read."""
        return _Gathered(self, rows)

    def replace(self, **changes: ArrayLike) -> Items:
        columns = {
            name: np.full(self.size, values, dtype=float) for name, values in changes.items()
        }
        given = overridden(self.given, columns)
        return Items(given, self.size, self.shapes, self.variants, self.structures)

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
        if field.like:
            default = self.column(field.like)
        for variant, rows in self.active.items():
            if field.name in variant.spares:
                default = np.where(rows, variant.spares[field.name], default)
        if field.name == "net_discount_rate":
            default = self.discount_rate - self.inflation_rate
        if (
            field.name == "backlog_decay"
            and "lost_sale_cost" in self.given
            and not self.shapes.waiting
        ):
            # A cost for losing customers, and none for keeping them waiting: so nobody waits.
            others = {*self.variants.shortage_fields} - {"lost_sale_cost", "backlog_decay"}
            some_wait = np.any([self.has(name) for name in others], axis=0)
            default = np.where(self.has("lost_sale_cost") & ~some_wait, np.inf, 0.0)
        if field.name in CURVE_FIELDS and "current_demand" in self.given:
            today = self.current_price, self.current_demand, np.abs(self.elasticity)
            with np.errstate(all="ignore"):
                values = [kind.through(*today)[CURVE_FIELDS.index(field.name)] for kind in KINDS]
            kinds = self.demand_kind.astype(int).clip(0, FIXED)
            default = np.where(self.is_from_today, np.choose(kinds, values), np.nan)
        if column is None:
            return np.broadcast_to(default, self.size)
        return np.where(np.isnan(column), default, column)


def _unpickled(texts: dict[float, str], *arguments: Any) -> Items:
    TEXTS.update(texts)
    return Items(*arguments)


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
