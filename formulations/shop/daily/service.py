"""The cheapest way found to meet a least fill rate."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishopt.formulations.shop.daily.exact import Process, Table, largest_order
from perishopt.formulations.shop.daily.policies import Mixture, Rule
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import WEEKS, Performance, Purpose, judge
from perishopt.formulations.shop.daily.tuning import tune

_DOUBT = 3.5  # standard errors
_WORTH_MIXING = 0.005  # of the profit: a smaller gain does not pay for a policy in two parts
_RAISES, _BISECTIONS = 9, 9
_SWEEPS = 60
_ATTEMPTS = 3


class Served(NamedTuple):
    policy: Table | Mixture
    bound: float
    """No policy that meets the fill rate earns more."""
    profit: float = np.nan
    """Known exactly only for a table, as is the fill rate."""
    fill_rate: float = np.nan


def surely_meets(run: Performance, fill_rate: float) -> bool:
    return run.fill_rate - _DOUBT * run.fill_rate_se >= fill_rate


def serving_rule(shop: Shop, fill_rate: float, free: Rule, seed: int) -> Rule | Mixture:
    """`free` is the best rule with no least fill rate."""
    aim = fill_rate
    for _ in range(_ATTEMPTS):  # the best of many rules has had some luck in its tuning
        run = _trial(shop, rule := tune(shop, seed, aim), seed)
        aim += fill_rate - run.fill_rate + _DOUBT * run.fill_rate_se
        if run.fill_rate - _DOUBT / 2 * run.fill_rate_se >= fill_rate or aim >= 1:
            break
    generous = [rule]
    if run.profit < 0:  # to serve well but seldom may lose less
        generous += [tune(shop, seed, 1 - (1 - fill_rate) * left) for left in (0.5, 0.15)]
    pairs = [(rule, free) for rule in generous]
    return _cheapest_mixture(shop, fill_rate, pairs, seed) or rule


def largest_serving_order(shop: Shop, fill_rate: float | None) -> float:
    return _largest_order_with(shop, _highest_bonus(shop, fill_rate) if fill_rate else 0.0)


def serving_table(shop: Shop, fill_rate: float, free: Table, seed: int) -> Served | None:
    """The policy of the least bonus for sales that meets the fill rate, or a mixture with less.

    What any bonus lets the shop earn is a bound, since it pays nothing at exactly that fill rate.
    """
    # A cost of losing demand makes the process follow a fading demand past an empty shelf.
    shop = shop._replace(lost_sale_cost=shop.lost_sale_cost or 1e-300)
    bounds: list[float] = []
    filled: dict[float, float] = {}  # by bonus, where the exact figure was needed

    def meets(bonus: float) -> tuple[bool, Table]:
        table, _, upper = process.solve(bonus, fill_rate, _SWEEPS)
        bounds.append(upper)
        if not table.amounts[:, -1].reshape(len(table.amounts), -1)[:, 0].any():
            return False, table  # once the shelf has been empty for long, it stays so
        run = _trial(shop, table, seed)
        if abs(run.fill_rate - fill_rate) > 2 * _DOUBT * run.fill_rate_se + 1e-4:
            return run.fill_rate > fill_rate, table  # far quicker than the exact figure
        filled[bonus] = process.fill_rate(table.amounts)
        return filled[bonus] >= fill_rate, table

    low, thrifty = 0.0, free
    for high in _highest_bonus(shop, fill_rate) / 3.0 ** np.arange(_RAISES)[::-1]:
        process = Process(shop, _largest_order_with(shop, high))
        is_met, generous = meets(high)
        if is_met:
            break
        low, thrifty = high, generous
    else:
        return None
    for _ in range(_BISECTIONS):
        is_met, table = meets(bonus := (low + high) / 2)
        if is_met:
            high, generous = bonus, table
        else:
            low, thrifty = bonus, table
    if mixture := _cheapest_mixture(shop, fill_rate, [(generous, thrifty), (generous, free)], seed):
        return Served(mixture, min(bounds))
    reached = filled.get(high) or process.fill_rate(generous.amounts)
    return Served(generous, min(bounds), process.profit(generous.amounts), reached)


def _highest_bonus(shop: Shop, fill_rate: float) -> float:
    """For a sale. With it, even a unit that is very unlikely to sell is worth stocking."""
    costs = shop.unit_cost + abs(shop.waste_cost) + shop.holding_cost * shop.ages
    batch = max(shop.least / max(shop.mean.mean() * shop.ages, 1e-300), 1.0)
    return float(20 * (costs * batch + shop.order_cost + shop.price) / (1 - fill_rate))


def _largest_order_with(shop: Shop, bonus: float) -> float:
    return largest_order(shop._replace(price=shop.price + bonus))


def _trial(shop: Shop, policy: Rule | Table | Mixture, seed: int) -> Performance:
    return judge(shop, policy, seed, Purpose.TUNING)


def _cheapest_mixture(
    shop: Shop, fill_rate: float, pairs: Sequence[tuple[Rule | Table, Rule | Table]], seed: int
) -> Mixture | None:
    """Whole cases overshoot a fill rate, unless some days go without.

    Each pair has a generous and a thrifty policy. None if the very first does about as well alone.
    """
    alone, best = _trial(shop, pairs[0][0], seed), None
    to_beat = alone.profit + max(_WORTH_MIXING * abs(alone.profit), 2 * alone.profit_se)
    if alone.fill_rate < fill_rate:
        to_beat = -math.inf
    days = WEEKS * int(shop.delivers.sum())  # so that a run holds whole rounds of the turns
    for pair in pairs:
        if not surely_meets(_trial(shop, pair[0], seed), fill_rate * (1 + 1 / days)):
            continue
        mixtures = [Mixture(*pair, turns / days) for turns in range(1, days)]
        first = bisect.bisect(
            mixtures, False, key=lambda each: surely_meets(_trial(shop, each, seed), fill_rate)
        )
        if first < len(mixtures) and (run := _trial(shop, mixtures[first], seed)).profit > to_beat:
            best, to_beat = mixtures[first], run.profit
    return best
