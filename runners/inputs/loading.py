"""Items from a file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from perishopt.formulations.variants.combination import BUILT_IN
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.inputs.checking import Catalogue, from_table
from perishopt.runners.inputs.columns import item_layout
from perishopt.runners.inputs.files.reading import read_table
from perishopt.runners.inputs.settings import Settings
from perishopt.runners.tables.headers import fields_with
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.renaming import Renames, check_all_used
from perishopt.runners.tables.table import ReadOptions


def read_items(
    path: str | Path,
    *,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    settings: Settings | None = None,
    column_map: Renames | None = None,
    variants: Sequence[Variant] | None = None,
) -> pd.DataFrame:
    """Read and check a file of items. Columns get their full names, and values `time_unit`.

    `settings` gives fields one value for every item, as ``--set`` does, and `column_map` names the
    column of a field, as ``--map`` does. A file with daily fields needs no horizon, order cost or
    holding cost. The parameters of any `variants` are read as fields.
    """
    reading = {"time_unit": time_unit, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    catalogue = load(path, settings, None, column_map, variants, forecast=False, **reading)
    catalogue.faults.raise_any()
    return catalogue.to_frame()


def load(
    path: str | Path,
    settings: Settings | None = None,
    daily: bool | None = False,
    column_map: Renames | None = None,
    variants: Sequence[Variant] | None = None,
    *,
    forecast: bool = False,
    **reading: str | None,
) -> Catalogue:
    fields = fields_with(BUILT_IN.then(variants))
    options = ReadOptions(renames=column_map or {}, fields=fields, **reading)
    table = read_table(path, item_layout(fields), options)
    check_all_used([table], options.renames)
    catalogue = from_table(table, options, settings, daily=daily, forecast=forecast)
    columns = catalogue.columns
    own = [k for k in columns.unknown if k >= len(columns.written) and k not in columns.names]
    if others := [table.headers[k] for k in own]:
        log.info("columns that are not fields, and are only passed on: %s", ", ".join(others))
    return catalogue
