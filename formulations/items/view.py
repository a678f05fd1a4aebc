"""The `x` that a variant's methods are given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from perishopt.formulations.fields.table import Field
from perishopt.formulations.items.columns import Items
from perishopt.formulations.variants.combination import RESERVED
from perishopt.formulations.variants.interface.mistakes import UnknownNameError, did_you_mean


class Source(Protocol):
    fields: dict[str, Field]

    def column(self, name: str) -> Any: ...
    def has(self, name: str) -> Any: ...
    def is_set(self, name: str) -> Any: ...
    def defines(self, method: str) -> Any: ...


class View:
    def __init__(self, source: Source, known: Mapping[str, Any], later: Mapping[str, str]) -> None:
        """`later` tells, for names that are not known yet, from which method on they are."""
        vars(self).update(known, _source=source, _later=later, has=source.has, is_set=source.is_set)
        vars(self).update(_read=set())

    @staticmethod
    def of_columns(items: Items) -> View:
        meanings = {
            name: np.frompyfunc(field.meaning, 1, 1)(items.column(name))
            for variant in items.active
            for name in variant.parameters
            if (field := items.fields[name]).words
        }
        demand = np.where(
            items.has("current_price"), items.demand.rate(items.current_price), np.nan
        )
        return View(items, meanings | {"shapes": items.shapes, "demand": demand}, {})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        fields = self._source.fields
        if name in fields:
            self._read.add(name)
            return self._source.column(name)
        if name == "defines":
            return self._source.defines
        if name in self._later:
            raise UnknownNameError(
                f"x.{name} is not known yet: it can be used from {self._later[name]} on"
            )
        if spelt := next((f for f in fields.values() if name in f.spellings), None):
            raise UnknownNameError(f"x has no {name!r}: write x.{spelt.name}")
        known = [*fields, *self._later, *(key for key in vars(self) if key[0] != "_")]
        remedy = "declare it in parameters or decisions"
        if name in RESERVED:
            remedy = "write it in terms of x.price, x.cycle_length and x.stockout_time"
        raise UnknownNameError(f"x has no {name!r}: {did_you_mean(name, known, remedy)}")

    def __setattr__(self, name: str, value: object) -> None:
        raise UnknownNameError(f"x.{name} cannot be set: return its new value from fields")


def fields_read(view: View) -> set[str]:
    return set(vars(view)["_read"])
