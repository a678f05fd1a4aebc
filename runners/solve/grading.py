"""Solve one block of valid items and grade the answers. This is the unit of parallel work."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from perishopt.formulations.engine.fast_prover.branch import knows
from perishopt.formulations.engine.fast_prover.conflicts import binding
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.runners.outputs.columns import Columns, blank_columns, name_lists
from perishopt.runners.outputs.statuses import PROVEN, Facts, joined
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.outcomes import best_at_todays_price, policy_columns
from perishopt.runners.solve.proof import Proof, prove
from perishopt.runners.solve.verdicts import give_verdict, note_tally
from perishopt.runners.solvers.logs import Entry

_SOLVER_BOUND_SLOP = 1e-4  # solvers meet constraints only to a tolerance


def solve_block(items: Items, options: SolveOptions) -> tuple[Columns, list[Entry]]:
    """The results and the solver's log. A block for a solver holds one item."""
    if items.is_varied.any():
        from perishopt.runners.solve.varied import solve_varied

        return solve_varied(items, options)
    columns, log = blank_columns(len(items)), []
    columns["method"][:] = options.method
    started = time.perf_counter()
    proof = prove(items, options)
    if options.chosen.runner is None:
        policy = proof.optimum.policy
    else:
        # Imported here so that the vectorized method never waits for Pyomo to load.
        from perishopt.runners.solve.methods.run import run_method

        policy = Policy.unanswered(len(items))
        columns["seconds"][:] = 0.0
        for row in np.flatnonzero(proof.has_a_best_policy).tolist():
            tally = run_method(items, row, options, proof.optimum)
            note_tally(tally, row, policy, columns)
            log += tally.log
    grade(items, policy, proof, options, columns)
    if options.chosen.runner is None:
        columns["seconds"][:] = (time.perf_counter() - started) / len(items)
    return columns, log


def grade(
    items: Items, policy: Policy[Array], proof: Proof, options: SolveOptions, columns: Columns
) -> None:
    """Fill in the figures, status and message. `message` arrives holding each method's trouble."""
    for row in np.flatnonzero(
        (~knows(items) | proof.is_open) & proof.has_a_best_policy & (proof.bound > 0)
    ).tolist():
        from perishopt.runners.solve.general_proof import prove_shapes

        remark = prove_shapes(items, row, policy, proof, options)
        columns["message"][row] = joined(columns["message"][row], remark)
    optimum = proof.optimum
    if (nothing_found := optimum.profit <= 0).any():
        # Where the search could not finish, a solver may still have found something.
        nothing_found &= ~((optimum.bound > 0) & (policy_columns(items, policy)[0]["profit"] > 0))
    policy = replace(policy, stocked=~nothing_found)
    figures, broken = policy_columns(items, policy)
    gain = figures["profit"] - best_at_todays_price(items, options.cycle_range)
    binds = binding(items, policy, options.cycle_range, optimum.profit)
    columns |= figures | {
        "price_gain": np.where(np.abs(figures["price_change"]) < 1e-12, 0.0, gain),
        "binding_limits": name_lists(binds, len(items)),
    }
    refuted = columns["solver_bound"] < optimum.profit * (1 - _SOLVER_BOUND_SLOP)
    columns["solver_bound"][refuted] = np.nan
    facts = _facts(items, policy, proof, options, columns, broken, refuted)
    has_bound = np.isfinite(proof.bound) & ~facts.exceeds_bound
    columns["upper_bound"] = np.where(has_bound, proof.bound, np.nan)
    give_verdict(columns, facts)


def _facts(
    items: Items,
    policy: Policy[Array],
    proof: Proof,
    options: SolveOptions,
    columns: Columns,
    broken: dict[str, Mask],
    refuted: Mask,
) -> Facts:
    optimum, bound, profit, trouble = (
        proof.optimum,
        proof.bound,
        columns["profit"],
        columns["message"],
    )
    method, last, size = options.chosen, options.cycle_range[1], len(items)
    answered = ~np.isnan(profit) & (bound > 0)
    unproven = answered & ~Facts(profit=profit, bound=bound).is_proven
    unknown = unproven & (~knows(items) | proof.is_open)
    cut_short = unproven & (bound > optimum.bound * (1 + PROVEN / 10))
    cut_short &= ~unknown | (columns["cycles"] == last)
    in_doubt = unproven & ~unknown & (optimum.bound > optimum.profit * (1 + PROVEN / 2))
    far = optimum.bound - optimum.profit > 1e-9 * (profit + columns["pv_revenue"])
    far &= items.is_open_ended
    losing = answered & policy.stocked & (profit <= 0)
    converged = unproven & (trouble == "") & (profit > 0) & bool(method.solver) & ~proof.is_open
    cap = f"max_cycles = {last}" if options.max_cycles else f"the limit of {last:,} cycles"
    notes = {
        "this policy loses money": losing & method.is_heuristic,
        "a heuristic's answer: see upper_bound for what may be possible": (
            answered & method.is_heuristic
        ),
        "the bound leaves room for better": converged & ~(cut_short | in_doubt | unknown),
        "no policy that earns anything was found": (in_doubt | unknown) & (profit == 0),
        "the search for a proof ran out of boxes or time: see upper_bound": in_doubt
        & optimum.gave_up,
        "far longer cycles may earn more: give a horizon or a max_cycle_length": in_doubt & far,
        "rounding leaves room for better: see upper_bound": in_doubt & ~optimum.gave_up & ~far,
        f"{cap} cut the search short: more cycles may earn more": cut_short,
        "the solver found no feasible policy": np.isnan(profit) & (trouble == ""),
        "the solver's own bound is wrong: a policy beats it": refuted & (optimum.profit > 0),
    }
    breaches, failure = name_lists(broken, size), proof.failure.copy()
    for row in np.flatnonzero((failure == "") & losing & bool(method.solver)).tolist():
        stopped = f"the solver stopped at a loss of {abs(profit[row]):.6g}, worse than not stocking"
        failure[row] = joined(trouble[row], f"{stopped}: try another solver or start")
    for row in np.flatnonzero((failure == "") & (breaches != "")).tolist():
        failure[row] = f"the policy found breaks {breaches[row]}"
    return Facts(
        profit=profit,
        bound=bound,
        converged=converged & ~cut_short,
        is_heuristic=method.is_heuristic,
        notes=joined(
            joined(trouble, np.where(unknown, proof.note, "")), name_lists(notes, size, "; ")
        ),
        endless=proof.endless,
        conflict=proof.conflict,
        failure=failure,
    )
