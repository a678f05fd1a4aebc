"""Solve one block of valid items and grade the answers. This is the unit of parallel work."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.engine.deadline import OutOfTimeError
from perishopt.formulations.errors import TooLargeError
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.outputs.columns import Columns, blank_columns, name_lists, put_rows
from perishopt.runners.outputs.statuses import ANSWERED, Facts, Texts, joined, verdict
from perishopt.runners.solve.certificates import Prover
from perishopt.runners.solve.fast_proof import FastProver
from perishopt.runners.solve.markdowns import Markdowns
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.outcomes import policy_columns
from perishopt.runners.solvers.logs import Entry

if TYPE_CHECKING:
    from perishopt.runners.solve.methods.run import Run

_SOLVER_BOUND_SLOP = 1e-4  # solvers meet constraints only to a tolerance
_MATTERS = 4e-7  # a policy that is better by this share would have had a proof that this one lacks
_FROM_THE_PROVER = "the policy is the prover's, which found a better one than the solver"
_NOT_RUN = "the policy is the prover's, since the method had no peak to start from"
_KEPT_WITH_NO_POLICY = ("seconds", "iterations", "upper_bound", "current_price", "method", "solver")


def blocks_of(rows: Rows, is_known: Mask, size: int) -> list[Rows]:
    """The fast prover takes up to `size` of the rows that it knows. Any other goes alone."""
    together = rows[is_known]
    blocks = [together[start : start + size] for start in range(0, len(together), size)]
    return [*blocks, *rows[~is_known, None]]


def solve_block(items: Items, options: SolveOptions) -> tuple[Columns, list[Entry]]:
    """The results and the solver's log."""
    started = time.perf_counter()
    try:
        prover = prover_for(items, options)
    except (OutOfTimeError, TooLargeError) as error:
        return _unsolved(error, options, time.perf_counter() - started), []
    columns, log = _solved_with(prover, options, started)
    for row in np.flatnonzero(prover.declined).tolist() if isinstance(prover, FastProver) else ():
        general = prover_for(items.select([row]), options, is_general=True)
        own, own_log = _solved_with(general, options, time.perf_counter())
        put_rows(columns, [row], own, len(items))
        log += own_log
    return columns, log


def prover_for(items: Items, options: SolveOptions, is_general: bool = False) -> Prover:
    problem = Problem(items)
    if not is_general and problem.is_known.all():
        return FastProver(problem, options)
    # Imported here so that an item which the fast prover knows never waits for Numba.
    from perishopt.runners.solve.general_proof import GeneralProver, load_kernels

    if options.time_limit:
        load_kernels()
    return GeneralProver(Problem(items, options.deadline()), options)


def _solved_with(
    prover: Prover, options: SolveOptions, started: float
) -> tuple[Columns, list[Entry]]:
    size, runs = len(prover.problem), {}
    if options.chosen.runner:
        # Imported here so that the vectorized method never waits for Pyomo to load.
        from perishopt.runners.solve.methods.run import run_method

        rows = np.flatnonzero(prover.certificate.needs_a_method).tolist()
        runs = {row: run_method(prover.guide(row), options) for row in rows}
    columns = grade(prover, runs, options)
    if not options.chosen.runner:
        columns["seconds"][:] = (time.perf_counter() - started) / size
    return columns, [entry for run in runs.values() for entry in run.log]


def _unsolved(
    error: OutOfTimeError | TooLargeError, options: SolveOptions, seconds: float
) -> Columns:
    columns = blank_columns(1)
    columns["method"][0], columns["seconds"][0] = options.method, seconds
    if isinstance(error, TooLargeError):
        give_verdict(columns, Facts(fault=np.array([str(error)], object)))
    else:
        reason = f"{error} while the variants' formulas were read"
        give_verdict(columns, Facts(failure=np.array([reason], object)))
    return columns


def noted(runs: dict[int, Run], size: int, method: str) -> tuple[Columns, Policy[Array], Array]:
    """What is known from the methods alone: some columns, their policies and their profits."""
    columns, policy, profit = blank_columns(size), Policy.unanswered(size), np.full(size, np.nan)
    columns["method"][:], columns["seconds"][:] = method, 0.0
    for row, run in runs.items():
        if run.peak:
            policy.put(row, run.program.policy(run.peak.point))
            profit[row] = run.peak.profit
        columns["solver"][row] = run.solver.name if run.solver else ""
        columns["seconds"][row] = run.seconds
        columns["message"][row] = joined(run.trouble, run.remark)
        columns["iterations"][row] = np.nan if run.iterations is None else run.iterations
        columns["solver_bound"][row] = run.solver_bound if np.isfinite(run.solver_bound) else np.nan
    return columns, policy, profit


