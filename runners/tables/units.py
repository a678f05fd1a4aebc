"""Units as people write them: "days", "%/day", "$ per unit per year"."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from perishopt.formulations.fields.table import Unit
from perishopt.formulations.fields.values import Value
from perishopt.runners.choices import DAYS_IN

CURRENCY = (
    r"(?:(?:us|ca|au|nz|hk|[acrs])?\$|[€£¥₹₩₽₺₪₫฿]"
    r"|(?<![a-z])(?:usd|eur|gbp|chf|jpy|cny|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|brl|mxn|zar"
    r"|rmb|元|euros?|dollars?|rs|kr|zł|kč)(?![a-z]))"
)

_PERIODS = {
    word: days
    for words, days in (
        ("y yr yrs year years annum", DAYS_IN["year"]),
        ("quarter quarters", DAYS_IN["year"] / 4),
        ("mo mos mth mths month months", DAYS_IN["month"]),
        ("w wk wks week weeks", DAYS_IN["week"]),
        ("d day days", 1.0),
        ("h hr hrs hour hours", 1 / 24),
    )
    for word in words.split()
}
_ADVERBS = {"annual": "year", "annually": "year", "yearly": "year", "pa": "year"}
_ADVERBS |= {"monthly": "month", "weekly": "week", "daily": "day"}
_PLAIN = {"unit", "item", "piece", "pc", "each", "ea", "order", "delivery", "money", "time"}
_MEASURES = {"kg", "lb", "litre", "liter", "case", "pack", "crate", "m2", "m3", "m²", "m³"}
_TOKEN = re.compile(rf"{CURRENCY}|\w+|\S")


class WrittenUnit(NamedTuple):
    percent: bool = False
    time_power: int = 0
    """1 for a duration and -1 for each "per"."""
    days: float = 1.0
    currency: str = ""
    measure: str = ""

    def within(self, header: WrittenUnit) -> WrittenUnit:
        """A cell's unit, completed by that of its column."""
        timed = self if self.time_power else header
        return WrittenUnit(
            self.percent or header.percent,
            timed.time_power,
            timed.days,
            self.currency or header.currency,
            self.measure or header.measure,
        )


NO_UNIT = WrittenUnit()


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> WrittenUnit:
    """Raises ValueError, with the reason, unless every word is understood."""
    words = re.sub(r"\bp\. ?a\b", "pa", text.casefold())
    words = re.sub(r"(\w+)(?:\^?-1|⁻¹)", r"/\1", words.replace("_", " "))
    words = re.sub(rf"\b({'|'.join(_PERIODS)})(?:\^2|²)", r"\1/\1", words)
    unit, per = NO_UNIT, False
    for word in _TOKEN.findall(re.sub(r"^\s*1\s*/", "/", words)):
        if word in _ADVERBS:
            word, per = _ADVERBS[word], True
        if word in ("/", "per", "a", "an"):
            per = True
        elif word in ("%", "percent", "pct") and not unit.percent:
            unit = unit._replace(percent=True)
        elif word in _PERIODS and not unit.time_power:
            unit = unit._replace(time_power=-1 if per else 1, days=_PERIODS[word])
        elif unit.time_power == -1 and _PERIODS.get(word) == unit.days:
            unit = unit._replace(time_power=-2)
        elif re.fullmatch(CURRENCY, word):
            unit = unit._replace(currency=word.upper())
        elif word.removesuffix("s") in _MEASURES:
            unit = unit._replace(measure=word.removesuffix("s"))
        elif word.removesuffix("s") not in _PLAIN and word not in ("in", ".", ",", "-", "·"):
            raise ValueError(f"{word!r} is not a unit that perishopt knows")
    return unit


def convert(value: Value, written: WrittenUnit, unit: Unit, time_unit: str | None) -> Value:
    """`value` in the run's time unit, if any. Raises ValueError if the unit is wrong for it."""
    if written.percent and unit not in (Unit.RATE, Unit.SHARE):
        raise ValueError(f"is a percentage, but the field is in {unit.value}: give the amount")
    if written.currency and "money" not in unit.value:
        raise ValueError(f"is money, but the field is {_describe(unit)}: check the column")
    if written.time_power not in (0, unit.time_power):
        kind = "a duration" if written.time_power > 0 else "per time"
        raise ValueError(f"is {kind}, but the field is {_describe(unit)}: correct the unit")
    value = value / 100 if written.percent else value
    time_unit = "day" if unit is Unit.DAYS else time_unit
    if not (written.time_power and time_unit) or written.days == DAYS_IN[time_unit]:
        return value
    if written.time_power > 0:
        return value * written.days / DAYS_IN[time_unit]
    return value * DAYS_IN[time_unit] ** -written.time_power / written.days**-written.time_power


def _describe(unit: Unit) -> str:
    return "a rate per time" if unit is Unit.RATE else f"in {unit.value}"


def unit_in(text: str) -> WrittenUnit | None:
    try:
        return parse_unit(text)
    except ValueError:
        return None
