"""The MINLP: an integer number of cycles and a disjunction between the two credit cases."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from perishopt.formulations.building.blocks import (
    Model,
    add_outcome,
    add_price,
    money_scale,
    new_model,
    plain_point,
    set_price,
    starting_point,
)
from perishopt.formulations.economics.regimes import CREDIT, FRESHNESS, Regime, regimes_of
from perishopt.formulations.economics.region import MAX_CYCLES, Region
from perishopt.formulations.engine.fast_prover.reach import builder_region
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Value
from perishopt.formulations.items.item import Item, with_variants
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem
from perishopt.formulations.variants.interface.base import Variant

# For min(M, t1) and min(td, t1): the variable, its bound, the disjunction, and each disjunct with
# its two constraints.
_NAMES = {
    CREDIT: (
        "covered", "credit_ends_first", "credit_case",
        ("case_1", "stock_outlasts_credit", "all_credit_used"),
        ("case_2", "credit_outlasts_stock", "no_stock_financed"),
    ),
    FRESHNESS: (
        "fresh", "freshness_ends_first", "freshness",
        ("spoils", "stock_outlasts_freshness", "all_freshness_used"),
        ("sells_fresh", "freshness_outlasts_stock", "no_stock_spoils"),
    ),
}  # fmt: skip


def build_minlp(
    item: Item,
    min_cycles: int = 1,
    max_cycles: int = MAX_CYCLES,
    *,
    prune: bool = True,
    variants: Sequence[Variant] | None = None,
) -> Model:
    """An unsolved Pyomo.GDP model of `item` over every N in the range that can make a profit.

    It has the integer variable `cycles` and the same named expressions as `build_nlp`. It is not
    convex, so a local solver's answer depends on the start. With an open horizon T is continuous,
    and the range of N does not apply.

    If you will change the objective, `prune=False` keeps the policies that lose money by the item's
    own cash flows. With `variants` each own decision is an expression too, their regimes are a
    disjunction, and pruning keeps the cycles within a factor of 8 of the good ones.
    """
    if (item := with_variants(item, variants)).is_varied:
        from perishopt.formulations.building.varied import build

        return build(item, (min_cycles, max_cycles), prune)
    return model_over(item, builder_region(item, min_cycles, max_cycles, prune))


def model_over(item: Item, region: Region[float], regime: Regime | None = None) -> Model:
    """With a `regime`, t1 stays in that, and the model needs no disjunction."""
    if not region.holds_any:
        raise InputError(
            f"item {item.name!r} has no policy that meets its limits and can pay: if you will add"
            " income to the model, build it with prune=False"
        )
    model = new_model(item)
    model.rebuild = partial(model_over, item, region, regime)
    add_policy(model, item, region, regime)
    scale = money_scale(item, region, pyo.value(model.cycle_length))
    model.money_scale = pyo.Param(initialize=scale)
    model.objective = pyo.Objective(expr=model.profit / scale, sense=pyo.maximize)
    return model


def add_policy(
    block: Model, item: Item, region: Region[float], regime: Regime | None = None
) -> None:
    """Add one item's variables, disjunctions, limits and profit, and give them a start."""
    first, last = region.first_cycles, region.last_cycles
    block.region, block.regime = region, regime
    block.time_scale = scale = float(item.span / first)
    low, high = regime.ends(item) if regime else (0.0, math.inf)
    earliest = max(float(region.stockout_range(item.span / last)[0]), low) / scale
    latest = min(float(region.stockout_range(scale)[1]), high) / scale
    longest_wait = 1 - float(region.stockout_range(scale)[0]) / scale

    add_price(block, item, region)
    if not item.is_open_ended:
        block.cycles = pyo.Var(within=pyo.Integers, bounds=(int(first), int(last)), doc="N")
    block.length = pyo.Var(bounds=(first / last, 1), doc="T, in longest cycles")
    block.stocked = pyo.Var(bounds=(earliest, latest), doc="t1, in longest cycles")
    block.cycle_length = pyo.Expression(expr=scale * block.length, doc="T [time]")
    block.stockout_time = pyo.Expression(expr=scale * block.stocked, doc="t1 [time]")
    if item.is_open_ended:
        block.cycles = pyo.Expression(expr=1 / block.cycle_length, doc="N, per unit of time")
    else:
        block.horizon = pyo.Constraint(expr=block.cycles * block.length / first == 1)
    if region.stock_share < 1:
        block.waiting = pyo.Var(bounds=(0, longest_wait), doc="T - t1, in longest cycles")
        wait = scale * block.waiting
        block.phases = pyo.Constraint(expr=block.stocked + block.waiting == block.length)
        if region.stock_share:
            block.min_in_stock_share = pyo.Constraint(
                expr=block.stocked >= region.stock_share * block.length
            )
    else:
        wait = 0.0
        block.phases = pyo.Constraint(expr=block.stocked == block.length)
    add_outcome(block, item, regime or _Disjunctions(block), wait=wait)
    if not start_in(block, item, [regime] if regime else regimes_of(item)):
        raise InputError(f"no stock-out time lies in credit {regime}: try the other case")


