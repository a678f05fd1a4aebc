import pytest

from perishopt.runners import InputError, evaluate, example, sensitivity, solve

import oracle
from support import EXAMPLE_2, frame_of


def test_a_policy_is_priced_flow_by_flow():
    row = evaluate(EXAMPLE_2, price=2, cycles=7, stockout_time="146 days").iloc[0]
    truth = oracle.flows(EXAMPLE_2, 7, 2, 0.4)
    assert row.filter(regex="^pv_").tolist() == pytest.approx(truth, rel=1e-11)
    assert row["gain"] == pytest.approx(824.99756 - oracle.net(truth))


def test_a_policy_in_columns_that_breaks_a_limit():
    items = frame_of(EXAMPLE_2.replace(max_price=1.9)).assign(Price="$2.00", cycles=7)
    row = evaluate(items).iloc[0]
    assert (row["stockout_time"], row["broken_limits"]) == (1, "max_price")


def test_the_output_of_solve_is_matched_by_name():
    items = example("grocery")
    plan = solve(items, method="vectorized")
    table = evaluate(items, plan[::-1].iloc[:-1], method="vectorized")
    assert table["gain"][1:].abs().max() < 1e-9
    assert table["message"][0] == "no policy was given for this item"


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({}, "no policy"),
        ({"cycles": 7}, "price is missing"),
        ({"price": 2, "cycles": 7.5}, "whole number"),
        ({"price": 4, "cycles": 7}, "a/b"),
        ({"price": 2, "cycles": 7, "stockout_time": 1.1}, "cycle length"),
    ],
)
def test_bad_policies(policy, message):
    with pytest.raises(InputError, match=message):
        evaluate(EXAMPLE_2, **policy)


def test_by_default_every_field_moves_by_ten_and_twenty_percent():
    study = sensitivity(EXAMPLE_2)
    assert len(study) == 1 + 15 * 4
    assert study["change"][1:5].tolist() == [-0.2, -0.1, 0.1, 0.2]
    assert (study["regret"] > -1e-9).all()


def test_regret_is_the_cost_of_keeping_the_policy():
    base, row = sensitivity(EXAMPLE_2, {"theta": ["90%"]}).iloc
    wrong = EXAMPLE_2.replace(theta=0.9)
    kept = oracle.profit(wrong, base["cycles"], base["price"], base["stockout_time"])
    assert row["kept_profit"] == pytest.approx(kept)
    assert row["regret"] == pytest.approx(solve(wrong).profit - kept)


def test_a_grid_over_a_catalogue():
    study = sensitivity(example("paper"), {"K": [20, 60], "R": [0, 0.1, -0.1]}, grid=True)
    assert study["name"].tolist() == [f"example{k}" for k in (1, 2, 3) for _ in range(7)]
    row = study.query("name == 'example2' and value == 60 and value_2 == -0.1").iloc[0]
    assert row["profit"] == pytest.approx(solve(EXAMPLE_2.replace(K=60, R=-0.1)).profit)


def test_an_impossible_value_is_marked():
    assert sensitivity(EXAMPLE_2, {"b": [0]})["status"].tolist() == ["optimal", "invalid"]
