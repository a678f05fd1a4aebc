"""The fast way through a large CSV file in which nothing needs interpreting."""

from __future__ import annotations

import io
import re
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from perishopt.runners.files.formats.dialect import HEAD_BYTES, Dialect, check_size, sniff
from perishopt.runners.files.formats.grid import says_total
from perishopt.runners.tables.numbers import COMMA, tidy
from perishopt.runners.tables.table import Layout, Table, header_row, rows_by_number


def read_clean(
    source: str, file: Path | bytes, layout: Layout, decimal: str | None
) -> Table | None:
    """None unless the text is UTF-8, each row one full line, and each number plain."""
    with _open(file) as stream:
        head = stream.read(HEAD_BYTES + 1)
        if len(head) <= HEAD_BYTES or decimal == COMMA or b"\0" in head:
            return None
        stream.seek(-100, io.SEEK_END)
        tail = stream.read()
    dialect = sniff(head, layout)
    has_points = dialect.point_is_default or re.search(rb"[;\t]0\.[0-9]+[;\t\r\n]", head)
    if not has_points or max(map(layout.score, dialect.top), default=0) < 2:
        return None
    start = header_row(source, dialect.top, layout)
    headers = [tidy(cell) for cell in dialect.top[start]]
    breaks, zeros, quotes = _count(file, '\n\0"')
    check_size(source, breaks, dialect)
    if zeros or not breaks or not all(headers) or not _is_utf8(head.split(b"\n", start + 1)[:-1]):
        return None

    numeric = [layout.is_numeric(header) for header in headers]
    frame = _parse(file, dialect.separator, start + 1, numeric, quoted=quotes > 0)
    rows = breaks - start - tail[len(tail.rstrip()) :].count(b"\n")
    if frame is None or frame.shape != (rows, len(headers)):
        return None
    columns = [frame[k] for k in frame]
    numbers = [column for column, is_numeric in zip(columns, numeric, strict=True) if is_numeric]
    if not all(column.dtype.kind in "if" for column in numbers):
        return None
    if columns[-1].hasnans and (
        frame.isna().all(axis=1).any() or _has_short_rows(file, dialect, start, frame)
    ):
        return None
    if says_total([column.iloc[-1] for column in columns]):
        return None
    place = rows_by_number(range(start + 2, start + 2 + rows), range(len(headers)))
    return Table(source, headers, columns, place)


def _open(file: Path | bytes) -> IO[bytes]:
    return io.BytesIO(file) if isinstance(file, bytes) else file.open("rb")


def _count(file: Path | bytes, characters: str) -> list[int]:
    counts, buffer = [0] * len(characters), bytearray(1 << 18)
    with _open(file) as stream:
        while size := stream.readinto(buffer):  # type: ignore[attr-defined]
            view = np.frombuffer(buffer, np.uint8, size)
            for k, byte in enumerate(characters.encode()):
                if buffer.find(byte, 0, size) >= 0:  # much quicker than counting none
                    counts[k] += int(np.count_nonzero(view == byte))
    return counts


def _is_utf8(lines: list[bytes]) -> bool:
    return not any("\ufffd" in line.decode(errors="replace") for line in lines)


def _parse(
    file: Path | bytes, separator: str, skip: int, numeric: list[bool], quoted: bool
) -> pd.DataFrame | None:
    texts = [k for k, is_numeric in enumerate(numeric) if not is_numeric]
    try:
        with warnings.catch_warnings(action="error"):
            frame = pd.read_csv(
                io.BytesIO(file) if isinstance(file, bytes) else file,  # a path is read in parallel
                sep=separator,
                header=None,
                skiprows=skip,
                dtype=dict.fromkeys(texts, _text_type()),
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=quoted,  # slow, and only needed before a quote
                compression=None,
            )
        return frame.astype(dict.fromkeys(texts, "str"))
    except (ValueError, KeyError, Warning):
        return None


def _text_type() -> Any:
    """Asked for as str, text passes through a Python object for each cell; as Arrow it does not."""
    if find_spec("pyarrow") is None:
        return str
    import pyarrow

    return pd.ArrowDtype(pyarrow.string())


def _has_short_rows(file: Path | bytes, dialect: Dialect, start: int, frame: pd.DataFrame) -> bool:
    """Pandas pads a short row in silence, so count the separators."""
    mark = dialect.separator
    marks, quotes = _count(file, f'{mark}"')
    expected = sum(mark.join(row).count(mark) for row in dialect.top[: start + 1])
    expected += len(frame) * (frame.shape[1] - 1)
    if quotes:
        texts = [frame[k] for k in frame if frame[k].dtype.kind not in "if"]
        expected += sum(int(text.str.count(re.escape(mark)).sum()) for text in texts)
    return bool(marks != expected)
