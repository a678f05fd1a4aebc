"""The table of item fields. It drives validation, file reading, templates and the reference."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, Self, TypeVar, overload

import numpy as np

from perishopt.formulations.fields.demand import CURVES, Demand, demand_of
from perishopt.formulations.fields.shapes import Shapes
from perishopt.formulations.fields.words import (
    DAY_NAMES,
    EVERY_DAY,
    DatedFactors,
    OneOf,
    Pairs,
    Weekdays,
    Words,
)

V = TypeVar("V")

LARGEST = 1e15
"""No value may be larger, so that products of several values stay finite."""


class Unit(Enum):
    """What a number measures. It decides which written units a cell may carry."""

    MONEY = "money"
    MONEY_PER_UNIT = "money per unit"
    MONEY_PER_UNIT_TIME = "money per unit per time"
    MONEY_PER_UNIT_TIME_SQUARED = "money per unit per time per time"
    MONEY_PER_TIME = "money per time"
    TIME_PER_MONEY = "time per money"
    UNITS = "units"
    UNITS_PER_TIME = "units per time"
    UNITS_PER_TIME_MONEY = "units per time per money"
    TIME = "time"
    DAYS = "days"
    """Whatever the unit of time."""
    RATE = "per time"
    SHARE = "share"
    NUMBER = "number"

    @property
    def time_power(self) -> int:
        """1 for a duration, and -1 for each "per time"."""
        return self.value.startswith(("time", "days")) - self.value.count("per time")


class Range(NamedTuple):
    """The values that a field may take."""

    low: float
    high: float
    above: bool = False
    """Whether `low` itself is left out."""

    def __str__(self) -> str:
        if self.high < math.inf:
            return f"from {self.low:g} to {self.high:g}"
        if self.low == -math.inf:
            return "any number"
        return f"above {self.low:g}" if self.above else f"{self.low:g} or more"

    def excludes(self, values: Any) -> Any:
        return (values <= self.low if self.above else values < self.low) | (values > self.high)


POSITIVE, NON_NEGATIVE = Range(0, math.inf, above=True), Range(0, math.inf)
FRACTION, ANY = Range(0, 1), Range(-math.inf, math.inf)


class Group(Enum):
    PAPER = auto()
    """The paper's model and its limits."""
    WIDER = auto()
    """An old file may have a column of the user's own that looks like one of these, or the next."""
    DAILY = auto()
    """Only the daily model reads these."""
    VARIANT = auto()
    """A variant's parameter."""


@dataclass
class Field:
    """What is known of a field."""

    symbol: str | None
    unit: Unit
    help: str
    default: float | None = None
    range: Range = NON_NEGATIVE
    aliases: tuple[str, ...] = ()
    name: str = ""
    stand_ins: tuple[str, ...] = ()
    """Headers that are taken for the field only in a file that does not have it."""
    plain: str = ""
    """For readers who have not met its name, where that is not plain itself."""
    words: Words | None = None
    """For a field that takes words and not numbers."""
    infinite: bool = False
    """Whether inf is a value, as it is of any field whose default it is."""
    group: Group = Group.PAPER
    like: str | None = None
    """The field whose value it has if it is not given."""

    @property
    def may_be_infinite(self) -> bool:
        return self.infinite or self.default == math.inf

    @property
    def required(self) -> bool:
        return self.default is None

    @property
    def spellings(self) -> list[str]:
        return [spelling for spelling in (self.name, self.symbol, *self.aliases) if spelling]

    @property
    def title(self) -> str:
        return self.plain or self.name.replace("_", " ").capitalize()

    def shown(self, value: float) -> float | str:
        return self.words.text(value) if self.words else value

    def meaning(self, value: float) -> Any:
        return self.words.meaning(value) if self.words else value

    @property
    def label(self) -> str:
        return f"{self.name} ({self.symbol})" if self.symbol else self.name


