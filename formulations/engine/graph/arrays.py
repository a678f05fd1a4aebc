"""The values of elementary formulas, for numbers or arrays. It needs no compiling."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from perishopt.formulations.engine.exponentials import convolve, divided_difference, exp
from perishopt.formulations.engine.graph.atoms import Atom, Extreme, Op, atoms_below, by_index
from perishopt.formulations.fields.values import Value

if TYPE_CHECKING:
    from perishopt.formulations.engine.graph.nodes import Term

_LEAVES = (Op.VARIABLE, Op.INPUT)
_ITERATED = (Op.ROOT, Op.INTEGRAL, Op.QUADRATURE, Op.TABLE)


def is_elementary(terms: Iterable[Term]) -> bool:
    """Whether no root has to be found, and no integral or table to be gone through."""
    tops = (term.atom for term in terms if not isinstance(term, float))
    return not any(atom.op in _ITERATED for atom in atoms_below(tops))


class Formulas:
    """Each operation is one call to NumPy, and its result is dropped after its last use."""

    def __init__(self, terms: Sequence[Term]) -> None:
        tops = [term.atom for term in terms if not isinstance(term, float)]
        operands = _operands_below(tops)
        atoms = sorted(operands, key=by_index)
        places = {atom: place for place, atom in enumerate(atoms)}
        last_user = {arg: atom for atom in atoms for arg in operands[atom]}
        self._leaves = [(places[atom], atom) for atom in atoms if atom.op in _LEAVES]
        self._size = len(atoms)
        self._outputs = [
            (None, term) if isinstance(term, float) else (places[term.atom], term.scale)
            for term in terms
        ]
        self._steps = []
        for atom in atoms:
            if atom.op not in _LEAVES:
                spent = [arg for arg in operands[atom] if last_user[arg] is atom]
                sources = [places[arg] for arg in operands[atom]]
                freed = [places[arg] for arg in spent if arg not in tops]
                self._steps.append((places[atom], _operation(atom), sources, freed))

    def __call__(self, value_of: Callable[[Atom], Value]) -> list[Value]:
        """`value_of` gives the variables and the inputs."""
        values: list[Value] = [None] * self._size
        for place, leaf in self._leaves:
            values[place] = value_of(leaf)
        with np.errstate(all="ignore"):
            for place, operation, sources, freed in self._steps:
                values[place] = operation(*[values[source] for source in sources])
                for source in freed:
                    values[source] = None
            return [
                scale if place is None else _sum(0.0, [scale], values[place])
                for place, scale in self._outputs
            ]


def _operands_below(tops: Sequence[Atom]) -> dict[Atom, Sequence[Atom]]:
    found: dict[Atom, Sequence[Atom]] = {}
    pending = list(tops)
    while pending:
        atom = pending.pop()
        if atom not in found:
            found[atom] = _operands(atom)
            pending += found[atom]
    return found


def _operands(atom: Atom) -> Sequence[Atom]:
    if atom.op is Op.CONVOLUTION:
        _, length, *rates = atom.args  # it is quickest with a rate of 0 last
        return [length, *sorted(rates, key=lambda rate: -rate.stage)]
    if atom.op is Op.WITHIN:
        return atom.args[:1]
    return atom.args[1:] if atom.op is Op.CASE and atom.constant else atom.args


def _operation(atom: Atom) -> Callable[..., Value]:
    match atom.op:
        case Op.SUM:
            return partial(_sum, atom.constant, atom.weights)
        case Op.PRODUCT:
            return operator.mul
        case Op.POWER:
            return partial(_power, exponent=atom.constant)
        case Op.RAISED:
            return np.power
        case Op.MAGNITUDE:
            return abs
        case Op.LOG:
            return np.log
        case Op.EXP:
            return exp if len(atom.args) == 1 else divided_difference
        case Op.CONVOLUTION:
            return convolve
        case Op.CASE if atom.constant:
            return np.minimum if atom.constant == Extreme.MINIMUM else np.maximum
        case Op.CASE:
            return _chosen
        case Op.NOT_NEGATIVE | Op.WITHIN | Op.NAMED:
            return lambda value: value
    raise NotImplementedError(f"{atom.op.name} is not elementary")


def _sum(constant: float, weights: Sequence[float], *values: Value) -> Value:
    """The constant comes first, so that what cancels it does so before small terms are added."""
    total = constant if constant or not values else None
    for weight, value in zip(weights, values, strict=True):
        if total is None:
            total = value if weight == 1 else weight * value
        elif weight == -1:
            total = total - value
        else:
            total = total + (value if weight == 1 else weight * value)
    return total


def _power(base: Value, exponent: float) -> Value:
    return np.divide(1.0, base) if exponent == -1 else np.power(base, exponent)


def _chosen(selector: Value, *options: Value) -> Value:
    last = len(options) - 1
    if not isinstance(selector, np.ndarray):
        return options[math.ceil(min(selector, last)) if selector > 0 else 0]
    chosen = options[0]
    for place, option in enumerate(options[1:]):
        chosen = np.where(selector > place, option, chosen)
    return chosen
