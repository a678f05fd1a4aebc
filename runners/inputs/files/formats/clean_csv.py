"""The fast way through a large CSV file: pandas splits it, and reads what plain numbers it has."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from perishopt.runners.inputs.files.formats.dialect import HEAD_BYTES, Dialect, check_size, sniff
from perishopt.runners.inputs.files.formats.grid import find_header
from perishopt.runners.tables.numbers import COMMA, POINT, read_number
from perishopt.runners.tables.table import Layout, ReadOptions, Table, rows_by_number

_SAMPLE = 30  # rows in which to look for the decimal mark


def read_clean(
    source: str, file: Path | bytes, layout: Layout, options: ReadOptions
) -> Table | None:
    """None unless the text is UTF-8 and each row is one full line."""
    with _open(file) as stream:
        head = stream.read(HEAD_BYTES + 1)
        if len(head) <= HEAD_BYTES or b"\0" in head:
            return None
        stream.seek(-100, io.SEEK_END)
        tail = stream.read()
    dialect = sniff(head, layout)
    if max(map(layout.score, dialect.top), default=0) < 2:
        return None
    headers, first, notes = find_header(source, list(enumerate(dialect.top, 1)), layout)
    breaks, zeros, quotes = _count(file, '\n\0"')
    rows = breaks + 1 - first - tail[len(tail.rstrip()) :].count(b"\n")
    check_size(source, rows, dialect)
    if zeros or not breaks or not all(headers) or not _is_utf8(head.split(b"\n", first)[:-1]):
        return None

    samples = {
        k: [row[k] for row in dialect.top[first:-1] if k < len(row)]
        for k, header in enumerate(headers)
        if layout.is_numeric(header)
    }
    shown = _marks_shown(samples)
    mark = options.decimal_mark or (min(shown) if len(shown) == 1 else None)
    mark = mark or (POINT if dialect.point_is_default and not shown else None)
    pattern = rf" *[-+]?\d*([{mark}]\d*)?([eE][-+]?\d+)? *" if mark else r"\d*"
    plain = {k for k, cells in samples.items() if all(re.fullmatch(pattern, x) for x in cells)}
    while True:
        texts = [k for k in range(len(headers)) if k not in plain]
        frame = _parse(file, dialect.separator, first, texts, mark, quoted=quotes > 0)
        if frame is None or frame.shape != (rows, len(headers)):
            return None
        odd = {k for k in plain if frame[k].dtype.kind not in ("if" if mark else "i")}
        if not odd:
            break
        plain -= odd  # something further down needs interpreting
    columns = [frame[k] for k in frame]
    if columns[-1].hasnans and (
        frame.isna().all(axis=1).any() or _has_short_rows(file, dialect, first, frame)
    ):
        return None
    place = rows_by_number(range(first + 1, first + 1 + rows), range(len(headers)))
    return Table(
        source, headers, columns, place, dialect.point_is_default, marks=shown, notes=notes
    )


def _marks_shown(samples: dict[int, list[str]]) -> set[str]:
    marks = set()
    for cell in {cell for cells in samples.values() for cell in cells[:_SAMPLE]}:
        with contextlib.suppress(ValueError):
            marks.add(read_number(cell).evidence)
    return {mark for mark in (POINT, COMMA) if mark in marks}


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
    file: Path | bytes, separator: str, skip: int, texts: list[int], mark: str | None, quoted: bool
) -> pd.DataFrame | None:
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(file) if isinstance(file, bytes) else file,  # a path is read in parallel
                sep=separator,
                decimal=mark or POINT,
                header=None,
                skiprows=skip,
                dtype=dict.fromkeys(texts, _text_type()),
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=quoted,  # slow, and only needed before a quote
                compression=None,
            )
        return frame.astype(dict.fromkeys(texts, "str"))
    except (ValueError, KeyError, IndexError, Warning):
        return None


def _text_type() -> Any:
    """Asked for as str, text passes through a Python object for each cell; as Arrow it does not."""
    if find_spec("pyarrow") is None:
        return str
    import pyarrow

    return pd.ArrowDtype(pyarrow.string())


def _has_short_rows(file: Path | bytes, dialect: Dialect, first: int, frame: pd.DataFrame) -> bool:
    """Pandas pads a short row in silence, so count the separators."""
    mark = dialect.separator
    marks, quotes = _count(file, f'{mark}"')
    expected = sum(mark.join(row).count(mark) for row in dialect.top[:first])
    expected += len(frame) * (frame.shape[1] - 1)
    if quotes:
        texts = [frame[k] for k in frame if frame[k].dtype.kind not in "if"]
        expected += sum(int(text.str.count(re.escape(mark)).sum()) for text in texts)
    return bool(marks != expected)
