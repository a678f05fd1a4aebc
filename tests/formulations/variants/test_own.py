"""A user's own variants, against brute force on the oracle's integrals and published figures."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

from perishopt import (
    Item,
    Parameter,
    Shapes,
    Variant,
    build_minlp,
    build_nlp,
    evaluate,
    solve,
    solve_model,
)
from perishopt.data.variant import Packaging

import oracle
from support import (
    EXAMPLE_2,
    REFERENCE,
    ROOT,
    frame_of,
    random_item,
    real,
    reference_sample,
    variant,
    with_random_limits,
)

WIDER = pd.read_csv(ROOT / "tests/data/wider_optima.csv")
SHORT = EXAMPLE_2.replace(H=2)
METHODS = ["nlp", *(pytest.param(m, marks=pytest.mark.exhaustive) for m in ("minlp", "vectorized"))]


def earned(item, cycles, price, share, extra=lambda order: 0.0, level=1.0):
    length = item.horizon / cycles
    flows, _, order = oracle.one_cycle(item, length, price, share * length, level)
    return (oracle.net(flows) + extra(order)) * oracle.repeats(item, cycles)


def brute_force(profit, counts, *more, prices=(1.0, 3.3)):
    """The best of `profit(cycles, price, share, ...)`, and the number of cycles that earns it."""
    bounds = [prices, (0.05, 1.0), *more]
    found = (
        (minimize(lambda z, n=n: -profit(n, *z), np.mean(bounds, axis=1), bounds=bounds).fun, n)
        for n in counts
    )
    loss, cycles = min(found)
    return -loss, cycles


def assert_proven(result, best):
    assert result.status == "optimal", result.message
    assert result.profit == pytest.approx(best, rel=1e-6)
    assert result.upper_bound >= best - 1e-9 * abs(best)


@pytest.mark.parametrize(
    ("method", "solver", "more"),
    [
        ("nlp", None, {}),
        ("nlp", None, {"cold_start": True}),
        ("nlp", "ipopt-3.13", {}),
        ("minlp", "bonmin-1.8", {}),
        ("minlp", None, {"reformulation": "hull"}),
        ("vectorized", None, {}),
    ],
)
def test_packaging(method, solver, more):
    result = solve(EXAMPLE_2, variants=[Packaging()], method=method, solver=real(solver), **more)
    assert (round(result.profit, 4), result.cycles) == (799.9915, 12)
    assert result.quality == pytest.approx(0.0582, abs=2e-4)
    assert "prover" not in result.message
    assert result.status == "optimal"
    assert result.pv_handling == pytest.approx(
        -0.02 * result.order_quantity * oracle.repeats(EXAMPLE_2, 12)
    )


@pytest.mark.slow
def test_one_decision_at_a_time():
    free = [Packaging(pallet=1000)]
    best = solve(SHORT, variants=free).profit
    assert solve(SHORT, variants=free, method="alternating-repaired").profit == pytest.approx(
        best, rel=1e-6
    )
    held = solve(EXAMPLE_2, variants=[Packaging()], method="alternating", max_cycles=13)
    assert held.cycles == 12 and held.order_quantity <= 100 + 1e-7
    assert 799.9 < held.profit < 799.9916  # it cannot slide along the pallet's limit


@pytest.mark.parametrize("limit", ["cycles", "max_cycles"])
def test_packaging_with_few_orders_fills_the_pallet(limit):
    result = solve(EXAMPLE_2, variants=[Packaging()], **{limit: 8})
    assert (result.cycles, result.binding_limits) == (8, "pallet")
    assert 100 - 1e-5 < result.order_quantity <= 100 + 1e-7
    assert (result.status == "optimal") == (limit == "cycles")


@pytest.mark.sampled(1)
@pytest.mark.parametrize("method", ["nlp", "minlp", "vectorized"])
def test_a_whole_number_decision(method):
    class Adverts(Variant):
        decisions = {"adverts": range(1, 9)}

        def demand(self, x):
            return x.demand * x.adverts**0.2

        def flows(self, x):
            return {"adverts": -10 * x.adverts}

    best, adverts = max(
        (brute_force(lambda *z, k=k: earned(SHORT, *z, lambda _: -10 * k, k**0.2), (1, 2, 3, 4)), k)
        for k in range(1, 9)
    )
    result = solve(SHORT.replace(max_price=3.3), variants=[Adverts()], method=method)
    assert_proven(result, best[0])
    assert (result.cycles, result.adverts) == (best[1], adverts)
    assert "prover" not in result.message


def test_a_demand_curve_of_ones_own():
    logit = variant(demand=lambda _, x: 400 / (1 + pyo.exp(2 * (x.price - 3.5))))
    flat = SHORT.replace(a=1, b=1e-12)

    def profit(cycles, price, share):
        return earned(flat, cycles, price, share, level=400 / (1 + math.exp(2 * (price - 3.5))))

    best, _ = brute_force(profit, range(3, 9), prices=(1, 6))
    assert_proven(solve(SHORT.replace(max_price=6), variants=[logit]), best)


@pytest.mark.parametrize("method", METHODS)
def test_a_subsidy_makes_an_unprofitable_item_pay(method):
    item = SHORT.replace(c=2.9)
    subsidy = variant(flows=lambda _, x: {"subsidy": 2.5 * x.order_quantity})
    assert solve(item).status == "unprofitable"
    best, _ = brute_force(
        lambda *z: earned(item, *z, lambda order: 2.5 * order), range(1, 6), prices=(2.9, 3.3)
    )
    assert best > 0
    assert_proven(solve(item, variants=[subsidy], method=method), best)


@pytest.mark.parametrize("method", ["nlp", "minlp", "alternating-repaired"])
def test_regimes(method):
    class Trucks(Variant):
        regimes = ("van", "lorry")

        def fields(self, x):
            return {"order_cost": 30 if x.regime == "van" else 90}

        def constraints(self, x):
            return {"load": x.order_quantity <= 90} if x.regime == "van" else {}

    van, lorry = (SHORT.replace(K=30, max_stock=90, delta=None, c2=None, c0=None) for _ in "12")
    lorry = lorry.replace(K=90, max_stock=None)
    result = solve(lorry.replace(K=1), variants=[Trucks()], method=method)
    assert result.regime == "van"
    best = max(oracle.brute_force(each, 12) for each in (van, lorry))
    assert result.profit == pytest.approx(best, rel=1e-6)


def test_a_shape_that_depends_on_a_decision():
    class Cooling(Variant):
        parameters = {"coldest": 3}
        decisions = {"cold": (0, "coldest")}

        def shapes(self, x):
            return Shapes(decay=lambda age: 2 * np.exp(-x.cold) * age**2)

        def flows(self, x):
            return {"power": -0.5 * x.cold}

    item = SHORT.replace(theta=None)

    def profit(cycles, price, share, cold):
        shaped = item.replace(shapes=Shapes(decay=lambda age: 2 * np.exp(-cold) * age**2))
        return earned(shaped, cycles, price, share, lambda _: -0.5 * cold)

    result = solve(item, variants=[Cooling()])
    assert result.profit == pytest.approx(brute_force(profit, (3, 4), (0, 3))[0], rel=1e-6)
    assert result.status == "optimal"
    assert solve(item.replace(variants=[Cooling()], coldest=0.01)).cold == pytest.approx(0.01)


def test_variants_apply_in_order():
    add = variant(fields=lambda _, x: {"order_cost": x.order_cost + 10})
    double = variant(fields=lambda _, x: {"order_cost": x.order_cost * 2})
    for order, cost in (([add, double], 120), ([double, add], 110), ([add, add], 70)):
        assert_proven(solve(SHORT, variants=order), oracle.brute_force(SHORT.replace(K=cost), 6))


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "changes",
    [
        {"demand_intercept": 700},
        {"price_sensitivity": 90},
        {"net_discount_rate": -0.1},
        {"shelf_life": 0.2},
        {"max_price": 1.5},
        {"min_in_stock_share": 0.9},
        {"max_cycle_length": 0.3},
        {"credit_period": 0.9},
        {"backlog_decay": 3},
        {"fresh_period": 0.2},
        {"stock_effect": 0.3},
        {"defect_share": 0.1},
        {"own_capacity": 20, "rented_holding_cost": 0.8},
    ],
    ids=lambda changes: next(iter(changes)),
)
@pytest.mark.parametrize(
    "decided", [pytest.param(False, marks=pytest.mark.exhaustive), True], ids=["number", "decision"]
)
def test_a_replaced_field_acts_like_a_given_one(changes, decided):
    own = variant(
        decisions={"one": (1, 1)} if decided else {},
        fields=lambda _, x: {n: value * (x.one if decided else 1) for n, value in changes.items()},
    )
    result, given = solve(SHORT, variants=[own]), solve(SHORT.replace(**changes))
    assert_proven(result, given.profit)
    assert result.binding_limits == given.binding_limits


@pytest.mark.parametrize("method", METHODS)
def test_an_equality(method):
    half = variant(constraints=lambda _, x: {"half": x.stockout_time == x.cycle_length / 2})
    best = max(oracle.best_at(SHORT, cycles, 1 / cycles) for cycles in range(1, 8))
    assert_proven(solve(SHORT, variants=[half], method=method), best)


@pytest.mark.parametrize(
    ("spoilage", "cost", "rate", "length"),
    [(10, 376.35, 0.7531, 0.2574), (26, 455.20, 0.1530, 0.2185)],
)
def test_yang_chi_zhou_fan_and_piramuthu_2020_table_5(spoilage, cost, rate, length):
    class Freshness(Variant):
        decisions = {"q": (0, 1)}

        def fields(self, x):
            return {"deterioration_rate": x.q, "holding_cost": 8 + 13 * (1 - x.q) ** 2}

        def demand(self, x):
            return 100 - 25 * x.q

    item = Item(objective="cost", current_demand=100, K=50, h=8, deterioration_cost=spoilage)
    result = solve(item, variants=[Freshness()])
    assert (result.status, round(result.cost, 2)) == ("optimal", cost)
    assert (result.q, result.cycle_length) == pytest.approx((rate, length), abs=1e-4)


def check_an_empty_variant(items, **options):
    items = items.filter(regex="^(?!best_)")
    plain, varied = solve(items, method="vectorized"), solve(items, variants=[Variant()], **options)
    np.testing.assert_allclose(varied["profit"], plain["profit"], rtol=1e-6)
    assert not (varied["upper_bound"] < plain["profit"] * (1 - 1e-9)).any()
    proven = varied["status"] != "locally_optimal"
    assert varied["status"][proven].tolist() == plain["status"][proven].tolist()


def limited(count):
    return frame_of(*(with_random_limits(random_item(seed), seed) for seed in range(count)))


@pytest.mark.slow
def test_an_empty_variant_changes_nothing():
    for items in (reference_sample(1), WIDER[::30], limited(6)):
        check_an_empty_variant(items)


@pytest.mark.exhaustive
@pytest.mark.parametrize("which", ["reference", "wider", "limited"])
def test_an_empty_variant_changes_no_reference_profit(which):
    check_an_empty_variant({"reference": REFERENCE, "wider": WIDER, "limited": limited(60)}[which])


@pytest.mark.parametrize("method", METHODS)
def test_items_with_no_policy_or_no_profit(method):
    items = frame_of(SHORT.replace(min_order_quantity=150), SHORT.replace(K=5000), SHORT)
    results = solve(items, variants=[Packaging()], method=method)
    assert results["status"][:2].tolist() == ["infeasible", "unprofitable"]
    assert "min_order_quantity = 150 together with pallet" in results["message"][0]
    assert results["profit"][1] == 0 and results["quality"][:2].isna().all()


def test_the_builders():
    for model in (
        build_nlp(EXAMPLE_2, 12, variants=[Packaging()]),
        build_minlp(EXAMPLE_2, variants=[Packaging()]),
    ):
        result = solve_model(model)
        assert (result.status, round(result.profit, 4)) == ("optimal", 799.9915)
        assert pyo.value(model.quality) == pytest.approx(result.quality, abs=1e-6)
    model = build_nlp(EXAMPLE_2, 12, variants=[Packaging()])
    model.good = pyo.Constraint(expr=model.quality >= 0.5)
    result = solve_model(model)
    assert result.quality == pytest.approx(0.5) and result.status == "locally_optimal"


def test_a_model_with_a_changed_objective():
    model = build_nlp(EXAMPLE_2, 12, variants=[Packaging()])
    model.objective.set_value(model.profit - 100 * (model.quality - 0.5) ** 2)
    result = solve_model(model)
    assert result.upper_bound is None and 0.06 < result.quality < 0.5


def test_a_policy_is_priced_with_its_decisions():
    policy = {"price": 1.9, "cycles": 3, "stockout_time": 0.5, "decisions": {"quality": 0.5}}
    row = evaluate(SHORT, variants=[Packaging(pallet=20)], **policy).iloc[0]
    packed = SHORT.replace(theta=0.1, c=0.325)
    assert row["profit"] == pytest.approx(earned(packed, 3, 1.9, 0.75, lambda order: -0.02 * order))
    assert row["broken_limits"] == "pallet"


@pytest.mark.slow
def test_the_last_of_many_constraints_is_named():
    own = variant(constraints=lambda _, x: {f"top {k}": x.price <= 71.5 - k for k in range(71)})
    priced = evaluate(SHORT, price=2, cycles=3, variants=[own], method="vectorized", max_boxes=0)
    assert priced["broken_limits"][0] == "top 70"


def test_a_parameter_with_a_unit_a_range_and_a_switch():
    class Rent(Variant):
        parameters = {"rent": Parameter(0, unit="money per time", range="0 or more", symbol="w")}
        switches = ("rent",)

        def flows(self, x):
            return {"rent": -x.rent * x.discounted_time}

    items = frame_of(SHORT, SHORT, SHORT).assign(w=["2/month", None, -1])
    results = solve(items, variants=[Rent()], skip_invalid=True)
    paid = 24 * -math.expm1(-0.12 * 2) / 0.12
    assert results["profit"][1] - results["profit"][0] == pytest.approx(paid)
    assert "it must be 0 or more" in results["message"][2]
