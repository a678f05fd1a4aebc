"""The method `evolution`: an item's decisions as genes, and its profit as their fitness."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.building.windows import least_share
from perishopt.formulations.evolution import Fitness, Genes, evolve
from perishopt.formulations.fields.limits import FEASIBLE
from perishopt.formulations.fields.values import Array
from perishopt.runners.solve.methods.run import Run

_PENALTY = 10.0  # in profits, for missing an equation by its own size


def solve_by_evolution(run: Run) -> None:
    """Within the same ranges as a solver."""
    program, window, share = run.program, run.guide.window, least_share(run.program)
    span, (low, high) = float(program.given.span[0]), map(program.values, window.box.T)
    ranges = {"cycles": run.guide.counts}
    ranges |= {
        name: (float(low[name]), float(high[name])) for name in ("price", *program.decisions)
    }
    ranges["share"] = float(share == 1), 1.0
    size = abs(run.guide.best.profit) if run.guide.best else 1.0

    def points(genes: Genes) -> Array:
        length = span / (np.rint(genes["cycles"]) if program.counts_cycles else genes["cycles"])
        latest = np.minimum(length, window.box[program.stockout_column, 1])
        earliest = np.minimum(share * length, latest)
        t1 = earliest + (latest - earliest) * genes["share"]
        found = program.points(genes | {"cycle_length": length, "stockout_time": t1})
        return program.lattice.rounded(found).clip(*window.box.T)

    def fitness(genes: Genes) -> Fitness:
        standing = program.in_best_regimes(points(genes))[1]
        # No random point meets an equation, so the first to come close would take over.
        slacks, is_equation = standing.slacks, program.evaluator.equalities
        merit = program.merit(standing.profit, standing.earned)
        penalty = _PENALTY * size * _missed(slacks[:, is_equation])
        return Fitness(merit - penalty, _missed(slacks[:, ~is_equation]))

    best, generations = evolve(ranges, fitness, run.options.seed, run.must_stop)
    run.count(generations)
    if best:
        run.offer(program.in_best_regimes(points(best))[0][0])
    else:
        run.note("the evolution found no policy that meets the limits")


def _missed(slacks: Array) -> Array:
    return np.asarray(np.maximum(-slacks - FEASIBLE / 10, 0.0).sum(axis=1))
