"""The markup of OpenDocument sheets, which keep each cell's text as it was shown."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from perishopt.runners.inputs.files import size_limits
from perishopt.runners.inputs.files.workbooks.markup import ERROR, UNCALCULATED, Markup, matters

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def ods_markups(source: str, archive: ZipFile) -> dict[str, Markup]:
    """Of every sheet, since calamine unfolds the repeated cells of all when it opens the file."""
    markups: dict[str, Markup] = {}
    markup, row, column = Markup(), 0, 0
    for _, element in iterparse(archive.open("content.xml")):
        kind = element.tag.removeprefix(_TABLE)
        hidden = element.get(f"{_TABLE}visibility", "visible") != "visible"
        if kind == "table-column":
            first, column = column, column + _count(element, "columns-repeated")
            if hidden:
                markup.hidden_columns.update(range(first, min(column, size_limits.COLUMNS)))
        elif kind == "table-row":
            rows = range(row, row := row + _count(element, "rows-repeated"))
            _note_row(source, markup, element, rows)
            markup.hidden_rows |= set(rows if hidden and markup.rows == row else ())
            element.clear()
        elif kind == "table":
            markups[element.get(f"{_TABLE}name", "")] = markup
            markup, row, column = Markup(), 0, 0
    return markups


def _note_row(source: str, markup: Markup, row: Element, rows: range) -> None:
    column = 0
    for cell in row:
        columns = range(column, column := column + _count(cell, "columns-repeated"))
        if not (_VALUE_TYPE in cell.attrib or f"{_TABLE}formula" in cell.attrib or len(cell)):
            continue
        markup.rows, markup.columns = rows.stop, max(markup.columns, column)
        size_limits.check_shape(source, markup.rows, markup.columns)
        if (span := (_count(cell, "rows-spanned"), _count(cell, "columns-spanned"))) != (1, 1):
            corner = rows[0], columns[0]
            markup.merged.append((corner, (corner[0] + span[0] - 1, corner[1] + span[1] - 1)))
        notes, text = markup.formats, _number_format(cell)
        if any(key.endswith("}value-type") and kind == "error" for key, kind in cell.items()):
            notes, text = markup.broken, ERROR
        elif _VALUE_TYPE not in cell.attrib and not len(cell):
            notes, text = markup.broken, UNCALCULATED
        notes |= {(r, c): text for r in rows for c in columns} if text else {}


def _number_format(cell: Element) -> str:
    """An Excel format that shows as much as the cell did."""
    kind = cell.get(_VALUE_TYPE)
    if kind not in ("float", "percentage", "currency"):
        return ""
    shown = "".join(text for line in cell.iterfind("{*}p") for text in line.itertext())
    words = re.sub(r"[-+(]?\d[\d.,'\s]*(?:E[-+]\d+)?\)?", " ", shown).strip()
    if kind == "percentage":
        return f'0%"{words.replace("%", "", 1)}"'
    code = "0" * len(shown) if re.fullmatch(r"0\d+", shown) else f'0"{words}"'
    return code if matters(code) else ""


def _count(element: Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))
