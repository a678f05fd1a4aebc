"""Run the chosen method on one item."""

from __future__ import annotations

import math
import pkgutil

from perishopt.formulations.engine.fast_prover.branch import Optimum
from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import Item, item_at
from perishopt.runners.solve.methods.tally import Tally
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solvers.base import Solver
from perishopt.runners.solvers.registry import find_solver


def solver_for(options: SolveOptions) -> Solver | None:
    if options.solver is None:
        return None
    integers, given = options.chosen.is_disjunctive, options.solver_options
    solver = find_solver(options.solver_name, integers, given, options.seconds)
    if options.reformulation and solver.takes_disjunctions:
        raise InputError(f"{solver.name} takes the disjunction itself: leave out the reformulation")
    return solver


def new_tally(item: Item, options: SolveOptions) -> Tally:
    return Tally(item, options, solver_for(options))


def run_method(items: Items, row: int, options: SolveOptions, searched: Optimum) -> Tally:
    tally = new_tally(item_at(items, row), options)
    tally.hint = float(searched.policy.cycles(items)[row]), float(searched.profit[row])
    if tally.region.holds_any:
        pkgutil.resolve_name(f"{__package__}.{options.chosen.runner}")(tally)
    if not (tally.solver and tally.solver.is_global):
        tally.solver_bound = math.nan
    return tally
