"""Ways of ordering: a rule, two policies in turns, a schedule and the paper's fixed plan."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from perishopt.formulations.fields.values import Array
from perishopt.formulations.shop.daily.kernels import (
    CREDIT,
    LAST_DAY,
    LEVEL,
    PACE,
    RULE_SIZE,
    TRIGGER,
    Orders,
    Turns,
)
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import NO_ORDERS

if TYPE_CHECKING:
    from perishopt.formulations.shop.daily.exact import Table


class Rule(NamedTuple):
    """If usable stock is at most the trigger, order the level less `credit` times that stock.

    Usable stock is what will be left and in date on arrival, if `pace` times the expected demand
    comes first. Units that are then on their last day count `last_day` each.
    """

    levels: Array
    """By the weekday of arrival, as are the triggers."""
    triggers: Array
    pace: float
    credit: float
    last_day: float

    @property
    def never_orders(self) -> bool:
        return bool((self.triggers < 0).all())

    @staticmethod
    def of(rows: Array) -> Rule:
        return Rule(
            rows[LEVEL:TRIGGER], rows[TRIGGER:PACE], *rows[[PACE, CREDIT, LAST_DAY]].tolist()
        )

    def orders(self, lanes: int, days: int) -> Orders:
        rows = np.hstack(self).reshape(RULE_SIZE, 1)
        return NO_ORDERS._replace(rules=np.repeat(rows, lanes, axis=1))


NEVER = Rule(np.zeros(7), np.full(7, -1.0), 1.0, 1.0, 1.0)


class Mixture(NamedTuple):
    """The generous policy on a share of the order days, fixed by the date, and else the thrifty."""

    generous: Rule | Table
    thrifty: Rule | Table
    share: float

    def orders(self, lanes: int, days: int) -> Turns:
        return Turns(
            self.generous.orders(lanes, days), self.thrifty.orders(lanes, days), self.share
        )


class Schedule(NamedTuple):
    amounts: Array

    def orders(self, lanes: int, days: int) -> Orders:
        return NO_ORDERS._replace(schedule=self.amounts)


class FixedPlan(NamedTuple):
    """The same quantity at the same interval, on the nearest delivery day and in whole packs."""

    shop: Shop
    quantity: float
    cycle_days: float

    def amounts(self, days: int, weekday: int = 0) -> Array:
        """To order on each day."""
        shop, amounts = self.shop, np.zeros(days)
        allowed = np.flatnonzero(shop.order_days[(weekday + np.arange(days)) % 7])
        if not (allowed.size and self.quantity):
            return amounts
        due = np.arange(allowed[0], allowed[-1] + 0.5, self.cycle_days)
        nearest = np.searchsorted((allowed[:-1] + allowed[1:]) / 2, due)
        np.add.at(amounts, allowed[nearest], self.quantity)
        owed = shop.least / 2  # what whole packs put off or bring forward is made up for later
        for day in np.flatnonzero(amounts):
            owed += amounts[day]
            packed = max(shop.pack * round(owed / shop.pack) if shop.pack else owed, shop.least)
            amounts[day] = packed * (owed >= shop.least / 2)
            owed -= amounts[day]
        return amounts

    def orders(self, lanes: int, days: int) -> Orders:
        return Schedule(self.amounts(days)).orders(lanes, days)
