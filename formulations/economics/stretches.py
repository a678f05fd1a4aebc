"""The integrals over one stretch of time, in which stock serves a demand rate of 1 and runs out.

Each is discounted to the start of the cycle, and if `timed`, weighted by the time since then too.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from perishopt.formulations.economics.exponentials import convolve, exp
from perishopt.formulations.economics.quadrature import Nodes
from perishopt.formulations.fields.shapes import Shape
from perishopt.formulations.fields.values import Value


def is_zero(value: Value) -> bool:
    return isinstance(value, float) and not value


@dataclass
class Stretch:
    """In closed form: demand fades, and stock spoils, at constant rates."""

    start: Value
    span: Value
    fading: Value
    spoilage: Value = 0.0

    def stock(self) -> Value:
        """At its start."""
        return self._grown(-self.fading, False, self.spoilage - self.fading, 0.0)

    def sales(self, discount: Value, timed: bool = False) -> Value:
        fade = -self.fading - discount
        return self._grown(fade, timed, fade, 0.0)

    def held(self, discount: Value, timed: bool = False) -> Value:
        fade = -self.fading - discount
        return self._grown(fade, timed, fade, self.spoilage - self.fading, 0.0)

    def kept(self, discount: Value, timed: bool = False) -> Value:
        """The stock over time of one unit that is there at its start, and only decays."""
        return self._grown(-discount, timed, -discount - self.spoilage, 0.0)

    def _grown(self, growth: Value, timed: bool, first: Value, *rates: Value) -> Value:
        """Weighting by time repeats the first rate."""
        if is_zero(self.span):
            return 0.0
        value = convolve(self.span, first, *rates)
        if timed:
            since = convolve(self.span, first, first, *rates)
            value = since if is_zero(self.start) else self.start * value + since
        return value if is_zero(self.start) else exp(growth * self.start) * value


@dataclass
class ShapedStretch:
    """By quadrature, for any shapes."""

    start: Value
    span: Value
    demand: Shape
    """By the time since the delivery."""
    decay: Shape
    """Since the stretch began."""
    shape: tuple[int, ...] | None

    def stock(self) -> Value:
        return 0.0 if is_zero(self.span) else self._nodes.integral(self._needed)

    def sales(self, discount: Value, timed: bool = False) -> Value:
        if is_zero(self.span):
            return 0.0
        return self._nodes.integral(self._wanted * self._weights(discount, timed, decays=False))

    def held(self, discount: Value, timed: bool = False) -> Value:
        if is_zero(self.span):
            return 0.0
        return self._nodes.nested(self._needed, self._weights(discount, timed))

    def kept(self, discount: Value, timed: bool = False) -> Value:
        return 0.0 if is_zero(self.span) else self._nodes.integral(self._weights(discount, timed))

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes(self.span, self.shape)

    @cached_property
    def _wanted(self) -> Any:
        return self._nodes.of(lambda t: self.demand(self.start + t))

    @cached_property
    def _needed(self) -> Any:
        return self._wanted * self._nodes.of(lambda t: exp(self.decay(t)))

    def _weights(self, discount: Value, timed: bool, decays: bool = True) -> Any:
        def weight(t: Value) -> Value:
            value = exp(-discount * (self.start + t) - (self.decay(t) if decays else 0.0))
            return value * (self.start + t) if timed else value

        return self._nodes.of(weight)
