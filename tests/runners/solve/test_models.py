import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.gdp import Disjunction

from perishopt.formulations import build_minlp, build_nlp
from perishopt.runners import InputError, example, export_model, solve, solve_model

from support import EXAMPLE_2


def test_a_researcher_can_add_a_constraint():
    model = build_nlp(EXAMPLE_2, cycles=11, credit_case=1)
    assert solve_model(model).status == "optimal"
    model.cap = pyo.Constraint(expr=model.peak_stock <= 50)
    result = solve_model(model)
    assert result.status == "locally_optimal"
    assert result.profit == pytest.approx(solve(EXAMPLE_2.replace(max_stock=50), cycles=11).profit)


def test_the_minlp_has_an_integer_and_a_disjunction():
    model = build_minlp(EXAMPLE_2)
    assert model.cycles.is_integer() and model.credit_case.ctype is Disjunction
    model.few = pyo.Constraint(expr=model.cycles <= 10)
    result = solve_model(model)
    assert (result.cycles, result.profit) == (10, pytest.approx(824.26, abs=0.01))


def test_an_impossible_constraint_gives_no_policy():
    model = build_nlp(EXAMPLE_2, 11)
    model.absurd = pyo.Constraint(expr=model.order_quantity >= 1e6)
    assert solve_model(model).status == "failed"


def test_an_empty_credit_case_is_explained():
    with pytest.raises(InputError, match="try the other case"):
        build_nlp(EXAMPLE_2.replace(M=1), 11, credit_case=1)


@pytest.mark.slow
def test_an_exported_model_is_solved_elsewhere(tmp_path):
    written = export_model(EXAMPLE_2, tmp_path / "model.nl", cycles=11)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in written)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(written[0]))
    scip.setParam("limits/gap", 0.05)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(824.9976, abs=0.01)


def test_export_to_gams(tmp_path):
    (path,) = export_model(example("paper"), tmp_path / "model.gms", capacity=100)
    text = path.read_text()
    assert "USING minlp maximizing" in text and "INTEGER VARIABLES" in text and "capacity" in text
