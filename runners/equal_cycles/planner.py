"""Solve an item or a catalogue."""

from __future__ import annotations

from concurrent.futures import Executor
from pathlib import Path
from typing import Any, TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from perishopt.formulations.economics.limits import NOT_FOR_ALTERNATION
from perishopt.formulations.items.columns import Rows
from perishopt.formulations.items.item import Item
from perishopt.runners.catalogue.checking import Catalogue, Source, as_catalogue
from perishopt.runners.equal_cycles.grading import solve_block
from perishopt.runners.equal_cycles.options import SolveOptions
from perishopt.runners.results.columns import (
    COUNT_COLUMNS,
    LAST_COLUMNS,
    Columns,
    Result,
    as_result,
    blank_columns,
)
from perishopt.runners.solvers.base import Options
from perishopt.runners.solvers.logs import open_log
from perishopt.runners.workers.batches import Progress, run_tasks

SKIP_ADVICE = "--skip-invalid (skip_invalid=True) solves the other rows."

VECTORIZED_BLOCK = 8192


class _Keywords(TypedDict, total=False):
    method: str
    solver: str | Path | None
    solver_options: Options | None
    solver_log: str | Path | None
    cold_start: bool
    reformulation: str | None
    time_limit: float | None
    cycles: int | None
    max_cycles: int | None
    time_unit: str | None
    skip_invalid: bool
    executor: Executor | None
    progress: Progress | None


