"""The variants of a run: the user's own, in order, and those that are built in."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from perishopt.formulations.fields.table import CORE_FIELDS, SHORTAGE_FIELDS, Field, Group
from perishopt.formulations.pickling import pickled
from perishopt.formulations.variants import built_in
from perishopt.formulations.variants.interface.base import Variant
from perishopt.formulations.variants.interface.declarations import (
    check_parts,
    check_references,
    fields_of,
    instance_of,
)
from perishopt.formulations.variants.interface.mistakes import mistake

QUANTITIES = (
    *("order_quantity", "peak_stock", "stock_time", "spoiled"),
    *("discounted_order", "discounted_time"),
)
RESERVED = (
    *("price", "cycle_length", "stockout_time", *QUANTITIES),
    *("demand", "shapes", "path", "flows", "regime", "has", "is_set", "variants"),
    # The columns of results.
    *("name", "time_unit", "status", "cycles", "profit", "profit_rate", "cost", "credit_case"),
    *("upper_bound", "lower_bound", "solver_bound", "method", "solver", "seconds", "iterations"),
    *("message", "binding_limits", "spoiled_units", "backlogged_units", "lost_units", "extras"),
    *("price_change", "price_gain", "gain", "broken_limits", "iteration"),
    *("delivery_interval", "multiple", "supplier_total", "supplier_bound", "supplier_saving"),
    *("field", "value", "change", "profit_change", "kept_profit", "regret", "kept_breaks"),
)

_OF_THE_RATES = {"demand_profile", "backlog_share", "value_decay", "markdowns"}
_BUILT_IN = {variant: list(fields_of(variant)) for variant in built_in.IN_ORDER}


class Variants:
    """A user's parameter with a built-in variant's name takes the place of that whole variant."""

    def __init__(self, own: Iterable[Variant] = ()) -> None:
        given = list(map(instance_of, own))  # one that is given twice applies twice
        self.own = tuple(copy.copy(v) if v in given[:k] else v for k, v in enumerate(given))
        declared = self._own_fields()
        names = {*declared, *(name for variant in self.own for name in variant.decisions)}
        names |= {spelling for field in declared.values() for spelling in field.spellings}
        # A program from before these fields may have decisions of their names.
        displaced = (names - declared.keys()) & _OF_THE_RATES
        taken = declared.keys() | displaced
        self.built_in = tuple(v for v in _BUILT_IN if taken.isdisjoint(v.parameters))
        others = (_without(names, field) for fields in _BUILT_IN.values() for field in fields)
        kept = {field.name: field for field in others if field.name not in displaced}
        self.fields = CORE_FIELDS | kept | declared
        self.shortage_fields = [name for name in SHORTAGE_FIELDS if name not in taken]
        self.spellings = {s: field for field in self.fields.values() for s in field.spellings}
        for variant in self.own:
            check_references(variant, self.fields)
            for name in variant.decisions.keys() & self.fields.keys():
                raise mistake(variant, "decisions", name, f"{name} is a field: choose another name")

    def __bool__(self) -> bool:
        return bool(self.own)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Variants) and self._key == other._key

    def __hash__(self) -> int:
        return hash(tuple(map(type, self.own)))

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.own:
            return _none, ()
        return _unpickled, (pickled(self.own),)

    @property
    def all(self) -> tuple[Variant, ...]:
        return self.own + self.built_in

    @property
    def names(self) -> str:
        return ", ".join(type(variant).__name__ for variant in self.own)

    def then(self, more: Iterable[Variant] | Variant | None) -> Variants:
        if more is None:
            return self
        added = tuple(more) if isinstance(more, Iterable) and not isinstance(more, str) else (more,)
        return Variants((*self.own, *added)) if added else self

    @property
    def _key(self) -> list[Any]:
        return [(type(variant), vars(variant)) for variant in self.own]

    def _own_fields(self) -> dict[str, Field]:
        owners = dict.fromkeys(RESERVED, "a name that perishopt uses")
        owners |= {s: f"the field {f.label}" for f in CORE_FIELDS.values() for s in f.spellings}
        declared: dict[str, Field] = {}
        for variant in self.own:
            check_parts(variant)
            fields = list(fields_of(variant))
            named = [("parameters", spelling) for field in fields for spelling in field.spellings]
            for part, name in (*named, *(("decisions", name) for name in variant.decisions)):
                if name in owners or name.startswith(("_", "pv_", "optimal_")):
                    taken = owners.get(name, "the names that perishopt uses")
                    raise mistake(variant, part, name, f"{name} clashes with {taken}: rename it")
                owners[name] = f"one of the {part} of {type(variant).__name__}"
            declared |= {field.name: field for field in fields}
        return declared


def _without(taken: set[str], field: Field) -> Field:
    aliases = tuple(alias for alias in field.aliases if alias not in taken)
    return replace(field, symbol=None if field.symbol in taken else field.symbol, aliases=aliases)


def _none() -> Variants:
    return BUILT_IN


def _unpickled(data: bytes) -> Variants:
    import cloudpickle

    return Variants(cloudpickle.loads(data))


BUILT_IN = Variants()
FIELDS, SPELLINGS = BUILT_IN.fields, BUILT_IN.spellings
"""Those of a run with no variants of the user's."""
LATER_FIELDS = tuple(name for name, field in FIELDS.items() if field.group is not Group.PAPER)
