"""The Karush-Kuhn-Tucker and second-order conditions for a maximum, given the derivatives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.optimality.derivatives import Jet
from perishopt.formulations.fields.values import Array, Mask

# As shares of the objective, for a change of each variable by its own size.
_GAIN = 1e-6  # left to a Newton step: as much as `optimal` allows
_SLOPE = 1e-7
_CURVE = 1e-10
_DEPENDENT = 1e-8
_FAIR_PIVOT = 0.05


class Finding(IntEnum):
    """From the best to the worst."""

    STRICT = auto()
    INCONCLUSIVE = auto()
    SADDLE = auto()
    NOT_STATIONARY = auto()
    NOT_SMOOTH = auto()


class Examined(NamedTuple):
    finding: Finding
    free: list[int]
    """The variables that span the tangent space. The others follow them along the limits."""
    gradient: Array
    hessian: Array
    """The Lagrangian's, on the tangent space."""
    multipliers: Array
    """What relaxing each limit alone gains."""
    losses: Array
    """What tightening it loses: the same, unless limits are dependent. NaN if it cannot be."""
    are_dependent: bool


def examine(
    objective: Jet, limits: Sequence[Jet], equalities: Mask, sizes: Array, order: Sequence[int]
) -> Examined:
    """Each limit is about 0, and may not be less. Variables early in `order` follow first.

    The last variables may be left out of `order`: the first limits then define them, one each.
    """
    if not all(np.isfinite(part).all() for jet in (objective, *limits) for part in jet):
        nothing = np.full(len(limits), np.nan)
        return Examined(
            Finding.NOT_SMOOTH, [], np.zeros(0), np.zeros((0, 0)), nothing, nothing, False
        )
    scale = abs(objective.value) or 1.0
    normals = np.reshape([limit.gradient for limit in limits], (len(limits), len(sizes))) * sizes
    lengths = np.linalg.norm(normals, axis=1)
    normals /= lengths[:, None]
    weights = _weights(normals, objective.gradient * sizes / scale, equalities)
    # A limit that is merely touched may be left, so the curvature must hold across it too.
    holding = equalities | (weights > _SLOPE)
    free, basis = _tangents(normals[holding], order)
    basis = sizes[:, None] * basis / sizes[free]
    pulls = list(zip(weights * holding * scale / lengths, limits, strict=True))
    unused = sum(pull * limit.value for pull, limit in pulls) / scale
    lagrangian = objective.hessian + sum(pull * limit.hessian for pull, limit in pulls)
    gradient, hessian = objective.gradient @ basis, basis.T @ lagrangian @ basis
    hessian = (hessian + hessian.T) / 2
    size = sizes[free]
    finding = _finding(gradient * size / scale, hessian * np.outer(size, size) / scale, unused)
    if finding is Finding.SADDLE and not holding.all():  # the way up may be barred
        finding = Finding.INCONCLUSIVE
    are_dependent = len(_tangents(normals, order)[0]) + len(limits) > len(sizes)
    ends = (
        _end(way, normals, weights, equalities) if are_dependent else weights for way in (1, -1)
    )
    gains, losses = (np.where(abs(end) <= _SLOPE, 0.0, end * scale / lengths) for end in ends)
    return Examined(finding, free, gradient, hessian, gains, losses, are_dependent)


def _weights(normals: Array, slope: Array, equalities: Mask) -> Array:
    """The multipliers that come closest to cancelling the slope. Only equalities' may be < 0."""
    weights: Array = np.linalg.lstsq(normals.T, -slope, rcond=_DEPENDENT)[0].astype(float)
    if (weights[~equalities] >= 0).all():  # as is usual, which saves the import of SciPy
        return weights
    from scipy.optimize import nnls

    both = nnls(np.vstack([normals, -normals[equalities]]).T, -slope)[0]
    weights = both[: len(normals)]
    weights[equalities] -= both[len(normals) :]
    return weights


def _end(way: int, normals: Array, weights: Array, equalities: Mask) -> Array:
    """Dependent limits have many sets of multipliers. The least of each, or with -1 the most."""
    from scipy.optimize import linprog

    bounds = [(None if is_equality else 0, None) for is_equality in equalities]
    found = (
        linprog(way * aim, A_eq=normals.T, b_eq=weights @ normals, bounds=bounds)
        for aim in np.eye(len(weights))
    )
    return np.array([way * each.fun if each.success else math.nan for each in found])


def _tangents(normals: Array, order: Sequence[int]) -> tuple[list[int], Array]:
    """By elimination: the free variables, and for a unit step in each the step of all."""
    basis, free = np.eye(normals.shape[1]), list(order)
    for k, normal in enumerate(normals, len(order)):
        slopes = normal @ basis
        if k >= len(basis):
            if not (steepest := abs(slopes[free]).max(initial=0.0)) > _DEPENDENT:
                continue
            free.remove(k := next(j for j in free if abs(slopes[j]) >= _FAIR_PIVOT * steepest))
        basis = basis - np.outer(basis[:, k], slopes / slopes[k])
    return sorted(free), basis[:, sorted(free)]


def _finding(gradient: Array, hessian: Array, unused: float) -> Finding:
    """`unused` is what closing in on the limits would still gain."""
    curves, directions = np.linalg.eigh(hessian)
    gain = ((gradient @ directions) ** 2 / np.maximum(abs(curves), _SLOPE)).sum() / 2
    if gain + unused > _GAIN:
        return Finding.NOT_STATIONARY
    if (curves < -_CURVE).all():
        return Finding.STRICT
    return Finding.SADDLE if (curves > math.sqrt(_CURVE)).any() else Finding.INCONCLUSIVE
