"""Which field a header names, and in what unit."""

from __future__ import annotations

import re
import unicodedata
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple

from perishopt.formulations.items.fields import FIELDS, SPELLINGS, Field, Unit
from perishopt.runners.tables.units import NO_UNIT, WrittenUnit, convert, parse_unit

NAME = Field(None, Unit.NUMBER, "What the item is called", name="name")
POLICY_FIELDS = {
    "price": Field("s", Unit.MONEY_PER_UNIT, "Selling price", name="price"),
    "cycles": Field("N", Unit.NUMBER, "Number of orders", name="cycles"),
    "stockout_time": Field("t1", Unit.TIME, "When stock runs out", name="stockout_time"),
    "cycle_length": Field("T", Unit.TIME, "Time between deliveries", name="cycle_length"),
}
CASE_HINT = "h is holding_cost and H is horizon; r is discount_rate and R is net_discount_rate"

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SEPARATORS = re.compile(r"[\s_.,:*'\"\\\-‐-―]+")
_LONGEST = 200
_AS_MEANT = str.maketrans("（）［］【】％／：", "()[][]%/:", "\ufeff\u200b")


class Header(NamedTuple):
    field: Field
    written: WrittenUnit = NO_UNIT
    fault: str = ""
    by_symbol: bool = False
    """Whether only a symbol in brackets shows the field, which could be chance."""


def squash(text: str) -> str:
    """Without the differences of case, spacing and script that people do not mean."""
    return _SEPARATORS.sub("", unicodedata.normalize("NFKC", text)).casefold()


def bare_header(text: str) -> str:
    """Without its case, spacing, or a unit in brackets."""
    return squash(_BRACKETS.sub("", text.translate(_AS_MEANT)))


_CASED = {symbol: SPELLINGS[symbol] for symbol in "hHrR"}
_SQUASHED = {squash(spelling): field for spelling, field in SPELLINGS.items()}
_SQUASHED |= {"name": NAME, "itemname": NAME, "productname": NAME}
_SQUASHED |= {squash(name): field for name, field in POLICY_FIELDS.items()}


def _field_for(text: str) -> Field | None:
    bare = _SEPARATORS.sub("", unicodedata.normalize("NFKC", text))
    return _CASED.get(bare) or _SQUASHED.get(bare.casefold())


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header | None:
    """None for a column that is not perishopt's."""
    if len(text) > _LONGEST:
        return None
    text = re.sub(r"_\{(\w)\}", r"\1", text.translate(_AS_MEANT))
    text = re.sub(r"^\s*\$(.+)\$", r"\1", text)  # LaTeX
    remarks = _BRACKETS.findall(text)
    words = re.findall(r"[%/$€£]|[^\s_,:%/$€£-]+", _BRACKETS.sub(" ", text))
    for start, end in _spans(len(words)):
        field, rest = _field_for("".join(words[start:end])), " ".join(words[:start] + words[end:])
        if field and _is_unit_or_symbol(rest, field, lone_letter=len(words[start]) == 1):
            return _with_unit(field, [rest, *remarks])
    for remark in remarks:  # "Cost of ordering (K)"
        field = SPELLINGS.get(_SEPARATORS.sub("", remark))  # with its case: (m) is metres
        if field and len(words) > 1 and remark != "h" and (header := _with_unit(field, remarks)):
            return header._replace(by_symbol=True)
    return None


def field_of(text: str) -> Field | None:
    header = parse_header(text)
    return header.field if header else None


def _spans(count: int) -> list[tuple[int, int]]:
    """Where the name may stand: longest first, perhaps after one word such as "annual"."""
    return [(start, end) for start in (0, 1) for end in range(count, start, -1)]


def _is_unit_or_symbol(rest: str, field: Field, lone_letter: bool) -> bool:
    if not rest or _field_for(rest) is field:
        return True
    try:
        unit = parse_unit(rest)
    except ValueError:
        return False
    # "a unit" is no field with a unit, but "M days" is.
    says_something = unit.time_power or unit.percent or unit.currency
    return field is not NAME and bool(says_something or not lone_letter)


def _with_unit(field: Field, remarks: list[str]) -> Header | None:
    if field is NAME:
        return Header(NAME)
    parts = (part for remark in remarks for part in re.split("[,;]", remark))
    text = " ".join(part for part in parts if _field_for(part) is not field)
    try:
        written = parse_unit(text)
        convert(1.0, written, field.unit, "year")
    except ValueError as error:
        reason = str(error) if str(error).startswith("is ") else f"cannot be read: {error}"
        return Header(field, fault=f"its unit {reason}")
    return Header(field, written)


def lookalike(text: str) -> tuple[Field, float, bool]:
    """The field that an unknown header is most like, how like from 0 to 1, and if it is a typo."""
    words = _SEPARATORS.sub(" ", _BRACKETS.sub(" ", text[:_LONGEST])).split()
    # The header may end in a unit, so try it without its last words too.
    starts = {squash("".join(words[:end])) for end in range(1, len(words) + 1) if _ends(words, end)}
    whole = squash("".join(words))

    def likeness(spelling: str) -> float:
        ratio = max((SequenceMatcher(None, s, spelling).ratio() for s in starts), default=0.0)
        contained = min(len(whole), len(spelling)) > 4 and (spelling in whole or whole in spelling)
        return max(ratio, 0.75 * contained)

    def is_typo(start: str) -> bool:
        same = sum(block.size for block in SequenceMatcher(None, start, best).get_matching_blocks())
        is_opposite = {start[:3], best[:3]} == {"min", "max"}
        return max(len(start), len(best)) - same <= 1 + (len(best) > 11) and not is_opposite

    spellings = [s for s, field in _SQUASHED.items() if len(s) > 2 and field.name in FIELDS]
    best = max(spellings, key=likeness)
    return _SQUASHED[best], likeness(best), likeness(best) >= 0.8 and any(map(is_typo, starts))


def standing_in(text: str, field: Field) -> Header | None:
    """The header as `field`, if it is one of that field's stand-ins."""
    for name in field.stand_ins:
        renamed, count = re.subn(
            name.replace("_", r"[\s_-]*"), field.name, text, flags=re.IGNORECASE
        )
        if count and (header := parse_header(renamed)) and header.field is field:
            return header
    return None


def _ends(words: list[str], end: int) -> bool:
    try:
        parse_unit(" ".join(words[end:]))
    except ValueError:
        return False
    return True
