"""The alternating methods, over the same range of N as the others."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from perishopt.formulations.alternating import Alternation
from perishopt.runners.solve.methods.run import Run

_MOST_IN_TURN = 24  # where no bound rules any out


def repaired(run: Run) -> list[dict[str, Any]]:
    return as_printed(run, repaired=True)


def as_printed(run: Run, repaired: bool = False) -> list[dict[str, Any]]:
    """Returns every step that was taken. The paper tries only credit case 1."""
    program, guide, trace = run.program, run.guide, list[dict[str, Any]]()
    pieces = [piece for piece in guide.pieces if repaired or program.credit_case(piece) == 1]
    alternations = [
        Alternation(program, piece) for piece in sorted(pieces, key=program.credit_case)
    ]

    @functools.cache
    def alternate(cycles: float) -> float:
        best, window = -math.inf, guide.with_counts(cycles, cycles)
        for alternation in alternations:
            part = window.within(program, alternation.piece.box)
            if not part.holds_a_policy(program) or run.must_stop():
                continue
            peaks = list(alternation.rounds(part))
            run.count(len(peaks))
            labels = {"cycles": cycles, "credit_case": program.credit_case(alternation.piece)}
            for iteration, (profit, point) in enumerate(peaks, 1):
                decisions = program.policy(point).named()
                trace.append(labels | {"iteration": iteration} | decisions | {"profit": profit})
            if peaks and peaks[-1].profit > run.profit:
                run.offer(peaks[-1].point)
            best = max(best, peaks[-1].profit if peaks else best)
        return best

    first, last = guide.counts
    if not program.counts_cycles:
        _over_lengths(run, alternate, first, last)
    elif guide.bound_from(last) == math.inf and last - first > _MOST_IN_TURN:
        _over_lengths(run, lambda cycles: alternate(round(cycles)), first, last)
    else:
        shortest = min(
            (piece.box[program.stockout_column, 0] for piece in pieces), default=math.inf
        )
        _in_turn(
            run,
            alternate,
            int(first),
            int(min(last, program.horizon / shortest + 1 if shortest else last)),
        )
    if not trace and not repaired and not any(len(each.rules) for each in alternations):
        run.note("the paper's algorithm needs M <= t1, which no number of cycles allows here")
    elif not trace:
        needs = "" if repaired else " and has M <= t1, as the paper's algorithm needs"
        run.note(f"one decision at a time, no policy was found that meets the limits{needs}")
    return trace


def _in_turn(run: Run, alternate: Callable[[float], float], first: int, last: int) -> None:
    """Less those that are proven to be no better than the best so far."""
    for cycles in range(first, last + 1):
        if run.must_stop() or (run.peak and run.guide.bound_from(cycles) <= run.to_beat):
            return
        if not (run.peak and run.guide.bound_at(float(cycles)) <= run.to_beat):
            alternate(cycles)


def _over_lengths(run: Run, alternate: Callable[[float], float], first: float, last: float) -> None:
    """A free T has no whole numbers to go through: try a grid, and close in on its peaks."""
    grid = np.geomspace(first, last, 3 + int(3 * math.log(last / first))).tolist()
    profits = [-math.inf, *map(alternate, grid), -math.inf]
    for k, cycles in enumerate(grid):
        best, ratio = profits[k + 1], grid[1] / grid[0]
        is_peak = best >= max(profits[k], profits[k + 2], run.profit - 0.1 * abs(run.profit))
        finest = 1e-5
        while is_peak and ratio > 1 + finest and not run.must_stop():
            ratio = math.sqrt(ratio)
            sides = (min(max(n, first), last) for n in (cycles / ratio, cycles * ratio))
            tried = [(alternate(n), n) for n in sides]
            if min(tried)[0] == -math.inf:  # at a limit the profit still slopes, so each step tells
                finest = 1e-8
            best, cycles = max((best, cycles), *tried)
