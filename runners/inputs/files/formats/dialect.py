"""What the first lines of a delimited file show: its separator and its top rows."""

from __future__ import annotations

import contextlib
import csv
import io
import re
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

from perishopt.runners.inputs.files import size_limits
from perishopt.runners.tables.table import HEADER_SEARCH_ROWS, Layout

HEAD_BYTES = 200_000

_SEPARATORS = ",;\t|=:"
_DECLARATION = re.compile(r'"?sep=([,;\t|:=^~])"?[,;\t ]*[\r\n]', re.IGNORECASE)


class Dialect(NamedTuple):
    separator: str
    top: list[list[str]]

    @property
    def point_is_default(self) -> bool:
        """Files with semicolons or tabs often come from places that write 1.200 for 1200."""
        return self.separator not in ";\t"


def sniff(head: bytes, layout: Layout) -> Dialect:
    """Unless the file declares it, the separator is the one that reveals most column names."""
    text = head[:HEAD_BYTES].decode("utf-8-sig", errors="ignore")
    declared = _DECLARATION.match(text)
    separators = declared[1] if declared else [mark for mark in _SEPARATORS if mark in text] or ","

    def known_cells(dialect: Dialect) -> int:
        rows = (row[: size_limits.COLUMNS] for row in dialect.top if len(row) > 1)
        return sum(map(layout.score, rows))

    return max((Dialect(mark, _first_rows(text, mark)) for mark in separators), key=known_cells)


def split_rows(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def check_size(source: str, rows: int, dialect: Dialect) -> None:
    widest = max(map(len, dialect.top), default=0)
    size_limits.check_shape(source, rows, widest)


def _first_rows(text: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):
        reader = split_rows(io.StringIO(text, newline=""), separator)
        rows.extend(islice(reader, HEADER_SEARCH_ROWS))
    return rows
