"""`solve_model` on models that are no longer the item's."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

from perishopt import InputError, Item, build_minlp, build_nlp, solve, solve_model

import oracle

ITEM = Item(a=500, b=150, K=50, c=0.3, h=0.4, H=7, lambda_=0.75, theta=0.2, c2=0.5)
EOQ = Item(current_price=10, current_demand=1300, K=8, c=2, h=0.225, H=math.inf)


def maximising(model, expression):
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=expression, sense=pyo.maximize)
    return model


def best_by_quadrature(item, counts):
    def loss(x, cycles):
        return -oracle.net(oracle.flows(item, cycles, x[0], x[1] * item.horizon / cycles))

    return max(-minimize(loss, [2, 0.5], (n,), bounds=[(1, 3.3), (0, 1)]).fun for n in counts)


def with_side_income(model):
    model.extra = pyo.Var(bounds=(0, 10))
    return model.profit + model.extra * (20 - model.extra)


@pytest.mark.parametrize(
    ("change", "twin", "bonus"),
    [
        (lambda m: m.profit - 2 * m.cycles, ITEM.replace(K=52), 0),
        (lambda m: m.profit - 0.5 * m.order_quantity * m.cycles, ITEM.replace(c=0.8), 0),
        (with_side_income, ITEM, 100),
        (lambda m: m.profit - 5000, ITEM, -5000),
    ],
)
def test_the_profit_is_that_of_the_active_objective(change, twin, bonus):
    model = build_minlp(ITEM)
    result = solve_model(maximising(model, change(model)))
    assert (result.status, result.upper_bound) == ("locally_optimal", None)
    assert result.profit == pyo.value(model.mine)
    assert result.profit == pytest.approx(best_by_quadrature(twin, range(6, 14)) + bonus, rel=1e-6)


def test_an_answer_on_the_builders_limit_says_so_and_can_be_freed():
    model = build_minlp(ITEM)
    held = solve_model(maximising(model, model.profit + 49 * model.cycles))
    assert held.status == "feasible" and f"cycles <= {model.cycles.ub}" in held.message
    assert held.profit == pyo.value(model.mine)
    model = build_minlp(ITEM, max_cycles=500, prune=False)
    free = solve_model(maximising(model, model.profit + 49 * model.cycles))
    assert free.status == "locally_optimal" and free.cycles > held.cycles
    around = range(free.cycles - 2, free.cycles + 3)
    assert free.profit == pytest.approx(best_by_quadrature(ITEM.replace(K=1), around), rel=1e-6)


def test_an_item_that_cannot_pay_alone_may_pay_with_more_income():
    item = ITEM.replace(K=5000)
    with pytest.raises(InputError, match="prune=False"):
        build_minlp(item)
    model = build_minlp(item, max_cycles=40, prune=False)
    result = solve_model(maximising(model, model.profit + 4950 * model.cycles))
    assert result.profit == pytest.approx(solve(ITEM).profit, rel=1e-6)


@pytest.mark.parametrize(
    "loosen",
    [lambda m: m.max_stock.deactivate(), lambda m: m.max_stock.set_value(m.peak_stock <= 900)],
)
def test_a_loosened_model_is_not_held_to_the_items_limits(loosen):
    model = build_nlp(ITEM.replace(max_stock=20), 11)
    loosen(model)
    result = solve_model(model)
    assert (result.status, result.upper_bound) == ("locally_optimal", None)
    assert result.profit == pytest.approx(best_by_quadrature(ITEM, [11]), rel=1e-6)


def test_a_changed_profit_is_reported_in_money():
    model = build_nlp(ITEM, 11)
    model.profit.expr += 7
    result = solve_model(model)
    assert result.status == "locally_optimal"
    assert result.profit == pytest.approx(best_by_quadrature(ITEM, [11]) + 7, rel=1e-6)


def test_a_changed_parameter_counts_too():
    model = build_nlp(ITEM, 11)
    model.annuity = 22
    assert solve_model(model).profit == pytest.approx(2 * best_by_quadrature(ITEM, [11]), rel=1e-6)
    model = build_nlp(ITEM, 11)
    model.cycles = 12
    assert solve_model(model).profit == pytest.approx(best_by_quadrature(ITEM, [12]), rel=1e-6)


def test_least_cost_is_an_objective():
    model = build_nlp(EOQ)
    model.objective.set_value(13000 - model.profit)
    model.objective.sense = pyo.minimize
    result = solve_model(model)
    assert result.profit == pytest.approx(2600 + math.sqrt(2 * 8 * 0.225 * 1300))


def test_the_items_own_profit_keeps_its_proof():
    model = build_minlp(ITEM)
    maximising(model, model.profit)
    for each in (model.clone(), model, model):  # a second solve meets a reformulated model
        assert solve_model(each).status == "optimal"


def test_a_constraint_can_end_an_endless_cycle():
    model = build_nlp(EOQ.replace(h=0))
    model.pallet = pyo.Constraint(expr=model.order_quantity <= 200)
    result = solve_model(model)
    assert (result.status, result.profit) == ("locally_optimal", pytest.approx(8 * 1300 - 8 * 6.5))


def test_an_open_model_names_its_longest_cycle():
    model = build_nlp(EOQ)
    result = solve_model(maximising(model, model.profit - 1e4 * model.cycles))
    assert result.status == "feasible" and "cycle_length <=" in result.message
    model = build_nlp(EOQ.replace(min_cycle_length=0.01, max_cycle_length=50), prune=False)
    result = solve_model(maximising(model, model.profit - 1e4 * model.cycles))
    assert result.cycle_length == pytest.approx(np.sqrt(2 * 10008 / (0.225 * 1300)), rel=1e-5)


def test_one_objective_must_be_active():
    model = build_nlp(ITEM, 11)
    model.mine = pyo.Objective(expr=model.price)
    with pytest.raises(InputError, match="2 active objectives"):
        solve_model(model)
