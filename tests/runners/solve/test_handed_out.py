"""A model that is handed out survives what a Pyomo user does with it."""

import pickle

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables
from pytest import approx

from perishopt import (
    InputError,
    Item,
    build_minlp,
    build_nlp,
    build_shared_model,
    build_supplier_model,
    export_model,
    solve,
    solve_model,
)

from support import EXAMPLE_2, ROOT, item_of, real, variant

VARIED = pd.read_csv(ROOT / "tests/data/variant_optima.csv")
every_reference = pytest.mark.parametrize("row", range(len(VARIED)))
both_kinds = pytest.mark.parametrize(
    "item", [EXAMPLE_2, EXAMPLE_2.replace(holding_rate=0.3)], ids=["plain", "varied"]
)


def reference(row):
    best = VARIED.iloc[row]
    return item_of(best), -best["best_cost"] if best["objective"] == "cost" else best["best_profit"]


def copies(model):
    return model.clone(), pickle.loads(pickle.dumps(model))


@both_kinds
def test_a_sweep_over_the_cycles(item):
    model = build_nlp(item, 11)
    for cycles in (10, 11, 12, 11, 1, 30, 11):
        model.cycles = cycles
        result, right = solve_model(model), solve(item, cycles=cycles, method="vectorized")
        assert (result.status, result.profit) == (right.status, approx(right.profit, rel=1e-7))


@both_kinds
@pytest.mark.parametrize(("built", "cycles"), [(11, 5), (11, 35), (40, 2)])
def test_pyomos_own_solver_follows_the_cycles(item, built, cycles):
    item = item.replace(K=10, shelf_life=0.3)
    model = build_nlp(item, built)
    model.cycles = cycles
    pyo.SolverFactory("ipopt", executable=real("ipopt-3.14")).solve(model)
    right = solve(item, cycles=cycles, method="vectorized")
    assert right.credit_case == 1 and pyo.value(model.profit) == approx(right.profit, rel=1e-6)


@both_kinds
@pytest.mark.parametrize("solver", ["ipopt-embedded", "ipopt-3.14", "scip"])
def test_cycles_that_a_limit_rules_out(item, solver):
    model = build_nlp(item.replace(max_cycle_length=1), 11)
    assert solve_model(model, solver=real(solver), time_limit=2).cycles == 11
    model.cycles = 5
    assert solve_model(model, solver=real(solver), time_limit=2).profit is None


def test_cycles_too_short_for_the_credit_case():
    model = build_nlp(EXAMPLE_2, 11)
    model.cycles = 100
    with pytest.raises(InputError, match="try the other case"):
        solve_model(model)


@pytest.mark.parametrize("form", ["bigm", "hull"])
@pytest.mark.parametrize(
    ("change", "profit"),
    [({"price_breaks": "120: 0.25"}, 868.61), ({"credit_threshold": 115}, 824.89)],
)
def test_an_optimum_on_a_break(change, profit, form, tmp_path):
    item = EXAMPLE_2.replace(**change)
    result = solve_model(build_minlp(item), reformulation=form)
    assert (result.status, result.profit) == ("optimal", approx(profit, abs=0.01))
    assert export_model(item, tmp_path / "m.nl", reformulation=form)[0].stat().st_size


@pytest.mark.sampled(4, rest="exhaustive")
@every_reference
def test_the_minlp_of_each_reference(row, tmp_path):
    item, profit = reference(row)
    for model, form in zip(copies(build_minlp(item)), ("bigm", "hull"), strict=True):
        result = solve_model(model, reformulation=form)
        assert (result.status, result.profit) == ("optimal", approx(profit, rel=1e-6))
    for suffix, form in ((".nl", "bigm"), (".gms", "hull")):
        assert export_model(item, tmp_path / f"m{suffix}", reformulation=form)[0].stat().st_size


