import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from scipy.linalg import expm

from perishopt import cash_flows
from perishopt.formulations.engine.translation.convolutions import convolve_expression
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.problem.structure import Structure
from perishopt.runners import solve

from support import EXAMPLE_2, columns_of, frame_of, random_item, seeds, variant, widened


def variable(value, low, high):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(low, high), initialize=value)
    return model.x


@given(seeds)
@settings(max_examples=25)
def test_numbers_arrays_and_expressions_give_one_outcome(seed):
    item = widened(random_item(seed), seed, shapes=True).replace(max_stock=40)
    price, t1 = item.unit_cost + 0.6, 0.1 + seed % 7 / 10
    numbers = Problem(item).evaluate(Policy(0.8, price, t1))
    arrays = Problem(item).evaluate(Policy(0.8, price, np.full(2, t1)))
    stockout = variable(t1, 0, 0.7)
    symbols = cash_flows(
        item,
        cycle_length=variable(0.8, 0.7, 1),
        price=variable(price, 0.1, 9),
        stockout_time=stockout,
        credit_used=item.credit_period if item.credit_period <= t1 else stockout,
        fresh_used=item.fresh_period if item.fresh_period <= t1 else stockout,
    )
    assert numbers.profit == pytest.approx(sum(numbers.flows.values()))
    for name, value in numbers.flows.items():
        others = arrays.flows[name], pyo.value(symbols.signed[name])
        assert np.hstack(others) == pytest.approx(value, rel=1e-7, abs=1e-9)
    for name, value in numbers.quantities.items():
        assert arrays.quantities[name] == pytest.approx(value, abs=1e-9)
    assert numbers.broken["max_stock"] == (numbers.quantities["peak_stock"] > 40)


def test_an_outcome_has_the_flows_of_variants():
    fee = variant(flows=lambda self, x: {"fee": -3 * x.discounted_time})
    policy = Policy(7 / 11, 1.9, 0.4)
    plain, charged = (Problem(EXAMPLE_2.replace(variants=v)).evaluate(policy) for v in ([], [fee]))
    assert charged.flows["fee"] == pytest.approx(-3 * (1 - np.exp(-0.12 * 7)) / 0.12, rel=1e-12)
    assert charged.profit == pytest.approx(plain.profit + charged.flows["fee"], rel=1e-12)


def test_a_mixed_catalogue_gives_each_item_its_own_outcome():
    items = [widened(random_item(seed), seed, shapes=True) for seed in range(12)]
    items += [EXAMPLE_2.replace(holding_rate=0.2), EXAMPLE_2.replace(stock_effect=0.1)]
    policy = Policy(0.5, 1.9, 0.3)
    together = Problem(columns_of(*items)).evaluate(policy).profit
    assert together == pytest.approx([Problem(item).evaluate(policy).profit for item in items])


def test_items_that_differ_only_in_their_numbers_are_traced_together(monkeypatch):
    traced, trace = [], Structure.__init__

    def counted(self, *arguments, **keywords):
        traced.append(self)
        trace(self, *arguments, **keywords)

    monkeypatch.setattr(Structure, "__init__", counted)
    fee = variant(parameters={"fee": 1.0}, flows=lambda self, x: {"fee": -x.fee})
    counts = []
    for size in (1, 12):
        items = frame_of(*(EXAMPLE_2.replace(K=20 + k, theta=0.1 + k / 9) for k in range(size)))
        results = solve(items.assign(fee=1 + np.arange(size)), variants=[fee], method="vectorized")
        assert set(results["status"]) == {"optimal"}
        counts.append(len(traced))
        traced.clear()
    assert 0 < counts[1] <= counts[0]


@given(seeds)
@settings(max_examples=60)
def test_a_rate_may_be_an_expression(seed):
    random = np.random.default_rng(seed)
    rates = random.choice([0, 0.01, 1, -1, 8], random.integers(2, 4)) * random.uniform(1, 2)
    reach, length = random.choice([1e-3, 0.5, 10], len(rates)), random.uniform(0.1, 2)
    symbolic = [
        variable(rate, rate - far, rate + far) if k == 0 or random.random() < 0.3 else rate
        for k, (rate, far) in enumerate(zip(rates.tolist(), reach.tolist(), strict=True))
    ]
    exact = expm(length * (np.diag(rates) + np.eye(len(rates), k=1)))[0, -1]
    for time in (length, variable(length, 0, 2)):
        bounds = [getattr(each, "bounds", (each, each)) for each in (time, *symbolic)]
        expression = convolve_expression(time, *symbolic, bounds=bounds)
        assert pyo.value(expression) == pytest.approx(exact, rel=1e-9)
