"""From a start to the top of its hill, and from a nearly feasible point to a policy."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.graph.nodes import addends
from perishopt.formulations.engine.program import TIMES, Evaluator, Program, Smooth
from perishopt.formulations.engine.tape import CLOSE, EXACT
from perishopt.formulations.fields.values import Array, Rows

TOUCHING = 1e-6  # a point this close to a regime counts as in it
_ON_STEP = 1e-6
_MOST_CLIMBS = 200  # from one start. What they leave is for the prover
SOLVER_SLOP = 1e-4
_INSIDE = 2e-12  # of a condition, so that rounding cannot put the reported figures outside
# A profit that is mostly a constant is scaled by its curvature, which a climb first takes for 1.
_FLAT, _FLATTEST = 0.05, 1e-5
_REACH = 1e3  # of one climb, as a factor on a variable that has no end


class Peak(NamedTuple):
    profit: float
    point: Array


def sizes(program: Program, point: Array) -> Array:
    """For each variable, the size that its changes are measured against near this point."""
    found, values = np.ptp(program.box, axis=1), program.values(point)
    for name in program.columns.keys() & TIMES:
        found[program.columns[name]] = values["cycle_length"]
    if "price" in program.columns:
        k = program.columns["price"]
        found[k] = min(found[k], values["price"])
    return np.where((found > 0) & (found < math.inf), found, 1.0)


def on_steps(
    program: Program,
    climb: Callable[[Array, Array], Peak | None],
    box: Array,
    start: Array,
    to_beat: Callable[[], float],
) -> Iterator[Array]:
    """Climb with no steps. Where a variable ends between two, go on from each side in turn."""
    pending = [(box, start)]
    for climbs in range(_MOST_CLIMBS):
        # Even with no time left, one dive is worth it if there is no policy yet.
        is_late = program.deadline.passed and (to_beat() > -math.inf or climbs > 2 * len(box))
        if is_late or not pending:
            return
        part, start = pending.pop()
        found = climb(part, np.clip(start, *part.T))
        if found is None or found.profit <= to_beat():
            continue
        point = np.clip(found.point, *part.T)
        column = _off_its_step(program, point, part)
        if column is None:
            yield point
        else:
            pending += [(side, point) for side in _sides(program, point, part, column)]


def _off_its_step(program: Program, point: Array, box: Array) -> int | None:
    """The variable that is furthest off. A hair counts, if it is what keeps a strict rule."""
    places = program.lattice.places(point)
    with np.errstate(invalid="ignore"):
        distances = np.nan_to_num(abs(places - np.rint(places)))
    distances[(program.lattice.steps == 0) | (box[:, 0] == box[:, 1])] = 0.0
    if distances.max() > _ON_STEP or (distances.any() and not settled(program, point, box)):
        return int(distances.argmax())
    return None


def _sides(program: Program, point: Array, box: Array, column: int) -> list[Array]:
    """The parts of the box below and above the point, with the nearer one last."""
    lattice, below, above = program.lattice, box.copy(), box.copy()
    below[column, 1] = lattice.rounded(point, np.floor)[column]
    above[column, 0] = lattice.rounded(point, np.ceil)[column]
    is_nearer_below = lattice.rounded(point)[column] < point[column]
    sides = (above, below) if is_nearer_below else (below, above)
    return [side for side in sides if side[column, 0] <= side[column, 1]]


class Climber:
    """Sequential quadratic programming in one regime, with slopes from differences."""

    def __init__(self, program: Program, smooth: Smooth) -> None:
        # It solves the equations of roots at each point, so that it need not creep along them.
        others = [each for each in smooth.conditions if each.name or not each.is_equality]
        self.program, self.smooth = program, smooth
        self.evaluator = Evaluator(program, smooth._replace(conditions=others))

    def __call__(self, box: Array, start: Array, tolerance: float = EXACT) -> Peak | None:
        """It climbs again for as long as the scales that it began with turn out wrong."""
        lost = not (self.program.must_stock or self.evaluator(start[None].copy()).profit[0] > 0)
        for _ in range(4):
            size = sizes(self.program, start)
            near = box.copy()
            near[:, 1] = np.minimum(box[:, 1], start + _REACH * size)
            if (k := self.program.columns.get("cycle_length")) is not None:
                near[k, 0] = max(box[k, 0], start[k] / _REACH)
            if (found := self._climb(near, start, size, tolerance)) is None:
                return None
            ratios = sizes(self.program, start := found.point) / size
            if ((ratios > 0.1) & (ratios < 10)).all() and not (lost and found.profit > 0):
                break
            lost = lost and found.profit <= 0
        return found

    def distance(self, point: Array) -> float:
        """How far the point is from this regime, in shares of its sizes."""
        inside = np.clip(point[None], *self.smooth.box.T)
        moved = abs((inside - point) / sizes(self.program, point)).sum()
        return float(self.evaluator(inside).shortfall[0] + moved)

    @np.errstate(all="ignore")
    def _bend(self, box: Array, start: Array, size: Array, free: list[int]) -> float:
        """The largest second derivative of the merit by a free variable, in units of its size."""
        steps = np.diag(np.minimum(1e-2 * size, np.ptp(box, axis=1) / 2))[free]
        centres = np.clip(start, box[:, 0] + steps, box[:, 1] - steps)
        *money, _, _ = self.evaluator.raw(
            np.vstack([centres - steps, centres, centres + steps]), CLOSE
        )
        before, middle, after = self.program.merit(*money).reshape(3, -1)
        return float((abs(before - 2 * middle + after) / (steps / size).sum(1) ** 2).max(initial=0))

    def _climb(self, box: Array, start: Array, size: Array, tolerance: float) -> Peak | None:
        from scipy.optimize import minimize

        tape = self.evaluator.tape
        free = [k for k in tape.columns if box[k, 0] < box[k, 1] and k not in tape.roots]
        *money, _, scales = self.evaluator.raw(start[None].copy())
        gross = abs(self.program.merit(*money)[0]) + 1e-300
        bend = self._bend(box, start, size, free) / gross
        flatness = max(bend, _FLATTEST) if bend < _FLAT else 1.0
        scales = np.append(-gross * flatness, np.nan_to_num(scales, nan=1.0))
        ends, steps = box[free] / size[free, None], 1e-6 * np.eye(len(free))
        last: dict[bytes, tuple[Array, Array]] = {}

        def at(x: Array) -> tuple[Array, Array]:
            """The objective and the margins, and their slopes."""
            if (key := x.tobytes()) not in last:
                tried = np.clip(np.vstack([x, x + steps, x - steps]), *ends.T)
                points = np.repeat(start[None], len(tried), axis=0)
                points[:, free] = tried * size[free]
                *money, margins, _ = self.evaluator.raw(points, tolerance)
                found = np.column_stack([self.program.merit(*money), margins]) / scales
                after, before = slice(1, len(x) + 1), slice(len(x) + 1, None)
                slopes = (found[after] - found[before]).T / (
                    tried[after] - tried[before]
                ).diagonal()
                worst = np.append(1e30, np.full(len(scales) - 1, -1e3))
                values = np.where(np.isfinite(found[0]), found[0], worst)
                last[key] = values, np.where(np.isfinite(slopes), slopes, 0.0)
            return last[key]

        def part(rows: Rows, kind: str) -> dict[str, object]:
            return {"type": kind, "fun": lambda x: at(x)[0][rows], "jac": lambda x: at(x)[1][rows]}

        kinds = {"eq": self.evaluator.equalities, "ineq": ~self.evaluator.equalities}
        point = start.copy()
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if free:
                point[free] = (
                    size[free]
                    * minimize(
                        lambda x: (at(x)[0][0], at(x)[1][0].copy()),
                        start[free] / size[free],
                        jac=True,
                        method="SLSQP",
                        bounds=ends,
                        constraints=[
                            part(1 + np.flatnonzero(r), k) for k, r in kinds.items() if r.any()
                        ],
                        options={"ftol": 1e-13 / flatness**0.5, "maxiter": 60},
                    ).x
                )
        standing = self.evaluator((point := np.clip(point, *box.T))[None])
        return (
            Peak(float(standing.profit[0]), point) if standing.shortfall[0] < SOLVER_SLOP else None
        )


def settled(program: Program, point: Array, box: Array) -> Peak | None:
    """The point, moved exactly onto its steps and into its conditions. None if it is not close."""
    if not np.isfinite(point).all():
        return None
    size, evaluator, (low, high) = sizes(program, point), program.evaluator, box.T
    moved = np.clip(program.lattice.rounded(np.clip(point, low, high)), low, high)
    moved = np.where(
        moved - low < 1e-8 * size, low, np.where(high - moved < 1e-8 * size, high, moved)
    )
    roots = evaluator.tape.roots
    free = (low < high) & (program.lattice.steps == 0)
    free[roots] = False
    for _ in range(8):
        tried = moved + np.vstack(
            [0 * size, np.diag(1e-7 * size * np.where(moved < high, 1, -1))[free]]
        )
        *_, margins, scales = evaluator.raw(tried)
        with np.errstate(all="ignore"):
            slacks = margins / scales[0]
            wanted = np.where(evaluator.equalities, 0.0, _INSIDE * (slacks[0] != 0)) - slacks[0]
            unmet = np.where(evaluator.equalities, abs(wanted), wanted) > _INSIDE / 2
            slopes = (slacks[1:] - slacks[0]).T / ((tried[1:] - moved) / size)[:, free].diagonal()
        near = (unmet | (wanted > -1e-7)) & slopes.any(axis=1) & (slacks[0] != 0)
        if not ((unmet & near).any() and np.isfinite(slopes[near]).all()):
            break
        moved[free] += size[free] * np.linalg.lstsq(slopes[near], (wanted * unmet)[near])[0]
        free &= (moved >= low) & (moved <= high)
        moved = np.clip(moved, low, high)
    is_close = np.delete(abs(moved - point) <= SOLVER_SLOP * size, roots).all()
    (moved,), standing = program.in_best_regimes(moved[None])
    if not is_close or standing.shortfall[0] or _hides_a_breach(evaluator, moved):
        return None
    return Peak(float(standing.profit[0]), moved)


def _hides_a_breach(evaluator: Evaluator, point: Array) -> bool:
    """Far out, a share of a condition's size would excuse a breach as large as its constant."""
    constants = np.array([abs(addends(each.margin)[0]) for each in evaluator.conditions])
    margins = evaluator.raw(point[None].copy())[2][0]
    return bool(((constants > 0) & ~evaluator.equalities & (margins < -TOUCHING * constants)).any())
