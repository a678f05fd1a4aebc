"""Tells the user which days were taken as closed."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.fields.values import Array, Mask
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log

_WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_SHOPS_NAMED, _RUNS_NAMED = 3, 2


def tell(dates: Array, closed: dict[str, Mask]) -> None:
    """One note for all shops."""
    notes = [
        f"{f'shop {shop}: ' * bool(shop)}{_described(dates, days)}"
        for shop, days in closed.items()
        if days.any()
    ]
    if more := notes[_SHOPS_NAMED:]:
        notes[_SHOPS_NAMED:] = [f"and days in {len(more)} more shop(s)"]
    if notes:
        log.warning(
            "taken as closed, since next to nothing was sold, and not counted: %s", "; ".join(notes)
        )


def _described(dates: Array, closed: Mask) -> str:
    """The weekdays that are closed as a rule, and the latest of the other days."""
    weekdays, parts = (dates.astype(int) - 1) % 7, []
    for weekday, name in enumerate(_WEEKDAYS):
        these = weekdays == weekday
        if closed[these].sum() >= max(3, 0.8 * these.sum()):
            closed = closed & ~these
            parts.append(name)
    runs = np.flatnonzero(np.diff(closed, prepend=False, append=False)).reshape(-1, 2)
    for start, end in runs[-_RUNS_NAMED:]:
        parts.append(iso(dates[start]) + f" to {iso(dates[end - 1])}" * int(end - start > 1))
    if earlier := np.diff(runs[:-_RUNS_NAMED]).sum():
        parts.append(f"{earlier} earlier date(s)")
    return ", ".join(parts)
