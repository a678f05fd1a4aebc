"""Fields that take words. A column holds a number for each."""

from __future__ import annotations

import hashlib
import math
import re
import unicodedata
from abc import ABC, abstractmethod
from datetime import date
from typing import Any

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
EVERY_DAY = 0b1111111

_GERMAN = ("montag", "dienstag", "mittwoch", "donnerstag", "freitag", "samstag", "sonntag")
_SPANS = {r"daily|every ?day|all( days)?": "mon-sun", "weekdays": "mon-fri", "weekends?": "sat-sun"}


class Words(ABC):
    allowed: str

    @abstractmethod
    def number(self, text: str) -> float | None:
        """None if the text means nothing."""

    @abstractmethod
    def text(self, number: float) -> str: ...

    def meaning(self, number: float) -> Any:
        """What a formula is given."""
        return self.text(number)


class OneOf(Words):
    """The number is the word's position."""

    def __init__(self, *choices: str) -> None:
        self.choices, self.allowed = choices, " or ".join(choices)

    def number(self, text: str) -> float | None:
        plain = (unicodedata.normalize("NFKC", each) for each in (text, *self.choices))
        word, *words = (re.sub(r"[\W_]", "", each).casefold() for each in plain)
        return float(words.index(word)) if word in words else None

    def text(self, number: float) -> str:
        return self.choices[int(number)]


TEXTS = {0.0: ""}
"""Free text by its number, which is a digest of it, and so the same in every process."""


def numbered(text: str) -> float:
    digest = hashlib.blake2b(text.encode(), digest_size=6).digest()
    TEXTS[number := float(int.from_bytes(digest)) * bool(text)] = text
    return number


class Pairs(Words):
    """Such as 400: 0.72; 800: 0.68. A formula is given the pairs, by their first numbers."""

    def __init__(self, allowed: str) -> None:
        self.allowed = allowed

    def number(self, text: str) -> float | None:
        text = re.sub(r"\[\s*([^][,]+),([^][,]+)\]", r"\1:\2;", text)  # a list of lists
        text = re.sub(r"[][{}\"'$€£]", "", text)
        # A comma parts two pairs, unless something else does, or it lies between digits.
        parts = re.split(
            r"[;|\n],?|,\s+" if re.search(r"[;|\n]|,\s", text) else r",(?=[^,]*:)", text
        )
        try:
            pairs = sorted(_pair(part) for part in parts if part.strip())
        except ValueError:
            return None
        if not pairs or len(dict(pairs)) < len(pairs):
            return None
        return _numbered_pairs(pairs)

    def stretched(self, number: float, factor: float) -> float:
        """With the first number of each pair multiplied."""
        return _numbered_pairs([(key * factor, value) for key, value in self.meaning(number)])

    def text(self, number: float) -> str:
        return TEXTS[number]

    def meaning(self, number: float) -> list[tuple[float, float]]:
        return [_pair(part) for part in TEXTS[number].split(";") if part]


def _numbered_pairs(pairs: list[tuple[float, float]]) -> float:
    return numbered("; ".join(f"{key:.15g}: {value:.15g}" for key, value in pairs))


def _pair(text: str) -> tuple[float, float]:
    if re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)", text):
        raise ValueError("1,000 may be one or a thousand")
    key, value = (float(part.replace(",", ".")) for part in re.split("[:=]", text))
    if not (0 <= key < math.inf and 0 <= value < math.inf):
        raise ValueError("out of range")
    return key, value


class DatedFactors(Words):
    """A formula is given the factors by the ordinal of their date."""

    allowed = "dates with factors, such as 2027-03-26: 0; 2027-03-27: 1.4"

    def number(self, text: str) -> float | None:
        parts = re.split(r"[;|\n]|,\s*(?=\d{4}-)", re.sub(r"[{}\"']", "", text))
        try:
            pairs = sorted(_dated(part) for part in parts if part.strip())
        except ValueError:
            return None
        if not pairs or len(dict(pairs)) < len(pairs):
            return None
        return numbered("; ".join(f"{day}: {factor:.15g}" for day, factor in pairs))

    def text(self, number: float) -> str:
        return TEXTS[number]

    def meaning(self, number: float) -> dict[int, float]:
        pairs = (_dated(part) for part in TEXTS[number].split(";") if part)
        return {day.toordinal(): factor for day, factor in pairs}


def _dated(text: str) -> tuple[date, float]:
    day, factor = (
        part.strip() for part in re.split("[:=]", text.casefold().replace("closed", "0"))
    )
    return date.fromisoformat(day), _pair(f"0: {factor}")[1]


class Weekdays(Words):
    """The number has a bit for each day, Monday's lowest."""

    allowed = "weekdays, such as Mon Wed Fri or Mon-Fri"

    def number(self, text: str) -> float | None:
        text = re.sub(r"\s*(?:[-–—]|\bto\b)\s*", "-", text.casefold().replace(".", " "))
        for pattern, span in _SPANS.items():
            text = re.sub(pattern, span, text)
        days: set[int] = set()
        for part in re.sub(r"[,;/&+|]|\band\b", " ", text).split():
            ends = [day for day in map(_weekday, part.split("-")) if day is not None]
            if len(ends) != part.count("-") + 1:
                return None
            if len(ends) == 2:
                ends = [(ends[0] + k) % 7 for k in range((ends[1] - ends[0]) % 7 + 1)]
            days.update(ends)
        return float(sum(1 << day for day in days)) or None

    def text(self, number: float) -> str:
        return " ".join(name for day, name in enumerate(WEEKDAYS) if int(number) >> day & 1)


def _weekday(word: str) -> int | None:
    for day, (english, german) in enumerate(zip(DAY_NAMES, _GERMAN, strict=True)):
        if len(word) > 1 and (f"{english.lower()}s".startswith(word) or german.startswith(word)):
            return day
    return 2 if word == "weds" else None
