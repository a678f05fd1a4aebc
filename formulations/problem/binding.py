"""A structure with one item's numbers in it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from perishopt.formulations.engine.graph.atoms import Atom, Op
from perishopt.formulations.engine.graph.nodes import Graph, Term
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.closed_forms import closed_form
from perishopt.formulations.engine.integrals.quadrature import ForQuadrature
from perishopt.formulations.items.columns import Items
from perishopt.formulations.problem.structure import Structure


class Binding:
    """It writes formulas into a new graph, where whatever the numbers make constant is gone."""

    def __init__(
        self, structure: Structure, given: Items, graph: Graph, policy: Mapping[str, Term]
    ) -> None:
        """`given` holds one item. `policy` has new terms for some variables or fields, by name."""
        graph.tables = structure.graph.tables
        self._numbers = _WithNumbers(structure.graph, given, graph, policy)
        self._quadratures = ForQuadrature(graph)

    def __call__(self, term: Term) -> Term:
        with np.errstate(all="ignore"):
            return self._quadratures(self._numbers(term))


class _WithNumbers(Substitution):
    def __init__(self, old: Graph, given: Items, new: Graph, policy: Mapping[str, Term]) -> None:
        super().__init__(new, integrate=closed_form)
        self._names, self._policy, self._read = list(old.columns), policy, old.reader(given)
        self._inputs = old.inputs

    def _untouched(self, atom: Atom) -> Term:
        if atom.op is Op.INPUT:
            field = self._inputs[int(atom.constant)].name
            is_kept = isinstance(field, str) and field in self._policy
            return self._policy[str(field)] if is_kept else float(self._read(atom)[0])
        name = self._names[int(atom.constant)]
        if name in self._policy:
            return self._policy[name]
        return self.graph.variable(name, atom.is_nonnegative)
