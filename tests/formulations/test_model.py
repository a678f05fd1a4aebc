"""The model that a user holds, with Pyomo's own tools and real solvers."""

import math
import os
import pickle
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib.sensitivity_toolbox.sens import sensitivity_calculation
from pytest import approx

from perishopt import InputError, build_minlp, build_model, build_nlp, solve, solve_model
from perishopt.formulations.variants.combination import SPELLINGS
from perishopt.runners.studies.reproduce import COMPARED

import oracle
from support import EXAMPLE_2, ROOT, real, variant

PAPER = pd.read_csv(ROOT / "data/paper_tables.csv", comment="#")
BEST = 824.997556  # the paper prints 824.99


def profit_by(solver, model):
    outcome = pyo.SolverFactory(solver.partition("-")[0], executable=real(solver)).solve(model)
    assert pyo.check_optimal_termination(outcome)
    return pyo.value(model.profit)


def by_quadrature(item, model):
    policy = map(pyo.value, (model.cycles, model.price, model.stockout_time))
    return oracle.profit(item, *policy)


def test_one_model_gives_table_6_by_assignment():
    model = build_model(EXAMPLE_2, cycles=11, credit_case=1)
    rows = PAPER[(PAPER["table"] == 6) & PAPER["disagrees"].isna()]
    assert len(rows) > 50
    for _, row in rows.iterrows():
        for symbol in row.index.intersection(SPELLINGS):
            model.field[SPELLINGS[symbol].name] = row[symbol]
        model.cycles = row["printed_N"]
        assert profit_by("ipopt-3.14", model) == approx(row["printed_TP"], abs=0.01), row["name"]
        assert model.price.value == approx(row["printed_s"], abs=0.01)
        assert model.stockout_time.value == approx(row["printed_t1"], abs=COMPARED["t1"][1])


@pytest.mark.parametrize("solver", ["ipopt-3.13", "ipopt-3.14"])
def test_fields_may_go_where_the_printed_formulas_divide_by_zero(solver):
    model, item = build_model(EXAMPLE_2, 11, 1), EXAMPLE_2.replace(theta=0.75, R=0)
    model.field["deterioration_rate"], model.field["net_discount_rate"] = 0.75, 0
    assert profit_by(solver, model) == approx(solve(item, cycles=11).profit, rel=1e-8)
    assert pyo.value(model.profit) == approx(by_quadrature(item, model), rel=1e-10)
    result = solve_model(model)
    assert (result.status, result.profit) == ("optimal", approx(pyo.value(model.profit)))


def test_it_reads_as_the_paper_does():
    model = build_model(EXAMPLE_2, 11, 1)
    assert [x.name for x in model.component_objects(pyo.Var)] == ["price", "stockout_time"]
    assert (model.price.doc, model.stockout_time.doc) == ("s [money per unit]", "t1 [time]")
    assert "order_cost (K) [money]" in model.field.doc
    assert str(model.flow["holding"].expr) == "- annuity*integral(h*I(t)*v(t), t = 0 to t1)"
    assert str(model.flow["ordering"].expr) == "- field[order_cost]*annuity"


@pytest.mark.parametrize("build", [build_model, build_nlp, lambda item, _: build_minlp(item)])
def test_the_flows_are_those_of_the_result(build):
    result = solve_model(model := build(EXAMPLE_2, 11))
    assert len(model.flow) == 8 and result.profit == approx(BEST, abs=1e-5)
    for name, flow in model.flow.items():
        sign = 1 if name in ("revenue", "interest_earned") else -1
        assert pyo.value(flow) == approx(sign * getattr(result, f"pv_{name}"), rel=1e-5)


