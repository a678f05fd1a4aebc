"""Some outputs of a graph, ready to be evaluated at points or enclosed on a box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from perishopt.formulations.engine.graph.code import Code
from perishopt.formulations.engine.graph.nodes import Atom, Graph, Op, Term, atoms_below


class Tape:
    def __init__(self, graph: Graph, outputs: Sequence[Term]) -> None:
        """Its points and boxes have the graph's columns."""
        tops = [graph.atom_of(term) for term in outputs]
        self.atoms = atoms = atoms_below(tops)
        self.rows: dict[Atom, int] = {atom: row for row, atom in enumerate(atoms)}
        self.columns = [int(atom.constant) for atom in atoms if atom.op is Op.VARIABLE]
        """Of the variables that it reads."""
        self.roots = [int(atom.args[0].constant) for atom in atoms if atom.op is Op.ROOT]
        """The columns, among those, that an equation defines."""
        self.code = Code(
            np.array([atom.op.value for atom in atoms], np.int64),
            np.array([atom.constant for atom in atoms], float),
            np.cumsum([0, *(len(atom.args) for atom in atoms)], dtype=np.int64),
            np.array([self.rows[arg] for atom in atoms for arg in atom.args], np.int64),
            np.array([w for atom in atoms for w in atom.weights or [1] * len(atom.args)], float),
            np.array([self.rows[atom] for atom in tops], np.int64),
        )

    def reading(self, columns: Sequence[int]) -> Code:
        """The code for boxes that have only these columns, in this order."""
        constants = self.code.constants.copy()
        constants[self.code.ops == Op.VARIABLE] = [columns.index(k) for k in self.columns]
        return self.code._replace(constants=constants)

    def at(self, points: Any, solve: bool = True) -> Any:
        """The outputs at each row of `points`. With `solve`, each root is found and put there."""
        from perishopt.formulations.engine.graph import points as kernel

        found = np.empty((len(points), len(self.code.outputs)))
        scratch = np.empty((kernel.SCRATCH, max(kernel.MOST_RATES, points.shape[1])))
        kernel.run(self.code, points, solve, found, np.empty(len(self.atoms)), scratch)
        return found

    def over(self, box: Any) -> Any:
        """For every atom, a least and a largest value on the box: a pair for each variable."""
        from perishopt.formulations.engine.graph import enclosures

        work = enclosures.workspace(self.code, len(box))
        enclosures.run(self.code, box, work, True)
        return work.ranges
