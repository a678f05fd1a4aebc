"""Dates in the usual spellings. Day and month, and week and month, are never guessed in silence."""

from __future__ import annotations

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.runners.tables.cells import Numbers
from perishopt.runners.tables.numbers import tidy
from perishopt.runners.tables.table import as_text

DATE_ORDERS = ("dmy", "mdy", "ymd")

# In English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_CLOCK = re.compile(r"(?:t|,? )\d\d?:\d\d.*$")
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|\w+tag)[.,]* "
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\.?")
_SHORT_DATE = re.compile(r"(?!19|20)(\d\d)(\d\d)(\d\d)|(\d\d)[-/. ]*([a-z]{3,})[-/. ]*(\d\d)")
_END_OF = re.compile(r"^(?:end(?: of)?|ende|fin(?: de)?|fine|eind|fim de|bbe|exp)[.:]? ")
_YEAR_AND_NUMBER = re.compile(
    r"(?P<year>(?:19|20)\d\d)[-/. _]?(?P<n>\d\d?)|(?P<m>\d\d?)[-/.](?P<y>\d{4})"
)
_NAMED_WEEK = re.compile(
    r"(?:(\d{4})[-/ ]?)?(?:w|wk|week|kw|cw)[ .]?(\d\d?)(?:[-/ ,]+(\d{4})|-(\d))?"
)
_MONTH_AND_TWO_DIGITS = re.compile(r"([a-z]+)[-. /']+(\d\d)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


class Hints(NamedTuple):
    """What is known of a column of dates besides its cells."""

    header: str = ""
    order: str | None = None
    period_days: float | None = None


def read_dates(
    column: pd.Series, hints: Hints, where: Callable[[int], str], notes: list[str]
) -> Numbers:
    """Each date as a day number."""
    if hints.order not in (None, *DATE_ORDERS):
        raise InputError(f"the date order is {hints.order!r}: use dmy, mdy or ymd")
    codes, cells = pd.factorize(_without_clock(column))
    texts = [_plain(cell) for cell in cells]

    def place(code: int) -> str:
        return where(int(np.argmax(codes == code)))

    order = hints.order or _order_shown(texts, place)
    full_order = order
    if order == "ymd":  # which cannot be meant for 03/04/2027
        full_order = _order_shown([t if re.search(r"\d{4}", t) else "" for t in texts], place)
    weekly = _are_weeks(texts, hints, place, notes)
    # Jan-25 is a month if the months vary more than the numbers do, and else a day with no year.
    pairs = [found.groups() for found in map(_MONTH_AND_TWO_DIGITS.fullmatch, texts) if found]
    monthly = len({month for month, _ in pairs}) > len({number for _, number in pairs})
    days, unreadable = np.full(len(cells) + 1, np.nan), []
    for code, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        own = full_order if re.search(r"\b\d{4}\b", text) else order
        try:
            days[code] = _date(cell, text, own, weekly, monthly).toordinal() if text else np.nan
        except (ValueError, OverflowError):
            unreadable.append(code)
    return Numbers(
        days[codes],
        np.isin(codes, unreadable),
        lambda row: f"{as_text(cells[codes[row]])[:40]!r} is not a date: write it as 2027-03-31",
    )


def iso(day: float) -> str:
    return datetime.date.fromordinal(int(day)).isoformat()


def readings_of(cell: Any) -> dict[str, int]:
    """The day number of a cell such as 27-03-08 in each order that makes it a date."""
    text, days = _plain(cell), {}
    if _DAY_AND_MONTH.fullmatch(text) or _SHORT_DATE.fullmatch(text):
        for order in DATE_ORDERS:
            with contextlib.suppress(ValueError):
                days[order] = _date(text, text, order, False, False).toordinal()
    return days


def month_of(cell: Any) -> tuple[int, int] | None:
    """The year, with the digits that it was given, and the month of a cell that names no day."""
    text = _END_OF.sub("", _plain(re.sub(r"[年년] ?(\d+) ?[月월]$", r"-\1", as_text(cell))))
    pair = _year_and_number(text)
    if found := re.fullmatch(r"(\d\d?)[-/.](\d\d)", text):
        pair = int(found[2]), int(found[1])
    elif re.fullmatch(r"[a-z]+(?: de)?[-. /',]*(?:\d\d|[12]\d{3})|[12]\d{3}[-. /]*[a-z]+\.?", text):
        with contextlib.suppress(ValueError):
            pair = int(re.sub(r"\D", "", text)), _with_month_name(text, True).month
    return pair if pair and 1 <= pair[1] <= 12 else None


def hours_of(column: pd.Series) -> pd.Series:
    """The time of day of each cell, in hours. NaN where it has none."""
    if column.dtype.kind == "M":
        return (column - column.dt.normalize()) / pd.Timedelta(hours=1)
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).astype(str)
    if not column.str.contains(":", regex=False, na=False).any():
        return pd.Series(np.nan, column.index)
    codes, clocks = pd.factorize(
        column.str.replace(r"^[^:]*?(\d\d?:\d\d)[:.\d]*", r"\1", regex=True)
    )
    parts = pd.Series(clocks).str.extract(r"(?i)^(\d+):(\d+) ?([ap]m)?")
    hours, half = parts[0].astype(float), parts[2].str.lower()
    hours = hours.mask(half.notna(), hours % 12 + 12 * (half == "pm")) + parts[1].astype(float) / 60
    return pd.Series(np.append(hours, np.nan)[codes], column.index)


