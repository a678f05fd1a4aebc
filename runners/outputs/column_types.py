"""A column in the type that keeps its values whole in a format of output."""

from __future__ import annotations

import contextlib

import numpy as np
import pandas as pd

from perishopt.runners.tables.keys import is_key
from perishopt.runners.tables.table import as_text

_EXACT_NUMBER = r"-?(0|[1-9][0-9]{0,10})(\.(0|[0-9]{0,19}[1-9]))?"
_FLOAT_DIGITS = 17


def as_written(name: str, column: pd.Series, kind: str) -> pd.Series:
    is_delimited = kind in ("csv", "tsv")
    if not is_delimited and name != "name" and not is_key(name) and _holds_numbers(column):
        column = pd.to_numeric(column, dtype_backend="numpy_nullable")
    if column.dtype == object and kind == "parquet":
        return column if _suits_parquet(column) else _as_texts(column)
    if column.dtype == object and is_delimited:
        is_text = pd.api.types.infer_dtype(column) == "string"
        return column if is_text else _as_texts(column)
    if kind != "parquet" and column.dtype.kind == "f" and (endless := np.isinf(column)).any():
        # JSON and workbooks have no such number, and an empty cell would mean the default.
        return column.astype(object).mask(endless, column.astype(str))
    return column


def _holds_numbers(column: pd.Series) -> bool:
    """Columns passed on from CSV become numbers where that loses nothing, such as a leading 0.

    A spreadsheet would show twelve digits or more as 1E+11, and those are codes in any case.
    """
    if not isinstance(column.dtype, pd.StringDtype) or not len(cells := column.dropna()):
        return False
    return all(part.str.fullmatch(_EXACT_NUMBER).all() for part in (cells[:1], cells)) and bool(
        cells.str.replace(".", "").str.lstrip("-0").str.len().max() <= _FLOAT_DIGITS
    )


def _suits_parquet(column: pd.Series) -> bool:
    """Whether the cells are of one type, other than text, that Parquet has."""
    import pyarrow
    from pyarrow import parquet

    kinds = set(map(type, column.dropna()))
    if len(kinds) == 1 and kinds != {str}:
        with contextlib.suppress(pyarrow.ArrowException, OverflowError, TypeError):
            cells = pyarrow.array(column, from_pandas=True)
            parquet.write_table(pyarrow.table({"cells": cells}), pyarrow.MockOutputStream())
            return True
    return False


def _as_texts(column: pd.Series) -> pd.Series:
    return column.map(as_text, na_action="ignore").astype("string")
