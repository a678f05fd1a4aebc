"""Dates in the usual spellings. Day and month are never guessed."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.tables.cells import Numbers
from perishopt.runners.tables.numbers import tidy
from perishopt.runners.tables.table import as_text

DATE_ORDERS = ("dmy", "mdy")

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"(?:t|,? )\d\d?:\d\d.*$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\.?")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


def read_dates(column: pd.Series, order: str | None, where: Callable[[int], str]) -> Numbers:
    """Each date as a day number."""
    if order not in (None, *DATE_ORDERS):
        raise InputError(f"the date order is {order!r}: use dmy or mdy")
    codes, cells = pd.factorize(column)
    texts = [_WEEKDAY.sub("", _CLOCK.sub("", tidy(as_text(cell)).lower())) for cell in cells]
    order = order or _order_shown(texts, lambda code: where(int(np.argmax(codes == code))))
    days, unreadable = np.full(len(cells) + 1, np.nan), []
    for code, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        try:
            days[code] = _date(cell, text, order).toordinal() if text else np.nan
        except (ValueError, OverflowError):
            unreadable.append(code)
    return Numbers(
        days[codes],
        np.isin(codes, unreadable),
        lambda row: f"{as_text(cells[codes[row]])[:40]!r} is not a date: write it as 2027-03-31",
    )


def _order_shown(texts: list[str], where: Callable[[int], str]) -> str:
    pairs = {
        code: (int(found[1]), int(found[2]))
        for code, text in enumerate(texts)
        if (found := _DAY_AND_MONTH.fullmatch(text))
    }
    day_first = next((code for code, (a, b) in pairs.items() if a > 12 >= b), None)
    month_first = next((code for code, (a, b) in pairs.items() if b > 12 >= a), None)
    if day_first is not None and month_first is not None:
        raise InputError(
            f"{where(day_first)}: {texts[day_first]} has the day first, but {texts[month_first]}"
            " has the month first: write all dates one way"
        )
    unclear = next((code for code, (a, b) in pairs.items() if a != b), None)
    if day_first is None and month_first is None and unclear is not None:
        raise InputError(
            f"{where(unclear)}: in {texts[unclear]} day and month cannot be told apart: give"
            " --date-order dmy or --date-order mdy"
        )
    return "dmy" if month_first is None else "mdy"


def _date(cell: Any, text: str, order: str) -> datetime.date:
    if isinstance(cell, datetime.date):
        return cell
    if found := _DAY_AND_MONTH.fullmatch(text):
        day, month = (found[1], found[2]) if order == "dmy" else (found[2], found[1])
        return datetime.date(_year(found[3]), int(month), int(day))
    if found := re.fullmatch(r"(\d{4})(?:[-/. ](\d\d?)(?:[-/. ](\d\d?))?|(\d\d)(\d\d))", text):
        return datetime.date(
            int(found[1]), int(found[2] or found[4]), int(found[3] or found[5] or 1)
        )
    if found := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return datetime.date(int(found[2]), int(found[1]), 1)
    if found := re.fullmatch(r"(\d{4})-?w(\d\d?)", text):
        return datetime.date.fromisocalendar(int(found[1]), int(found[2]), 1)
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
        return _SPREADSHEET_EPOCH + datetime.timedelta(float(text))
    return _with_month_name(text)


def _with_month_name(text: str) -> datetime.date:
    (word,) = re.findall(r"[a-z]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    (month,) = [k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(word)]
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return datetime.date(int(numbers[0]), month, 1)
    day, year = sorted(numbers, key=lambda digits: len(digits) == 4)
    return datetime.date(_year(year), month, int(day))


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 70 else 1900)
