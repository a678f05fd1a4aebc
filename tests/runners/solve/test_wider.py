"""Beyond the paper: today's price, other curves, a fresh period, an open horizon, and shapes."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

from perishopt import (
    InputError,
    Item,
    Shapes,
    benchmark,
    build_minlp,
    build_nlp,
    cash_flows,
    evaluate,
    plan_season,
    read_items,
    sensitivity,
    solve,
    solve_model,
    solve_shared,
)
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.outputs.writing import write_file
from perishopt.runners.solve.outcomes import policy_columns
from perishopt.runners.studies.families import family

import oracle
from support import EXAMPLE_2, ROOT, frame_of, random_item, seeds, widened, with_random_limits

WIDER = pd.read_csv(ROOT / "tests/data/wider_optima.csv")
EOQ = Item(current_price=10, current_demand=1300, K=8, c=2, h=0.225, H=math.inf)
OPEN = EXAMPLE_2.replace(H=math.inf)
PROVING = ["vectorized", "nlp", "minlp"]


def check_against_references(method, rows):
    results = solve(WIDER[rows].filter(regex="^(?!best_)"), method=method)
    best = WIDER["best_profit"][rows]
    np.testing.assert_allclose(results["profit"], best, rtol=1e-6)
    assert (results["upper_bound"] >= best * (1 - 1e-9)).all()
    if method in PROVING:
        assert (results["status"] == "optimal").all()


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    ("method", "step"),
    [("vectorized", 1), ("nlp", 10), ("minlp", 31), ("alternating-repaired", 25)],
)
def test_reference_optima(method, step):
    check_against_references(method, WIDER.index % step == 0)


def test_alternation_closes_in_on_the_shortest_cycle():
    check_against_references("alternating-repaired", WIDER["name"] == "mixed_21_104")


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["nlp", "minlp", "alternating-repaired"])
def test_every_reference_optimum(method):
    check_against_references(method, WIDER.index >= 0)


@settings(max_examples=150)
@given(seeds)
def test_cash_flows_agree_with_quadrature(seed):
    item, random = widened(random_item(seed), seed, shapes=True), np.random.default_rng(seed)
    length, price = random.uniform(0.05, 1), random.uniform(1, 2)
    t1 = length * random.random()
    flows = cash_flows(item, cycle_length=length, price=price, stockout_time=t1)

    def discounted(time):
        return oracle.integrate(lambda t: np.exp(-item.net_discount_rate * t), 0, time)

    weight = (1 if item.horizon == math.inf else discounted(item.horizon)) / discounted(length)
    expected = oracle.one_cycle(item, length, price, t1)[0] * weight
    tolerance = 1e-7 if item.is_shaped else 1e-12
    np.testing.assert_allclose(flows, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@settings(max_examples=120)
@given(seeds)
def test_no_policy_beats_the_bound(seed):
    item, random = random_item(seed, wild=seed % 3 == 0), np.random.default_rng(seed)
    item = widened(with_random_limits(item, seed, 0.15 * (seed % 2)), seed)
    result, count = solve(item, method="vectorized"), 6000
    spread = 10 ** random.uniform(-5, 0.6, count)
    near = result.cycle_length or 0.3, result.price or 2.0, result.stockout_time or 0.2
    length, price, t1 = (
        x * np.exp(spread * random.normal(size=count)).clip(1e-3, 300) for x in near
    )
    if item.net_discount_rate < 0:  # evaluate refuses longer cycles
        length = np.minimum(length, -100 / item.net_discount_rate)
    if item.horizon < math.inf:
        length = item.horizon / np.maximum(np.rint(item.horizon / length), 1)
    if item.price_step:
        price = np.ceil(price / item.price_step) * item.price_step
    price = np.clip(price, item.demand.bottom_price, item.demand.top_price)
    t1 = np.minimum(t1, length) if item.allows_shortages else length
    timing = (
        {"cycle_length": length}
        if item.is_open_ended
        else {"cycles": np.rint(item.horizon / length)}
    )
    policies = pd.DataFrame({"price": price, "stockout_time": t1, **timing})
    if result.status == "unbounded":  # these items pay for holding, so only inflation can do it
        assert item.is_open_ended and item.net_discount_rate < 0
        return
    tried = price_policies(item, policies)
    if result.status == "infeasible":
        assert not tried.size
    elif result.status == "feasible":
        assert item.is_open_ended and "far longer cycles" in result.message
        assert tried.max(initial=0) <= (result.upper_bound or math.inf) * (1 + 1e-9)
    else:
        assert result.status == ("optimal" if result.profit else "unprofitable")
        assert tried.max(initial=0) <= result.upper_bound * (1 + 1e-9)


def price_policies(item, policies):
    cycles = policies["cycles"] if "cycles" in policies else 1 / policies["cycle_length"]
    policy = Policy.ordering(
        item, *(x.to_numpy() for x in (cycles, policies["price"], policies["stockout_time"]))
    )
    figures, broken = policy_columns(Problem(item).select([0] * len(policies)), policy)
    return figures["profit"][~np.any(list(broken.values()), axis=0)]


@pytest.mark.parametrize("method", PROVING)
def test_snyder_and_shen_examples_3_1_and_3_8(method):
    plain, waiting = (solve(item, method=method) for item in (EOQ, EOQ.replace(c2=5)))
    assert plain.status == waiting.status == "optimal" and plain.cycles is None
    assert plain.profit == plain.profit_rate == pytest.approx(8 * 1300 - 68.4105, abs=1e-4)
    assert plain.order_quantity == pytest.approx(304.0468, abs=1e-4)
    assert waiting.order_quantity == pytest.approx(310.8126, abs=1e-4)
    assert 1 - waiting.stockout_time / waiting.cycle_length == pytest.approx(0.043062, abs=1e-6)


@pytest.mark.parametrize("method", PROVING)
def test_wang_et_al_section_5_3(method):
    item = Item(a=120, b=10, K=100, c=4, h=0.02, theta=0.05, lambda_=0.05, H=math.inf)
    result = solve(item, method=method)
    printed = round(result.price, 4), round(result.cycle_length, 4), round(result.order_quantity, 2)
    assert printed == (8.2112, 3.7238, 141.09)


@pytest.mark.parametrize("curve", ["linear", "exponential", "isoelastic"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_curve_passes_through_today_with_that_elasticity(curve, sign):
    item = EOQ.replace(elasticity=sign * 1.7, demand_curve=curve)
    rates = [oracle.demand_at(item, 10 * factor) for factor in (1 - 1e-6, 1, 1 + 1e-6)]
    assert rates[1] == pytest.approx(1300)
    assert (rates[2] - rates[0]) / (2e-6 * 1300) == pytest.approx(-1.7)


@pytest.mark.parametrize("method", PROVING)
def test_the_change_from_today_and_its_gain(method):
    result = solve(EOQ.replace(elasticity=-0.4, max_price_change=0.1), method=method)
    rate = 1300 * (1 - 0.04)
    assert (result.price, result.price_change) == pytest.approx((11, 0.1))
    assert result.profit == pytest.approx(9 * rate - math.sqrt(2 * 8 * 0.225 * rate))
    assert result.price_gain == pytest.approx(result.profit - solve(EOQ).profit)
    assert result.binding_limits == "max_price_change"


def test_defaults_change_nothing():
    spelled = EXAMPLE_2.replace(demand_curve="linear", td=0, beta=1, backlog_curve="exponential")
    results = solve(frame_of(EXAMPLE_2, spelled), method="vectorized")
    assert results["profit"].tolist() == [solve(EXAMPLE_2, method="vectorized").profit] * 2
    assert results["profit_rate"][0] == pytest.approx(825 * 0.12 / -math.expm1(-0.84), rel=1e-5)


@pytest.mark.slow
def test_weibull_and_hyperbolic_are_just_two_shapes():
    built_in = OPEN.replace(theta=0.8, beta=2, delta=3, backlog_curve="hyperbolic")
    shapes = Shapes(decay=lambda age: (0.8 * age) ** 2, waiting=lambda wait: 1 / (1 + 3 * wait))
    own = solve(OPEN.replace(theta=None, delta=None, shapes=shapes))
    assert own.status == "optimal"
    assert own.profit == pytest.approx(solve(built_in).profit, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [7, math.inf])
def test_own_shapes_go_through_every_method(horizon):
    def factor(time):
        return 1 + 0.3 * time / (1 + time)

    expiry = Shapes(demand=factor, decay=lambda age: pyo.log(3 / (3 - age)))
    item = EXAMPLE_2.replace(theta=None, shelf_life=2, max_cycle_length=7, H=horizon, shapes=expiry)
    runs = benchmark(item, methods=[*PROVING, "alternating-repaired"]).runs
    assert (runs["gap"] < 1e-6).all() and runs["status"].tolist()[:-1] == ["optimal"] * 3
    result = solve(item)
    twin = item.replace(shapes=Shapes(demand=factor, decay=lambda age: np.log(3 / (3 - age))))
    flows, _, order = oracle.one_cycle(
        twin, result.cycle_length, result.price, result.stockout_time
    )
    assert result.order_quantity == pytest.approx(order, rel=1e-9)
    assert result.pv_holding / result.pv_ordering == pytest.approx(flows[4] / flows[2], rel=1e-9)


def test_auto_gives_each_row_a_method_that_can_take_it():
    items = family("paper-like", 25)
    results = solve(items.assign(beta=[2.0] + [None] * 24))
    assert results["method"].tolist() == ["nlp"] + ["vectorized"] * 24


def test_own_constraints_with_an_open_horizon():
    for model in (build_nlp(EOQ), build_minlp(EOQ)):
        model.pallet = pyo.Constraint(expr=model.order_quantity <= 200)
        assert solve_model(model).profit == pytest.approx(8 * 1300 - 8 * 6.5 - 22.5)


def test_evaluate_and_sensitivity_with_an_open_horizon():
    row = evaluate(EOQ, cycle_length=0.5).iloc[0]
    assert row["profit"] == pytest.approx(8 * 1300 - 16 - 0.225 * 325)
    doubled = sensitivity(EOQ, {"K": [16]}).iloc[1]
    assert doubled["order_quantity"] == pytest.approx(304.0468 * math.sqrt(2), rel=1e-5)
    assert doubled["regret"] == pytest.approx(68.4105 * (1.5 - math.sqrt(2)), rel=1e-4)


def test_a_shared_capacity_among_textbook_items():
    plan = solve_shared(frame_of(EOQ, EOQ), capacity=400)
    assert plan.results["order_quantity"].tolist() == pytest.approx([200, 200], rel=1e-3)
    assert plan.total_profit == pytest.approx(2 * (8 * 1300 - 8 * 6.5 - 22.5), rel=1e-7)
    assert plan.capacity.shadow_price == pytest.approx(8 * 1300 / 200**2 - 0.225 / 2, rel=1e-2)


@pytest.mark.sampled(1, rest="exhaustive")
@pytest.mark.parametrize("rows", [slice(0, 12, 2), slice(1, 12, 2)])
def test_shared_limits_hold_for_the_wider_family(rows):
    items = family("wider", 12).iloc[rows]
    capacity = 0.6 * solve(items, method="vectorized")["peak_stock"].sum()
    plan = solve_shared(items, capacity=capacity)
    assert 0.9 * capacity < plan.capacity.used <= capacity
    assert 0 < plan.total_profit <= plan.dual_bound


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    "changes",
    [
        {"demand_curve": "exponential", "b": 0.7, "td": 0.3},
        {"demand_curve": "isoelastic", "b": 1.6, "a": 200},
        {"beta": 2, "theta": 0.9, "backlog_curve": "hyperbolic", "H": 3},
    ],
)
def test_seasons_earn_what_quadrature_says(changes):
    item = EXAMPLE_2.replace(lambda_=0, mu=0.2, **changes)
    plan = plan_season(item)
    for row in plan.cycles.itertuples():
        level = math.exp(-0.2 * row.start)
        flows = oracle.one_cycle(item, row.cycle_length, row.price, row.stockout_time, level, 0.2)[
            0
        ]
        assert row.profit == pytest.approx(
            math.exp(-0.12 * row.start) * oracle.net(flows), rel=1e-7
        )
    assert plan.summary["status"][0] == "locally_optimal" and plan.summary["gain"][0] > 0


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: plan_season(OPEN), "a season has an end"),
        (lambda: solve(OPEN, cycles=3), "no number of cycles"),
        (lambda: solve_shared(frame_of(OPEN, EXAMPLE_2), capacity=9), "cannot share"),
        (lambda: EOQ.replace(elasticity=0.5, demand_curve="isoelastic"), "every higher price"),
        (lambda: EXAMPLE_2.replace(max_price_change=0.1), "current_price is missing"),
        (lambda: EXAMPLE_2.replace(demand_curve="logit"), "use linear or"),
        (lambda: evaluate(EOQ, price=11, cycle_length=1), "give an elasticity"),
        (lambda: EXAMPLE_2.replace(shapes=Shapes(decay=lambda age: age)), "replaces it"),
        (lambda: solve(frame_of(OPEN).drop(columns="horizon")), "may be inf"),
    ],
)
def test_pairings_with_no_meaning_are_refused(ask, words):
    with pytest.raises(InputError, match=words):
        ask()


@pytest.mark.slow
def test_totals_never_add_rates_to_amounts(cli):
    frame_of(EXAMPLE_2, EOQ).to_csv("items.csv", index=False)
    assert (
        "825.00 from the items with a horizon, and 10,331.59 a year" in cli("solve items.csv").out
    )
    assert cli("report items.csv -o plan.html").code == 0


@pytest.mark.sampled(1)
@pytest.mark.parametrize("kind", ["csv", "json", "xlsx", "parquet"])
def test_every_format_holds_the_new_fields_in_any_time_unit(cli, kind):
    items = family("wider", 6).assign(beta=np.nan, backlog_curve=None, time_unit="year")
    items = pd.concat(
        [
            items,
            WIDER.iloc[[1]]
            .filter(regex="^(?!best_)")
            .rename(columns={"fresh_period": "td", "deterioration_shape": "beta"}),
        ]
    )
    write_file(items, path := Path(f"items.{kind}"), kind)
    yearly, daily = (
        solve(read_items(path, time_unit=u), method="vectorized") for u in ("year", "day")
    )
    np.testing.assert_allclose(yearly["profit_rate"], 365 * daily["profit_rate"], rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("row", range(6))
def test_reports_and_exports(cli, row):
    (frame_of(EOQ.replace(c2=5)) if row == 5 else family("wider", 5).iloc[[row]]).to_csv(
        "item.csv", index=False
    )
    for line in ("report item.csv -o plan.html", "export item.csv -o model.nl")[row in (2, 4) :]:
        assert cli(line).code == 0


def test_columns_that_the_first_release_passed_on_still_open(cli):
    own = {"elasticity": "high", "current_price": "n/a", "demand_curv": "x"}
    frame_of(EXAMPLE_2).assign(**own).to_csv("item.csv", index=False)
    row = cli("solve item.csv --format csv").table.iloc[0]
    assert (row["elasticity"], round(row["profit"])) == ("high", 825)
