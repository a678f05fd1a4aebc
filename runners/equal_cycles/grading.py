"""Solve one block of valid items and grade the answers. This is the unit of parallel work."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.economics.region import Policy
from perishopt.formulations.fast_prover.conflicts import binding
from perishopt.formulations.items.columns import Array, Items, Mask
from perishopt.runners.equal_cycles.options import SolveOptions
from perishopt.runners.equal_cycles.outcomes import best_at_todays_price, policy_columns
from perishopt.runners.equal_cycles.proof import Proof, prove
from perishopt.runners.results.columns import PROVEN, Columns, blank_columns, name_lists
from perishopt.runners.solvers.logs import Entry

if TYPE_CHECKING:
    from perishopt.runners.equal_cycles.methods.tally import Tally

NOT_WORTH_STOCKING = "no policy earns anything: do not stock"

_SOLVER_BOUND_SLOP = 1e-4  # solvers meet constraints only to a tolerance


def solve_block(items: Items, options: SolveOptions) -> tuple[Columns, list[Entry]]:
    """The results and the solver's log. A block for a solver holds one item."""
    columns, log = blank_columns(len(items)), []
    columns["method"][:] = options.method
    started = time.perf_counter()
    proof = prove(items, options)
    if options.method == "vectorized":
        columns["seconds"][:] = (time.perf_counter() - started) / len(items)
        policy = proof.optimum.policy
    else:
        # Imported here so that the vectorized method never waits for Pyomo to load.
        from perishopt.runners.equal_cycles.methods.run import run_method

        policy = Policy(*np.full((3, len(items)), np.nan))
        columns["seconds"][:] = 0.0
        for row in set(range(len(items))) - {
            *proof.infeasible,
            *proof.needs_more_cycles,
            *proof.endless,
        }:
            tally, columns["solver"][row], columns["seconds"][row] = run_method(
                items, row, options, proof.optimum
            )
            note_tally(tally, row, policy, columns)
            log += tally.log
    grade(items, policy, proof, options, columns)
    return columns, log


def note_tally(tally: Tally, row: int, policy: Policy[Array], columns: Columns) -> None:
    for values, value in zip(policy, tally.policy or (), strict=False):
        values[row] = value
    columns["message"][row] = "; ".join(filter(None, [tally.trouble, tally.remark]))
    columns["iterations"][row] = np.nan if tally.iterations is None else tally.iterations
    if np.isfinite(tally.solver_bound):
        columns["solver_bound"][row] = tally.solver_bound


