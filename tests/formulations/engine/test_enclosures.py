"""Every enclosure of the general prover holds the values that NumPy and long decimals give."""

import itertools
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings

from perishopt.formulations.engine.general_prover import relaxation
from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.nodes import Graph, Node
from perishopt.formulations.engine.kernels import enclosures, taylor
from perishopt.formulations.engine.kernels.differences import MOST_RATES, difference
from perishopt.formulations.engine.tape import Tape

from support import polynomial, seeds


def exact_difference(points):
    """By its definition, in 250 digits, with equal nodes a hair apart."""
    with localcontext(prec=250):
        xs = [Decimal(x) + k * Decimal("1e-28") for k, x in enumerate(points)]
        parts = (x.exp() / math.prod(x - y for y in xs if y is not x) for x in xs)
        return float(sum(parts))


@settings(max_examples=300)
@given(seeds)
def test_divided_differences_are_within_a_tenth_of_the_rounding_that_is_allowed(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=random.integers(1, 8)) * 10 ** random.uniform(-9, 1.8)
    points = random.choice([*points, 0.0], len(points)) + random.choice([0, 0, -30, 100])
    scratch = np.zeros((3, MOST_RATES))
    scratch[0, : len(points)] = points
    assert difference(scratch, len(points)) == pytest.approx(exact_difference(points), rel=1e-13)


def convolved(length, *rates):
    """A length is never negative."""
    if isinstance(length, Node):
        return nodes.convolution(length.graph, length, rates)
    rows = zip(length, *np.broadcast_arrays(*rates, length)[:-1], strict=True)
    return np.array(
        [
            t ** (len(rs) - 1) * exact_difference([r * t for r in rs])
            if t >= 0 and max(map(abs, rs)) * t < 600
            else np.nan
            for t, *rs in rows
        ]
    )


def size(value, power):
    return nodes.magnitude(value) ** power


OPERATIONS = {
    "sum": lambda x, y: 3 * x - 0.7 * y + 2,
    "product": lambda x, y: x * y,
    "square": lambda x, y: (x - y) ** 2,
    "cube": lambda x, y: (x + y) ** 3,
    "quotient": lambda x, y: x / y,
    "inverse square": lambda x, y: y + x**-2.0,
    "root": lambda x, y: np.sqrt(x) * y,
    "inverse root": lambda x, y: x**-0.5 - y,
    "power": lambda x, y: x**1.5 - 4 * x,
    "magnitude": lambda x, y: size(x - y, 0.7) + size(x, 2.5),
    "variable power": lambda x, y: (size(x, 1) + 1e-3) ** y,
    "exp": lambda x, y: np.exp(x - 2 * y) - 5 * x,
    "log": lambda x, y: y * np.log(x) - x,
    "fading product": lambda x, y: np.exp(-0.3 * x - 0.1 * y) * (2 * x + y - 1),
    "minimum": lambda x, y: np.minimum(x, 2 * y) - np.maximum(x, 1.0),
    "removable singularity": lambda x, y: convolved(x, y, 0.0),
    "equal rates": lambda x, y: convolved(x, -0.4, -0.4, -0.4),
    "rising convolution": lambda x, y: 3 * x - convolved(x, -0.2, 0.1, 0.0),
    "level convolution": lambda x, y: convolved(x, -1.0, 0.0, 0.0) - y,
    "crossing rates": lambda x, y: convolved(x, y, -y, y - 0.5, 0.0),
    "nested": lambda x, y: np.exp(-size(x, 2) * y) / (1 + y**2) * np.log(2 + x**2),
}


def random_box(random):
    """Of any width. Many touch or hold 0, where operations are singular, and some have no end."""
    middles = random.normal(size=2) * random.choice([0, 0.3, 3], 2)
    widths = 10 ** random.uniform(-5, 0.7, 2)
    box = np.stack([middles - widths * random.choice([0, 1], 2), middles + widths], axis=1)
    for k in np.flatnonzero(random.random(2) < 0.2):
        box[k] = abs(box[k, 0]), math.inf
    return box


@pytest.mark.parametrize("name", OPERATIONS)
def test_ranges_models_and_lines_hold_the_values(name):
    graph, operation, checked = Graph(), OPERATIONS[name], 0
    tape = Tape(graph, [operation(graph.variable("x"), graph.variable("y"))])
    work, row = enclosures.workspace(tape.code, 2), tape.code.outputs[0]
    random = np.random.default_rng(list(name.encode()))
    for _ in range(40 if "convol" in name or "rates" in name or "singul" in name else 400):
        box = random_box(random)
        shares = np.vstack([[*itertools.product([0, 1], repeat=2)], random.random((8, 2))])
        reach = np.where(np.isinf(box[:, 1]), 10 ** random.uniform(-1, 3), np.ptp(box, axis=1))
        points = np.minimum(box[:, 0] + shares * reach, box[:, 1])
        with np.errstate(all="ignore"):
            values = operation(*points.T)
        known = np.isfinite(values)
        points, scaled, values = points[known], 2 * shares[known] - 1, values[known]
        np.testing.assert_allclose(tape.at(points)[:, 0], values, rtol=1e-9, atol=1e-13)
        enclosures.run(tape.code, box, work, True)
        assert ((work.ranges[row, 0] <= values) & (values <= work.ranges[row, 1])).all(), box
        model = work.models[row]
        assert (abs(values - polynomial(model, scaled)) <= model[taylor.REMAINDER]).all(), box
        if np.isinf(box).any():
            beyond = np.where(np.isinf(box[:, 1]), points - box[:, 0], 0.0)
            with np.errstate(invalid="ignore"):
                below, above = (work.lines[0, row] + beyond @ work.lines[1:, row]).T
            assert not ((values < below) | (values > above)).any(), box
        checked += len(values)
    assert checked > 150


def test_the_remainder_shrinks_with_the_cube_of_the_width():
    graph = Graph()
    x, y = graph.variable("x"), graph.variable("y")
    tape = Tape(graph, [convolved(x, y, -y, 0.0) / x + np.log(x) * y])
    work, remainders = enclosures.workspace(tape.code, 2), []
    for width in (1e-2, 1e-3):
        enclosures.run(tape.code, np.array([[1, 1 + width], [-width, width]]), work, True)
        remainders.append(work.models[tape.code.outputs[0], taylor.REMAINDER])
    assert remainders[0] / remainders[1] == pytest.approx(1000, rel=0.1)


@settings(max_examples=300)
@given(seeds)
def test_no_point_that_meets_the_constraints_beats_the_lagrangian_bound(seed):
    random = np.random.default_rng(seed)
    count, rows = int(random.integers(1, 6)), int(random.integers(2, 6))
    models = random.normal(size=(rows + 1, taylor.LINEAR + count * (count + 3) // 2))
    models[:, taylor.LINEAR + count :] *= 10 ** random.uniform(-3, 0.5)
    models[:, taylor.REMAINDER] = 0.0
    for row in range(rows):
        taylor.measure(models, row, count)
    table, ranges = np.empty((count + relaxation.SPARE_ROWS, count)), np.full((rows, 2), -1.0)
    relaxation.lagrangian(models, np.arange(rows), ranges, count, table)
    points = np.clip(random.uniform(-1.5, 1.5, (3000, count)), -1, 1)
    objective, _, *margins = (polynomial(model, points) for model in models[:-1])
    allowed = np.all([np.ones(len(points)), *(margin >= 0 for margin in margins)], axis=0)
    assert objective[allowed].max(initial=-math.inf) <= relaxation.highest(
        models, rows, count, table
    )
