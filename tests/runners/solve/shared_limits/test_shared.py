import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from perishopt.formulations import build_shared_model, cash_flows
from perishopt.formulations.engine.deadline import Deadline
from perishopt.runners import InputError, solve, solve_shared
from perishopt.runners.solve.methods.minlp import reformulate
from perishopt.runners.solvers.base import Request
from perishopt.runners.solvers.registry import find_solver
from perishopt.runners.studies.families import family

import oracle
from support import frame_of, item_of, random_item, with_random_limits


def use(items, results):
    cost = items["c"] if "c" in items else items["unit_cost"]
    return {
        "capacity": (items.get("space_per_unit", 1) * results["peak_stock"]).sum(),
        "budget": (cost * results["order_quantity"] * results["cycles"]).sum(),
    }


def share_of_free_use(items, **shares):
    free = use(items, solve(items, method="vectorized"))
    return {name: share * free[name] for name, share in shares.items()}


def test_a_limit_that_does_not_bind_changes_nothing():
    items = family("paper-like", 30)
    plan = solve_shared(items, **share_of_free_use(items, capacity=1.001, budget=2))
    assert plan.results.drop(columns="seconds").equals(solve(items).drop(columns="seconds"))
    assert plan.capacity.shadow_price == plan.budget.shadow_price == 0
    assert plan.gap < 1e-7


@pytest.mark.sampled(3, rest="exhaustive")
@pytest.mark.parametrize("kind", ["paper-like", "grocery", "identical", "fixed prices"])
@pytest.mark.parametrize("names", [["capacity"], ["budget"], ["capacity", "budget"]], ids="+".join)
def test_a_thousand_items_at_half_their_use(kind, names):
    items = family("grocery" if kind == "grocery" else "paper-like", 1000)
    items["space_per_unit"] = np.linspace(0, 3, 1000)
    if kind == "identical":
        items = items.iloc[[500] * 1000]
    if kind == "fixed prices":
        items["min_price"] = items["max_price"] = 0.6 * items["a"] / items["b"]
    limits = share_of_free_use(items, **dict.fromkeys(names, 0.5))
    plan = solve_shared(items, **limits)
    used = use(items, plan.results)
    assert all(used[name] <= limits[name] for name in names)
    assert all(getattr(plan, name).used == pytest.approx(used[name]) for name in names)
    assert 0 <= plan.gap <= 1e-3
    assert plan.total_profit == pytest.approx(plan.results["profit"].sum())


@pytest.mark.sampled(1)
@pytest.mark.parametrize(("count", "name"), [(400, "capacity"), (400, "budget"), (4, "capacity")])
def test_a_shadow_price_is_the_slope_of_the_profit(count, name):
    items = family("paper-like", count)
    limit = share_of_free_use(items, **{name: 0.5})[name]
    low, middle, high = (solve_shared(items, **{name: limit * k}) for k in (0.99, 1, 1.01))
    slope = (high.total_profit - low.total_profit) / (0.02 * limit)
    assert getattr(middle, name).shadow_price == pytest.approx(slope, rel=0.01)


@pytest.mark.slow
def test_items_keep_their_own_limits_and_may_be_dropped():
    items = [with_random_limits(random_item(seed), seed) for seed in range(40)]
    frame = frame_of(*items)
    results = solve_shared(frame, **share_of_free_use(frame, capacity=0.3, budget=0.4)).results
    assert results["message"].str.startswith("dropped").any()
    for item, row in zip(items, results.fillna({"cycles": 0}).itertuples(), strict=True):
        if row.cycles:
            policy = row.cycle_length, row.price, row.stockout_time
            assert oracle.broken_limits(item, *policy, *oracle.one_cycle(item, *policy)[1:]) == []


@pytest.mark.sampled(1, rest="exhaustive")
@pytest.mark.parametrize("seed", range(3))
def test_small_catalogues_against_the_pyomo_model(seed):
    frame = family("paper-like", 3, seed)
    limits = share_of_free_use(frame, capacity=0.4, budget=0.6)
    plan = solve_shared(frame, **limits)
    model = build_shared_model([item_of(row) for _, row in frame.iterrows()], **limits)
    reformulate(model, "bigm")
    assert find_solver("bonmin", integers=True).load(model, Request(Deadline(60)))().has_point
    assert pyo.value(model.profit) <= plan.dual_bound * (1 + 1e-6)
    assert plan.total_profit >= pyo.value(model.profit) * (1 - 1e-5)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("share", [0.1, 0.35, 0.55, 0.8])
def test_rigid_items_against_enumeration(share):
    """With a fixed price and no shortages each item has few choices, so all can be tried."""
    frame = family("paper-like", 4, 5).drop(columns=["delta", "c2", "c0"])
    frame["min_price"] = frame["max_price"] = 0.6 * frame["a"] / frame["b"]
    budget = share_of_free_use(frame, budget=share)["budget"]
    choices = []
    for item in (item_of(row) for _, row in frame.iterrows()):
        choices.append([(0, 0)])
        for n in range(1, 17):
            length = item.horizon / n
            order = oracle.one_cycle(item, length, item.min_price, length)[2]
            profit = cash_flows(item, cycles=n, price=item.min_price, stockout_time=length).profit
            choices[-1].append((profit, item.unit_cost * order * n))
    totals = np.array(list(itertools.product(*choices))).sum(axis=1)
    best = totals[totals[:, 1] <= budget, 0].max()
    plan = solve_shared(frame, budget=budget, max_cycles=16)
    assert plan.total_profit == pytest.approx(best, rel=1e-9)
    assert best <= plan.dual_bound


@pytest.mark.slow
def test_a_tiny_limit_and_a_bad_one():
    items = family("paper-like", 5)
    plan = solve_shared(items, budget=1e-6)
    assert (plan.total_profit, plan.budget.used) == (0, 0)
    with pytest.raises(InputError, match="capacity is -1"):
        solve_shared(items, capacity=-1)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("horizon", "capacity", "orders", "slope"),
    [
        (np.inf, 150, [150], 1e5 / 150**2 - 1),
        (np.inf, 300, [300], 1e5 / 300**2 - 1),
        (np.inf, 330, [165, 165], 1e5 / 165**2 - 1),
        (np.inf, 390, [195, 195], 1e5 / 195**2 - 1),
        (10, 300, [1e4 / 34], 0),
    ],
)
def test_eoq_items_fit_their_orders_to_the_space(horizon, capacity, orders, slope):
    """At a fixed price, orders of Q earn 1000 - 1e5 / Q - Q in a unit of time."""
    item = {"current_price": 2, "current_demand": 1000, "c": 1, "K": 100, "h": 2, "H": horizon}
    plan = solve_shared(pd.DataFrame([item, item]), capacity=capacity)
    rate = sum(1000 - 1e5 / size - size for size in orders)
    assert plan.total_profit == pytest.approx(rate * (horizon if horizon < np.inf else 1), 1e-5)
    assert plan.capacity.shadow_price == pytest.approx(slope, rel=0.02)
