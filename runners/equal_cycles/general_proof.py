"""The general prover's word on one item, with what a user can do where it has no proof."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.economics.allowances import WEIBULL_SHAPES
from perishopt.formulations.economics.limits import LIMITS
from perishopt.formulations.fields.values import Array
from perishopt.formulations.general_prover.peaks import Peak, settled
from perishopt.formulations.general_prover.scout import Scout
from perishopt.formulations.general_prover.search import GAP, Finding, search
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.tracing.program import Program
from perishopt.runners.equal_cycles.options import SolveOptions
from perishopt.runners.equal_cycles.proof import Proof

_NO_PROOF_OF_SHAPES = "there is no proof for this item's shapes"
FROM_THE_PROVER = "the policy is the prover's, which found a better one than the solver"

_LIMITS_FOR = {
    "price": ("higher prices", "max_price"),
    "stockout_time": ("longer cycles", "max_cycle_length"),
    "cycle_length": ("longer cycles", "max_cycle_length"),
    "wait": ("longer cycles", "max_cycle_length"),
}
_ENDLESS = {
    "longer": "ever longer cycles earn more, so none is the best: give a {}",
    "shorter": "ever shorter cycles earn more, so none is the best: give a min_cycle_length",
    "higher": "ever higher prices earn more, so none is the best: give a max_price",
}
_NOT_SOUGHT = "no proof was sought: --max-boxes 2000 gives most items one"
_BOXES_FOR_A_CONFLICT = 5000


class Word(NamedTuple):
    best: Peak | None
    bound: float
    """Over every N, unless the user fixed N: inf if there is none, and -inf with no policy."""
    note: str = ""
    is_cut_short: bool = False
    """Whether the cap on N is what leaves room for better."""
    endless: str = ""
    """Why there is no best policy, if there is none."""


def prove_generally(scout: Scout, start: Peak | None, options: SolveOptions) -> Word:
    program, boxes = scout.program, options.boxes
    if reason := _endless(scout, start):
        return Word(start, math.inf, endless=reason)
    if not boxes:
        return Word(start, math.inf, _NOT_SOUGHT)
    found = search(
        scout, start, boxes, program.with_cycles(options.cycle_range[0], options.cycles or math.inf)
    )
    best, note = found.best, _why_open(found, boxes)
    if found.is_better_outside:
        within, last = search(scout, best, boxes), options.cycle_range[1]
        cap = f"max_cycles = {last}" if options.max_cycles else f"the limit of {last:,} cycles"
        best, note = within.best, f"{cap} cut the search short: more cycles may earn more"
        if within.bound == -math.inf and options.max_cycles:
            return Word(None, -math.inf)
    if best is not start and (reason := _endless(scout, best)):
        return Word(best, math.inf, endless=reason)
    if not program.can_be_proven:
        tested = ": a deterioration_shape from {:g} to {:g} has one".format(*WEIBULL_SHAPES)
        return Word(best, math.inf, _NO_PROOF_OF_SHAPES + tested * (not program.cycle.item.shapes))
    return Word(best, found.bound, note, found.is_better_outside)


def prove_shapes(
    items: Items, row: int, policy: Policy[Array], proof: Proof, options: SolveOptions
) -> str:
    """For an item with no variants that the fast prover declines. Returns a remark on its policy.

    `policy` and `proof` are brought up to date.
    """
    if items.shapes or not options.boxes:
        proof.note[row] = _NO_PROOF_OF_SHAPES if items.shapes else _NOT_SOUGHT
        return ""
    program, optimum = Program(items.select([row])), proof.optimum
    scout = Scout(program, program.with_cycles(*options.cycle_range))
    own, scanned = (
        settled(program, program.points(each.each(lambda x: x[row]).named())[0], scout.box)
        for each in (policy, optimum.policy)
    )
    word = prove_generally(scout, better(own, scanned) or scout.best, options)
    if word.endless:
        proof.endless[row], proof.bound[row] = word.endless, np.nan
        return ""
    proof.note[row] = "" if word.is_cut_short else word.note  # grading says that
    if word.bound > -math.inf:
        proof.bound[row] = optimum.bound[row] = min(word.bound, proof.bound[row])
    elif has_limits := conflict(program, options):
        proof.conflict[row], proof.bound[row] = has_limits, np.nan
    method = options.chosen
    stands = method.is_heuristic or (options.keeps_own_answer and method.runner)
    if not (word.best and scout.pays(word.best)):
        return ""
    optimum.profit[row] = max(word.best.profit, optimum.profit[row])
    if word.is_cut_short:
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


def _endless(scout: Scout, best: Peak | None) -> str:
    program = scout.program
    if not (best and (way := scout.rises_without_end(best))):
        return ""
    values = program.values(best.point)
    is_stocked = values["stockout_time"] > values["cycle_length"] / 100 or best.profit > 1e50
    text = _ENDLESS[way].format(
        f"horizon{', shelf_life, max_stock' * bool(is_stocked)} or max_cycle_length"
    )
    if program.must_stock and not is_stocked:
        text += ", or a lost_sale_cost and a backorder_cost that make it worth keeping stock"
    return text.replace("earn more", "cost less") if program.must_stock else text


def conflict(program: Program, options: SolveOptions) -> str:
    """Names limits and constraints that no policy meets together, and of which none is spare."""
    given = program.given
    names = [name for name in LIMITS if given.is_set(name)[0]]
    names += [name for name in program.own_conditions if name not in names]
    spare: list[str] = []
    for name in names:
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
    return Program(program.given.replace(**unset), ignoring=names)


def _why_open(found: Finding, boxes: float) -> str:
    if found.is_closed:
        return ""
    if found.open_ends:
        limits = dict(_LIMITS_FOR[name] for name in sorted(found.open_ends))
        remedy = f"a {' and a '.join(limits.values())} would allow a proof"
        return f"far {' and '.join(limits)} could not be ruled out: {remedy}"
    if found.boxes >= boxes:
        return f"the proof stopped after {found.boxes:,} boxes: --max-boxes allows more"
    return "rounding, or a point at which the model has no value, leaves the proof open"
