"""Boxes of policies, and the geometry that the bounds need."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.fast_prover.curvature import Curvature, Patch
from perishopt.formulations.fields.region import Region
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.fields.values import Array, Mask, Rows

_LEAST_CUT = 0.2


class Boxes(NamedTuple):
    """Many boxes, of many items. The last axis of each array runs over the boxes.

    A box with one edge is a segment: one N and a range of t1. A box with two edges is a band: a
    range of t1 for every N above its first edge and up to its second.
    """

    row: Rows
    cycles: Array
    """[edge, box], fewest first."""
    position: Array
    """[end, box]: where t1 lies in its allowed range, from 0 to 1."""
    corners: Array
    """[value, edge, end, box]: what the objective recorded at each corner."""

    def where(self, chosen: Mask) -> Boxes:
        which = np.flatnonzero(chosen)
        return Boxes._make(array.take(which, axis=-1, mode="clip") for array in self)

    def edge(self, index: int) -> Boxes:
        edge = slice(index, index + 1)
        return Boxes(self.row, self.cycles[edge], self.position, self.corners[:, edge])


def join(parts: Sequence[Boxes]) -> Boxes:
    if len(parts) == 1:
        return parts[0]
    return Boxes._make(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))


def stockout_at(region: Region[Array], cycle_length: Array, position: Array) -> Array:
    earliest, latest = region.stockout_range(cycle_length)
    stockout: Array = np.where(position < 1, earliest + position * (latest - earliest), latest)
    return stockout


class Extent:
    """The size of each box, and the curvature of the flows over it."""

    def __init__(self, item: Fields[Array], region: Region[Array], boxes: Boxes) -> None:
        self.length = length = item.span / boxes.cycles
        stockout = stockout_at(region, length[:, None], boxes.position)
        # Both t1 and the wait grow with T, and the first edge has the longer T.
        waits = length[-1] - stockout[-1, 1], length[0] - stockout[0, 0]
        patch = Patch(item, (stockout[-1, 0], stockout[0, 1]), waits)
        self.width: Array = stockout[:, 1] - stockout[:, 0]
        self.across = patch.across()
        self.depth: Array = length[0] - length[-1]
        self.along: Curvature | None = None
        if len(length) == 2:
            slope = (stockout[0] - stockout[1]) / self.depth
            self.along = patch.along(slope.max(axis=0), 1 - slope.min(axis=0))


def arch_peak(left: Array, right: Array, bulge: Array) -> Array:
    """The top of the parabola from `left` to `right` that is `bulge` above its chord midway."""
    reach = np.maximum(bulge - np.abs(left - right) / 4, 0.0)
    return np.maximum(left, right) + reach * (reach / np.maximum(bulge, 1e-300))


def arch_top(surplus: Array, bulge: Array) -> Array:
    """Where across each box its bound peaks. A cut there closes more than one in the middle."""
    rise = (surplus[:, 1] - surplus[:, 0]).mean(axis=0)
    top: Array = np.fmin(np.fmax(0.5 + rise / (8 * bulge), _LEAST_CUT), 1 - _LEAST_CUT)
    return top
