"""The one way into perishopt for every file: from a path to a table of cells."""

from __future__ import annotations

import io
import sys
from pathlib import Path, PurePath
from typing import Any, TypeAlias

import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.extras import require
from perishopt.runners.inputs.files import size_limits
from perishopt.runners.inputs.files.containers import PACKED, WORKBOOKS, kind_of, read_up_to, unpack
from perishopt.runners.inputs.files.formats.clean_csv import read_clean
from perishopt.runners.inputs.files.formats.decoding import to_utf8
from perishopt.runners.inputs.files.formats.delimited import read_delimited
from perishopt.runners.inputs.files.formats.documents import read_document
from perishopt.runners.inputs.files.formats.syntaxes import syntax_of
from perishopt.runners.tables.renaming import renamed, with_renames
from perishopt.runners.tables.surplus import without_surplus_rows
from perishopt.runners.tables.table import Layout, ReadOptions, Table, from_frame

STDIN = "-"
TableSource: TypeAlias = pd.DataFrame | str | Path

_MOST_WRAPPINGS = 2


def read_table(path: str | Path, layout: Layout, options: ReadOptions) -> Table:
    """The format is told by the content where it can be, since files are often misnamed."""
    table = renamed(_read(Path(path), with_renames(layout, options.renames), options), options)
    table.is_file = True
    for k, column in enumerate(table.columns):
        is_text = isinstance(column.dtype, pd.StringDtype)
        if is_text and not layout.is_numeric(table.headers[k]) and len(column):
            lengths = column.str.len().fillna(0)
            size_limits.check_cell(table.locator(k)(int(lengths.argmax())), int(lengths.max()))
    return without_surplus_rows(table, layout)


def table_of(source: TableSource, called: str, layout: Layout, options: ReadOptions) -> Table:
    """A file, or a DataFrame that messages name as `called`."""
    if isinstance(source, pd.DataFrame):
        return renamed(from_frame(source, called, with_index=True), options)
    return read_table(source, layout, options)


def _read(file: Path, layout: Layout, options: ReadOptions) -> Table:
    source = "standard input" if str(file) == STDIN else str(file)
    limit = size_limits.bytes_for(file)
    plain = file.suffix.lower() in (".csv", ".tsv") and not options.encoding
    try:
        if str(file) == STDIN:
            data = read_up_to(source, sys.stdin.buffer, limit)
        else:
            size_limits.check(source, file.stat().st_size, limit, "bytes")
            if plain and file.is_file() and (table := read_clean(source, file, layout, options)):
                return table
            with file.open("rb") as stream:
                data = read_up_to(source, stream, limit)
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}: check the path") from None

    name, raw, wrappings = PurePath(file), data, 0
    while (kind := kind_of(source, data)) and kind in PACKED:
        wrappings += 1
        size_limits.check(source, wrappings, _MOST_WRAPPINGS, "layers of packing", "unpack it")
        name, data = unpack(source, name, data, kind)
    suffix = name.suffix.lower()
    if kind in WORKBOOKS:
        from perishopt.runners.inputs.files.workbooks.sheets import read_workbook

        return read_workbook(source, data, kind, layout, options.sheet)
    if kind:
        return _read_parquet(source, data)
    if suffix in (".xlsx", ".xlsb", ".ods", ".parquet"):
        raise InputError(f"{source} is not a valid {suffix[1:]} file: save it again, or rename it")
    data, notes = to_utf8(source, data, options.encoding)
    if not data or data.isspace():
        raise InputError(f"{source} is empty: it needs the fields of at least one item")
    if syntax := syntax_of(suffix, data):
        table = read_document(source, data, syntax, layout)
    else:
        found_unclean = plain and file.is_file() and data == raw
        clean = None if found_unclean else read_clean(source, data, layout, options)
        table = clean or read_delimited(source, data, layout)
    table.notes += notes
    return table


def _exact_frame(arrow: Any) -> pd.DataFrame:
    """Beside an empty cell, or in a list, pandas would make a long code into a rounded float."""
    from pyarrow import types

    frame = arrow.to_pandas()
    for name, column in zip(arrow.column_names, arrow.columns, strict=True):
        is_float = name in frame and frame[name].dtype.kind == "f"
        is_rounded = is_float and types.is_integer(column.type) and frame[name].abs().max() >= 2**53
        if is_rounded or types.is_nested(column.type):
            frame[name] = pd.Series(column.to_pylist(), frame.index, object)
    return frame


def _read_parquet(source: str, data: bytes) -> Table:
    require("pyarrow", "parquet", "reading Parquet")
    import pyarrow
    from pyarrow import parquet

    try:
        metadata = parquet.read_metadata(io.BytesIO(data))
        size_limits.check_shape(source, metadata.num_rows, metadata.num_columns)
        table = from_frame(_exact_frame(parquet.read_table(io.BytesIO(data))), source, True)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{source} is a damaged Parquet file: write it again") from None
    table.place = lambda row, _: f"row {row + 1}"
    return table
