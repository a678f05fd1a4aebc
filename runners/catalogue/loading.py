"""Items from a file."""

from __future__ import annotations

import logging
from pathlib import Path

import pandas as pd

from perishopt.runners.catalogue.checking import Catalogue, from_table
from perishopt.runners.catalogue.columns import (
    ITEM_LAYOUT,
    is_own,
    name_columns,
)
from perishopt.runners.catalogue.own_files import written_columns
from perishopt.runners.catalogue.settings import Settings
from perishopt.runners.files.reading import read_table
from perishopt.runners.tables.headers import field_of
from perishopt.runners.tables.renaming import Renames, check_all_used
from perishopt.runners.tables.table import ReadOptions

log = logging.getLogger("perishopt")


def read_items(
    path: str | Path,
    *,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    settings: Settings | None = None,
    column_map: Renames | None = None,
) -> pd.DataFrame:
    """Read and check a file of items. Columns get their full names, and values `time_unit`.

    `settings` gives fields one value for every item, as ``--set`` does, and `column_map` names the
    column of a field, as ``--map`` does. A file with daily fields needs no horizon, order cost or
    holding cost.
    """
    reading = {"time_unit": time_unit, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    catalogue = load(path, settings, None, column_map, **reading)
    catalogue.faults.raise_any()
    return catalogue.to_frame()


def load(
    path: str | Path,
    settings: Settings | None = None,
    daily: bool | None = False,
    column_map: Renames | None = None,
    **reading: str | None,
) -> Catalogue:
    options = ReadOptions(renames=column_map or {}, **reading)
    table = read_table(path, ITEM_LAYOUT, options)
    check_all_used([table], options.renames)
    catalogue = from_table(table, options, settings, daily=daily)
    used = [catalogue.table.headers[k] for k in name_columns(catalogue.table)]
    used += written_columns(table.headers)
    if others := [
        name for name in catalogue.extras if not (is_own(name) or name in used or field_of(name))
    ]:
        log.info("columns that are not fields, and are only passed on: %s", ", ".join(others))
    return catalogue
