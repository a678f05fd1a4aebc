"""One validated item."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property, partial
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn, Unpack, cast, overload

import numpy as np

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.display import html_table
from perishopt.formulations.fields.shapes import Shape, Shapes
from perishopt.formulations.fields.table import Field, Fields
from perishopt.formulations.items.columns import Items, overridden
from perishopt.formulations.items.validation import breaches
from perishopt.formulations.variants.combination import BUILT_IN, Variants
from perishopt.formulations.variants.interface.base import Variant
from perishopt.formulations.variants.interface.mistakes import did_you_mean

if TYPE_CHECKING:
    from perishopt.formulations.items.keywords import Keywords


class Item(Fields[float]):
    """A product and its economics. It is immutable, and validated when it is made.

    Fields go by name or by symbol: ``Item(demand_intercept=500, ...)`` or ``Item(a=500, ...)``,
    with ``lambda_`` for lambda. ``None`` means not given. All rates and times share one time
    unit, which `time_unit` may state. Shortages are allowed only if delta, c2 or c0 is given.
    `shapes` holds functions of time of your own. The parameters of any `variants` are fields too.
    `season_profile` takes text, or any function of calendar time.
    """

    name: str
    _given: dict[str, float]
    _time_unit: str | None
    _variants: Variants

    @overload
    def __init__(
        self,
        name: str = "1",
        *,
        time_unit: str | None = None,
        shapes: Shapes | None = None,
        **values: Unpack[Keywords],
    ) -> None: ...

    @overload  # an editor cannot know the parameters of a user's variants
    def __init__(
        self,
        name: str = "1",
        *,
        time_unit: str | None = None,
        shapes: Shapes | None = None,
        variants: Sequence[Variant] | Variants | None,
        **values: float | str | Shape | None,
    ) -> None: ...

    def __init__(
        self,
        name: str = "1",
        *,
        time_unit: str | None = None,
        shapes: Shapes | None = None,
        variants: Sequence[Variant] | Variants | None = None,
        **values: Any,
    ) -> None:
        chosen = variants if isinstance(variants, Variants) else BUILT_IN.then(variants)
        function = values.pop("season_profile") if callable(values.get("season_profile")) else None
        given = {key: value for key, value in _by_name(values, chosen).items() if value is not None}
        own = {"_given": given, "_time_unit": time_unit, "_variants": chosen}
        self.__dict__.update(own, name=str(name), shapes=shapes or Shapes())
        if not isinstance(self.shapes, Shapes):
            raise InputError(
                f"shapes is {shapes!r}: give Shapes(demand=..., decay=..., waiting=...)"
            )
        if function:
            self.__dict__["shapes"] = dataclasses.replace(self.shapes, season=cast(Shape, function))
        found = breaches(self._columns)
        if faults := [f"{chosen.fields[b.field].label} {b.explain(0)}" for b in found]:
            raise InputError("\n".join(faults))

    def to_dict(self) -> dict[str, Any]:
        """The name and the values that were given; ``Item(**item.to_dict())`` equals the item."""
        more = {"time_unit": self._time_unit, "shapes": self.shapes, "variants": self._variants.own}
        stated = {key: value for key, value in more.items() if value}
        return {"name": self.name, **_worded(self._given, self._variants), **stated}

    def replace(
        self,
        name: str | None = None,
        *,
        shapes: Shapes | None = None,
        variants: Sequence[Variant] | None = None,
        **changes: float | str | Shape | None,
    ) -> Item:
        """A copy with some fields changed. ``None`` returns a field to its default."""
        chosen = self._variants if variants is None else BUILT_IN.then(variants)
        kept = {key: value for key, value in self._given.items() if key in chosen.fields}
        shapes = self.shapes if shapes is None else shapes
        if isinstance(shapes, Shapes):  # anything else is refused below
            profile: Any = changes.get("season_profile", shapes.season or self.shapes.season)
            shapes = dataclasses.replace(shapes, season=profile if callable(profile) else None)
            changes |= {"season_profile": None} if callable(profile) else {}
        return Item(
            self.name if name is None else name,
            time_unit=self._time_unit,
            shapes=shapes,
            variants=chosen,
            **_worded(overridden(kept, _by_name(changes, chosen)), chosen),
        )

    @cached_property
    def traits(self) -> frozenset[str]:
        return self._columns.traits

    @property
    def is_varied(self) -> bool:
        """Whether any variant applies to it."""
        return bool(self._columns.is_varied[0])

    @cached_property
    def _columns(self) -> Items:
        given = {name: np.array([value]) for name, value in self._given.items()}
        return Items(given, 1, self.shapes, self._variants)

    def _derived(self, name: str) -> Any:
        return getattr(self._columns, name)[0].item()

    def _value_of(self, field: Field) -> Any:
        if field.name == "season_profile" and self.shapes.season:
            return self.shapes.season
        return field.shown(float(self._columns.column(field.name)[0]))

    if not TYPE_CHECKING:  # which would then accept any name

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in self._variants.fields:
                raise AttributeError(f"an Item has no field {name!r}")
            return self._value_of(self._variants.fields[name])

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("an Item cannot be changed: use item.replace(...)")

    def __reduce__(self) -> tuple[Any, ...]:
        keywords: dict[str, Any] = self.to_dict() | {"variants": self._variants}
        return partial(Item, **keywords), ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """For an item that a release with no variants pickled."""
        self.__dict__.update({"_time_unit": None, "_variants": BUILT_IN} | state)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Item) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"Item({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"

    def _repr_html_(self) -> str:
        given = (self._variants.fields[name] for name in self._given)
        rows = (
            (f.name, f.symbol or "", self._value_of(f), "" if f.words else f.unit.value)
            for f in given
        )
        caption = f"Item {self.name}; the unit of time is the {self._time_unit or 'year'}"
        return html_table(caption, ("Field", "Symbol", "Value", "Unit"), rows)

    @property
    def _key(self) -> frozenset[Any]:
        return frozenset((self.to_dict() | {"variants": self._variants}).items())


def as_columns(item: Item) -> Items:
    """The item as a catalogue of one. A user's code may have changed, so it is traced anew."""
    columns = item._columns
    return Items(columns.given, 1, item.shapes, item._variants) if columns.has_own_code else columns