class _Row(Field):
    """One row of the table. On an item it reads as that item's value."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, item: None, owner: type) -> Self: ...
    @overload
    def __get__(self, item: Fields[V], owner: type) -> V: ...
    def __get__(self, item: Fields[Any] | None, owner: type) -> Any:
        if item is None:
            return self
        value = item.__dict__[self.name] = item._value_of(self)
        return value


_Wider, _Daily = partial(_Row, group=Group.WIDER), partial(_Row, group=Group.DAILY)


def _weekday_row(day: int) -> _Row:
    about = f"{DAY_NAMES[day]}'s demand relative to the other weekdays; 0 if closed"
    return _Daily(
        None,
        Unit.SHARE,
        about,
        1.0,
        aliases=(f"demand_{DAY_NAMES[day].lower()}",),
        plain=f"{DAY_NAMES[day]}'s demand",
    )


class Fields(Generic[V]):
    """The fields of an item: floats on one item, arrays on a catalogue."""

    # fmt: off
    demand_intercept = _Row(
        "a", Unit.UNITS_PER_TIME, "Demand just after a delivery: a - b s at the price s, if linear",
        range=POSITIVE, plain="Size of demand")
    price_sensitivity = _Row(
        "b", Unit.UNITS_PER_TIME_MONEY, "Demand lost when the price rises by 1, if linear",
        range=POSITIVE, aliases=("demand_slope",), plain="Sensitivity to price")
    order_cost = _Row(
        "K", Unit.MONEY, "Fixed cost of one order", aliases=("ordering_cost", "setup_cost"),
        plain="Cost of an order")
    unit_cost = _Row(
        "c", Unit.MONEY_PER_UNIT, "What one unit costs to buy",
        aliases=("purchase_cost", "purchasing_cost"),
        stand_ins=("purchase_price", "cost_price", "buying_price", "wholesale_price", "buy_price"),
        plain="Purchase cost")
    holding_cost = _Row(
        "h", Unit.MONEY_PER_UNIT_TIME, "Cost of keeping one unit in stock",
        aliases=("carrying_cost",))
    horizon = _Row(
        "H", Unit.TIME, "Length of the plan, or inf for no end", range=POSITIVE,
        aliases=("planning_horizon",), infinite=True, plain="Length of the plan")
    demand_decay = _Row(
        "lambda", Unit.RATE, "How fast demand fades after each delivery; below 0 it grows", 0.0,
        ANY, aliases=("λ", "lambda_"), plain="Fading of demand")
    deterioration_rate = _Row(
        "theta", Unit.RATE, "How fast stock spoils", 0.0,
        aliases=("θ", "spoilage_rate", "deterioration"), plain="Spoilage rate")
    credit_period = _Row(
        "M", Unit.TIME, "Time until the supplier must be paid", 0.0, aliases=("trade_credit",))
    interest_charged = _Row(
        "Ic", Unit.RATE, "Interest on stock still held after the credit period", 0.0)
    interest_earned = _Row(
        "Ie", Unit.RATE, "Interest on takings during the credit period", 0.0)
    net_discount_rate = _Row(
        "R", Unit.RATE, "Discount rate less inflation", 0.0, ANY,
        plain="Discount rate less inflation")
    discount_rate = _Row(
        "r", Unit.RATE, "Discount rate before inflation: R = r - f", 0.0, ANY)
    inflation_rate = _Row(
        "f", Unit.RATE, "Inflation: R = r - f", 0.0, ANY, aliases=("inflation",),
        plain="Inflation")
    backlog_decay = _Row(
        "delta", Unit.RATE, "How fast customers give up waiting: with 0 all wait, with inf none",
        0.0, aliases=("δ",), infinite=True, plain="Customers' impatience")
    backorder_cost = _Row(
        "c2", Unit.MONEY_PER_UNIT_TIME, "Cost of keeping one unit of demand waiting", 0.0,
        aliases=("shortage_cost", "backlog_cost"), plain="Cost of waiting")
    lost_sale_cost = _Row(
        "c0", Unit.MONEY_PER_UNIT, "Cost of one lost sale, beyond the lost margin", 0.0,
        aliases=("lost_sales_cost",), plain="Cost of a lost sale")
    min_price = _Row(
        None, Unit.MONEY_PER_UNIT, "Lowest price allowed", 0.0, aliases=("minimum_price",),
        plain="Lowest price")
    max_price = _Row(
        None, Unit.MONEY_PER_UNIT, "Highest price allowed", math.inf, POSITIVE,
        aliases=("maximum_price",), plain="Highest price")
    price_step = _Row(
        None, Unit.MONEY_PER_UNIT, "The price is a multiple of this", 0.0)
    shelf_life = _Row(
        None, Unit.TIME, "Stock runs out no later than this after delivery", math.inf,
        POSITIVE)
    min_cycle_length = _Row(
        None, Unit.TIME, "Shortest time between deliveries", 0.0,
        aliases=("minimum_cycle_length",), plain="Shortest time between orders")
    min_in_stock_share = _Row(
        None, Unit.SHARE, "Least share of each cycle with stock on the shelf", 0.0, FRACTION,
        plain="Least share of time in stock")
    max_stock = _Row(
        None, Unit.UNITS, "Most stock just after a delivery", math.inf, POSITIVE,
        aliases=("maximum_stock",), plain="Most stock")
    min_order_quantity = _Row(
        None, Unit.UNITS, "Smallest order the supplier takes", 0.0,
        aliases=("moq", "minimum_order_quantity"), plain="Smallest order")
    space_per_unit = _Row(
        None, Unit.NUMBER, "Shared capacity that one unit takes up", 1.0)
    season_decay = _Row(
        "mu", Unit.RATE, "How fast demand fades over the calendar (season plans only)", 0.0,
        aliases=("μ",), plain="Fading over the season")
    season_profile = _Wider(
        None, Unit.TIME, "Factors on demand by calendar time, linear between (season plans only)",
        0.0, words=Pairs("times with factors, such as 0: 0.2; 0.25: 1; 1: 0.1"),
        plain="Demand over the season")
    current_price = _Wider(
        None, Unit.MONEY_PER_UNIT, "Today's price", 0.0, POSITIVE, plain="Today's price")
    current_demand = _Wider(
        None, Unit.UNITS_PER_TIME, "Demand just after a delivery, at today's price", 0.0,
        POSITIVE, plain="Today's demand")
    elasticity = _Wider(
        None, Unit.NUMBER,
        "Percent of demand lost if today's price rises 1%; either sign; 0 fixes the price", 0.0,
        ANY, aliases=("price_elasticity",))
    max_price_change = _Wider(
        None, Unit.SHARE, "The price stays within this share of today's", math.inf,
        plain="Largest change of price")
    demand_curve = _Wider(
        None, Unit.NUMBER, "Demand at the price s: a - b s, a exp(-b s) or a s^-b", 0.0,
        words=OneOf(*CURVES))
    fresh_period = _Wider(
        "td", Unit.TIME, "Time after delivery in which nothing spoils", 0.0)
    deterioration_shape = _Wider(
        "beta", Unit.NUMBER, "Weibull shape: the decay is (theta * age)^beta", 1.0, POSITIVE,
        aliases=("β",), plain="Shape of spoilage")
    backlog_curve = _Wider(
        None, Unit.NUMBER, "The share that waits: exp(-delta * wait) or 1/(1 + delta * wait)", 0.0,
        words=OneOf("exponential", "hyperbolic"), plain="Shape of impatience")
    max_cycle_length = _Wider(
        None, Unit.TIME, "Longest time between deliveries", math.inf, POSITIVE,
        aliases=("maximum_cycle_length",), plain="Longest time between orders")
    delivery_cost = _Wider(
        None, Unit.MONEY, "Cost of one delivery, which the items of a supplier share", 0.0,
        plain="Cost of a delivery")
    lead_time = _Daily(
        None, Unit.DAYS, "Whole days from order to shelf, whatever the time unit", 0.0)
    delivery_days = _Daily(
        None, Unit.NUMBER, "Weekdays on which goods arrive", EVERY_DAY, words=Weekdays())
    supplier_days = _Daily(
        None, Unit.NUMBER, "The weekdays agreed with the supplier", 0.0, words=Weekdays(),
        plain="Agreed delivery days")
    pack_size = _Daily(
        None, Unit.UNITS, "Orders are multiples of it; 0 or a fraction if weighed", 1.0,
        aliases=("case_size", "case_pack"), plain="Case size")
    min_order_value = _Daily(
        None, Unit.MONEY, "Least value, at cost, of one delivery from the supplier", 0.0,
        aliases=("minimum_order_value",), plain="Least value of a delivery")
    demand_cv = _Daily(
        None, Unit.SHARE, "Standard deviation of a day's demand over its mean", math.nan,
        plain="Spread of daily demand")
    demand_mon, demand_tue, demand_wed, demand_thu, demand_fri, demand_sat, demand_sun = (
        _weekday_row(0), _weekday_row(1), _weekday_row(2), _weekday_row(3), _weekday_row(4),
        _weekday_row(5), _weekday_row(6))
    demand_on = _Daily(
        None, Unit.NUMBER, "Factors on the demand of single dates; 0 if closed", 0.0,
        words=DatedFactors(), plain="Demand on special days")
    fifo_share = _Daily(
        None, Unit.SHARE, "Share of demand that takes the oldest unit; the rest takes the freshest",
        1.0, FRACTION, plain="Share sold oldest first")
    waste_cost = _Daily(
        None, Unit.MONEY_PER_UNIT, "Cost of throwing a unit away; negative is salvage", 0.0,
        ANY, aliases=("disposal_cost",), plain="Cost of waste")
    # fmt: on

    shapes = Shapes()

    @cached_property
    def demand(self) -> Demand:
        kinds = self._derived("demand_kind") if "curves" in self.traits else 0
        return demand_of(kinds, self.demand_intercept, self.price_sensitivity)

    @cached_property
    def is_open_ended(self) -> Any:
        return self.horizon == math.inf

    @cached_property
    def span(self) -> V:
        """What `cycles` counts the cycles in: the horizon, or one unit of time if it is open."""
        if "open" not in self.traits:
            return self.horizon
        span: V = np.where(self.is_open_ended, 1.0, self.horizon)[()]  # type: ignore[call-overload]
        return span

    @cached_property
    def is_weibull(self) -> Any:
        return self._derived("weibull_rows")

    @cached_property
    def is_hyperbolic(self) -> Any:
        return self._derived("hyperbolic_rows")

    @cached_property
    def is_shaped(self) -> Any:
        """Whether its decay, its demand or the share that waits is no exponential."""
        return self.is_weibull | self.is_hyperbolic | bool(self.shapes)

    @cached_property
    def traits(self) -> frozenset[str]:
        """What any of these items has beyond the paper's model, so that the rest do not pay."""
        raise NotImplementedError

    @property
    def allows_shortages(self) -> Any:
        return self._derived("allows_shortages")

    def _derived(self, name: str) -> Any:
        """An attribute that `Items` works out from several fields."""
        raise NotImplementedError

    def _value_of(self, field: Field) -> V:
        raise NotImplementedError


CORE_FIELDS: dict[str, Field] = {
    name: field for name, field in vars(Fields).items() if isinstance(field, Field)
}
"""Those that belong to no variant."""
DAILY_FIELDS = tuple(name for name, field in CORE_FIELDS.items() if field.group is Group.DAILY)
WEEKDAY_FIELDS = tuple(f"demand_{name[:3].lower()}" for name in DAY_NAMES)
SHORTAGE_FIELDS = ("backlog_decay", "backorder_cost", "lost_sale_cost", "backlog_share")
AGREED_BY_A_SUPPLIER = ("delivery_cost", "net_discount_rate", "horizon", "objective")
