"""The rules that an item must meet, checked on whole columns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.demand import CURVES
from perishopt.formulations.fields.shapes import on_arrays_too
from perishopt.formulations.fields.table import (
    DAILY_FIELDS,
    LARGEST,
    WEEKDAY_FIELDS,
    Field,
)
from perishopt.formulations.fields.values import Mask
from perishopt.formulations.items.columns import CURVE_FIELDS, Items
from perishopt.formulations.items.view import View
from perishopt.formulations.variants.interface.declarations import check_field
from perishopt.formulations.variants.interface.mistakes import blaming_users_code, mistake

INSTEAD_OF_CURVE = ", or give current_price and current_demand in place of a and b"

LARGEST_EXPONENT = 100.0
_LARGEST_ELASTICITY = 15.0
_LONGEST_LEAD = 365
_LARGEST_CV = 20.0


class Breach(NamedTuple):
    """One rule, the rows that break it, and what to tell the owner of such a row."""

    field: str
    rows: Mask
    explain: Callable[[int], str]


def breaches(items: Items) -> Iterator[Breach]:
    """Yield every rule that at least one item breaks."""
    with np.errstate(all="ignore"):
        found = [rule for field in items.fields.values() for rule in field_rules(items, field)]
        found += [*_joint_rules(items), *_demand_rules(items), *_shape_rules(items)]
        found += [*_daily_rules(items), *variant_rules(items, "faults")]
    return (breach for breach in found if breach.rows.any())


def check_shared_limits(capacity: float | None, budget: float | None) -> None:
    for name, limit in (("capacity", capacity), ("budget", budget)):
        if limit is not None and not 0 < limit < np.inf:
            raise InputError(f"{name} is {limit:g}: give an amount above 0")


def field_rules(items: Items, field: Field) -> Iterator[Breach]:
    values = items.given.get(field.name)
    if values is not None and values.size:
        # Most columns are sound, and their two extremes show it. A NaN fails these comparisons.
        least = max(field.range.low, 0.0) + field.range.above / LARGEST
        if least <= values.min() and values.max() <= min(field.range.high, LARGEST):
            return
    if field.required:
        remedy = f"is missing: give it a value ({field.help[0].lower()}{field.help[1:]})"
        missing = ~items.has(field.name) & ~items.is_spared(field.name)
        if field.name in CURVE_FIELDS:
            missing, remedy = missing & ~items.is_from_today, remedy + INSTEAD_OF_CURVE
        yield Breach(field.name, missing, lambda _: remedy)
    if values is None:
        return
    huge = (np.abs(values) > LARGEST) & ~((values == np.inf) & field.may_be_infinite)
    if field.range.above:
        huge |= (values > 0) & (values < 1 / LARGEST)
    yield Breach(
        field.name,
        field.range.excludes(values),
        lambda row: f"is {values[row]:g}: it must be {field.range}",
    )
    yield Breach(
        field.name,
        huge & ~field.range.excludes(values),
        lambda row: (
            f"is {values[row]:g}: use a finite size from {1 / LARGEST:g} to {LARGEST:g},"
            " in other units if need be"
        ),
    )


def variant_rules(items: Items, part: str) -> Iterator[Breach]:
    """The `faults` or the `warnings` of the variants."""
    for variant, rows in items.active.items():
        with blaming_users_code(), np.errstate(all="ignore"):
            found = list(getattr(variant, part)(View.of_columns(items)) or ())
        for entry in found:
            match entry:
                case (str(name), where, str(text)) if np.size(where) in (1, len(items)):
                    check_field(variant, part, name, items.fields)
                    yield Breach(name, rows & np.asarray(where, bool), always(text))
                case _:
                    remedy = "yield a field, the rows at fault and a text"
                    raise mistake(variant, part, "", f"it gives {entry!r}: {remedy}")


def _joint_rules(items: Items) -> Iterator[Breach]:
    net, horizon = items.net_discount_rate, items.horizon
    if "discount_rate" in items.given or "inflation_rate" in items.given:
        implied = items.discount_rate - items.inflation_rate
        stated = items.has("discount_rate") | items.has("inflation_rate")
        yield Breach(
            "net_discount_rate",
            stated & ~np.isclose(net, implied, rtol=1e-9, atol=1e-12),
            lambda row: (
                f"is {net[row]:g}, but discount_rate (r) less inflation_rate (f) is"
                f" {implied[row]:g}: give either R, or r and f"
            ),
        )
    yield Breach(
        "net_discount_rate",
        (-net * horizon > LARGEST_EXPONENT) & np.isfinite(horizon),
        lambda row: (
            f"is {net[row]:g}, so money would grow by exp({-net[row] * horizon[row]:g}) over the"
            " horizon: check that the rate and the horizon share one time unit"
        ),
    )
    if items.size and items.unit_cost.min() > 1 / LARGEST:
        return
    growth = (items.deterioration_rate - items.demand_decay) * np.minimum(horizon, items.shelf_life)
    yield Breach(
        "unit_cost",
        (np.abs(items.unit_cost) + np.abs(items.holding_cost) < 1 / LARGEST)
        & (growth > LARGEST_EXPONENT),
        lambda _: (
            "and holding_cost are both 0, so nothing limits the order of an item that spoils"
            " this fast: give one of them a value, or give shelf_life"
        ),
    )


def _demand_rules(items: Items) -> Iterator[Breach]:
    if not {"current_demand", "max_price_change", "demand_curve"} & items.given.keys():
        return
    for rows, field in (
        (items.is_from_today & ~items.is_spared("current_price"), "current_demand"),
        (items.has("max_price_change"), "max_price_change"),
    ):
        text = f"is missing, and {field} means nothing without it: give it"
        yield Breach("current_price", rows & ~items.has("current_price"), always(text))
    yield Breach(
        "elasticity",
        items.is_from_today & (np.abs(items.elasticity) > _LARGEST_ELASTICITY),
        lambda row: (
            f"is {items.elasticity[row]:g}: it must be from -15 to 15; -1.5 means that a price 1%"
            " higher sells 1.5% less"
        ),
    )
    power = (items.demand_kind == CURVES.index("isoelastic")) & ~items.minimises_cost
    capped = items.is_set("max_price") | items.is_set("max_price_change")
    yield Breach(
        "max_price",
        power & (items.price_sensitivity <= 1) & ~capped,
        lambda _: (
            "is missing, and an isoelastic demand with an elasticity of 1 or less earns more at"
            " every higher price: give it, or max_price_change"
        ),
    )
    yield Breach(
        "unit_cost",
        power & (items.unit_cost + items.min_price == 0) & ~(items.max_price_change < 1),
        lambda _: "is 0, and an isoelastic demand has no end as the price falls: give min_price",
    )


def _shape_rules(items: Items) -> Iterator[Breach]:
    replaced = {
        "season": ("season_profile",),
        "decay": ("deterioration_rate", "deterioration_shape"),
        "waiting": ("backlog_decay", "backlog_curve"),
    }
    for name, fields in replaced.items():
        for field in fields if getattr(items.shapes, name) else ():
            text = f"is given, but your own {name} shape replaces it: leave it out"
            yield Breach(field, items.has(field), always(text))
    if (
        items.shapes.decay
        and not abs(start := on_arrays_too(items.shapes.decay)(np.zeros(1))[0]) < 1e-9
    ):
        reason = f"is replaced by a decay shape that is {start:g} at time 0: it must be 0 there"
        yield Breach("deterioration_rate", np.ones(len(items), bool), lambda _: reason)


def _daily_rules(items: Items) -> Iterator[Breach]:
    if items.given.keys().isdisjoint(DAILY_FIELDS):
        return
    lead, cv, waste = items.lead_time, items.demand_cv, items.waste_cost
    yield Breach(
        "lead_time",
        (np.abs(lead - np.rint(lead)) > 1e-6) | (lead > _LONGEST_LEAD),
        lambda row: f"is {lead[row]:g} days: give a whole number of days, up to {_LONGEST_LEAD}",
    )
    yield Breach(
        "demand_cv",
        cv > _LARGEST_CV,
        lambda row: f"is {cv[row]:g}: it can be at most {_LARGEST_CV:g}; 30% is 0.3",
    )
    yield Breach(
        "waste_cost",
        waste < -items.unit_cost,
        lambda row: (
            f"is {waste[row]:g}, so throwing goods away would earn more than they cost: salvage"
            " can be at most unit_cost"
        ),
    )
    yield Breach(
        WEEKDAY_FIELDS[0],
        np.all([getattr(items, name) == 0 for name in WEEKDAY_FIELDS], axis=0),
        always("and the other six days are all 0: open the shop on one of them"),
    )


def always(text: str) -> Callable[[int], str]:
    return lambda _: text


def check_same_kind_of_horizon(horizons: ArrayLike) -> None:
    if len(np.unique(np.isinf(horizons))) > 1:
        raise InputError(
            "items with horizon = inf earn a rate and the others an amount, so they cannot share a"
            " limit: give all a horizon, or none"
        )
