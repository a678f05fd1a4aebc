"""One item's fields, some of which variants have replaced by expressions."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from perishopt.formulations.engine.graph.nodes import Node, Term, is_same, magnitude
from perishopt.formulations.fields.demand import KINDS
from perishopt.formulations.fields.shapes import Shapes
from perishopt.formulations.fields.table import Field, Fields
from perishopt.formulations.items.columns import CURVE_FIELDS, Items

_STAND_IN = 0.5  # for an expression, where all that matters is that it is no default


class Replaced(Fields[Any]):
    def __init__(self, columns: Items, values: Mapping[str, Term]) -> None:
        self.columns, self._values = columns, values
        """They show which parts of the model the item has."""
        self.fields, self.shapes, self.traits = columns.fields, columns.shapes, columns.traits

    def changed(self, changes: Mapping[str, Term], stated: Collection[str] = ()) -> Replaced:
        """Those in `stated` count as given from now on, even if they keep their default."""
        new = {
            name: value
            for name, value in changes.items()
            if not is_same(value, self.column(name)) or (name in stated and not self.has(name))
        }
        if not new:
            return self
        shown = {
            n: _STAND_IN if isinstance(v, Node) else v
            for n, v in new.items()
            if n not in CURVE_FIELDS
        }
        if "net_discount_rate" not in new and {"discount_rate", "inflation_rate"} & new.keys():
            more_discount, more_inflation = (
                new.get(n, self.column(n)) - self.column(n)
                for n in ("discount_rate", "inflation_rate")
            )
            new["net_discount_rate"] = self.net_discount_rate + more_discount - more_inflation
        columns = self.columns.replace(**shown)
        if columns.is_from_today[0] and {"current_demand", "elasticity"} & new.keys():
            demand, elasticity = (
                new.get(n, self.column(n)) for n in ("current_demand", "elasticity")
            )
            curve = KINDS[int(columns.demand_kind[0])]
            found = curve.through(self.current_price, demand, magnitude(elasticity))
            new = dict(zip(CURVE_FIELDS, found, strict=True)) | new
        return Replaced(columns, {**self._values, **new})

    def shaped(self, shapes: Shapes) -> Replaced:
        columns = self.columns
        return Replaced(Items(columns.given, 1, shapes, columns.variants), self._values)

    def column(self, name: str) -> Any:
        field = self.fields[name]
        if name in self._values:
            return self._values[name]
        if field.like and not self.has(name):
            return self.column(field.like)
        return field.meaning(float(self.columns.column(name)[0]))

    def has(self, name: str) -> bool:
        return bool(self.columns.has(name)[0])

    def is_set(self, name: str) -> bool:
        return bool(self.columns.is_set(name)[0])

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in self.fields:
                raise AttributeError(name)
            return self.column(name)

    @cached_property
    def span(self) -> float:
        return float(self.columns.span[0])

    def _derived(self, name: str) -> Any:
        return getattr(self.columns, name)[0].item()

    def _value_of(self, field: Field) -> Any:
        return self.column(field.name)
