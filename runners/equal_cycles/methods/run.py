"""Run the chosen method on one item."""

from __future__ import annotations

import math
import time

from perishopt.formulations.economics.region import is_open
from perishopt.formulations.errors import InputError
from perishopt.formulations.fast_prover.branch import Optimum
from perishopt.formulations.fast_prover.reach import region_of
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import Item, item_at
from perishopt.runners.equal_cycles.methods.alternating import solve_by_alternating
from perishopt.runners.equal_cycles.methods.minlp import solve_by_minlp
from perishopt.runners.equal_cycles.methods.nlp import solve_by_nlp
from perishopt.runners.equal_cycles.methods.tally import Tally
from perishopt.runners.equal_cycles.options import SolveOptions
from perishopt.runners.solvers.base import Solver
from perishopt.runners.solvers.registry import find_solver


def solver_for(options: SolveOptions) -> Solver | None:
    if options.solver is None:
        return None
    integers = options.method == "minlp"
    solver = find_solver(options.solver_name, integers, options.solver_options, options.seconds)
    if options.reformulation and solver.takes_disjunctions:
        raise InputError(f"{solver.name} takes the disjunction itself: leave out the reformulation")
    return solver


def new_tally(item: Item, options: SolveOptions) -> Tally:
    return Tally(item, region_of(item, *options.cycle_range), options.request())


def run_method(
    items: Items, row: int, options: SolveOptions, searched: Optimum
) -> tuple[Tally, str, float]:
    """What the method found, the name of the solver that ran, and the seconds it took."""
    solver = solver_for(options)
    started = time.perf_counter()
    tally = new_tally(item_at(items, row), options)
    if is_open(tally.region):
        if solver is None:
            solve_by_alternating(tally, repaired=options.method == "alternating-repaired")
        elif options.method == "nlp":
            solve_by_nlp(tally, solver)
        else:
            best = float(searched.policy.cycles[row]), float(searched.profit[row])
            solve_by_minlp(tally, solver, options.reformulation, *best)
        if not (solver and solver.is_global):
            tally.solver_bound = math.nan
    return tally, solver.name if solver else "", time.perf_counter() - started
