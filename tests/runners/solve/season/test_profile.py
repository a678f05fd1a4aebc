import math
import tomllib
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from perishopt import formulations, runners
from perishopt.runners import InputError, Item, plan_season, solve

from support import EXAMPLE_2, FAULTS, ROOT, frame_of

CASES = pd.read_csv(ROOT / "tests" / "data" / "season_optima.csv", index_col="name")
DONALDSON = Item(objective="cost", current_demand=900, K=9, h=2, H=1, season_profile="0: 0; 1: 1")
PEAKED = EXAMPLE_2.replace(lambda_=0, H=3, season_profile="0: 0.3; 1: 1.6; 1.7: 1.2; 3: 0.4")
slow = pytest.mark.exhaustive


def by_quadrature(item, row, kinks=()):
    """The profit, the stock and the order of a cycle, from the definitions, by QUADPACK."""
    profile, is_cost = item.season_profile or "0: 1", item.objective == "cost"
    if not callable(profile):
        kinks, factors = np.array([p.split(":") for p in profile.split(";")], float).T
    price = row.price if row.price > 0 else item.unit_cost
    rate = item.current_demand or item.demand_intercept - item.price_sensitivity * price
    length, t1, credit = row.cycle_length, row.stockout_time, item.credit_period
    cuts = [credit, item.fresh_period, *(kink - row.start for kink in kinks)]

    def over(function, low, high):
        ends = sorted({low, high, *(cut for cut in cuts if low < cut < high)})
        return sum(
            quad(function, *piece, epsabs=1e-11, epsrel=1e-11)[0] for piece in pairwise(ends)
        )

    def demand(t):
        day = row.start + t
        factor = profile(day) if callable(profile) else np.interp(day, kinks, factors)
        return rate * factor * math.exp(-item.demand_decay * t - item.season_decay * day)

    def value(t):
        return math.exp(-item.net_discount_rate * t)

    def decay(t):
        return (item.deterioration_rate * max(t - item.fresh_period, 0)) ** item.deterioration_shape

    def stays(t):
        x = item.backlog_decay * (length - t)
        return 1 / (1 + x) if item.backlog_curve == "hyperbolic" else math.exp(-x)

    def stock(t):
        return over(lambda u: demand(u) * math.exp(decay(u) - decay(t)), t, t1)

    def backlog(t):
        return over(lambda u: demand(u) * stays(u), t1, t)

    paid, order = min(credit, t1), stock(0) + backlog(length)
    sales = over(lambda t: demand(t) * value(t), 0, t1) + value(length) * backlog(length)
    banked = over(lambda t: t * demand(t) * value(t), 0, paid)
    banked += (credit - paid) * value(t1) * over(demand, 0, t1)
    costs = (
        item.order_cost
        + item.unit_cost * order
        + item.holding_cost * over(lambda t: stock(t) * value(t), 0, t1)
        + item.unit_cost * item.interest_charged * over(lambda t: stock(t) * value(t), paid, t1)
        + item.backorder_cost * over(lambda t: backlog(t) * value(t), t1, length)
        + item.lost_sale_cost * over(lambda t: demand(t) * (1 - stays(t)) * value(t), t1, length)
    )
    income = price * (sales * (not is_cost) + item.interest_earned * banked)
    return value(row.start) * (income - costs), stock(0), order


def checked(item, kinks=(), **options):
    plan = plan_season(item, **options)
    summary, cycles = plan.summary.iloc[0], plan.cycles
    assert (summary["status"], summary["message"]) == ("locally_optimal", "")
    assert [*cycles["start"], item.horizon] == pytest.approx(
        [0, *cycles["cycle_length"].cumsum()], rel=1e-12
    )
    for row in cycles.itertuples():
        reported = row.profit, row.peak_stock, row.order_quantity
        assert reported == pytest.approx(by_quadrature(item, row, kinks), rel=1e-9, abs=1e-9)
    assert summary["profit"] == pytest.approx(cycles["profit"].sum(), rel=1e-12)
    return summary, cycles


def test_donaldson_1977():
    summary, cycles = checked(DONALDSON)
    assert (summary["cycles"], round(summary["cost"], 4)) == (7, 125.2604)
    assert cycles["price"].isna().all()
    assert cycles["cost"].sum() == pytest.approx(summary["cost"])
    assert summary["equal_cost"] - summary["cost"] == pytest.approx(summary["gain"])


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", CASES.index[1:])
def test_reference_optima(name):
    given = CASES.loc[name].dropna().to_dict()
    count = given.pop("best_cycles")
    best = given.pop("best_profit", None) or -given.pop("best_cost")
    summary, _ = checked(Item(**given))
    assert summary["profit"] >= best - 1e-8 * abs(best)
    assert summary["cycles"] == count