@pytest.mark.parametrize("reformulation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("item", [EXAMPLE_2, EXAMPLE_2.replace(M=1)], ids=["case 1", "case 2"])
def test_bonmin_chooses_the_cycles_and_the_case(reformulation, item):
    model, best = build_model(item), solve(item)
    pyo.TransformationFactory(reformulation).apply_to(model)
    assert profit_by("bonmin-1.8", model) == approx(best.profit, rel=1e-6)
    assert model.cycles.value == best.cycles
    assert model.component(f"case_{best.credit_case}").indicator_var.value


def test_duals_are_in_money():
    model = build_model(EXAMPLE_2, 11, 1)
    model.shelf = pyo.Constraint(expr=model.peak_stock <= 50)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    profit_by("ipopt-3.14", model)
    less, more = (solve(EXAMPLE_2.replace(max_stock=x), cycles=11).profit for x in (49.99, 50.01))
    assert model.dual[model.shelf] == approx((more - less) / 0.02, rel=1e-4)


def test_the_sensitivity_toolbox(monkeypatch):
    folder = Path(real("ipopt-3.14")).parent
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    model = build_model(EXAMPLE_2, 11, 1)
    model.objective.set_value(-model.profit)  # the toolbox minimises, whatever the sense
    model.objective.sense = pyo.minimize
    nudged = sensitivity_calculation("sipopt", model, [model.field["holding_cost"]], [0.404])
    after = solve(EXAMPLE_2.replace(h=0.404), cycles=11).stockout_time
    before = nudged.stockout_time.value
    assert nudged.sens_sol_state_1[nudged.stockout_time] - before == approx(
        after - before, rel=0.02
    )


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_has_fields_of_its_own(copy):
    model = build_model(EXAMPLE_2, 11, 1)
    other = copy(model)
    other.field["order_cost"] = 60
    assert solve_model(other).profit == approx(solve(EXAMPLE_2.replace(K=60), cycles=11).profit)
    assert solve_model(model).profit == approx(BEST)


def test_two_items_are_blocks_that_share_a_shelf():
    shop = pyo.ConcreteModel()
    shop.left, shop.right = blocks = [build_model(EXAMPLE_2, 11, 1) for _ in range(2)]
    for block in blocks:
        block.objective.deactivate()
    shop.shelf = pyo.Constraint(expr=sum(block.peak_stock for block in blocks) <= 100)
    shop.profit = pyo.Objective(expr=sum(block.profit for block in blocks), sense=pyo.maximize)
    each = solve(EXAMPLE_2.replace(max_stock=50), cycles=11).profit
    assert profit_by("ipopt-3.14", shop) == approx(2 * each, rel=1e-7)
    with pytest.raises(InputError, match="holding_cost"):
        shop.left.field["holding_cost"] = -1


def test_a_variants_parts_have_their_own_names():
    cooling = variant(
        decisions={"cold": (0, 1)},
        fields=lambda _, x: {"deterioration_rate": x.deterioration_rate * (1 - x.cold)},
        flows=lambda _, x: {"power": -0.1 * x.cold**2 * x.stock_time},
        constraints=lambda _, x: {"no frost": x.cold <= 0.1},
    )
    model, best = build_model(EXAMPLE_2, 11, 1, [cooling]), solve(EXAMPLE_2, variants=[cooling])
    assert profit_by("ipopt-3.14", model) == approx(best.profit, rel=1e-7)
    assert model.cold.value == approx(0.1, rel=1e-5) and list(model.constraint) == ["no frost"]
    assert -pyo.value(model.flow["power"]) == approx(abs(best.pv_power), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"price_breaks": "120: 0.25"},
        {"H": math.inf},
        {"H": math.inf, "fresh_period": 0.1},
        {"H": math.inf, "price_breaks": "120: 0.25"},
        {"beta": 2},
        {"defect_share": 0.05, "inspection_cost": 0.01},
    ],
    ids=str,
)
def test_wider_models_reach_the_proven_optimum(fields):
    item = EXAMPLE_2.replace(**fields)
    result = solve_model(build_model(item))
    assert (result.status, result.profit) == ("optimal", approx(solve(item).profit, rel=1e-6))


def test_a_value_that_needs_other_formulas_is_refused():
    model = build_model(EXAMPLE_2.replace(beta=2), 11, 1)
    with pytest.raises(InputError, match=r"build it again, from item.replace\(deterioration_sh"):
        model.field["deterioration_shape"] = 1.5
    assert model.field["deterioration_shape"].value == 2


@pytest.mark.parametrize("share_of_limit", [1e-9, 0.1, 1])
@pytest.mark.parametrize("t1", [0.09, 0.3, 0.63])
def test_integrals_are_exact_up_to_the_stated_limits(share_of_limit, t1):
    """docs/pyomo.md promises 1e-9 up to a rate of 15 / T, and an R of 30 / H."""
    model = build_model(EXAMPLE_2, 11, 1)
    model.stockout_time = t1
    limits = dict.fromkeys(["deterioration_rate", "demand_decay", "backlog_decay"], 15 * 11 / 7)
    for name, limit in (limits | {"net_discount_rate": 30 / 7}).items():
        model.field[name] = rate = share_of_limit * limit
        truth = by_quadrature(EXAMPLE_2.replace(**{name: rate}), model)
        assert pyo.value(model.profit) == approx(truth, rel=1e-9)
        model.field[name] = getattr(EXAMPLE_2, name)


def test_beyond_those_limits_the_result_says_so():
    model = build_model(EXAMPLE_2.replace(H=70), 110, 1)
    model.field["net_discount_rate"] = 3
    result = solve_model(model)
    assert result.status != "optimal" and "integrals are inexact" in result.message


@pytest.mark.parametrize("arguments", [(0, 1), (2.5, 1), (11, 3)])
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        build_model(EXAMPLE_2, *arguments)
