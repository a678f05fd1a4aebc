"""Arithmetic that records itself. Running a formula on `Node`s leaves its graph behind.

Equal subexpressions are one atom, sums are kept flat, and whatever is constant is a plain float.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from numbers import Real
from typing import Any, NoReturn, TypeAlias

import numpy as np

from perishopt.formulations.engine.deadline import NEVER, Deadline


class Op(IntEnum):
    VARIABLE = auto()
    """Its constant is its column in a table of points."""
    SUM = auto()
    """The constant, plus each argument times its weight."""
    PRODUCT = auto()
    POWER = auto()
    """The constant is the exponent."""
    MAGNITUDE = auto()
    """A power of the absolute value."""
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
    UNKNOWN = auto()
    """Any value between its arguments that is not negative. The constant tells two apart."""


class Extreme(IntEnum):
    """Whether a case is known to be the least or the largest of its options."""

    NEITHER = 0
    MINIMUM = 1
    MAXIMUM = -1


_ATOMS_BETWEEN_CHECKS = 4096  # of the time. Few items have as many.


@dataclass(eq=False, slots=True, repr=False)
class Atom:
    op: Op
    args: tuple[Atom, ...]
    constant: float
    weights: tuple[float, ...]
    index: int
    """Above that of every argument."""
    has_case: bool


Term: TypeAlias = Any
"""A float or a `Node`."""


class NotANumberError(TypeError):
    """A node was asked for its value."""


class NotDecidedError(TypeError):
    """A node, or a comparison with one, was asked whether it is true."""


class Graph:
    def __init__(self, deadline: Deadline = NEVER) -> None:
        self.deadline = deadline
        self._atoms: dict[tuple[Any, ...], Atom] = {}
        self.roots: dict[Atom, Node] = {}
        """The variable of each equation, by its residual."""
        self.shares: list[Node] = []
        """Those variables, each time that one was met."""
        self.columns: dict[str, int] = {}
        """Of the variables, by name."""
        self.encloses = False
        """Whether an integral is recorded as what is known of it, in place of its quadrature."""

    def node(
        self, op: Op, args: tuple[Atom, ...], constant: float = 0.0, weights: tuple[float, ...] = ()
    ) -> Node:
        if (atom := self._atoms.get(key := (op, args, constant, weights))) is None:
            has_case = op is Op.CASE or any(arg.has_case for arg in args)
            atom = self._atoms[key] = Atom(*key, len(self._atoms), has_case)
            if len(self._atoms) % _ATOMS_BETWEEN_CHECKS == 0:
                self.deadline.check()
        return Node(self, atom)

    def apply(self, op: Op, terms: Iterable[Term], constant: float = 0.0) -> Node:
        return self.node(op, tuple(map(self.atom_of, terms)), constant)

    def atom_of(self, term: Term) -> Atom:
        if not isinstance(term, Node):
            return self.node(Op.SUM, (), float(term)).atom
        if term.scale == 1:
            return term.atom
        return self.node(Op.SUM, (term.atom,), 0.0, (term.scale,)).atom

    def term_of(self, atom: Atom) -> Term:
        """The inverse of `atom_of`."""
        if atom.op is Op.SUM and not atom.args:
            return atom.constant
        if atom.op is Op.SUM and len(atom.args) == 1 and not atom.constant:
            return Node(self, atom.args[0], atom.weights[0])
        return Node(self, atom)

    def variable(self, name: str) -> Node:
        return self.node(Op.VARIABLE, (), self.columns.setdefault(name, len(self.columns)))

    def total(self, weights: Iterable[float], terms: Iterable[Term], constant: float = 0.0) -> Term:
        found: dict[Atom, float] = {}
        for weight, term in zip(weights, terms, strict=True):
            if not isinstance(term, Node):
                constant += weight * term
            elif (atom := term.atom).op is Op.SUM:
                factor = weight * term.scale
                constant += factor * atom.constant
                for arg, share in zip(atom.args, atom.weights, strict=True):
                    found[arg] = found.get(arg, 0.0) + factor * share
            else:
                found[atom] = found.get(atom, 0.0) + weight * term.scale
        atoms = sorted(filter(found.get, found), key=_INDEX)
        if not atoms or not math.isfinite(constant):
            return float(constant)
        if len(atoms) == 1 and not constant:
            return Node(self, atoms[0], found[atoms[0]])
        return self.node(
            Op.SUM, tuple(atoms), float(constant), tuple(map(found.__getitem__, atoms))
        )


_INDEX = operator.attrgetter("index")


def _with_numbers(method: Callable[[Node, Term], Any]) -> Callable[[Node, Any], Any]:
    def checked(node: Node, other: Any) -> Any:
        if isinstance(other, Node) or type(other) is float:
            return method(node, other)
        return method(node, float(other)) if isinstance(other, Real | np.bool_) else NotImplemented

    return checked


class Node:
    """A multiple of an atom."""

    __slots__ = ("atom", "graph", "scale")

    def __init__(self, graph: Graph, atom: Atom, scale: float = 1.0) -> None:
        self.graph, self.atom, self.scale = graph, atom, scale

    def _plus(self, other: Term) -> Term:
        return self if is_same(other, 0.0) else self.graph.total((1.0, 1.0), (self, other))

    def _times(self, other: Term) -> Term:
        if not isinstance(other, Node):
            return Node(self.graph, self.atom, self.scale * other) if other else 0.0
        if self.atom is other.atom:
            return self**2 * (other.scale / self.scale)
        product = self.graph.node(Op.PRODUCT, tuple(sorted((self.atom, other.atom), key=_INDEX)))
        return product * (self.scale * other.scale)

    def _power(self, other: Term) -> Term:
        if isinstance(other, Node):
            return (other * self.log()).exp()
        return self if other == 1 else self.raised(Op.POWER, other) if other else 1.0

    def raised(self, op: Op, exponent: float) -> Term:
        if self.scale < 0:
            return self.graph.apply(op, [self], exponent)
        return self.graph.node(op, (self.atom,), exponent) * np.float64(self.scale) ** exponent

    __add__ = __radd__ = _with_numbers(_plus)
    __sub__ = _with_numbers(lambda a, b: a._plus(-b))
    __rsub__ = _with_numbers(lambda a, b: a.graph.total((-1.0, 1.0), (a, b)))
    __mul__ = __rmul__ = _with_numbers(_times)
    __truediv__ = _with_numbers(lambda a, b: a * b**-1.0)
    __rtruediv__ = _with_numbers(lambda a, b: b * a._power(-1.0))
    __pow__ = _with_numbers(_power)
    __rpow__ = _with_numbers(lambda a, b: np.exp(a * math.log(b)))
    __le__ = _with_numbers(lambda a, b: Comparison(a, b, "<="))
    __ge__ = _with_numbers(lambda a, b: Comparison(b, a, "<="))
    __lt__ = _with_numbers(lambda a, b: Comparison(a, b, "<"))
    __gt__ = _with_numbers(lambda a, b: Comparison(b, a, "<"))
    __eq__ = _with_numbers(lambda a, b: Comparison(a, b, "=="))

    def __hash__(self) -> int:
        return hash((self.atom, self.scale))

    def __neg__(self) -> Node:
        return Node(self.graph, self.atom, -self.scale)

    def __pos__(self) -> Node:
        return self

    def __abs__(self) -> Term:
        return maximum(self, -self)

    def exp(self) -> Node:
        return self.graph.apply(Op.EXP, [self])

    def log(self) -> Node:
        return self.graph.apply(Op.LOG, [self])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return function(ufunc.__name__, *(x if isinstance(x, Node) else float(x) for x in inputs))

    def __bool__(self) -> NoReturn:
        raise NotDecidedError

    def __float__(self, *_: Any) -> NoReturn:
        raise NotANumberError

    __int__ = __round__ = __floor__ = __ceil__ = __mod__ = __floordiv__ = __index__ = __float__

    def __repr__(self) -> str:
        return "an expression"


@dataclass(frozen=True, eq=False)
class Comparison:
    smaller: Term
    larger: Term
    sign: str

    def __bool__(self) -> bool:
        """A dict asks whether a node equals itself."""
        if self.sign == "==" and is_same(self.smaller, self.larger):
            return True
        raise NotDecidedError


def function(name: str, *terms: Term) -> Term:
    """One of NumPy's or Pyomo's, by its name."""
    if name not in _FUNCTIONS:
        raise NotANumberError(name)
    return _FUNCTIONS[name](*terms)


def graph_of(*terms: Any) -> Graph | None:
    return next((term.graph for term in terms if isinstance(term, Node)), None)


def is_same(a: Term, b: Term) -> bool:
    if isinstance(a, Node) and isinstance(b, Node):
        return a.atom is b.atom and a.scale == b.scale
    return not (isinstance(a, Node) or isinstance(b, Node)) and bool(a == b)


def case(selector: Term, options: Sequence[Term], extreme: Extreme = Extreme.NEITHER) -> Term:
    """The option whose place is the selector, rounded up: of two, the first if it is at most 0."""
    if not isinstance(selector, Node):
        return options[int(np.clip(np.ceil(selector), 0, len(options) - 1))]
    if all(is_same(option, options[0]) for option in options):
        return options[0]
    return selector.graph.apply(Op.CASE, [selector, *options], float(extreme))


def either(gap: Term, below: Term, above: Term, extreme: Extreme = Extreme.NEITHER) -> Term:
    """For two values that meet where `gap` is 0. A gap and its negative give the same selector."""
    if isinstance(gap, Node) and gap.scale * (*gap.atom.weights, 1.0)[0] < 0:
        gap, below, above = -gap, above, below
    if isinstance(gap, Node) and gap.atom.op is Op.SUM:
        gap = gap.graph.total([1.0], [gap])
    return case(gap, (below, above), extreme)


def minimum(a: Term, b: Term) -> Term:
    return either(a - b, a, b, Extreme.MINIMUM)


def maximum(a: Term, b: Term) -> Term:
    return either(a - b, b, a, Extreme.MAXIMUM)


def magnitude(term: Term, exponent: float = 1.0) -> Term:
    return term.raised(Op.MAGNITUDE, exponent) if isinstance(term, Node) else abs(term) ** exponent


def convolution(graph: Graph, length: Term, rates: Sequence[Term]) -> Term:
    if is_same(length, 0.0):
        return 0.0
    if all(is_same(rate, 0.0) for rate in rates):
        # A length that is a difference may be negative on a box, though at no policy.
        atom = graph.atom_of(length)
        is_difference = atom.op is Op.SUM and min((atom.constant, *atom.weights)) < 0
        span = not_negative(length) if is_difference else length
        return span ** (len(rates) - 1.0) / math.factorial(len(rates) - 1)
    rates = sorted(rates, key=lambda rate: graph.atom_of(rate).index)
    written_out = length ** (len(rates) - 1.0) * graph.apply(
        Op.EXP, [rate * length for rate in rates]
    )
    return graph.apply(Op.CONVOLUTION, [written_out, length, *rates])


def root(name: str, residual: Callable[[Term], Term], end: Node) -> Term:
    """Where `residual`, which rises, is 0 between 0 and `end`."""
    graph = end.graph
    if graph.encloses:  # the same formulas are run again, and meet their roots in the same order
        share = graph.shares.pop(0)
    else:
        equation = graph.atom_of(residual(graph.variable("a share") * end))
        if equation not in graph.roots:  # each regime may have another equation under this name
            own_name = f"{name} {len(graph.roots)}" if name in graph.columns else name
            graph.roots[equation] = graph.variable(own_name)
        share = graph.roots[equation]
    graph.shares.append(share)
    return graph.apply(Op.ROOT, [share, residual(share * end)]) * end


def not_negative(term: Term) -> Term:
    return term.graph.apply(Op.NOT_NEGATIVE, [term]) if isinstance(term, Node) else term


def unknown(low: Term, high: Term, beside: Node) -> Term:
    """Some value between the two, and at least 0, which is the same wherever `beside` is meant."""
    tag = float(beside.graph.atom_of(beside).index)
    return 0.0 if is_same(high, 0.0) else beside.graph.apply(Op.UNKNOWN, [low, high], tag)


def atoms_below(tops: Iterable[Atom]) -> list[Atom]:
    """These and all that they depend on, each after its arguments."""
    seen = set(stack := list(tops))
    while stack:
        for arg in stack.pop().args:
            if arg not in seen:
                seen.add(arg)
                stack.append(arg)
    return sorted(seen, key=_INDEX)


_FUNCTIONS: dict[str, Callable[..., Term]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": operator.abs,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "exp": Node.exp,
    "log": Node.log,
    "log10": lambda a: a.log() / math.log(10),
    "sqrt": lambda a: a**0.5,
    "square": lambda a: a**2,
    "minimum": minimum,
    "maximum": maximum,
}
