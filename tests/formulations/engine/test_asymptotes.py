"""Limits along a ray, against calculus and against the graph's own values far out."""

import math

import numpy as np
import pytest

from perishopt import StockPath
from perishopt.formulations.engine.general_prover import rescaling
from perishopt.formulations.engine.general_prover.asymptotes import (
    INVERSE,
    LINEAR,
    Expansion,
    Ray,
    UnknownLimitError,
)
from perishopt.formulations.engine.graph.nodes import Graph
from perishopt.formulations.engine.tape import Tape

convolve = StockPath.convolve


def limit(formula, order=LINEAR):
    graph = Graph()
    atom = graph.atom_of(formula(graph.variable("x")))
    return Ray(graph, {0: Expansion.of([(order, 1.0)])})(atom).limit


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda x: (3 * x + 1) / (x + 5), 3),
        (lambda x: np.sqrt(x**2 + 4 * x) - x, 2),
        (lambda x: x * np.log(1 + 2 / x), 2),
        (lambda x: x - 1e-30 * x**2, -math.inf),
        (lambda x: x**9 * np.exp(-(((x - 500) / 10) ** 2)) + 4, 4),
        (lambda x: x - 1e9 * np.log(x), math.inf),
        (lambda x: np.log(np.exp(2 * x) + x) / x, 2),
        (lambda x: np.minimum(x, 1e12) + abs(5 - x) / x, 1e12 + 1),
        (lambda x: convolve(x, -0.5, -2.0, 0.0), 1),
        (lambda x: convolve(x, -0.5, 0.0, 0.0) - 2 * x, -4),
        (lambda x: convolve(x - 1, 0.3, 0.3, 0.0) / (x * convolve(x, 0.3, 0.0)), math.exp(-0.3)),
    ],
)
def test_far_out(formula, expected):
    assert limit(formula) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda x: (np.exp(2 * x) - 1 - 2 * x) / x**2, 2),
        (lambda x: (convolve(x, 3.0, -1.0) - x) / convolve(x, 5.0, 0.0, 1.0), 2),
        (lambda x: np.sqrt(x) / x, math.inf),
    ],
)
def test_towards_zero(formula, expected):
    assert limit(formula, INVERSE) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("formula", [lambda x: np.log(x) - 9, lambda x: np.exp(x**2) - x])
def test_what_the_rules_cannot_tell_is_not_guessed(formula):
    with pytest.raises(UnknownLimitError):
        limit(formula)


def test_rescaling_keeps_the_values():
    graph, points = Graph(), np.random.default_rng(0).uniform(0.1, 3, (20, 2))
    x, y = graph.variable("x"), graph.variable("y")
    term = np.exp(-x) * convolve(y, 0.2, -1.0) - 3 * convolve(2 * x + y, 0.4, 0.0, 0.0) + x * y**2
    by_x, by_y = rescaling.slopes(term, [x, y])
    outputs = [term, x * by_x + y * by_y, rescaling.damped(term, x, -0.7) * np.exp(0.7 * x)]
    values = Tape(graph, outputs).at(points)
    np.testing.assert_allclose(values, values[:, [0, 0, 0]], rtol=1e-12)
    assert rescaling.slopes(term - 1, [x, y]) is None
