"""What each item would do by itself, if it had to pay for the shared resources."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.engine.fast_prover.branch import GAP, Optimum, search
from perishopt.formulations.engine.fast_prover.objective import Charges
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.engine.graph.nodes import Term
from perishopt.formulations.engine.local_search.multistart import Multistart
from perishopt.formulations.engine.program import Part
from perishopt.formulations.fields.region import Region, allowed_region
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem


def region_for(problem: Problem, first: Value, last: Value) -> Region[Array]:
    """Less the parts that cannot pay, for the items of which that is known."""
    pruned, allowed = (
        each(problem.items, first, last) for each in (profitable_region, allowed_region)
    )
    return Region._make(
        np.where(problem.is_known, *pair) for pair in zip(pruned, allowed, strict=True)
    )


def best_responses(
    problem: Problem,
    region: Region[Array],
    charges: Charges | None = None,
    gap: float = GAP,
    slack: Value = 0.0,
) -> Optimum:
    """Where the fast prover does not know the flows, the profit has to stand in for the bound."""
    size, known = len(problem), np.flatnonzero(problem.is_known)
    if len(known) == size:
        return search(problem, region, charges, gap, slack=slack)
    best = Optimum(Policy.unanswered(size), np.zeros(size), np.zeros(size), np.zeros(size, bool))
    best.policy.stocked[:] = False
    slack = np.broadcast_to(slack, size)[known]
    found = search(problem.select(known), region.take(known), charges, gap, slack=slack)
    best.policy.put(known, found.policy)
    best.profit[known], best.bound[known], best.gave_up[known] = found[1:]
    for row in np.flatnonzero(~problem.is_known).tolist():
        program = problem.select([row]).program(charge=lambda part: _owed(part, charges))
        box = program.with_cycles(region.first_cycles[row], region.last_cycles[row])
        peak = Multistart(program, box).best
        if peak and peak.profit > 0:
            best.policy.put(row, program.policy(peak.point))
            best.profit[row] = best.bound[row] = peak.profit
    return best


def _owed(part: Part, charges: Charges | None) -> Term:
    item, quantities, (space, spend) = part.item, part.regime.quantities, charges or Charges()
    purchases = item.unit_cost * quantities["order_quantity"] * float(item.span) / part.cycle_length
    owed: Term = space * item.space_per_unit * quantities["peak_stock"] + spend * purchases
    return owed
