"""The open boxes of one regime."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from perishopt.formulations.engine.general_prover import boxes as kernel
from perishopt.formulations.engine.general_prover.anchoring import Anchored
from perishopt.formulations.engine.general_prover.relaxation import SPARE_ROWS
from perishopt.formulations.engine.graph.atoms import Op, atoms_below
from perishopt.formulations.engine.graph.nodes import Node, Term
from perishopt.formulations.engine.graph.substitution import factored
from perishopt.formulations.engine.kernels.enclosures import workspace
from perishopt.formulations.engine.program import Program, Smooth
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.fields.values import Array, Mask

# Far out, a box is seldom worth splitting, unless the best profits lie there.
_THINNEST_FAR_OUT, _THINNEST_AT_A_LIMIT = 0.05, 1e-5
# Only thin ranges of its ends tell whether an integral holds a rush.
_AT_A_FEATURE = 20.0


class Tree:
    def __init__(
        self, program: Program, smooth: Smooth, usual: Array, endless: Sequence[Node] = ()
    ) -> None:
        """The slope along each `endless` variable is bounded as one, and so more tightly."""
        margins = [each.margin for each in smooth.conditions]
        margins += [-each.margin for each in smooth.conditions if each.is_equality]
        excess = smooth.earned - program.surcharge - program.target * smooth.duration
        along: Term = 0.0
        for variable in endless:
            slope, excess = factored(excess, variable, keeps_signs=True)
            along += variable * slope
        excess += along
        tape = Tape(program.graph, [excess, smooth.duration, *margins])
        if tape.has_quadrature:
            terms = map(Anchored(program.graph), [excess, smooth.duration, *margins])
            tape = Tape(program.graph, list(terms))
        ends = atoms_below(atom for atom in tape.atoms if atom.op is Op.ANCHOR)
        anchored = [int(atom.constant) for atom in ends if atom.op is Op.VARIABLE]
        target, self.whole = int(program.target.atom.constant), smooth.box
        wide = [k for k in sorted(tape.columns) if smooth.box[k, 0] < smooth.box[k, 1]]
        self._columns = [*wide, *(set(tape.columns) - {*wide, target}), target]
        self._code = tape.reading(self._columns)
        self._axes = kernel.Axes(
            origins=program.lattice.origins[wide],
            steps=program.lattice.steps[wide],
            usual=usual[wide],
            spans=np.ptp(program.box, axis=1)[wide],
            urgency=np.where(np.isin(wide, anchored), _AT_A_FEATURE, 1.0),
            thinnest_far_out=_THINNEST_AT_A_LIMIT if endless else _THINNEST_FAR_OUT,
        )
        self._work = workspace(self._code, len(wide))
        self._table = np.empty((len(wide) + SPARE_ROWS, len(wide)))
        self.restart(smooth.box)

    def restart(self, box: Array) -> None:
        """On a part of the regime's box, which may be empty."""
        count = int((box[:, 0] <= box[:, 1]).all())
        self._boxes, self._bounds = box[None, self._columns][:count], np.full(count, math.inf)
        self._stuck, self._stuck_bounds = self._boxes[:0], self._bounds[:0]
        """Boxes that can be neither closed nor split."""

    def __len__(self) -> int:
        return len(self._bounds)

    @property
    def bound(self) -> float:
        return float(np.append(self._bounds, self._stuck_bounds).max(initial=-math.inf))

    def grow(self, target: float, count: int) -> int:
        """Examines up to `count` boxes, those with the highest bounds first. Returns how many."""
        order = np.argsort(-self._bounds, kind="stable")[: np.count_nonzero(self._bounds > target)]
        boxes = np.empty((len(order) + 2 * count + 2, *self._boxes.shape[1:]))
        bounds = np.empty(len(boxes))
        boxes[: len(order)], bounds[: len(order)] = self._boxes[order], self._bounds[order]
        boxes[: len(order), -1] = target
        front, end = kernel.grow(
            self._code, self._work, self._table, self._axes, boxes, bounds, len(order), count
        )
        self._set_aside(boxes[:front], bounds[:front], bounds[:front] > -math.inf)
        self._boxes, self._bounds = boxes[front:end], bounds[front:end]
        return front

    def promising(self, count: int) -> Array:
        """The open boxes with the highest bounds, and the last that got stuck."""
        highest = self._boxes[np.argsort(-self._bounds, kind="stable")[:count]]
        return self._widened(np.concatenate([highest, self._stuck[-count:]]))

    def stuck_above(self, target: float) -> Array:
        return self._widened(self._stuck[self._stuck_bounds > target])

    def give_up_endless(self) -> None:
        endless = self._boxes[:, :-1, 1].max(axis=1, initial=0.0) == math.inf
        self._set_aside(self._boxes, self._bounds, endless)
        self._boxes, self._bounds = self._boxes[~endless], self._bounds[~endless]

    def _set_aside(self, boxes: Array, bounds: Array, chosen: Mask) -> None:
        self._stuck = np.concatenate([self._stuck, boxes[chosen]])
        self._stuck_bounds = np.append(self._stuck_bounds, bounds[chosen])

    def _widened(self, boxes: Array) -> Array:
        """With every column of the program."""
        whole = np.repeat(self.whole[None], len(boxes), axis=0)
        whole[:, self._columns[:-1]] = boxes[:, :-1]
        return whole
