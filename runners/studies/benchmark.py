"""Compare methods and solvers on the same items."""

from __future__ import annotations

import itertools
import platform
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError, PerishoptError
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import Item, as_columns, item_at
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.choices import FAMILIES
from perishopt.runners.inputs.checking import Source, as_catalogue
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.outputs.statuses import PROVEN, Facts, verdict
from perishopt.runners.solve.grading import solve_block
from perishopt.runners.solve.method_table import COMPARED, METHODS
from perishopt.runners.solve.methods.run import solver_for
from perishopt.runners.solve.options import SolveOptions, Unaided
from perishopt.runners.solve.planner import admit_with_suppliers, solve_rows
from perishopt.runners.solvers.base import Options
from perishopt.runners.solvers.logs import open_log
from perishopt.runners.solvers.workers.batches import Progress, run_tasks
from perishopt.runners.studies.families import drawn_from
from perishopt.runners.studies.own_method import OwnMethod
from perishopt.runners.studies.suppliers import supplier_runs
from perishopt.runners.tables.notes import log

_KEPT = ["status", "solver", "profit", "cycles", "iterations", "seconds", "message"]
_ADDED = ["solver_version", "solver_bound"]
_PACKAGES = ("perishopt", "pyomo", "casadi", "numpy", "scipy")
_WARM_UP = Item(a=500, b=150, K=50, c=0.3, h=0.4, H=7, c2=0.5)
_warm: dict[tuple[str, str], str] = {}


@dataclass(frozen=True)
class Benchmark:
    runs: pd.DataFrame
    """One row for each item and contender, with the seed and the versions."""
    summary: pd.DataFrame
    """One row for each contender and family, and one for all families together."""


