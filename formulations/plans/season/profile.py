"""A factor on demand by the calendar, and the variant that puts a cycle on that calendar."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.graph.nodes import Node, Term, exp
from perishopt.formulations.engine.integrals.tables import MOST_PIECES, Table, tabulated
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.shapes import Shape, Shapes, on_arrays_too
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.variants.interface.base import Variant

_SAMPLES, _FEWEST_PIECES = 4097, 16


class Profile(NamedTuple):
    at: Shape
    table: Table
    knots: Array
    """It is smooth between them."""
    peak: float
    """A proven bound on the factor. None can be had for a function, so there it is inf."""

    def gaps(self, horizon: float) -> Array:
        """The start and the end of each stretch with no demand at all."""
        ends = np.unique(np.clip([0.0, *self.knots, horizon], 0.0, horizon))
        inside = ends[:-1, None] + np.diff(ends)[:, None] * np.linspace(0.01, 0.99, 7)
        is_gap = np.concatenate([[False], ~self.at(inside).any(axis=1), [False]])
        return ends[np.diff(is_gap)].reshape(-1, 2)


class OnTheCalendar(Variant):
    """A cycle that begins at `start`, when demand has faded and follows the profile."""

    decisions = {"start": (0, "horizon")}

    def __init__(self, profile: Profile | None) -> None:
        self.profile = profile

    def shapes(self, x: Any) -> Shapes:
        def factor(t: Term) -> Term:
            date: Node = x.start + t
            value = exp(-x.season_decay * date)
            if self.profile:
                value *= self.profile.table(date)
            return value * x.shapes.demand(t) if x.shapes.demand else value

        return Shapes(demand=factor)


def profile_of(item: Item) -> Profile:
    if item.shapes.season:
        return _of_function(item)
    pairs = Fields.season_profile.meaning(as_columns(item).season_profile[0]) or [(0.0, 1.0)]
    times, factors = np.array(pairs).T
    at = partial(np.interp, xp=times, fp=factors)
    return Profile(at, Table.through(times, factors), times, float(factors.max()))


def _of_function(item: Item) -> Profile:
    assert item.shapes.season
    function, horizon = on_arrays_too(item.shapes.season), item.horizon

    def at(time: Array) -> Array:
        time = np.clip(time, 0.0, horizon)
        factor: Array = function(time)
        bad = ~((factor >= 0) & (factor < math.inf))
        if bad.any():
            raise InputError(
                f"the season_profile of item {item.name!r} is {factor[bad][0]:g} at time"
                f" {time[bad][0]:g}: it must give a number, 0 or more, over the whole horizon"
            )
        return factor

    size = at(np.linspace(0, horizon, _SAMPLES)).max()
    table = tabulated(at, np.linspace(0, horizon, _FEWEST_PIECES + 1), size)
    if table.knots[-1] < horizon:
        raise InputError(
            f"the season_profile of item {item.name!r} has over {MOST_PIECES} bends or jumps:"
            " smooth it, or give it as pairs"
        )
    return Profile(at, table, table.knots, math.inf)
