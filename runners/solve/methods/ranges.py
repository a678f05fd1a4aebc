"""The ranges of N, or of a free T, that a solver is given one at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from perishopt.formulations.building.blocks import Model
from perishopt.formulations.economics.region import Region
from perishopt.formulations.engine.fast_prover.branch import search
from perishopt.formulations.items.item import as_columns
from perishopt.runners.solve.methods.tally import Tally
from perishopt.runners.solvers.base import Solver


def ranges_of(region: Region[float], whole: bool) -> Iterator[Region[float]]:
    """Each spans a small factor: few peaks for a local solver, tight bounds for any."""
    first, last = region.first_cycles, region.last_cycles
    while True:
        following = first * (2 if whole else 3)
        yield region._replace(first_cycles=first, last_cycles=min(following - whole, last))
        if (first := following) > last - (not whole) * 1e-9 * last:
            return


def ranges_to_try(tally: Tally, solver: Solver) -> Iterator[Region[float]]:
    """For an open horizon: the best range first, and then those that the search cannot rule out."""
    ranges = list(ranges_of(tally.region, whole=False))
    if tally.request.cold:
        yield from (each for each in ranges[::-1] if not tally.rules_out(each.first_cycles))
        return
    copies = as_columns(tally.item).select(np.zeros(len(ranges), int))
    profits = search(copies, Region(*np.array(ranges).T), gap=1e-4).profit
    for k in np.argsort(-profits, kind="stable"):
        if solver.is_global or not profits[k] * (1 + 1e-3) <= tally.to_beat:
            yield ranges[k]


def subject_of(model: Model) -> str:
    """What a model covers, for the heading of its log."""
    first, last = model.region.first_cycles, model.region.last_cycles
    if model.item.is_open_ended:
        cycles = f"T = {1 / last:.4g} to {1 / first:.4g}"
    elif model.cycles.is_variable_type():
        cycles = f"N = {first:.0f}{f' to {last:.0f}' * (last > first)}"
    else:
        cycles = f"N = {model.cycles.value}"
    return f"{cycles}, {model.regime or 'case 1 or 2'}"
