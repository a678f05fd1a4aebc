"""What is said of a user's variant is true. The right values are from arithmetic or brute force."""

import math
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx

from perishopt import InputError, Item, Variant, second_order, solve
from perishopt.formulations.items.item import as_columns
from perishopt.formulations.problem.problem import Problem

from support import EXAMPLE_2, FAULTS, frame_of, seeds, variant

BASE = Item(a=500, b=150, K=50, c=0.3, h=0.4, H=math.inf)
FREE_STORAGE = Item(current_price=9, current_demand=10, K=2, c=3.5, h=0, H=math.inf)


@pytest.fixture
def solved(cli, monkeypatch):
    monkeypatch.chdir(FAULTS)
    return lambda line: cli(f"solve {line} --format csv").table.iloc[0]


@pytest.mark.parametrize(
    ("line", "profit"),
    [
        ("no_holding.csv --variant rebate.py --set width=10", -1060.78),
        ("no_holding.csv --variant rebate.py", -1060.80),
        ("base.csv --variant strict.py:Positive", 246.88),
        ("base.csv --variant strict.py:Shifted", 250.44),
        ("base.csv --variant one_regime.py:Backorders --set H=7", 1758.00),
        ("base.csv --variant one_regime.py:Backorders", 251.36),
        ("base.csv --variant one_regime.py:Fresh", 251.36),
        ("base.csv --variant floor.py --set digits=17", 230.63),
        ("base.csv --variant floor.py", 230.63),
    ],
)
def test_the_right_optimum(solved, line, profit):
    row = solved(line)
    assert (row["status"], round(row["profit"], 2)) == ("optimal", profit)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("base.csv --variant strict.py:Negative", "rule"),
        ("conflict.csv", "max_stock = 50 together with min_order_quantity = 100"),
    ],
)
def test_no_policy(solved, line, named):
    row = solved(line)
    assert row["status"] == "infeasible" and named in row["message"]


def test_limits_that_meet_exactly_do_not_conflict():
    item = BASE.replace(max_stock=95, min_order_quantity=100, defect_share=0.05)
    assert solve(item, method="vectorized").order_quantity == approx(100)


@pytest.mark.sampled(6)
@pytest.mark.parametrize("method", ["vectorized", "nlp", "minlp"])
@pytest.mark.parametrize(
    ("rule", "allowed"),
    [
        (lambda x: x.n > 1, lambda n, m: n > 1),
        (lambda x: -x.n < 0, lambda n, m: n > 0),
        (lambda x: x.n * x.m > 0, lambda n, m: n * m > 0),
        (lambda x: x.n - 9 > x.m - 9, lambda n, m: n > m),
        (lambda x: 0.1 * x.n + 0.2 * x.m > 0.3, lambda n, m: n + 2 * m > 3),
        (lambda x: x.m**2 < x.n, lambda n, m: m**2 < n),
    ],
)
def test_a_strict_rule_on_whole_numbers(rule, allowed, method):
    own = variant(
        decisions={"n": range(4), "m": range(-1, 3)},
        flows=lambda _, x: {"staff": -(x.n + 1.5 * x.m**2) * x.discounted_time},
        constraints=lambda _, x: {"rule": rule(x)},
    )
    least = min(n + 1.5 * m**2 for n in range(4) for m in range(-1, 3) if allowed(n, m))
    result = solve(BASE, variants=[own], method=method)
    assert allowed(result.n, result.m) and "prover" not in result.message
    assert (result.status, result.profit) == ("optimal", approx(solve(BASE).profit - least))


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        (lambda x: x.u > 0, lambda r: r.u > 0),
        (lambda x: -x.u < -x.w, lambda r: r.u > r.w),
        (lambda x: x.u - 3 > x.w - 3, lambda r: r.u > r.w),
        (lambda x: x.u - 1 > -0.5, lambda r: r.u > 0.5),
        (lambda x: x.cycle_length < 7 / 11, lambda r: r.cycles == 12),
    ],
)
def test_a_strict_rule_on_any_numbers(rule, holds):
    own = variant(
        decisions={"u": (0, 1), "w": (0, 1)},
        flows=lambda _, x: {"effort": -0.01 * (x.u + x.w)},
        constraints=lambda _, x: {"rule": rule(x)},
    )
    result = solve(EXAMPLE_2, variants=[own], method="vectorized")
    assert result.status == "optimal" and holds(result)


