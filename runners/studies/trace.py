"""The steps of the paper's algorithm."""

from __future__ import annotations

import pandas as pd

from perishopt.formulations.alternating import Step
from perishopt.formulations.economics.region import is_open
from perishopt.runners.files.inputs.catalogue import Source, as_catalogue
from perishopt.runners.methods.alternating import solve_by_alternating
from perishopt.runners.methods.run import new_tally
from perishopt.runners.solving.options import SolveOptions
from perishopt.runners.solving.solve import admit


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
    options = SolveOptions("alternating", cycles=cycles, max_cycles=max_cycles)
    admit(catalogue, options, skip_invalid)
    rows = []
    for row in (~catalogue.faults.rows).nonzero()[0].tolist():
        tally = new_tally(catalogue.item(row), options)
        if is_open(tally.region):
            rows += [(tally.item.name, *step) for step in solve_by_alternating(tally, repaired)]
    return pd.DataFrame(rows, columns=["name", *Step._fields])
