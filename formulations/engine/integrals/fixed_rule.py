"""Quadratures written out as plain sums, for a solver or for derivatives."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

from perishopt.formulations.engine.gauss import gauss_rule
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below, integrand_atoms
from perishopt.formulations.engine.graph.nodes import Graph, Node, Term, magnitude
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.fields.values import Array


class Rule(NamedTuple):
    nodes: int
    panels: int
    crowding: int
    """The nodes crowd towards the start as this power, since a root may lie there."""


_RULES = [Rule(20, panels, 3) for panels in (1, 2, 4, 8, 16, 32)]
# Written out, integrals that are nested n deep hold the nodes to the power n.
_FOR_DEEP_NESTS = [Rule(6, 1, 1), Rule(9, 1, 1), Rule(12, 1, 2)]
_CLOSE = 1e-7  # an optimum that is found with this error loses only its square


def written_out(graph: Graph, terms: Sequence[Term], point: Array) -> list[Term]:
    """Each by the smallest rule that gives its accurate value at the point."""
    atoms = atoms_below(map(graph.atom_of, terms))
    quadratures = [atom for atom in atoms if atom.op is Op.QUADRATURE]
    if not quadratures:
        return list(terms)
    sums: dict[Atom, Term] = {}
    for quadrature in quadratures:
        outside = Substitution(graph, sums)
        for rule in _RULES if _depth(quadrature.args[1]) < 3 else _FOR_DEEP_NESTS:
            total = sums[quadrature] = _as_sum(outside, quadrature, rule)
            tape = Tape(graph, [Node(graph, quadrature), total])
            accurate, estimate = tape.at(point[None].copy(), solve=False)[0]
            if not abs(estimate - accurate) > _CLOSE * abs(accurate):
                break
    return list(map(Substitution(graph, sums), terms))


def _depth(running: Atom) -> int:
    depths: dict[Atom, int] = {}
    for atom in integrand_atoms(running)[1]:
        inside = max((depths.get(arg, 0) for arg in atom.args), default=0)
        depths[atom] = inside + (atom.op is Op.RUNNING)
    return depths[running]


@functools.cache
def _panels(rule: Rule) -> list[tuple[Array, Array]]:
    """The nodes and the weights of each."""
    (nodes, weights), power = gauss_rule(rule.nodes), rule.crowding
    roots = ((panel + nodes) / rule.panels for panel in range(rule.panels))
    return [(root**power, weights * power * root ** (power - 1) / rule.panels) for root in roots]


def _as_sum(outside: Substitution, quadrature: Atom, rule: Rule) -> Term:
    graph, (length_atom, total, _) = outside.graph, quadrature.args
    length = outside.of(length_atom)
    since, until, pace = (graph.node(op, ()).atom for op in (Op.SINCE, Op.UNTIL, Op.PACE))
    running = [atom for atom in integrand_atoms(total)[1] if atom.op is Op.RUNNING]
    so_far: dict[Atom, Term] = dict.fromkeys(running, 0.0)
    for shares, weights in _panels(rule):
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

    def _rebuilt(self, atom: Atom, args: list[Term]) -> Term:
        """A kink that moves through the nodes must not become a disjunction at each of them."""
        if atom.op is not Op.CASE or not atom.args[0].times:
            return super()._rebuilt(atom, args)
        *selector, below, above = args
        if atom.constant:
            return (below + above - atom.constant * magnitude(above - below)) / 2
        side = selector[0] / (magnitude(selector[0]) + 1e-300)
        return (below + above + side * (above - below)) / 2
