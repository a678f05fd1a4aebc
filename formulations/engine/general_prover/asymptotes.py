"""What a graph tends to along a ray, as the ray's parameter u grows without end.

Each value is expanded into terms c * exp(rate * u) * u**power, with the order of what is left out.
Unlike samples, that holds for all large u. docs/general-proof.md has the rules.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from perishopt.formulations.engine.exponentials import divided_difference
from perishopt.formulations.engine.graph.atoms import Atom, Op, atoms_below, integrand_atoms
from perishopt.formulations.engine.graph.nodes import Graph
from perishopt.formulations.engine.graph.substitution import Substitution
from perishopt.formulations.engine.tape import Tape

Order: TypeAlias = tuple[float, float]
"""A rate and a power. Of two orders, the larger tuple grows faster."""

CONSTANT: Order = (0.0, 0.0)
LINEAR: Order = (0.0, 1.0)
INVERSE: Order = (0.0, -1.0)
_NEGLIGIBLE: Order = (-1e300, 0.0)
_LOGARITHM: Order = (0.0, 1e-3)  # any power outgrows it
_BELOW_POWERS: Order = (0.0, -100.0)
_MOST_TERMS, _TAYLOR_TERMS = 12, 4
_CANCELLED = 1e-12  # of the size of its terms: such a sum is 0 but for rounding


class UnknownLimitError(ArithmeticError):
    """The rules do not tell."""


class Expansion(NamedTuple):
    terms: tuple[tuple[Order, float], ...] = ()
    """With their coefficients, the fastest first."""
    error: Order | None = None
    """The rest grows no faster than this. None if there is no rest."""

    @staticmethod
    def of(terms: Iterable[tuple[Order, float]], *errors: Order | None) -> Expansion:
        totals: list[tuple[Order, list[float]]] = []
        for order, coefficient in sorted(terms, reverse=True):
            same = next((parts for known, parts in totals if _is_close(known, order)), None)
            if same is None:
                totals.append((order, [coefficient]))
            else:
                same.append(coefficient)
        if not all(math.isfinite(part) for _, parts in totals for part in parts):
            raise UnknownLimitError
        error = max((each for each in errors if each is not None), default=None)
        kept = [
            (order, sum(parts))
            for order, parts in totals
            if abs(sum(parts)) > _CANCELLED * sum(map(abs, parts))
            and (error is None or (order > error and not _is_close(order, error)))
        ]
        if len(kept) > _MOST_TERMS:
            error = kept[_MOST_TERMS][0]
        return Expansion(tuple(kept[:_MOST_TERMS]), error)

    @staticmethod
    def number(value: float) -> Expansion:
        return Expansion.of([(CONSTANT, value)])

    @property
    def order(self) -> Order | None:
        """None for an exact 0."""
        return self.terms[0][0] if self.terms else self.error

    @property
    def is_constant(self) -> bool:
        return self.error is None and all(order == CONSTANT for order, _ in self.terms)

    @property
    def sign(self) -> float:
        """For all large u."""
        if not self.terms and self.error is not None:
            raise UnknownLimitError
        return math.copysign(1.0, self.terms[0][1]) if self.terms else 0.0

    @property
    def limit(self) -> float:
        if self.order is None or self.order < CONSTANT:
            return 0.0
        sign = self.sign
        return sign * math.inf if self.order > CONSTANT else self.terms[0][1]

    def plus(self, other: Expansion, weight: float = 1.0) -> Expansion:
        if not weight:
            return self
        scaled = ((order, weight * coefficient) for order, coefficient in other.terms)
        return Expansion.of([*self.terms, *scaled], self.error, other.error)

    def times(self, other: Expansion) -> Expansion:
        products = ((_both(p, q), a * b) for p, a in self.terms for q, b in other.terms)
        pairs = (self.error, other.order), (other.error, self.order)
        return Expansion.of(products, *(_both(p, q) for p, q in pairs if p and q))

    def raised(self, exponent: float) -> Expansion:
        if exponent > 0 and (exponent % 1 == 0 or self.order is None):
            product = Expansion.number(1.0)
            for _ in range(math.ceil(exponent)):
                product = product.times(self)
            return product
        (rate, power), lead, rest = self._relative()
        if lead < 0 and exponent % 1:
            raise UnknownLimitError
        binomials = np.cumprod([1.0, *((exponent - k) / (k + 1) for k in range(_TAYLOR_TERMS - 1))])
        factor = Expansion.of([((rate * exponent, power * exponent), lead**exponent)])
        return factor.times(rest.series(binomials.tolist()))

    def log(self) -> Expansion:
        (rate, power), lead, rest = self._relative()
        if lead < 0:
            raise UnknownLimitError
        known = [(LINEAR, rate), (CONSTANT, math.log(lead))]
        series = rest.series([0.0, *(-((-1) ** k) / k for k in range(1, _TAYLOR_TERMS))])
        return Expansion.of(known, _LOGARITHM if power else None).plus(series)

    def exp(self) -> Expansion:
        growing = [order for order, _ in self.terms if order > CONSTANT]
        if growing not in ([], [LINEAR]) or (self.error is not None and self.error >= CONSTANT):
            if self.limit > -math.inf or growing[0] <= _LOGARITHM:
                raise UnknownLimitError
            return Expansion((), _NEGLIGIBLE if growing[0] > LINEAR else _BELOW_POWERS)
        parts = dict(self.terms)
        rate, constant = parts.pop(LINEAR, 0.0), parts.pop(CONSTANT, 0.0)
        if not -700 < constant < 700:
            raise UnknownLimitError
        series = [1 / math.factorial(k) for k in range(_TAYLOR_TERMS)]
        factor = Expansion.of([((rate, 0.0), math.exp(constant))])
        return factor.times(Expansion.of(parts.items(), self.error).series(series))

    def series(self, coefficients: Sequence[float]) -> Expansion:
        """A power series in this, which tends to 0."""
        total, power = Expansion(), Expansion.number(1.0)
        for coefficient in coefficients:
            total, power = total.plus(power, coefficient), power.times(self)
        return Expansion.of(total.terms, total.error, power.order)

    def _relative(self) -> tuple[Order, float, Expansion]:
        """The leading order and coefficient, and the rest as a share of that term."""
        if not self.terms:
            raise UnknownLimitError
        ((rate, power), lead), *others = self.terms
        inverse = Expansion.of([((-rate, -power), 1 / lead)])
        return (rate, power), lead, Expansion(tuple(others), self.error).times(inverse)


class Ray:
    """Expands the atoms of a graph, given an expansion for each of its columns."""

    def __init__(self, graph: Graph, variables: Mapping[int, Expansion]) -> None:
        self._graph, self._variables = graph, variables
        self._known: dict[Atom, Expansion | None] = {}
        """None where the rules do not tell, which is harmless in an option that does not hold."""

    def __call__(self, atom: Atom) -> Expansion:
        if atom not in self._known:
            for part in atoms_below([atom]):
                if part not in self._known:
                    self._known[part] = None if part.times else self._if_known(part)
        if (found := self._known[atom]) is None:
            raise UnknownLimitError
        return found

    def _if_known(self, atom: Atom) -> Expansion | None:
        try:
            return self._expanded(atom)
        except ArithmeticError:
            return None

    def _expanded(self, atom: Atom) -> Expansion:
        match atom.op:
            case Op.VARIABLE:
                return self._variables[int(atom.constant)]
            case Op.SUM:
                parts = list(zip(atom.weights, map(self, atom.args), strict=True))
                terms = [(order, w * each) for w, part in parts for order, each in part.terms]
                errors = (part.error for _, part in parts)
                return Expansion.of([(CONSTANT, atom.constant), *terms], *errors)
            case Op.CASE:
                selector, *options = atom.args
                place = self(selector).limit if len(options) > 2 else self(selector).sign
                return self(options[int(np.clip(np.ceil(place), 0, len(options) - 1))])
            case Op.CONVOLUTION:
                length, *rates = map(self, atom.args[1:])
                if not all(rate.is_constant for rate in rates):
                    raise UnknownLimitError
                return _convolution(length, sorted(rate.limit for rate in rates))
            case Op.QUADRATURE:
                return self._quadrature(atom)
        first, *others = map(self, atom.args)
        match atom.op:
            case Op.PRODUCT:
                return first.times(others[0])
            case Op.POWER:
                return first.raised(atom.constant)
            case Op.MAGNITUDE:
                return Expansion().plus(first, first.sign)
            case Op.LOG:
                return first.log()
            case Op.EXP:
                return first.exp()
            case Op.NOT_NEGATIVE:
                return first
            case Op.ROOT if others[0].is_constant:
                return first
        raise UnknownLimitError

    def _quadrature(self, atom: Atom) -> Expansion:
        """It is known only if nothing that it reads moves along the ray."""
        read = {each: self(each) for each in (*atom.args[::2], *integrand_atoms(atom.args[1])[0])}
        if not all(value.is_constant for value in read.values()):
            raise UnknownLimitError
        graph = self._graph
        term = Substitution(graph, {each: value.limit for each, value in read.items()}).of(atom)
        return Expansion.number(Tape(graph, [term]).at(np.zeros((1, len(graph.columns))))[0, 0])


def _convolution(length: Expansion, rates: list[float]) -> Expansion:
    """The rates are sorted."""
    order = len(rates) - 1
    if length.is_constant:
        span = length.limit
        return Expansion.number(span**order * divided_difference(*(rate * span for rate in rates)))
    if length.limit == 0:
        sums = [1.0, *[0.0] * (_TAYLOR_TERMS - 1)]  # of all products of k rates
        for rate in rates:
            for k in range(1, _TAYLOR_TERMS):
                sums[k] += rate * sums[k - 1]
        series = [total / math.factorial(order + k) for k, total in enumerate(sums)]
        return length.series([*[0.0] * order, *series])
    if _is_close((rates[0], 0.0), (rates[-1], 0.0)):
        growth = Expansion().plus(length, rates[0]).exp()
        power = length.raised(order) if order else Expansion.number(1.0)
        return Expansion().plus(power.times(growth), 1 / math.factorial(order))
    gap = _convolution(length, rates[1:]).plus(_convolution(length, rates[:-1]), -1.0)
    return Expansion().plus(gap, 1 / (rates[-1] - rates[0]))


def _both(one: Order, other: Order) -> Order:
    """The order of a product."""
    rate, power = (
        a + b if abs(a + b) > _CANCELLED * abs(a) else 0.0 for a, b in zip(one, other, strict=True)
    )
    return max(rate, _NEGLIGIBLE[0]), power


def _is_close(one: Order, other: Order) -> bool:
    return all(math.isclose(a, b, rel_tol=_CANCELLED) for a, b in zip(one, other, strict=True))
