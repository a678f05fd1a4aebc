"""Some outputs of a graph, ready to be evaluated at points or enclosed on a box."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.engine.graph.arrays import Formulas, is_elementary
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below, integrand_atoms
from perishopt.formulations.engine.graph.nodes import Graph, Term
from perishopt.formulations.fields.values import Array

if TYPE_CHECKING:
    from perishopt.formulations.engine.kernels.code import Code

EXACT, CLOSE, ROUGH = 1e-11, 1e-6, 2e-2
"""Bounds on the relative error of one panel of a quadrature. The true error is far smaller."""

_FEW_POINTS = 5  # up to this many, NumPy's overhead outweighs its speed


class Tape:
    def __init__(self, graph: Graph, outputs: Sequence[Term], compiled: bool = True) -> None:
        """Its points and boxes have the graph's columns.

        Compiled code is far faster, but takes a second to load. Without `compiled`, it is used only
        for what cannot do without it.
        """
        self.graph, self._tops = graph, [graph.atom_of(term) for term in outputs]
        self.atoms = _with_roots_last(atoms_below(self._tops))
        self.rows: dict[Atom, int] = {atom: row for row, atom in enumerate(self.atoms)}
        self.columns = [int(atom.constant) for atom in self.atoms if atom.op is Op.VARIABLE]
        """Of the variables that it reads."""
        self.roots = [int(atom.args[0].constant) for atom in self.atoms if atom.op is Op.ROOT]
        """The columns, among those, that an equation defines."""
        self.has_quadrature = any(atom.op is Op.QUADRATURE for atom in self.atoms)
        self._formulas = None if compiled or not is_elementary(outputs) else Formulas(outputs)

    @cached_property
    def code(self) -> Code:
        from perishopt.formulations.engine.kernels.code import Code

        constants = [atom.constant for atom in self.atoms]
        args = [list(atom.args) for atom in self.atoms]
        weights = [list(atom.weights or [1.0] * len(atom.args)) for atom in self.atoms]
        tables = [row for row, atom in enumerate(self.atoms) if atom.op is Op.TABLE]
        for row, atom in enumerate(self.atoms):
            if atom.op is Op.QUADRATURE:
                outer, inner = integrand_atoms(atom.args[1])
                constants[row], args[row] = len(outer), [atom.args[0], *outer, *inner]
                weights[row] = [1.0] * len(args[row])
        flat = [weight for row in weights for weight in row]
        starts = np.cumsum([0, *map(len, args)], dtype=np.int64)
        for row in tables:
            table = self.atoms[row]
            flat[starts[row]] = 1.0 if any(t.op is Op.SINCE for t in table.times) else -1.0
            constants[row] = len(flat)
            flat += self.graph.tables[int(table.constant)].tolist()
        return Code(
            np.array([atom.op.value for atom in self.atoms], np.int64),
            np.array(constants, float),
            starts,
            np.array([self.rows[arg] for row in args for arg in row], np.int64),
            np.array(flat, float),
            np.array([self.rows[atom] for atom in self._tops], np.int64),
            np.array([bool(atom.times) for atom in self.atoms], bool),
        )

    def reading(self, columns: Sequence[int]) -> Code:
        """The code for boxes that have only these columns, in this order."""
        constants = self.code.constants.copy()
        constants[self.code.ops == Op.VARIABLE] = [columns.index(k) for k in self.columns]
        return self.code._replace(constants=constants)

    def at(self, points: Array, solve: bool = True, tolerance: float = EXACT) -> Array:
        """The outputs at each row of `points`. With `solve`, each root is found and put there."""
        found = np.empty((len(points), len(self._tops)))
        if self._formulas is None:
            from perishopt.formulations.engine.kernels import points as kernel

            work = kernel.workspace(self.code, points.shape[1])
            kernel.run(self.code, points, solve, tolerance, found, work)
        elif len(points) <= _FEW_POINTS:
            for row, point in enumerate(points.tolist()):
                found[row] = self._formulas(lambda atom, point=point: point[int(atom.constant)])  # type: ignore[misc]
        else:
            for column, values in enumerate(self._formulas(lambda a: points[:, int(a.constant)])):
                found[:, column] = values
        return found

    def over(self, box: Array) -> Array:
        """For every atom, a least and a largest value on the box: a pair for each variable."""
        from perishopt.formulations.engine.kernels import enclosures

        work = enclosures.workspace(self.code, len(box))
        enclosures.run(self.code, box, work, True)
        ranges: Array = work.ranges
        return ranges


def _with_roots_last(atoms: list[Atom]) -> list[Atom]:
    """The search for a root repeats the rows from its variable on, so all else goes before."""
    roots = (atom for atom in atoms if atom.op is Op.ROOT)
    ranks = {root.args[0]: rank for rank, root in enumerate(roots, 1)}
    if not ranks:
        return atoms
    for atom in atoms:
        ranks.setdefault(atom, max((ranks[arg] for arg in atom.args), default=0))
    return sorted(atoms, key=ranks.__getitem__)
