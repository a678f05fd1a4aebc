"""Arithmetic that records itself. Running a formula on `Node`s leaves its graph behind.

Equal subexpressions are one atom, sums are kept flat, and whatever is constant is a plain float.
A node that depends on inputs alone may be asked for its value, as by an `if`. The graph then keeps
the answer as a guard: it holds for those items only that would give the same one.
"""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np

from perishopt.formulations.engine.deadline import NEVER, Deadline
from perishopt.formulations.engine.graph.arrays import Formulas
from perishopt.formulations.engine.graph.atoms import (
    Atom,
    Extreme,
    Op,
    Stage,
    atoms_below,
    by_index,
    describe,
)
from perishopt.formulations.fields.values import Array, Value

Term: TypeAlias = "float | Node"

_ATOMS_BETWEEN_CHECKS = 4096  # of the time. Few items have as many.


class NotANumberError(TypeError):
    """A node was asked for its value."""


class NotDecidedError(TypeError):
    """A node, or a comparison with one, was asked whether it is true."""


class Input(NamedTuple):
    name: Hashable
    read: Callable[[Any], Value]
    """Its values for some items."""


class Graph:
    def __init__(self, deadline: Deadline = NEVER, sample: Any = None) -> None:
        """`sample` holds the one item whose inputs answer questions."""
        self.deadline, self.sample = deadline, sample
        self.columns: dict[str, int] = {}
        """Of the variables, by name."""
        self.inputs: list[Input] = []
        self.guards: dict[Atom, float] = {}
        """The answers that were given."""
        self.tables: list[Array] = []
        self.roots: dict[Atom, Node] = {}
        """The variable of each equation, by its residual."""
        self.open_times: list[Atom] = []
        """Of the integrals whose integrands are being recorded."""
        self.arrays: dict[str, Array] | None = None
        """If it is not None, an array that meets a node becomes a variable, and is kept here."""
        self._atoms: dict[tuple[Any, ...], Atom] = {}
        self._inputs: dict[Hashable, Node] = {}

    def node(
        self, op: Op, args: tuple[Atom, ...], constant: float = 0.0, weights: tuple[float, ...] = ()
    ) -> Node:
        key = op, args, constant, weights
        atom = self._atoms.get(key)
        if atom is None:
            atom = self._atoms[key] = Atom(*key, len(self._atoms))
            describe(atom)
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
        if term.atom.op is Op.SUM:
            return self.atom_of(self.total([1.0], [term]))
        return self.node(Op.SUM, (term.atom,), 0.0, (term.scale,)).atom

    def term_of(self, atom: Atom) -> Term:
        """The inverse of `atom_of`."""
        if atom.op is Op.SUM and not atom.args:
            return atom.constant
        if atom.op is Op.SUM and len(atom.args) == 1 and not atom.constant:
            return Node(self, atom.args[0], atom.weights[0])
        return Node(self, atom)

    def variable(self, name: str, is_nonnegative: bool = False) -> Node:
        node = self.node(Op.VARIABLE, (), self.columns.setdefault(name, len(self.columns)))
        node.atom.is_nonnegative |= is_nonnegative
        return node

    def input(
        self, name: Hashable, read: Callable[[Any], Value], is_nonnegative: bool = False
    ) -> Node:
        if name not in self._inputs:
            self._inputs[name] = self.node(Op.INPUT, (), len(self.inputs))
            self._inputs[name].atom.is_nonnegative = is_nonnegative
            self.inputs.append(Input(name, read))
        return self._inputs[name]

    def reader(self, items: Any) -> Callable[[Atom], Value]:
        """What gives each input's values for these items."""
        return lambda atom: self.inputs[int(atom.constant)].read(items)

    def ask(self, node: Node) -> float:
        """Its value for the sample, which from now on is a guard."""
        if node.atom not in self.guards:
            (value,) = Formulas([Node(self, node.atom)])(self.reader(self.sample))
            self.guards[node.atom] = float(np.ravel(value)[0])
        return node.scale * self.guards[node.atom]

    def operand(self, value: Any) -> Term | None:
        """None for what is no number."""
        if isinstance(value, Node) or type(value) is float:
            return value
        if isinstance(value, np.ndarray) and value.ndim and self.arrays is not None:
            self.arrays[f"array {id(value)}"] = value
            return self.variable(f"array {id(value)}")
        if isinstance(value, np.ndarray) and not value.ndim:
            return self.operand(value.item())
        return float(value) if isinstance(value, Real | np.bool_) else None

    def total(self, weights: Iterable[float], terms: Iterable[Term], constant: float = 0.0) -> Term:
        found: dict[Atom, float] = {}
        for weight, term in zip(weights, terms, strict=True):
            if not isinstance(term, Node):
                constant += weight * term
            elif term.atom.op is Op.SUM:
                factor = weight * term.scale
                constant += factor * term.atom.constant
                for arg, share in zip(term.atom.args, term.atom.weights, strict=True):
                    found[arg] = found.get(arg, 0.0) + factor * share
            else:
                found[term.atom] = found.get(term.atom, 0.0) + weight * term.scale
        atoms = sorted(filter(found.get, found), key=by_index)
        if not atoms or not math.isfinite(constant):
            return float(constant)
        if len(atoms) == 1 and not constant:
            return Node(self, atoms[0], found[atoms[0]])
        return self.node(Op.SUM, tuple(atoms), float(constant), tuple(found[a] for a in atoms))


