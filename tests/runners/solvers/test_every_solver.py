"""One suite for all solvers. Those that no registry has are in test_executables.py."""

import pyomo.environ as pyo
import pytest

from perishopt.formulations import build_minlp, build_nlp
from perishopt.formulations.equal.nlp import set_cycles
from perishopt.runners import SolverError, example, list_solvers, solve, solve_model
from perishopt.runners.solvers.base import Deadline, Request, Stop
from perishopt.runners.solvers.registry import find_solver

from support import EXAMPLE_2, script

CONTINUOUS = ["ipopt-embedded", "pounce"]
GLOBAL = ["maingo", "scip", "gurobi", "xpress"]
INTEGER = ["bonmin", *GLOBAL]
ALL = CONTINUOUS + INTEGER
SINGULAR = EXAMPLE_2.replace(R=0, theta=0.75, delta=0.75)


@pytest.mark.parametrize("solver", ALL[:-1])  # Xpress would take a minute
def test_a_model_is_solved_again_with_new_parameters(solver, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = build_nlp(EXAMPLE_2, 10)
    session = find_solver(solver).load(model, Request(Deadline(100)))
    for cycles, printed in ((10, 824.26), (12, 821.01)):
        set_cycles(model, cycles)
        assert session().stop is Stop.CONVERGED
        assert pyo.value(model.profit) == pytest.approx(printed, abs=0.015)
    assert capfd.readouterr().out == ""
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("solver", "method"), [(s, "nlp") for s in ALL] + [(s, "minlp") for s in INTEGER]
)
@pytest.mark.parametrize(
    "item",
    [SINGULAR, SINGULAR.replace(theta=0.75 + 1e-9, R=1e-10, lambda_=0.75, delta=0, max_stock=60)],
    ids=["at", "near"],
)
def test_singular_rates(solver, method, item):
    result = solve(item, method=method, solver=solver, cycles=12)
    assert result.status == "optimal" or solver in GLOBAL
    truth = solve(item, method="vectorized", cycles=12).profit
    assert result.profit == pytest.approx(truth, rel=1e-5)
    if solver in GLOBAL:
        assert result.solver_bound == pytest.approx(truth, rel=1e-4)


def test_maingo_proves_the_three_examples():
    results = solve(example("paper"), method="minlp", solver="maingo")
    assert results["profit"].tolist() == pytest.approx([348.48, 824.99, 359.06], abs=0.01)
    assert set(results["status"]) == {"optimal"}
    assert results["solver_bound"].tolist() == pytest.approx(results["profit"].tolist(), rel=1e-4)


@pytest.mark.parametrize("solver", CONTINUOUS)
def test_a_continuous_solver_is_refused_for_the_minlp(solver):
    with pytest.raises(SolverError, match="integer variables"):
        solve(EXAMPLE_2, method="minlp", solver=solver)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("ipopt-embedded", {"max_iter": 0}),
        ("pounce", {"max_iter": 0}),
        ("bonmin", {"max_iter": 0}),
        ("maingo", {"BAB_maxIterations": 0}),
        ("scip", {"limits/nodes": 1}),
        ("gurobi", {"NodeLimit": 1}),
        ("xpress", {"maxnode": 1}),
    ],
)
def test_options_reach_the_solver(solver, options):
    result = solve(EXAMPLE_2.replace(c2=0.53), solver=solver, solver_options=options, cycles=11)
    assert "the solver" in result.message
    assert result.status != "locally_optimal"


@pytest.mark.parametrize("solver", ALL)
def test_an_unknown_option_is_not_ignored(solver, cli, starters):
    run = cli(f"solve example2.toml --solver {solver} --solver-option no_such=1 --format csv")
    assert run.code in (1, 2)
    assert "no_such" in run.out + run.err


def test_a_time_limit_is_reported():
    result = solve(EXAMPLE_2, method="minlp", solver="scip", time_limit=1)
    assert "limit" in result.message
    assert result.status in ("optimal", "feasible", "failed")


@pytest.mark.parametrize(
    "name", ["appsi_maingo", "scip_direct", "gurobi_direct_minlp", "xpress_direct_v2"]
)
def test_pyomos_global_interfaces_report_their_bound(name):
    result = solve(EXAMPLE_2, solver=name, cycles=11)
    assert (result.solver, result.profit) == (name, pytest.approx(824.9976, rel=1e-5))
    assert result.solver_bound == pytest.approx(824.9976, rel=1e-4)


@pytest.mark.parametrize(
    ("solver", "options"),
    [("gdpopt.enumerate", {"nlp_solver": "ipopt-embedded"}), ("gdpopt.lbb", {}),
     ("gdpopt", {"algorithm": "LOA", "mip_solver": "highs", "tee": "False"})],
)  # fmt: skip
def test_gdpopt_gets_the_disjunction_itself(solver, options):
    model = build_minlp(EXAMPLE_2, 8, 15)
    assert solve_model(model, solver=solver, solver_options=options).status == "optimal"
    assert model.credit_case.active and model.case_1.indicator_var.value


def test_mindtpy(tmp_path, monkeypatch):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    with pytest.raises(SolverError, match="its nlp_solver, none_such, is not installed"):
        solve(
            EXAMPLE_2, solver="mindtpy", solver_options={"nlp_solver": "none_such"}, method="minlp"
        )
    script(tmp_path / "bin/ipopt", f'exec {find_solver("pounce").path} "$@"')
    result = solve(EXAMPLE_2, method="minlp", solver="mindtpy")
    assert (result.status, result.cycles) == ("optimal", 11) and "limit" not in result.message


def test_multistart_takes_its_options():
    result = solve(EXAMPLE_2, solver="multistart", solver_options={"iterations": 2}, cycles=11)
    assert (result.status, result.message) == ("optimal", "")


def test_the_list_shows_what_the_probes_found():
    solvers = list_solvers().set_index("solver")
    assert solvers.loc[ALL, "nlp"].all() and solvers.loc[ALL, "version"].str.match(r"\d").all()
    assert solvers.loc[ALL, "minlp"].tolist() == [name in INTEGER for name in ALL]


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
