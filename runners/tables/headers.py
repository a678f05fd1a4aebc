"""Which field a header names, and in what unit."""

from __future__ import annotations

import re
import unicodedata
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Any, NamedTuple

from perishopt.formulations.fields.table import Field, Group, Unit
from perishopt.formulations.variants.combination import BUILT_IN, Variants
from perishopt.runners.tables.units import NO_UNIT, WrittenUnit, convert, parse_unit, unit_in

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


class FieldSet(dict[str, Field]):
    """The fields that a run reads, by name, and the headers that name them. Never change one."""

    def __init__(self, variants: Variants) -> None:
        super().__init__(variants.fields)
        self.variants, self._exact = variants, variants.spellings
        # A variant's symbol, such as q, counts only in its own case: Q is something else.
        loose = {
            s: f for s, f in self._exact.items() if s != f.symbol or f.group is not Group.VARIANT
        }
        in_order = sorted(loose.items(), key=lambda pair: pair[1].group is not Group.VARIANT)
        self._squashed = {squash(spelling): field for spelling, field in in_order}
        self._squashed |= {"name": NAME, "itemname": NAME, "productname": NAME}
        self._squashed |= {squash(name): field for name, field in POLICY_FIELDS.items()}
        self.parse = lru_cache(maxsize=4096)(self._parse)

    def __reduce__(self) -> tuple[Any, ...]:
        return fields_with, (self.variants,)

    def field_of(self, text: str) -> Field | None:
        header = self.parse(text)
        return header.field if header else None

    def standing_in(self, text: str, field: Field) -> Header | None:
        """The header as `field`, if it is one of that field's stand-ins."""
        for name in field.stand_ins:
            pattern = name.replace("_", r"[\s_-]*")
            renamed, count = re.subn(pattern, field.name, text, flags=re.IGNORECASE)
            if count and self.field_of(renamed) is field:
                return self.parse(renamed)
        return None

    def lookalike(self, text: str) -> tuple[Field, float, bool]:
        """The field that an unknown header is most like, how like (0 to 1), and if it is a typo."""
        names = [s for s, field in self._squashed.items() if len(s) > 2 and field.name in self]
        best, likeness, is_typo = _most_like(text, names)
        return self._squashed[best], likeness, is_typo

    def _spelt(self, text: str) -> Field | None:
        """Case counts only where it tells two fields apart, as with h and H."""
        bare = _SEPARATORS.sub("", unicodedata.normalize("NFKC", text))
        return self._exact.get(bare) or self._squashed.get(bare.casefold())

    def _parse(self, text: str) -> Header | None:
        """None for a column that is not perishopt's."""
        if len(text) > _LONGEST:
            return None
        text = re.sub(r"_\{(\w)\}", r"\1", text.translate(_AS_MEANT))
        text = re.sub(r"^\s*\$(.+)\$", r"\1", text)  # LaTeX
        remarks = _BRACKETS.findall(text)
        words = re.findall(r"[%/$€£]|[^\s_,:%/$€£-]+", _BRACKETS.sub(" ", text))
        for start in (0, 1):  # the name may follow one word, such as "annual"
            for end in range(len(words), start, -1):
                field = self._spelt("".join(words[start:end]))
                rest = " ".join(words[:start] + words[end:])
                is_symbol = field and field.group is Group.VARIANT and words[start] == field.symbol
                if field and is_symbol:  # "ETA (days)" and "q kg" are more likely something else
                    if len(words) == 1 and not (found := self._with_unit(field, remarks)).fault:
                        return found._replace(by_symbol=True)
                elif field and (
                    not rest or self._spelt(rest) is field or _is_unit(rest, field, words[start])
                ):
                    return self._with_unit(field, [rest, *remarks])
        for remark in remarks:  # "Cost of ordering (K)"
            field = self._exact.get(_SEPARATORS.sub("", remark))  # with its case: (m) is metres
            if field and len(words) > 1 and remark != "h" and field.group is not Group.VARIANT:
                return self._with_unit(field, remarks)._replace(by_symbol=True)
        return None

    def _with_unit(self, field: Field, remarks: list[str]) -> Header:
        if field is NAME:
            return Header(NAME)
        parts = (part for remark in remarks for part in re.split("[,;]", remark))
        try:
            written = parse_unit(" ".join(p for p in parts if self._spelt(p) is not field))
            convert(1.0, written, field.unit, "year")
        except ValueError as error:
            reason = str(error) if str(error).startswith("is ") else f"cannot be read: {error}"
            return Header(field, fault=f"its unit {reason}")
        return Header(field, written)


STANDARD_FIELDS = FieldSet(BUILT_IN)
field_of = STANDARD_FIELDS.field_of


def fields_with(variants: Variants) -> FieldSet:
    return FieldSet(variants) if variants else STANDARD_FIELDS


def _is_unit(rest: str, field: Field, first_word: str) -> bool:
    unit = unit_in(rest)
    if unit is None or field is NAME:
        return False
    # "a unit" is no field with a unit, but "M days" is.
    return bool(unit.time_power or unit.percent or unit.currency or len(first_word) > 1)


def _most_like(text: str, spellings: list[str]) -> tuple[str, float, bool]:
    words = _SEPARATORS.sub(" ", _BRACKETS.sub(" ", text[:_LONGEST])).split()
    # The header may end in a unit, so try it without its last words too.
    ends = [end for end in range(1, len(words) + 1) if unit_in(" ".join(words[end:]))]
    starts, whole = {squash("".join(words[:end])) for end in ends}, squash("".join(words))

    def likeness(spelling: str) -> float:
        ratio = max((SequenceMatcher(None, s, spelling).ratio() for s in starts), default=0.0)
        contained = min(len(whole), len(spelling)) > 4 and (spelling in whole or whole in spelling)
        return max(ratio, 0.75 * contained)

    def is_typo(start: str) -> bool:
        same = sum(block.size for block in SequenceMatcher(None, start, best).get_matching_blocks())
        is_opposite = {start[:3], best[:3]} == {"min", "max"}
        return max(len(start), len(best)) - same <= 1 + (len(best) > 11) and not is_opposite

    best = max(spellings, key=likeness)
    return best, likeness(best), likeness(best) >= 0.8 and any(map(is_typo, starts))
