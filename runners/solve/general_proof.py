"""The general prover's word on one item, with what a user can do where it has no proof."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.economics.allowances import WEIBULL_SHAPES
from perishopt.formulations.economics.limits import LIMITS
from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.engine.general_prover.ends import Way, limit_from
from perishopt.formulations.engine.general_prover.peaks import Peak, settled
from perishopt.formulations.engine.general_prover.scout import Scout
from perishopt.formulations.engine.general_prover.search import GAP, search
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.tracing.program import Program
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.proof import Proof
from perishopt.runners.solve.remedies import ends_in_words, why_open

_NO_PROOF_OF_SHAPES = "there is no proof for this item's shapes"
FROM_THE_PROVER = "the policy is the prover's, which found a better one than the solver"

_NOT_SOUGHT = "no proof was sought: --max-boxes 2000 gives most items one"
_BOXES_FOR_A_CONFLICT = 5000
_MOST_RESTARTS = 4
_LEVEL = 1e-9  # profits this close count as equal
_SHARE_OF_TIME = 0.6  # the rest is for the method


class Word(NamedTuple):
    best: Peak | None
    bound: float
    """Over every N, unless the user fixed N: inf if there is none, and -inf with no policy."""
    note: str = ""
    is_cut_short: bool = False
    """Whether a cap, or an end that was not reached, is what leaves room for better."""
    endless: str = ""
    """Why there is no best policy, if it is proven that there is none."""
    seems_endless: bool = False


def prove_generally(scout: Scout, start: Peak | None, options: SolveOptions) -> Word:
    """A policy that seems to rise for ever is held to its limit, which a better one may beat."""
    deadline = scout.program.deadline.sooner(_SHARE_OF_TIME)
    for _ in range(_MOST_RESTARTS):
        way = scout.rises_without_end(start)
        if start and way:
            word = _at_an_end(scout, start, way, options, deadline)
        else:
            word = _at_a_peak(scout, start, options, deadline)
        if word.best is start or not (way or scout.rises_without_end(word.best)):
            return word
        start = word.best
    way = scout.rises_without_end(start)
    return _seems_endless(scout, start, way) if start and way else word


def _at_an_end(
    scout: Scout, far: Peak, way: Way, options: SolveOptions, deadline: Deadline
) -> Word:
    program = scout.program
    limit = limit_from(program, far.point, way)
    endless = Word(far, math.inf, endless=ends_in_words(program, far, way, is_proven=True))
    if limit.profit == math.inf:
        return endless
    if not options.boxes:
        return _seems_endless(scout, far, way)
    # Far out, the policy itself says nothing of the sizes that matter.
    stand_in = Peak(max(far.profit, limit.profit), scout.knee(far, way))
    found = search(scout, stand_in, options.boxes, None, deadline, way is Way.LONGER)
    if found.best is not stand_in:
        return Word(found.best, math.inf)
    if not (found.is_closed and program.can_be_proven):
        return _seems_endless(scout, far, way)
    is_beaten = limit.profit + _LEVEL * abs(far.profit) < far.profit
    if not (limit.is_attained or is_beaten):
        return endless
    return Word(far, found.bound) if limit.is_complete else _seems_endless(scout, far, way)


def _seems_endless(scout: Scout, far: Peak, way: Way) -> Word:
    note = ends_in_words(scout.program, far, way, is_proven=False)
    return Word(far, math.inf, note, is_cut_short=True, seems_endless=True)


def _at_a_peak(scout: Scout, start: Peak | None, options: SolveOptions, deadline: Deadline) -> Word:
    program, boxes = scout.program, options.boxes
    if not boxes:
        return Word(start, math.inf, _NOT_SOUGHT)
    every_count = program.with_cycles(options.cycle_range[0], options.cycles or math.inf)
    found = search(scout, start, boxes, every_count, deadline)
    best, note = found.best, ""
    if found.is_better_outside:
        within, last = search(scout, best, boxes, deadline=deadline), options.cycle_range[1]
        cap = f"max_cycles = {last}" if options.max_cycles else f"the limit of {last:,} cycles"
        best, note = within.best, f"{cap} cut the search short: more cycles may earn more"
        if within.bound == -math.inf and options.max_cycles:
            return Word(None, -math.inf)
    if not program.can_be_proven:
        note = _NO_PROOF_OF_SHAPES
        if not any(regime.item.shapes for regime in program.regimes):
            note += ": a deterioration_shape from {:g} to {:g} has one".format(*WEIBULL_SHAPES)
        return Word(best, math.inf, note)
    if not (found.is_closed or note or scout.rises_without_end(best)):
        note = why_open(scout, found, options, deadline)
    return Word(best, found.bound, note, found.is_better_outside)


def prove_shapes(
    items: Items, row: int, policy: Policy[Array], proof: Proof, options: SolveOptions
) -> str:
    """For an item with no variants that the fast prover declines. Returns a remark on its policy.

    `policy` and `proof` are brought up to date.
    """
    if (items.shapes or not options.boxes) and not proof.is_open[row]:
        proof.note[row] = _NO_PROOF_OF_SHAPES if items.shapes else _NOT_SOUGHT
        return ""
    program, optimum = Program(items.select([row]), deadline=options.deadline()), proof.optimum
    scout = Scout(program, program.with_cycles(*options.cycle_range))
    own, scanned = (
        settled(program, program.points(each.each(lambda x: x[row]).named())[0], scout.box)
        for each in (policy, optimum.policy)
    )
    word = prove_generally(scout, better(own, scanned) or scout.best, options)
    if word.endless:
        proof.endless[row], proof.bound[row] = word.endless, np.nan
        return ""
    proof.is_open[row] = word.seems_endless
    is_capped = word.is_cut_short and not word.seems_endless
    proof.note[row] = "" if is_capped else word.note  # grading says that
    if word.bound > -math.inf:
        proof.bound[row] = optimum.bound[row] = min(word.bound, proof.bound[row])
    elif has_limits := conflict(program, options):
        proof.conflict[row], proof.bound[row] = has_limits, np.nan
    method = options.chosen
    stands = method.is_heuristic or (options.keeps_own_answer and method.runner)
    if not (word.best and scout.pays(word.best)):
        return ""
    optimum.profit[row] = max(word.best.profit, optimum.profit[row])
    if is_capped:
        optimum.bound[row] = optimum.profit[row]
    if stands or not beats(word.best, own):
        return ""
    policy.put(row, program.policy(word.best.point))
    return FROM_THE_PROVER if method.runner else ""


def better(one: Peak | None, other: Peak | None) -> Peak | None:
    return max(filter(None, [one, other]), key=lambda peak: peak.profit, default=None)


def beats(peak: Peak | None, other: Peak | None) -> bool:
    """By enough to matter to a proof."""
    return bool(peak and not (other and peak.profit - 0.8 * GAP * abs(peak.profit) <= other.profit))


def conflict(program: Program, options: SolveOptions) -> str:
    """Names limits and constraints that no policy meets together, and of which none is spare."""
    given = program.given
    names = [name for name in LIMITS if given.is_set(name)[0]]
    names += [name for name in program.own_conditions if name not in names]
    spare: list[str] = []
    for name in names:
        if program.deadline.passed:
            break
        freed = without(program, [*spare, name])
        scout = Scout(freed, freed.with_cycles(*options.cycle_range))
        if scout.best is None and search(scout, None, _BOXES_FOR_A_CONFLICT).bound == -math.inf:
            spare.append(name)
    kept = [f"{n} = {given.column(n)[0]:g}" if n in LIMITS else n for n in names if n not in spare]
    if options.cycles or options.max_cycles:
        kept.append(
            f"cycles = {options.cycles}" if options.cycles else f"max_cycles = {options.max_cycles}"
        )
    remedy = "relax it" if len(kept) == 1 else "relax one of them"
    return f"no policy meets {' together with '.join(kept)}: {remedy}" if kept else ""


def without(program: Program, names: list[str]) -> Program:
    unset = {name: np.nan for name in names if name in LIMITS}
    return program.like(program.given.replace(**unset), ignoring=names)
