import numpy as np
import pandas as pd
import pytest

from perishopt.runners import InputError, Item, alternating_trace, example, solve

import oracle
from support import (
    EXAMPLE_2,
    REFERENCE,
    assert_matches_reference,
    frame_of,
    item_of,
    random_item,
    reference_sample,
)

EXACT = ["nlp", "minlp", "vectorized"]


def test_vectorized_proves_every_reference_item():
    assert_matches_reference(solve(REFERENCE, method="vectorized"), REFERENCE, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "per_family"), [("nlp", 9), ("minlp", 2)])
def test_pyomo_methods_on_a_sample_of_the_reference(method, per_family):
    items = pd.concat([reference_sample(per_family), REFERENCE[REFERENCE["best_TP"] <= 0]])
    assert_matches_reference(solve(items, method=method), items, 1e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["nlp", "minlp"])
def test_pyomo_methods_on_the_whole_reference(method):
    assert_matches_reference(solve(REFERENCE, method=method), REFERENCE, 1e-6)


@pytest.mark.parametrize("method", EXACT)
def test_paper_examples(method):
    results = solve(example("paper"), method=method)
    assert results["cycles"].tolist() == [12, 11, 11]
    assert results["profit"].tolist() == pytest.approx([348.48, 824.99, 359.06], abs=0.01)
    assert set(results["status"]) == {"optimal"}


def test_every_figure_of_a_result_agrees_with_quadrature():
    result = solve(EXAMPLE_2)
    flows, stock, order = oracle.one_cycle(EXAMPLE_2, 7 / 11, result.price, result.stockout_time)
    reported = [value for name, value in vars(result).items() if name.startswith("pv_")]
    assert reported == pytest.approx(flows * oracle.repeats(EXAMPLE_2, 11), rel=1e-11)
    assert (result.peak_stock, result.order_quantity) == pytest.approx((stock, order), rel=1e-11)
    demand = (500 - 150 * result.price) * oracle.integrate(lambda t: np.exp(-0.75 * t), 0, 7 / 11)
    assert order - result.spoiled_units + result.lost_units == pytest.approx(demand, rel=1e-11)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(("money", "units", "time"), [(0.005, 2e5, 1), (5e4, 0.02, 1), (1, 1, 365)])
def test_units_do_not_matter(method, money, units, time):
    item = EXAMPLE_2.replace(
        a=500 * units / time, b=150 * units / money / time, K=50 * money * units, c=0.3 * money,
        h=0.4 * money / time, H=7 * time, lambda_=0.75 / time, theta=0.2 / time, M=time / 12,
        Ic=0.18 / time, Ie=0.16 / time, R=0.12 / time, delta=0.08 / time, c2=0.5 * money / time,
        c0=0.6 * money,
    )  # fmt: skip
    result = solve(item, method=method)
    assert (result.status, result.cycles) == ("optimal", 11)
    assert result.profit / money / units == pytest.approx(824.9975561, rel=1e-8)


@pytest.mark.sampled(5, rest="exhaustive")
@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    "change",
    [
        {"delta": 0},
        {"M": 0},
        {"M": 3},
        {"R": -0.15},
        {"delta": None, "c2": None, "c0": None},
        {"theta": 100, "H": 2, "K": 5},
        {"c": 0, "h": 0},
    ],
)
def test_special_cases_against_brute_force(method, change):
    item = EXAMPLE_2.replace(**{"H": 3} | change)
    result = solve(item, method=method)
    assert result.status == "optimal"
    truth = oracle.profit(item, result.cycles, result.price, result.stockout_time)
    assert result.profit == pytest.approx(truth, rel=1e-9)
    assert result.profit >= oracle.brute_force(item, 8, points=11) * (1 - 1e-8)


@pytest.mark.slow
def test_nlp_agrees_with_the_proof_on_wild_items():
    items = frame_of(*(random_item(seed, wild=True) for seed in range(40)))
    assert set(solve(items, method="nlp")["status"]) == {"optimal", "unprofitable"}


def test_thousands_of_cycles_are_not_enumerated_by_nlp():
    item = EXAMPLE_2.replace(a=5e5, b=1.5e5, K=2, theta=40, delta=100, H=10)
    result = solve(item)
    assert (result.status, result.method) == ("optimal", "nlp")
    assert result.iterations < result.cycles / 10


@pytest.mark.parametrize("method", [*EXACT, "alternating"])
@pytest.mark.parametrize("change", [{"K": 5000}, {"c": 4}, {"K": 400}])
def test_unprofitable(method, change):
    result = solve(EXAMPLE_2.replace(**change), method=method)
    assert (result.status, result.cycles, result.order_quantity) == ("unprofitable", 0, 0)
    assert (result.profit, result.upper_bound, result.price) == (0, 0, None)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("method", EXACT)
