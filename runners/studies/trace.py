"""The steps of the paper's algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from perishopt.formulations.alternating import Step
from perishopt.formulations.building.handed_out import guide_for
from perishopt.formulations.items.item import Item
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.inputs.checking import Source, as_catalogue
from perishopt.runners.solve.methods.alternating import as_printed
from perishopt.runners.solve.methods.run import Run
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.planner import admit


def alternating_trace(
    items: Source,
    *,
    repaired: bool = False,
    cycles: int | None = None,
    max_cycles: int | None = None,
    variants: Sequence[Variant] | None = None,
    skip_invalid: bool = False,
) -> pd.DataFrame:
    """One row for each iteration, with the price, stock-out time and profit after it.

    An item for least cost also has a `cost`, which is its profit with the sign turned.
    """
    catalogue = as_catalogue(items, variants=variants)
    options = SolveOptions(
        method="alternating", cycles=cycles, max_cycles=max_cycles, skip_invalid=skip_invalid
    )
    admit(catalogue, options)
    rows = []
    for row in (~catalogue.faults.rows).nonzero()[0].tolist():
        item = catalogue.item(row)
        for step in _steps(item, options, repaired):
            count = step["cycles"]
            timing = {
                "cycles": None if item.is_open_ended else count,
                "cycle_length": item.span / count,
            }
            cost = {"cost": -step["profit"]} if catalogue.items.minimises_cost[row] else {}
            rows.append({"name": item.name} | step | timing | cost)
    columns = ["name", *Step._fields, "cycle_length"]
    steps = pd.DataFrame(rows, columns=None if rows else columns).assign(
        time_unit=catalogue.options.unit
    )
    return steps[[*columns, "time_unit", *steps.columns.drop([*columns, "time_unit"])]]


def _steps(item: Item, options: SolveOptions, repaired: bool) -> list[dict[str, Any]]:
    guide = guide_for(Problem(item).program(), options.cycle_range)
    return [] if guide.window.is_empty else as_printed(Run(guide, options), repaired)
