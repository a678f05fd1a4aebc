"""The problem of an item or a catalogue. Methods, models, plans and reports all start from it."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.program import Charge, Program, Restriction
from perishopt.formulations.engine.tape import EXACT
from perishopt.formulations.engine.unit_cycle import UnitCycle
from perishopt.formulations.fields.values import Array, Mask, Rows, Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.groups import Group, groups_of
from perishopt.formulations.problem.outcome import Outcome, gathered, reshaped
from perishopt.formulations.problem.parts import parts_of


class Problem:
    def __init__(self, items: Items | Item, deadline: Deadline = NEVER) -> None:
        """`deadline` is that of the tracing, and then of the searches in its programs."""
        self._tracing = deadline
        self.items = as_columns(items) if isinstance(items, Item) else items
        self.deadline = deadline

    def __len__(self) -> int:
        return len(self.items)

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.items, self.deadline)

    def select(self, rows: Rows | Mask | slice | list[int]) -> Problem:
        return Problem(self.items.select(rows), self.deadline)

    def replace(self, **changes: ArrayLike) -> Problem:
        """For a question about an answer, which must not be lost if the time runs out now."""
        changed = Problem(self.items.replace(**changes), self.deadline)
        changed._tracing = NEVER
        return changed

    @cached_property
    def groups(self) -> list[Group]:
        """The items, by structure."""
        return groups_of(self.items, self._tracing)

    @cached_property
    def is_known(self) -> Mask:
        """The items whose flows the fast prover knows. Any that needs code of its own is spared."""
        rows = np.flatnonzero(~self.items.is_varied & ~self.items.is_shaped)
        candidates = self if len(rows) == len(self) else self.select(rows)
        known = np.zeros(len(self), bool)
        for group in candidates.groups:
            known[rows[group.rows]] = group.structure.is_known
        return known

    def evaluate(self, policy: Policy[Any]) -> Outcome:
        """The policy may hold arrays. For a catalogue, their last axis runs over the items."""
        values = policy.named()
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        with np.errstate(all="ignore"):
            if len(self.groups) == 1:
                whole = np.broadcast_shapes(shape, (len(self),)) if len(self) > 1 else shape
                return reshaped(self.groups[0].evaluate(values), whole)
            outcomes = [group.evaluate(group.part_of(values)) for group in self.groups]
        rows = [group.rows for group in self.groups]
        return gathered(outcomes, rows, np.broadcast_shapes(shape, (len(self),)))

    def unit_cycle(self, tolerance: float = EXACT, **values: Value) -> UnitCycle[Array]:
        """At these values of `stockout_time`, `wait` and any decisions of variants."""
        if len(self.groups) == 1:
            return self.groups[0].unit_cycle(values, tolerance)
        shape = np.broadcast_shapes(*map(np.shape, values.values()), (len(self),))
        found = np.empty((len(UnitCycle._fields), *shape))
        for group in self.groups:
            for whole, part in zip(
                found, group.unit_cycle(group.part_of(values), tolerance), strict=True
            ):
                whole[..., group.rows] = part
        return UnitCycle(*found)

    def program(
        self,
        ignoring: Collection[str] = (),
        by_length: bool = False,
        restriction: Restriction | None = None,
        charge: Charge | None = None,
        compiled: bool = False,
        shows_flows: bool = False,
    ) -> Program:
        """For one item. `ignoring` names conditions to leave out. `Program` explains the rest."""
        (group,) = self.groups
        graph, parts = parts_of(group.structure, self.items, ignoring, by_length)
        is_compiled = compiled or not group.structure.is_known
        return Program(self, graph, parts, by_length, restriction, charge, is_compiled, shows_flows)
