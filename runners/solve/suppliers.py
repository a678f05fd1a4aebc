"""The rows of a catalogue that share their supplier's deliveries."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.discounting import annuity, worth
from perishopt.formulations.fields.values import Array, Rows, Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.plans.suppliers.envelope import Envelope, Line, weight
from perishopt.formulations.plans.suppliers.search import MOST_DELIVERIES, Search, Terms
from perishopt.formulations.plans.suppliers.shares import delivery_shares
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.outputs.columns import Columns, blank_columns, name_lists, put_rows
from perishopt.runners.outputs.statuses import ANSWERED, Facts, Status
from perishopt.runners.solve.general_proof import load_kernels
from perishopt.runners.solve.grading import blocks_of, give_verdict, solve_block
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.outcomes import policy_columns
from perishopt.runners.solve.remedies import FAR_OUT

_TOKEN_SHARE = 1e-9
_FAR = 1e4  # times the longest cycle that an item would have by itself
_FAR_OUT = "longer cycles seem to do better, so this plan may be far out: give a max_cycle_length"
_DROPPED = "not stocked: it does not pay on this supplier's deliveries"


def solve_supplier(items: Items, options: SolveOptions) -> tuple[Columns, list[Any]]:
    """Items that have no answer even on their own keep their status, and are left out."""
    started, count = time.perf_counter(), len(items)
    if options.time_limit:
        load_kernels()
    deadline, shares = options.deadline(), np.full(count, 0.5 / count)
    alone, lightly = (_alone(items, share, options, deadline) for share in (1.0, shares))
    # Its part of the delivery cost may be all that makes an item's cycle endless.
    if (endless := np.flatnonzero(lightly["status"] == Status.UNBOUNDED)).size:
        shares[endless] = _TOKEN_SHARE
        again = _alone(items.select(endless), _TOKEN_SHARE, options, deadline)
        put_rows(lightly, endless, again, count)
    decisive = alone if count == 1 else lightly  # with no company, it pays for every delivery
    columns, rows = blank_columns(count), np.flatnonzero(np.isin(decisive["status"], ANSWERED))
    for name in ("status", "message"):
        columns[name] = decisive[name].copy()
    if rows.size:
        lightly, alone = ({n: each[n][rows] for n in each} for each in (lightly, alone))
        planned = _planned(items.select(rows), lightly, alone, shares[rows], deadline)
        put_rows(columns, rows, planned, count)
    columns["method"][:], columns["seconds"][:] = "joint", (time.perf_counter() - started) / count
    return columns, []


def _alone(items: Items, share: Value, options: SolveOptions, deadline: Deadline) -> Columns:
    """Each item by itself, with this share of the delivery cost added to each of its orders."""
    dearer = items.replace(order_cost=items.order_cost + share * items.delivery_cost)
    columns = blank_columns(len(items))
    for rows in blocks_of(np.arange(len(items)), Problem(dearer).is_known, len(items)):
        put_rows(columns, rows, _in_time(dearer.select(rows), options, deadline), len(items))
    return columns


def _in_time(items: Items, options: SolveOptions, deadline: Deadline) -> Columns:
    """However short the time, each item gets a quick policy, or the plan would go without it."""
    if deadline is NEVER:
        return solve_block(items, options)[0]
    if not deadline.passed:
        columns = solve_block(items, replace(options, time_limit=deadline.left))[0]
        if not (deadline.passed and (columns["status"] == Status.FAILED).any()):
            return columns
    return solve_block(items, replace(options, time_limit=None, max_boxes=0))[0]


def _planned(
    items: Items, lightly: Columns, alone: Columns, shares: Array, deadline: Deadline
) -> Columns:
    search, bound = _searched(items, lightly, alone, shares, deadline)
    plan, policy = search.best, Policy.unanswered(len(items))
    policy.stocked[:] = search.terms.must_stock
    for k, peak in enumerate(plan.peaks):
        if peak:
            policy.put(k, search.envelopes[k].program.policy(peak.point))
    columns = figures(items, policy, plan.interval, plan.multiples)
    saving = columns["profit"].sum() - alone["profit"].sum()
    columns["supplier_saving"] = np.full(len(items), saving)
    usual = np.fmax.reduce([*lightly["cycle_length"], *alone["cycle_length"]])
    is_endless = (alone["status"] == Status.UNBOUNDED) & (columns["cycle_length"] > _FAR * usual)
    is_far = is_endless.any() or any(FAR_OUT in message for message in lightly["message"])
    trouble = _FAR_OUT if is_far else deadline.message if deadline.passed else ""
    _judge(columns, math.nan if is_far else bound, search.terms.must_stock, trouble)
    return columns


def _searched(
    items: Items, lightly: Columns, alone: Columns, shares: Array, deadline: Deadline
) -> tuple[Search, float]:
    """The search, and a bound over all intervals.

    No item is on more deliveries than there are. So a total is at most the sum of `lightly`, less
    the other half of what the deliveries cost. That rules out short intervals.
    """
    cost = float(items.delivery_cost[0] * np.ravel(worth(items))[0])
    terms = Terms(cost, items.net_discount_rate[0], items.horizon[0], items.minimises_cost[0])
    levels, lone_levels = (
        np.fmax(each["upper_bound"], each["profit"]) for each in (lightly, alone)
    )
    lines = [[Line(level, share * cost)] for level, share in zip(levels, shares, strict=True)]
    for k in np.flatnonzero(~np.isnan(alone["upper_bound"])):
        lines[k].append(Line(lone_levels[k], cost))
    usual = np.fmax(alone["cycle_length"], lightly["cycle_length"])
    usual = np.nan_to_num(usual, nan=np.fmax.reduce(usual, initial=1e-3 * items.span[0]))
    most_saved = max(levels.sum() - np.nansum(alone["profit"]), 1e-300)
    first = min(cost / 2 / most_saved, usual.min()) / 2
    floor = terms.horizon / MOST_DELIVERIES if terms.horizon < math.inf else 0.0
    for shortest in np.maximum([first, first / 30, first / 1000], floor).tolist():
        rows = range(len(items))
        envelopes = [Envelope(items.select([k]), lines[k], shortest, usual[k]) for k in rows]
        search = Search(terms, envelopes, shortest, usual.max())
        for each in (alone, lightly):
            if not (deadline.passed and search.best.multiples.any()):
                search.start_from(np.where(np.isnan(each["profit"]), usual, each["cycle_length"]))
        search.run(abs(levels.sum()) or cost / usual.max(), deadline)
        sooner = levels.sum() - cost / 2 * float(weight(terms.discount, shortest))
        if sooner <= search.bound or deadline.passed:
            break
    has_proofs = all(envelope.program.can_be_proven for envelope in envelopes)
    has_proofs &= not np.isnan(lightly["upper_bound"]).any()
    return search, max(search.bound, sooner) if has_proofs else math.nan


def figures(items: Items, policy: Policy[Array], interval: float, multiples: Rows) -> Columns:
    """Each row bears its part of the deliveries, so that the rows add up to the total."""
    columns, (found, broken) = blank_columns(len(items)), policy_columns(Problem(items), policy)
    columns |= found | {"message": name_lists(broken, len(items))}
    paid = np.zeros(len(items))
    if multiples.any():
        shares = delivery_shares(multiples, items.net_discount_rate[0], interval)
        paid = shares * items.delivery_cost * annuity(items, np.full(len(items), interval))
    profit = columns["profit"] - paid
    sign = -1 if items.minimises_cost[0] else 1
    return columns | {
        **({"cost": -profit} if sign < 0 else {}),
        "profit": profit,
        "profit_rate": profit / worth(items),
        "delivery_interval": np.full(len(items), interval),
        "multiple": np.where(multiples > 0, multiples, np.nan),
        "supplier_total": np.full(len(items), sign * profit.sum()),
        "pv_delivery": -paid + 0.0,
    }


def _judge(columns: Columns, bound: float, must_stock: bool, trouble: str) -> None:
    """All rows have the status of the whole plan, and a part of its gap in their bounds."""
    profit, total = columns["profit"], columns["profit"].sum()
    breaches = next(filter(None, columns["message"]), "")
    facts = Facts(
        profit=np.full(len(profit), total),
        bound=bound if math.isfinite(bound) else math.nan,
        must_stock=must_stock,
        unprofitable="no plan pays for this supplier's deliveries: do not stock",
        failure=breaches and f"the plan found breaks {breaches}",
    )
    if math.isnan(total):
        note = trouble or "no interval was found that lets every item meet its limits: relax one"
    elif facts.is_proven[0]:
        note = ""
    else:
        note = trouble or "the supplier's plan is not proven: see supplier_bound"
    notes = np.where(np.isnan(columns["multiple"]) & (note == ""), _DROPPED, note).astype(object)
    parts = abs(profit) / abs(profit).sum() if profit.any() else 1 / len(profit)
    columns["upper_bound"] = profit + (facts.bound - total) * parts
    columns["supplier_bound"] = np.full(len(profit), -facts.bound if must_stock else facts.bound)
    if must_stock:
        columns["lower_bound"] = -columns["upper_bound"]
    give_verdict(columns, replace(facts, notes=notes))
