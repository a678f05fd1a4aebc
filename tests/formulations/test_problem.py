import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from scipy.linalg import expm

from perishopt.formulations.economics.exponentials import convolve
from perishopt.formulations.economics.regimes import regime_at
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem import Problem

from support import random_item, seeds, widened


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
    symbols = Problem(item).evaluate(
        Policy(variable(0.8, 0.7, 1), variable(price, 0.1, 9), variable(t1, 0, 0.7)),
        regime_at(item, t1),
    )
    assert numbers.profit == pytest.approx(sum(numbers.flows.values()))
    for part in ("flows", "quantities"):
        for name, value in getattr(numbers, part).items():
            others = getattr(arrays, part)[name], pyo.value(getattr(symbols, part)[name])
            assert np.hstack(others) == pytest.approx(float(np.ravel(value)[0]), abs=1e-9)
    room = pyo.value(symbols.constraints["max_stock"].slack)
    assert (room < 0) == numbers.broken["max_stock"] == (numbers.quantities["peak_stock"] > 40)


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
        assert pyo.value(convolve(time, *symbolic)) == pytest.approx(exact, rel=1e-9)