@pytest.mark.parametrize("count", [1, 2, 12])
def test_a_fixed_number_of_cycles_follows_donaldsons_recursion(count):
    times = [0.0, 1.0]  # each order is the rate at its start times the length of the cycle before
    while len(times) <= count:
        times.append(math.sqrt(times[-1] ** 2 + 2 * times[-1] * (times[-1] - times[-2])))
    cycles = checked(DONALDSON, cycles=count)[1]
    assert cycles["start"].tolist() == pytest.approx(np.divide(times[:-1], times[-1]), abs=1e-5)


def test_a_fixed_number_of_cycles_without_a_profile():
    fading = EXAMPLE_2.replace(lambda_=0, mu=0.2)
    five, eight = (checked(fading, cycles=count)[0] for count in (5, 8))
    assert five["profit"] == pytest.approx(628.6975, abs=1e-4)
    assert (eight["cycles"], eight["equal_cycles"]) == (8, 8)


def test_least_cost_of_steady_demand_is_the_eoq():
    summary, _ = checked(Item(objective="cost", current_demand=1000, K=5, h=1, H=1))
    assert (summary["cycles"], summary["cost"]) == (10, pytest.approx(100, rel=1e-9))


def test_a_flat_profile_changes_nothing():
    summary, _ = checked(EXAMPLE_2.replace(lambda_=0, mu=0.2, season_profile="0: 1"))
    assert (summary["cycles"], summary["profit"]) == (5, pytest.approx(628.6975, abs=1e-4))


@pytest.mark.slow
def test_any_function_serves():
    fading = plan_season(EXAMPLE_2.replace(lambda_=0), season_profile=lambda t: math.exp(-0.2 * t))
    assert fading.summary["profit"][0] == pytest.approx(628.6975, abs=1e-4)
    checked(DONALDSON.replace(season_profile=lambda t: np.sqrt(t) + abs(t - 0.37)), [0.37])
    with pytest.raises(InputError, match=r"season_profile .* is -0\.5 at time 0"):
        plan_season(DONALDSON, season_profile=lambda t: t - 0.5)


@slow
def test_a_function_that_jumps_and_one_in_another_process():
    item = DONALDSON.replace(season_profile=lambda t: 0.2 if t < 0.4321 else 1.0)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        cycles = plan_season(item, executor=pool).cycles
    for row in cycles.itertuples():
        assert row.profit == pytest.approx(by_quadrature(item, row, [0.4321])[0], rel=1e-9)


@slow
def test_restrictions_hold_and_cost_something():
    free, one_price, equal = (
        checked(PEAKED, **option)[1] for option in ({}, {"one_price": True}, {"equal_cycles": True})
    )
    assert one_price["price"].nunique() == equal["cycle_length"].nunique() == 1
    assert max(equal["profit"].sum(), one_price["profit"].sum()) < free["profit"].sum()


@slow
@pytest.mark.parametrize("one_price", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {"min_price": 1.95, "max_price": 2.0},
        {"price_step": 0.1},
        {"shelf_life": 0.4, "min_in_stock_share": 0.6},
        {"min_cycle_length": 0.9},
        {"max_cycle_length": 0.5},
        {"max_stock": 60},
        {"min_order_quantity": 170},
        {"M": 0.6, "lambda_": 0.5, "mu": 0.1},
        {"td": 0.1, "beta": 0.5, "backlog_curve": "hyperbolic", "delta": 30},
        {"td": 0.3, "beta": 2.5, "delta": math.inf},
        {"season_profile": "0: 0; 0.5: 0; 1: 3; 1.5: 0; 2: 0; 2.5: 2; 3: 0"},
    ],
    ids="+".join,
)
def test_limits_and_the_wider_model(changes, one_price):
    item = PEAKED.replace(**changes)
    cycles = checked(item, one_price=one_price)[1]
    lengths, prices, stockouts = cycles["cycle_length"], cycles["price"], cycles["stockout_time"]
    for low, values, high in (
        (item.min_price, prices, item.max_price),
        (item.min_cycle_length, lengths, item.max_cycle_length),
        (item.min_in_stock_share * lengths, stockouts, item.shelf_life),
        (0, cycles["peak_stock"], item.max_stock),
        (item.min_order_quantity, cycles["order_quantity"], math.inf),
    ):
        assert values.between(low * (1 - 1e-9), high * (1 + 1e-9)).all()
    if item.price_step:
        assert prices.tolist() == pytest.approx(prices.round(1).tolist())


def test_limits_that_are_closer_than_the_grid():
    cycles = checked(DONALDSON.replace(min_order_quantity=74, max_stock=76))[1]
    assert cycles["order_quantity"].tolist() == pytest.approx([75] * 6, abs=1 + 1e-7)


