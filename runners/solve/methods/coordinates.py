"""The alternating methods for an item with variants, where no bound tells them when to stop."""

from __future__ import annotations

import functools
import math
from typing import Any

from perishopt.formulations.coordinates import runs
from perishopt.runners.solve.methods.alternating import over_lengths
from perishopt.runners.solve.methods.varied import VariedTally

_REACH = 8.0  # beyond the best sample's cycle, as a factor
_MOST_IN_TURN = 24


def repaired(tally: VariedTally) -> list[dict[str, Any]]:
    return as_printed(tally, repaired=True)


def as_printed(tally: VariedTally, repaired: bool = False) -> list[dict[str, Any]]:
    """Returns every step that was taken."""
    program, span, trace = tally.program, float(tally.item.span), list[dict[str, Any]]()

    @functools.cache
    def alternate(cycles: float) -> float:
        best = -math.inf
        if tally.must_stop():
            return best
        for case, steps in runs(program, span / cycles, repaired):
            tally.count(len(steps))
            for iteration, (profit, point) in enumerate(steps, 1):
                labels = {"cycles": cycles, "credit_case": case, "iteration": iteration}
                trace.append(labels | program.policy(point).named() | {"profit": profit})
                best = max(best, profit)
            if steps and steps[-1].profit > tally.profit:
                tally.offer_point(steps[-1].point)
        return best

    shortest, longest = (program.values(end)["cycle_length"] for end in tally.scout.box.T)
    sampled = program.values(tally.scout.samples[0])["cycle_length"]
    far = max(sampled, 0.0 if repaired else tally.item.credit_period)
    first, last = span / min(longest, far * _REACH), span / max(shortest, sampled / _REACH)
    if tally.item.is_open_ended:
        over_lengths(tally, alternate, first, last)
    elif last - first > _MOST_IN_TURN:
        over_lengths(tally, lambda cycles: alternate(round(cycles)), first, last)
    else:
        for cycles in range(round(first), round(last) + 1):
            alternate(cycles)
    if not trace:
        needs = "" if repaired else " and has M <= t1, as the paper's algorithm needs"
        tally.note(f"one decision at a time, no policy was found that meets the limits{needs}")
    return trace
