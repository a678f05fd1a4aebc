"""A sales history with a cell for every period and item."""

from __future__ import annotations

import datetime
import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from perishopt.formulations.estimation import presence
from perishopt.formulations.items.columns import Array, Mask, Rows
from perishopt.runners.history.periods import check_period, shop_period
from perishopt.runners.history.sales import CONTROL
from perishopt.runners.history.sources import Sources

log = logging.getLogger("perishopt")

WINDOW = 780
"""The periods that a forecast looks back on: two years of days, and a little more."""


@dataclass(frozen=True)
class Panel:
    names: pd.Index
    dates: Array
    period: float
    cells: dict[str, Array]
    """[period, item] for each column of the history, and `listed_cost`. NaN where no row is."""

    def before(self, end: int) -> Panel:
        """All that a forecast may see at the start of that period."""
        seen = slice(max(end - WINDOW, 0), end)
        return replace(
            self, dates=self.dates[seen], cells={k: x[seen] for k, x in self.cells.items()}
        )

    @property
    def weekdays(self) -> Rows | None:
        return (self.dates.astype(np.intp) - 1) % 7 if self.period == 1 else None

    @cached_property
    def sold(self) -> Array:
        return np.fmax(self.cells["quantity"], 0.0)

    @cached_property
    def sold_out(self) -> Mask:
        return self.cells["sold_out"] > 0

    @cached_property
    def is_open(self) -> Mask:
        return presence.open_days(~np.isnan(self.cells["quantity"]), self.sold, self.weekdays)

    @cached_property
    def on_sale(self) -> Mask:
        return presence.on_sale((self.sold > 0) | self.sold_out, self.is_open, self.period)

    def carried(self, column: str) -> Array:
        """With the last value in each empty cell."""
        return np.asarray(pd.DataFrame(self.cells[column]).ffill())


def panel_of(sources: Sources, more_periods: int = 0) -> Panel:
    """The last `WINDOW` periods, and so many more."""
    rows, period = sources.history.rows, sources.history.period
    if period and period > 1:
        check_period(rows, period)
    period = period or shop_period(rows)
    dates = np.unique(rows["date"])
    if len(dates) > 20 and dates[-1] - dates[-2] > max(10, 3 * period):
        log.warning(
            "the last date, %s, is long after all others: if it is a slip, correct it",
            iso(dates[-1]),
        )
    back = np.rint((dates[-1] - rows["date"].to_numpy()) / period).astype(np.intp)
    count = min(back.max() + 1, WINDOW + more_periods)
    which, names = pd.factorize(rows["name"])
    rows = rows.assign(listed_cost=sources.costs.unit_costs(rows["name"], rows["date"]))
    kept, cells = back < count, {}
    for column in rows.columns.drop(["name", "date"]):
        values = rows[column].to_numpy(float)
        if column != "listed_cost" or not np.isnan(values).all():
            cells[column] = np.full((count, len(names)), np.nan)
            cells[column][count - 1 - back[kept], which[kept]] = values[kept]
    return Panel(names, np.rint(dates[-1] - period * np.arange(count)[::-1]), period, cells)


def controls_in(columns: pd.Index | dict[str, Array]) -> list[str]:
    return [name for name in columns if name.startswith(CONTROL)]


def iso(day: float) -> str:
    return datetime.date.fromordinal(int(day)).isoformat()
