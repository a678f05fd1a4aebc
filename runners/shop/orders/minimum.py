"""A list that is below its supplier's minimum is topped up, or put off."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishopt.formulations.shop.daily.morning import Morning
from perishopt.formulations.shop.daily.shop import Shop, days_to_next
from perishopt.formulations.shop.daily.vans import offer, topped_up
from perishopt.runners.outputs.numerals import amount, units
from perishopt.runners.shop.orders.planning import DailyOptions, Planner
from perishopt.runners.shop.orders.suppliers import Van


class Line(NamedTuple):
    shop: Shop
    morning: Morning
    amount: float


class Rest(NamedTuple):
    """The value of a delivery beside today's list: lead times can differ within a supplier."""

    ordered: float
    expected: float
    """Of the items that are ordered on a later morning."""


def usual_value(shop: Shop, arrival: int) -> float:
    """At cost, the demand that a delivery on this day number has to cover."""
    weekday = (arrival - 1) % 7
    if not shop.delivers[weekday] or shop.margin <= 0:
        return 0.0
    days = int(min(days_to_next(shop.delivers)[weekday], shop.life))
    return float(shop.unit_cost * np.roll(shop.mean, -weekday)[:days].sum())


def kept_to_minimum(
    lines: Sequence[Line], van: Van, rest: Rest, options: DailyOptions
) -> list[tuple[float, str]]:
    """Each line's new amount, and the reason.

    A list is never put off if a fill rate needs it, or if the van comes for an earlier order.
    """
    minimum = van.minimum - sum(rest)
    value = sum(line.amount * line.shop.unit_cost for line in lines)
    offers = []
    for shop, morning, own in lines:
        rule = Planner(options).plan(shop, "rule").policy
        assert rule
        real = shop._replace(order_cost=shop.order_cost - van.surcharge)
        offers.append(offer(real, rule, morning, own, minimum - value, options.seed))
    places = topped_up(offers, minimum)
    below = f"the list for {van.supplier} came to {amount(value)}, below its {amount(van.minimum)}"
    if rest.ordered:
        below += f" even with {amount(rest.ordered)} on order"
    if rest.expected:
        below += f" even with about {amount(rest.expected)} to be ordered later"
    waiting = sum(each.earnings[1] - each.earnings[0] for each in offers) - van.cost
    if places is None and rest.ordered:
        return [(line.amount, f"{below}, and nothing can be added") for line in lines]
    if places is None:
        return [(0.0, f"put off: {below}, and nothing can be added") for _ in lines]
    chosen = list(zip(offers, places, strict=True))
    topping = sum(each.earnings[1] - each.earnings[place] for each, place in chosen)
    losses = f"topping up loses about {amount(round(topping, 2))}, and waiting " + (
        f"about {amount(round(waiting, 2))}" if waiting > 0 else "nothing"
    )
    if rest.ordered:
        losses = f"topping up loses about {amount(round(topping, 2))}"
    elif waiting < topping and not options.min_fill_rate:
        return [(0.0, f"put off: {below}; {losses}" * bool(line.amount)) for line in lines]
    elif waiting < topping:
        losses += ", but the fill rate needs the goods"
    return [
        (
            float(each.amounts[place]),
            f"topped up from {units(each.amounts[1])}: {below}; {losses}" * (place > 1),
        )
        for each, place in chosen
    ]
