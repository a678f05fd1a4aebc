"""The items of a catalogue that share a structure, and their values at policies."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.engine.graph.arrays import Formulas
from perishopt.formulations.engine.graph.atoms import Atom, Op
from perishopt.formulations.engine.graph.nodes import Graph, Term
from perishopt.formulations.engine.tape import EXACT, Tape
from perishopt.formulations.engine.unit_cycle import UnitCycle
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array, Rows, Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.problem.binding import Binding
from perishopt.formulations.problem.limits import ChangedItem
from perishopt.formulations.problem.outcome import Outcome, best_of, outcome_in
from perishopt.formulations.problem.store import structure_for
from perishopt.formulations.problem.structure import Structure


class Group:
    def __init__(self, structure: Structure, items: Items, rows: Rows) -> None:
        """`items` are just those that are in these `rows` of the catalogue."""
        self.structure, self.items, self.rows = structure, items, rows
        self._tapes: dict[tuple[str, int], tuple[Graph, Tape]] = {}

    def part_of(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """Of arrays whose last axis runs over the catalogue."""
        return {
            name: value[..., self.rows] if np.shape(value)[-1:] > (1,) else value
            for name, value in values.items()
        }

    def evaluate(self, policy: Mapping[str, Value]) -> Outcome:
        structure, values = self.structure, self._completed(policy)
        outcomes = []
        for place, regime in enumerate(structure.regimes):
            found = iter(self.values_of(f"regime {place}", regime.terms, values))
            valued = regime.mapped(lambda _, found=found: next(found))  # type: ignore[misc]
            item = ChangedItem(structure.assemblies[place], self.items, valued.changes, False)
            outcomes.append(outcome_in(valued, item, values))
        return best_of(outcomes)

    def unit_cycle(self, values: Mapping[str, Value], tolerance: float = EXACT) -> UnitCycle[Array]:
        if self.structure.unit_cycle is None:
            raise InputError(
                "this plan needs flows that are proportional to the demand, and linear in the"
                " price: use solve"
            )
        found = self.values_of("unit cycle", self.structure.unit_cycle, values, tolerance)
        return UnitCycle(*np.broadcast_arrays(*found))

    def unit_cycle_for(self, item: Fields[Any], t1: Value, wait: Value) -> UnitCycle[Array]:
        """For a hot loop, in closed form. `item` may have other limits, prices and rows."""
        assert self.structure.unit_cycle
        values = {"stockout_time": t1, "wait": wait}
        return UnitCycle(*self._in_arrays("unit cycle", self.structure.unit_cycle, values, item))

    def values_of(
        self,
        name: str,
        terms: Sequence[Term],
        values: Mapping[str, Value],
        tolerance: float = EXACT,
    ) -> list[Value]:
        """Of the structure's formulas, at these values of its variables. `name` stands for them."""
        if self.structure.is_elementary:
            return self._in_arrays(name, terms, values, self.items)
        shape = np.broadcast_shapes(*map(np.shape, values.values()), (len(self.items),))
        count = len(self.items)
        columns = {
            n: np.broadcast_to(value, shape).reshape(-1, count) for n, value in values.items()
        }
        found = np.empty((len(terms), math.prod(shape) // count, count))
        for row in range(count):
            graph, tape = self._tape(name, terms, row)
            points = np.zeros((found.shape[1], len(graph.columns)))
            for variable in graph.columns.keys() & columns.keys():
                points[:, graph.columns[variable]] = columns[variable][:, row]
            found[..., row] = tape.at(points, tolerance=tolerance).T
        return list(found.reshape(len(terms), *shape))

    def _in_arrays(
        self, name: str, terms: Sequence[Term], values: Mapping[str, Value], item: Fields[Any]
    ) -> list[Value]:
        graph, prepared = self.structure.graph, self.structure.formulas
        if name not in prepared:
            prepared[name] = Formulas(terms)
        variables, read = list(graph.columns), graph.reader(item)

        def value_of(leaf: Atom) -> Value:
            return read(leaf) if leaf.op is Op.INPUT else values[variables[int(leaf.constant)]]

        return prepared[name](value_of)

    def _tape(self, name: str, terms: Sequence[Term], row: int) -> tuple[Graph, Tape]:
        """With the item's own numbers, more integrals have closed forms."""
        if (name, row) not in self._tapes:
            graph = Graph()
            binding = Binding(self.structure, self.items.select([row]), graph, {})
            self._tapes[name, row] = graph, Tape(graph, list(map(binding, terms)))
        return self._tapes[name, row]

    def _completed(self, policy: Mapping[str, Value]) -> dict[str, Value]:
        """A decision that only some regimes have may be left empty: it then takes its least."""
        values = {name: np.asarray(value, float) for name, value in policy.items()}
        values["wait"] = values["cycle_length"] - values["stockout_time"]
        if self.items.minimises_cost[0]:
            values["price"] = np.nan_to_num(values["price"])
        regimes = self.structure.regimes
        for name, own in {n: own for r in regimes for n, own in r.decisions.items()}.items():
            value = values.get(name, np.asarray(np.nan))
            if not all(name in regime.decisions for regime in regimes):
                (least,) = self._in_arrays(f"least {name}", [own.low], {}, self.items)
                value = np.where(np.isnan(value), least, value)
            values[name] = value
        return values


def groups_of(items: Items, deadline: Deadline) -> list[Group]:
    groups, rows, left = list[Group](), np.arange(len(items)), items
    while len(left):
        structure = structure_for(left if len(left) == 1 else left.select([0]), deadline)
        fits = np.ones(1, bool) if len(left) == 1 else structure.fits(left, {})
        fits[0] = True
        if fits.all():
            return [*groups, Group(structure, left, rows)]
        groups.append(Group(structure, left.select(fits), rows[fits]))
        rows, left = rows[~fits], left.select(~fits)
    return groups