class _Disjunctions(NamedTuple):
    """Leaves the side of each kink to the solver."""

    block: Model

    def smaller(self, kink: str, limit: Value, time: Value) -> Value:
        block, scale = self.block, self.block.time_scale
        if block.component(_NAMES[kink][0]) is None:
            _add_minimum(block, limit / scale, *_NAMES[kink])
        return scale * block.component(_NAMES[kink][0])


def _add_minimum(
    block: Model, limit: float, variable: str, bound: str, choice: str, *sides: tuple[str, str, str]
) -> None:
    """min(limit, t1), by a disjunction. The flows see only that, so both disjuncts are linear."""
    stocked = block.stocked
    ends = min(limit, stocked.lb), min(limit, stocked.ub)
    block.add_component(variable, least := pyo.Var(bounds=ends, doc="in longest cycles"))
    block.add_component(bound, pyo.Constraint(expr=least <= stocked))
    if block.component("BigM") is None:
        block.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    # Each big-M is the most by which the variables' bounds let its constraint be broken.
    later = (stocked >= limit, limit - stocked.lb), (least >= limit, limit - least.lb)
    sooner = (stocked <= limit, stocked.ub - limit), (least >= stocked, stocked.ub - least.lb)
    for (name, *rows), rules in zip(sides, (later, sooner), strict=True):
        block.add_component(name, side := Disjunct())
        for row, (rule, most) in zip(rows, rules, strict=True):
            side.add_component(row, constraint := pyo.Constraint(expr=rule))
            block.BigM[constraint] = max(most, 0.0)
    block.add_component(choice, Disjunction(expr=[block.component(side[0]) for side in sides]))


def start_in(block: Model, item: Item, regimes: Sequence[Regime]) -> bool:
    """Start from the best of a few coarse policies in these regimes. False if there are none."""
    region, starts = block.region, []
    counts = np.geomspace(region.first_cycles, region.last_cycles, 5)
    if item.is_open_ended:  # a regime may lie between two of those
        ends = [1 / end for regime in regimes for end in regime.ends(item) if 0 < end < math.inf]
        counts = np.append(counts, np.clip(np.multiply(ends, 1 - 1e-9), counts[0], counts[-1]))
    for cycles in np.unique(counts if item.is_open_ended else np.rint(counts)).tolist():
        length = float(item.span / cycles)
        for regime in regimes:
            if stockouts := regime.stockouts(item, region, length):
                price, t1 = starting_point(item, region, length, stockouts)
                with np.errstate(all="ignore"):
                    profit = Problem(item).evaluate(Policy(length, price, t1)).profit
                starts.append((np.nan_to_num(profit, nan=-np.inf), cycles, price, t1))
    if starts:
        _set_policy(block, item, *max(starts)[1:])
    return bool(starts)


def start_plainly(block: Model, item: Item) -> None:
    """Start with N, the price and t1 each in the middle of its range."""
    region = block.region
    cycles = (region.first_cycles + region.last_cycles) / 2
    cycles = cycles if item.is_open_ended else math.floor(cycles)
    stockouts = np.clip(
        region.stockout_range(item.span / cycles),
        *np.multiply(block.stocked.bounds, block.time_scale),
    )
    _set_policy(block, item, cycles, *plain_point(item, region, tuple(stockouts)))


def _set_policy(block: Model, item: Item, cycles: float, price: float, t1: float) -> None:
    length = item.span / cycles
    times = {"length": length, "stocked": t1, "waiting": length - t1}
    for limit, (variable, _, _, later, sooner) in (
        (item.credit_period, _NAMES[CREDIT]),
        (item.fresh_period, _NAMES[FRESHNESS]),
    ):
        if block.component(variable) is not None:
            times[variable] = min(limit, t1)
            block.component(later[0]).binary_indicator_var.set_value(int(limit <= t1))
            block.component(sooner[0]).binary_indicator_var.set_value(int(limit > t1))
    for name, time in times.items():
        if (found := block.component(name)) is not None:
            found.set_value(float(time / block.time_scale), skip_validation=True)
    if not item.is_open_ended:
        block.cycles.set_value(int(cycles))
    set_price(block, item, price)
