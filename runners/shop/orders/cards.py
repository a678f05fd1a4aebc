"""What a way of ordering comes to: the order for a few amounts of stock, by weekday."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.fields.words import WEEKDAYS
from perishopt.formulations.shop.daily.exact import Table
from perishopt.formulations.shop.daily.kernels import ORDERED, SOLD, WASTED
from perishopt.formulations.shop.daily.morning import Morning, order_for
from perishopt.formulations.shop.daily.policies import Mixture, Rule
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import Purpose, generator, settling_days, simulate
from perishopt.runners.outputs.numerals import units
from perishopt.runners.shop.orders.counting import count_stock

_COLUMNS = 6
_LANES = 16
_MONDAY = 701  # the ordinal of one


class Card(NamedTuple):
    stocks: list[float]
    """Empty if no delivery lasts until the next, so that stock changes nothing."""
    orders: dict[str, list[float]]
    """For the weekdays on which the order is placed, such as Mon/Tue. Empty if it never is."""
    turn: str
    """When it holds, if two policies take turns."""
    terms: str

    @property
    def caption(self) -> str:
        if not self.orders:
            return self.text
        return f"{self.turn}{'units' if self.turn else 'Units'} to order{self.terms}."

    @property
    def rows(self) -> list[dict[str, str]]:
        headings = [f"Stock {units(stock)}" for stock in self.stocks] or ["Any stock"]
        return [
            {"Order on": days, **dict(zip(headings, map(units, orders), strict=True))}
            for days, orders in self.orders.items()
        ]

    @property
    def text(self) -> str:
        """For one cell of a table, so with fewer amounts of stock."""
        shown = slice(None, None, 2 if len(self.stocks) > 4 else 1)
        orders = "; ".join(
            f"{_series(orders[shown])} on {days.replace('Any', 'any')}"
            for days, orders in self.orders.items()
        )
        stock = f"with a stock of {_series(self.stocks[shown])}, " if orders and self.stocks else ""
        text = f"{self.turn}{stock}order {orders or 'nothing'}."
        return text[0].upper() + text[1:]


def cards_of(shop: Shop, policy: Rule | Table | Mixture) -> list[Card]:
    """One card, or one for each of two policies that take turns."""
    turns = [("", policy)]
    if isinstance(policy, Mixture):
        often = f"On {policy.share:.1%} of the order days (perishopt order knows which): "
        turns = [(often, policy.generous), ("On the others: ", policy.thrifty)]
    parts = [part for _, part in turns]
    days = [
        day
        for day in np.flatnonzero(shop.order_days).tolist()
        if any(order_for(shop, part, _morning(shop, day, 0.0, [0])) for part in parts)
    ]
    arrivals = {day: _arrivals(shop, day, days) for day in days}
    matters = any(shop.lead - dates[-1] < shop.life for dates in arrivals.values())
    tables = [part for part in parts if isinstance(part, Table)]
    # An exact table knows a delivery that is not yet opened only in whole cases.
    in_cases = bool(tables) and any(dates[-1] >= 0 for dates in arrivals.values())
    step = _step(shop, policy, shop.pack if in_cases else float(shop.whole)) if matters else 0.0

    columns = {}
    for stock in (round(k * step, 9) for k in range(_COLUMNS if matters else 1)):
        mornings = [_morning(shop, day, stock, arrivals[day]) for day in days]
        if not all(table.holds(morning.stock) for table in tables for morning in mornings):
            break
        columns[stock] = [[order_for(shop, part, m) for m in mornings] for part in parts]
        if not np.any(columns[stock]):
            break
    stocks, by_part = list(columns) * matters, np.stack(list(columns.values()), -1).tolist()
    return [
        Card(stocks, _by_days(days, orders), turn, _terms(shop, len(days)))
        for (turn, _), orders in zip(turns, by_part, strict=True)
    ]


def _arrivals(shop: Shop, weekday: int, order_days: list[int]) -> list[int]:
    """In days from today: the latest delivery, and those that come before today's order."""
    dates = [d for d in range(-7, shop.lead) if (weekday + d - shop.lead) % 7 in order_days]
    latest = max(date for date in dates if date <= 0)
    return [date for date in dates if date >= latest and (-date < shop.life or date == dates[-1])]


def _morning(shop: Shop, weekday: int, stock: float, arrivals: list[int]) -> Morning:
    """With the stock shared evenly among these deliveries, the later ones in whole cases."""
    today, each = _MONDAY + weekday, stock / len(arrivals)
    each = math.floor(each / shop.pack + 1e-9) * shop.pack if shop.pack else each
    batches = np.array([[each, np.nan, today + date] for date in arrivals])
    batches[0, 0] = stock - batches[1:, 0].sum()
    return count_stock(shop, batches, today).morning


def _step(shop: Shop, policy: Rule | Table | Mixture, unit: float) -> float:
    """A round amount, so that the columns span the stocks at which orders are really placed."""
    settling = settling_days(shop)
    days = simulate(shop, policy, generator(0, Purpose.EXPLAINING), 4 * settling, 1, _LANES)
    ordered = days[:, ORDERED]
    at_night = np.cumsum(ordered - days[:, SOLD] - days[:, WASTED], axis=0)
    seen = at_night[settling - 1 : -1][ordered[settling:] > 0]
    most = max(np.quantile(seen, 0.95) if seen.size else 0.0, shop.mean.mean(), 0.05)
    step = most / (_COLUMNS - 1) / (unit or 1.0)
    power = 10.0 ** math.floor(math.log10(max(step, 1.0) if unit else step))
    factors = (1, 2, 3, 4, 5, 10) if power < 10 else (1, 1.5, 2, 2.5, 3, 4, 5, 10)
    return next(x * power for x in factors if x * power >= step * (1 - 1e-9)) * (unit or 1.0)


def _by_days(days: list[int], orders: list[list[float]]) -> dict[str, list[float]]:
    """Weekdays with the same orders share a row."""
    alike: dict[tuple[float, ...], list[str]] = {}
    for day, row in zip(days, orders, strict=True):
        if any(row):
            alike.setdefault(tuple(row), []).append(WEEKDAYS[day])
    return {"Any day" if len(n) == 7 else "/".join(n): list(row) for row, n in alike.items()}


def _terms(shop: Shop, order_days: int) -> str:
    cases = f", in cases of {shop.pack:.12g}" * (shop.pack not in (0, 1))
    wait = {0: "at once", 1: "the next day"}.get(shop.lead, f"{shop.lead} days later")
    skipped = ". Order nothing on the other days" * (order_days < int(shop.order_days.sum()))
    return f"{cases}. They arrive {wait}{skipped}"


def _series(amounts: list[float]) -> str:
    return " / ".join(map(units, amounts))
