"""Good policies from grids, for items whose shapes leave no proof."""

from __future__ import annotations

import numpy as np

from perishopt.formulations.economics.region import Region
from perishopt.formulations.engine.fast_prover.boxes import stockout_at
from perishopt.formulations.engine.fast_prover.objective import Objective
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.columns import Items

_POSITIONS = np.union1d(np.linspace(0, 1, 9), [0.003, 0.03, 0.97])
_CYCLES = 20
_AROUND = np.linspace(-1, 1, 5)
_ROUNDS = 16


def scan(items: Items, region: Region[Array], objective: Objective) -> tuple[Array, Array]:
    """The best N and t1 found, closing in on the best of a grid on each side of t1 = M."""
    first, last, column = region.first_cycles, region.last_cycles, np.arange(len(items))

    def visit(cycles: Array, position: Array) -> tuple[Array, ...]:
        """[N, item] and [position, item] give the profit, N, position and t1 of each pair."""
        cycles = np.clip(np.where(items.is_open_ended, cycles, np.rint(cycles)), first, last)
        cycles, position = np.broadcast_arrays(cycles[:, None], np.clip(position, 0, 1))
        t1 = stockout_at(region, items.span / cycles, position)
        profit = np.nan_to_num(objective.at(items, region, cycles, t1).profit, nan=-np.inf)
        return tuple(x.reshape(-1, len(items)) for x in (profit, cycles, position, t1))

    grid = visit(np.geomspace(first, last, _CYCLES), _POSITIONS[:, None])
    found = []
    for side in (grid[3] < items.credit_period, grid[3] >= items.credit_period):
        if not side.any():
            continue
        best = [x[np.where(side, grid[0], -np.inf).argmax(axis=0), column] for x in grid]
        ratio, reach = np.log(last / first) / (_CYCLES - 1), 0.125
        for _ in range(_ROUNDS):
            # Whole numbers of cycles must go on seeing their neighbours.
            ratio = np.maximum(ratio, np.where(items.is_open_ended, 0, 2 / (best[1] + 1)))
            near = visit(
                best[1] * np.exp(ratio * _AROUND[:, None]), best[2] + reach * _AROUND[:, None]
            )
            best = [x[near[0].argmax(axis=0), column] for x in near]
            ratio, reach = ratio / 1.8, reach / 1.8
        found.append(np.where(side.any(axis=0), best, -np.inf))
    winner = np.stack(found)[np.stack(found)[:, 0].argmax(axis=0), :, column].T
    return np.where(winner[0] > 0, winner[1], 0.0), winner[3]
