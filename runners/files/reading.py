"""The one way into perishopt for every file: from a path to a table of cells."""

from __future__ import annotations

import contextlib
import io
import re
import sys
import tomllib
from pathlib import Path
from typing import IO

import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.extras import require
from perishopt.runners.files import size_limits
from perishopt.runners.files.formats.clean_csv import read_clean
from perishopt.runners.files.formats.decoding import to_utf8
from perishopt.runners.files.formats.delimited import read_delimited
from perishopt.runners.files.formats.documents import read_document
from perishopt.runners.files.formats.workbook import read_workbook
from perishopt.runners.tables.table import Layout, ReadOptions, Table, from_frame

STDIN = "-"

_DELIMITED = (".csv", ".tsv")
_DOCUMENTS = {".toml": "TOML", ".json": "JSON", ".jsonl": "JSON"}


def read_table(path: str | Path, layout: Layout, options: ReadOptions) -> Table:
    """The format is told by the content where it can be, since files are often misnamed."""
    source = "standard input" if str(path) == STDIN else str(path)
    file, mark = Path(path), options.decimal_mark
    suffix = file.suffix.lower()
    limit = size_limits.DOCUMENT_BYTES if suffix in _DOCUMENTS else size_limits.TABLE_BYTES
    plain = False
    try:
        if str(path) == STDIN:
            data = _read_up_to(source, sys.stdin.buffer, limit)
        else:
            size_limits.check(source, file.stat().st_size, limit, "bytes")
            plain = suffix in _DELIMITED and file.is_file() and not options.encoding
            if plain and (table := read_clean(source, file, layout, mark)):
                return table
            with file.open("rb") as stream:
                data = _read_up_to(source, stream, limit)
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}: check the path") from None
    return _parse(source, data, suffix, layout, options, found_unclean=plain)


def _parse(
    source: str, data: bytes, suffix: str, layout: Layout, options: ReadOptions, found_unclean: bool
) -> Table:
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(source, data, layout, options.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old or password-protected workbook: save it as xlsx")
    if data.startswith(b"PAR1"):
        return _read_parquet(source, data)
    if suffix in (".xlsx", ".parquet"):
        raise InputError(f"{source} is not a valid {suffix[1:]} file: save it again, or rename it")
    raw = data
    data, notes = to_utf8(source, raw, options.encoding)
    if not data or data.isspace():
        raise InputError(f"{source} is empty: it needs the fields of at least one item")
    kind = _DOCUMENTS.get(suffix) or (None if suffix in _DELIMITED else _document_kind(data))
    if kind:
        table = read_document(source, data, kind)
    elif found_unclean and data == raw:  # decoding changed nothing, so it is still unclean
        table = read_delimited(source, data, layout)
    else:
        clean = read_clean(source, data, layout, options.decimal_mark)
        table = clean or read_delimited(source, data, layout)
    table.notes += notes
    return table


def _read_up_to(source: str, stream: IO[bytes], limit: int) -> bytes:
    data = io.BytesIO()
    while part := stream.read(16 * size_limits.MEGABYTE):
        size_limits.check(source, data.tell() + data.write(part), limit, "bytes")
    return data.getvalue()


def _document_kind(data: bytes) -> str | None:
    head = re.sub(rb"(?m)^\s*#.*$", b"", data[:10_000]).lstrip()
    if re.match(rb"\{|\[\s*[{\]]", head):
        return "JSON"
    # Lines such as M = 30/360 are no TOML, but they do make a list with = as its separator.
    if re.match(rb"\[\[?[^\],]+\]\]?\s*\n", head):
        return "TOML"
    with contextlib.suppress(ValueError, RecursionError):
        if re.match(rb"[^,;\t\n]+=", head) and len(data) <= size_limits.DOCUMENT_BYTES:
            tomllib.loads(data.decode())
            return "TOML"
    return None


def _read_parquet(source: str, data: bytes) -> Table:
    require("pyarrow", "parquet", "reading Parquet")
    import pyarrow
    from pyarrow.parquet import read_metadata

    try:
        metadata = read_metadata(io.BytesIO(data))
        size_limits.check_shape(source, metadata.num_rows, metadata.num_columns)
        table = from_frame(pd.read_parquet(io.BytesIO(data)), source)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(
            f"{source} is not a valid Parquet file ({error}): write it again"
        ) from None
    table.place = lambda row, _: f"row {row + 1}"
    return table
