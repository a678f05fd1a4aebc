"""A graph as arrays, which compiled code can run through."""

from typing import Any, NamedTuple


class Code(NamedTuple):
    """One row for each atom. The arguments of row r are `args[starts[r]:starts[r + 1]]`."""

    ops: Any
    constants: Any
    starts: Any
    args: Any
    weights: Any
    outputs: Any