def grade(prover: Prover, runs: dict[int, Run], options: SolveOptions) -> Columns:
    """`runs` holds those of the method, by row. Every figure is recomputed from the policy."""
    problem, size = prover.problem, len(prover.problem)
    columns, policy, profit = noted(runs, size, options.method)
    prover.consider(policy, profit)
    said, has_trouble = prover.certificate, columns["message"] != ""
    is_provers = _takes_the_provers_policy(prover, runs, profit, options)
    policy.put(is_provers, said.policy.select(is_provers))
    # Where the prover could not finish, a solver may still have found something.
    policy.stocked[:] = said.policy.stocked | ((profit > 0) & ~(said.bound <= 0))
    if options.chosen.runner:
        for row in np.flatnonzero(is_provers & policy.stocked).tolist():
            remark = _FROM_THE_PROVER if row in runs else _NOT_RUN
            columns["message"][row] = joined(columns["message"][row], remark)
    markdowns = Markdowns(problem, options)
    policy = markdowns.fewest(policy)
    figures, broken = policy_columns(problem, policy)
    markdowns.add_to(figures)
    gain = figures["profit"] - prover.best_at_todays_price()
    is_todays = (np.abs(figures["price_change"]) < 1e-12) & ~problem.items.minimises_cost
    columns |= figures | {
        "price_gain": np.where(is_todays, 0.0, gain),
        "binding_limits": name_lists(prover.binding_limits(policy), size),
    }
    has_run_well = (is_provers & prover.finds_peaks) | (~has_trouble & bool(options.chosen.solver))
    facts = _facts(prover, options, columns, has_run_well, name_lists(broken, size))
    columns["upper_bound"] = np.where(facts.exceeds_bound, np.nan, said.bound)
    if problem.items.minimises_cost.any():
        columns["lower_bound"] = -columns["upper_bound"]
    give_verdict(columns, facts)
    return columns


def _takes_the_provers_policy(
    prover: Prover, runs: dict[int, Run], profit: Array, options: SolveOptions
) -> Mask:
    best = prover.certificate.profit
    if not options.chosen.runner:
        return np.ones(len(best), bool)
    is_better = ~np.isnan(best) & ~(best - _MATTERS * np.abs(best) <= profit) & prover.finds_peaks
    if options.chosen.is_heuristic or options.keeps_own_answer:
        is_better[list(runs)] = False
    return np.asarray(is_better)


def _facts(
    prover: Prover, options: SolveOptions, columns: Columns, has_run_well: Mask, breaches: Texts
) -> Facts:
    said, method, must_stock = (
        prover.certificate,
        options.chosen,
        prover.problem.items.minimises_cost,
    )
    profit, trouble, size = columns["profit"], columns["message"], len(prover.problem)
    is_refuted = columns["solver_bound"] < said.profit - _SOLVER_BOUND_SLOP * np.abs(said.profit)
    columns["solver_bound"][is_refuted] = np.nan
    answered = ~np.isnan(profit) & (must_stock | ~(said.bound <= 0))
    unproven = answered & ~Facts(profit=profit, bound=said.bound).is_proven
    is_stocked = columns["cycle_length"] > 0
    losing = answered & is_stocked & (profit <= 0) & ~must_stock
    converged = unproven & has_run_well & is_stocked & ~losing & ~said.is_cut_short
    converged &= not prover.problem.deadline.passed
    is_silent = np.isnan(profit) & (trouble == "")
    first = {
        "this policy loses money": losing & method.is_heuristic,
        "a heuristic's answer: see upper_bound for what may be possible": (
            answered & method.is_heuristic
        ),
        "no policy that earns anything was found": unproven & ~is_stocked,
        "the bound leaves room for better": converged & (said.note == ""),
        "the solver found no feasible policy": is_silent & ~np.isnan(said.profit),
        "no policy was found that meets the limits and constraints": (
            is_silent & np.isnan(said.profit)
        ),
        "the solver's own bound is wrong: a policy beats it": is_refuted & (said.profit > 0),
    }
    notes = joined(trouble, name_lists(first, size, "; "))
    failure = said.failure.copy()
    for row in np.flatnonzero((failure == "") & losing & bool(method.solver)).tolist():
        stopped = f"the solver stopped at a loss of {abs(profit[row]):.6g}, worse than not stocking"
        failure[row] = joined(trouble[row], f"{stopped}: try another solver or start")
    for row in np.flatnonzero((failure == "") & (breaches != "")).tolist():
        failure[row] = f"the policy found breaks {breaches[row]}"
    if unproven.any():
        notes = joined(notes, np.where(unproven, said.note, ""))
    return Facts(
        profit=profit,
        bound=said.bound,
        must_stock=must_stock,
        converged=converged,
        is_heuristic=method.is_heuristic,
        notes=notes,
        endless=said.endless,
        conflict=said.conflict,
        failure=failure,
    )


def give_verdict(columns: Columns, facts: Facts) -> None:
    """The rows that get no policy lose their figures."""
    said = verdict(facts)
    withdrawn = ~np.isin(said["status"], ANSWERED)
    for name in columns.keys() - _KEPT_WITH_NO_POLICY if withdrawn.any() else ():
        columns[name][withdrawn] = "" if columns[name].dtype == object else np.nan
    columns |= said
