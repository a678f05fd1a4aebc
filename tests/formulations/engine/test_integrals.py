"""Closed forms, quadrature and enclosures of integrals, against mpmath."""

import math
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings

from perishopt.formulations.engine.general_prover.anchoring import Anchored
from perishopt.formulations.engine.graph.arrays import is_elementary
from perishopt.formulations.engine.graph.nodes import Graph
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.integrals.closed_forms import closed_form
from perishopt.formulations.engine.integrals.integral import integral
from perishopt.formulations.engine.integrals.quadrature import ForQuadrature
from perishopt.formulations.engine.integrals.recording import recording
from perishopt.formulations.engine.kernels import enclosures, panels, taylor
from perishopt.formulations.engine.tape import Tape

from support import polynomial, seeds


def recorded(formula):
    """Its graph and its term, in the variables x and y, which are not negative."""
    graph = Graph()
    x, y = (graph.variable(name, is_nonnegative=True) for name in "xy")
    with recording(graph):
        written = formula(integral, x, y)
    return graph, ForQuadrature(graph)(Substitution(graph, integrate=closed_form)(written))


def exactly(formula, x, y):
    """The formulas below have their kinks at y and at 0.3."""

    def by_mpmath(integrand, start, end):
        cuts = sorted({start, end, *(t for t in (y, 0.3) if start < t < end)})
        return float(mpmath.quad(lambda t: integrand(float(t)), cuts, maxdegree=5))

    return formula(by_mpmath, x, y)


CLOSED = {
    "exponential": lambda of, x, y: of(lambda t: np.exp(-y * t), 0, x),
    "polynomial": lambda of, x, y: of(lambda t: (1 + 2 * t) ** 3 * (y + t), 0, x),
    "both": lambda of, x, y: of(lambda t: t**2 * (x + y - t) * np.exp(0.7 * t), x, x + y),
    "ramp": lambda of, x, y: of(lambda t: np.minimum(t, y) * np.exp(-t), 0, x),
    "two kinks": lambda of, x, y: of(lambda t: abs(t - 0.3) * np.exp(np.maximum(t, y)), 0, x),
    "stock": lambda of, x, y: of(lambda t: of(lambda u: np.exp(y * (u - t) - u), t, x), 0, x),
    "backlog": lambda of, x, y: of(lambda t: t * of(lambda u: np.exp(y * u), 0, t), 0, x),
}
BY_QUADRATURE = {
    "bell": lambda of, x, y: of(lambda t: np.exp(-y * t**2), 0, x),
    "hyperbola": lambda of, x, y: of(lambda t: np.exp(-t) / (1 + 20 * y * (x - t)), 0, x),
    "root": lambda of, x, y: of(lambda t: np.exp(y * t**0.3), 0, x),
    "logarithm": lambda of, x, y: of(lambda t: np.log(1 + t) * np.minimum(t, y), 0, x),
    "a late hump": lambda of, x, y: of(lambda t: (x + y - t) / (0.2 + (t - 1) ** 2), x, x + y),
    "nested humps": lambda of, x, y: of(
        lambda t: np.exp(-((t - 1) ** 2)) * of(lambda u: np.exp(-((u - 2) ** 2)), y, t), y, x + y
    ),
    "weibull": lambda of, x, y: of(
        lambda t: np.exp(-y * t**1.5) * of(lambda u: np.exp(y * u**1.5), t, x), 0, x
    ),
}
FORMULAS = CLOSED | BY_QUADRATURE


@pytest.mark.parametrize("name", FORMULAS)
def test_values(name):
    graph, term = recorded(FORMULAS[name])
    assert is_elementary([term]) == (name in CLOSED)
    points = np.array([[0.2, 0.7], [1.5, 0.6], [2.0, 1e-4], [1e-4, 2.0]])
    expected = [exactly(FORMULAS[name], *point) for point in points.tolist()]
    for compiled in (False, True):
        found = Tape(graph, [term], compiled).at(points)[:, 0]
        assert found == pytest.approx(expected, rel=1e-10, abs=0)


@settings(max_examples=15)
@given(seeds)
def test_the_rule_takes_any_product_of_lines_and_exponentials(seed):
    random = np.random.default_rng(seed)
    lines = random.uniform(0.1, 2, (random.integers(4), 2)).tolist()
    inner, outer = random.choice([0, 1e-9, -0.5, 0.5, 3], 2).tolist()

    def formula(of, x, y):
        def rate(t):
            return math.prod(a + b * t for a, b in lines) * np.exp(inner * t)

        return of(lambda t: np.exp(outer * t) * of(rate, t, x + y), 0, x)

    graph, term = recorded(formula)
    point = random.uniform(0.01, 2, (1, 2))
    assert is_elementary([term])
    assert Tape(graph, [term]).at(point)[0, 0] == pytest.approx(
        exactly(formula, *point[0].tolist()), rel=1e-11
    )


