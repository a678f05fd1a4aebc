"""Recompute Tables 2 to 6 of the paper."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.variants.combination import SPELLINGS
from perishopt.runners.outputs.columns import name_lists
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.solve.planner import solve
from perishopt.runners.solvers.workers.batches import Progress

# The paper's symbol, the result field, and how far apart they may be: a unit of the last printed
# digit, or 1.5 for the times, which the paper sometimes rounds and sometimes cuts off.
COMPARED = {
    "N": ("cycles", 0.0),
    "s": ("price", 0.01),
    "t1": ("stockout_time", 1.5e-4),
    "T": ("cycle_length", 1.5e-4),
    "TP": ("profit", 0.01),
    "Q": ("order_quantity", 0.01),
}


@with_bar_in_notebooks
def reproduce(
    *,
    tables: Iterable[int] = (2, 3, 4, 5, 6),
    method: str = "nlp",
    solver: str | Path | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Each printed value beside the computed one. `disagrees` names those that differ."""
    with files("perishopt.data").joinpath("paper_tables.csv").open("rb") as stream:
        paper = pd.read_csv(stream, comment="#")
    if unknown := set(tables := list(tables)) - set(paper["table"]):
        raise InputError(f"there is no table {min(unknown)} of results: use 2 to 6")
    paper = paper[paper["table"].isin(tables)].reset_index(drop=True)
    inputs = [column for column in paper if column in SPELLINGS]
    cases = paper.groupby([*inputs, "fixed_N"], dropna=False, sort=False)
    solved = []
    for done, ((*_, cycles), rows) in enumerate(cases, 1):
        fixed = None if np.isnan(cycles) else int(cycles)
        result = solve(rows[inputs].iloc[:1], method=method, solver=solver, cycles=fixed)
        solved.append(result.iloc[[0] * len(rows)].set_axis(rows.index))
        if progress:
            progress(done, cases.ngroups)
    computed = pd.concat(solved).sort_index()

    comparison, differs = paper[["table", "name"]].copy(), {}
    for symbol, (field, tolerance) in COMPARED.items():
        printed = comparison[f"printed_{symbol}"] = paper[f"printed_{symbol}"]
        comparison[f"computed_{symbol}"] = computed[field]
        distance = np.abs(computed[field].to_numpy(float, na_value=np.nan) - printed.to_numpy())
        differs[symbol] = ~(distance <= tolerance)
    comparison["disagrees"] = name_lists(differs, len(paper))
    return comparison.join(computed[["status", "method", "solver", "time_unit"]])
