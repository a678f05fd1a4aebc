"""One validated item."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from functools import cached_property
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Items, overridden
from perishopt.formulations.items.fields import FIELDS, SPELLINGS, Field, Fields
from perishopt.formulations.items.shapes import Shapes
from perishopt.formulations.items.validation import breaches


class Item(Fields[float]):
    """A product and its economics. It is immutable, and validated when it is made.

    Fields go by name or by symbol: ``Item(demand_intercept=500, ...)`` or ``Item(a=500, ...)``,
    with ``lambda_`` for lambda. ``None`` means not given. All rates and times share one time
    unit, which `time_unit` may state. Shortages are allowed only if delta, c2 or c0 is given.
    `shapes` holds functions of time of your own.
    """

    name: str
    _given: dict[str, float]
    _time_unit: str | None

    def __init__(
        self,
        name: str = "1",
        *,
        time_unit: str | None = None,
        shapes: Shapes | None = None,
        **values: float | str | None,
    ) -> None:
        given = {key: value for key, value in _by_name(values).items() if value is not None}
        self.__dict__.update(
            name=str(name), _given=given, _time_unit=time_unit, shapes=shapes or Shapes()
        )
        if not isinstance(self.shapes, Shapes):
            raise InputError(
                f"shapes is {shapes!r}: give Shapes(demand=..., decay=..., waiting=...)"
            )
        faults = [f"{FIELDS[b.field].label} {b.explain(0)}" for b in breaches(as_columns(self))]
        if faults:
            raise InputError("\n".join(faults))

    def to_dict(self) -> dict[str, Any]:
        """The name and the values that were given; ``Item(**item.to_dict())`` equals the item."""
        stated = {"time_unit": self._time_unit} if self._time_unit else {}
        own = {"shapes": self.shapes} if self.shapes else {}
        return {"name": self.name, **_worded(self._given), **stated, **own}

    def replace(
        self,
        name: str | None = None,
        *,
        shapes: Shapes | None = None,
        **changes: float | str | None,
    ) -> Item:
        """A copy with some fields changed. ``None`` returns a field to its default."""
        values = _worded(overridden(self._given, _by_name(changes)))
        shapes = self.shapes if shapes is None else shapes
        return Item(
            self.name if name is None else name, time_unit=self._time_unit, shapes=shapes, **values
        )

    @cached_property
    def traits(self) -> frozenset[str]:
        return as_columns(self).traits

    def _derived(self, name: str) -> Any:
        return getattr(as_columns(self), name)[0].item()

    def _value_of(self, field: Field) -> Any:
        return field.shown(float(self._derived(field.name)))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("an Item cannot be changed: use item.replace(...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Item) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(frozenset(self.to_dict().items()))

    def __repr__(self) -> str:
        return f"Item({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


def as_columns(item: Item) -> Items:
    """The item as a catalogue of one."""
    return Items({name: np.array([value]) for name, value in item._given.items()}, 1, item.shapes)


def item_at(items: Items, row: int, name: str = "1") -> Item:
    """One row of a catalogue as an item."""
    values = {key: float(column[row]) for key, column in items.given.items()}
    given = _worded({key: value for key, value in values.items() if not math.isnan(value)})
    return Item(name, time_unit=None, shapes=items.shapes, **given)


def _worded(values: Mapping[str, float | None]) -> dict[str, float | str | None]:
    return {key: None if v is None else FIELDS[key].shown(v) for key, v in values.items()}


def field_named(spelling: str) -> Field:
    """The field with this exact name, symbol or alias."""
    if spelling not in SPELLINGS:
        close = get_close_matches(spelling, SPELLINGS, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the fields are {', '.join(FIELDS)}"
        raise InputError(f"{spelling!r} is not a field: {hint}")
    return SPELLINGS[spelling]


def _by_name(values: dict[str, Any]) -> dict[str, float | None]:
    named: dict[str, float | None] = {}
    for spelling, value in values.items():
        field = field_named(spelling)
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
