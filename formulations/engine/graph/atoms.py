"""The operations that a graph is made of."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum, auto


class Op(IntEnum):
    VARIABLE = auto()
    """A decision. Its constant is its column in a table of points."""
    INPUT = auto()
    """A number that the item gives. Its constant is its place among the graph's inputs."""
    SUM = auto()
    """The constant, plus each argument times its weight."""
    PRODUCT = auto()
    POWER = auto()
    """The constant is the exponent."""
    RAISED = auto()
    """A power whose exponent, the second argument, depends on inputs."""
    MAGNITUDE = auto()
    """The absolute value, as a size. Unlike a maximum, it is no kink."""
    LOG = auto()
    EXP = auto()
    """Of several arguments, the divided difference of exp at them."""
    CONVOLUTION = auto()
    """Its value written out, its length and its rates: those two allow tighter bounds."""
    CASE = auto()
    """A selector, which is rounded up, and the options. The constant is an `Extreme`."""
    ROOT = auto()
    """A variable from 0 to 1, at the value at which the second argument rises through 0."""
    NOT_NEGATIVE = auto()
    """Its argument, which a constraint keeps at 0 or above. Rounding outwards would lose that."""
    WITHIN = auto()
    """Its first argument, a time that is known to lie between the other two."""
    NAMED = auto()
    """Its argument, to which a Pyomo model gives a name. The constant tells which."""
    TABLE = auto()
    """A function that is known only by its values. The constant is its place among the tables."""

    INTEGRAL = auto()
    """Of the first argument, over the second, which is a TIME."""
    TIME = auto()
    """It runs between its two arguments. The constant tells apart those with the same ends."""

    # An integral that has no closed form is rewritten in these, over a share from 0 to 1.
    QUADRATURE = auto()
    """The final value of a RUNNING. Its arguments are the length, that one, and the start."""
    RUNNING = auto()
    """The integral of its argument so far. That has a factor which fades at the constant's rate."""
    SINCE = auto()
    """The time since the start of the quadrature that it is in."""
    UNTIL = auto()
    """The time until its end."""
    PACE = auto()
    """The time that passes for each unit of the share."""

    ANCHOR = auto()
    """On a box, the least value of its argument, or with a constant of 1 the largest."""


class Extreme(IntEnum):
    """Whether a case is known to be the least or the largest of its options."""

    NEITHER = 0
    MINIMUM = 1
    MAXIMUM = -1


class Stage(IntEnum):
    """When a value becomes known."""

    CONSTANT = 0
    ITEM = 1
    POLICY = 2


@dataclass(eq=False, slots=True, repr=False)
class Atom:
    op: Op
    args: tuple[Atom, ...]
    constant: float
    weights: tuple[float, ...]
    index: int
    """Above that of every argument."""
    stage: Stage = Stage.CONSTANT
    times: frozenset[Atom] = frozenset()
    """The times of the integrals around it on which it depends."""
    has_case: bool = False
    has_integral: bool = False
    """Or a time with a promise, which only integrals need."""
    is_nonnegative: bool = False
    """At every policy, as its form alone shows."""


CLOCKS = (Op.SINCE, Op.UNTIL, Op.PACE)
by_index = operator.attrgetter("index")


def describe(atom: Atom) -> None:
    """Fills in what follows from its arguments."""
    op, args = atom.op, atom.args
    for arg in args:
        atom.stage = max(atom.stage, arg.stage)
        atom.has_case |= arg.has_case
        atom.has_integral |= arg.has_integral
        if arg.times:
            atom.times |= arg.times
    if op is Op.INPUT:
        atom.stage = Stage.ITEM
    elif op is Op.VARIABLE:
        atom.stage = Stage.POLICY
    elif op is Op.TIME or op in CLOCKS:
        atom.stage, atom.times = Stage.POLICY, frozenset([atom])
    elif op is Op.INTEGRAL:
        start, end = args[1].args
        atom.times = (atom.times - {args[1]}) | start.times | end.times
    elif op is Op.QUADRATURE:
        atom.times = args[0].times
    atom.has_case |= op is Op.CASE
    atom.has_integral |= op is Op.INTEGRAL or op is Op.WITHIN
    atom.is_nonnegative = _is_nonnegative(atom)


def _is_nonnegative(atom: Atom) -> bool:
    signs = [arg.is_nonnegative for arg in atom.args]
    match atom.op:
        case Op.SUM:
            return all(signs) and min((atom.constant, *atom.weights)) >= 0
        case Op.PRODUCT:
            return all(signs)
        case Op.POWER:
            return signs[0] or atom.constant % 2 != 1
        case Op.ANCHOR | Op.NAMED | Op.RAISED | Op.TIME | Op.INTEGRAL | Op.RUNNING:
            return signs[0]
        case Op.WITHIN | Op.QUADRATURE:
            return signs[1]
        case Op.CASE:
            return any(signs[1:]) if atom.constant == Extreme.MAXIMUM else all(signs[1:])
        case Op.VARIABLE | Op.INPUT | Op.LOG | Op.TABLE:
            return False
    return True


def atoms_below(tops: Iterable[Atom]) -> list[Atom]:
    """These and all that they depend on, each after its arguments."""
    stack = list(tops)
    seen = set(stack)
    while stack:
        for arg in stack.pop().args:
            if arg not in seen:
                seen.add(arg)
                stack.append(arg)
    return sorted(seen, key=by_index)


def integrand_atoms(running: Atom) -> tuple[list[Atom], list[Atom]]:
    """Of a quadrature's running integral: the atoms outside that it reads, and its own."""
    seen, pending = {running}, [running]
    while pending:
        for arg in pending.pop().args:
            if arg not in seen:
                seen.add(arg)
                if arg.times:
                    pending.append(arg)
    in_order = sorted(seen, key=by_index)
    return [atom for atom in in_order if not atom.times], [atom for atom in in_order if atom.times]
