"""The MINLP: an integer number of cycles and a disjunction between the two credit cases."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from perishopt.formulations.blocks import (
    Model,
    add_flows,
    add_price,
    money_scale,
    new_model,
    plain_point,
    set_price,
    starting_point,
)
from perishopt.formulations.economics.cashflows import annuity, cash_flows
from perishopt.formulations.economics.credit import CREDIT_CASES, case_range
from perishopt.formulations.economics.region import MAX_CYCLES, Region, is_open, region_of
from perishopt.formulations.errors import InputError
from perishopt.formulations.items.item import Item


def build_minlp(item: Item, min_cycles: int = 1, max_cycles: int = MAX_CYCLES) -> Model:
    """An unsolved Pyomo.GDP model of `item` over every N in the range that can make a profit.

    It has the integer variable `cycles` and the same named expressions as `build_nlp`. It is not
    convex, so a local solver's answer depends on the start.
    """
    region = region_of(item, min_cycles, max_cycles)
    if not is_open(region):
        raise InputError(f"item {item.name!r} has no policy that meets its limits and can pay")
    model = new_model(item)
    add_policy(model, item, region)
    scale = money_scale(item, region, pyo.value(model.cycle_length))
    model.money_scale = pyo.Param(initialize=scale)
    model.objective = pyo.Objective(expr=model.profit / scale, sense=pyo.maximize)
    return model


def add_policy(block: Model, item: Item, region: Region[float]) -> None:
    """Add one item's variables, disjunction, limits and profit, and give them a start."""
    first, last = int(region.first_cycles), int(region.last_cycles)
    block.region = region
    block.time_scale = scale = item.horizon / first
    earliest = float(region.stockout_range(item.horizon / last)[0]) / scale
    latest = float(region.stockout_range(scale)[1]) / scale
    longest_wait = 1 - float(region.stockout_range(scale)[0]) / scale
    credit = item.credit_period / scale

    add_price(block, item, region)
    block.cycles = pyo.Var(within=pyo.Integers, bounds=(first, last), doc="N")
    block.length = pyo.Var(bounds=(first / last, 1), doc="T, in longest cycles")
    block.stocked = pyo.Var(bounds=(earliest, latest), doc="t1, in longest cycles")
    block.covered = pyo.Var(
        bounds=(min(credit, earliest), min(credit, latest)), doc="min(M, t1), in longest cycles"
    )
    block.cycle_length = pyo.Expression(expr=scale * block.length, doc="T [time]")
    block.stockout_time = pyo.Expression(expr=scale * block.stocked, doc="t1 [time]")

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
    _add_credit_cases(block, credit)
    weight = annuity(item, block.cycle_length)
    add_flows(block, item, block.price, wait, scale * block.covered, weight)
    start_in(block, item, CREDIT_CASES)


def _add_credit_cases(block: Model, credit: float) -> None:
    """The flows see the case only through m = min(M, t1), so both disjuncts are linear."""
    block.credit_ends_first = pyo.Constraint(expr=block.covered <= block.stocked)
    block.case_1 = Disjunct(doc="M <= t1")
    block.case_1.stock_outlasts_credit = pyo.Constraint(expr=block.stocked >= credit)
    block.case_1.all_credit_used = pyo.Constraint(expr=block.covered >= credit)
    block.case_2 = Disjunct(doc="t1 <= M")
    block.case_2.credit_outlasts_stock = pyo.Constraint(expr=block.stocked <= credit)
    block.case_2.no_stock_financed = pyo.Constraint(expr=block.covered >= block.stocked)
    block.credit_case = Disjunction(expr=[block.case_1, block.case_2])

    # Each big-M is the most by which the variables' bounds let its constraint be broken.
    block.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    for constraint, most in (
        (block.case_1.stock_outlasts_credit, credit - block.stocked.lb),
        (block.case_1.all_credit_used, credit - block.covered.lb),
        (block.case_2.credit_outlasts_stock, block.stocked.ub - credit),
        (block.case_2.no_stock_financed, block.stocked.ub - block.covered.lb),
    ):
        block.BigM[constraint] = max(most, 0.0)


def start_in(block: Model, item: Item, cases: tuple[int, ...]) -> bool:
    """Start from the best of a few coarse policies in these cases. False if there are none."""
    region, starts = block.region, []
    for cycles in np.unique(np.rint(np.geomspace(region.first_cycles, region.last_cycles, 5))):
        length = float(item.horizon / cycles)
        for case in cases:
            if stockouts := case_range(item, region, length, case):
                price, t1 = starting_point(item, region, length, stockouts)
                flows = cash_flows(item, cycles=int(cycles), price=price, stockout_time=t1)
                starts.append((flows.profit, int(cycles), price, t1))
    if not starts:
        return False
    _set_policy(block, item, *max(starts)[1:])
    return True


def start_plainly(block: Model, item: Item) -> None:
    """Start with N, the price and t1 each in the middle of its range."""
    region = block.region
    cycles = int(region.first_cycles + region.last_cycles) // 2
    price, t1 = plain_point(region, region.stockout_range(item.horizon / cycles))
    _set_policy(block, item, cycles, price, t1)


def _set_policy(block: Model, item: Item, cycles: int, price: float, t1: float) -> None:
    length = item.horizon / cycles
    times = {
        "length": length,
        "stocked": t1,
        "waiting": length - t1,
        "covered": min(item.credit_period, t1),
    }
    for name, time in times.items():
        if (variable := block.component(name)) is not None:
            variable.set_value(time / block.time_scale, skip_validation=True)
    block.cycles.set_value(cycles)
    set_price(block, item, price)
    block.case_1.binary_indicator_var.set_value(int(item.credit_period <= t1))
    block.case_2.binary_indicator_var.set_value(int(item.credit_period > t1))