@overload
def solve(items: Item, **keywords: Unpack[_Keywords]) -> Result: ...
@overload
def solve(items: Source, **keywords: Unpack[_Keywords]) -> pd.DataFrame: ...
def solve(
    items: Source,
    *,
    method: str = "auto",
    solver: str | Path | None = None,
    solver_options: Options | None = None,
    solver_log: str | Path | None = None,
    cold_start: bool = False,
    reformulation: str | None = None,
    time_limit: float | None = None,
    cycles: int | None = None,
    max_cycles: int | None = None,
    time_unit: str | None = None,
    skip_invalid: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result | pd.DataFrame:
    """Find the best price, number of orders and stock-out time.

    Args:
        items: an `Item`, which gives a `Result`, or a DataFrame with one item in each row, which
            gives a DataFrame of the same fields with the same index.
        method: auto, nlp, minlp, alternating, alternating-repaired or vectorized.
        solver: a solver's name, or the path of an AMPL-protocol executable.
        solver_options: passed to the solver.
        solver_log: a file for the log of every solve, or "-" for standard error.
        cold_start: start the solver from the middle of the ranges, with no hint from the search.
        reformulation: bigm (the default) or hull, for the disjunction of the minlp method.
        time_limit: seconds for each item, in the methods that take one item at a time.
        cycles: fixes N.
        max_cycles: caps N.
        time_unit: year (the default), month, week or day. Cells such as "30 days" convert to it.
        skip_invalid: mark bad rows `invalid` in place of raising `InputError`.
        executor: spreads the work. The results do not depend on it.
        progress: called with the number of items done and the number in all.
    """
    options = SolveOptions(
        method,
        solver,
        solver_options or {},
        time_limit,
        cycles,
        max_cycles,
        solver_log,
        cold_start,
        reformulation,
    )
    catalogue = as_catalogue(items, time_unit)
    for_shapes, options = options.settled(1), options.settled(len(catalogue))
    admit(catalogue, options, skip_invalid)
    frame = result_frame(catalogue, solve_rows(catalogue, options, executor, progress, for_shapes))
    return as_result(frame) if isinstance(items, Item) else indexed_like(items, frame)


def admit(catalogue: Catalogue, options: SolveOptions, skip_invalid: bool) -> None:
    """Mark the rows that this run cannot take, and raise unless they may be skipped."""
    items = catalogue.items
    catalogue.reject(
        "season_decay",
        items.season_decay > 0,
        "is not 0, and equal cycles cannot follow fading demand: use `perishopt season`",
    )
    reject_unbounded(catalogue, options)
    if options.cycles:
        catalogue.reject(
            "horizon",
            items.is_open_ended,
            "is inf, so there is no number of cycles to fix: leave out --cycles",
        )
    if options.method.startswith("alternating"):
        for limit in NOT_FOR_ALTERNATION:
            reason = f"is a limit that {options.method} cannot honour: use another method"
            catalogue.reject(limit, items.is_set(limit), reason)
    if not skip_invalid:
        catalogue.faults.raise_any(SKIP_ADVICE)


def reject_unbounded(catalogue: Catalogue, options: SolveOptions) -> None:
    items = catalogue.items
    capped = items.is_set("min_cycle_length") | items.is_set("min_order_quantity")
    capped |= ~items.is_open_ended & bool(options.cycles or options.max_cycles)
    catalogue.reject(
        "order_cost",
        (items.order_cost == 0) & ~capped,
        "is 0, so there is no best number of cycles: give a cost, min_cycle_length or, with a"
        " horizon, --max-cycles or --cycles",
    )


def solve_rows(
    catalogue: Catalogue,
    options: SolveOptions,
    executor: Executor | None = None,
    progress: Progress | None = None,
    for_shapes: SolveOptions | None = None,
) -> Columns:
    """The rows whose shapes have no closed form may get options of their own."""
    columns = columns_with_faults(catalogue)
    valid = np.flatnonzero(~catalogue.faults.rows)
    shaped = catalogue.items.is_shaped[valid] & (for_shapes not in (None, options))
    work: list[tuple[Rows, SolveOptions]] = []
    for rows, chosen in ((valid[~shaped], options), (valid[shaped], for_shapes or options)):
        size = VECTORIZED_BLOCK if chosen.method == "vectorized" else 1
        work += [(rows[start : start + size], chosen) for start in range(0, len(rows), size)]
        if chosen.solver and (rows.size or chosen is options):
            from perishopt.runners.equal_cycles.methods.run import solver_for

            solver_for(chosen)  # a missing solver is one error, not one for each item
    blocks = [rows for rows, _ in work]
    tasks = ((catalogue.items.select(rows), chosen) for rows, chosen in work)
    done = 0
    with open_log(options.solver_log) as write_log:
        for rows, (solved, log) in zip(
            blocks, run_tasks(solve_block, tasks, executor), strict=True
        ):
            for name, values in solved.items():
                columns[name][rows] = values
            write_log(catalogue.names[rows[0]], solved["solver"][0], log)
            done += len(rows)
            if progress:
                progress(done, len(valid))
    return columns


def columns_with_faults(catalogue: Catalogue) -> Columns:
    columns = blank_columns(len(catalogue))
    for row, message in catalogue.faults.by_row().items():
        columns["status"][row], columns["message"][row] = "invalid", message
    return columns


def result_frame(catalogue: Catalogue, columns: Columns) -> pd.DataFrame:
    data: dict[str, Any] = {"name": catalogue.names}
    for name, values in columns.items():
        data[name] = pd.array(values, "Int64") if name in COUNT_COLUMNS else values
    frame = pd.DataFrame(data, copy=False).assign(time_unit=catalogue.options.unit)
    frame = with_extras(frame, catalogue.extras)
    return frame[[*frame.columns.drop(list(LAST_COLUMNS)), *LAST_COLUMNS]]


def with_extras(frame: pd.DataFrame, extras: pd.DataFrame) -> pd.DataFrame:
    """Append the user's other columns. One that shares a result's name becomes input_NAME."""
    renamed = {}
    for name in extras:
        renamed[name] = name
        while renamed[name] in frame or (renamed[name] != name and renamed[name] in extras):
            renamed[name] = f"input_{renamed[name]}"
    return pd.concat([frame, extras.rename(columns=renamed)], axis=1) if renamed else frame


def indexed_like(source: Source, frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        frame.index = source.index
    return frame
