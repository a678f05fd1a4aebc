"""What happens when a user assigns to a field of a model from `build_model`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perishopt.formulations.engine.graph.nodes import Graph
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.problem.as_written import AsWritten
from perishopt.formulations.problem.binding import Binding
from perishopt.formulations.problem.structure import Structure


def item_in(model: Model) -> Item:
    """The model's item, with the fields as they are now."""
    item: Item = model.item
    if model.component("field") is None or not hasattr(model, "built_with"):
        return item
    values = {name: float(each.value) for name, each in model.field.items()}
    return item.replace(**{n: x for n, x in values.items() if x != model.built_with[n]})  # type: ignore[arg-type]


class FieldCheck:
    """It refuses a value for which the model's formulas are no longer those of the item."""

    def __init__(self, item: Item, free: Sequence[str], written: AsWritten | None = None) -> None:
        """Only the `free` fields are parameters of the formulas."""
        self._item, self._free, self._written = item, list(free), written

    def __reduce__(self) -> tuple[Any, ...]:
        return FieldCheck, (self._item, self._free)

    def __call__(self, model: Model, value: Any, name: str) -> bool:
        built: Mapping[str, float] = getattr(model, "built_with", {})
        if name not in built or value == built[name]:
            return True
        changed = as_columns(item_in(model))
        if name not in self._free or not self._still_holds(changed):
            raise InputError(
                f"with {name} = {value:g} the model has other formulas: build it again, from"
                f" item.replace({name}={value:g})"
            )
        return True

    def _still_holds(self, changed: Items) -> bool:
        self._written = self._written or AsWritten(as_columns(self._item), is_mutable=True)
        structure = self._written.structure
        with np.errstate(all="ignore"):
            if structure.fits(changed, {})[0]:
                return True
            new = AsWritten(changed, is_mutable=True).structure
            before, now = _profits(structure, changed), _profits(new, changed)
        return before.shape == now.shape and np.allclose(before, now, rtol=1e-9, equal_nan=True)


def _profits(structure: Structure, given: Items) -> Array:
    """In each regime, at some policies of all sizes."""
    graph = Graph()
    bind = Binding(structure, given, graph, {})
    profits = (sum(regime.flows.values()) / regime.duration for regime in structure.regimes)
    tape = Tape(graph, list(map(bind, profits)), compiled=False)
    sizes = np.geomspace(1e-3, 30, 12)
    points = np.empty((len(sizes), len(graph.columns)))
    for name, column in graph.columns.items():
        shares = np.random.default_rng(list(name.encode())).uniform(0.5, 1, len(sizes))
        points[:, column] = shares * sizes
    return tape.at(points)
