"""What a proof may assume of the integrals of Weibull decay and of hyperbolic backlog.

While the exponents are tame, the quadrature is within an allowance that tests hold it to. Beyond
that it is not used at all: closed forms lie on both sides of the integral.
See docs/general-proof.md.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from perishopt.formulations.economics.exponentials import exp
from perishopt.formulations.economics.stretches import ShapedStretch, Stretch
from perishopt.formulations.engine.graph.nodes import Node, case, not_negative, unknown
from perishopt.formulations.fields.values import Value

WEIBULL_SHAPES = 0.2, 10.0
"""The allowance is tested for beta in this range."""
LARGEST_SHARE = 0.003
"""No allowance of a tame integral is larger."""

# 1 / (1 + x) is the mean of exp(-x y) over an exponentially distributed y. These cut y into parts.
_EDGES = 0.0, 1 / 256, 1 / 32, 1 / 8, 0.3, 0.6, 1.0, 1.6, 2.5, 4.0, math.inf


def weibull_error(decay: Value, spread: Value, shape: float) -> tuple[Value, Value]:
    """A strain, which is at most 1 while tame, and the relative allowance there.

    `decay` is X at the stock-out, and `spread` the sizes of all other rates times t1.
    """
    strain = decay * max(shape, 2.0) / 24 + spread / 24
    kink = 10 ** (-7.3 - 2 * shape) + 10 ** (-15 + 0.8 * shape)
    return strain, 1e-11 + kink * decay * (1 + decay + spread) ** 2 + 2e-3 * strain**8


def hyperbolic_error(impatience: Value, spread: Value) -> tuple[Value, Value]:
    """Likewise, from delta and from the sizes of the other rates, each times the wait."""
    strain = impatience / 96 + spread / 24
    return strain, 1e-11 + 1e-4 * strain**6


def allowing(estimate: Value, error: tuple[Value, Value], wild: Callable[[], Value]) -> Value:
    if not isinstance(estimate, Node):
        return estimate
    strain, share = error
    share = LARGEST_SHARE - not_negative(LARGEST_SHARE - share)  # on a box that is partly wild too
    tame = not_negative(estimate * (1 - share + unknown(0.0, 2 * share, estimate)))
    return case(strain - 1, [tame, wild()])


@dataclass
class EnclosedStretch:
    """A Weibull stretch. Decay only adds to the stock, by at most a factor exp(X)."""

    shaped: ShapedStretch
    fading: Value
    error: tuple[Value, Value]

    def stock(self) -> Value:
        decay, span = self.shaped.decay, self.shaped.span
        late = exp(-self.fading * self.shaped.start) * self._part(0.0, 7 / 8, 1 / 8).sales(0.0)
        least = (exp(decay(7 / 8 * span)) - 1) * late
        return self._above(self.shaped.stock(), self._fresh.stock(), least)

    def held(self, discount: Value, timed: bool = False) -> Value:
        """What is sold in the last eighth has spoiled since the first quarter, at least."""
        decay, start, span = self.shaped.decay, self.shaped.start, self.shaped.span
        both = self._part(start, 0.0, 1 / 4).kept(discount, timed)
        both *= self._part(start, 7 / 8, 1 / 8).sales(0.0)
        least = (exp(decay(7 / 8 * span) - decay(span / 4)) - 1) * both
        return self._above(
            self.shaped.held(discount, timed), self._fresh.held(discount, timed), least
        )

    def kept(self, discount: Value, timed: bool = False) -> Value:
        estimate, most = self.shaped.kept(discount, timed), self._fresh.kept(discount, timed)
        least = most * exp(-self.shaped.decay(self.shaped.span))
        return allowing(estimate, self.error, lambda: unknown(least, most, estimate))

    @property
    def _fresh(self) -> Stretch:
        return self._part(self.shaped.start, 0.0, 1.0)

    def _part(self, start: Value, after: float, share: float) -> Stretch:
        span = self.shaped.span
        return Stretch(start + after * span, share * span, self.fading)

    def _above(self, estimate: Value, fresh: Value, least: Value) -> Value:
        most = fresh * not_negative(exp(self.shaped.decay(self.shaped.span)) - 1)
        return allowing(estimate, self.error, lambda: fresh + unknown(least, most, estimate))


def enclosed_shortage(
    estimates: Sequence[Value], error: tuple[Value, Value], at: Callable[[float], Sequence[Value]]
) -> list[Value]:
    """The backlog, the waiting and the lost sales. `at(y)` gives them for exp(-y delta wait).

    The first two fall as y rises, and the last rises.
    """
    shares = [math.exp(-low) - math.exp(-high) for low, high in itertools.pairwise(_EDGES)]
    found = list(zip(*map(at, _EDGES), strict=True))

    def wild(kind: int) -> Value:
        ends = (sum(map(operator.mul, shares, found[kind][k:])) for k in (1, 0))
        least, most = list(ends)[:: -1 if kind == 2 else 1]
        if kind:  # these are costs, so that only the lower end matters on a box with no end
            return least + unknown(0.0, most - least, estimates[kind])
        return least + unknown(0.0, 1.0, estimates[kind]) * (most - least)

    return [allowing(value, error, partial(wild, k)) for k, value in enumerate(estimates)]
