"""How one item is to be ordered: by the exact table or by a tuned rule."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.errors import InputError
from perishopt.formulations.shop.daily import exact, service
from perishopt.formulations.shop.daily.calendar import refitted
from perishopt.formulations.shop.daily.policies import NEVER, Mixture, Rule
from perishopt.formulations.shop.daily.reach import may_pay, most_fill_rate
from perishopt.formulations.shop.daily.shop import Shop
from perishopt.formulations.shop.daily.simulation import Performance, Purpose, judge
from perishopt.formulations.shop.daily.tuning import tune
from perishopt.runners.choices import DAILY_METHODS
from perishopt.runners.outputs.statuses import Facts, Status, joined, verdict

_NEAR_MISS = 0.002
# How far a forecast may move, as a ratio, before a rule is tuned afresh.
_DRIFT = {"costs": 1.1, "spread": 1.3, "week": 1.3, "volume": 1.15}
_FIXED = ("lead", "delivers", "pack", "least", "room", "expires", "spoils", "fifo", "fade")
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
    policy: Rule | exact.Table | Mixture | None
    method: str
    facts: Facts = Facts(profit=-np.inf)
    """Of the profit a day. One that only a simulation can tell is -inf here."""
    fill_rate: float = np.nan
    remarks: str = ""

    @property
    def status(self) -> str:
        return str(verdict(self.facts)["status"])

    @property
    def message(self) -> str:
        return str(joined(verdict(self.facts)["message"], self.remarks))

    @property
    def is_exact(self) -> bool:
        return bool(self.facts.profit > -np.inf)

    def profit_or(self, run: Performance) -> float:
        return float(self.facts.profit) if self.is_exact else run.profit


class Planner:
    """Plans for one item, morning after morning. A tuned rule is kept while little changes."""

    def __init__(self, options: DailyOptions) -> None:
        self.options = options
        self._tuned: dict[str, list[tuple[Shop, Plan]]] = {}

    def plan(self, shop: Shop, method: str | None = None) -> Plan:
        options = replace(self.options, method=method) if method else self.options
        tuned = self._tuned.setdefault(options.method, [])
        for earlier, plan in reversed(tuned):
            if isinstance(plan.policy, Rule) and _is_like(earlier, shop):
                return plan._replace(policy=refitted(plan.policy, earlier, shop))
        plan = plan_for(shop, options)[0]
        # A fill rate has to be checked, and the newsvendor's rule costs nothing.
        is_kept = isinstance(plan.policy, Rule) and not plan.policy.never_orders
        if is_kept and shop.margin > 0 and not (options.min_fill_rate or shop.is_newsvendor):
            tuned.append((shop, plan))
        return plan


def _is_like(one: Shop, other: Shop) -> bool:
    def near(kind: str, first: Any, second: Any) -> bool:
        first, second = np.asarray(first), np.asarray(second)
        return bool(((first <= second * _DRIFT[kind]) & (second <= first * _DRIFT[kind])).all())

    def costs(shop: Shop) -> list[float]:
        loss = shop.unit_cost + shop.waste_cost
        each = shop.margin + shop.lost_sale_cost, abs(loss), shop.holding_cost, shop.order_cost
        return [cost / shop.price for cost in (*each, shop.margin, max(loss, 0.0))]

    volumes = one.mean.mean(), other.mean.mean()
    has_scale = one.pack or one.least or one.order_cost or one.room < np.inf
    return bool(
        min(volumes) > 0
        and min(one.price, other.price) > 0
        and (not has_scale or near("volume", *volumes))
        and near(
            "spread",
            one.variance.mean() ** 0.5 / volumes[0],
            other.variance.mean() ** 0.5 / volumes[1],
        )
        and near("week", one.mean / volumes[0], other.mean / volumes[1])
        and near("costs", costs(one), costs(other))
        and all(np.array_equal(getattr(one, name), getattr(other, name)) for name in _FIXED)
    )


def refusal(shop: Shop, fill_rate: float | None, most_cells: float = exact.MOST_CELLS) -> str:
    """Why the exact method cannot take this item, if it cannot."""
    if fill_rate and _out_of_reach(shop, fill_rate):
        return ""  # that answer needs no table
    if not shop.whole:
        return "weighed goods have no finite number of states"
    if not shop.expires:
        return "goods with no shelf_life, or a very long one, have too many states"
    # A guess from below spares large items the search for their largest order.
    size = exact.size_of(shop, max(min(0.2 * shop.mean.mean() * shop.ages, shop.room), shop.least))
    more = "over "
    if size.cells <= most_cells:
        largest = service.largest_serving_order(shop, fill_rate)
        if largest == np.inf:
            return f"its orders have no limit that {most_cells:.3g} table cells could hold"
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
    if target and (reason := _out_of_reach(shop, target)):
        return (Plan(None, method, Facts(conflict=reason)),) * 2
    free = _exact(shop, bool(target)) if method == "exact" else _rule(shop, options.seed)
    plan = _serving(shop, target, free, options.seed) if target and shop.mean.any() else free
    if shop.room < shop.least:
        excess = f"the smallest order, {shop.least:g}, is above max_stock: the excess is waste"
        plan = _remarked(plan, excess)
    return plan, free


def checked(shop: Shop, plan: Plan, run: Performance, fill_rate: float | None) -> Plan:
    """With what a simulation shows to be amiss."""
    if plan.status == Status.FEASIBLE and plan.profit_or(run) <= 0:
        nothing = "no rule that earns anything was found"
        plan = _remarked(plan, "this loses money" if run.orders_per_week else nothing)
    if fill_rate and run.fill_rate < fill_rate and np.isnan(plan.fill_rate):
        short = f"the best rule found fills only {run.fill_rate:.2%} of demand"
        if run.fill_rate < fill_rate - _NEAR_MISS:
            return plan._replace(facts=replace(plan.facts, failure=joined(short, _remedy(shop))))
        plan = _remarked(plan, short)
    return plan


def _remarked(plan: Plan, remark: str) -> Plan:
    return plan._replace(remarks=joined(plan.remarks, remark))


def _out_of_reach(shop: Shop, fill_rate: float) -> str:
    """Which limit rules this fill rate out, if one provably does."""
    if (most := most_fill_rate(shop._replace(room=np.inf))) < fill_rate:
        return (
            f"at most {most:.1%} of demand can be met, given delivery_days and shelf_life: add"
            " delivery days, or lower the fill rate"
        )
    if (most := most_fill_rate(shop)) < fill_rate:
        between = "" if shop.delivers.all() else ", with these delivery_days"
        return (
            f"max_stock allows at most {most:.2%} of demand to be met{between}: raise it, or"
            " lower the fill rate"
        )
    return ""


def _remedy(shop: Shop) -> str:
    limits = {"raise max_stock": shop.room < np.inf, "add delivery_days": not shop.delivers.all()}
    return ", or ".join([*(text for text in limits if limits[text]), "lower the fill rate"])


def _serving(shop: Shop, target: float, free: Plan, seed: int) -> Plan:
    if isinstance(free.policy, Rule):
        if service.surely_meets(judge(shop, free.policy, seed, Purpose.TUNING), target):
            return free
        return Plan(service.serving_rule(shop, target, free.policy, seed), "rule")
    assert isinstance(free.policy, exact.Table)
    if free.fill_rate >= target:
        return free
    served = service.serving_table(shop, target, free.policy, seed)
    if served is None:
        failure = f"no policy found meets the rate: {_remedy(shop)}"
        return Plan(None, "exact", Facts(failure=failure))
    profit = np.nan_to_num(served.profit, nan=-np.inf)
    facts = Facts(profit=profit, bound=served.bound, must_stock=True)
    doubt = "another way of meeting the fill rate may earn more: see upper_bound"
    return Plan(served.policy, "exact", facts, served.fill_rate, doubt * int(not facts.is_proven))


def _exact(shop: Shop, has_target: bool) -> Plan:
    process = exact.Process(shop, exact.largest_order(shop))
    solution, filled = process.solve(), np.nan
    if has_target and shop.mean.any() and len(shop.fade) == 1:
        filled = process.fill_rate(solution.table.amounts)
    if solution.upper > 1e-9 * (shop.price + shop.lost_sale_cost) * shop.mean.mean():
        facts = Facts(profit=solution.lower, bound=solution.upper)
        doubt = "value iteration did not settle: see upper_bound" * int(not facts.is_proven)
        return Plan(solution.table, "exact", facts, filled, doubt)
    best = min(solution.upper, 0.0) if shop.lost_sale_cost else 0.0
    facts = Facts(profit=best, bound=best, unprofitable=_no_profit(shop))
    return Plan(solution.table, "exact", facts, filled)


def _rule(shop: Shop, seed: int) -> Plan:
    if may_pay(shop):
        return Plan(tune(shop, seed), "rule")
    rule = tune(shop, seed) if shop.lost_sale_cost else NEVER
    return Plan(rule, "rule", Facts(profit=-np.inf, bound=0.0, unprofitable=_no_profit(shop)))


def _no_profit(shop: Shop) -> str:
    advice = "drop the item, or order only to lose less" if shop.lost_sale_cost else "do not stock"
    return f"no way of ordering earns anything at this price: {advice}"
