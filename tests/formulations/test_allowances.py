"""What the proof assumes of Weibull and hyperbolic integrals, against far finer quadrature."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

from perishopt import Item
from perishopt.formulations.economics import allowances
from perishopt.formulations.economics.paths import StockPath
from perishopt.formulations.engine.graph.nodes import Graph
from perishopt.formulations.engine.graph.tape import Tape
from perishopt.formulations.items.item import as_columns
from perishopt.formulations.tracing.replaced import Replaced

from support import seeds

# Panels that halve towards both ends follow a root's kink and a steep exponential alike.
_HALF = np.append(0, 0.5 ** np.arange(44, 0, -1.0))
_EDGES = np.concatenate([_HALF, 1 - _HALF[-2:-11:-1], [1]])
_X, _W = np.polynomial.legendre.leggauss(12)
NODES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_X + 1) / 2).ravel()
WEIGHTS = (np.diff(_EDGES)[:, None] * _W / 2).ravel()


def recorded(item, integrals, t1, wait, **more):
    """The quadrature's values, and the ranges that the prover is given."""
    graph, found = Graph(), []
    times = graph.variable("t1"), graph.variable("wait")
    for graph.encloses in (False, True):
        path = StockPath(Replaced(as_columns(item), {}), 1.0, *times, **more)
        found.append(Tape(graph, integrals(path)))
    point = np.array([[t1, wait]])
    return found[0].at(point)[0], found[1].over(point.T.repeat(2, axis=1))[found[1].code.outputs]


def strained(random):
    """A strain, and how it is shared between the shape and the other rates."""
    strain = random.choice([random.random() ** 3, random.random(), 1, random.uniform(1, 4)])
    share = random.random() ** random.choice([0.1, 1, 5])
    return strain, share, np.diff([0, *np.sort(random.choice([0, 1, random.random()], 2)), 1])


def check(estimates, ranges, truth, strain):
    assert ((ranges[:, 0] <= truth) & (truth <= ranges[:, 1])).all()
    if strain < 0.999:  # the error uses at most half of the allowance, which is small
        assert (abs(estimates - truth) <= np.ptp(ranges, axis=1) / 4).all()
        assert (np.ptp(ranges, axis=1) <= 2 * allowances.LARGEST_SHARE * truth).all()


@pytest.mark.slow
@settings(max_examples=150)
@given(seeds)
def test_weibull(seed):
    random = np.random.default_rng(seed)
    shape = math.exp(random.uniform(*np.log(allowances.WEIBULL_SHAPES)))
    shape = random.choice([shape, shape, *allowances.WEIBULL_SHAPES])
    strain, share, parts = strained(random)
    most = max(24 * strain * share / max(shape, 2), 1e-2)
    fading, discount, drain = 24 * strain * (1 - share) * parts * [1, random.choice([1, -1]), 0.5]
    since = random.choice([0, 10 ** random.uniform(-6, -0.1)])
    theta = most ** (1 / shape)
    item = Item(a=2, b=1, K=1, c=0, h=1, H=1, theta=theta, beta=shape, lambda_=fading, R=discount)

    def decay(t):
        return most * t**shape + drain * t

    times, weights = since + (1 - since) * NODES, (1 - since) * WEIGHTS
    earlier = since + np.outer(times - since, NODES)
    kept = np.exp(decay(times)[:, None] - decay(earlier) - discount * earlier)
    sold = weights * np.exp(-fading * times)
    idle = weights * np.exp(-most * times**shape - discount * times)
    truth = [
        sold @ np.exp(decay(times) - decay(since)),
        *(sold @ ((times - since) * (values @ WEIGHTS)) for values in (kept, kept * earlier)),
        *(idle.sum(), idle @ times),
    ]

    def integrals(path):
        held = (path.held(float(since), discount, timed) for timed in (False, True))
        idle = (path.idle(float(since), path.stockout_time, discount, timed) for timed in (0, 1))
        return [path.stock(float(since)), *held, *idle]

    check(*recorded(item, integrals, 1.0, 0.0, drain=float(drain)), np.array(truth), strain)


@settings(max_examples=150)
@given(seeds)
def test_hyperbolic(seed):
    random = np.random.default_rng(seed)
    strain, share, parts = strained(random)
    impatience = max(96 * strain * share, 1e-3)
    fading, discount = 24 * strain * (1 - share) * parts[:2] * [1, random.choice([1, -1])]
    rates = {"delta": impatience, "lambda_": fading, "R": discount}
    item = Item(a=2, b=1, K=1, c=0, h=1, H=1, backlog_curve="hyperbolic", **rates)
    wanted = WEIGHTS * np.exp(-fading * (1.5 - NODES))
    waits = np.expm1(discount * NODES) / discount if discount else NODES
    queued = wanted / (1 + impatience * NODES)
    lost = queued @ (impatience * NODES * np.exp(discount * (NODES - 1.5)))
    truth = np.array([queued.sum(), math.exp(-1.5 * discount) * queued @ waits, lost])
    check(*recorded(item, lambda path: path.shortage(float(discount)), 0.5, 1.0), truth, strain)


@pytest.mark.parametrize("shape", np.geomspace(*allowances.WEIBULL_SHAPES, 9))
def test_no_allowance_is_above_the_largest(shape):
    for share in np.linspace(0, 1, 21):
        found = (
            allowances.weibull_error(24 * share / max(shape, 2), 24 * (1 - share), shape),
            allowances.hyperbolic_error(96 * share, 24 * (1 - share)),
        )
        for strain, allowance in found:
            assert strain == pytest.approx(1) and allowance < allowances.LARGEST_SHARE
