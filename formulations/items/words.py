"""Fields that take words. A column holds a number for each."""

from __future__ import annotations

import re
from typing import Protocol

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
EVERY_DAY = 0b1111111

_GERMAN = ("montag", "dienstag", "mittwoch", "donnerstag", "freitag", "samstag", "sonntag")
_SPANS = {r"daily|every ?day|all( days)?": "mon-sun", "weekdays": "mon-fri", "weekends?": "sat-sun"}


class Words(Protocol):
    allowed: str

    def number(self, text: str) -> float | None:
        """None if the text means nothing."""

    def text(self, number: float) -> str: ...


class OneOf:
    """The number is the word's position."""

    def __init__(self, *choices: str) -> None:
        self.choices, self.allowed = choices, " or ".join(choices)

    def number(self, text: str) -> float | None:
        word = re.sub(r"[\W_]", "", text).casefold()
        return float(self.choices.index(word)) if word in self.choices else None

    def text(self, number: float) -> str:
        return self.choices[int(number)]


class Weekdays:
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
