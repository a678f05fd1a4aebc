"""Solve an item or a catalogue."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ParamSpec, Protocol, overload

import numpy as np
import pandas as pd

from perishopt.formulations.engine.deadline import OutOfTimeError
from perishopt.formulations.errors import InputError, TooLargeError
from perishopt.formulations.fields.table import AGREED_BY_A_SUPPLIER
from perishopt.formulations.fields.values import Rows
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import Item
from perishopt.formulations.items.validation import always
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.mistakes import NotFiniteError
from perishopt.runners.choices import FEW_BOXES, MOST_ITEMS_FOR_FULL_PROOFS
from perishopt.runners.inputs.checking import Catalogue, Source, as_catalogue
from perishopt.runners.inputs.faults import SKIP_ADVICE
from perishopt.runners.inputs.passing_on import indexed_like, with_extras
from perishopt.runners.inputs.suppliers import supplier_groups, supplier_names
from perishopt.runners.outputs.columns import (
    COUNT_COLUMNS,
    LAST_COLUMNS,
    RESULT_COLUMNS,
    Columns,
    Result,
    as_result,
    blank_columns,
    put_rows,
)
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.outputs.statuses import Facts, verdict
from perishopt.runners.solve.grading import blocks_of, solve_block
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solvers.logs import Entry, open_log
from perishopt.runners.solvers.workers.batches import run_tasks

VECTORIZED_BLOCK = 8192

P = ParamSpec("P")


class _Solve(Protocol[P]):
    @overload
    def __call__(self, items: Item, *_: P.args, **keywords: P.kwargs) -> Result: ...
    @overload
    def __call__(self, items: Source, *_: P.args, **keywords: P.kwargs) -> pd.DataFrame: ...


def _with_keywords_of(options: Callable[P, SolveOptions]) -> Callable[[Any], _Solve[P]]:
    """Callers, editors and `help` see the fields of `options` as keywords."""

    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def with_keywords(items: Source, **keywords: Any) -> Any:
            return function(items, SolveOptions(**keywords))

        own = inspect.signature(function)
        shown = [own.parameters["items"], *inspect.signature(options).parameters.values()]
        vars(with_keywords)["__signature__"] = own.replace(parameters=shown)
        return with_keywords

    return decorate


@_with_keywords_of(SolveOptions)
@with_bar_in_notebooks
def solve(items: Source, options: SolveOptions) -> Result | pd.DataFrame:
    """Find the best price, number of orders and stock-out time.

    Args:
        items: an `Item`, which gives a `Result`, or a DataFrame with one item in each row, which
            gives a DataFrame of the same fields with the same index.
        method: auto, nlp, minlp, alternating, alternating-repaired, vectorized or evolution.
        solver: a solver's name, or the path of an AMPL-protocol executable.
        solver_options: passed to the solver.
        solver_log: a file for the log of every solve, or "-" for standard error.
        cold_start: start the solver from the middle of the ranges, with no hint from the search.
        reformulation: bigm (the default) or hull, for the disjunction of the minlp method.
        time_limit: seconds for each item, in the methods that take one item at a time.
        cycles: fixes N.
        max_cycles: caps N.
        variants: changes to the model, which apply in this order.
        max_boxes: the general prover's effort on each item: 0 for none, math.inf for no limit.
        seed: of the random numbers of the evolution method.
        time_unit: year (the default), month, week or day. Cells such as "30 days" convert to it.
        skip_invalid: mark bad rows `invalid` in place of raising `InputError`.
        executor: spreads the work. The results do not depend on it.
        progress: called with the number of items done and the number in all.
    """
    catalogue = as_catalogue(items, options.time_unit, variants=options.variants)
    groups = admit_with_suppliers(catalogue, options)
    frame = result_frame(catalogue, solve_rows(catalogue, options, groups))
    if groups:
        frame["supplier"] = supplier_names(catalogue).to_numpy()
    return as_result(frame) if isinstance(items, Item) else indexed_like(items, frame)


def admit_with_suppliers(catalogue: Catalogue, options: SolveOptions) -> list[Rows]:
    """Like `admit`. Returns the rows of each supplier that has a delivery cost."""
    items = catalogue.items
    if not (sharing := items.delivery_cost > 0).any():
        admit(catalogue, options)
        return []
    if items.variants:
        raise InputError(
            f"shared deliveries cannot take the variant {items.variants.names}: leave out"
            " delivery_cost"
        )
    if (
        options.method not in ("auto", "vectorized")
        or options.asks_for_solver
        or options.cycles
        or options.max_cycles
    ):
        remedy = "leave out the method, the solver and the cycles, or export the model for a solver"
        catalogue.reject(
            "delivery_cost", sharing, f"needs the search of a supplier's plans: {remedy}"
        )
    admit(catalogue, replace(options, skip_invalid=True), takes_suppliers=True)
    groups = supplier_groups(catalogue, sharing, AGREED_BY_A_SUPPLIER, options.skip_invalid)
    if not options.skip_invalid:
        catalogue.faults.raise_any(SKIP_ADVICE)
    return groups


def refuse_suppliers(catalogue: Catalogue) -> None:
    reason = "is shared with other items, which this command cannot plan"
    remedy = "leave it out, or add it to order_cost"
    catalogue.reject("delivery_cost", catalogue.items.delivery_cost > 0, f"{reason}: {remedy}")


def admit(catalogue: Catalogue, options: SolveOptions, takes_suppliers: bool = False) -> None:
    """Mark the rows that this run cannot take, and raise unless they may be skipped."""
    items = catalogue.items
    catalogue.reject(
        "season_decay",
        items.season_decay > 0,
        "is not 0, and equal cycles cannot follow fading demand: use `perishopt season`",
    )
    catalogue.reject(
        "season_profile",
        items.has_profile,
        "is given, and one repeated cycle cannot follow the calendar: use `perishopt season`",
    )
    if not takes_suppliers:
        refuse_suppliers(catalogue)
    reject_unbounded(catalogue, options)
    if options.cycles:
        catalogue.reject(
            "horizon",
            items.is_open_ended,
            "is inf, so there is no number of cycles to fix: leave out --cycles",
        )
    for limit in options.chosen.refuses:
        reason = f"is a limit that {options.method} cannot honour: use another method"
        catalogue.reject(limit, items.is_set(limit), reason)
    _check_variants(catalogue, options)
    if not options.skip_invalid:
        catalogue.faults.raise_any(SKIP_ADVICE)


def _check_variants(catalogue: Catalogue, options: SolveOptions) -> None:
    """A mistake in a user's code is one error, unless it depends on an item's values."""
    if not catalogue.items.variants:
        return
    from perishopt.formulations.problem.finiteness import check_finite

    for row in np.flatnonzero(catalogue.items.is_varied & ~catalogue.faults.rows).tolist():
        try:
            check_finite(Problem(catalogue.items.select([row]), options.deadline()))
        except OutOfTimeError:
            continue  # solving it will say so
        except (NotFiniteError, TooLargeError) as error:
            text = ": ".join(filter(None, [catalogue.where(row, None), str(error)]))
            catalogue.faults.add(np.arange(len(catalogue)) == row, always(text))


def refuse_variants(catalogue: Catalogue, what: str, but: tuple[str, ...] = ()) -> None:
    """For a planner that cannot take them, `but` for those with these switches."""
    items = catalogue.items
    if items.variants:
        raise InputError(f"{what} cannot take the variant {items.variants.names}: use solve")
    reason = f"is below 0, and {what} cannot take a growing demand: use solve"
    catalogue.reject("demand_decay", items.demand_decay < 0, reason)
    for variant, rows in items.active.items():
        for name in (name for name in variant.switches if name not in but):
            reason = f"makes a variant, which {what} cannot take: leave it out, or use solve"
            catalogue.reject(name, rows & items.is_set(name), reason)


def reject_unbounded(catalogue: Catalogue, options: SolveOptions, varied_too: bool = False) -> None:
    items = catalogue.items
    capped = items.is_set("min_cycle_length") | items.is_set("min_order_quantity")
    capped |= ~items.is_open_ended & bool(options.cycles or options.max_cycles)
    catalogue.reject(
        "order_cost",
        (items.order_cost == 0)
        & (items.delivery_cost == 0)
        & ~capped
        & (varied_too | ~items.is_varied),
        "is 0, so there is no best number of cycles: give a cost, min_cycle_length or, with a"
        " horizon, --max-cycles or --cycles",
    )


def solve_rows(catalogue: Catalogue, asked: SolveOptions, groups: Sequence[Rows] = ()) -> Columns:
    """By default, the rows that the fast prover does not know get a solver, however many."""
    options, for_others = asked.settled(len(catalogue)), asked.settled(1)
    columns = columns_with_faults(catalogue)
    valid = np.flatnonzero(~catalogue.faults.rows & ~(catalogue.items.delivery_cost > 0))
    declined = ~Problem(catalogue.items.select(valid)).is_known
    if asked.max_boxes is None and declined.sum() > MOST_ITEMS_FOR_FULL_PROOFS:
        options, for_others = (replace(o, max_boxes=FEW_BOXES) for o in (options, for_others))
    others = declined & (for_others != options)
    work: list[tuple[Rows, SolveOptions]] = []
    for rows, chosen in ((valid[~others], options), (valid[others], for_others)):
        size = 1 if chosen.chosen.runner else VECTORIZED_BLOCK
        work += [
            (block, chosen) for block in blocks_of(rows, ~declined[np.isin(valid, rows)], size)
        ]
        if chosen.solver and (rows.size or (chosen is options and not groups)):
            from perishopt.runners.solve.methods.run import solver_for

            solver_for(chosen)  # a missing solver is one error, not one for each item
    work += [(rows, replace(options, method="vectorized", solver=None)) for rows in groups]
    blocks = [rows for rows, _ in work]
    tasks = ((catalogue.items.select(rows), chosen) for rows, chosen in work)
    done = 0
    with open_log(options.solver_log) as write_log:
        for rows, (solved, log) in zip(
            blocks, run_tasks(_solve, tasks, asked.executor), strict=True
        ):
            put_rows(columns, rows, solved, len(catalogue))
            write_log(catalogue.names[rows[0]], solved["solver"][0], log)
            done += len(rows)
            if asked.progress:
                asked.progress(done, sum(map(len, blocks)))
    return columns


def _solve(items: Items, options: SolveOptions) -> tuple[Columns, list[Entry]]:
    if not items.delivery_cost.any():
        return solve_block(items, options)
    from perishopt.runners.solve.suppliers import solve_supplier

    return solve_supplier(items, options)


def columns_with_faults(catalogue: Catalogue) -> Columns:
    columns = blank_columns(len(catalogue))
    for row, message in catalogue.faults.by_row().items():
        for name, text in verdict(Facts(fault=message)).items():
            columns[name][row] = text
    return columns


def result_frame(catalogue: Catalogue, columns: Columns) -> pd.DataFrame:
    data: dict[str, Any] = {"name": catalogue.names}
    for name, values in columns.items():
        data[name] = pd.array(values, "Int64") if name in COUNT_COLUMNS else values
    frame = pd.DataFrame(data, copy=False).assign(time_unit=catalogue.options.unit)
    frame = with_extras(frame, catalogue.extras)
    added = sorted(
        (n for n in columns if n not in RESULT_COLUMNS), key=lambda n: n.startswith("pv_")
    )
    return frame[[*frame.columns.drop([*LAST_COLUMNS, *added]), *LAST_COLUMNS, *added]]
