"""The limits of one regime, whose fields variants may have replaced."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from perishopt.formulations.engine.graph.nodes import can_be_asked
from perishopt.formulations.fields import limits
from perishopt.formulations.fields.demand import FIXED
from perishopt.formulations.fields.limits import Between
from perishopt.formulations.fields.table import Field, Fields
from perishopt.formulations.fields.values import Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.problem.assembly import Assembly


class ChangedItem(Fields[Any]):
    """The fields in one regime: arrays for a catalogue, or numbers and formulas for one item."""

    def __init__(
        self, assembly: Assembly, given: Items, values: Mapping[str, Value], is_one: bool
    ) -> None:
        """`values` are those of the fields that were replaced."""
        self.columns = assembly.item.changes.applied_to(given)
        self.shapes, self.traits = self.columns.shapes, self.columns.traits
        self._assembly, self._given, self._values, self._is_one = assembly, given, values, is_one

    @property
    def chooses_price(self) -> bool:
        return not (self._given.minimises_cost[0] or self.columns.demand_kind[0] == FIXED)

    def limits(self, values: Mapping[str, Value], rate: Value) -> dict[str, Between]:
        """Those on these named values. The floor of the price is the unit cost as it was given."""
        own = {**self._values, "unit_cost": self._plain(self._given.unit_cost)}
        item = ChangedItem(self._assembly, self._given, own, self._is_one)
        if self._given.minimises_cost[0]:
            values = {name: value for name, value in values.items() if name != "price"}
        found = limits.on(item, values)
        if self._assembly.regime.has_own_demand or self._has_moving_top:
            found["demand >= 0"] = Between(0.0, rate, math.inf)
            if self.chooses_price:
                found["s >= c"] = found["s >= c"]._replace(low=item.unit_cost)
                del found["s <= a/b"]
        return found

    @property
    def _has_moving_top(self) -> bool:
        """Whether the price at which demand ends depends on a decision."""
        return not can_be_asked(self._assembly.top_price)

    def _plain(self, column: Value) -> Value:
        return column[0].item() if self._is_one else column

    def _derived(self, name: str) -> Any:
        return self._plain(getattr(self.columns, name))

    def _value_of(self, field: Field) -> Any:
        if field.name in self._values:
            return self._values[field.name]
        return self._plain(self.columns.column(field.name))
