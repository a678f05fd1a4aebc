"""Suggests --holidays where the odd days of a history fall on a country's holidays."""

from __future__ import annotations

import datetime

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import bdtrc

from perishopt.formulations.fields.values import Rows
from perishopt.runners.shop.history.calendar.days import Calendar
from perishopt.runners.shop.history.calendar.public import holidays_in
from perishopt.runners.shop.history.panel.grid import Panel
from perishopt.runners.tables.notes import log

_COUNTRIES = "US GB DE FR ES IT NL BE AT CH PT PL SE DK NO IE CA AU NZ BR MX CN JP"
_FEWEST_DAYS, _FEWEST_HITS, _LARGEST_ITEMS = 90, 4, 50
_CHANCE = 1e-5  # small, since many calendars are tried


def suggest_holidays(panel: Panel, calendar: Calendar | None) -> None:
    if (calendar and calendar.holidays) or panel.period != 1 or len(panel.dates) < _FEWEST_DAYS:
        return
    odd = set(_odd_days(panel).tolist())
    if sum(day - 1 not in odd for day in odd) < _FEWEST_HITS - 1:
        return
    first, last = (int(day) for day in panel.dates[[0, -1]])
    years = range(datetime.date.fromordinal(first).year, datetime.date.fromordinal(last).year + 1)

    def holidays(code: str) -> set[int]:
        return {day for year in years for day in holidays_in(code, year) if first <= day <= last}

    def chance(code: str) -> float:
        days = holidays(code)
        return float(bdtrc(len(days & odd) - 1, len(days), len(odd) / len(panel.dates)))

    country = min(_COUNTRIES.split(), key=chance)
    if chance(country) > _CHANCE or len(holidays(country) & odd) < _FEWEST_HITS:
        return
    log.warning(
        "%d of the %d days with very unusual sales are public holidays in %s. To plan for the"
        " coming ones, give --holidays %s, or better the code of your region, as in DE-BW or US-CA",
        *(len(holidays(country) & odd), len(odd), country, country),
    )


def _odd_days(panel: Panel) -> Rows:
    """Those on which the largest items are far from the same weekday of the weeks around."""
    sold = panel.sold[:, np.argsort(-panel.sold.sum(axis=0))[:_LARGEST_ITEMS]]
    usual = np.empty(sold.shape)
    for weekday in range(7):
        usual[weekday::7] = median_filter(sold[weekday::7], (7, 1), mode="mirror")
    if not (trades := usual.sum(axis=1) > 0).any():
        return np.zeros(0, np.intp)
    gaps = np.abs(sold - usual).sum(axis=1)[trades] / usual.sum(axis=1)[trades]
    limit = max(0.5, 3 * float(np.median(gaps)))
    is_shut = ~panel.trading[trades].any(axis=1)
    return np.asarray(panel.dates[trades][(gaps > limit) | is_shut], np.intp)
