"""The method `evolution`: an item's decisions as genes, and its profit as their fitness."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.economics.limits import FEASIBLE, on_step
from perishopt.formulations.evolution import Fitness, Genes, evolve
from perishopt.formulations.fields.values import Array
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem
from perishopt.runners.solve.methods.tally import Tally

if TYPE_CHECKING:
    from perishopt.runners.solve.methods.varied import VariedTally

_REACH = 30.0  # a range that has no end gets one at this factor from the best sample
_PENALTY = 10.0  # in profits, for missing an equation by its own size
_NONE_FOUND = "the evolution found no policy that meets the limits"


def plain(tally: Tally) -> None:
    """Within the same ranges as a solver."""
    item, region = tally.item, tally.region
    ranges = {
        "cycles": (region.first_cycles, region.last_cycles),
        "price": region.prices,
        "share": (float(region.stock_share == 1), 1.0),
    }

    def policies(genes: Genes) -> Policy[Array]:
        length = item.span / (genes["cycles"] if item.is_open_ended else np.rint(genes["cycles"]))
        earliest, latest = region.stockout_range(length)
        price = np.clip(on_step(item, genes["price"], np.rint), *region.prices)
        return Policy(length, price, earliest + (latest - earliest) * genes["share"])

    def fitness(genes: Genes) -> Fitness:
        outcome = Problem(item).evaluate(policies(genes))
        # A loss counts by the cycle, or endless ones would look best.
        merit = np.where(outcome.profit > 0, outcome.profit, outcome.profit / outcome.weight)
        return Fitness(merit, _missed(np.stack(np.broadcast_arrays(*outcome.slacks.values()), 1)))

    best, generations = evolve(ranges, fitness, tally.options.seed, tally.must_stop)
    tally.count(generations)
    if best:
        found = policies(best).each(lambda part: float(np.ravel(part)[0]))
        tally.offer(item.span / found.cycle_length, found.price, found.stockout_time)
    else:
        tally.note(_NONE_FOUND)


def varied(tally: VariedTally) -> None:
    program, box = tally.program, tally.scout.box
    low, high, sample = map(program.values, (*box.T, tally.scout.samples[0]))
    ranges = {name: (low[name], high[name]) for name in program.decisions}
    ranges["share"] = float(not program.may_run_out), 1.0
    for name in ("cycle_length", "price"):
        top = high[name] if high[name] < math.inf else _REACH * sample[name]
        ranges[name] = max(low[name], sample[name] / _REACH), top

    size = abs(tally.scout.best.profit) if tally.scout.best else 1.0

    def points(genes: Genes) -> Array:
        length = genes["cycle_length"]
        if program.horizon < math.inf:
            length = program.horizon / np.rint(program.horizon / length)
        values = genes | {"cycle_length": length, "stockout_time": length * genes["share"]}
        return program.lattice.rounded(program.points(values)).clip(*box.T)

    def fitness(genes: Genes) -> Fitness:
        standing = program.in_best_regimes(points(genes))[1]
        # No random point meets an equation, so the first to come close would take over.
        slacks, is_equation = standing.slacks, program.judge.equalities
        merit = program.merit(standing.profit, standing.earned)
        penalty = _PENALTY * size * _missed(slacks[:, is_equation])
        return Fitness(merit - penalty, _missed(slacks[:, ~is_equation]))

    best, generations = evolve(ranges, fitness, tally.options.seed, tally.must_stop)
    tally.count(generations)
    if best:
        tally.offer_point(program.in_best_regimes(points(best))[0][0])
    else:
        tally.note(_NONE_FOUND)


def _missed(slacks: Array) -> Array:
    return np.asarray(np.maximum(-slacks - FEASIBLE / 10, 0.0).sum(axis=1))
