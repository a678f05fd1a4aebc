"""The model of all items that share a structure, traced once, with their fields as inputs.

A structure is the set of variants, the words, which parts of the model are absent, and the outcome
of any `if` on a parameter. None of that is listed anywhere: it is whatever tracing asked about.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.fast_prover.known import has_known_flows
from perishopt.formulations.engine.graph.arrays import Formulas, is_elementary
from perishopt.formulations.engine.graph.atoms import Atom, Op, Stage, atoms_below
from perishopt.formulations.engine.graph.nodes import (
    Graph,
    Node,
    NotANumberError,
    NotDecidedError,
    Term,
)
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.closed_forms import closed_form
from perishopt.formulations.engine.integrals.recording import recording
from perishopt.formulations.engine.integrals.tables import Table, tabulated
from perishopt.formulations.engine.unit_cycle import UnitCycle, unit_cycle_of
from perishopt.formulations.fields.shapes import Shape, Shapes, on_arrays_too
from perishopt.formulations.fields.values import Mask, Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.problem.assembly import in_every_regime
from perishopt.formulations.problem.hooks import teach_pyomo
from perishopt.formulations.problem.traced_item import TracedItem
from perishopt.formulations.variants.interface.base import Variant

_TABLE_EDGES = np.append(0.0, 4.0 ** np.arange(-5, 16))


class Returned(NamedTuple):
    """A formula that a method of a user's variant returned."""

    variant: Variant
    method: str
    name: str
    term: Term


class Structure:
    def __init__(
        self,
        sample: Items,
        deadline: Deadline = NEVER,
        is_pinned: bool = False,
        kind: type[TracedItem] = TracedItem,
    ) -> None:
        """`sample` holds one item. If `is_pinned`, variants are given its plain numbers."""
        self.graph = graph = Graph(deadline, sample)
        if sample.has_own_code:
            teach_pyomo()
        with recording(graph):
            item = kind(graph, _traceable(sample.shapes), is_pinned)
            self.assemblies = in_every_regime(item)
        self.written = [assembly.regime for assembly in self.assemblies]
        """The regimes with their integrals standing."""
        closed = Substitution(graph, only=lambda atom: atom.has_integral, integrate=closed_form)
        with np.errstate(all="ignore"):
            self.regimes = [regime.mapped(closed) for regime in self.written]
            self.returned = [
                [
                    Returned(hooks.variant, method, name, closed(term))
                    for hooks in assembly.hooks
                    for method, name, term in hooks.results
                    if hooks.variant in sample.variants.own and isinstance(term, Node)
                ]
                for assembly in self.assemblies
            ]
        terms = [term for regime in self.regimes for term in regime.terms]
        self.is_elementary = is_elementary(terms)
        self.unit_cycle: UnitCycle[Term] | None = unit_cycle_of(graph, self.regimes)
        """None unless the flows are proportional to demand, and the price can be taken out."""
        self.is_known = (
            kind is TracedItem
            and has_known_flows(graph, self.written)
            and not item.demand_decay < 0
        )
        """Whether the fast prover's bounds were derived for these very flows."""
        self.has_values = not sample.variants or _has_finite_numbers(graph, terms)
        self.formulas: dict[str, Formulas] = {}
        """Those that have been prepared for arrays, by whatever name their user gave them."""
        graph.deadline = NEVER
        self._guards = [(Formulas([Node(graph, a)]), value) for a, value in graph.guards.items()]

    def fits(self, items: Items, answers: dict[Hashable, Value]) -> Mask:
        """Which items have this structure. `answers` keeps their inputs, for other structures."""

        def answer(atom: Atom) -> Value:
            name, read = self.graph.inputs[int(atom.constant)]
            if name not in answers:
                answers[name] = read(items)
            return answers[name]

        rows = np.ones(len(items), bool)
        for formulas, expected in self._guards:
            (found,) = formulas(answer)
            rows &= np.isnan(found) if np.isnan(expected) else found == expected
            if not rows.any():
                break
        return rows


def _has_finite_numbers(graph: Graph, terms: list[Term]) -> bool:
    """Whether all that the inputs alone decide is finite, which becomes a guard."""
    atoms = atoms_below(map(graph.atom_of, terms))
    numbers = [Node(graph, a) for a in atoms if a.stage is Stage.ITEM and a.op is not Op.INPUT]
    formulas = Formulas(numbers)

    def are_finite(items: Items) -> Value:
        return np.isfinite(sum(0.0 * value for value in formulas(graph.reader(items))))

    with np.errstate(all="ignore"):
        return bool(graph.input(formulas, are_finite))


def _traceable(shapes: Shapes) -> Shapes:
    """An item's own shapes may be any functions of a number."""
    names = (name for name in ("demand", "decay", "waiting") if getattr(shapes, name))
    return dataclasses.replace(shapes, **{n: _or_as_table(getattr(shapes, n)) for n in names})


def _or_as_table(shape: Shape) -> Callable[[Term], Any]:
    tables: list[Table] = []

    def traced(time: Term) -> Any:
        if not isinstance(time, Node):
            return on_arrays_too(shape)(time)
        if not tables:
            try:
                value = time.graph.operand(shape(time))
            except (NotANumberError, NotDecidedError, TypeError, ValueError, AttributeError):
                value = None
            if value is not None:
                return value
            tables.append(tabulated(on_arrays_too(shape), _TABLE_EDGES))
        return tables[0](time)

    return traced
