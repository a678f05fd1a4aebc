"""From the bytes of a text file to UTF-8."""

from __future__ import annotations

import codecs
import re

from perishopt.formulations.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp932 gb18030 big5 cp949 mac_roman cp850"
_SAMPLE = 100_000


def to_utf8(source: str, data: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text as UTF-8 with no byte-order mark, and a note if its encoding was a guess."""
    notes = []
    encoding = encoding or _marked_encoding(data)
    mended = data if encoding or b"\0" in data else _mended_utf8(data)
    if mended is not None and mended is not data:
        data = mended
        notes.append(f"{source} has a few bytes that are not UTF-8: they were read as \ufffd")
    elif mended is None:
        encoding = _code_page(data)
        notes.append(
            f"{source} is not UTF-8 and was read as {encoding}: if names look wrong, give"
            " --encoding"
        )
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"there is no encoding {encoding!r}: try cp1252 or utf-8") from None
        except UnicodeError:
            raise InputError(
                f"{source} is not valid {encoding}: save it as UTF-8, or give --encoding"
            ) from None
    if b"\0" in data:
        raise InputError(f"{source} is not text: save it as CSV, TSV, xlsx, TOML or JSON")
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None


def _mended_utf8(data: bytes) -> bytes | None:
    """`data` itself if it is UTF-8, a mended copy if it mostly is, else None."""
    if data.isascii():
        return data
    text = data.decode(errors="replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    if not broken:
        return data
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - broken
    return text.encode() if sound > 2 * broken else None


def _code_page(data: bytes) -> str:
    """Windows Western unless another reads clearly better: short samples fool any detector."""
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 100, 0) if first else 0
    cells = re.split(rb"[,;\t\r\n]", data[start : start + _SAMPLE])
    sample = b" ".join(cell for cell in cells if not cell.isascii())
    if _reads_as_western(sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best()
    return best.encoding if best else "cp1252"


def _reads_as_western(sample: bytes) -> bool:
    """Western text has no runs of accents, and no signs or capitals inside its words."""
    try:
        text = sample.decode("cp1252")
    except UnicodeDecodeError:
        return False
    odd = r"[^\x00-\x7f\xa0]{4}|[a-z][À-ÞŽŠŸ‚ƒ„†‡ˆ‰‹¹³¿¾ˇ]+[a-z]|[a-z][‚ƒ†‡ˆ‰Ž]"
    return not re.search(odd, text)
