import itertools
import re

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perishopt.formulations import cash_flows
from perishopt.formulations.engine.exponentials import convolve
from perishopt.formulations.engine.translation.convolutions import convolve_expression
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.levels import levels
from perishopt.formulations.problem.problem import Problem

import oracle
from support import EXAMPLE_2, columns_of, random_item, seeds


def in_every_algebra(item, cycles, price, t1):
    floats = cash_flows(item, cycles=cycles, price=price, stockout_time=t1)
    arrays = cash_flows(columns_of(item), cycles=cycles, price=price, stockout_time=np.array([t1]))
    model = pyo.ConcreteModel()
    model.t1 = pyo.Var(bounds=(0, item.horizon / cycles), initialize=t1)
    used = item.credit_period if item.credit_period <= t1 else model.t1
    symbolic = cash_flows(
        item, cycles=cycles, price=price, stockout_time=model.t1, credit_used=used
    )
    return list(floats), [flow[0] for flow in arrays], [pyo.value(flow) for flow in symbolic]


@given(seeds, st.integers(1, 40), st.floats(0.1, 0.9), st.sampled_from([0, 0.07, 0.5, 0.93, 1]))
def test_flows_agree_with_quadrature(seed, cycles, relative_price, share):
    item = random_item(seed, wild=True)
    price = relative_price * item.demand_intercept / item.price_sensitivity
    t1 = share * (item.horizon / cycles)
    expected = oracle.flows(item, cycles, price, t1)
    for computed in in_every_algebra(item, cycles, price, t1):
        assert computed == pytest.approx(expected, rel=1e-9, abs=1e-11)


SINGULARITIES = {
    "lambda = theta": lambda e: {"theta": 0.75 + e},
    "lambda = delta": lambda e: {"delta": 0.75 + e},
    "R = 0": lambda e: {"R": e},
    "lambda = 0": lambda e: {"lambda": abs(e)},
    "R = -theta": lambda e: {"R": -0.2 + e},
    "R = -lambda": lambda e: {"R": -0.75 + e},
    "delta = lambda + R": lambda e: {"delta": 0.87 + e},
    "all zero": lambda e: {"R": e, "lambda": abs(e), "theta": abs(e), "delta": abs(e)},
}


@pytest.mark.parametrize("name", SINGULARITIES)
@pytest.mark.parametrize("credit", [0, 0.1, 0.5, 2])
def test_flows_keep_their_digits_near_singularities(name, credit):
    for distance in [0, 1e-15, -1e-12, 1e-9, -1e-6, 1e-4, -3e-3, 2e-2]:
        item = EXAMPLE_2.replace(M=credit, **SINGULARITIES[name](distance))
        expected = oracle.flows(item, 11, 1.9, 0.4)
        for computed in in_every_algebra(item, 11, 1.9, 0.4):
            assert computed == pytest.approx(expected, rel=1e-11, abs=0)


def test_convolution_agrees_with_a_matrix_exponential_at_50_digits():
    rates = [-300, -2, -0.0101, -0.0099, 0, 1e-9, 0.004, 1.5, 200]
    with mpmath.workdps(50):
        for trio in itertools.combinations_with_replacement(rates, 3):
            matrix = mpmath.diag(trio)
            matrix[0, 1] = matrix[1, 2] = 1
            exact = float(mpmath.expm(matrix)[0, 2])
            assert convolve(1.0, *trio) == pytest.approx(exact, rel=2e-13, abs=0)
            assert convolve(np.ones(1), *trio[::-1])[0] == pytest.approx(exact, rel=2e-13, abs=0)


@pytest.mark.parametrize("t1", [7.0, np.array([7.0])])
def test_fast_spoiling_goods_do_not_overflow(t1):
    flows = cash_flows(EXAMPLE_2.replace(theta=400), cycles=1, price=2.0, stockout_time=t1)
    assert np.isfinite(flows).all() if isinstance(t1, float) else np.isfinite(flows.profit).all()
    assert flows.profit < -1e100


def test_stock_and_backlog_over_time_agree_with_quadrature():
    times = np.array([0, 0.2, 0.4, 0.5, 0.6])
    stock = [
        oracle.integrate(lambda u, t=t: np.exp(-0.75 * u + 0.2 * (u - t)), t, 0.4) for t in times
    ]
    waiting = oracle.integrate(lambda u: np.exp(-0.75 * u - 0.08 * (0.6 - u)), 0.4, times)
    problem, policy, rate = Problem(EXAMPLE_2), Policy(0.6, 2.0, 0.4), 500 - 150 * 2
    found = levels(problem, policy, times[:3], in_stock=True)["Stock"] / rate
    assert found == pytest.approx(stock[:3], abs=1e-13)
    found = levels(problem, policy, times[2:], in_stock=False)["Backlog"] / rate
    assert found == pytest.approx(-waiting[2:], abs=1e-13)


def test_a_convolution_in_pyomo_is_as_accurate_with_no_small_coefficient():
    rates = [-2, -0.0501, -0.03, -1e-3, -2e-7, 0, 1e-9, 3e-5, 0.004, 0.0499]
    model = pyo.ConcreteModel()
    model.t = pyo.Var(bounds=(0, 1), initialize=1)
    for count in (2, 3):
        for group in itertools.combinations_with_replacement(rates, count):
            bounds = [(0, 1), *((rate, rate) for rate in group)]
            expression = convolve_expression(model.t, *group, bounds=bounds)
            assert pyo.value(expression) == pytest.approx(convolve(1.0, *group), rel=2e-13, abs=0)
            assert all(
                float(factor) > 1e-2 for factor in re.findall(r"([\d.e-]+)\*exp", str(expression))
            )