@with_bar_in_notebooks
def benchmark(
    items: Source | None = None,
    *,
    methods: Sequence[str | Callable[[Item], Any]] = COMPARED,
    solvers: Sequence[str | Path] = (),
    families: Sequence[str] = FAMILIES,
    count: int = 5,
    seed: int = 0,
    solver_options: Options | None = None,
    solver_log: str | Path | None = None,
    cold_start: bool = False,
    reformulation: str | None = None,
    time_limit: float | None = None,
    max_cycles: int | None = None,
    variants: Sequence[Variant] | None = None,
    max_boxes: float | None = None,
    skip_invalid: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Benchmark:
    """Run each method, with each of `solvers` if it uses one, on every item.

    A method may be a function of your own. It takes an `Item`, and returns a dict of `cycles` (or
    `cycle_length`), `price`, `stockout_time` and any variant's decisions, or None for "do not
    stock". Its exception or time-out is a failed run.

    Without `items`, `count` synthetic items are drawn from each of `families`. `seed` seeds those,
    and the evolution method. A gap is the share of the best known profit that a run gives up; a run
    with no answer gives up all of it. The solvers' options, log, start and reformulation are those
    of `solve`.
    """
    base = Unaided(
        time_limit=time_limit,
        max_cycles=max_cycles,
        max_boxes=max_boxes,
        seed=seed,
        skip_invalid=skip_invalid,
    )
    for_solvers = replace(
        base,
        solver_options=solver_options,
        solver_log=solver_log,
        cold_start=cold_start,
        reformulation=reformulation,
    )
    contenders = _contenders(base, for_solvers, methods, solvers)
    generated = items is None
    catalogue = as_catalogue(
        drawn_from(families, count, seed) if items is None else items, variants=variants
    )
    suppliers = admit_with_suppliers(catalogue, base)
    rows = np.flatnonzero(~catalogue.faults.rows & ~(catalogue.items.delivery_cost > 0))
    if not rows.size and not suppliers:
        raise InputError("no item is valid")
    if suppliers and any(isinstance(each, OwnMethod) for each in contenders.values()):
        log.warning(
            "your own method takes one item, so it is not run on those with a delivery_cost"
        )
    groups = catalogue.extras["family"] if generated else pd.Series(["file"] * len(catalogue))
    proven = solve_rows(catalogue.select(rows), replace(base, method="vectorized"))
    conflicts = np.where(proven["status"] == "infeasible", proven["message"], "")
    known = {
        row: Facts(bound=bound, conflict=conflict)
        for row, bound, conflict in zip(
            rows.tolist(), proven["upper_bound"], conflicts, strict=True
        )
    }

    pairs = [(row, label) for row in rows.tolist() for label in contenders]
    tasks = (
        (catalogue.items.select([row]), catalogue.names[row], contenders[label], known[row], base)
        for row, label in pairs
    )
    records = []
    with open_log(solver_log) as write_log:
        for (row, label), run in zip(pairs, run_tasks(_run, tasks, executor), strict=True):
            names = {"family": groups[row], "name": catalogue.names[row], "contender": label}
            write_log(catalogue.names[row], label, run.pop("log", ()))
            records.append(names | {"method": getattr(contenders[label], "method", "own")} | run)
            if progress:
                progress(len(records), len(pairs))
    leading = ["family", "name", "contender", "method"]
    runs = pd.DataFrame(records, columns=[*leading, *_KEPT, *_ADDED])
    runs = runs.astype(
        {"cycles": "Int64", "iterations": "Int64", "profit": float, "solver_bound": float}
    )
    floor = np.where(catalogue.items.minimises_cost[rows], np.nan, 0.0)
    _add_gaps(runs, np.fmax(proven["profit"], floor), len(contenders))
    if suppliers:
        joint = supplier_runs(catalogue, suppliers, base)
        records += joint
        added = pd.DataFrame(joint).reindex(columns=runs.columns).astype(runs.dtypes)
        runs = pd.concat([runs, added], ignore_index=True)
    runs["solver_gap"] = (
        (runs["solver_bound"] / runs["profit"] - 1).where(runs["profit"] > 0).clip(0)
    )
    runs["start"] = np.where(
        [name in METHODS and bool(METHODS[name].solver) for name in runs["method"]],
        "cold" if cold_start else "warm",
        "",
    )
    runs["seed"] = pd.Series(seed, runs.index, "Int64").where(
        generated | (runs["method"] == "evolution")
    )
    runs["versions"] = _versions()
    runs["time_unit"] = catalogue.options.unit
    added = pd.DataFrame(records).filter(["cost", *catalogue.items.own_decisions])
    runs = runs.join(added[added.columns.difference(runs.columns)])
    return Benchmark(runs, _summarise(runs))


def _add_gaps(runs: pd.DataFrame, known: Array, each: int) -> None:
    """`known` has a profit for every item, and `each` is an item's number of runs."""
    profits = runs["profit"].to_numpy().reshape(len(known), each)
    best = np.fmax.reduce(np.column_stack([profits, known]), axis=1)[:, None]
    gaps = np.nan_to_num((best - profits) / np.where(best, abs(best), np.nan), nan=1.0)
    runs.insert(7, "best_known", best.repeat(each))
    runs.insert(8, "gap", np.where(abs(best) > 0, gaps, np.nan).ravel())
    # Where nothing can be earned there is no share to take: a failure or a loss counts as all.
    is_wrong = (runs["status"] == "failed") | (runs["profit"] < 0)
    runs["gap"] = runs["gap"].fillna(is_wrong.astype(float))


def _contenders(
    base: SolveOptions,
    for_solvers: SolveOptions,
    methods: Sequence[str | Callable[[Item], Any]],
    solvers: Sequence[str | Path],
) -> dict[str, SolveOptions | OwnMethod]:
    contenders: dict[str, SolveOptions | OwnMethod] = {}
    for entry in methods:
        if callable(entry):
            own = OwnMethod(entry)
            labels = itertools.chain([own.name], (f"{own.name} {k}" for k in itertools.count(2)))
            taken = {*contenders, *METHODS, "joint", "silver"}
            contenders[next(label for label in labels if label not in taken)] = own
            continue
        if not isinstance(entry, str):
            raise InputError(f"a method is {entry!r:.60}: give a name, or a function of an item")
        method, _, named = entry.partition(":")
        if named and method not in ("auto", *METHODS):
            raise InputError(
                f"there is no method {method!r}: use METHOD:SOLVER with nlp or minlp. A function"
                " of your own is --method FILE.py:function, or in Python the function itself"
            )
        if method not in METHODS or not (default := METHODS[method].solver):
            contenders[method] = replace(base, method=method, solver=named or None).settled(1)
            continue
        for solver in [named] if named else solvers or [default]:
            reformulation = for_solvers.reformulation if METHODS[method].is_disjunctive else None
            chosen = replace(for_solvers, method=method, solver=solver, reformulation=reformulation)
            contenders[f"{method}:{solver}"] = chosen
    if not contenders:
        raise InputError("no method was chosen")
    return contenders


def _run(
    items: Items, name: str, contender: SolveOptions | OwnMethod, known: Facts, base: SolveOptions
) -> dict[str, Any]:
    if isinstance(contender, OwnMethod):
        return contender.run(item_at(items, 0, name), known, base)
    for limit in contender.chosen.refuses:
        if items.is_set(limit)[0]:
            return verdict(Facts(fault=f"the method cannot honour {limit}"))
    try:
        solver_version = _warm_up(contender)
        columns, entries = solve_block(items, contender)
    except PerishoptError as error:
        return verdict(Facts(failure=str(error)))
    run = {name: columns[name][0] for name in (*_KEPT, "solver_bound")}
    added = columns.keys() & {"cost", *items.own_decisions}
    run |= {name: columns[name][0] for name in sorted(added)}
    return run | {"solver_version": solver_version, "log": entries}


def _warm_up(options: SolveOptions) -> str:
    """One untimed solve for each contender in each process. Returns the solver's version."""
    key = options.method, options.solver_name
    if key not in _warm:
        solve_block(as_columns(_WARM_UP), replace(options, cycles=1, max_cycles=None))
        solver = solver_for(options)
        _warm[key] = solver.version() if solver else ""
    return _warm[key]


def _summarise(runs: pd.DataFrame) -> pd.DataFrame:
    if runs["family"].nunique() > 1:
        runs = pd.concat([runs, runs.assign(family="all")])
    groups = runs.assign(solved=runs["gap"] <= PROVEN, unanswered=runs["profit"].isna()).groupby(
        ["family", "contender"], sort=False
    )
    return groups.agg(
        items=("gap", "size"),
        solved=("solved", "mean"),
        no_answer=("unanswered", "sum"),
        median_gap=("gap", "median"),
        worst_gap=("gap", "max"),
        median_seconds=("seconds", "median"),
        worst_solver_gap=("solver_gap", "max"),
    ).reset_index()


def _versions() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    return (
        f"{packages}, Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    )
