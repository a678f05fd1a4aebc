"""A sales history with a cell for every period and item."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.shop.estimation import presence
from perishopt.runners.shop.history.panel import closures
from perishopt.runners.shop.history.panel.strays import without_strays
from perishopt.runners.shop.history.sources import Sources
from perishopt.runners.shop.sales.periods import check_period, shop_period
from perishopt.runners.shop.sales.reading import CONTROL

WINDOW = 780
"""The periods that a forecast looks back on: two years of days, and a little more."""


@dataclass(frozen=True)
class Panel:
    names: pd.Index
    dates: Array
    period: float
    cells: dict[str, Array]
    """[period, item] for each column of the history, and `listed_cost`. NaN where no row is."""
    shops: pd.Index
    """Each item's."""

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
    def trading(self) -> Mask:
        """[period, item]: whether the item's shop was open."""
        trading = np.empty(self.sold.shape, bool)
        for at in by_shop(self.shops).values():
            days = presence.open_days(self.sold[:, at], self.sold_out[:, at], self.weekdays)
            trading[:, at] = days[:, None]
        return trading

    @cached_property
    def on_sale(self) -> Mask:
        active = ((self.sold > 0) | self.sold_out) & self.trading
        return presence.on_sale(active, self.trading, self.period)

    @cached_property
    def closed_for(self) -> Array:
        """By item: the days from its shop's last open day to the last one of any shop."""
        last = np.where(self.trading, self.dates[:, None], self.dates[0]).max(axis=0)
        return np.asarray(last.max() - last)

    @property
    def has_closed_down(self) -> Mask:
        return self.closed_for > max(presence.SHORTEST_BREAK, 3 * self.period)

    def tell_closed_days(self) -> None:
        closed = {}
        for shop, at in by_shop(self.shops).items():
            trading = self.trading[:, at[0]]
            closed[shop] = ~trading & np.logical_or.accumulate(trading)
        closures.tell(self.dates, closed)

    def carried(self, column: str) -> Array:
        """With the last value in each empty cell."""
        return np.asarray(pd.DataFrame(self.cells[column]).ffill())


def by_shop(shops: pd.Index) -> dict[str, Rows]:
    """The positions of each shop's items."""
    which, names = pd.factorize(shops)
    return {name: np.flatnonzero(which == k) for k, name in enumerate(names)}


def panel_of(sources: Sources, more_periods: int = 0) -> Panel:
    """The last `WINDOW` periods, and so many more. Tells of stray dates and closed days."""
    panel = gridded(without_strays(sources), WINDOW + more_periods)
    if sources.calendar and panel.period != 1:
        raise InputError(
            f"the dates are {panel.period:.4g} days apart: --holidays and --events need daily"
            " sales, so leave them out, or mark the special periods in a column for --control"
        )
    panel.tell_closed_days()
    return panel


def gridded(sources: Sources, most_periods: int) -> Panel:
    rows, period = sources.history.rows, sources.history.period
    if period and period > 1:
        check_period(rows, period)
    period = period or shop_period(rows)
    dates = np.unique(rows["date"])
    back = np.rint((dates[-1] - rows["date"].to_numpy()) / period).astype(np.intp)
    count = min(back.max() + 1, most_periods)
    which, names = pd.factorize(rows["name"])
    rows = sources.costs.with_listed_cost(rows)
    kept, cells = back < count, {}
    for column in rows.columns.drop(["name", "date"]):
        values = rows[column].to_numpy(float)
        if column != "listed_cost" or not np.isnan(values).all():
            cells[column] = np.full((count, len(names)), np.nan)
            cells[column][count - 1 - back[kept], which[kept]] = values[kept]
    dates = np.rint(dates[-1] - period * np.arange(count)[::-1])
    return Panel(names, dates, period, cells, pd.Index(sources.history.shops[names]))


def controls_in(columns: pd.Index | dict[str, Array]) -> list[str]:
    return [name for name in columns if name.startswith(CONTROL)]
