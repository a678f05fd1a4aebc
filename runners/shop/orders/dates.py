"""Each item's special days and outside forecast, and what the order list says of them."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from perishopt.formulations.fields.table import WEEKDAY_FIELDS
from perishopt.formulations.fields.words import WEEKDAYS
from perishopt.formulations.shop.daily import special_days
from perishopt.formulations.shop.daily.calendar import Calendar
from perishopt.formulations.shop.daily.morning import Morning
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.inputs.faults import and_more, some_of
from perishopt.runners.outputs import numerals
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.table import text_column

Forecasts = Mapping[int, Mapping[int, float]]
"""The expected demand, by the item's row and the day number."""

_ODD_FACTOR = 10.0
_LARGEST_FACTOR = 1e4
_NAMED = 4


def check_factors(catalogue: Catalogue, today: int) -> None:
    items = catalogue.items
    if "demand_on" not in items.given:
        return
    factors = [Calendar.of(items, row).factors for row in range(len(items))]
    coming = [{day: x for day, x in each.items() if day >= today} for each in factors]
    largest = np.array([max(each.values(), default=0.0) for each in coming])
    meaning = "1.4 means 40% more than usual"
    catalogue.reject(
        "demand_on", largest > _LARGEST_FACTOR, f"has a factor above {_LARGEST_FACTOR:g}: {meaning}"
    )
    if "demand_on" not in catalogue.chosen_fields:
        return
    week = np.array([getattr(items, name) for name in WEEKDAY_FIELDS])
    doubts = {
        f"has only dates before {iso(today)}, so it changes nothing: check the year": [
            bool(each and not later) for each, later in zip(factors, coming, strict=True)
        ],
        f"has a factor above {_ODD_FACTOR:g}: it is no amount or percentage, and {meaning}": (
            (largest > _ODD_FACTOR) & (largest <= _LARGEST_FACTOR)
        ),
        "has a factor for a weekday with no demand, which stays closed: --forecast can open it": [
            any(x and not week[(day - 1) % 7, row] for day, x in each.items())
            for row, each in enumerate(coming)
        ],
    }
    for doubt, found in doubts.items():
        if (rows := np.array(found)).any():
            place = catalogue.where(int(rows.argmax()), "demand_on")
            log.warning("%s %s%s", place, doubt, and_more(rows))


def take_usual_demand(catalogue: Catalogue, forecasts: Forecasts) -> None:
    """Items with no demand of their own get the forecast's mean for each weekday."""
    items, lacking = catalogue.items, catalogue.lacks_demand
    covered = np.isin(np.arange(len(items)), list(forecasts))
    lacking = np.zeros(len(items), bool) if lacking is None else lacking
    unfaulted = ~catalogue.faults.rows
    catalogue.reject(
        "current_demand",
        lacking & ~covered & unfaulted,
        "is missing, and the forecast has no coming date for this item: give one of them",
    )
    catalogue.reject(
        "current_price",
        covered & ~items.has("current_price") & unfaulted,
        "is missing: give the price at which the forecast holds",
    )
    if others := catalogue.names[~covered & ~catalogue.faults.rows].tolist():
        log.warning(
            "%d item(s) are not in the forecast, and keep their own demand: %s",
            *(len(others), some_of(others)),
        )
    week, level = np.array([getattr(items, n) for n in WEEKDAY_FIELDS]), items.current_demand.copy()
    lacking = (lacking | (level == 0)) & covered & ~catalogue.faults.rows
    for row in np.flatnonzero(lacking).tolist():
        weekdays, demand = (np.array(list(forecasts[row])) - 1) % 7, list(forecasts[row].values())
        counts, shape = np.bincount(weekdays, minlength=7), week[:, row]
        means = shape * sum(demand) / (shape[weekdays].sum() or np.inf)
        np.divide(np.bincount(weekdays, demand, 7), counts, out=means, where=counts > 0)
        week[:, row] = means if means.any() else shape
        level[row] = means.mean() * DAYS_IN[catalogue.options.unit]
    if lacking.any():
        catalogue.items = items.replace(
            current_demand=level,
            elasticity=np.where(lacking, 0.0, items.elasticity),
            **dict(zip(WEEKDAY_FIELDS, week, strict=True)),
        )


def event_texts(catalogue: Catalogue) -> list[str]:
    if "events_on" not in catalogue.extras:
        return [""] * len(catalogue)
    return list(text_column(catalogue.extras["events_on"]))


def remarks_on(
    shop: Shop, morning: Morning, events: str, amount: float, ordinary: float | None
) -> list[str]:
    """`ordinary` is the order if all days were ordinary."""
    calendar, arrival, remarks = morning.calendar, morning.day + 1 + shop.lead, []
    parts = re.split(r"(?:^|;)\s*(\d{4}-\d\d-\d\d)\s*:", events)
    names = dict(zip(parts[1::2], map(str.strip, parts[2::2]), strict=True))

    def described(day: int) -> str:
        factor = calendar.factors[day]
        effect = f"{factor:.3g} times the usual demand" if factor else "closed"
        name = names.get(iso(day))
        return f"{name} ({_dated(day)}, {effect})" if name else f"{_dated(day)} ({effect})"

    for day in range(morning.day + 2, arrival + 1):
        if calendar.is_closed(day) and (due := morning.stock[day - arrival - 1]):
            remarks.append(f"{numerals.units(due)} on order for {described(day)}")
    if calendar.is_closed(arrival):
        return [*remarks, f"no delivery on {described(arrival)}"]
    days = [
        day
        for day in special_days.that_matter(shop, morning)
        if calendar.is_closed(day) or day not in calendar.expected
    ]
    if days and ordinary is not None and amount != ordinary:
        causes = ", ".join(map(described, days[:_NAMED]))
        causes += f" and {len(days) - _NAMED} more" * (len(days) > _NAMED)
        change = f"{numerals.units(amount)} instead of {numerals.units(ordinary)}, for"
        remarks.append(f"{'this allows for' if calendar.expected else change} {causes}")
    needed = special_days.in_reach(shop, morning) if calendar.expected else ()
    if gaps := [day for day in needed if day not in calendar.expected and calendar.mean(shop, day)]:
        more = f" and {len(gaps) - 1} more day(s)" * (len(gaps) > 1)
        remarks.append(f"no forecast for {_dated(gaps[0])}{more}: the usual demand is assumed")
    return remarks


def _dated(day: int) -> str:
    return f"{WEEKDAYS[(day - 1) % 7]} {iso(day)}"
