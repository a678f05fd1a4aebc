"""Items from a file."""

from __future__ import annotations

import logging
from pathlib import Path

import pandas as pd

from perishopt.runners.catalogue.checking import Catalogue, from_table
from perishopt.runners.catalogue.columns import (
    ITEM_LAYOUT,
    is_only_for_daily_model,
    is_own,
    name_columns,
)
from perishopt.runners.catalogue.settings import Settings
from perishopt.runners.files.reading import read_table
from perishopt.runners.tables.headers import field_of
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
) -> pd.DataFrame:
    """Read and check a file of items. Columns get their full names, and values `time_unit`.

    `settings` gives fields one value for every item, as ``--set`` does. A file with daily
    fields needs no horizon, order cost or holding cost.
    """
    catalogue = load(
        path, settings, None, time_unit=time_unit, decimal=decimal, sheet=sheet, encoding=encoding
    )
    catalogue.faults.raise_any()
    return catalogue.to_frame()


def load(
    path: str | Path,
    settings: Settings | None = None,
    daily: bool | None = False,
    **reading: str | None,
) -> Catalogue:
    """With `daily` None, the file tells which model it is for."""
    options = ReadOptions(**reading)
    table = read_table(path, ITEM_LAYOUT, options)
    if daily is None:
        daily = is_only_for_daily_model([*table.headers, *(settings or {})])
    catalogue = from_table(table, options, settings, daily=daily)
    used = [catalogue.table.headers[k] for k in name_columns(catalogue.table)]
    if others := [
        name for name in catalogue.extras if not (is_own(name) or name in used or field_of(name))
    ]:
        log.info("columns that are not fields, and are only passed on: %s", ", ".join(others))
    return catalogue