def _without_clock(column: pd.Series) -> pd.Series:
    """A till log has few dates, but a different time in nearly every cell."""
    if column.dtype.kind == "M":
        return column.dt.normalize()
    if isinstance(column.dtype, pd.StringDtype):
        return column.str.replace(f"(?i){_CLOCK.pattern}", "", regex=True)
    return column


def looks_like_date(text: str) -> bool:
    try:
        return bool(_date(text, _plain(text), "dmy", True, True))
    except (ValueError, OverflowError):
        return bool(_DAY_AND_MONTH.fullmatch(text))


def _plain(cell: Any) -> str:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", tidy(as_text(cell)).lower()))
    text = re.sub(
        r"(\d+) ?[年년] ?(\d+) ?[月월](?: ?(\d+) ?[日일])?",
        lambda m: f"{m[1]}-{m[2]}-{m[3] or 1}",
        unicodedata.normalize("NFC", text),
    )
    return _WEEKDAY.sub("", _CLOCK.sub("", text))


def _order_shown(texts: list[str], where: Callable[[int], str]) -> str:
    pairs = {
        code: (int(found[1]), int(found[2]))
        for code, text in enumerate(texts)
        if (found := _DAY_AND_MONTH.fullmatch(text))
    }
    short = {
        texts[code]: a for code, (a, _) in pairs.items() if not re.search(r"\d{4}", texts[code])
    }
    firsts, lasts = set(short.values()), {text.rstrip(".")[-2:] for text in short}
    if len(lasts) > max(6, 2 * len(firsts)) and min(firsts) > 12:  # many years, and hardly any days
        text = next(iter(short))
        raise InputError(
            f"{where(texts.index(text))}: {text} seems to have the year first: give --date-order"
            " ymd, or --date-order dmy if it has not"
        )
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


def _are_weeks(
    texts: list[str], hints: Hints, where: Callable[[int], str], notes: list[str]
) -> bool:
    """Whether 2027-03 and 202703 are the third week of the year, and not its third month."""
    found = {code: pair for code, text in enumerate(texts) if (pair := _year_and_number(text))}
    if not found:
        return False
    numbers = [number for _, number in found.values()]
    if sum(number > 12 for number in numbers) > 1 or max(numbers) == 13 < len(numbers) + 1:
        return True
    if hints.period_days:
        return hints.period_days < 28
    if re.search(r"week|\bwk|\bkw\b|woche|semaine|semana|settimana|周|週", hints.header.lower()):
        return True
    crosses_a_year = any((year + 1, 1) in found.values() for year, n in found.values() if n == 12)
    if crosses_a_year or re.search(r"month|monat|mois|\bmes|maand|月|yyyymm", hints.header.lower()):
        return False
    first = min(found)
    question = f"{where(first)}: {texts[first]} may be a week or a month"
    if texts[first].isdigit():
        raise InputError(f"{question}: give --period 7days or --period 1month")
    notes.append(f"{question}, and is read as a month: if it is a week, give --period 7days")
    return False


def _year_and_number(text: str) -> tuple[int, int] | None:
    found = None if re.fullmatch(r"\d{5}", text) else _YEAR_AND_NUMBER.fullmatch(text)
    return (int(found["year"] or found["y"]), int(found["n"] or found["m"])) if found else None


def _date(cell: Any, text: str, order: str, weekly: bool, monthly: bool) -> datetime.date:
    if isinstance(cell, datetime.date):
        return cell
    if order == "ymd" and (found := _SHORT_DATE.fullmatch(text)):
        first, middle, last = filter(None, found.groups())
        text = f"{first}-{middle}-{last}" if middle.isdigit() else f"{last} {middle} {first}"
    if found := _DAY_AND_MONTH.fullmatch(text):
        if order == "ymd":
            return datetime.date(_year(found[1]), int(found[2]), int(found[3]))
        day, month = (found[1], found[2]) if order == "dmy" else (found[2], found[1])
        return datetime.date(_year(found[3]), int(month), int(day))
    if pair := _year_and_number(text):
        return _week(*pair) if weekly else datetime.date(*pair, 1)
    if found := re.fullmatch(r"(\d{4})(?:[-/. ](\d\d?)[-/. ]+(\d\d?)\.?|(\d\d)(\d\d))", text):
        return datetime.date(int(found[1]), int(found[2] or found[4]), int(found[3] or found[5]))
    if (found := _NAMED_WEEK.fullmatch(text)) and (found[1] or found[3]):
        return _week(int(found[1] or found[3]), int(found[2]), int(found[4] or 1))
    if found := re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[-/ ](\d{4})", text):
        return datetime.date(int(found[1] or found[4]), 3 * int(found[2] or found[3]) - 2, 1)
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
        return _SPREADSHEET_EPOCH + datetime.timedelta(float(text))
    if re.fullmatch(r"1\d{9}(\d{3})?", text):  # seconds since 1970, or pandas' milliseconds
        return datetime.datetime.fromtimestamp(int(text[:10]), datetime.UTC)
    return _with_month_name(text, monthly)


def _week(year: int, week: int, day: int = 1) -> datetime.date:
    """Shops that count from 1 January have a week 0 or 53 where ISO has none."""
    if not 0 <= week <= 53:
        raise ValueError
    return datetime.date.fromisocalendar(year, 1, day) + datetime.timedelta(weeks=week - 1)


def _with_month_name(text: str, monthly: bool) -> datetime.date:
    (word,) = re.findall(r"[a-z]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", text))
    (month,) = {k for k, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"}
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and (len(numbers[0]) == 4 or monthly):
        return datetime.date(_year(numbers[0]), month, 1)
    day, year = sorted(numbers, key=lambda digits: len(digits) == 4)
    return datetime.date(_year(year), month, int(day))


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 70 else 1900)
