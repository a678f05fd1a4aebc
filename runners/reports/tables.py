"""Rows for the table that a reader can sort and filter."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from perishopt.runners.outputs import wording

LONGEST_NAME = 120


def sort_key(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.8g}"


def sortable(
    row: Any, figures: dict[str, str], keys: Iterable[str], words: dict[str, str] | None = None
) -> dict[str, Any]:
    """`keys` names, for each figure, the value in the row that it is sorted by."""
    values = (sort_key(getattr(row, key)) for key in keys)
    return {
        "name": wording.label(row)[:LONGEST_NAME],
        "figures": dict(zip(figures, zip(figures.values(), values, strict=True), strict=True)),
        "words": words or {},
    }
