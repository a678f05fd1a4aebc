"""A graph as arrays, which compiled code can run through."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from perishopt.formulations.engine.compilation import compiled_apart as compiled


class Code(NamedTuple):
    """One row for each atom. The arguments of row r are `args[starts[r]:starts[r + 1]]`.

    Those of a quadrature are its length, then as many outer rows as its constant says, which its
    integrand reads, and then the rows of that integrand. The main loop passes over the last.
    """

    ops: Any
    constants: Any
    starts: Any
    args: Any
    weights: Any
    """One for each argument: for that of a table, -1 if it falls as time goes on.

    A table's numbers follow them all, from its row's constant on.
    """
    outputs: Any
    is_inner: Any


@compiled
def option_at(selector: float, count: int) -> int:
    return math.ceil(min(selector, count - 1.0)) if selector > 0 else 0
