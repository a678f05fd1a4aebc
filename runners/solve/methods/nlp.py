"""The nlp method: one NLP for each number of cycles and credit case."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.building.blocks import Model, finite_prices
from perishopt.formulations.economics.limits import onto_price_steps
from perishopt.formulations.economics.regimes import Regime, regimes_of
from perishopt.formulations.engine.fast_prover.branch import search
from perishopt.formulations.engine.fast_prover.pruning import cycles_bound, profitable_region
from perishopt.formulations.engine.fast_prover.reach import builder_region
from perishopt.formulations.items.item import as_columns
from perishopt.formulations.minlp import model_over, start_plainly
from perishopt.formulations.nlp import can_serve, model_for, set_cycles
from perishopt.runners.solve.methods.ranges import ranges_to_try, subject_of
from perishopt.runners.solve.methods.tally import Tally
from perishopt.runners.solvers.base import Session, Solver

_MOST_IN_TURN = 30
_PARTS = 16


def solve_by_nlp(tally: Tally) -> None:
    solver = tally.solver
    assert solver
    if tally.item.is_open_ended:
        _solve_open(tally, solver)
        return
    loaded: dict[Regime, tuple[Model, Session]] = {}
    item, region = tally.item, tally.region
    for cycles in _cycles_to_try(tally, quick=not solver.is_global):
        for regime in regimes_of(item):
            if regime.stockouts(item, region, item.horizon / cycles) is None:
                continue
            if tally.must_stop():
                return
            if regime not in loaded or not can_serve(loaded[regime][0], cycles):
                model = _reusable_model(tally, cycles, regime)
                loaded[regime] = model, solver.load(model, tally.request)
            set_cycles(loaded[regime][0], cycles, tally.request.cold)
            _branch_on_price(tally, *loaded[regime], *finite_prices(item, region))


def _solve_open(tally: Tally, solver: Solver) -> None:
    """One NLP for each regime and each range of T, in which T is a variable."""
    item = tally.item
    for region in ranges_to_try(tally, solver):
        for regime in regimes_of(item):
            low, high = regime.ends(item)
            earliest = region.stockout_range(1 / region.last_cycles)[0]
            latest = region.stockout_range(1 / region.first_cycles)[1]
            if low > latest or earliest >= high or tally.must_stop():
                continue
            model = _with_free_price(model_over(item, region, regime))
            if tally.request.cold:
                start_plainly(model, item)
            _branch_on_price(
                tally, model, solver.load(model, tally.request), *finite_prices(item, region)
            )


def _reusable_model(tally: Tally, cycles: int, regime: Regime) -> Model:
    """A model that serves the values of N on both sides of `cycles`."""
    item, region = tally.item, tally.region
    fewer = (max(cycles // divisor, int(region.first_cycles)) for divisor in (8, 2, 1))
    base = next(n for n in fewer if regime.stockouts(item, region, item.horizon / n))
    return _with_free_price(model_for(item, builder_region(item), base, regime, base))


def _with_free_price(model: Model) -> Model:
    if model.item.price_step:
        model.price_step.deactivate()
        model.price_steps.fix()
    return model


def _cycles_to_try(tally: Tally, quick: bool) -> Iterator[int]:
    """Every N that is not proven worse than the best so far, the most promising first.

    Where the simple bound leaves too many, or the solver is slow, the search's bounds sift them.
    A cold run has no such help.
    """
    first, last = int(tally.region.first_cycles), int(tally.region.last_cycles)
    bounds = cycles_bound(tally.item, tally.region, np.arange(first, last + 1.0))
    order = np.argsort(-bounds, kind="stable")
    for tried, index in enumerate(order):
        if tried and bounds[index] <= tally.to_beat:
            return
        if not tally.request.cold and (
            not quick or (tried and (bounds[order[tried:]] > tally.to_beat).sum() > _MOST_IN_TURN)
        ):
            yield from _screened(tally, first, last)
            return
        yield first + int(index)


def _screened(tally: Tally, first: int, last: int) -> Iterator[int]:
    """Cut a range of N into parts, and enter those whose proven bound beats the best so far."""
    if last - first < _PARTS // 2:
        yield from range(first, last + 1)
        return
    edges = np.unique(np.rint(np.geomspace(first, last + 1, _PARTS + 1)).astype(int))
    copies = as_columns(tally.item).select(np.zeros(len(edges) - 1, int))
    profits = search(copies, profitable_region(copies, edges[:-1], edges[1:] - 1)).profit
    for part in np.argsort(-profits, kind="stable"):
        if profits[part] <= tally.to_beat * (1 + 1e-8):
            tally.solver_bound = math.nan  # the solver did not see the whole range
            return
        yield from _screened(tally, int(edges[part]), int(edges[part + 1]) - 1)


def _branch_on_price(
    tally: Tally, model: Model, solve: Session, lowest: float, highest: float
) -> None:
    """Solve with the price in a range. If it falls between two steps, try each side in turn."""
    item, scale = tally.item, model.price_scale
    model.relative_price.bounds = (min(lowest, highest) / scale, highest / scale)
    subject = subject_of(model)
    if item.price_step:
        subject += f", price {lowest:g} to {highest:g}"
    if not tally.solve(model, solve, subject):
        return
    price = pyo.value(model.price)
    if not item.price_step or lowest >= highest or not lowest - scale < price < highest + scale:
        tally.offer_model(model)
        return
    if pyo.value(model.profit) <= tally.profit:
        return
    above, below = map(float, onto_price_steps(item, *[min(max(price, lowest), highest)] * 2))
    nearest = above if above - price < price - below else below
    # A price that is on a step to the solver's accuracy only needs to be pinned there.
    on_step = abs(price - nearest) < 1e-7 * scale
    for low, high in [(nearest, nearest)] if on_step else [(lowest, below), (above, highest)]:
        if not tally.must_stop():
            start = min(max(price, low), high) / scale
            model.relative_price.set_value(start, skip_validation=True)
            _branch_on_price(tally, model, solve, low, high)
