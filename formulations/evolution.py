"""Differential evolution over the decisions of one item. It is a heuristic, and proves nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from perishopt.formulations.fields.values import Array

Genes: TypeAlias = dict[str, Array]
"""Each decision's value in each member of a population."""

_TOLERANCE = 1e-8  # SciPy's own 1% would stop long before the gaps that a benchmark counts
_OVERHANG = 0.05  # values beyond a range count as its end, where many an optimum lies
_WIDE = 30.0  # a range whose ends differ by more than this factor is searched on a log scale
_WORST = 1e100


class Fitness(NamedTuple):
    merit: Array
    shortfall: Array
    """By how much the limits are missed: 0 for a policy."""


class Evolved(NamedTuple):
    best: Genes | None
    """A population of one. None if no member ever met the limits."""
    generations: int


def evolve(
    ranges: Mapping[str, tuple[float, float]],
    fitness: Callable[[Genes], Fitness],
    seed: int,
    must_stop: Callable[[], bool],
) -> Evolved:
    """With no final polish by gradients, which would hide what the evolution itself finds."""
    from scipy.optimize import NonlinearConstraint, differential_evolution

    free = [name for name, (low, high) in ranges.items() if low < high] or list(ranges)

    def decoded(cube: Array) -> Genes:
        shares = dict(zip(free, np.clip(cube, 0, 1).reshape(len(free), -1), strict=True))
        fixed = 0 * shares[free[0]]
        return {name: _between(*ends, shares.get(name, fixed)) for name, ends in ranges.items()}

    def loss(cube: Array) -> Array:
        return np.nan_to_num(-fitness(decoded(cube)).merit, nan=_WORST).clip(-_WORST, _WORST)

    def shortfall(cube: Array) -> Array:
        missed = np.nan_to_num(fitness(decoded(cube)).shortfall, nan=math.inf).clip(max=_WORST)
        return missed.reshape(1, *cube.shape[1:])

    with np.errstate(all="ignore"):
        found = differential_evolution(
            loss,
            [(-_OVERHANG, 1 + _OVERHANG)] * len(free),
            constraints=NonlinearConstraint(shortfall, -math.inf, 0.0),
            tol=_TOLERANCE,
            seed=seed,
            polish=False,
            vectorized=True,
            updating="deferred",
            callback=lambda intermediate_result: must_stop(),
        )
    return Evolved(None if found.maxcv else decoded(found.x), found.nit)


def _between(low: float, high: float, share: Array) -> Array:
    if 0 < _WIDE * low < high:
        return np.minimum(low * (high / low) ** share, high)
    return low + (high - low) * share
