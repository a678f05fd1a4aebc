"""Gauss-Legendre rules on the interval from 0 to 1."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from perishopt.formulations.fields.values import Array


def gauss_rule(count: int) -> tuple[Array, Array]:
    """The nodes, and a row of weights for the integral up to each of them, and then up to 1.

    All but the last row integrate the polynomial through the values at the nodes.
    """
    roots, whole = legendre.leggauss(count)
    integrals = legendre.legval(roots, legendre.legint(np.eye(count), lbnd=-1)).T
    running = integrals @ np.linalg.inv(legendre.legvander(roots, count - 1))
    return (roots + 1) / 2, np.vstack([running, whole]) / 2
