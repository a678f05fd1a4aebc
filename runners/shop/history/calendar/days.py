"""A shop's holidays and events, laid over the dates of its history and the weeks after it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from perishopt.formulations.shop.estimation.special_days import Days, Event, Kind
from perishopt.runners.shop.history.calendar.events import Planned
from perishopt.runners.shop.history.calendar.public import named_days

COMING_DAYS = 56


@dataclass(frozen=True)
class Calendar:
    holidays: str | None
    events: Sequence[Planned]

    def days(self, first: int, count: int, names: pd.Index) -> Days:
        """So many days from the day number `first`, for these items."""
        dates = range(first, first + count)
        named = named_days(self.holidays, first, dates[-1]) if self.holidays else {}
        kinds, holidays = zip(*(named.get(day, (Kind.ORDINARY, "")) for day in dates), strict=True)
        events, every = [], np.arange(len(names))
        for event in self.events:
            days = np.arange(max(event.first - first, 0), min(event.last + 1 - first, count))
            if days.size:
                items = every if event.items is None else names.get_indexer(event.items)
                if (items := items[items >= 0]).size:
                    is_single = event.first == event.last
                    events.append(Event(event.name, days, items, event.factor, is_single))
        return Days((np.array(dates) - 1) % 7, np.array(kinds), list(holidays), events)


def labels(days: Days, items: int, start: int = 0) -> NDArray[np.object_]:
    """[day, item] from the day `start` on: what each day is called, or "" if it is ordinary."""
    names = np.repeat(np.array(days.holidays[start:], object)[:, None], items, axis=1)
    for event in days.events:
        cells = np.ix_(event.days[event.days >= start] - start, event.items)
        names[cells] = np.frompyfunc(_joined, 2, 1)(names[cells], event.name)
    return names


def _joined(names: str, name: str) -> str:
    return " + ".join(dict.fromkeys([*filter(None, names.split(" + ")), name]))
