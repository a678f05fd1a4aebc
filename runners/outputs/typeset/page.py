"""Fitting a sheet to a page of LaTeX's article class, from the widths of Computer Modern.

TeX could measure better, but can neither shrink nor break a tabular without more packages.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, groupby, pairwise
from typing import NamedTuple

from perishopt.runners.outputs.typeset.cells import Math, Number
from perishopt.runners.outputs.typeset.sheet import Column, Sheet

_WIDTH, _HEIGHT = 343.0, 520.0  # in points, on A4 or letter paper, with room for a caption
_RULES = 20.0
# Lengths of text are in widths of a digit.
_WIDEST_TEXT, _NARROWEST_NOTE = 26.0, 40.0
_NARROW = dict.fromkeys(" .,:;!'ijl|[]f", 0.62) | dict.fromkeys("()-trsI", 0.8) | {".": 0.57}
_WIDE = dict.fromkeys("mw%&@<>+=#", 1.67) | dict.fromkeys("MW", 2.06)


class Size(NamedTuple):
    """In points."""

    font: int | None
    """None keeps the document's."""
    row: float
    digit: float
    padding: float


_SIZES = (Size(None, 14.5, 5.3, 5), Size(9, 11, 4.63, 4), Size(8, 9.5, 4.26, 3), Size(7, 7.6, 4, 2))


class Block(NamedTuple):
    """One tabular. Its rows and notes are lists of the lines that they take."""

    columns: list[Column]
    headings: list[list[str]]
    rows: list[list[list[str]]]
    notes: list[str]


def fitted(sheet: Sheet) -> tuple[Size, list[Block]]:
    """The largest type in which one tabular holds it all; else as few tabulars as will do."""
    briefs = [column.brief or Sheet([column], []) for column in sheet.columns]
    short = [column for brief in briefs for column in brief.columns]
    widths = {column: _column_width(column) for column in {*sheet.columns, *short}}

    def fits(columns: list[Column], size: Size) -> bool:
        return _width(columns, widths, size) <= _WIDTH

    choices = ([sheet.columns], [short], *_panels(sheet.columns))
    panels = next((c for c in choices if all(fits(p, _SIZES[-1]) for p in c)), choices[-1])
    notes = [note for brief in briefs for note in brief.notes if panels[0] is short] + sheet.notes
    sizes = [size for size in _SIZES if all(fits(p, size) for p in panels)] or [_SIZES[-1]]
    tried = []
    for size in sizes:
        blocks = [
            block
            for panel in panels
            for block in _blocks(panel, widths, notes if panel is panels[-1] else [], size)
        ]
        if sum(_height(block, size) for block in blocks) <= _HEIGHT:
            return size, blocks
        tried.append((size, blocks))
    return min(tried, key=lambda choice: len(choice[1]))


def _panels(columns: list[Column]) -> Iterator[list[list[Column]]]:
    """Ever more tables, each with the labels and some of the figures, in whole groups at first."""
    labels = [column for column in columns if column.is_label]
    figures = [column for column in columns if not column.is_label]
    groups = [list(members) for _, members in groupby(figures, lambda column: column.group)]
    for count in range(2, len(figures) + 1):
        for parts in (groups, [[column] for column in figures]):
            if count <= len(parts):
                edges = pairwise(len(parts) * number // count for number in range(count + 1))
                yield [[*labels, *chain(*parts[start:end])] for start, end in edges]


def _blocks(
    columns: list[Column], widths: dict[Column, float], notes: list[str], size: Size
) -> list[Block]:
    room = max(min(_width(columns, widths, size), _WIDTH) / size.digit, _NARROWEST_NOTE)
    below = _wrapped(" ".join(notes), room) if notes else []
    blocks = [Block(columns, [_wrapped(c.heading, widths[c]) for c in columns], [], [])]
    free = whole = _HEIGHT - _height(blocks[0], size) - size.row * len(below)
    for cells in zip(*(column.cells for column in columns), strict=True):
        row = [_wrapped(cell, _WIDEST_TEXT) for cell in cells]
        if (height := _row_height(row, size)) > free and blocks[-1].rows:
            blocks.append(blocks[0]._replace(rows=[]))
            free = whole
        blocks[-1].rows.append(row)
        free -= height
    return [*blocks[:-1], blocks[-1]._replace(notes=below)]


def _height(block: Block, size: Size) -> float:
    rows = sum(_row_height(row, size) for row in (block.headings, *block.rows))
    lines = len(block.notes) + 1.5 * any(column.group for column in block.columns)
    return _RULES + rows + size.row * lines


def _row_height(row: list[list[str]], size: Size) -> float:
    has_power = any(isinstance(cell[0], Math) and "^" in cell[0] for cell in row)
    return size.row * (max(map(len, row)) + 0.2 * has_power)


def _width(columns: list[Column], widths: dict[Column, float], size: Size) -> float:
    gap, total = 2 * size.padding, 0.0
    for group, members in groupby(columns, lambda column: column.group):
        spanned = sum(widths[column] * size.digit + gap for column in members)
        total += max(spanned, _length(group) * size.digit + gap)
    return total - gap


def _column_width(column: Column) -> float:
    """A heading is broken between words sooner than widen its column."""
    words = [column.heading] if isinstance(column.heading, Math) else column.heading.split()
    cells: Iterable[str] = (*words, *column.cells)
    return max((_length(line) for c in cells for line in _wrapped(c, _WIDEST_TEXT)), default=0.0)


def _wrapped(cell: str, room: float) -> list[str]:
    if isinstance(cell, Math | Number) or _length(cell) <= room:
        return [cell]
    lines = [""]
    for word in cell.split():
        if _length(joined := f"{lines[-1]} {word}".strip()) <= room:
            lines[-1] = joined
            continue
        lines += [""] * bool(lines[-1])
        for letter in word:
            lines += [""] * (bool(lines[-1]) and _length(lines[-1] + letter) > room)
            lines[-1] += letter
    return lines


def _length(cell: str) -> float:
    if isinstance(cell, Math):
        return sum(
            map(_letter, re.sub(r"\\mathrm|[{}_^]", "", re.sub(r"\\(?!math)\w+", "+", cell)))
        )
    return sum(map(_letter, cell)) + 0.8 * (isinstance(cell, Number) and cell[0] == "-")


@lru_cache(1024)
def _letter(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF":
        return 2.0
    usual = 1.0 if letter in "0123456789aceogz" else 1.56 if letter.isupper() else 1.12
    return _NARROW.get(letter) or _WIDE.get(letter) or (usual if letter.isascii() else 1.3 * usual)