@pytest.mark.parametrize("name", BY_QUADRATURE)
def test_an_enclosure_holds_the_integral_all_over_its_box(name):
    graph, term = recorded(BY_QUADRATURE[name])
    tape, random = Tape(graph, [term]), np.random.default_rng(list(name.encode()))
    code = Tape(graph, [Anchored(graph)(term)]).code
    work, row = enclosures.workspace(code, 2), code.outputs[0]
    for _ in range(150):
        low = random.uniform(0, 2, 2) * random.choice([0, 1, 1], 2)
        box = np.column_stack([low, low + 10 ** random.uniform(-5, 0.5, 2)])
        shares = np.vstack([np.eye(2), [[0, 0], [1, 1]], random.random((6, 2))])
        values = tape.at(low + shares * np.ptp(box, axis=1))[:, 0]
        enclosures.run(code, box, work, True)
        assert ((work.ranges[row, 0] <= values) & (values <= work.ranges[row, 1])).all(), box
        misfit = abs(values - polynomial(work.models[row], 2 * shares - 1))
        assert (misfit <= work.models[row, taylor.REMAINDER]).all(), box


@pytest.mark.parametrize("name", ["bell", "hyperbola", "root", "weibull"])
def test_an_enclosure_is_tight_on_a_small_box(name):
    graph, term = recorded(BY_QUADRATURE[name])
    tape = Tape(graph, [term])
    work, row = enclosures.workspace(tape.code, 2), tape.code.outputs[0]
    enclosures.run(tape.code, np.array([[1.2, 1.2001], [0.5, 0.5001]]), work, True)
    assert work.models[row, taylor.REMAINDER] < 1e-7 * work.models[row, taylor.CENTRE]


def test_an_integral_of_numbers_is_a_number():
    assert integral(lambda t: np.exp(-(t**2)), 0, 1) == pytest.approx(
        math.erf(1) * math.sqrt(math.pi) / 2, rel=1e-12
    )
    assert integral(lambda t: t**2, 0, np.array([1.0, 3.0])) == pytest.approx([1 / 3, 9])


def test_the_weights_are_as_small_as_the_bound_on_the_error_assumes():
    assert abs(panels.WEIGHTS).sum(axis=-1).max() <= 1.25


def random_factor(random):
    """A function of the time and of y, and where it may be singular or bend."""
    size, kink = random.uniform(0.2, 3), random.uniform(0.1, 1)
    power = random.choice([-0.9, -0.5, -0.1, 0.1, 0.5, 1.7])
    return [
        lambda t, y, lib: t**power,
        lambda t, y, lib: lib.exp(-size * y * t ** abs(power)),
        lambda t, y, lib: 1 / (1 + 10 * size * y * t),
        lambda t, y, lib: lib.log(1 + size * t) - y,
        lambda t, y, lib: lib.minimum(t, y),
        lambda t, y, lib: abs(t**2 - kink**2),
        lambda t, y, lib: 0.1 + lib.exp(-(((t - kink) / 0.01) ** 2)),
    ], [kink - 0.06, kink, kink + 0.06]


PRECISE = SimpleNamespace(exp=mpmath.exp, log=mpmath.log, minimum=min)


@settings(max_examples=60)
@given(seeds)
def test_the_enclosure_of_a_random_integral_holds_its_precise_value(seed):
    random = np.random.default_rng(seed)
    factors, kinks = random_factor(random)
    chosen = [factors[k] for k in random.choice(len(factors), random.integers(2, 4), replace=False)]

    def integrand(t, y, lib):
        return math.prod(factor(t, y, lib) for factor in chosen)

    graph, term = recorded(lambda of, x, y: of(lambda t: integrand(t, y, np), 0, x))
    tape, low = Tape(graph, [term]), random.uniform(0.05, 2, 2) * [random.random() > 0.2, 1]
    box = np.column_stack([low, low + 10 ** random.uniform(-6, 0, 2)])
    code = Tape(graph, [Anchored(graph)(term)]).code
    work, row = enclosures.workspace(code, 2), code.outputs[0]
    enclosures.run(code, box, work, True)
    for shares in (np.ones(2), random.random(2)):
        x, y = point = low + shares * np.ptp(box, axis=1)
        with mpmath.workdps(20):  # over u = t^(1/10), in which no pole is left
            cuts = [mpmath.root(t, 10) for t in sorted({0, x, *(t for t in (y, *kinks) if t < x)})]
            value = float(
                mpmath.quad(lambda u, y=y: 10 * u**9 * integrand(u**10, y, PRECISE), cuts)
            )
        assert tape.at(point[None])[0, 0] == pytest.approx(value, rel=1e-8, abs=1e-14)
        assert work.ranges[row, 0] <= value <= work.ranges[row, 1]
        misfit = abs(value - polynomial(work.models[row], 2 * shares[None] - 1)[0])
        assert misfit <= work.models[row, taylor.REMAINDER]
