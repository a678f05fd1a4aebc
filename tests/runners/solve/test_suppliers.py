"""Shared deliveries, against published optima and a brute force."""

import functools
import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from pytest import approx

import perishopt as po
from tests import wide
from tests.support import FAULTS, ROOT, frame_of, random_item, real, seeds

JOINT = pd.read_csv(ROOT / "tests/data/joint_optima.csv")
SLOW = ("supplier_32_3", "supplier_32_4", "supplier_32_5")
_COMMON = {"lambda": 0.0, "M": 0.0, "Ic": 0.0, "Ie": 0.0, "R": 0.1, "H": 1.0}
COUNTS = np.arange(1.0, 121)
DAIRY = [
    _COMMON | dict(zip(("a", "b", "c", "h", "K", "theta"), values, strict=True))
    for values in (
        (60_000, 25_000, 0.8, 0.5, 5, 6),
        (4000, 800, 2, 0.6, 8, 1),
        (900, 60, 6, 1.5, 15, 0.5),
        (110, 22, 3, 1, 25, 5),  # never pays for its own order cost
    )
]
DAIRY[1] |= {"delta": 2.0, "c2": 1.0, "c0": 0.3, "M": 0.03, "Ic": 0.2, "Ie": 0.1}


def supplier(name):
    return JOINT[JOINT["supplier"] == name].filter(regex="^(?!best_)").dropna(axis=1, how="all")


def dairy(**changes):
    return pd.DataFrame(DAIRY).assign(**{"supplier": "Dairy", "delivery_cost": 60.0} | changes)


@functools.cache
def own_profits():
    """[item, N], by quadrature. Only an item with shortages has a stock-out time to choose."""
    grids = [np.linspace(0, 1, 201) if "delta" in item else np.ones(1) for item in DAIRY]
    return np.array(
        [wide.best_profits(i, COUNTS, g).max(1) for i, g in zip(DAIRY, grids, strict=True)]
    )


def brute_force(cost):
    """The total, the number of deliveries and each item's cycles."""
    plans = []
    for count in COUNTS:
        allowed = np.where(count % COUNTS == 0, own_profits(), -np.inf)
        paid = cost * np.exp(-_COMMON["R"] * np.arange(count) / count).sum()
        best = allowed.max(1)
        cycles = np.where(best > 0, allowed.argmax(1) + 1, 0)
        plans.append((best.clip(0).sum() - paid, count, cycles.tolist()))
    return max(plans)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.exhaustive] * (name in SLOW))
        for name in JOINT["supplier"].unique()
    ],
)
def test_reference(name):
    best, found = JOINT[JOINT["supplier"] == name], po.solve(supplier(name))
    total = best["best_total"].iloc[0]
    assert set(found["status"]) == {"optimal"}
    assert found["multiple"].tolist() == best["best_multiple"].tolist()
    assert found["delivery_interval"].to_numpy() == approx(best["best_interval"].iloc[0], rel=1e-4)
    assert found["supplier_total"].to_numpy() == approx(total, rel=1e-8)
    assert abs(found["profit"].sum()) == approx(total, rel=1e-8)
    sign = -1 if "cost" in found else 1
    assert -1e-9 <= sign * (found["supplier_bound"].iloc[0] / total - 1) <= 1e-6


@pytest.mark.sampled(1)
@pytest.mark.parametrize("cost", [10.0, 60.0, 900.0])
def test_a_horizon_and_a_dropped_item(cost):
    total, count, cycles = brute_force(cost)
    found = po.solve(dairy(delivery_cost=cost))
    assert set(found["status"]) == {"optimal"}
    assert found["cycles"].tolist() == cycles
    assert cycles[-1] == 0 and "not stocked" in found["message"].iloc[-1]
    assert found["delivery_interval"].iloc[0] == approx(1 / count)
    assert found["profit"].sum() == approx(total, rel=1e-6)
    assert found["supplier_bound"].iloc[0] >= total