@pytest.mark.slow
def test_no_verdict_rests_on_steady_demand():
    for change, status in (
        ({"K": 5e3}, "unprofitable"),
        ({"min_order_quantity": 5e3}, "infeasible"),
    ):
        item = PEAKED.replace(season_profile=None, **change)
        assert plan_season(item).summary["status"][0] == status
        summary = checked(item.replace(season_profile="0: 40; 3: 50"), equal_cycles=True)[0]
        assert summary["profit"] > 0
    assert plan_season(PEAKED.replace(K=1e5)).summary["status"][0] == "unprofitable"
    unproven = plan_season(PEAKED.replace(K=1e5, season_profile=lambda t: 1.0)).summary
    assert unproven["status"][0] == "feasible"
    crossed = DONALDSON.replace(min_order_quantity=50, max_stock=40)
    assert plan_season(crossed).summary["status"][0] == "infeasible"


@pytest.mark.parametrize("profile", ["0: 0; 1: 1", lambda t: t], ids=["pairs", "function"])
def test_the_times_convert(profile):
    item = Item(**DONALDSON.to_dict(), time_unit="year").replace(season_profile=profile)
    summary = plan_season(item, time_unit="week").summary
    assert summary["cost"][0] == pytest.approx(125.2604104, rel=1e-8)


@pytest.mark.parametrize("profile", ["0: 1; 1: 2", math.exp], ids=["pairs", "function"])
def test_nothing_else_drops_a_profile(profile):
    item = EXAMPLE_2.replace(season_profile=profile).replace(shapes=formulations.Shapes())
    assert item.season_profile == profile
    assert item.replace(season_profile=None) == EXAMPLE_2
    policy = {"cycles": 5, "price": 2.0, "stockout_time": 0.3}
    for refuses in (
        solve,
        runners.sensitivity,
        formulations.build_minlp,
        lambda item: runners.evaluate(item, **policy),
        lambda item: formulations.cash_flows(item, **policy),
    ):
        with pytest.raises(InputError, match="season_profile"):
            refuses(item)


def test_other_variants_and_endless_cycles_are_refused():
    with pytest.raises(InputError, match=r"production_rate.* makes a variant"):
        plan_season(DONALDSON.replace(production_rate=5000))
    with pytest.raises(InputError, match="no best number of cycles"):
        plan_season(DONALDSON.replace(K=0))


def test_the_plot_has_the_profile_and_the_true_stock():
    cycles = plan_season(DONALDSON, cycles=2).cycles
    stock, profile = runners.plot_season(DONALDSON, cycles).axes
    times, factors = profile.lines[0].get_data()
    assert factors == pytest.approx(times / times[-1])
    x, y = stock.collections[1].get_paths()[0].vertices.T
    assert (y > 0).sum() > 50
    assert y[y > 0] == pytest.approx(450 * (1 - (x[y > 0] / times[-1]) ** 2), abs=1e-9)


@slow
def test_a_report_plans_the_season_and_speaks_of_cost(tmp_path):
    for items in (DONALDSON, frame_of(DONALDSON, PEAKED, EXAMPLE_2)):
        results = runners.write_report(items, tmp_path / "page.html")
        assert results["cost"][0] == pytest.approx(125.2604104)
        assert "the season costs 125.26" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("opens", [0.5, 0.4321])
def test_a_cycle_that_orders_nothing_costs_no_order(opens):
    """The season is then a steady one that starts late."""
    steady = Item(a=500, b=150, K=50, c=0.3, h=0.4, theta=2, H=1 - opens)
    late = steady.replace(H=1, season_profile=f"0: 0; {opens}: 0; {opens + 1e-7}: 1")
    plan, right = plan_season(late), solve(steady)
    first, summary = plan.cycles.iloc[0], plan.summary.iloc[0]
    assert (first["profit"], first["cycle_length"]) == (0, pytest.approx(opens))
    assert (summary["status"], summary["orders"]) == ("locally_optimal", right.cycles)
    assert summary["profit"] == pytest.approx(right.profit, rel=1e-6)


def test_the_time_limit_stops_the_grid():
    item = Item(a=500, b=150, K=0.01, c=0.3, h=0.4, H=7, c2=1, season_profile="0: 1; 3: 2; 7: 1")
    summary = plan_season(item, time_limit=0.01).summary.iloc[0]
    assert summary["status"] == "feasible" and "time limit" in summary["message"]
    assert summary["profit"] == summary["equal_profit"] > 0


def test_an_idle_cycle_needs_no_least_order():
    late = Item(**tomllib.loads((FAULTS / "late_start.toml").read_text()), min_order_quantity=100)
    assert plan_season(late).summary["profit"][0] == pytest.approx(84.07, abs=0.005)
