"""A graph as Pyomo expressions of mutable parameters, which print as their formulas read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import ScalarExpression

from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.engine.translation.convolutions import convolve_on_nodes
from perishopt.formulations.engine.translation.expressions import Model, Translation
from perishopt.formulations.fields.values import Array, Value

_NODES = {1: 16, 2: 12, 3: 7}
"""For each integral of a convolution, by how deeply they are nested."""


class Labelled(ScalarExpression):  # type: ignore[misc]
    """Within another expression it prints as its label. Its own `expr` has the arithmetic."""

    label = ""

    def _to_string(self, values: Any, verbose: bool, smap: Any) -> str:
        return self.label


class MutableTranslation(Translation):
    """No choice in it rests on the value of a field, so each may be assigned another."""

    def __init__(
        self,
        model: Model,
        tape: Tape,
        box: Array,
        start: Array,
        variables: Mapping[int, Value],
        labels: Sequence[tuple[str, str, str]],
    ) -> None:
        """`labels` has the name, the label and the doc of each NAMED atom, by its constant."""
        super().__init__(model, tape, box, start, variables)
        self._labels = labels

    def _new(self, atom: Atom) -> Value:
        if atom.op is Op.NAMED:
            name, label, doc = self._labels[int(atom.constant)]
            named = Labelled(expr=self._of(atom.args[0]), doc=doc)
            named.label = label
            self.model.add_component(name, named)
            return named
        if atom.op is Op.CONVOLUTION:
            rates = [(self._of(rate), times) for rate, times in Counter(atom.args[2:]).items()]
            return convolve_on_nodes(self._of(atom.args[1]), rates, _NODES.get(len(rates) - 1, 5))
        if atom.op is Op.CASE and self._is_of_fields(atom.args[0]):
            below, above = map(self._of, atom.args[1:])
            if atom.constant:
                return (below + above - atom.constant * abs(above - below)) / 2
            return pyo.Expr_if(self._of(atom.args[0]) <= 0, below, above)
        return super()._new(atom)

    def _is_of_fields(self, atom: Atom) -> bool:
        columns = (int(each.constant) for each in atoms_below([atom]) if each.op is Op.VARIABLE)
        return all(
            k in self.variables and not pyo.is_potentially_variable(self.variables[k])
            for k in columns
        )

    def _sum(self, atom: Atom, with_constant: bool = True) -> Value:
        """With its positive terms first, and no weight of 1."""
        total = atom.constant if with_constant else 0.0
        for arg, weight in sorted(
            zip(atom.args, atom.weights, strict=True), key=lambda x: x[1] < 0
        ):
            term = abs(weight) * self._of(arg)
            total = total + term if weight > 0 else total - term
        return total
