"""Public holidays from the `holidays` package, with the day before and the day after."""

from __future__ import annotations

import datetime
import re
from functools import lru_cache
from typing import Any

from perishopt.formulations.errors import InputError
from perishopt.formulations.shop.estimation.special_days import Kind

_EVES = {"Christmas Day": "Christmas Eve", "New Year's Day": "New Year's Eve"}
_OF_ONE_YEAR = re.compile(r" \((estimated|[^)]*\d[^)]*)\)|, estimated")


def checked_code(code: str) -> str:
    """As the package spells it: de_bw is DE-BW."""
    country, _, region = re.sub(r"^(\w+?)[_ /]", r"\1-", str(code).strip()).partition("-")
    try:
        if not re.fullmatch("[A-Z]{2,3}", country := country.upper()):
            raise NotImplementedError
        calendar = _package_calendar(country)
    except NotImplementedError:
        raise InputError(
            f"--holidays {code!r} names no country: give its ISO code and perhaps a region, such"
            " as FR, DE-BW or US-CA"
        ) from None
    known = {name.casefold(): name for name in calendar.subdivisions}
    known |= {name.casefold(): own for name, own in calendar.subdivisions_aliases.items()}
    if region and region.casefold() not in known:
        others = f", or with one of {', '.join(calendar.subdivisions)}" * bool(known)
        raise InputError(f"--holidays {code!r} names no region: give {country} alone{others}")
    return f"{country}-{known[region.casefold()]}" if region else country


@lru_cache(maxsize=256)
def holidays_in(code: str, year: int) -> dict[int, str]:
    """By day number, in English, and under names that are the same every year."""
    country, _, region = code.partition("-")
    calendar = _package_calendar(country, subdiv=region or None, years=year, language="en_US")
    found, last, run = {}, (0, ""), 1
    for date in sorted(calendar):
        # Sweden lists every Sunday.
        if names := [name for name in calendar.get_list(date) if name != "Sunday"]:
            day, name = date.toordinal(), _OF_ONE_YEAR.sub("", names[0])
            run = run + 1 if last == (day - 1, name) else 1
            found[day], last = name + f", day {run}" * (run > 1), (day, name)
    return found


def named_days(code: str, first: int, last: int) -> dict[int, tuple[Kind, str]]:
    """A day between two holidays is the eve of the second."""
    ends = (min(max(day, 1), datetime.date.max.toordinal()) for day in (first - 1, last + 1))
    start, end = (datetime.date.fromordinal(day).year for day in ends)
    holidays = [pair for year in range(start, end + 1) for pair in holidays_in(code, year).items()]
    return (
        {day + 1: (Kind.AFTER, f"Day after {name}") for day, name in holidays}
        | {day - 1: (Kind.EVE, _EVES.get(name, f"Day before {name}")) for day, name in holidays}
        | {day: (Kind.HOLIDAY, name) for day, name in holidays}
    )


def _package_calendar(country: str, **choices: Any) -> Any:
    import holidays  # slow to load, and most runs do without

    return holidays.country_holidays(country, **choices)
