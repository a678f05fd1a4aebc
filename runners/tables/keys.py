"""Keys: the names and codes by which rows of different files are matched."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

import pandas as pd

from perishopt.runners.tables.headers import squash
from perishopt.runners.tables.numbers import tidy
from perishopt.runners.tables.table import raw_text, text_column

_THINGS = (
    "sku product item article artikel produkt produit producto material ean gtin upc plu barcode"
)
_KEYS = [
    *(thing + end for thing in _THINGS.split() for end in ("", "id", "code", "no", "nr", "number")),
    *("articlename", "skuname", "ean13", "artikelnummer", "stockcode", "code", "id", "description"),
]
_RANKS = {key: rank for rank, key in enumerate(_KEYS)}
_ROUNDED_CODE = r"[0-9](?:[.,][0-9]+)?[eE]\+[12][0-9]"


def key_rank(header: str) -> int | None:
    """How well such a column tells items apart, the least being best. None if it is no key."""
    return _RANKS.get(squash(header).removesuffix("#"))


def is_key(header: str) -> bool:
    return key_rank(header) is not None


def loose_key(name: str) -> str:
    """Without the differences that programs and people introduce: 5001.00 is 5001."""
    printable = re.sub("[\x00-\x08\x0e-\x1f\ufffd]", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"^([0-9]+)[.,]0+$", r"\1", tidy(printable).casefold())


def rounded_codes(column: pd.Series, where: Callable[[int], str]) -> str | None:
    """A message if a spreadsheet has taken long codes for numbers, and cut off their digits."""
    if column.dtype.kind == "f":
        rounded = column >= 1e15  # a spreadsheet keeps 15 digits
    else:
        text = column if isinstance(column.dtype, pd.StringDtype) else text_column(column)
        if b"+" not in raw_text(text):
            return None
        signed = text_column(text[text.str.contains(r"\+", na=False)])
        rounded = signed.str.fullmatch(_ROUNDED_CODE)
    if not rounded.any():
        return None
    row = int(rounded.idxmax())
    return (
        f"{where(row)}: the code {text_column(column)[row]} was rounded by a spreadsheet, so"
        " different items may look alike: export the file again, with that column as text"
    )
