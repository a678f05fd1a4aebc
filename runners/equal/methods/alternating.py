"""The alternating methods, over the same range of N as the others."""

from __future__ import annotations

from perishopt.formulations.economics.region import cycles_bound
from perishopt.formulations.equal.alternating import Step, runs
from perishopt.runners.equal.methods.tally import Tally


def solve_by_alternating(tally: Tally, repaired: bool) -> list[Step]:
    """Returns every step that was taken."""
    item, region, trace = tally.item, tally.region, []
    for cycles in range(int(region.first_cycles), int(region.last_cycles) + 1):
        too_short = not repaired and item.credit_period > item.horizon / cycles
        if too_short or tally.rules_out(cycles) or tally.must_stop():
            break
        if tally.policy and cycles_bound(item, region, float(cycles)) <= tally.to_beat:
            continue
        for steps in runs(item, region, cycles, repaired):
            trace += steps
            tally.count(len(steps))
            if steps[-1].profit > tally.profit:
                tally.offer(cycles, steps[-1].price, steps[-1].stockout_time)
    if not trace:
        tally.note("the paper's algorithm needs M <= t1, which no number of cycles allows here")
    return trace
