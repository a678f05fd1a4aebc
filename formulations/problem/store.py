"""The structures that have been traced, so that each is traced once."""

from __future__ import annotations

import threading
from collections.abc import Hashable

import numpy as np

from perishopt.formulations.engine.deadline import Deadline, OutOfTimeError
from perishopt.formulations.engine.graph.nodes import Graph
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.errors import InputError, TooLargeError
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.items.columns import Items
from perishopt.formulations.problem.binding import Binding
from perishopt.formulations.problem.structure import Structure

_MOST_KEPT = 64
_OURS = "perishopt.formulations."
_BUILT_IN: list[Structure] = []
_LOCK = threading.Lock()


def structure_for(item: Items, deadline: Deadline) -> Structure:
    """A user's code may change from one call to the next, so its structures stay with the items."""
    kept: list[Structure] = item.structures if item.has_own_code else _BUILT_IN
    answers: dict[Hashable, Value] = {}
    with np.errstate(all="ignore"):
        found = next((each for each in list(kept) if each.fits(item, answers)[0]), None)
    if found is None:
        is_users = any(not type(v).__module__.startswith(_OURS) for v in item.variants.own)
        found = _of_users_code(item, deadline) if is_users else Structure(item, deadline)
    with _LOCK:
        kept[:] = [found, *(each for each in kept if each is not found)][:_MOST_KEPT]
    return found


def _of_users_code(item: Items, deadline: Deadline) -> Structure:
    """It was promised plain numbers for the parameters, so those decide, and tell its mistakes.

    Inputs take their place only if the code cannot tell the difference.
    """
    pinned = Structure(item, deadline, is_pinned=True)
    try:
        general = Structure(item, deadline)
    except (InputError, OutOfTimeError, TooLargeError, TypeError):
        return pinned
    return general if general.has_values and _agree(general, pinned, item) else pinned


def _agree(one: Structure, other: Structure, item: Items) -> bool:
    if _outline(one) != _outline(other):
        return False
    values, others = _samples(one, item), _samples(other, item)
    size = np.nanmax(np.abs(values), initial=0.0, where=np.isfinite(values))
    return bool(np.allclose(values, others, rtol=1e-9, atol=1e-13 * size, equal_nan=True))


def _outline(structure: Structure) -> list[object]:
    return [
        (r.names, *map(list, (r.changes, r.flows, r.quantities, r.decisions)), len(r.conditions))
        for r in structure.regimes
    ]


def _samples(structure: Structure, item: Items) -> Array:
    """Every formula, at some policies that need not be allowed."""
    graph = Graph()
    binding = Binding(structure, item, graph, {})
    tape = Tape(graph, [binding(term) for regime in structure.regimes for term in regime.terms])
    points = np.empty((4, len(graph.columns)))
    for name, column in graph.columns.items():
        shares = np.random.default_rng(list(name.encode())).uniform(0.5, 1, len(points))
        points[:, column] = shares * [0.01, 0.3, 2, 30]
    return tape.at(points)
