"""Rows as delimited text, several times faster than DataFrame.to_csv.

This module needs no pandas, so worker processes can share the work without loading it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import orjson

from perishopt.formulations.fields.values import Array, Rows

_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?%?")
_NEEDS_QUOTES = re.compile('[",;\t\r\n]')
_STARTS_ODDLY = re.compile(r"\0[-=+@\s]")


class Texts(NamedTuple):
    """A column as its different texts and, for each row, which of them; -1 is an empty cell."""

    codes: Rows
    distinct: list[str]


def format_rows(parts: Sequence[Array | Texts], mark: bytes) -> bytes:
    """Each part is a column of text or a [row, column] block of floats."""
    cells = (_texts(part) if isinstance(part, Texts) else _floats(part, mark) for part in parts)
    return b"\n".join([*map(mark.join, zip(*cells, strict=True)), b""])


def text_cell(text: str) -> bytes:
    if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        text = f"'{text}"  # or a spreadsheet would run it
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")


def _floats(values: Array, mark: bytes) -> list[bytes]:
    """Each row, already joined. JSON's brackets and nulls are dropped."""
    printed = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return printed[2:-2].translate(bytes.maketrans(b",", mark), b"nul[").split(b"]" + mark)


def _texts(column: Texts) -> list[bytes]:
    joined = "\0".join(["", *column.distinct])
    cells = joined.encode(errors="replace").split(b"\0")[1:]
    needs_care = _NEEDS_QUOTES.search(joined) or _STARTS_ODDLY.search(joined)
    if needs_care or len(cells) != len(column.distinct):
        cells = [text_cell(text) for text in column.distinct]
    rows: list[bytes] = np.array([*cells, b""], object)[column.codes].tolist()
    return rows
