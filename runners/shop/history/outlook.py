"""What a forecast takes out of the past for holidays and events, and says of the coming ones."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.shop.estimation.special_days import Past, learn
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.shop.history.calendar.days import COMING_DAYS, Calendar, labels
from perishopt.runners.shop.history.panel.grid import Panel
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log

_MOST_NAMED = 8


class Outlook:
    """For the chosen items of a panel. The arrays are [day, item], over its past."""

    def __init__(self, calendar: Calendar, panel: Panel, chosen: Rows) -> None:
        self._names, self._today = panel.names[chosen], len(panel.dates)
        self._first = int(panel.dates[0])
        self._days = calendar.days(self._first, self._today + COMING_DAYS, self._names)
        past = Past(
            np.fmax(panel.cells["demand"][:, chosen], 0.0),
            *(panel.on_sale[:, chosen], panel.trading[:, chosen]),
            pd.factorize(panel.shops[chosen])[0],
        )
        self._effects = learn(past, self._days)
        self.in_events: Mask = self._days.in_events(len(chosen))[: self._today]
        near_holidays = (self._days.kinds[: self._today] > 0)[:, None]
        scale = self._effects.scale[: self._today]
        kept = _is_frequent(self.in_events) & ~near_holidays & (scale > 0)
        skipped = (self.in_events | near_holidays) & ~kept
        # An item that has sold on special days only has nothing else to go by.
        sold = (past.demand > 0) & past.trading
        kept |= skipped & sold & ~(sold & ~skipped).any(axis=0)
        self.skipped: Mask = skipped & ~kept
        """The days that say nothing of the ordinary level."""
        self.lifts: Array = np.log(np.where(kept & (scale > 0), scale, 1.0))
        """The logarithm of what events added on the others."""

    def columns(self, week: Array) -> dict[str, list[str | None]]:
        """`demand_on` and `events_on`, for these weekday factors."""
        names = labels(self._days, len(self._names), self._today)
        factors = self._effects.factors(self._days, week)[self._today :]
        factors = np.where(factors > 0, np.maximum(factors.round(2), 0.01), 0.0)
        dates = [iso(self._first + self._today + day) for day in range(COMING_DAYS)]

        def written(cells: NDArray[Any], form: str) -> list[str | None]:
            return [
                "; ".join(f"{dates[day]}: {own[day]:{form}}" for day in np.flatnonzero(on)) or None
                for own, on in zip(cells.T, names.T != "", strict=True)
            ]

        return {"demand_on": written(factors, "g"), "events_on": written(names, "")}

    def tell(self, week: Array) -> None:
        """The coming days with their factors, and those that are a guess."""
        names = labels(self._days, len(self._names), self._today)
        factors = self._effects.factors(self._days, week)[self._today :]
        runs: list[tuple[int, int, str]] = []
        for day in np.flatnonzero((names != "").any(axis=1)).tolist():
            on = (names[day] != "") & (week[self._days.weekdays[self._today + day]] > 0)
            if on.any():
                called = ", ".join(dict.fromkeys(names[day, on]))
                text = f"{called} ({_described(factors[day, on])})"
                is_same = bool(runs) and runs[-1][1:] == (day - 1, text)
                runs.append((runs.pop()[0] if is_same else day, day, text))
        today = self._first + self._today
        parts = [
            iso(today + start) + f" to {iso(today + end)}" * int(end > start) + f" {text}"
            for start, end, text in runs[:_MOST_NAMED]
        ]
        if parts:
            more = "; and more in demand_on" * (len(runs) > _MOST_NAMED)
            log.info("coming, beside the usual for the weekday: %s%s", "; ".join(parts), more)
        unseen = [
            name + f" (for {some_of(list(self._names[items]), 2)})" * int(not items.all())
            for name, items in self._effects.unseen.items()
            if items.any()
        ]
        if unseen:
            log.warning(
                "the sales have no past for %s. Such a day is taken to be like the other holidays,"
                " or like that event in other shops, or else to be ordinary: if you know better,"
                " give its date in --events, with a factor or as closed",
                "; ".join(unseen),
            )


def _is_frequent(events: Mask) -> Mask:
    """From the third week in a row. A level cannot do without a long or a weekly event's days."""
    padded = np.pad(events, ((14, 0), (0, 0)))
    return np.asarray(events & padded[7:-7] & padded[:-14])


def _described(factors: Array) -> str:
    opened = factors[factors > 0]
    if not opened.size:
        return "closed"
    low, high = (f"{factor:.1f}" for factor in (opened.min(), opened.max()))
    closed = f", and closed for {len(factors) - len(opened):,} item(s)"
    return low + f" to {high}" * (low != high) + " times" + closed * (len(opened) < len(factors))


def with_typed(learnt: str | float | None, typed: str | float | None) -> str | None:
    """Two values of `demand_on` as one. On a date that both have, the user's counts."""
    texts = (text for text in (learnt, typed) if isinstance(text, str))
    by_date = {part.partition(":")[0]: part for text in texts for part in text.split("; ") if part}
    return "; ".join(sorted(by_date.values())) or None
