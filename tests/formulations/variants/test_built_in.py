"""The literature's variants, against published optima, reference optima and the base model."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from perishopt import InputError, Item, evaluate, solve
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.solve.outcomes import policy_columns

import oracle
from support import EXAMPLE_2, ROOT, frame_of, random_item, seeds

OPTIMA = pd.read_csv(ROOT / "tests/data/variant_optima.csv")
EOQ = Item(objective="cost", current_demand=1300, K=8, h=0.225)
OPEN = EXAMPLE_2.replace(H=math.inf)


def check_against_references(rows, method):
    results = solve(rows.filter(regex="^(?!best_)"), method=method)
    best = rows["best_profit"].fillna(-rows["best_cost"])
    np.testing.assert_allclose(results["profit"], best, rtol=1e-6)
    assert (results["status"] == "optimal").all()
    assert (results["upper_bound"] >= best - 1e-8 * best.abs()).all()
    return results


@pytest.mark.parametrize("source", OPTIMA["name"][:7])
def test_published(source):
    rows = OPTIMA[OPTIMA["name"] == source]
    results = check_against_references(rows, "nlp")
    np.testing.assert_allclose(results["cost"], rows["best_cost"], rtol=1e-8)
    np.testing.assert_allclose(results["order_quantity"], rows["best_Q"], rtol=1e-4)


@pytest.mark.sampled(1)
@pytest.mark.parametrize(("method", "step"), [("nlp", 20), ("minlp", 51), ("vectorized", 67)])
def test_reference_optima(method, step):
    check_against_references(OPTIMA[8::step], method)


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["nlp", "minlp", "vectorized"])
def test_all_reference_optima(method):
    check_against_references(OPTIMA, method)


def test_reference_policies_earn_what_is_listed():
    rows = OPTIMA[::17]
    names = {"T": "cycle_length", "t1": "stockout_time", "price": "price"}
    items = rows.rename(columns={f"best_{k}": name for k, name in names.items()})
    items = items.assign(preservation=rows["best_preservation"]).filter(regex="^(?!best_)")
    items["cycles"] = (items["H"] / items["cycle_length"]).round().replace(math.inf, np.nan)
    priced = evaluate(items, method="vectorized", max_boxes=0)
    best = rows["best_profit"].fillna(-rows["best_cost"])
    np.testing.assert_allclose(priced["profit"], best, rtol=1e-7)
    assert (priced["broken_limits"] == "").all()


NO_CREDIT = {"M": 0}
NEUTRAL = {
    "spoilage": (lambda hair: {"deterioration_cost": hair}, {}),
    "growing holding": (lambda hair: {"holding_cost_growth": hair}, {}),
    "holding rate": (lambda hair: {"holding_rate": hair}, {}),
    "stock effect": (lambda hair: {"stock_effect": hair}, {}),
    "production": (
        lambda hair: {"production_rate": 1 / hair if hair else math.inf},
        {"M": 0, "delta": 0, "R": 0},  # it pays for the backlog later than the paper does
    ),
    "a roomy store": (lambda hair: {"own_capacity": 1 / hair if hair else math.inf}, {}),
    "two like stores": (lambda hair: {"own_capacity": 5, "rented_holding_cost": None}, {}),
    "customer credit": (lambda hair: {"customer_credit": hair}, NO_CREDIT),
    "threshold": (lambda hair: {"credit_threshold": hair}, {}),
    "prepayment": (lambda hair: {"prepaid_share": hair, "prepay_time": 0.1}, {}),
    "breaks": (lambda hair: {"price_breaks": "1e11: 0"}, {}),
    "carbon": (lambda hair: {"emission_per_unit": 1, "carbon_price": hair}, {}),
    "preservation": (lambda hair: {"preservation_effect": 1, "max_preservation": hair}, {}),
    "defects": (lambda hair: {"defect_share": hair, "inspection_cost": hair}, {}),
}


@pytest.mark.parametrize("name", NEUTRAL)
@settings(max_examples=4)
@given(seeds)
def test_at_its_neutral_value_each_is_the_base_model(name, seed):
    """A neutral value switches it off, so it is also tried a hair away."""
    fields, needed = NEUTRAL[name]
    item, random = random_item(seed).replace(**needed), np.random.default_rng(seed)
    cycles, price = int(random.integers(1, 9)), random.uniform(1.2, 2.4)
    length = item.horizon / cycles
    t1 = length * (random.uniform(0.1, 1) if item.allows_shortages else 1)
    flows = oracle.flows(item, cycles, price, t1)
    for hair in (0, 2e-12):
        varied = item.replace(**fields(hair))
        assert varied.is_varied or not hair
        policy = Policy(length, price, t1, own={"preservation": hair})
        figures, _ = policy_columns(Problem(varied), policy.each(np.atleast_1d))
        assert figures["profit"][0] == pytest.approx(oracle.net(flows), abs=1e-8 * flows.sum())


@pytest.mark.parametrize(
    ("first", "second"),
    [
        *(
            ("production_rate", other)
            for other in (
                *("credit_period", "customer_credit", "credit_threshold", "prepaid_share"),
                *("backlog_decay", "deterioration_shape", "fresh_period", "own_capacity"),
            )
        ),
        ("own_capacity", "stock_effect"),
        ("interest_rule", "customer_credit"),
    ],
)
def test_an_undefined_combination_names_both_fields(first, second):
    with pytest.raises(InputError, match=f"{first}.*{second}"):
        EOQ.replace(**{first: "paper" if first == "interest_rule" else 5000, second: 0.5})


def test_the_plain_eoq_needs_nothing_invented(cli, tmp_path):
    (tmp_path / "eoq.csv").write_text("objective,current_demand,K,h\ncost,1300,8,0.225\n")
    row = cli("solve eoq.csv --format csv").table.iloc[0]
    assert row["status"] == "optimal" and np.isnan(row["price"])
    assert row["cost"] == pytest.approx(math.sqrt(2 * 1300 * 8 * 0.225))
    assert row["order_quantity"] == pytest.approx(math.sqrt(2 * 1300 * 8 / 0.225), rel=1e-5)
    assert row["cost"] * (1 - 1e-5) < row["lower_bound"] <= row["cost"]


def test_least_cost_on_a_curve_needs_a_price():
    with pytest.raises(InputError, match="current_price"):
        EXAMPLE_2.replace(objective="cost")
    on_curve = Item(objective="cost", a=1600, b=150, current_price=2, K=8, h=0.225)
    assert solve(on_curve).cost == pytest.approx(math.sqrt(2 * 1300 * 8 * 0.225))


def test_a_large_stock_effect_needs_a_limit():
    item = OPEN.replace(stock_effect=3)
    result = solve(item, method="vectorized")
    assert result.status == "unbounded"
    result = solve(item.replace(max_stock=500), max_boxes=0)
    assert result.binding_limits == "max_stock" and result.peak_stock <= 500 * (1 + 1e-9)


def test_losing_every_sale_is_cheapest(caplog):
    result = solve(EOQ.replace(c=5, c0=1))
    assert result.status == "unbounded" and "lost_sale_cost" in result.message
    assert "must include the lost revenue" in caplog.text


@pytest.mark.parametrize("field", ["demand_decay", "stock_effect"])
def test_least_cost_warns_that_it_rewards_selling_less(field, caplog):
    solve(EOQ.replace(**{field: 0.1}, max_cycle_length=1), max_boxes=0)
    assert field in caplog.text and "rewards selling less" in caplog.text


@pytest.mark.parametrize("method", ["nlp", "minlp", "vectorized"])
def test_an_order_on_a_break_or_a_cap_is_on_the_allowed_side(method):
    items = frame_of(
        EOQ.replace(c=1, price_breaks="700: 0.9"),
        EOQ.replace(c=1, M=0.5, Ic=0.2, Ie=0.2, credit_threshold=700),
        EOQ.replace(emission_per_order=1, carbon_cap=1300 / 700),
    )
    results = solve(items, method=method)
    assert results["order_quantity"].between(700, 700.01)[:2].all()
    assert results["emissions"][2] <= 1300 / 700 * (1 + 1e-12)
    assert results["order_quantity"][2] == pytest.approx(700, rel=1e-5)
    assert results["binding_limits"].tolist() == ["price_breaks", "credit_threshold", "carbon_cap"]


def test_production_below_demand_is_infeasible():
    result = solve(EOQ.replace(production_rate=1000))
    assert result.status == "infeasible" and "production_rate" in result.message


def test_a_mixed_catalogue():
    items = [EXAMPLE_2, EOQ, EXAMPLE_2.replace(defect_share=0.1), EOQ.replace(P=2600)]
    results = solve(frame_of(*items))
    dearer = oracle.brute_force(EXAMPLE_2.replace(c=0.3 / 0.9, Ic=0.18 * 0.9), 14)
    eoq = math.sqrt(2 * 1300 * 8 * 0.225)
    best = [oracle.brute_force(EXAMPLE_2, 14), -eoq, dearer, -eoq / math.sqrt(2)]
    np.testing.assert_allclose(results["profit"], best, rtol=1e-6)
    assert results["cost"].notna().tolist() == [False, True, False, True]
