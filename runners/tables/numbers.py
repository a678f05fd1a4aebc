"""Numbers as people write them. Nothing is evaluated: a cell matches a pattern or is refused."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from perishopt.runners.tables.units import CURRENCY, NO_UNIT, WrittenUnit, parse_unit

POINT, COMMA = ".", ","
DECIMAL_MARKS = {"point": POINT, "dot": POINT, ".": POINT, "comma": COMMA, ",": COMMA}

_LOOKALIKES = str.maketrans(
    "−–‑－’％⁄．，０１２３４５６７８９", "----'%/.,0123456789", "\u200b\u200e\u200f\ufeff"
)
_DIGITS = r"(?:[0-9]+(?:[.,' ][0-9]+)*[.,]?|[.,][0-9]+)(?:e[-+]?[0-9]+)?"
_CELL = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<currency>{CURRENCY}\.?)? ?(?P<late_sign>[-+]?) ?"
    rf"(?P<top>{_DIGITS})(?: ?/ ?(?P<bottom>{_DIGITS}))?(?P<unit>(?![0-9-]).*)"
)
_LONGEST = 200
_INFINITY = ("inf", "infinity", "infinite", "∞")


def _grouped(mark: str) -> re.Pattern[str]:
    """Plain digits, groups of three, or Indian groups of two and a last one of three."""
    other = COMMA if mark == POINT else POINT
    groups = rf"[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == POINT else ""
    return re.compile(rf"(?:[0-9]*|{groups}{indian})(?:[{mark}][0-9]*)?")


_FORMS = {mark: _grouped(mark) for mark in (POINT, COMMA)}


class Reading(NamedTuple):
    """What a cell can mean, for each decimal mark under which it is a number at all."""

    values: dict[str, float]
    unit: WrittenUnit

    @property
    def ambiguous(self) -> bool:
        return len(set(self.values.values())) > 1

    @property
    def evidence(self) -> str | None:
        """The decimal mark that this cell proves."""
        return next(iter(self.values)) if len(self.values) == 1 else None


def tidy(text: str) -> str:
    """Without padding, and with every kind of space as one plain space."""
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split())


def read_number(text: str) -> Reading:
    """Raises ValueError, with the reason and a remedy, if the text is no number."""
    cell = tidy(text.translate(_LOOKALIKES)).casefold().removeprefix("'")
    if cell.startswith("(") and cell.endswith(")"):  # a negative amount, in accounts
        cell = f"-{cell[1:-1].strip()}"
    if cell.removeprefix("+") in _INFINITY:
        return Reading(dict.fromkeys((POINT, COMMA), math.inf), NO_UNIT)
    found = _CELL.fullmatch(cell) if len(cell) <= _LONGEST else None
    if not found or (found["sign"] and found["late_sign"]):
        raise ValueError("is not a number: type one, such as 0.25, 18% or 30/360")
    try:
        unit = parse_unit(f"{found['currency'] or ''} {re.sub(r'[()]', ' ', found['unit'])}")
    except ValueError as error:
        raise ValueError(f"is not a number with a known unit: {error}") from None
    sign = -1 if "-" in (found["sign"], found["late_sign"]) else 1
    values = {}
    for mark in (POINT, COMMA):
        top, bottom = _value(found["top"], mark), _value(found["bottom"] or "1", mark)
        if top is not None and bottom is not None:
            if bottom == 0 or not math.isfinite(top / bottom):
                raise ValueError("is not a finite number: correct it")
            values[mark] = sign * top / bottom
    if not values:
        raise ValueError("is not a number: check its decimal mark and thousands separators")
    return Reading(values, unit)


def _value(digits: str, mark: str) -> float | None:
    mantissa, _, exponent = digits.partition("e")
    if not _FORMS[mark].fullmatch(mantissa):
        return None
    plain = re.sub(rf"[^0-9{mark}]", "", mantissa)
    if exponent and plain != mantissa:
        return None
    return float(f"{plain.replace(mark, '.')}e{exponent or 0}")