# For each field that a variant may set, values with which it matters.
SETTINGS = [
    {"demand_intercept": 600}, {"price_sensitivity": 120}, {"order_cost": 30},
    {"unit_cost": 0.35}, {"holding_cost": 0.1}, {"demand_decay": 0.5},
    {"deterioration_rate": 0.6}, {"credit_period": 0.3}, {"interest_charged": 0.6},
    {"interest_earned": 0.5}, {"net_discount_rate": 0.2}, {"discount_rate": 0.1},
    {"inflation_rate": -0.1}, {"backlog_decay": 2}, {"backlog_decay": math.inf},
    {"backorder_cost": 0.5}, {"lost_sale_cost": 0.1}, {"lost_sale_cost": 0}, {"min_price": 2.2},
    {"max_price": 1.6}, {"shelf_life": 0.4}, {"min_cycle_length": 1.4}, {"max_cycle_length": 0.4},
    {"min_in_stock_share": 0.9, "backorder_cost": 0.5}, {"max_stock": 80},
    {"min_order_quantity": 330}, {"fresh_period": 0.4}, {"deterioration_shape": 2},
    {"deterioration_cost": 0.4}, {"holding_rate": 0.4}, {"holding_cost_growth": 0.5},
    {"stock_effect": 0.2, "max_stock": 400}, {"production_rate": 600, "credit_period": 0},
    {"production_rate": 900, "credit_period": 0},
    {"own_capacity": 100, "rented_holding_cost": 0.9},
    {"own_capacity": 60, "rented_deterioration_rate": 0.8}, {"customer_credit": 0.1},
    {"credit_threshold": 260}, {"prepaid_share": 0.5, "prepay_time": 0.2},
    {"emission_per_order": 50, "carbon_cap": 40}, {"emission_per_unit": 1, "carbon_price": 0.1},
    {"emission_per_stock": 1, "carbon_cap": 60},
    {"preservation_effect": 0.4, "max_preservation": 2},
    {"preservation_effect": 0.2, "max_preservation": 30},
    {"defect_share": 0.1}, {"inspection_cost": 0.05}, {"value_decay": 0.2},
    {"backlog_share": 0.9, "backorder_cost": 0.5}, {"demand_decay": -0.05},
]  # fmt: skip
STOCKED = BASE.replace(max_cycle_length=6, theta=0.2, M=0.1, Ic=0.1, Ie=0.1)


def check_regimes(item, changes, fees):
    """A fee for each unit of time lets any of the regimes be the best."""
    own = variant(
        regimes=[str(k) for k in range(len(changes))],
        fields=lambda _, x: changes[int(x.regime)],
        flows=lambda _, x: {"fee": -fees[int(x.regime)] * x.discounted_time},
    )
    alone = solve(frame_of(*(item.replace(**each) for each in changes)), method="vectorized")
    assert set(alone["status"]) == {"optimal"}
    profits = alone["profit"] * (1 - np.array(fees) / alone["profit_rate"])
    result = solve(item, variants=[own], method="vectorized")
    assert (result.status, result.profit) == ("optimal", approx(profits.max(), rel=2e-6))
    assert profits[int(result.regime[0])] == approx(profits.max(), rel=2e-6)


def test_the_settings_cover_every_field_that_a_variant_may_set():
    def may_set(name):
        try:
            Problem(BASE.replace(variants=[variant(fields=lambda *_: {name: 0.5})])).program()
        except InputError as error:
            return "cannot be replaced" not in str(error) and "is not used" not in str(error)
        return True

    assert set(filter(may_set, as_columns(BASE).fields)) == {n for each in SETTINGS for n in each}


@pytest.mark.sampled(8)
@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: "+".join(setting))
def test_a_field_of_one_regime_stays_there(setting):
    for fees in ([0, 150], [150, 0]):
        check_regimes(STOCKED.replace(H=4), [{}, setting], fees)


@settings(max_examples=10)
@given(seeds)
def test_regimes_earn_the_best_of_their_items(seed):
    random = np.random.default_rng(seed)
    changes = [SETTINGS[k] for k in random.choice(len(SETTINGS), 3, replace=False)]
    item = STOCKED.replace(H=random.choice([3, math.inf]))
    check_regimes(item, changes, random.uniform(0, 60, 3).tolist())


def test_a_regime_may_free_the_price():
    today = Item(current_price=1.5, current_demand=300, K=50, c=0.3, h=0.4, H=3)
    for fees in ([0, 150], [150, 0]):
        check_regimes(today, [{}, {"elasticity": 0.8}], fees)
        check_regimes(today, [{}, {"current_demand": 350}], fees)


def test_scaling_a_shortage_field_that_was_not_given_allows_no_shortage():
    double = variant(fields=lambda _, x: {"backorder_cost": 2 * x.backorder_cost})
    assert solve(BASE, variants=[double]).profit == approx(solve(BASE).profit)


