"""Quadratures written out as plain sums, for a solver or for derivatives."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from perishopt.formulations.engine.gauss import gauss_rule
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below, integrand_atoms
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.fields.values import Array

_NODES = 20
_PANELS = (1, 2, 4, 8, 16)
_CLOSE = 1e-7  # an optimum that is found with this error loses only its square


def written_out(graph: Graph, terms: Sequence[Term], point: Array) -> list[Term]:
    """Each on the fewest panels that give its accurate value at the point."""
    atoms = atoms_below(map(graph.atom_of, terms))
    quadratures = [atom for atom in atoms if atom.op is Op.QUADRATURE]
    if not quadratures:
        return list(terms)
    sums: dict[Atom, Term] = {}
    for quadrature in quadratures:
        outside = Substitution(graph, sums)
        for panels in _PANELS:
            total = sums[quadrature] = _as_sum(outside, quadrature, panels)
            tape = Tape(graph, [Node(graph, quadrature), total])
            accurate, estimate = tape.at(point[None].copy(), solve=False)[0]
            if not abs(estimate - accurate) > _CLOSE * abs(accurate):
                break
    return list(map(Substitution(graph, sums), terms))


@functools.cache
def _crowded(panels: int) -> list[tuple[Array, Array]]:
    """The nodes and weights of each panel. They crowd to 0 as cubes, where a root may lie."""
    nodes, weights = gauss_rule(_NODES)
    roots = ((panel + nodes) / panels for panel in range(panels))
    return [(root**3, weights * 3 * root**2 / panels) for root in roots]


def _as_sum(outside: Substitution, quadrature: Atom, panels: int) -> Term:
    graph, (length_atom, total) = outside.graph, quadrature.args
    length = outside.of(length_atom)
    since, until, pace = (graph.node(op, ()).atom for op in (Op.SINCE, Op.UNTIL, Op.PACE))
    running = [atom for atom in integrand_atoms(total)[1] if atom.op is Op.RUNNING]
    so_far: dict[Atom, Term] = dict.fromkeys(running, 0.0)
    for shares, weights in _crowded(panels):
        at_nodes = [
            _AtNode(outside, {since: share * length, until: (1 - share) * length, pace: 1.0})
            for share in shares.tolist()
        ]
        for atom in running:
            values = [node.of(atom.args[0]) for node in at_nodes]
            if atom is not total:
                for node, row in zip(at_nodes, weights.tolist(), strict=False):
                    node.define(atom, so_far[atom] + length * graph.total(row, values))
            so_far[atom] += length * graph.total(weights[-1].tolist(), values)
    return so_far[total]


class _AtNode(Substitution):
    def __init__(self, outside: Substitution, clocks: dict[Atom, Term]) -> None:
        super().__init__(outside.graph, clocks, only=lambda atom: bool(atom.times))
        self._outside = outside

    def define(self, running: Atom, value: Term) -> None:
        self._done[running] = value

    def _untouched(self, atom: Atom) -> Term:
        return self._outside.of(atom)
