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
_EVERYDAY = {"gb18030": "gb2312", "cp949": "euc_kr"}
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
        encoding, readings = _code_page(data)
        others = "".join(f"; as {page} it is {text!r}" for page, text in readings[1:3])
        notes.append(
            f"{source} is not UTF-8 and was read as {encoding}, which gives {readings[0][1]!r}"
            f"{others}: if that is wrong, give --encoding"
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
        raise InputError(f"{source} is not text: save it as CSV or xlsx")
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


def _code_page(data: bytes) -> tuple[str, list[tuple[str, str]]]:
    """The likeliest code page, and how it and other plausible ones read the first such cell.

    It is Windows Western unless another reads clearly better: short samples fool any detector.
    """
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 100, 0) if first else 0
    cells = [c for c in re.split(rb"[,;\t\r\n]", data[start : start + _SAMPLE]) if not c.isascii()]
    sample = b" ".join(cells[:-1] if len(cells) > 100 else cells)  # the last may be cut in two
    plausible = [page for page in _CODE_PAGES.split() if _reads_as_words(sample, page)]
    if _reads_as_western(sample) and ("cp1252" in plausible or not plausible):
        best = "cp1252"
    else:
        guess = from_bytes(sample, cp_isolation=plausible or _CODE_PAGES.split()).best()
        best = guess.encoding if guess else [*plausible, "cp1252"][0]
    pages: dict[str, str] = {}
    for page in (best, *plausible):
        pages.setdefault([*cells, b""][0].decode(page, "replace")[:40], page)
    return best, [(page, text) for text, page in pages.items()]


def _reads_as_words(sample: bytes, page: str) -> bool:
    """Whether it gives letters of the page's everyday kind, and no capitals or signs amid them."""
    try:
        text = sample.decode(page)
        text.encode(_EVERYDAY.get(page, page))
    except UnicodeError:
        return False
    odd = {"cp949": "[\u4e00-\u9fff]", "cp932": "[\uff61-\uff9f]"}.get(page, "$^")
    words = [word for word in re.findall(r"[^\s!-@\[-`{-~]+", text) if not word.isascii()]
    bare = [word.strip("€£°®™©«»“”„‘’–—…²³½¼×´").replace("’", "") for word in words]
    shaped = all(w.isalpha() and (w[1:] == w[1:].lower() or w.isupper()) for w in bare if w)
    mixed = page in ("cp1251", "cp1253") and any(re.search("[a-z]", word) for word in words)
    return shaped and not mixed and not re.search(odd, text)


def _reads_as_western(sample: bytes) -> bool:
    """Western text has no runs of accents, and no signs or capitals inside its words."""
    try:
        text = sample.decode("cp1252")
    except UnicodeDecodeError:
        return False
    odd = r"[^\x00-\x7f\xa0]{4}|[a-z][À-ÞŽŠŸ‚ƒ„†‡ˆ‰‹¹³¿¾ˇ]+[a-z]|[a-z][‚ƒ†‡ˆ‰Ž]"
    return not re.search(odd, text)
