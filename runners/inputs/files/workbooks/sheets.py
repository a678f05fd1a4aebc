"""From a workbook in any of its formats to the table on one of its sheets."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable
from functools import partial
from typing import Any
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from perishopt.formulations.errors import InputError
from perishopt.runners.inputs.files import size_limits
from perishopt.runners.inputs.files.formats.grid import from_grid, is_number, is_unit
from perishopt.runners.inputs.files.workbooks.binary import is_encrypted, xls_markup, xlsb_markup
from perishopt.runners.inputs.files.workbooks.markup import ERROR, UNCALCULATED, Markup, as_shown
from perishopt.runners.inputs.files.workbooks.ods import ods_markups
from perishopt.runners.inputs.files.workbooks.xlsx import xlsx_markup
from perishopt.runners.tables.keys import is_key
from perishopt.runners.tables.table import HEADER_SEARCH_ROWS, Layout, Table, column_letter


def read_workbook(source: str, data: bytes, kind: str, layout: Layout, wanted: str | None) -> Table:
    """`kind` is xlsx, xlsb, xls or ods."""
    try:
        markup_of = _markups(source, data, kind)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))

        def read_sheet(title: str, rows: int | None = None) -> tuple[list[list[Any]], Markup]:
            markup = markup_of(title)
            size_limits.check_shape(f"{source}, sheet {title}", markup.rows, markup.columns)
            sheet = book.get_sheet_by_name(title)
            markup.merged += sheet.merged_cell_ranges or []
            return sheet.to_python(skip_empty_area=False, nrows=rows), markup

        title = _choose_sheet(source, book, layout, wanted, read_sheet)
        rows, markup = read_sheet(title)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # a damaged file can raise anything, a Rust panic included
        if _has_password(data, kind):
            raise InputError(
                f"{source} has a password: open it, and save a copy with none, as xlsx or CSV"
            ) from None
        raise InputError(
            f"{source} cannot be read as {kind}: it is damaged, or no workbook: open it, and save"
            " it as xlsx or CSV"
        ) from None
    _apply(markup, rows)
    table = from_grid(f"{source}, sheet {title}", list(enumerate(rows, 1)), layout)
    _report(markup, rows, table, layout)
    return table


def _has_password(data: bytes, kind: str) -> bool:
    if kind == "xls":
        return is_encrypted(data)
    with contextlib.suppress(Exception):
        return b"encryption-data" in ZipFile(io.BytesIO(data)).read("META-INF/manifest.xml")
    return False


def _markups(source: str, data: bytes, kind: str) -> Callable[[str], Markup]:
    if kind == "xls":
        return partial(xls_markup, data)
    archive = ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist())
    limit = size_limits.UNPACKED_WORKBOOK_BYTES
    size_limits.check(source, unpacked, limit, "bytes when unpacked", "save it as CSV")
    if kind == "ods":
        return ods_markups(source, archive).__getitem__
    return partial(xlsx_markup if kind == "xlsx" else xlsb_markup, archive)


def _choose_sheet(
    source: str, book: Any, layout: Layout, wanted: str | None, read: Callable[[str, int], Any]
) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [str(sheet.name) for sheet in sheets]
    if wanted is not None:
        numbered = {str(number): title for number, title in enumerate(titles, 1)}
        choices = numbered | {t.casefold(): t for t in titles} | {t: t for t in titles}
        if title := choices.get(wanted) or choices.get(wanted.casefold()):
            return title
        raise InputError(f"{source} has no sheet {wanted!r}: its sheets are {', '.join(titles)}")

    def holds_table(title: str) -> bool:
        with contextlib.suppress(InputError):  # one that is too large can still be asked for
            return sum(map(layout.score, read(title, HEADER_SEARCH_ROWS)[0])) >= 2
        return False

    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    likely = list(filter(holds_table, visible)) if len(titles) > 1 else []
    if len(likely) > 1:
        raise InputError(
            f"{source} has data on the sheets {', '.join(likely)}: choose with --sheet"
        )
    return str((likely or visible or titles)[0])


def _apply(markup: Markup, rows: list[list[Any]]) -> None:
    """Give each cell what a person sees in it."""
    height = max([len(rows), *(row + 1 for row, _ in markup.broken)])
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in markup.broken)])
    rows += [[] for _ in range(height - len(rows))]
    for cells in rows if markup.broken else ():
        cells += [""] * (width - len(cells))
    for (row, column), code in markup.formats.items():
        if row < height and column < width:
            rows[row][column] = as_shown(rows[row][column], code)
    for (row, column), text in markup.broken.items():
        rows[row][column] = text
    for (top, left), (bottom, right) in markup.merged:
        if top < height and left < width:
            # Text across columns is one heading or name, but a number or a unit is that of each.
            value = rows[top][left]
            right = min(right, width - 1) if is_number(value) or is_unit(value) else left
            for cells in rows[top : bottom + 1]:
                cells[left : right + 1] = [value] * (right + 1 - left)


def _report(markup: Markup, rows: list[list[Any]], table: Table, layout: Layout) -> None:
    # In a column of numbers, such a cell becomes a fault of its row like any other text.
    for k, header in enumerate(table.headers if markup.broken else ()):
        if (layout.is_known(header) or is_key(header)) and not layout.is_numeric(header):
            for row in table.columns[k].index[table.columns[k].isin([ERROR, UNCALCULATED])][:1]:
                raise InputError(
                    f"{table.source}, {table.place(row, k)}: {header} is {table.columns[k][row]}:"
                    " correct it"
                )
    hidden_rows = [str(k + 1) for k in sorted(markup.hidden_rows) if k < len(rows) and any(rows[k])]
    hidden_columns = [
        column_letter(k)
        for k in sorted(markup.hidden_columns)
        if layout.score([cell for row in rows[:HEADER_SEARCH_ROWS] for cell in row[k : k + 1]])
    ]
    for what, hidden in (("row", hidden_rows), ("column", hidden_columns)):
        if hidden:
            table.notes.append(
                f"{table.source}: {len(hidden):,} hidden {what}(s) are read like the others, first"
                f" {what} {hidden[0]}: delete any that should not count"
            )
