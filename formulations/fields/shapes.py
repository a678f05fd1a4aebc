"""A researcher's own shapes over time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from perishopt.formulations.errors import InputError
from perishopt.formulations.pickling import pickled

Shape: TypeAlias = Callable[[Any], Any]


@dataclass(frozen=True)
class Shapes:
    """Functions of time, each of which must take a number or a Pyomo expression.

    Args:
        demand: a factor on demand, by the time since delivery. It multiplies exp(-lambda t).
        decay: the cumulative decay, by the time since the fresh period ended. It is 0 at 0, and
            exp(-decay) is the share that is left. It replaces theta and the Weibull shape.
        waiting: the share of customers that wait, by how long they would have to. It replaces
            delta and the backlog curve.
        season: where an item keeps a function that was given as its `season_profile`.
    """

    demand: Shape | None = None
    decay: Shape | None = None
    waiting: Shape | None = None
    season: Shape | None = None

    def __post_init__(self) -> None:
        for name, shape in vars(self).items():
            if shape is not None and not callable(shape):
                raise InputError(f"the shape {name} is {shape!r}: give a function of time")

    def __bool__(self) -> bool:
        return any(shape is not None for shape in vars(self).values())

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (pickled([getattr(self, f.name) for f in fields(self)]),)


def _unpickled(data: bytes) -> Shapes:
    import cloudpickle

    return Shapes(*cloudpickle.loads(data))


def on_arrays_too(shape: Shape) -> Shape:
    """A user's function may take only single numbers. Where it has no value, this gives NaN."""

    def one(time: float) -> float:
        try:
            return float(shape(time))
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    def any_kind(time: Any) -> Any:
        if not isinstance(time, np.ndarray):
            return one(time)
        try:
            with np.errstate(all="ignore"):
                return np.broadcast_to(np.asarray(shape(time), float), time.shape)
        except (ArithmeticError, ValueError, TypeError, AttributeError):
            return np.fromiter(map(one, time.ravel().tolist()), float, time.size).reshape(
                time.shape
            )

    return any_kind
