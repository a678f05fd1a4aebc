"""A sheet as a Markdown table, in GitHub's dialect."""

from __future__ import annotations

from collections.abc import Iterator

from perishopt.formulations.equations.statement import MARKUP
from perishopt.runners.outputs.typeset.cells import Math, Number
from perishopt.runners.outputs.typeset.sheet import Column, Sheet

_MOST_PADDING = 40


def lines(sheet: Sheet) -> Iterator[str]:
    for row in zip(*map(_padded, sheet.columns), strict=True):
        yield f"| {' | '.join(row)} |"
    if sheet.notes:
        yield from ("", _written(" ".join(sheet.notes)))


def _padded(column: Column) -> list[str]:
    parts = [column.heading, column.group]
    first, second = parts[::-1] if isinstance(column.group, Math) else parts
    heading = f"{_written(first)} {_written(second.lower())}".strip()
    cells = [heading, *map(_written, column.cells)]
    width = min(max(3, *map(len, cells)), _MOST_PADDING)
    cells.insert(1, "-" * (width - 1) + (":" if column.is_numeric else "-"))
    return [cell.rjust(width) if column.is_numeric else cell.ljust(width) for cell in cells]


def _written(cell: str) -> str:
    if isinstance(cell, Math):
        return "$" + cell.replace("<", r"\lt") + "$"
    if isinstance(cell, Number):
        return cell.replace("-", "\N{MINUS SIGN}")
    return MARKUP.sub(r"\\\g<0>", cell)
