"""The proof for one program: close every box of every regime, or tell what is left open."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.deadline import NEVER, Deadline, OutOfTimeError
from perishopt.formulations.engine.general_prover.ends import for_bounding, has_inflation, phases
from perishopt.formulations.engine.general_prover.tree import Tree
from perishopt.formulations.engine.local_search.climbing import Peak, sizes
from perishopt.formulations.engine.local_search.multistart import Multistart
from perishopt.formulations.engine.local_search.sampling import ranked, survey
from perishopt.formulations.engine.program import Program
from perishopt.formulations.fields.values import Array

GAP = 5e-7
"""A box is closed once nothing in it can beat the best policy by this much, relatively."""

_FIRST_PORTION, _LARGEST_PORTION = 256, 4096
_WITH_NO_PROOF = 10_000  # further boxes that are worth a look once a proof is out of reach
_LOOKED_AT = 32


class Finding(NamedTuple):
    best: Peak | None
    bound: float
    """-inf if there is no policy at all."""
    boxes: int
    is_closed: bool
    open_ends: frozenset[str]
    """The variables whose large values could not be ruled out."""
    is_better_outside: bool = False


def search(
    multistart: Multistart,
    best: Peak | None,
    most_boxes: float,
    box: Array | None = None,
    deadline: Deadline = NEVER,
    is_limit: bool = False,
) -> Finding:
    """Starts from `best`, and improves on it where it can.

    The bound is for `box`, if that is wider than the multistart's. A better point out there ends
    it. With `is_limit`, the profit of `best` is what endless cycles tend to.
    """
    # Valued at the cycle's end, a loss fades to 0, and so cannot be told from not stocking.
    at_end = multistart.pays(best)
    found = _search(multistart, best, most_boxes, box, deadline, at_end, is_limit)
    if found.is_closed or found.boxes >= most_boxes or not has_inflation(multistart.program):
        return found
    other = _search(
        multistart, found.best, most_boxes - found.boxes, box, deadline, not at_end, is_limit
    )
    if other.best is found.best and other.bound >= found.bound:
        return found
    return other._replace(boxes=found.boxes + other.boxes)


def _search(
    multistart: Multistart,
    best: Peak | None,
    most_boxes: float,
    box: Array | None,
    deadline: Deadline,
    at_end: bool,
    is_limit: bool,
) -> Finding:
    program, used, portion = multistart.program, 0, _FIRST_PORTION
    most_boxes = np.ceil(most_boxes)
    within = multistart.box if box is None else box
    try:
        pieces = list(program.pieces(within))
    except OutOfTimeError:
        return Finding(best, math.inf, 0, False, frozenset())
    if not pieces:
        return Finding(best, _target(program, best), 0, True, frozenset())
    usual = sizes(program, best.point if best else survey(program, within)[0]) / 2
    is_better_outside = False
    parts = (part for smooth in pieces for part in for_bounding(program, smooth, usual, at_end))
    endless = phases(program) if is_limit else []
    trees = [Tree(program, smooth, usual, endless) for smooth in parts]
    while used < most_boxes and any(trees) and not deadline.passed:
        for tree in (tree for tree in trees if tree and not deadline.passed):
            used += tree.grow(_target(program, best), int(min(portion, most_boxes - used)))
        if not len(points := _inside(program, trees, usual)):
            break
        top = ranked(program, standing := program.evaluator(points))[0]
        is_better = standing.shortfall[top] == 0 and standing.profit[top] > _target(program, best)
        if is_better and (points[top] < multistart.box[:, 0]).any():
            is_better_outside = True
            break
        if is_better or portion > 4 * _FIRST_PORTION:
            before, best = best, multistart.from_point(points[top], best)
            if best is not before and multistart.rises_without_end(best):
                break
        if stuck := [found for tree in trees for found in tree.stuck_above(_target(program, best))]:
            most_boxes = min(most_boxes, used + _WITH_NO_PROOF)
        for tree in trees if np.isinf(stuck).any() else ():
            tree.give_up_endless()
        portion = min(2 * portion, _LARGEST_PORTION)
    target = _target(program, best)
    left = [found for tree in trees for found in tree.stuck_above(target) if np.isinf(found).any()]
    far = {k for found in left for k in np.flatnonzero(found[:, 0] > 1e3 * usual)}
    bound = max(target, *(tree.bound for tree in trees))
    ends = frozenset(name for name, k in program.columns.items() if k in far)
    return Finding(best, bound, used, bound <= target, ends, is_better_outside)


def _target(program: Program, best: Peak | None) -> float:
    """Once there is a policy, not stocking is an answer too."""
    if best is None:
        return -math.inf
    level = best.profit if program.must_stock else max(best.profit, 0.0)
    return level + GAP * abs(level)


def _inside(program: Program, trees: list[Tree], usual: Array) -> Array:
    """A point in each of the most promising boxes."""
    boxes = np.concatenate([tree.promising(_LOOKED_AT) for tree in trees])
    low, high = boxes[..., 0], boxes[..., 1]
    middles = np.where(high < math.inf, (low + high) / 2, 2 * low + usual)
    return np.clip(program.lattice.rounded(middles), low, high)
