"""An item whose fields are inputs of a graph, or formulas that variants have put in their place."""

from __future__ import annotations

import math
import operator
import weakref
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from perishopt.formulations.engine.graph.arrays import Formulas
from perishopt.formulations.engine.graph.nodes import (
    Graph,
    Node,
    Term,
    can_be_asked,
    is_same,
    magnitude,
)
from perishopt.formulations.fields.demand import KINDS
from perishopt.formulations.fields.shapes import Shapes
from perishopt.formulations.fields.table import CORE_FIELDS, Field, Fields, Group
from perishopt.formulations.fields.values import Value
from perishopt.formulations.items.columns import CURVE_FIELDS, Items

_STAND_IN = 0.5  # for what depends on a decision, where all that matters is that it is no default


class Changes:
    """What variants have done to the fields, as far as that shows which parts a model has."""

    def __init__(self, graph: Graph, values: Mapping[str, Term], shapes: Shapes | None) -> None:
        self.graph, self.values, self.shapes = graph, values, shapes
        self._formulas = Formulas([v if can_be_asked(v) else _STAND_IN for v in values.values()])
        self._applied: weakref.WeakKeyDictionary[Items, Items] = weakref.WeakKeyDictionary()

    def applied_to(self, given: Items) -> Items:
        if not self.values and self.shapes is None:
            return given
        if given not in self._applied:
            values = self._formulas(self.graph.reader(given))
            changed = given.replace(**dict(zip(self.values, values, strict=True)))
            self._applied[given] = changed.with_shapes(self.shapes or given.shapes)
        return self._applied[given]


class TracedItem(Fields[Any]):
    """It stands for all items that answer its questions as the graph's sample does."""

    traits = frozenset({"curves"})  # so that the kind of curve is asked for
    has_wait = True
    """Whether the wait is a variable. Otherwise it is 0."""

    def __init__(
        self,
        graph: Graph,
        shapes: Shapes,
        is_pinned: bool = False,
        values: Mapping[str, Term] | None = None,
        changes: Changes | None = None,
    ) -> None:
        """If `is_pinned`, every field is the sample's own number, and it stands for no others."""
        self.graph, self.shapes, self._is_pinned = graph, shapes, is_pinned
        self.fields: dict[str, Field] = graph.sample.fields
        self.values = values or {}
        """Of the fields that were replaced."""
        self.changes = changes or Changes(graph, {}, None)

    @property
    def sample(self) -> Items:
        return self.changes.applied_to(self.graph.sample)

    def ask(self, name: Hashable, question: Callable[[Items], Value]) -> float:
        """The sample's answer, as its fields are now. `name` tells questions apart."""
        changes = self.changes
        key = (changes, name) if changes.values or changes.shapes else name
        return float(self.graph.input(key, lambda given: question(changes.applied_to(given))))

    def has(self, name: str) -> bool:
        return bool(self.ask(("has", name), lambda items: items.has(name)))

    def is_set(self, name: str) -> bool:
        return bool(self.ask(("is set", name), lambda items: items.is_set(name)))

    def defines(self, method: str) -> bool:
        return bool(self.ask(("defines", method), lambda items: items.defines(method)))

    def column(self, name: str) -> Any:
        """For a variant. A 0 is a plain number, so that whatever it multiplies is gone."""
        value = self._value_of(self.fields[name])
        return 0.0 if isinstance(value, Node) and can_be_asked(value) and not value else value

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in self.fields:
                raise AttributeError(name)
            return self.column(name)

    def changed(self, changes: Mapping[str, Term], stated: Collection[str] = ()) -> TracedItem:
        """Those in `stated` count as given from now on, even if they keep their default."""
        new = {
            name: value
            for name, value in changes.items()
            if not _equals(value, self.column(name)) or (name in stated and not self.has(name))
        }
        if not new:
            return self
        shown = {name: value for name, value in new.items() if name not in CURVE_FIELDS}
        further = Changes(self.graph, {**self.changes.values, **shown}, self.changes.shapes)
        item = type(self)(self.graph, self.shapes, self._is_pinned, {**self.values, **new}, further)
        values = {**self.values, **self._following(item, new), **new}
        return type(self)(self.graph, self.shapes, self._is_pinned, values, further)

    def shaped(self, shapes: Shapes) -> TracedItem:
        further = Changes(self.graph, self.changes.values, shapes)
        return type(self)(self.graph, shapes, self._is_pinned, self.values, further)

    def _following(self, item: TracedItem, new: Collection[str]) -> dict[str, Term]:
        """The fields that follow from those which are new in `item`."""
        found = {}
        if "discount_rate" in new or "inflation_rate" in new:
            found["net_discount_rate"] = (
                self.net_discount_rate
                + (item.discount_rate - self.discount_rate)
                - (item.inflation_rate - self.inflation_rate)
            )
        if ("current_demand" in new or "elasticity" in new) and item._derived("is_from_today"):
            curve = KINDS[int(item._derived("demand_kind"))]
            today = self.current_price, item.current_demand, magnitude(item.elasticity)
            found |= dict(zip(CURVE_FIELDS, curve.through(*today), strict=True))
        return found

    def _derived(self, name: str) -> Any:
        return self.ask(("derived", name), operator.attrgetter(name))

    def _value_of(self, field: Field) -> Any:
        name = field.name
        if name in self.values:
            return self.values[name]
        if field.like and not self.has(name):
            return self._value_of(self.fields[field.like])
        if self._is_pinned or field.words or self._is_part_of_the_structure(field):
            return field.meaning(self.ask(("value", name), lambda items: items.column(name)))
        read = (
            operator.attrgetter(name)
            if name in CORE_FIELDS
            else operator.methodcaller("column", name)
        )
        return self.graph.input(name, read, is_nonnegative=field.range.low >= 0)

    def _is_part_of_the_structure(self, field: Field) -> bool:
        """So is a value that is no finite number, or that leaves out a part of the wider model."""
        name, changes = field.name, self.changes
        if field.group is Group.WIDER and not self.is_set(name):
            return True
        may_be_odd = field.may_be_infinite or math.isnan(field.default or 0.0)
        if may_be_odd and not self.ask(("is finite", name), lambda x: np.isfinite(x.column(name))):
            return True
        if not changes.values and not changes.shapes:
            return False

        def has_other_default(given: Items) -> Value:
            return changes.applied_to(given).column(name) != given.column(name)

        return bool(self.graph.input((changes, "has other default", name), has_other_default))


def _equals(value: Term, other: Term) -> bool:
    if is_same(value, other):
        return True
    return can_be_asked(value) and can_be_asked(other) and bool(value == other)