@pytest.mark.parametrize(
    "excess",
    [
        lambda x, k: x.order_quantity - 20 * k,
        lambda x, k: 0.3 * k * (x.order_quantity - 20 * k),
        lambda x, k: x.order_quantity - 30 * k * x.cycle_length,
    ],
)
def test_only_the_possible_sides_of_kinks_are_listed(excess):
    def flows(_, x):
        return {"tariff": -sum(0.01 * np.maximum(excess(x, k), 0) for k in range(1, 15))}

    program = Problem(BASE.replace(variants=[variant(flows=flows)])).program()
    assert len(list(program.pieces(program.box))) == 15


def test_many_kinks_are_solved(solved):
    row = solved("base.csv --variant kinks.py")
    price, length = np.meshgrid(np.linspace(1.7, 2.5, 1601), np.linspace(0.5, 1.5, 1601))
    order = (500 - 150 * price) * length
    tariff = sum(0.01 * np.maximum(order - 20 * k, 0) for k in range(1, 15))
    best = ((order * (price - 0.3 - 0.2 * length) - 50 - tariff) / length).max()
    assert (row["status"], row["profit"]) == ("optimal", approx(best, rel=1e-5))


def independent_kinks(count):
    names = [f"u{k}" for k in range(count)]
    return variant(
        decisions=dict.fromkeys(names, (0, 1)),
        flows=lambda _, x: {"misfit": -sum(abs(getattr(x, name) - 0.5) for name in names)},
    )


@pytest.mark.slow
def test_too_many_pieces_are_refused():
    result = solve(BASE, variants=[independent_kinks(30)])
    assert result.status == "invalid" and "over 2,048 smooth pieces" in result.message


def test_too_many_regimes_are_refused():
    twenty = [str(k) for k in range(20)]
    with pytest.raises(InputError, match="over 256 combinations of regimes"):
        solve(BASE, variants=[variant(regimes=twenty), variant(regimes=twenty)])


def test_the_time_limit_keeps_the_best_policy_so_far():
    result = solve(BASE, variants=[independent_kinks(10)], time_limit=0.2)
    assert result.status == "feasible" and "time limit of 0.2 s" in result.message
    assert 200 < result.profit <= solve(BASE).profit


def test_the_time_limit_stops_a_formula_with_no_end():
    def flows(_, x):
        total = x.price
        while True:
            total = np.sqrt(total + 1)

    def slowly(*_):
        time.sleep(0.1)
        return {}

    for own in (variant(flows=flows), variant(flows=slowly, regimes=[*map(str, range(250))])):
        result = solve(BASE, variants=[own], time_limit=0.2)
        assert result.status == "failed" and "time limit of 0.2 s" in result.message


@pytest.mark.sampled(4)
@pytest.mark.parametrize(
    ("item", "remedy"),
    [
        (FREE_STORAGE, "max_stock"),
        (FREE_STORAGE.replace(h=0.08, R=-0.04), "shelf_life"),
        (BASE.replace(h=0.01, R=-0.05), "shelf_life"),
        (BASE.replace(c2=0.1, R=-0.05), "max_cycle_length"),
        (BASE.replace(c2=0), "max_cycle_length"),
        (BASE.replace(c2=0, theta=0.3, M=0.2, Ic=0.1, Ie=0.1), "max_cycle_length"),
        (BASE.replace(c=0, h=0, R=0.01), "horizon"),
        (BASE.replace(K=0), "min_cycle_length"),
        (EXAMPLE_2.replace(K=0, H=math.inf, min_in_stock_share=0.5), "min_cycle_length"),
        (Item(objective="cost", current_demand=300, K=48, c=0.1, h=0.15, theta=0.04, delta=0.1,
              c2=0.7, c0=0.13), "lost_sale_cost"),
    ],
)  # fmt: skip
def test_ends_that_are_proven(item, remedy):
    result = solve(item, variants=[Variant()])
    assert result.status == "unbounded" and remedy in result.message


@pytest.mark.parametrize(
    ("cost", "length"),
    [
        (lambda x: 1e-22 * x.cycle_length**3, None),  # it turns far beyond any sample
        (lambda x: -2 * np.minimum(x.cycle_length / 40, 1), 40),  # the limit is attained
    ],
)
def test_cycles_that_only_seem_endless(cost, length):
    own = variant(flows=lambda _, x: {"other": -cost(x)})
    result = solve(FREE_STORAGE, variants=[own], method="vectorized")
    assert (result.status, result.profit) == ("optimal", approx(55))
    assert length is None or result.cycle_length >= length * (1 - 1e-6)