@pytest.mark.parametrize(
    ("file", "total", "interval"),
    [
        ("supplier_backorders_one.csv", 33_188.07, 54.5 / 365),
        ("supplier_backorders.csv", 1_689_779, 0.2894),
        ("supplier_once.csv", 299.22, 7 / 25),
    ],
)
def test_least_cost(file, total, interval):
    found = po.solve(pd.read_csv(FAULTS / file)).iloc[0]
    assert (found["status"], found["supplier_total"]) == ("optimal", approx(total, rel=3e-7))
    assert found["delivery_interval"] == approx(interval, rel=1e-3)


@settings(max_examples=24)
@given(seeds)
def test_a_supplier_of_one_item_is_that_item_with_a_dearer_order(seed):
    item, random = random_item(seed), np.random.default_rng([seed, 7])
    if random.random() < 0.5:
        lost = item.unit_cost * random.uniform(1, 5) if item.allows_shortages else None
        item = item.replace(a=None, b=None, current_demand=300, objective="cost", c0=lost)
    if random.random() < 0.5:
        item = item.replace(H=math.inf, R=abs(item.net_discount_rate))
    cost = 10 ** random.uniform(0, 2.3)
    joint = po.solve(frame_of(item).assign(supplier="S", delivery_cost=cost)).iloc[0]
    alone = po.solve(item.replace(K=item.order_cost + cost), method="vectorized")
    assert joint["status"] == alone.status
    assert np.nan_to_num(joint["profit"]) == approx(alone.profit or 0, rel=1e-6)


def test_an_item_that_only_its_share_would_make_endless_rides_along():
    """Losing all its sales costs 60 a year, and stocking it 50 + sqrt(2 K 100)."""
    common = {"objective": "cost", "current_demand": 100, "h": 1, "K": 0.1}
    items = pd.DataFrame([common | {"c": 0.5, "c0": 0.6}, common | {"current_demand": 1e5}])
    found = po.solve(items.assign(supplier="S", delivery_cost=50))
    assert set(found["status"]) == {"optimal"}
    lengths, multiples = np.meshgrid(np.linspace(0.025, 0.04, 3001), np.arange(1, 9))
    own = 0.1 / (lengths * multiples) + 50 * lengths * multiples + 50
    assert found["supplier_total"][0] == approx((own + 50.1 / lengths + 5e4 * lengths).min())


def test_the_time_limit_keeps_the_best_plan_so_far():
    found = po.solve(dairy(), time_limit=1e-3)
    assert set(found["status"]) == {"feasible"} and "time limit" in found["message"][0]
    assert 0 < found["profit"].sum() <= brute_force(60.0)[0] * (1 + 1e-6)


def test_the_saving_is_against_a_delivery_for_each_order():
    alone = po.solve(pd.DataFrame(DAIRY).eval("K = K + 60"), method="vectorized")["profit"].sum()
    found = po.solve(dairy())
    assert found["supplier_saving"].to_numpy() == approx(found["profit"].sum() - alone)
    assert found["supplier_saving"].iloc[0] > 100


def test_a_van_that_never_pays():
    found = po.solve(dairy(delivery_cost=1e5))
    assert set(found["status"]) == {"unprofitable"}
    assert found["profit"].tolist() == [0] * 4


def test_a_supplier_alone_changes_nothing():
    named, plain = (
        po.solve(items, method="vectorized").drop(columns="seconds")
        for items in (pd.DataFrame(DAIRY).assign(supplier="Dairy"), pd.DataFrame(DAIRY))
    )
    pd.testing.assert_frame_equal(named.drop(columns="supplier"), plain)


@pytest.mark.parametrize("field", ["delivery_cost", "R", "H"])
def test_values_that_disagree(cli, field):
    items = dairy()
    items.loc[2, field] *= 2
    items.to_csv("dairy.csv", index=False)
    run = cli("solve dairy.csv")
    assert run.code == 2
    assert all(
        part in run.err for part in ("row 4", "row 2", "differs within the supplier 'Dairy'")
    )


