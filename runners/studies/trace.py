"""The steps of the paper's algorithm."""

from __future__ import annotations

import pandas as pd

from perishopt.formulations.alternating import Step
from perishopt.runners.catalogue.checking import Source, as_catalogue
from perishopt.runners.equal_cycles.methods.alternating import as_printed
from perishopt.runners.equal_cycles.methods.run import new_tally
from perishopt.runners.equal_cycles.options import SolveOptions
from perishopt.runners.equal_cycles.planner import admit


def alternating_trace(
    items: Source,
    *,
    repaired: bool = False,
    cycles: int | None = None,
    max_cycles: int | None = None,
    skip_invalid: bool = False,
) -> pd.DataFrame:
    """One row for each iteration, with the price, stock-out time and profit after it."""
    catalogue = as_catalogue(items)
    options = SolveOptions(
        method="alternating", cycles=cycles, max_cycles=max_cycles, skip_invalid=skip_invalid
    )
    admit(catalogue, options)
    rows = []
    for row in (~catalogue.faults.rows).nonzero()[0].tolist():
        tally = new_tally(catalogue.item(row), options)
        if tally.region.holds_any:
            item = tally.item
            for cycles_tried, *rest in as_printed(tally, repaired):
                rows.append(
                    (
                        item.name,
                        None if item.is_open_ended else cycles_tried,
                        *rest,
                        item.span / cycles_tried,
                    )
                )
    steps = pd.DataFrame(rows, columns=["name", *Step._fields, "cycle_length"])
    return steps.assign(time_unit=catalogue.options.unit)
