"""Limits and constraints, each as a margin that may not be negative."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.graph.nodes import Node, Term
from perishopt.formulations.engine.lattice import Lattice
from perishopt.formulations.engine.pieces import linear_parts
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.fields.limits import FEASIBLE
from perishopt.formulations.fields.values import Array

_STRICTLY = 2 * FEASIBLE  # twice what a policy may miss a limit by
_ABOVE_ZERO = 1e-20  # for two sides that both vanish
_MOST_LISTED = 100_000


class Condition(NamedTuple):
    name: str
    margin: Term
    """At least 0, or exactly 0, where it is met."""
    size: Term
    """What the margin is measured against."""
    sign: str = "<="
    """Or "==", or "<" until `weakened` has been through it."""
    is_smooth: bool = True
    """One that is not is kept from solvers. Their answers are still checked against it."""

    @staticmethod
    def of(name: str, smaller: Term, larger: Term, sign: str = "<=") -> Condition:
        if not isinstance(margin := larger - smaller, Node) and not math.isfinite(margin):
            return Condition(name, 1.0 if margin > 0 else -1.0, 1.0)
        if sign == "<":  # what the two sides share must not hide a small gap
            return Condition(name, margin, size_of(margin) / 2, sign)
        return Condition(name, margin, (size_of(smaller) + size_of(larger)) / 2, sign)

    @property
    def is_equality(self) -> bool:
        return self.sign == "=="


def size_of(term: Term) -> Term:
    """The sum of the sizes of its terms, which does not vanish where they cancel."""
    if not isinstance(term, Node) or term.atom.op is not Op.SUM:
        return nodes.magnitude(term)
    atom, graph = term.atom, term.graph
    sizes = (nodes.magnitude(Node(graph, arg)) for arg in atom.args)
    return abs(term.scale) * graph.total(map(abs, atom.weights), sizes, abs(atom.constant))


def weakened(condition: Condition, box: Array, lattice: Lattice) -> Condition:
    """A strict inequality as a weak one with room to spare, since a solver knows no other."""
    name, margin, size, sign, _ = condition
    if sign != "<":
        return condition
    if not isinstance(margin, Node):
        return Condition(name, 1.0 if margin > 0 else -1.0, 1.0)
    if least := _least_above_zero(margin, size, box, lattice):
        return Condition(name, margin - least, least)
    size = _smooth_size(margin, box)
    return Condition(name, margin - _STRICTLY * size, size)


def _least_above_zero(margin: Node, size: Term, box: Array, lattice: Lattice) -> float | None:
    """The least positive value of a margin in whole numbers, if they can all be listed."""
    tape = Tape(margin.graph, [margin, size])
    moving = [k for k in tape.columns if box[k, 0] < box[k, 1]]
    if not (lattice.steps[moving] > 0).all():
        return None
    if _is_whole(margin, lattice):
        return 1.0
    counts = np.rint(np.ptp(box[moving], axis=1) / lattice.steps[moving]) + 1
    if not counts.prod() <= _MOST_LISTED:
        return None
    points = np.tile(box[:, 0], (int(counts.prod()), 1))
    places = np.indices(counts.astype(int)).reshape(len(moving), len(points)).T
    points[:, moving] += places * lattice.steps[moving]
    margins, sizes = tape.at(points).T
    positive = margins[margins > _STRICTLY * sizes]
    if not positive.size:
        return 1.0
    # Room that is lost in rounding somewhere would let the two sides be equal there.
    return float(positive.min()) if positive.min() > _STRICTLY * np.nanmax(sizes) else None


def _is_whole(margin: Node, lattice: Lattice) -> bool:
    """Whether it is a sum of whole multiples of whole numbers."""
    constant, weights = linear_parts(margin)
    origins, steps = (part[list(weights)] for part in lattice)
    numbers = np.array([constant, *weights.values(), *origins, *steps])
    return bool(weights and (steps > 0).all() and (numbers % 1 == 0).all())


def _smooth_size(margin: Node, box: Array) -> Term:
    """Its constant, or else the sum of its terms' sizes, which is smooth if each keeps its sign."""
    graph, atom = margin.graph, margin.atom
    if atom.op is Op.SUM and atom.constant:
        return abs(margin.scale * atom.constant)
    tape = Tape(graph, [margin])
    ranges = tape.over(box)
    size: Term = _ABOVE_ZERO
    terms = zip(atom.weights, atom.args, strict=True) if atom.op is Op.SUM else [(1.0, atom)]
    for weight, arg in terms:
        term, (low, high) = Node(graph, arg, abs(weight * margin.scale)), ranges[tape.rows[arg]]
        if low >= 0:
            size += term
        elif high <= 0:
            size -= term
        else:
            size += nodes.magnitude(term)
    return size
