"""One suite for all solvers. What only executables need is in test_executables.py."""

import math
import re
from pathlib import Path

import pyomo.environ as pyo
import pytest

from perishopt.formulations import Item, build_minlp, build_nlp
from perishopt.formulations.engine.deadline import Deadline
from perishopt.runners import SolverError, example, list_solvers, solve, solve_model
from perishopt.runners.solvers.base import Request, Stop
from perishopt.runners.solvers.registry import find_solver

from support import EXAMPLE_2, EXECUTABLES, real

IPOPTS = ["ipopt-embedded", "ipopt-3.13", "ipopt-3.14"]
CONTINUOUS = [*IPOPTS, "pounce"]
GLOBAL = ["maingo", "scip", "scip-10", "gurobi", "xpress"]
INTEGER = ["bonmin-embedded", "bonmin-1.8", *GLOBAL]
ALL = CONTINUOUS + INTEGER
SINGULAR = EXAMPLE_2.replace(R=0, theta=0.75, delta=0.75)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("solver", ALL[:-1])  # Xpress would take a minute
def test_a_model_is_solved_again_with_new_parameters(solver, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = build_nlp(EXAMPLE_2, 10)
    session = find_solver(real(solver)).load(model, Request(Deadline(100)))
    for cycles, printed in ((10, 824.26), (12, 821.01)):
        model.cycles = cycles
        assert session().stop is Stop.CONVERGED
        assert pyo.value(model.profit) == pytest.approx(printed, abs=0.015)
    assert capfd.readouterr().out == ""
    assert not list(tmp_path.iterdir())


@pytest.mark.sampled(9)
@pytest.mark.parametrize(
    ("solver", "method"), [(s, "nlp") for s in ALL] + [(s, "minlp") for s in INTEGER]
)
@pytest.mark.parametrize(
    "item",
    [SINGULAR, SINGULAR.replace(theta=0.75 + 1e-9, R=1e-10, lambda_=0.75, delta=0, max_stock=60)],
    ids=["at", "near"],
)
def test_singular_rates(solver, method, item):
    result = solve(item, method=method, solver=real(solver), cycles=12)
    assert (result.status, result.message) == ("optimal", "")
    truth = solve(item, method="vectorized", cycles=12).profit
    assert result.profit == pytest.approx(truth, rel=1e-5)
    if solver in GLOBAL:
        assert result.solver_bound == pytest.approx(truth, rel=1e-4)


@pytest.mark.slow
def test_maingo_proves_the_three_examples():
    results = solve(example("paper"), method="minlp", solver="maingo")
    assert results["profit"].tolist() == pytest.approx([348.48, 824.99, 359.06], abs=0.01)
    assert set(results["status"]) == {"optimal"}
    assert results["solver_bound"].tolist() == pytest.approx(results["profit"].tolist(), rel=1e-4)


@pytest.mark.parametrize("solver", CONTINUOUS)
def test_a_continuous_solver_is_refused_for_the_minlp(solver):
    with pytest.raises(SolverError, match="integer variables"):
        solve(EXAMPLE_2, method="minlp", solver=real(solver))


@pytest.mark.sampled(4)
@pytest.mark.parametrize(
    ("solver", "options", "status"),
    [
        *[(name, {"max_iter": 0}, "feasible") for name in CONTINUOUS],  # the start is returned
        ("bonmin-embedded", {"max_iter": 0}, "failed"),
        ("bonmin-1.8", {"max_iter": 0}, "failed"),
        # These polish a point at the root, and the search's bound proves it.
        ("maingo", {"BAB_maxIterations": 0}, "optimal"),
        ("scip", {"limits/nodes": 1}, "optimal"),
        ("scip-10", {"limits/nodes": 1}, "optimal"),
        ("gurobi", {"NodeLimit": 1}, "optimal"),
        ("xpress", {"maxnode": 1}, "feasible"),
    ],
)
def test_options_reach_the_solver(solver, options, status):
    item = EXAMPLE_2.replace(c2=0.53)
    result = solve(item, solver=real(solver), solver_options=options, cycles=11)
    assert result.status == status
    ending = "failed" if status == "failed" else "stopped at a limit"
    assert result.message.startswith(f"the solver {ending}")


@pytest.mark.sampled(3)
@pytest.mark.parametrize("solver", ALL)
def test_an_unknown_option_is_not_ignored(solver, cli, starters):
    line = "solve example2.toml --cycles 11 --solver-option no_such=1 --format csv --solver"
    run = cli(line, real(solver))
    if solver == "ipopt-embedded":  # which checks its options before it solves
        assert run.code == 2 and "no_such" in run.err
    else:
        assert (run.code, run.table["status"][0]) == (1, "failed")
        assert "no_such" in run.table["message"][0]


@pytest.mark.sampled(1)
@pytest.mark.parametrize("solver", ["scip", "scip-10"])
def test_a_time_limit_is_reported_and_the_best_point_is_kept(solver):
    """With no gap allowed SCIP goes on until its time is up, long after it has the optimum."""
    endless = {"limits/gap": 0, "constraints/nonlinear/sepafreq": -1, "lp/solvefreq": -1}
    endless["display/freq"] = 10  # more log than a pipe holds
    settings = {"solver": real(solver), "solver_options": endless, "time_limit": 3}
    result = solve(EXAMPLE_2.replace(M=0), cycles=11, **settings)
    assert re.match(
        r"the solver stopped at a limit \((time limit reached|maxTimeLimit)", result.message
    )
    assert result.status == "optimal"


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    "name", ["appsi_maingo", "scip_direct", "gurobi_direct_minlp", "xpress_direct_v2"]
)
def test_pyomos_global_interfaces_report_their_bound(name):
    result = solve(SINGULAR, solver=name, cycles=12)  # its bound closes soonest
    truth = solve(SINGULAR, method="vectorized", cycles=12).profit
    assert (result.solver, result.profit) == (name, pytest.approx(truth, rel=1e-5))
    assert result.solver_bound == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize(
    ("solver", "options"),
    [("gdpopt.enumerate", {"nlp_solver": "ipopt-embedded"}), ("gdpopt.lbb", {}),
     ("gdpopt", {"algorithm": "LOA", "mip_solver": "highs", "tee": "False"})],
)  # fmt: skip
def test_gdpopt_gets_the_disjunction_itself(solver, options):
    model = build_minlp(EXAMPLE_2, 8, 15)
    assert solve_model(model, solver=solver, solver_options=options).status == "optimal"
    assert model.credit_case.active and model.case_1.indicator_var.value


