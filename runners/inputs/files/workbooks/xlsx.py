"""The markup of xlsx sheets, strict or not. Patterns find it far quicker than a parser would."""

from __future__ import annotations

import itertools
import posixpath
import re
from collections.abc import Iterator
from functools import lru_cache
from xml.etree import ElementTree
from zipfile import ZipFile

from perishopt.runners.inputs.files.workbooks.markup import (
    ERROR,
    PERCENT_FORMATS,
    UNCALCULATED,
    Cell,
    Markup,
    matters,
)

_HIDDEN = rb'[^>]*\bhidden="(?:1|true)"'
# A formula that gave "" has no value either, but it is typed as text.
_NEVER_RUN = rb'(?![^>]*\bt="str")[^>]*>\s*<f\b[^>]*?(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v></v>)?\s*</c>'


def xlsx_markup(archive: ZipFile, title: str) -> Markup:
    sheets = ElementTree.fromstring(archive.read(main_part(archive))).iterfind(".//{*}sheet")
    link = next(
        value
        for sheet in sheets
        for key, value in sheet.items()
        if sheet.get("name") == title and key.endswith("}id")
    )
    xml = _plain(archive.read(linked_parts(archive, main_part(archive))[link]))
    markup = Markup()

    def cells(condition: bytes) -> Iterator[tuple[Cell, re.Match[bytes]]]:
        for found in re.finditer(rb'<c (?=[^>]*?\br="([A-Z]+)(\d+)")' + condition, xml):
            yield (int(found[2]) - 1, _column(found[1])), found

    last_value = max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), xml.rfind(b"</f>"), 0)
    last_row = re.compile(rb'r="(\d+)"').search(xml, max(xml.rfind(b"<row", 0, last_value), 0))
    markup.rows = int(last_row[1]) if last_row else 0
    far_right = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    markup.columns = 1 + max(map(_column, far_right), default=25)
    formats = _formats(archive)
    if styles := [style for style in formats if b' s="%s"' % style in xml]:
        styled = cells(rb'[^>]*?\bs="(%s)"' % b"|".join(styles))
        markup.formats = {cell: formats[found[3]] for cell, found in styled}
    for sign, condition, text in (
        (b't="e"', rb'[^>]*\bt="e"', ERROR),
        (b"<f", _NEVER_RUN, UNCALCULATED),
    ):
        markup.broken |= {cell: text for cell, _ in cells(condition)} if sign in xml else {}
    if b'hidden="1"' in xml or b'hidden="true"' in xml:
        rows = re.findall(rb'<row (?=%s)[^>]*?\br="(\d+)"' % _HIDDEN, xml)
        markup.hidden_rows = {int(row) - 1 for row in rows}
        spans = re.findall(rb'<col (?=%s)(?=[^>]*\bmin="(\d+)")[^>]*\bmax="(\d+)"' % _HIDDEN, xml)
        markup.hidden_columns = {
            k for low, high in spans for k in range(int(low) - 1, min(int(high), markup.columns))
        }
    return markup


def main_part(archive: ZipFile) -> str:
    has_links = "_rels/.rels" in archive.namelist()
    usual = next((name for name in archive.namelist() if name.startswith("xl/workbook.")), "")
    return linked_parts(archive, "").get("officeDocument", usual) if has_links else usual


def linked_parts(archive: ZipFile, part: str) -> dict[str, str]:
    """The parts to which one part links, both by the link's id and by its type."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    parts: dict[str, str] = {}
    for link in links:
        target = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))[1:]
        parts |= {link.get(key, "").rpartition("/")[2]: target for key in ("Id", "Type")}
    return parts


def _plain(xml: bytes) -> bytes:
    """With no prefix on its tags and a reference on each row and cell, as Excel writes it."""
    if prefix := re.search(rb"<(\w+:)worksheet\b", xml[:2000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    cells = xml.count(b"<c ") + xml.count(b"<c>")
    if xml.count(b'<c r="') == cells and xml.count(b'<row r="') == xml.count(b"<row"):
        return xml
    from openpyxl.utils import get_column_letter

    row, columns = 0, itertools.count(1)

    def with_reference(tag: re.Match[bytes]) -> bytes:
        nonlocal row, columns
        given = re.search(rb"""\br=["']([A-Z]*)(\d+)["']""", tag[2])
        rest = (tag[2].replace(given[0], b"") if given else tag[2]).replace(b"'", b'"')
        if tag[1] == b"row":
            row, columns = int(given[2]) if given else row + 1, itertools.count(1)
            return b'<row r="%d"%s>' % (row, rest)
        columns = itertools.count(_column(given[1]) + 1) if given else columns
        return b'<c r="%s%d"%s>' % (get_column_letter(next(columns)).encode(), row, rest)

    return re.sub(rb"<(row|c)\b([^>]*)>", with_reference, xml)


def _formats(archive: ZipFile) -> dict[bytes, str]:
    """By the number of each style whose number format matters."""
    part = linked_parts(archive, main_part(archive)).get("styles", "xl/styles.xml")
    if part not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read(part))
    codes = {str(number): code for number, code in PERCENT_FORMATS.items()} | {
        each.get("numFmtId", ""): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (codes.get(xf.get("numFmtId", "0"), "") for xf in styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % number: code for number, code in enumerate(used) if matters(code)}


@lru_cache(maxsize=1024)
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1
