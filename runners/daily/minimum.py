"""A list that is below its supplier's minimum is topped up, or put off."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from perishopt.formulations.daily.morning import Morning
from perishopt.formulations.daily.shop import Shop
from perishopt.formulations.daily.vans import offer, topped_up
from perishopt.runners.daily.planning import DailyOptions, Planner
from perishopt.runners.daily.suppliers import Van
from perishopt.runners.results.numerals import amount, units


class Line(NamedTuple):
    shop: Shop
    morning: Morning
    amount: float


def kept_to_minimum(
    lines: Sequence[Line], van: Van, options: DailyOptions
) -> list[tuple[float, str]]:
    """Each line's new amount, and the reason. A list that a fill rate needs is never put off."""
    value = sum(line.amount * line.shop.unit_cost for line in lines)
    offers = []
    for shop, morning, own in lines:
        rule = Planner(options).plan(shop, "rule").policy
        assert rule
        offers.append(offer(shop, rule, morning, own, van.minimum - value, options.seed))
    places = topped_up(offers, van.minimum)
    below = f"the list for {van.supplier} came to {amount(value)}, below its {amount(van.minimum)}"
    waiting = sum(each.earnings[1] - each.earnings[0] for each in offers) - van.cost
    if places is None:
        return [(0.0, f"put off: {below}, and nothing can be added") for _ in lines]
    chosen = list(zip(offers, places, strict=True))
    topping = sum(each.earnings[1] - each.earnings[place] for each, place in chosen)
    losses = f"topping up loses about {amount(round(topping, 2))}, and waiting " + (
        f"about {amount(round(waiting, 2))}" if waiting > 0 else "nothing"
    )
    if waiting < topping and not options.min_fill_rate:
        return [(0.0, f"put off: {below}; {losses}" * bool(line.amount)) for line in lines]
    losses += ", but the fill rate needs the goods" * bool(waiting < topping)
    return [
        (
            float(each.amounts[place]),
            f"topped up from {units(each.amounts[1])}: {below}; {losses}" * (place > 1),
        )
        for each, place in chosen
    ]