@pytest.mark.sampled(4, rest="exhaustive")
@every_reference
def test_the_nlp_of_each_reference(row):
    item, profit = reference(row)
    best = solve(item, method="vectorized")
    spoils = best.stockout_time >= item.fresh_period
    duals = []
    for model, solver in zip(
        copies(build_nlp(item, best.cycles, best.credit_case, spoils=spoils)),
        ("ipopt-embedded", real("ipopt-3.14")),
        strict=True,
    ):
        assert solve_model(model, solver=solver).profit == approx(profit, rel=1e-6)
        if best.cycles:
            model.cycles = best.cycles + 1
            if (moved := solve_model(model, solver=solver)).profit:
                assert moved.cycles == best.cycles + 1 and moved.profit <= best.upper_bound
                assert pyo.value(model.profit) == approx(moved.profit, rel=1e-6)
            model.cycles = best.cycles
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.cap = pyo.Constraint(expr=model.profit / abs(profit) <= profit / abs(profit) - 1e-3)
        if solve_model(model, solver=solver).profit:
            duals.append(model.dual[model.cap] * model.money_scale.value)
    assert duals == approx([abs(profit)] * 2, rel=1e-4) or not list(
        identify_variables(model.profit)
    )


@pytest.mark.sampled(4)
@both_kinds
@pytest.mark.parametrize(
    "solver",
    [
        "ipopt-embedded",
        "ipopt-3.13",
        "ipopt-3.14",
        "pounce",
        "ipopt_v2",
        "appsi_ipopt",
        "multistart",
    ],
)
def test_duals_by_every_route(item, solver, monkeypatch):
    monkeypatch.setenv("PATH", real("ipopt-3.14").removesuffix("ipopt"), prepend=":")
    model = build_nlp(item, 11)
    model.shelf = pyo.Constraint(expr=model.peak_stock <= 50)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve_model(model, solver=real(solver))
    less, more = (solve(item.replace(max_stock=x), cycles=11).profit for x in (49.9, 50.1))
    assert model.dual[model.shelf] * model.money_scale.value == approx((more - less) / 0.2, 1e-3)


def test_a_model_of_ones_own_variant_is_pickled():
    own = variant(decisions={"cold": (0, 1)}, flows=lambda _, x: {"power": -((x.cold - 0.3) ** 2)})
    for model in copies(build_nlp(EXAMPLE_2, 11, variants=[own])):
        model.cycles = 10
        result = solve_model(model)
        assert (result.status, round(result.profit, 2)) == ("optimal", 824.26)
        assert pyo.value(model.cold) == approx(0.3, abs=1e-4)


@pytest.mark.parametrize("form", ["bigm", "hull"])
def test_models_of_several_items(form):
    dearer = EXAMPLE_2.replace(delivery_cost=20)
    for built in (
        build_shared_model([EXAMPLE_2] * 2, capacity=100),
        build_supplier_model([dearer, dearer.replace(price_breaks="120: 0.25")]),
    ):
        for model in copies(built):
            pyo.TransformationFactory(f"gdp.{form}").apply_to(model)
            assert pyo.value(model.profit) == approx(pyo.value(built.profit))


@pytest.mark.slow
def test_a_global_solver_takes_a_hyperbolic_backlog_with_a_variant():
    item = EXAMPLE_2.replace(backlog_curve="hyperbolic", holding_rate=0.1)
    result = solve(item, method="minlp", solver="maingo", cycles=11)
    assert (result.status, result.message) == ("optimal", "")


def test_a_number_of_cycles_that_a_limit_rules_out_is_infeasible():
    model = build_nlp(Item(a=500, b=150, K=50, c=0.3, h=0.4, H=7, shelf_life=1), 11)
    model.cycles = 5
    assert solve_model(model, solver="ipopt-embedded").status == "infeasible"


def test_a_model_without_one_of_the_builders_names_is_refused():
    model = build_nlp(EXAMPLE_2, 11)
    scaled = pyo.TransformationFactory("core.scale_model")
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    with pytest.raises(InputError, match="keep the builder's names"):
        solve_model(scaled.create_using(model))


def test_cycles_too_short_for_the_fresh_period_name_the_case_that_fits():
    model = build_nlp(EXAMPLE_2.replace(fresh_period=0.3), 11)
    model.cycles = 40
    with pytest.raises(InputError, match="spoils=False"):
        solve_model(model)
