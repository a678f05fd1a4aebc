"""`cycle.py` is the model: edit a flow in a copy of the source, and all the rest must follow."""

import json
import math
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

from perishopt import solve
from perishopt.formulations.problem.problem import Problem

import oracle
from support import EXAMPLE_2, ROOT, random_item, seeds, widened

HOLDING = "holding=integral(lambda t: h(t) * I(t) * v(t), 0, t1)"

EVERYTHING = """
import json, sys
import pyomo.environ as pyo
import perishopt
from perishopt import Item, build_minlp, build_nlp, cash_flows, plan_season, solve, solve_model
from perishopt.formulations.problem.problem import Problem

item = Item(**json.loads(sys.argv[1]))
methods = "vectorized", "nlp", "minlp", "alternating", "alternating-repaired", "evolution"
results = {method: solve(item, method=method) for method in methods}
best = results["nlp"]
models = {"build_nlp": build_nlp(item, best.cycles), "build_minlp": build_minlp(item)}
results |= {name: solve_model(model) for name, model in models.items()}
policy = {"cycles": best.cycles, "price": best.price, "stockout_time": best.stockout_time}
profits = {f"profit of {name}": pyo.value(model.profit) for name, model in models.items()}
season = plan_season(item, equal_cycles=True).summary.iloc[0]
unequal = plan_season(item.replace(season_decay=0.1)).cycles
print(json.dumps({
    "source": perishopt.formulations.__file__,
    "is_known": bool(Problem(item).is_known[0]),
    "results": {name: (r.status, r.profit, r.upper_bound) for name, r in results.items()},
    "profits": profits | {"cash_flows": cash_flows(item, **policy).profit},
    "season": (season.status, season.profit),
    "first cycle": unequal[["cycle_length", "price", "stockout_time", "profit"]].iloc[0].tolist(),
}))
"""


@pytest.fixture
def edited_source(tmp_path):
    """Its holding cost rises with the age of the stock, as with `holding_cost_growth = 1.2`."""
    package = tmp_path / "perishopt"
    shutil.copytree(ROOT / "perishopt", package)
    for folder in ("formulations", "runners", "data"):
        shutil.copytree(ROOT / folder, package / folder)
    cycle = package / "formulations/cycle.py"
    assert HOLDING in cycle.read_text()
    cycle.write_text(
        cycle.read_text().replace(HOLDING, HOLDING.replace("I(t)", "(1 + 3 * t) * I(t)"))
    )
    return tmp_path


@pytest.mark.slow
def test_everything_follows_an_edited_flow(edited_source):
    command = [sys.executable, "-c", EVERYTHING, json.dumps(EXAMPLE_2.to_dict())]
    run = subprocess.run(command, cwd=edited_source, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    assert found["source"].startswith(str(edited_source)) and not found["is_known"]

    truth = solve(EXAMPLE_2.replace(holding_cost_growth=1.2))
    assert truth.profit < solve(EXAMPLE_2).profit - 1
    for name, (status, profit, bound) in found["results"].items():
        is_heuristic = name.startswith(("alternating", "evolution"))
        assert status == ("feasible" if is_heuristic else "optimal"), name
        assert profit == pytest.approx(truth.profit, rel=1e-6) and bound >= truth.profit, name
    assert list(found["profits"].values()) == pytest.approx([truth.profit] * 3, rel=1e-6)
    assert found["season"] == ["locally_optimal", pytest.approx(truth.profit, rel=1e-6)]
    *policy, profit = found["first cycle"]
    assert profit == pytest.approx(first_cycle_by_quadrature(*policy), rel=1e-9)


def first_cycle_by_quadrature(length, price, t1):
    def stock(t):
        spoiling = oracle.integrate(lambda u: np.exp(-0.85 * u + 0.2 * u), t, t1)
        return (500 - 150 * price) * np.exp(-0.2 * t) * spoiling

    ageing = 1.2 * oracle.integrate(lambda t: t * stock(t) * np.exp(-0.12 * t), 0, t1)
    return oracle.net(oracle.one_cycle(EXAMPLE_2, length, price, t1, extra_decay=0.1)[0]) - ageing


@settings(max_examples=150)
@given(seeds)
def test_the_fast_prover_knows_every_plain_item(seed):
    """If a flow was changed on purpose, see `fast_prover/known.py`."""
    item = widened(random_item(seed, wild=True), seed)
    assert Problem(item).is_known[0]
    assert Problem(item.replace(H=math.inf, M=0, theta=0, R=0)).is_known[0]
