import json

import numpy as np
import pytest

from perishopt import Status, plan_season, solve
from perishopt.runners.outputs.statuses import Facts, verdict
from perishopt.runners.solve import fast_proof

from support import EXAMPLE_2

CASES = [
    ("optimal", {"profit": 100, "bound": 100.00005}),
    ("optimal", {"profit": -100, "bound": -99.99995, "must_stock": True}),
    ("feasible", {"profit": 100, "bound": 100.001}),
    ("feasible", {"profit": 100, "bound": 100, "is_heuristic": True}),
    ("feasible", {"profit": -np.inf, "bound": 5}),
    ("locally_optimal", {"profit": 100, "converged": True}),
    ("unprofitable", {"profit": 0, "bound": 0}),
    ("failed", {"profit": 101, "bound": 100, "converged": True}),
    ("failed", {"profit": 1, "bound": 0}),
    ("failed", {"bound": 100}),
    ("failed", {"profit": 100, "bound": 100, "failure": "it breaks a limit"}),
    ("infeasible", {"profit": 0, "bound": 0, "conflict": "two limits", "failure": "no point"}),
    ("unbounded", {"profit": 100, "endless": "longer is better"}),
    ("invalid", {"fault": "no cost", "conflict": "two limits"}),
]


@pytest.mark.parametrize(("status", "facts"), CASES)
def test_the_first_rule_that_holds_decides(status, facts):
    assert verdict(Facts(**facts))["status"] == status


def test_arrays_are_judged_like_single_answers():
    each = [vars(Facts(**facts)) for _, facts in CASES]
    together = Facts(**{name: np.array([one[name] for one in each]) for name in each[0]})
    said = verdict(together)
    assert said["status"].tolist() == [status for status, _ in CASES]
    assert said["message"].tolist() == [verdict(Facts(**one))["message"] for one in each]


def test_a_status_is_still_its_text():
    status = solve(EXAMPLE_2, method="vectorized").status
    assert status is Status.OPTIMAL
    assert (status, f"{status}", json.dumps(status), repr(status)) == (
        *("optimal", "optimal", '"optimal"', "'optimal'"),
    )


def test_a_season_above_its_bound_is_not_optimal(monkeypatch):
    search = fast_proof.bounded_optimum
    monkeypatch.setattr(
        fast_proof, "bounded_optimum", lambda *on: (search(*on)[0], np.array([800.0]))
    )
    row = plan_season(EXAMPLE_2, equal_cycles=True).summary.iloc[0]
    assert row["status"] == "failed" and "exceeds its own bound" in row["message"]
