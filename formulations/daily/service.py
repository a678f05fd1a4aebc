"""A least fill rate: whether it can be met, and the exact policy that meets it."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.daily.exact import Process, Solution, largest_order
from perishopt.formulations.daily.shop import Shop

_BISECTIONS = 14


def most_fill_rate(shop: Shop) -> float:
    """A bound: the share of demand on days that any delivery can reach while it is in date."""
    if len(shop.fade) > 1 or not shop.mean.any():  # demand then depends on the orders
        return 1.0
    reached = np.any([np.roll(shop.delivers, age) for age in range(int(min(shop.life, 7)))], axis=0)
    return float(shop.mean[reached].sum() / shop.mean.sum())


def highest_bonus(shop: Shop, fill_rate: float) -> float:
    """For a sale. With it, even a unit that is very unlikely to sell is worth stocking."""
    return (
        20
        * (shop.unit_cost + abs(shop.waste_cost) + shop.order_cost + shop.price)
        / (1 - fill_rate)
    )


def largest_serving_order(shop: Shop, fill_rate: float) -> float:
    return largest_order(shop._replace(price=shop.price + highest_bonus(shop, fill_rate)))


def serve(shop: Shop, fill_rate: float) -> tuple[Solution, float] | None:
    """The policy of the least bonus for sales that meets the fill rate, and its own fill rate.

    What any bonus lets the shop earn is a bound, since it pays nothing at exactly that fill rate.
    """
    # A cost of losing demand makes the process follow a fading demand past an empty shelf.
    shop = shop._replace(lost_sale_cost=shop.lost_sale_cost or 1e-300)
    process = Process(shop, largest_serving_order(shop, fill_rate))
    high = highest_bonus(shop, fill_rate)
    low, bound, best = 1e-6 * high, np.inf, None
    for step in range(_BISECTIONS):
        bonus = np.sqrt(low * high) if step else high
        table, _, upper = process.solve(bonus, fill_rate)
        bound = min(bound, upper)
        if process.fill_rate(table.amounts) >= fill_rate:
            high, best = bonus, table
        elif best is None:
            return None
        else:
            low = bonus
    assert best
    return Solution(best, process.profit(best.amounts), bound), process.fill_rate(best.amounts)
