"""What is known of a graph on a box: ranges, Taylor models and lines, which help each other."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.engine.compilation import compiled_apart as compiled
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.kernels import growth, integrals, panels, taylor
from perishopt.formulations.engine.kernels.code import Code
from perishopt.formulations.engine.kernels.differences import MOST_RATES
from perishopt.formulations.engine.kernels.integrals import Nodes
from perishopt.formulations.engine.kernels.intervals import ROUNDING, UPPER_RATES, range_of
from perishopt.formulations.engine.kernels.taylor import LINEAR


class Work(NamedTuple):
    ranges: Any
    models: Any
    """With a last row to spare."""
    lines: Any
    nodes: Nodes


def workspace(code: Code, size: int) -> Work:
    """For boxes whose first `size` variables may have a width."""
    rows, terms = len(code.ops), LINEAR + size + size * (size + 1) // 2
    layers = integrals.LAYERS if code.is_inner.any() else 0
    scratch = np.empty((UPPER_RATES + 1, MOST_RATES))
    mesh = panels.Mesh(np.empty((rows, 2)), np.empty((rows, panels.FACTS)), scratch)
    nodes = Nodes(np.empty((layers, rows, 2)), np.empty((layers, rows, terms)), mesh)
    return Work(
        np.empty((rows, 2)), np.empty((rows + 1, terms)), np.empty((1 + size, rows, 2)), nodes
    )


@compiled
def run(code: Code, box: Any, work: Work, with_models: bool) -> None:
    ranges, models, lines, nodes = work
    size, is_endless, scratch = len(lines) - 1, False, nodes.mesh.scratch
    thinnest = 1.0
    for k in range(size):
        is_endless = is_endless or box[k, 1] == math.inf
        if box[k, 0] < box[k, 1] < math.inf:
            thinnest = min(thinnest, (box[k, 1] - box[k, 0]) / max(box[k, 1], -box[k, 0]))
    for row in range(len(ranges)):
        if code.is_inner[row]:
            continue
        if code.ops[row] == Op.VARIABLE:
            k = int(code.constants[row])
            low, high = box[k, 0], box[k, 1]
            ranges[row, 0], ranges[row, 1] = low, high
            taylor.start(models, row, (low + high) / 2, ROUNDING * (high - low))
            growth.level(lines, row, low, low if high == math.inf else high)
            if k < size:
                models[row, LINEAR + k] = (high - low) / 2
                lines[1 + k, row, 0] = lines[1 + k, row, 1] = high == math.inf
        elif code.ops[row] == Op.QUADRATURE:
            width = thinnest if with_models else math.inf
            integrals.enclose(code, row, ranges, models, lines, nodes, width)
        else:
            ranges[row, 0], ranges[row, 1] = range_of(code, row, ranges, scratch)
            if is_endless:
                growth.follow(code, row, lines, ranges, scratch)
            if with_models:
                taylor.expand(code, row, models, ranges, size, scratch)
        if with_models:
            taylor.reconcile(ranges, models, row, size)
