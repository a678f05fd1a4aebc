"""The methods of `solve`, and what each needs and can claim."""

from __future__ import annotations

from typing import NamedTuple


class Method(NamedTuple):
    name: str
    runner: str | None
    """The function in `methods` that carries out a run. None is the prover's own search."""
    solver: str | None = None
    """The default, if it uses one."""
    is_disjunctive: bool = False
    """Whether its solver needs whole numbers, and a reformulation applies."""
    is_heuristic: bool = False
    """Its answer is never called optimal."""
    shows_steps: bool = False
    refuses: tuple[str, ...] = ()
    """The limits that it cannot honour."""


_STALLS = ("price_step", "max_stock", "min_order_quantity")
"""These tie s to t1 or make it discrete, so alternation would stop short of the best policy."""


def _alternating(name: str, function: str) -> Method:
    runner = f"alternating:{function}"
    return Method(name, runner, is_heuristic=True, shows_steps=True, refuses=_STALLS)


METHODS = {
    method.name: method
    for method in (
        Method("nlp", "nlp:solve_by_nlp", "ipopt"),
        Method("minlp", "minlp:solve_by_minlp", "bonmin", is_disjunctive=True),
        _alternating("alternating", "as_printed"),
        _alternating("alternating-repaired", "repaired"),
        Method("vectorized", None),
        Method("evolution", "evolution:solve_by_evolution", is_heuristic=True),
    )
}
COMPARED = tuple(name for name in METHODS if name != "evolution")
"""What a benchmark runs by default."""
