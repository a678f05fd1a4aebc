"""Solve one item that has variants, and grade the answer."""

from __future__ import annotations

import math
import pkgutil
import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.economics.limits import LIMITS
from perishopt.formulations.engine.deadline import OutOfTimeError
from perishopt.formulations.engine.general_prover.peaks import Peak
from perishopt.formulations.engine.general_prover.scout import Scout
from perishopt.formulations.engine.general_prover.search import load_kernels
from perishopt.formulations.errors import TooLargeError
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import item_at
from perishopt.formulations.policy import Policy
from perishopt.formulations.tracing.program import Program
from perishopt.runners.outputs.columns import Columns, blank_columns, name_lists
from perishopt.runners.outputs.statuses import Facts, joined
from perishopt.runners.solve import general_proof
from perishopt.runners.solve.general_proof import Word, beats, better, prove_generally
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.outcomes import policy_columns
from perishopt.runners.solve.verdicts import give_verdict, note_tally
from perishopt.runners.solvers.logs import Entry

if TYPE_CHECKING:
    from perishopt.runners.solve.methods.varied import VariedTally

_TOUCHING = 1e-6
_NOT_RUN = "the policy is the prover's, since the method had no peak to start from"


def scout_for(items: Items, options: SolveOptions) -> Scout:
    if options.time_limit:
        load_kernels()
    program = Program(items, deadline=options.deadline())
    return Scout(program, program.with_cycles(*options.cycle_range))


def new_varied_tally(scout: Scout, options: SolveOptions) -> VariedTally:
    from perishopt.runners.solve.methods.run import solver_for
    from perishopt.runners.solve.methods.varied import VariedTally

    return VariedTally(item_at(scout.program.given, 0), options, solver_for(options), scout)


def solve_varied(items: Items, options: SolveOptions) -> tuple[Columns, list[Entry]]:
    started, tally = time.perf_counter(), None
    try:
        scout = scout_for(items, options)
        word = prove_generally(scout, scout.best, options)
    except (OutOfTimeError, TooLargeError) as error:
        columns = blank_columns(1)
        columns["method"][0], columns["seconds"][0] = options.method, time.perf_counter() - started
        give_verdict(columns, unsolved(error))
        return columns, []
    has_peak = scout.pays(scout.best) and not (word.endless or word.seems_endless)
    if options.chosen.for_variants and has_peak:
        tally = new_varied_tally(scout, options)
        pkgutil.resolve_name(f"{__package__}.methods.{options.chosen.for_variants}")(tally)
    columns = grade_varied(scout, tally, options, word)
    if not options.chosen.runner:
        columns["seconds"][0] = time.perf_counter() - started
    return columns, tally.log if tally else []


def unsolved(error: OutOfTimeError | TooLargeError) -> Facts:
    if isinstance(error, TooLargeError):
        return Facts(fault=np.array([str(error)], object))
    return Facts(failure=np.array([f"{error} while the variants' formulas were read"], object))


