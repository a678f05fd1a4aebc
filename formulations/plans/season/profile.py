"""A factor on demand by the calendar, and the times between which it is smooth."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.shapes import Shape, on_arrays_too
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item, as_columns

_PROBES = chebyshev.chebpts2(49)
_BASIS = chebyshev.chebvander(_PROBES, 11)
_MISFIT = np.eye(len(_PROBES)) - _BASIS @ np.linalg.pinv(_BASIS)
_SAMPLES, _MOST_PIECES = 4097, 2000
_SMOOTH, _NARROWEST = 1e-10, 1e-13


class Profile(NamedTuple):
    at: Shape
    knots: Array
    peak: float
    """A proven bound on the factor. None can be had for a function, so there it is inf."""

    def gaps(self, horizon: float) -> Array:
        """The start and the end of each stretch with no demand at all."""
        ends = np.unique(np.clip([0.0, *self.knots, horizon], 0.0, horizon))
        inside = ends[:-1, None] + np.diff(ends)[:, None] * np.linspace(0.01, 0.99, 7)
        is_gap = np.concatenate([[False], ~self.at(inside).any(axis=1), [False]])
        return ends[np.diff(is_gap)].reshape(-1, 2)


def profile_of(item: Item) -> Profile:
    if item.shapes.season:
        return _of_function(item)
    pairs = Fields.season_profile.meaning(as_columns(item).season_profile[0]) or [(0.0, 1.0)]
    times, factors = np.array(pairs).T
    return Profile(partial(np.interp, xp=times, fp=factors), times, float(factors.max()))


def _of_function(item: Item) -> Profile:
    assert item.shapes.season
    function, horizon = on_arrays_too(item.shapes.season), item.horizon

    def at(time: Array) -> Array:
        time = np.clip(time, 0.0, horizon)
        factor: Array = function(time)
        if (bad := ~((factor >= 0) & (factor < math.inf))).any():
            raise InputError(
                f"the season_profile of item {item.name!r} is {factor[bad][0]:g} at time"
                f" {time[bad][0]:g}: it must give a number, 0 or more, over the whole horizon"
            )
        return factor

    tolerance = _SMOOTH * at(np.linspace(0, horizon, _SAMPLES)).max()

    def is_smooth(start: float, end: float) -> bool:
        factors = at(start + (end - start) * (_PROBES + 1) / 2)
        return bool(np.abs(_MISFIT @ factors).max() <= tolerance)

    # Each piece reaches as far as a polynomial fits, which closes in on any kink or jump.
    knots = [0.0]
    while (start := knots[-1]) < horizon:
        good, end = start, min(start + horizon / 16, horizon)
        if not is_smooth(start, end):
            while end - good > _NARROWEST * horizon:
                middle = (good + end) / 2
                good, end = (middle, end) if is_smooth(start, middle) else (good, middle)
        knots.append(end)
        if len(knots) > _MOST_PIECES:
            raise InputError(
                f"the season_profile of item {item.name!r} has over {_MOST_PIECES} bends or jumps:"
                " smooth it, or give it as pairs"
            )
    return Profile(at, np.array(knots), math.inf)
