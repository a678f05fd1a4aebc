"""What a method found, and the verdict on it, as columns of results."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.fields.values import Array
from perishopt.formulations.policy import Policy
from perishopt.runners.outputs.columns import Columns
from perishopt.runners.outputs.statuses import ANSWERED, Facts, joined, verdict

if TYPE_CHECKING:
    from perishopt.runners.solve.methods.tally import Tally

_KEPT_WITH_NO_POLICY = ("seconds", "iterations", "upper_bound", "current_price", "method", "solver")


def note_tally(tally: Tally, row: int, policy: Policy[Array], columns: Columns) -> None:
    if tally.policy:
        policy.put(row, tally.policy)
    columns["solver"][row] = tally.solver.name if tally.solver else ""
    columns["seconds"][row] = time.perf_counter() - tally.started
    columns["message"][row] = joined(tally.trouble, tally.remark)
    columns["iterations"][row] = np.nan if tally.iterations is None else tally.iterations
    if np.isfinite(tally.solver_bound):
        columns["solver_bound"][row] = tally.solver_bound


def give_verdict(columns: Columns, facts: Facts) -> None:
    """The rows that get no policy lose their figures."""
    said = verdict(facts)
    withdrawn = ~np.isin(said["status"], ANSWERED)
    for name in columns.keys() - _KEPT_WITH_NO_POLICY if withdrawn.any() else ():
        columns[name][withdrawn] = "" if columns[name].dtype == object else np.nan
    columns |= said