def test_silver_1976_beside_his_heuristic():
    runs = po.benchmark(supplier("silver_1976")).runs
    assert dict(zip(runs["method"], runs["cost"], strict=True)) == approx(
        {"joint": 218.2516, "silver": 218.686}, abs=5e-4
    )


def test_a_benchmark_of_suppliers_and_other_items_is_drawn():
    items = dairy(supplier=["Dairy", "Dairy", "", ""], delivery_cost=[60, 60, 0, 0])
    runs = po.benchmark(items, methods=["vectorized"]).runs
    lines = po.plot_benchmark(runs).axes[1].lines
    assert {line.get_label(): line.get_ydata()[-1] for line in lines} == {
        "vectorized": 1,
        "joint": 1,
    }


@pytest.mark.sampled(1)
@pytest.mark.parametrize("horizon", [1.0, math.inf])
def test_the_pyomo_model(horizon):
    items = [po.Item(**item | {"H": horizon}, delivery_cost=60) for item in (DAIRY[0], *DAIRY[2:])]
    model = po.build_supplier_model(items)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    pyo.SolverFactory("bonmin", executable=real("bonmin-1.8")).solve(model)
    found = po.solve(dairy(H=horizon).drop(1))
    assert [round(x.value) for x in model.carried.values()] == [1, 1, 0]
    assert pyo.value(model.profit) == approx(found["profit"].sum(), rel=1e-6)


@pytest.mark.slow
def test_words_report_and_export(cli, tmp_path):
    dairy().to_csv("dairy.csv", index=False)
    dairy().head(1).to_csv("milk.csv", index=False)
    assert "Dairy: a delivery every" in cli("solve dairy.csv -o out.csv").err
    for name in ("dairy", "milk"):
        assert cli(f"report {name}.csv -o page.html").code == 0
        assert "Dairy: a delivery every" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert cli("export dairy.csv -o model.nl").code == 0
    assert "multiple[3]" in (tmp_path / "model.col").read_text()


@pytest.mark.parametrize(
    "command",
    [
        "evaluate --price 2 --cycles 3",
        "sensitivity",
        "season",
        "solve --capacity 100",
        "solve --method alternating",
    ],
)
def test_no_command_drops_the_cost(cli, command):
    dairy().head(1).to_csv("milk.csv", index=False)
    run = cli(command, "milk.csv")
    assert run.code == 2 and "row 2" in run.err and "delivery_cost" in run.err


@pytest.mark.parametrize("build", [po.build_minlp, lambda item: po.build_nlp(item, 3)])
def test_the_builders_of_one_item_refuse_it(build):
    with pytest.raises(po.InputError, match="build_supplier_model"):
        build(po.Item(**DAIRY[0], delivery_cost=60))


def test_fixed_cycles_get_the_interval_that_divides_them():
    items = pd.DataFrame({"min_cycle_length": [1, 0.7], "max_cycle_length": [1, 0.7]})
    terms = {"objective": "cost", "current_demand": 300, "K": 20, "c": 1, "h": 0.5}
    plan = po.solve(items.assign(supplier="S", delivery_cost=30, **terms))
    assert plan["multiple"].tolist() == [10, 7] and set(plan["status"]) == {"optimal"}
    assert plan["cost"].sum() == pytest.approx(30 / 0.1 + 20 + 20 / 0.7 + 600 + 75 * 1.7)


def test_a_time_limit_leaves_no_item_out():
    terms = {"b": 150, "K": 9, "c": 0.3, "h": 0.4, "H": math.inf, "price_breaks": "100: 0.28"}
    items = pd.DataFrame({"a": [728, 481, 860]}).assign(supplier="S", delivery_cost=30, **terms)
    plan = po.solve(items, time_limit=0.01)
    assert set(plan["status"]) == {"feasible"} and (plan["profit"] > 0).all()