def grade_varied(
    scout: Scout, tally: VariedTally | None, options: SolveOptions, word: Word | None = None
) -> Columns:
    """Reports the prover's policy if there is no method's answer that may stand."""
    program, method, columns = scout.program, options.chosen, blank_columns(1)
    columns["method"][0], columns["seconds"][0] = options.method, 0.0
    if tally:
        note_tally(tally, 0, Policy.unanswered(1), columns)
        columns["solver_bound"][0] = np.nan  # a solver sees only the surroundings of the peaks
    answer = own = tally.peak if tally else None
    if word is None or (beats(own, word.best) and not word.bound < math.inf):
        word = prove_generally(scout, better(own, scout.best), options)
    word = word._replace(best=better(word.best, own))
    if not (tally and (method.is_heuristic or options.keeps_own_answer)) and beats(word.best, own):
        answer = word.best
    conflict = general_proof.conflict(program, options) if word.bound == -math.inf else ""
    # With no policy and no limit at fault, the item costs more than anyone pays.
    is_stocked = scout.pays(word.best) or (word.best is None and word.bound > -math.inf)
    if answer is not own and is_stocked and method.runner:
        remark = general_proof.FROM_THE_PROVER if tally else _NOT_RUN
        columns["message"] = joined(columns["message"], remark)

    policy = Policy.unanswered(1)
    if answer:
        policy.put(0, program.policy(answer.point))
    policy.stocked[0] = is_stocked or bool(conflict)
    figures, broken = policy_columns(program.given, policy)
    columns |= figures
    if answer and is_stocked and not word.endless:
        columns["binding_limits"][0] = ", ".join(_binding(scout, answer, options))
    if answer and is_stocked and not (word.endless or program.deadline.passed):
        columns["price_gain"][0] = answer.profit - _at_todays_price(scout, answer)
    bound = word.bound if is_stocked or conflict else max(word.bound, 0.0)
    breaches = name_lists(broken, 1)[0]
    facts = Facts(
        profit=columns["profit"],
        bound=bound if math.isfinite(bound) else np.nan,
        must_stock=program.must_stock,
        converged=is_stocked
        and not program.deadline.passed
        and not (word.is_cut_short or (answer is own and tally and tally.trouble)),
        is_heuristic=method.is_heuristic,
        endless=word.endless,
        conflict=conflict,
        failure=breaches and f"the policy found breaks {breaches}",
    )
    columns["upper_bound"][0] = np.nan if np.any(facts.exceeds_bound) else facts.bound
    if program.must_stock:
        columns["lower_bound"] = -columns["upper_bound"]
    give_verdict(columns, replace(facts, notes=_notes(facts, word, columns["message"][0])))
    return columns


def _notes(facts: Facts, word: Word, said: str) -> str:
    if np.isnan(facts.profit[0]):
        return said or "no policy was found that meets the limits and constraints"
    if facts.is_heuristic:
        return str(joined(said, "a heuristic's answer: see upper_bound for what may be possible"))
    if facts.is_proven:
        return said
    nothing = "no policy that earns anything was found" if facts.profit[0] == 0 else ""
    return str(joined(joined(said, nothing), word.note or "the bound leaves room for better"))


def _binding(scout: Scout, answer: Peak, options: SolveOptions) -> list[str]:
    """The limits that are met exactly, or without which a better policy is near.

    The second test is needed because whole numbers cannot close in on a limit.
    """
    program = scout.program
    item = program.regime_at(answer.point).item
    names = [name for name in LIMITS if item.is_set(name)] + program.own_conditions
    slacks = program.judge(answer.point[None].copy()).slacks[0]
    pairs = zip(program.whole.conditions, slacks, strict=True)
    tight = {each.name for each, slack in pairs if slack <= _TOUCHING and not each.is_equality}
    has_steps = np.delete(program.lattice.steps, program.counter).any()
    of_regimes = {name for hooks in program.hooks if hooks.regimes for name in hooks.constrains}

    def holds_back(name: str) -> bool:
        if program.deadline.passed:
            return False
        freed = general_proof.without(program, [name])
        start = freed.points(program.values(answer.point))[0]
        found = Scout(freed, freed.with_cycles(*options.cycle_range)).from_point(start)
        return beats(found, answer)

    return [
        n
        for n in dict.fromkeys(names)
        if n in tight or (has_steps and n not in of_regimes and holds_back(n))
    ]


def _at_todays_price(scout: Scout, answer: Peak) -> float:
    program, given = scout.program, scout.program.given
    if not given.has("current_price")[0] or program.must_stock:
        return math.nan
    if "price" not in program.columns:
        return answer.profit
    limits = ["min_price", "max_price", "price_step", "max_price_change"]
    freed = program.like(given.replace(price_step=np.nan), ignoring=limits)
    box = scout.box.copy()
    box[freed.columns["price"]] = given.current_price[0]
    best = Scout(freed, box).best
    return max(best.profit, 0.0) if best else 0.0