def test_an_end_that_cannot_be_proven_gives_the_best_policy_found():
    result = solve(FREE_STORAGE.replace(production_rate=20))
    assert (result.status, result.upper_bound) == ("feasible", None)
    assert result.profit == approx(55) and "longer cycles seem to earn more" in result.message
    assert solve(FREE_STORAGE.replace(production_rate=20, max_cycle_length=9)).status == "optimal"


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    ("nothing", "limit"),
    [
        (lambda s, t: t**2 * (s + 1) - s * t**2 - t**2, "max_cycle_length"),
        (lambda s, t: (s + 1) / t - s / t - 1 / t, "min_cycle_length"),
    ],
)
def test_the_remedy_that_is_named_works(nothing, limit):
    own = variant(flows=lambda _, x: {"nothing": nothing(x.price, x.cycle_length)})
    result = solve(BASE, variants=[own], max_boxes=5000)
    assert result.status == "locally_optimal" and f": a {limit} would allow" in result.message
    limited = BASE.replace(**{limit: float(result.message.split()[-1])})
    assert solve(limited, variants=[own], max_boxes=5000).status == "optimal"


def test_the_default_that_is_named_is_the_one_taken(cli, starters):
    run = cli("solve example2.toml --set 'customer_credit=15 days'")
    assert "interest_rule = textbook" in run.out
    assert EXAMPLE_2.replace(customer_credit=0.1).interest_rule == "textbook"


def test_a_cost_that_is_nearly_constant_is_climbed_to_the_top():
    item = Item(**pd.read_csv(FAULTS / "hessian.csv").iloc[0])
    by_search, by_solver = (solve(item, method=method) for method in ("vectorized", "nlp"))
    assert by_search.stockout_time == approx(by_solver.stockout_time, rel=1e-4)
    assert np.array(second_order(item, by_search).hessian)[0, 0] == approx(4.835, rel=1e-3)


class Staff(Variant):
    """With a strict rule that the cheapest choice just breaks."""

    decisions = {"n": range(60), "m": range(60), "u": (0, 1)}

    def __init__(self, rule):
        self._rule = rule

    def flows(self, x):
        return {"staff": -5 * x.n - x.m}

    def constraints(self, x):
        return {"rule": self._rule(x)}


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "rule",
    [lambda x: 0.5**x.n < 0.5**x.m, lambda x: x.n > x.u, lambda x: x.n * x.cycle_length > 0],
)
def test_a_strict_rule_holds_where_its_room_is_tiny(rule):
    result = solve(BASE, variants=[Staff(rule)], method="vectorized")
    assert (result.status, result.n, result.m) == ("optimal", 1, 0)
    assert result.profit == approx(solve(BASE.replace(K=55)).profit)


class Subscription(Variant):
    """For 120 a year, orders are free."""

    decisions = {"n": range(2)}

    def flows(self, x):
        return {"plan": x.n * (x.order_cost - 120 * x.cycle_length)}


class Refund(Subscription):
    def flows(self, x):
        return {"refund": x.n * x.order_cost}


def test_a_refunded_order_cost_misleads_neither_the_search_nor_the_figures():
    result = solve(BASE, variants=[Subscription()], max_boxes=2000)
    assert (result.n, result.profit) == (0, approx(solve(BASE).profit))
    assert solve(FREE_STORAGE, variants=[Refund()], max_boxes=2000).profit == approx(55)


def test_a_fixed_breach_is_not_excused_by_long_cycles():
    class Tolerance(Variant):
        def constraints(self, x):
            return {"rule": np.sqrt(x.cycle_length**2 + x.cycle_length) <= x.cycle_length + 0.49}

    result = solve(FREE_STORAGE, variants=[Tolerance()], max_boxes=2000)
    assert result.cycle_length == approx(0.49**2 / 0.02, rel=1e-6)


def test_a_deep_formula_is_no_bug():
    class Deep(Variant):
        def flows(self, x):
            time = x.cycle_length
            for _ in range(200):
                time = np.sqrt(time * time + 1e-3)
            return {"wear": -0.01 * time}

    assert solve(FREE_STORAGE, variants=[Deep()], max_boxes=50).status in ("feasible", "unbounded")


def test_an_answer_survives_a_time_limit_that_ends_while_it_is_graded():
    class Slow(Variant):
        regimes = ["a", "b"]

        def flows(self, x):
            time.sleep(0.05)
            return {}

    item = BASE.replace(H=5, current_price=1.8, max_stock=500, shelf_life=3)
    for limit in (0.2, 0.3, 0.4):
        result = solve(item, variants=[Slow()], time_limit=limit, method="vectorized")
        assert result.profit or "time limit" in result.message


def test_rounding_at_the_top_price_earns_nothing():
    """There a - b s comes out as -5e-13, and a long cycle multiplies that by 1e258."""
    item = Item(a=2866.2, b=29.774, c=25.71, K=397.61, h=4.9171, theta=0.32508, H=math.inf)
    program = Problem(item).program(compiled=True)
    point = program.points({"cycle_length": 1500, "stockout_time": 1500, "price": 2866.2 / 29.774})
    assert program.evaluator(point).profit[0] < 0