def _binary(method: Callable[[Node, Term], Term]) -> Callable[[Node, Term], Term]:
    def checked(node: Node, other: Term) -> Term:
        operand = node.graph.operand(other)
        return NotImplemented if operand is None else method(node, operand)

    return checked


def _comparing(sign: str, is_reversed: bool = False) -> Callable[[Node, Any], Any]:
    def compare(node: Node, other: Any) -> Any:
        operand = node.graph.operand(other)
        if operand is None:
            return NotImplemented
        test = Comparison(operand, node, sign) if is_reversed else Comparison(node, operand, sign)
        return test.answer() if can_be_asked(node) and can_be_asked(operand) else test

    return compare


class Node:
    """A multiple of an atom."""

    __slots__ = ("atom", "graph", "scale")

    def __init__(self, graph: Graph, atom: Atom, scale: float = 1.0) -> None:
        self.graph, self.atom, self.scale = graph, atom, scale

    def _plus(self, other: Term) -> Term:
        return self if is_zero(other) else self.graph.total((1.0, 1.0), (self, other))

    def _times(self, other: Term) -> Term:
        if not isinstance(other, Node):
            return Node(self.graph, self.atom, self.scale * other) if other else 0.0
        if self.atom is other.atom:
            return self**2 * (other.scale / self.scale)
        product = self.graph.node(Op.PRODUCT, tuple(sorted((self.atom, other.atom), key=by_index)))
        return product * (self.scale * other.scale)

    __add__ = __radd__ = _binary(_plus)
    __sub__ = _binary(lambda a, b: a._plus(-b))
    __rsub__ = _binary(lambda a, b: a.graph.total((-1.0, 1.0), (a, b)))
    __mul__ = __rmul__ = _binary(_times)
    __truediv__ = _binary(lambda a, b: a * power(b, -1.0))
    __rtruediv__ = _binary(lambda a, b: b * power(a, -1.0))
    __pow__ = _binary(lambda a, b: power(a, b))
    __rpow__ = _binary(lambda a, b: power(b, a))
    __le__, __ge__ = _comparing("<="), _comparing("<=", is_reversed=True)
    __lt__, __gt__ = _comparing("<"), _comparing("<", is_reversed=True)
    __eq__ = _comparing("==")

    def __hash__(self) -> int:
        return hash(float(self)) if can_be_asked(self) else hash((self.atom, self.scale))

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
        operands = [self.graph.operand(each) for each in inputs]
        terms = [operand for operand in operands if operand is not None]
        if len(terms) < len(inputs):
            raise NotANumberError(ufunc.__name__)
        return function(ufunc.__name__, *terms)

    def __array_function__(self, func: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        return _array_function(func, arguments, keywords)

    def __bool__(self) -> bool:
        if not can_be_asked(self):
            raise NotDecidedError
        return not Comparison(self, 0.0, "==").answer()

    def __float__(self) -> float:
        if not can_be_asked(self):
            raise NotANumberError
        return self.graph.ask(self)

    def __int__(self) -> int:
        return int(float(self))

    def __index__(self, *_: Any) -> int:
        raise NotANumberError

    __round__ = __floor__ = __ceil__ = __mod__ = __floordiv__ = __index__

    def __format__(self, specification: str) -> str:
        return format(float(self) if specification else repr(self), specification)

    def __repr__(self) -> str:
        return repr(float(self)) if can_be_asked(self) else "an expression"


class Switch(ABC):
    """What `numpy.where` chooses by. It may also be multiplied, as 1 where it holds and else 0."""

    __array_ufunc__ = None

    @abstractmethod
    def chosen(self, if_so: Term, if_not: Term) -> Term: ...

    def __and__(self, other: Switch | bool) -> Switch:
        return _Joined(lambda a, b: self.chosen(where(other, a, b), b))

    def __or__(self, other: Switch | bool) -> Switch:
        return _Joined(lambda a, b: self.chosen(a, where(other, a, b)))

    def __invert__(self) -> Switch:
        return _Joined(lambda a, b: self.chosen(b, a))

    def __mul__(self, factor: Term | Switch) -> Term:
        return self.chosen(1.0 * factor, 0.0)

    __rand__, __ror__, __rmul__ = __and__, __or__, __mul__

    def __array_function__(self, func: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        return _array_function(func, arguments, keywords)

    def __bool__(self) -> bool:
        raise NotDecidedError


class _Joined(Switch):
    def __init__(self, choose: Callable[[Term, Term], Term]) -> None:
        self._choose = choose

    def chosen(self, if_so: Term, if_not: Term) -> Term:
        return self._choose(if_so, if_not)


@dataclass(frozen=True, eq=False)
class Comparison(Switch):
    smaller: Term
    larger: Term
    sign: str

    def chosen(self, if_so: Term, if_not: Term) -> Term:
        """Only time may switch: a jump in the decisions would need regimes."""
        gap = self.smaller - self.larger
        if self.sign == "==" or not (isinstance(gap, Node) and gap.atom.times):
            raise NotDecidedError
        return either(gap, if_so, if_not)

    def answer(self) -> bool:
        """For the sample. Only which way it came out becomes a guard, and not the values."""
        excess = self.smaller - self.larger
        if self.sign == "==":
            holds = case(magnitude(excess), [1.0, 0.0])
        elif self.sign == "<=":
            holds = case(excess, [1.0, 0.0])
        else:
            holds = case(-excess, [0.0, 1.0])
        return bool(float(holds))

    def __bool__(self) -> bool:
        """A dict asks whether a node equals itself."""
        if self.sign == "==" and is_same(self.smaller, self.larger):
            return True
        raise NotDecidedError


def function(name: str, *terms: Term) -> Any:
    """One of NumPy's or Pyomo's, by its name."""
    if name in _FUNCTIONS:
        return _FUNCTIONS[name](*terms)
    if all(map(can_be_asked, terms)):
        return getattr(np, name)(*map(float, terms))
    raise NotANumberError(name)


def _array_function(func: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    """Any other sees a node as an object, with which it may do arithmetic."""
    own = _ARRAY_FUNCTIONS.get(func.__name__, func.__wrapped__)
    return own(*arguments, **keywords)


def where(test: Switch | bool, if_so: Term, if_not: Term) -> Term:
    if_so, if_not = 1.0 * if_so, 1.0 * if_not
    if isinstance(test, Switch):
        return test.chosen(if_so, if_not)
    return if_so if test else if_not


def _select(condlist: Sequence[Switch], choicelist: Sequence[Term], default: Term = 0.0) -> Term:
    for test, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(test, choice, default)
    return default


def _clip(a: Term, a_min: Term | None = None, a_max: Term | None = None) -> Term:
    a = a if a_min is None else maximum(a, a_min)
    return a if a_max is None else minimum(a, a_max)


def _interp(x: Term, xp: Sequence[Term], fp: Sequence[Term]) -> Term:
    """Linear between the points, and level before the first and after the last."""
    found = 1.0 * fp[-1]
    for (start, first), (end, last) in reversed(list(pairwise(zip(xp, fp, strict=True)))):
        found = either(x - end, first + (last - first) / (end - start) * (x - start), found)
    found = either(x - xp[0], 1.0 * fp[0], found)
    return not_negative(found) if all(map(is_nonnegative, fp)) else found


def graph_of(*terms: Any) -> Graph | None:
    return next((term.graph for term in terms if isinstance(term, Node)), None)


def can_be_asked(term: Term) -> bool:
    """Whether it is known before any decision is taken."""
    if not isinstance(term, Node):
        return True
    return term.atom.stage < Stage.POLICY and term.graph.sample is not None


def is_zero(term: Any) -> bool:
    return isinstance(term, float | int) and term == 0


def is_nonnegative(term: Term) -> bool:
    """As its form alone shows."""
    if not isinstance(term, Node):
        return term >= 0
    return term.graph.atom_of(term).is_nonnegative


def is_same(a: Term, b: Term) -> bool:
    if isinstance(a, Node) and isinstance(b, Node):
        return a.graph.atom_of(a) is b.graph.atom_of(b)
    return not (isinstance(a, Node) or isinstance(b, Node)) and bool(a == b)


def has_finite_numbers(term: Term) -> bool:
    if not isinstance(term, Node):
        return math.isfinite(term)
    atoms = atoms_below([term.atom])
    numbers = (number for atom in atoms for number in (atom.constant, *atom.weights))
    return math.isfinite(term.scale) and all(map(math.isfinite, numbers))


def moves_with(term: Term, time: Node) -> TypeGuard[Node]:
    return isinstance(term, Node) and time.atom in term.atom.times


def addends(term: Term) -> tuple[float, dict[Atom, float]]:
    """Its constant, and the weight of each atom that is added to that."""
    if not isinstance(term, Node):
        return term, {}
    atom, scale = term.atom, term.scale
    if atom.op is not Op.SUM:
        return 0.0, {atom: scale}
    weights = {arg: scale * weight for arg, weight in zip(atom.args, atom.weights, strict=True)}
    return scale * atom.constant, weights


def sides(margin: Node) -> tuple[Term, Term]:
    """The a and b of margin = b - a, each with positive terms only."""
    constant, weights = addends(margin)
    terms = [Node(margin.graph, atom, weight) for atom, weight in weights.items()]
    larger = sum((term for term in terms if term.scale > 0), max(constant, 0.0))
    return larger - margin, larger


def factors(term: Term) -> list[Atom]:
    """The atoms whose product it is, but for a number."""
    pending, found = [term.atom] if isinstance(term, Node) else [], []
    while pending:
        atom = pending.pop()
        if atom.op is Op.PRODUCT:
            pending += atom.args
        else:
            found.append(atom)
    return found


def exp(term: Term) -> Term:
    return term.exp() if isinstance(term, Node) else np.exp(term)


def log(term: Term) -> Term:
    return term.log() if isinstance(term, Node) else float(np.log(term))


def power(base: Term, exponent: Term) -> Term:
    if isinstance(exponent, Node):
        if exponent.atom.stage is Stage.ITEM:
            return exponent.graph.apply(Op.RAISED, [base, exponent])
        return exp(exponent * (base.log() if isinstance(base, Node) else math.log(base)))
    if not isinstance(base, Node):
        return np.power(base, exponent)  # type: ignore[no-any-return]
    if exponent in (0, 1):
        return base if exponent else 1.0
    if base.scale < 0:
        return base.graph.apply(Op.POWER, [base], exponent)
    if base.atom.op is Op.POWER and base.atom.args[0].is_nonnegative:
        inner = Node(base.graph, base.atom.args[0])
        return power(inner, base.atom.constant * exponent) * float(np.power(base.scale, exponent))
    return base.graph.node(Op.POWER, (base.atom,), exponent) * float(np.power(base.scale, exponent))


def case(selector: Term, options: Sequence[Term], extreme: Extreme = Extreme.NEITHER) -> Term:
    """The option whose place is the selector, rounded up: of two, the first if it is at most 0."""
    if not isinstance(selector, Node):
        return options[math.ceil(min(selector, len(options) - 1)) if selector > 0 else 0]
    if all(is_same(option, options[0]) for option in options):
        return options[0]
    return selector.graph.apply(Op.CASE, [selector, *options], float(extreme))


def either(gap: Term, below: Term, above: Term, extreme: Extreme = Extreme.NEITHER) -> Term:
    """For two values that meet where `gap` is 0. A gap and its negative give the same selector."""
    if is_nonnegative(-gap):
        return below
    if is_nonnegative(gap):
        return above
    if next(iter(addends(gap)[1].values()), 0.0) < 0:
        gap, below, above = -gap, above, below
    return case(gap, (below, above), extreme)


def minimum(a: Value, b: Value) -> Term:
    return either(a - b, a, b, Extreme.MINIMUM) if graph_of(a, b) else np.minimum(a, b)


def maximum(a: Value, b: Value) -> Term:
    return either(a - b, b, a, Extreme.MAXIMUM) if graph_of(a, b) else np.maximum(a, b)


def magnitude(term: Term) -> Term:
    if not isinstance(term, Node):
        return abs(term)
    return term.graph.node(Op.MAGNITUDE, (term.atom,)) * abs(term.scale)


def convolution(graph: Graph, length: Term, rates: Sequence[Term]) -> Term:
    """See `exponentials`. Of one rate it is just that exponential."""
    if len(rates) == 1:
        return exp(rates[0] * length)
    if is_zero(length):
        return 0.0
    order = len(rates) - 1.0
    if all(map(is_zero, rates)):
        # A length that is a difference may be negative on a box, though at no policy.
        span = length if is_nonnegative(length) else not_negative(length)
        return power(span, order) / math.factorial(len(rates) - 1)
    rates = sorted(rates, key=lambda rate: graph.atom_of(rate).index)
    written_out = power(length, order) * graph.apply(Op.EXP, [rate * length for rate in rates])
    found = graph.apply(Op.CONVOLUTION, [written_out, length, *rates])
    if found.atom.stage is Stage.CONSTANT:
        return float(Formulas([found])(graph.reader(None))[0])
    return found


def root(name: str, residual: Callable[[Term], Term], end: Node) -> Term:
    """Where `residual`, which rises, is 0 between 0 and `end`."""
    graph = end.graph

    def time_at(share: Term) -> Term:
        return within(share * end, 0.0, end)

    equation = graph.atom_of(residual(time_at(graph.variable("a share", True))))
    if equation not in graph.roots:  # each regime may have another equation under this name
        own_name = f"{name} {len(graph.roots)}" if name in graph.columns else name
        graph.roots[equation] = graph.variable(own_name, True)
    share = graph.roots[equation]
    return time_at(graph.apply(Op.ROOT, [share, residual(time_at(share))]))


def not_negative(term: Term) -> Term:
    return term.graph.apply(Op.NOT_NEGATIVE, [term]) if isinstance(term, Node) else term


def within(time: Term, earliest: Term, latest: Term) -> Term:
    """The time, with a promise that spares the integrals a cut that cannot happen."""
    return time.graph.apply(Op.WITHIN, [time, earliest, latest]) if isinstance(time, Node) else time


_FUNCTIONS: dict[str, Callable[..., Any]] = {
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
    "log1p": lambda a: (1 + a).log(),
    "expm1": lambda a: a.exp() - 1,
    "tanh": lambda a: 2 / (1 + exp(-2 * a)) - 1,
    "sqrt": lambda a: a**0.5,
    "square": lambda a: a**2,
    "minimum": minimum,
    "fmin": minimum,
    "maximum": maximum,
}
_ARRAY_FUNCTIONS: dict[str, Callable[..., Term]] = {
    "where": where,
    "select": _select,
    "clip": _clip,
    "interp": _interp,
}