def test_fixed_and_capped_cycles(method):
    fixed = solve(EXAMPLE_2, method=method, cycles=10)
    assert (fixed.status, fixed.profit) == ("optimal", pytest.approx(824.26, abs=0.01))
    capped = solve(EXAMPLE_2, method=method, max_cycles=10)
    assert (capped.status, capped.cycles) == ("feasible", 10)
    assert "max_cycles" in capped.message
    assert capped.upper_bound == pytest.approx(824.99756)
    assert solve(EXAMPLE_2, method=method, max_cycles=11).status == "optimal"


def test_a_cap_that_hides_all_profit_is_not_called_unprofitable():
    item = EXAMPLE_2.replace(theta=30, K=5, delta=None, c2=None, c0=None)
    assert solve(item).profit > 0
    result = solve(item, max_cycles=2)
    assert (result.status, result.profit) == ("feasible", 0)


def test_free_orders_need_a_cap():
    item = EXAMPLE_2.replace(K=0)
    with pytest.raises(InputError, match=r"order_cost .* no best number of cycles"):
        solve(item)
    capped = solve(item, max_cycles=30)
    assert (capped.status, capped.cycles) == ("feasible", 30)
    assert capped.upper_bound >= solve(item, cycles=10_000).profit
    assert solve(item.replace(min_cycle_length=0.5)).status == "optimal"


def test_auto_says_what_ran():
    items = REFERENCE.head(21)
    assert set(solve(items)["method"]) == {"vectorized"}
    assert set(solve(items.head(20), cycles=5)["method"]) == {"nlp"}
    assert set(solve(items, solver="ipopt-embedded", cycles=5)["solver"]) == {"ipopt-embedded"}


def test_a_frame_keeps_its_index_and_other_columns():
    items = example("paper").assign(aisle=["x", "y", "z"], price=1.0).set_axis([7, 7, 3])
    results = solve(items, method="vectorized")
    assert results.index.tolist() == [7, 7, 3]
    assert results[["aisle", "input_price"]].to_numpy().tolist() == [["x", 1], ["y", 1], ["z", 1]]


def test_solve_points_to_season():
    with pytest.raises(InputError, match="perishopt season"):
        solve(EXAMPLE_2.replace(mu=0.2))


class TestAlternating:
    def test_trace_climbs_and_ends_at_the_result(self):
        trace = alternating_trace(EXAMPLE_2, cycles=11)
        assert trace["iteration"].tolist() == list(range(1, len(trace) + 1))
        assert (trace["profit"].diff().dropna() > -1e-9).all()
        result = solve(EXAMPLE_2, method="alternating")
        assert (result.status, result.profit) == (
            "feasible",
            pytest.approx(trace["profit"].iloc[-1]),
        )

    def test_it_stays_in_case_1_and_loses_there(self):
        items = REFERENCE[REFERENCE["name"].str.startswith("long") & (REFERENCE["best_TP"] > 0)]
        results = solve(items, method="alternating")
        assert (results["stockout_time"] >= items["M"]).all()
        assert (results["stockout_time"] <= results["cycle_length"]).all()
        # The reference notes give 16% for the best policy with M <= t1.
        assert (1 - results["profit"] / items["best_TP"]).median() == pytest.approx(0.16, abs=0.01)

    def test_no_answer_when_credit_outlasts_the_cycle(self):
        result = solve(EXAMPLE_2.replace(M=1), method="alternating", cycles=11)
        assert (result.status, result.profit) == ("failed", None)
        assert "M <= t1" in result.message

    def test_repaired_finds_case_2(self):
        row = REFERENCE[REFERENCE["best_t1"] < 0.5 * REFERENCE["M"]].iloc[0]
        result = solve(item_of(row), method="alternating-repaired")
        assert (result.credit_case, result.profit) == (2, pytest.approx(row["best_TP"], rel=1e-7))

    def test_limits_are_honoured_or_refused(self):
        item = EXAMPLE_2.replace(max_price=1.7, shelf_life=0.3)
        assert solve(item, method="alternating").profit == pytest.approx(solve(item).profit)
        with pytest.raises(InputError, match=r"price_step .* cannot honour"):
            solve(item.replace(price_step=0.1), method="alternating")


@pytest.mark.parametrize("method", EXACT)
def test_classical_eoq(method):
    """Snyder & Shen, Examples 3.1 and 3.8."""
    item = Item(a=1400, b=10, K=8, c=0, h=0.225, H=1, min_price=10, max_price=10)
    plain = solve(item.replace(H=12 * 304.0468 / 1300), method=method)
    assert (plain.cycles, plain.order_quantity) == (12, pytest.approx(304.0468, abs=1e-4))
    waiting = solve(item.replace(H=12 * 310.8126 / 1300, c2=5), method=method)
    assert (waiting.cycles, waiting.order_quantity) == (12, pytest.approx(310.8126, abs=1e-4))
    assert 1 - waiting.stockout_time / waiting.cycle_length == pytest.approx(0.043062, abs=1e-6)