def grade(
    items: Items, policy: Policy[Array], proof: Proof, options: SolveOptions, columns: Columns
) -> None:
    """Fill in the figures, status and message. `message` arrives holding each method's trouble."""
    status, message, size = columns["status"], columns["message"], len(items)
    trouble, troubled = message.copy(), message != ""
    optimum = proof.optimum
    if (nothing_found := optimum.profit <= 0).any():
        # Where the search could not finish, a solver may still have found something.
        nothing_found &= ~((optimum.bound > 0) & (policy_columns(items, policy)[0]["profit"] > 0))
    policy = policy._replace(cycles=np.where(nothing_found, 0.0, policy.cycles))
    figures, broken = policy_columns(items, policy)
    columns |= figures
    columns["upper_bound"] = bound = proof.bound.copy()
    profit = figures["profit"]
    gain = profit - best_at_todays_price(items, options.cycle_range)
    columns["price_gain"] = np.where(np.abs(figures["price_change"]) < 1e-12, 0.0, gain)

    def mark(rows: Mask, new_status: str | None, remark: str = "") -> None:
        if new_status:
            status[rows] = new_status
        if remark:
            has_text = rows & (message != "")
            message[has_text] = message[has_text] + f"; {remark}"
            message[rows & ~has_text] = remark

    answered = ~np.isnan(profit) & (bound > 0)
    proven = answered & (np.abs(bound - profit) <= PROVEN * profit)
    cut_short = answered & (bound > optimum.bound * (1 + PROVEN / 10)) & ~proven
    shaped = answered & ~proven & items.is_shaped
    cut_short &= ~shaped | (policy.cycles == options.cycle_range[1])
    in_doubt = answered & ~proven & ~shaped & (optimum.bound > optimum.profit * (1 + PROVEN / 2))
    status[:] = "feasible"
    losing = answered & (policy.cycles > 0) & (profit <= 0)
    if options.method.startswith("alternating"):
        mark(losing, None, "this policy loses money")
        mark(answered, None, "a heuristic's answer: see upper_bound for what may be possible")
    else:
        mark(proven, "optimal")
        converged = answered & ~proven & ~troubled & (profit > 0) & bool(options.solver)
        mark(converged, "locally_optimal")
        mark(converged & ~cut_short & ~in_doubt & ~shaped, None, "the bound leaves room for better")
    mark(shaped, None, "there is no proof for this item's shapes")
    mark((in_doubt | shaped) & (profit == 0), None, "no policy that earns anything was found")
    mark(
        in_doubt & optimum.gave_up, None, "the search for a proof ran out of boxes: see upper_bound"
    )
    endless = items.is_open_ended & (
        optimum.bound - optimum.profit > 1e-9 * (profit + figures["pv_revenue"])
    )
    mark(
        in_doubt & endless,
        None,
        "far longer cycles may earn more: give a horizon or a max_cycle_length",
    )
    mark(
        in_doubt & ~optimum.gave_up & ~endless,
        None,
        "rounding leaves room for better: see upper_bound",
    )
    last = options.cycle_range[1]
    cause = f"max_cycles = {last}" if options.max_cycles else f"the limit of {last:,} cycles"
    mark(cut_short, "feasible", f"{cause} cut the search short: more cycles may earn more")
    mark(np.isnan(profit), "failed")
    mark(np.isnan(profit) & ~troubled, None, "the solver found no feasible policy")
    message[bound <= 0] = ""
    mark(bound <= 0, "unprofitable", NOT_WORTH_STOCKING)

    refuted = columns["solver_bound"] < proof.optimum.profit * (1 - _SOLVER_BOUND_SLOP)
    mark(
        refuted & (proof.optimum.profit > 0),
        None,
        "the solver's own bound is wrong: a policy beats it",
    )
    columns["solver_bound"][refuted] = np.nan

    binds = binding(items, policy, options.cycle_range, proof.optimum.profit)
    columns["binding_limits"] = name_lists(binds, size)
    breaches = name_lists(broken, size)
    for row in np.flatnonzero(breaches != "").tolist():
        _withdraw(columns, row, "failed", f"the policy found breaks {breaches[row]}")
    for row in np.flatnonzero(losing & bool(options.solver)).tolist():
        stopped = (
            f"the solver stopped at a loss of {abs(profit[row]):.6g}, worse than not stocking:"
            " try another solver or start"
        )
        _withdraw(columns, row, "failed", "; ".join(filter(None, [trouble[row], stopped])))
    for row in np.flatnonzero(profit > bound * (1 + PROVEN)).tolist():
        _withdraw(columns, row, "failed", "the profit exceeds its own bound: please report this")
        bound[row] = np.nan
    for row, conflict in proof.needs_more_cycles.items():
        if bound[row] > 0:
            _withdraw(columns, row, "failed", conflict)
    for row, conflict in proof.infeasible.items():
        _withdraw(columns, row, "infeasible", conflict)
        bound[row] = np.nan
    for row, verdict in proof.endless.items():
        _withdraw(columns, row, *verdict)
        bound[row] = np.nan
    bound[np.isinf(bound)] = np.nan


def _withdraw(columns: Columns, row: int, status: str, message: str) -> None:
    for name, values in columns.items():
        if values.dtype != object and name not in (
            "seconds",
            "iterations",
            "upper_bound",
            "current_price",
        ):
            values[row] = np.nan
    columns["status"][row], columns["message"][row] = status, message
    columns["binding_limits"][row] = ""
