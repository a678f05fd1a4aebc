"""A user's function as a contender in a benchmark."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from perishopt import InputError, Item, benchmark, family, solve
from perishopt.data.variant import Packaging

import oracle
from support import EXAMPLE_2, frame_of

POLICY = {"cycles": 11, "price": 1.9, "stockout_time": 0.4}
EOQ = Item(objective="cost", current_demand=1300, K=8, h=0.225, H=math.inf)


def run_of(answer, item=EXAMPLE_2, **options):
    function = answer if callable(answer) else lambda item: answer
    return benchmark(item, methods=[function], **options).runs.iloc[0]


def test_its_policy_is_priced_by_the_cash_flows_and_not_by_its_word():
    def mine(item):
        return POLICY | {"profit": 1e9, "status": "optimal"}

    outcome = benchmark(EXAMPLE_2, methods=["nlp", mine])
    best, own = outcome.runs.iloc
    assert (own["contender"], own["status"], own["cycles"]) == ("mine", "feasible", 11)
    assert own["profit"] == pytest.approx(oracle.profit(EXAMPLE_2, 11, 1.9, 0.4), rel=1e-9)
    assert own["gap"] == pytest.approx(1 - own["profit"] / best["profit"])
    assert outcome.summary["solved"].tolist() == [1, 0]


@pytest.mark.parametrize(
    "answer",
    [
        {"N": 11, "s": 1.9, "t1": 0.4},
        {"cycle_length": 7 / 11, "price": np.float64(1.9), "stockout_time": np.array([0.4])},
        pd.Series(POLICY),
    ],
)
def test_ways_to_write_a_policy(answer):
    assert run_of(answer)["profit"] == pytest.approx(oracle.profit(EXAMPLE_2, 11, 1.9, 0.4))


def test_a_result_of_solve_is_a_policy():
    run = run_of(solve, variants=[Packaging()])
    assert run["gap"] < 1e-9 and run["quality"] == pytest.approx(0.0582, abs=1e-3)


def test_the_square_root_formula_solves_the_eoq():
    run = run_of(
        lambda x: {"T": (2 * x.order_cost / x.holding_cost / x.current_demand) ** 0.5}, EOQ
    )
    assert run["cost"] == pytest.approx(math.sqrt(2 * 8 * 0.225 * 1300)) and run["gap"] < 1e-9
    assert run_of(None, EOQ)["status"] == "failed"


@pytest.mark.parametrize(
    ("answer", "limits", "said"),
    [
        (POLICY, {"max_stock": 20}, "breaks max_stock"),
        (POLICY, {"price_step": 0.25}, "breaks price_step"),
        (POLICY, {"c2": None, "c0": None, "delta": None}, "breaks no shortages"),
        (POLICY | {"stockout_time": 0.7}, {}, "breaks t1 <= T"),
        (POLICY | {"stockout_time": -0.1}, {}, "t1 >= 0"),
        (POLICY | {"price": 9}, {}, "breaks s <= a/b"),
        (POLICY | {"price": math.nan}, {}, "price is nan"),
        (POLICY | {"price": "1.9"}, {}, "price is '1.9'"),
        (POLICY | {"cycles": 10.5}, {}, "must be whole"),
        (POLICY | {"cycles": -1}, {}, "above 0"),
        (POLICY, {"H": math.inf}, "no cycle_length"),
        ({"cycles": 11}, {}, "no price"),
        ({"cycles": 11, "price": 1.9, "stockout": 0.4}, {}, "did you mean stockout_time"),
        ((11, 1.9, 0.4), {}, "returned a tuple"),
        (POLICY, {"variants": [Packaging()]}, "no quality"),
        (POLICY | {"quality": 2}, {"variants": [Packaging()]}, "the range of quality"),
        (POLICY | {"quality": 0.1}, {"variants": [Packaging()]}, "breaks pallet"),
    ],
)
def test_a_bad_policy_is_a_failed_run(answer, limits, said):
    run = run_of(answer, EXAMPLE_2.replace(**limits))
    assert (run["status"], run["gap"]) == ("failed", 1) and np.isnan(run["profit"])
    assert said in run["message"]


def test_a_limit_may_be_missed_by_a_solvers_tolerance():
    item = EXAMPLE_2.replace(max_stock=40)
    best = solve(item)
    answer = {"N": best.cycles, "s": best.price * (1 - 1e-7), "t1": best.stockout_time}
    assert best.profit * (1 - 1e-6) < run_of(answer, item)["profit"] <= best.upper_bound


def test_not_stocking_is_right_only_where_nothing_pays():
    items = frame_of(EXAMPLE_2, EXAMPLE_2.replace("dear", K=5000))
    runs = benchmark(items, methods=[lambda item: None, lambda item: POLICY]).runs
    assert runs["contender"].tolist()[:2] == ["<lambda>", "<lambda> 2"]
    assert runs["status"].tolist() == ["feasible", "feasible", "unprofitable", "feasible"]
    assert runs["gap"][[0, 2, 3]].tolist() == [1, 0, 1] and runs["profit"][3] < 0


@pytest.mark.parametrize("error", [ZeroDivisionError("no"), SystemExit(3)])
def test_an_exception_fails_only_its_run(error):
    def fragile(item):
        if item.name == "paper-like-1":
            raise error
        return solve(item, method="vectorized")

    runs = benchmark(methods=[fragile], families=["paper-like"], count=2).runs
    assert runs["status"].tolist() == ["failed", "feasible"]
    assert f"{__file__}, line {fragile.__code__.co_firstlineno + 2}" in runs["message"][0]
    assert type(error).__name__ in runs["message"][0]


@pytest.mark.parametrize("threads", [False, True])
def test_an_endless_method_is_stopped(threads):
    stopped = []

    def endless(item):
        try:
            while True:
                time.sleep(0.01)
        finally:
            stopped.append(item.name)

    with ThreadPoolExecutor(1) as pool:
        run = run_of(endless, time_limit=0.2, executor=pool if threads else None)
    assert (run["status"], run["message"]) == ("failed", "the time limit of 0.2 s ran out")
    for _ in range(500):
        time.sleep(0.01 * (not stopped))
    assert stopped == ["example2"]


@pytest.mark.slow
def test_from_a_file_and_in_other_processes(cli, starters):
    Path("m.py").write_text(f"def mine(item):\n    print('thinking')\n    return {POLICY}\n")
    run = cli("benchmark example2.toml --method vectorized,m.py:mine,m.py --jobs 2 --format csv")
    assert run.table["contender"].tolist() == ["vectorized", "mine", "mine 2"]
    assert run.table["profit"][1] == pytest.approx(oracle.profit(EXAMPLE_2, 11, 1.9, 0.4), 1e-6)
    for line, said in {
        "--method m.py:mien": "did you mean mine",
        "--method m:mine": "FILE.py:function",
        "--method other.py:mine": "no such Python file",
        "--method m.py -o m.py": "never overwritten",
    }.items():
        run = cli(f"benchmark example2.toml {line}")
        assert run.code == 2 and said in run.err


def test_the_families_are_public(cli):
    cli("benchmark --family grocery --count 3 --seed 4 --method vectorized --save-items i.csv")
    saved = pd.read_csv("i.csv").drop(columns="family")
    pd.testing.assert_frame_equal(saved, family("grocery", 5, 4).head(3), check_exact=True)
    with pytest.raises(InputError, match="count"):
        family("grocery", 2.5)


def test_no_policy_for_an_infeasible_item_is_what_the_proof_says():
    item = EXAMPLE_2.replace(min_order_quantity=1e5)
    proof, own = benchmark(item, methods=["vectorized", lambda item: None]).runs.iloc
    assert (own["status"], own["message"], own["gap"]) == ("infeasible", proof["message"], 0)
    assert math.isnan(own["profit"])


def test_what_it_prints_stays_out_of_the_table(cli, starters):
    Path("m.py").write_text(
        f"print('loaded')\ndef f(item):\n    print('hm')\n    return {POLICY}\n"
    )
    run = cli("benchmark example2.toml --method m.py --format csv")
    assert run.table["contender"].tolist() == ["f"] and "loaded\nhm\n" in run.err


def test_a_typeset_summary_comes_with_the_reason_for_a_failure(cli, starters):
    Path("m.py").write_text("def mine(item):\n    return 1 / 0\n")
    assert "ZeroDivisionError" in cli("benchmark example2.toml --method m.py -o m.tex").err


def test_a_seeded_method_does_not_make_a_file_synthetic(cli, starters):
    said = " ".join(cli("benchmark example2.toml --method evolution --seed 3").out.split())
    assert "Evolution with seed 3." in said and "Synthetic" not in said


def test_a_limit_that_the_item_lacks_is_not_blamed():
    # Above a/b the demand is negative, and so is the order.
    assert run_of(POLICY | {"price": 100})["message"] == "the policy breaks s <= a/b"