def with_variants(item: Item, variants: Sequence[Variant] | None) -> Item:
    """These apply after any that the item has."""
    more = item._variants.then(variants)
    return item if more is item._variants else item.replace(variants=more.own)


def item_at(items: Items, row: int, name: str = "1") -> Item:
    """One row of a catalogue as an item."""
    values = {key: float(column[row]) for key, column in items.given.items()}
    given = _worded(
        {k: value for k, value in values.items() if not math.isnan(value)}, items.variants
    )
    return Item(name, time_unit=None, shapes=items.shapes, variants=items.variants, **given)


def _worded(
    values: Mapping[str, float | None], variants: Variants
) -> dict[str, float | str | None]:
    return {key: None if v is None else variants.fields[key].shown(v) for key, v in values.items()}


def field_named(spelling: str, variants: Variants = BUILT_IN) -> Field:
    """The field with this exact name, symbol or alias."""
    if spelling not in variants.spellings:
        hint = did_you_mean(
            spelling, variants.spellings, f"the fields are {', '.join(variants.fields)}"
        )
        raise InputError(f"{spelling!r} is not a field: {hint}")
    return variants.spellings[spelling]


def _by_name(values: dict[str, Any], variants: Variants) -> dict[str, float | None]:
    named: dict[str, float | None] = {}
    for spelling, value in values.items():
        field = field_named(spelling, variants)
        if field.name in named:
            raise InputError(f"{field.label} is given twice: keep one")
        if field.words and value is not None:
            if (number := field.words.number(str(value))) is None:
                raise InputError(f"{field.label} is {value!r}: use {field.words.allowed}")
            value = number
        is_number = isinstance(value, Real | Decimal) and not isinstance(value, bool)
        if value is not None and (not is_number or math.isnan(value)):
            raise InputError(f"{field.label} is {value!r}: it must be a number")
        named[field.name] = None if value is None else float(value)
    return named
