"""The markup of Excel's two binary formats, xls and xlsb."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from zipfile import ZipFile

from perishopt.runners.inputs.files.workbooks.markup import ERROR, PERCENT_FORMATS, Markup, matters
from perishopt.runners.inputs.files.workbooks.xlsx import linked_parts

# Record types, from Microsoft's specification [MS-XLSB].
_ROW, _FORMAT, _STYLE, _COLUMNS, _SHEET, _MERGE, _CELL_STYLES = 0, 44, 47, 60, 156, 176, 617
_VALUES, _ERRORS = range(2, 12), (3, 11)


def is_encrypted(data: bytes) -> bool:
    """An xlsx or xlsb file with a password is wrapped in the container of xls, too."""
    import xlrd

    try:
        xlrd.open_workbook(file_contents=data, on_demand=True, logfile=io.StringIO())
    except Exception as error:  # a damaged file can raise anything
        return "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in data
    return False


def xls_markup(data: bytes, title: str) -> Markup:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    sheet = book.sheet_by_name(title)
    codes = [book.format_map[xf.format_key].format_str or "" for xf in book.xf_list]
    markup = Markup(sheet.nrows, sheet.ncols)
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                markup.broken[row, column] = ERROR
            elif cell.ctype == xlrd.XL_CELL_NUMBER and matters(codes[cell.xf_index]):
                markup.formats[row, column] = codes[cell.xf_index]
    markup.hidden_rows = {row for row, info in sheet.rowinfo_map.items() if info.hidden}
    markup.hidden_columns = {column for column, info in sheet.colinfo_map.items() if info.hidden}
    return markup


def xlsb_markup(archive: ZipFile, title: str) -> Markup:
    """No library tells the formats of an xlsb file, so its records are read here."""
    sheets = (body for kind, body in _records(archive.read("xl/workbook.bin")) if kind == _SHEET)
    link = next(_text(b, 8) for b in sheets if _text(b, 12 + 2 * len(_text(b, 8))) == title)
    markup, codes, row = Markup(), _xlsb_formats(archive), 0
    for kind, body in _records(archive.read(linked_parts(archive, "xl/workbook.bin")[link])):
        if kind == _ROW:
            row = int.from_bytes(body[:4], "little")
            markup.hidden_rows |= {row} if body[11] & 0x10 else set()
        elif kind in _VALUES:
            column, style = (int.from_bytes(part, "little") for part in (body[:4], body[4:7]))
            markup.rows, markup.columns = max(markup.rows, row + 1), max(markup.columns, column + 1)
            if kind in _ERRORS:
                markup.broken[row, column] = ERROR
            elif style in codes:
                markup.formats[row, column] = codes[style]
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            markup.merged.append(((top, left), (bottom, right)))
        elif kind == _COLUMNS and body[16] & 1:
            first, last = struct.unpack_from("<2H", body[:2] + body[4:6])
            markup.hidden_columns |= set(range(first, last + 1))
    return markup


def _xlsb_formats(archive: ZipFile) -> dict[int, str]:
    codes, used = dict(PERCENT_FORMATS), []
    has_styles = "xl/styles.bin" in archive.namelist()
    for kind, body in _records(archive.read("xl/styles.bin") if has_styles else b""):
        if kind == _FORMAT:
            codes[int.from_bytes(body[:2], "little")] = _text(body, 2)
        elif kind == _STYLE:
            used.append(codes.get(int.from_bytes(body[2:4], "little"), ""))
        elif kind == _CELL_STYLES:  # those so far were named styles
            used.clear()
    return {number: code for number, code in enumerate(used) if matters(code)}


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(data)

    def number() -> int:
        byte = stream.read(1)[0]
        return byte if byte < 0x80 else byte - 0x80 + (number() << 7)

    while stream.tell() < len(data):
        yield number(), stream.read(number())


def _text(body: bytes, start: int) -> str:
    length = int.from_bytes(body[start : start + 4], "little")
    return body[start + 4 : start + 4 + 2 * length].decode("utf-16-le")
