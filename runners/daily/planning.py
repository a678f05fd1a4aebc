"""How one item is to be ordered: by the exact table or by a tuned rule."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np

from perishopt.formulations.daily import exact, service
from perishopt.formulations.daily.policies import NEVER, Rule
from perishopt.formulations.daily.shop import Shop
from perishopt.formulations.daily.simulation import Performance, Purpose, judge
from perishopt.formulations.daily.tuning import tune
from perishopt.formulations.errors import InputError
from perishopt.runners.choices import DAILY_METHODS
from perishopt.runners.results import PROVEN

_NEAR_MISS = 0.002
_QUICK_CELLS = 2e5  # about as long as it takes to tune a rule


@dataclass(frozen=True)
class DailyOptions:
    method: str = "auto"
    min_fill_rate: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in DAILY_METHODS:
            raise InputError(f"there is no method {self.method!r}: use {', '.join(DAILY_METHODS)}")
        if self.min_fill_rate is not None and not 0 <= self.min_fill_rate < 1:
            raise InputError(
                f"min_fill_rate is {self.min_fill_rate:g}: give a share below 1, such as 0.95;"
                " no stock is enough for every random demand"
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed is {self.seed!r}: give a whole number, 0 or more")


class Plan(NamedTuple):
    policy: Rule | exact.Table | None
    method: str
    status: str = "feasible"
    message: str = ""
    profit: float = np.nan
    """A day, where it is known exactly, as are the next two."""
    bound: float = np.nan
    fill_rate: float = np.nan


def refusal(shop: Shop, fill_rate: float | None, most_cells: float = exact.MOST_CELLS) -> str:
    """Why the exact method cannot take this item, if it cannot."""
    if not shop.whole:
        return "weighed goods have no finite number of states"
    if not shop.expires:
        return "goods with no shelf_life have no finite number of states"
    # A guess from below spares large items the search for their largest order.
    size = exact.size_of(shop, min(0.2 * shop.mean.mean() * shop.ages, shop.room))
    more = "over "
    if size.cells <= most_cells:
        largest = (
            service.largest_serving_order(shop, fill_rate)
            if fill_rate
            else exact.largest_order(shop)
        )
        size, more = exact.size_of(shop, largest), ""
    if size.cells <= most_cells:
        return ""
    states, cells = size
    return f"it has {more}{states:.3g} states and {cells:.3g} table cells ({most_cells:.3g} fit)"


def plan_for(shop: Shop, options: DailyOptions) -> tuple[Plan, Plan]:
    """The plan, and the one with no least fill rate. They are the same if that costs nothing."""
    target, method = options.min_fill_rate, options.method
    if method == "auto":
        method = "rule" if target or refusal(shop, None, _QUICK_CELLS) else "exact"
    if shop.room < shop.least:
        reason = f"the smallest order, {shop.least:g}, is above max_stock: relax one of them"
        return (Plan(None, method, "infeasible", reason),) * 2
    free = _exact(shop) if method == "exact" else _rule(shop, options.seed)
    if not target:
        return free, free
    if (most := service.most_fill_rate(shop)) < target:
        reason = (
            f"at most {most:.1%} of demand can be met, given delivery_days, shelf_life and"
            " max_stock: lower the fill rate"
        )
        return Plan(None, method, "infeasible", reason), free
    if isinstance(free.policy, exact.Table):
        if len(shop.fade) == 1:
            filled = exact.Process(shop, exact.largest_order(shop)).fill_rate(free.policy.amounts)
            if filled >= target:
                return (free._replace(fill_rate=filled),) * 2
        if served := service.serve(shop, target):
            plan = _graded(served[0], "a mixture of policies may earn a little more")
            return plan._replace(fill_rate=served[1]), free
        return Plan(None, method, "failed", "no policy was found that meets the fill rate"), free
    assert free.policy
    if 1 - judge(shop, free.policy, options.seed, Purpose.TUNING).fill_rate < 0.95 * (1 - target):
        return free, free
    return Plan(tune(shop, options.seed, target), method), free


def checked(plan: Plan, run: Performance, fill_rate: float | None) -> Plan:
    """With what a simulation shows to be amiss."""
    status, remarks = plan.status, [plan.message]
    if status == "feasible" and (plan.profit if plan.method == "exact" else run.profit) <= 0:
        remarks.append(
            "this loses money" if run.orders_per_week else "no rule that earns anything was found"
        )
    if fill_rate and run.fill_rate < fill_rate and plan.method == "rule":
        remarks.append(f"the best rule found fills only {run.fill_rate:.2%} of demand")
        status = "failed" if run.fill_rate < fill_rate - _NEAR_MISS else status
    return plan._replace(status=status, message="; ".join(filter(None, remarks)))


def _exact(shop: Shop) -> Plan:
    solution = exact.Process(shop, exact.largest_order(shop)).solve()
    if solution.upper > 1e-9 * (shop.price + shop.lost_sale_cost) * shop.mean.mean():
        return _graded(solution, "value iteration did not settle: see upper_bound")
    best = min(solution.upper, 0.0) if shop.lost_sale_cost else 0.0
    return Plan(solution.table, "exact", "unprofitable", _no_profit(shop), best, best)


def _graded(solution: exact.Solution, doubt: str) -> Plan:
    table, lower, upper = solution
    proven = upper - lower <= PROVEN * abs(lower)
    return Plan(table, "exact", *(("optimal", "") if proven else ("feasible", doubt)), lower, upper)


def _rule(shop: Shop, seed: int) -> Plan:
    if shop.margin > 0 and shop.mean.any():
        return Plan(tune(shop, seed), "rule")
    rule = tune(shop, seed) if shop.lost_sale_cost else NEVER
    return Plan(rule, "rule", "unprofitable", _no_profit(shop))


def _no_profit(shop: Shop) -> str:
    advice = "drop the item, or order only to lose less" if shop.lost_sale_cost else "do not stock"
    return f"no way of ordering earns anything: {advice}"