@pytest.mark.slow
def test_mindtpy(tmp_path, monkeypatch):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    with pytest.raises(SolverError, match="its nlp_solver, none_such, is not installed"):
        solve(
            EXAMPLE_2, solver="mindtpy", solver_options={"nlp_solver": "none_such"}, method="minlp"
        )
    monkeypatch.setenv("IDAES_DATA", str(Path(real("ipopt-3.13")).parents[1]))
    result = solve(EXAMPLE_2, method="minlp", solver="mindtpy")
    assert (result.status, result.cycles) == ("optimal", 11) and "limit" not in result.message


def test_multistart_takes_its_options():
    result = solve(EXAMPLE_2, solver="multistart", solver_options={"iterations": 2}, cycles=11)
    assert (result.status, result.message) == ("optimal", "")


def test_the_list_shows_what_the_probes_found():
    names = [name for name in ALL if name not in EXECUTABLES]
    solvers = list_solvers().set_index("solver").loc[names]
    assert solvers["nlp"].all() and solvers["version"].str.match(r"\d").all()
    assert solvers["minlp"].tolist() == [name in INTEGER for name in names]
    assert solvers["global"].tolist() == [name in GLOBAL for name in names]


@pytest.mark.parametrize("solver", IPOPTS)
def test_a_failed_restoration_is_not_infeasibility(solver):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    model.at_a_cliff = pyo.Constraint(expr=model.x**1.5 == -1)  # it has no value below x = 0
    model.cost = pyo.Objective(expr=model.x + model.y**2)
    outcome = find_solver(real(solver)).load(model, Request(Deadline(10), cold=True))()
    assert outcome.stop is Stop.FAILED and "Restoration" in outcome.detail


@pytest.mark.parametrize("solver", [*IPOPTS, "scip-10"])
def test_an_infeasible_model_is_called_so(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1), initialize=0.5)
    model.out_of_reach = pyo.Constraint(expr=model.x**2 >= 4)
    model.gain = pyo.Objective(expr=model.x, sense=pyo.maximize)
    outcome = find_solver(real(solver)).load(model, Request(Deadline(10), cold=True))()
    assert outcome.stop is Stop.INFEASIBLE
    assert outcome.bound == (-math.inf if solver in GLOBAL else None)


def test_the_adapter_takes_any_smooth_model():
    """Problem 71 of Hock and Schittkowski, plus a term that is least at y = 1."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.y = pyo.Var(bounds=(0.1, 2), initialize=0.5)
    model.radius = pyo.Param(mutable=True, initialize=40)
    model.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    model.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == model.radius)
    extra = pyo.log(model.y) ** 2 + pyo.sin(pyo.sqrt(model.y) - 1) ** 2 / model.y
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2] + extra)
    assert find_solver("ipopt-embedded").load(model, Request(Deadline(10)))().stop is Stop.CONVERGED
    assert (pyo.value(model.cost), model.y.value) == pytest.approx((17.0140173, 1))


def test_the_adapter_gives_duals_with_ampls_signs():
    model = pyo.ConcreteModel()
    model.x, model.dual = pyo.Var(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.floor = pyo.Constraint(expr=model.x >= 3)
    model.cost = pyo.Objective(expr=model.x**2)
    find_solver("ipopt-embedded").load(model, Request(Deadline(10)))()
    assert model.dual[model.floor] == pytest.approx(6)  # the slope of 3 squared


def test_a_global_solver_never_meets_a_cycle_of_no_length():
    item = Item(current_price=6, current_demand=1000, K=400, c=3, h=1, c2=3, H=math.inf)
    result = solve(item, method="minlp", solver="maingo", time_limit=20)
    assert (result.status, result.message) == ("optimal", "")
