"""Run the chosen method on one item."""

from __future__ import annotations

import time

from perishopt.formulations.economics.region import is_open, region_of
from perishopt.formulations.inputs.item import Item, item_at
from perishopt.formulations.inputs.items import Items
from perishopt.runners.methods.alternating import solve_by_alternating
from perishopt.runners.methods.minlp import solve_by_minlp
from perishopt.runners.methods.nlp import solve_by_nlp
from perishopt.runners.methods.tally import Tally
from perishopt.runners.solvers.base import Deadline, Solver
from perishopt.runners.solvers.registry import find_solver
from perishopt.runners.solving.options import SolveOptions

_WITH_SOLVER = {"nlp": solve_by_nlp, "minlp": solve_by_minlp}


def solver_for(options: SolveOptions) -> Solver | None:
    if options.solver is None:
        return None
    return find_solver(options.solver, options.method == "minlp", options.seconds)


def new_tally(item: Item, options: SolveOptions) -> Tally:
    return Tally(item, region_of(item, *options.cycle_range), Deadline(options.seconds))


def run_method(items: Items, row: int, options: SolveOptions) -> tuple[Tally, str, float]:
    """What the method found, the name of the solver that ran, and the seconds it took."""
    solver = solver_for(options)
    started = time.perf_counter()
    tally = new_tally(item_at(items, row), options)
    if is_open(tally.region):
        if solver is None:
            solve_by_alternating(tally, repaired=options.method == "alternating-repaired")
        else:
            _WITH_SOLVER[options.method](tally, solver, options.solver_options)
    return tally, solver.name if solver else "", time.perf_counter() - started
