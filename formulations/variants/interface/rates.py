"""A variant's functions of time, and the integral that it may take of any."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.graph import nodes
from perishopt.formulations.engine.graph.nodes import Term
from perishopt.formulations.engine.integrals import integral as ordered
from perishopt.formulations.engine.integrals.order import earlier, is_before

RATES = {
    "price_at": "t",
    "demand_at": "t",
    "decay_at": "t",
    "holding_at": "t",
    "waiting_share": "wait",
}
"""The methods of a variant that take a time, each with what that time is called."""


class Rates(NamedTuple):
    """What variants have made of the cycle's rates. Each that is None stays as it is."""

    price: Callable[[Term, Term], Term] | None = None
    """By the time and the price at which the cycle starts."""
    demand: Callable[[Term], Term] | None = None
    decay: Callable[[Term], Term] | None = None
    holding: Callable[[Term, Any], Term] | None = None
    """By the time and the terms."""
    waiting: Callable[[Term], Term] | None = None


def integral(function: Callable[[Any], Any], start: Any, end: Any) -> Any:
    """The integral of `function(t)` from `start` to `end`, for use in any method of a variant.

    The ends and the function may depend on decisions, and the function may hold further integrals.
    It has a closed form where one can be derived. With plain numbers it gives a number.
    """
    if nodes.graph_of(start, end) is None:
        first, last = np.minimum(start, end), np.maximum(start, end)
        return np.sign(end - start) * ordered.integral(function, first, last)
    start, end = 1.0 * start, 1.0 * end
    if is_before(start, end):
        return ordered.integral(function, start, end)
    first = earlier(start, end)
    return ordered.integral(function, first, end) - ordered.integral(function, first, start)
