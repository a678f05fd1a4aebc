"""The objective over any two decisions, with the others as advised."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.mistakes import did_you_mean

SYMBOLS = {"price": "s", "stockout_time": "t1", "cycle_length": "T", "cycles": "N"}

_POINTS = 161
_MOST_STEPS = 40  # any more are too close to draw apart
_DEEPEST = 0.4  # of the objective: what the picture may lose along one axis


class Axis(NamedTuple):
    name: str
    values: Array
    advised: float
    is_whole: bool
    """Whether nothing lies between the values."""


class Surface:
    def __init__(self, item: Item, advised: Policy[float]) -> None:
        self.item, self.advised = item, advised
        self._program = program = Problem(item).program(by_length=True)
        self.decisions: list[str] = [
            name for name in ("stockout_time", "price") if name in program.columns
        ]
        self.decisions += ["cycle_length", "cycles"][:: 1 if item.is_open_ended else -1]
        self.decisions += program.decisions
        self._at = advised.named() | {"cycles": float(advised.cycles(item))}

    def named(self, asked: Sequence[str] | str | None) -> list[str]:
        """The two decisions that these names or symbols mean. By default, the first two."""
        if asked is None:
            twin = "cycles" if self.item.is_open_ended else "cycle_length"
            if len(asked := [name for name in self.decisions if name != twin][:2]) < 2:
                raise InputError(f"a surface needs two decisions, and {asked[0]} is the only one")
        listed = asked.split(",") if isinstance(asked, str) else asked
        meanings = {s: name for name, s in SYMBOLS.items() if s not in self.decisions}
        names = [meanings.get(text, text) for text in (str(each).strip() for each in listed)]
        choice = f"choose two of {', '.join(self.decisions)}"
        for name in (name for name in names if name not in self.decisions):
            if name in SYMBOLS:
                why = "the price is fixed" if name == "price" else "with no shortages t1 is T"
                raise InputError(f"{name} is no decision of this item, since {why}: {choice}")
            hint = did_you_mean(name, self.decisions, choice)
            raise InputError(f"the item has no decision {name!r} for an axis: {hint}")
        if len(names) != 2 or names[0] == names[1]:
            raise InputError(f"the axes are {', '.join(names) or 'empty'}: {choice}")
        if {*names} == {"cycles", "cycle_length"}:
            raise InputError("cycles and cycle_length are one decision: replace one of them")
        return names

    def grid(self, names: Sequence[str]) -> tuple[Axis, Axis, Array, float]:
        """The profit has a row for each y, and NaN where a limit is broken.

        Last comes the least profit worth showing: a steep corner would flatten all the rest.
        """
        wide = [self._axis(name, *self._range(name, names)) for name in names]
        best = float(self._profit({})[0])
        changes = [abs(self._profit({a.name: a.values})[0] - best) for a in wide]
        # Both axes reach as far down as the flatter one can, so that the peak is no mere ridge.
        reach = [np.max(change[np.isfinite(change)], initial=0.0) for change in changes]
        deepest = min(_DEEPEST * abs(best), max(reach))
        depth = np.clip(min(reach), deepest / 50, deepest)
        x, y = (self._near(a, change <= depth) for a, change in zip(wide, changes, strict=True))
        if "stockout_time" in names and self.moves_cycle(names):
            x, y = (self._along_valley(a, b) for a, b in ((x, y), (y, x)))
        is_allowed = self._profit({x.name: x.values, y.name: y.values[:, None]})[1]
        used = is_allowed.any(axis=0), is_allowed.any(axis=1)
        for axis in (axis for axis, has in zip((x, y), used, strict=True) if has.sum() < 2):
            raise InputError(
                f"the limits allow no other {axis.name} while the rest is as advised:"
                " choose another axis"
            )
        x, y = map(self._near, (x, y), used)  # a limit may leave most of the picture blank
        profit, is_allowed = self._profit({x.name: x.values, y.name: y.values[:, None]})
        profit = np.where(is_allowed, profit, np.nan)
        steps = (self._profit({a.name: a.values})[0] for a in (x, y) if a.is_whole)
        return x, y, profit, best - 3 * max([depth, *(best - np.nanmin(each) for each in steps)])

    def _range(self, name: str, names: Sequence[str]) -> tuple[float, float]:
        if own := self._program.decisions.get(name):
            return own.low, own.high
        value = self._at[name]
        if name == "stockout_time":
            return 0.0, self.advised.cycle_length * (2 if self.moves_cycle(names) else 1)
        if name == "price":
            top = self.item.demand.top_price
            return value / 3, min(2 * value, top if top > value else math.inf)
        return value / 2.5, value * 2

    @staticmethod
    def moves_cycle(names: Sequence[str]) -> bool:
        return "cycles" in names or "cycle_length" in names

    def _near(self, wide: Axis, is_near: Any) -> Axis:
        kept = np.append(wide.values[is_near], wide.advised)
        pad = 0.05 * (np.ptp(kept) or np.ptp(wide.values))
        low, high = max(kept.min() - pad, wide.values[0]), min(kept.max() + pad, wide.values[-1])
        return self._axis(wide.name, low, high)

    def _along_valley(self, axis: Axis, cycle: Axis) -> Axis:
        """The axis of t1 must also hold its advised share of each cycle that is shown."""
        if axis.name != "stockout_time":
            return axis
        stretch = (cycle.values / cycle.advised) ** (-1 if cycle.name == "cycles" else 1)
        times = np.append(axis.values, axis.advised * stretch)
        return self._axis(axis.name, times.min(), times.max())

    def _axis(self, name: str, low: float, high: float) -> Axis:
        advised, span = self._at[name], self.item.horizon
        if name == "cycle_length" and span < math.inf:
            counts = self._axis("cycles", span / high, span / low)
            return Axis(name, span / counts.values[::-1], advised, counts.is_whole)
        least, most, step = self._program.decisions.get(name, (0.0, math.inf, 0.0))
        if name == "cycles" and span < math.inf:
            least, step = 1.0, 1.0
        elif name == "price":
            least = step = self.item.price_step
        if not step:
            if not low < high:
                raise InputError(f"{name} can only be {low:g}: choose another axis")
            return Axis(name, np.union1d(np.linspace(low, high, _POINTS), advised), advised, False)
        first = max(min(round((low - advised) / step), -2), round((least - advised) / step))
        last = np.rint(min(max((high - advised) / step, 2), (most - advised) / step))
        if first == last:
            raise InputError(f"{name} can only be {advised:g}: choose another axis")
        places = np.union1d(np.rint(np.linspace(first, last, _POINTS)), 0)
        return Axis(name, advised + step * places, advised, len(places) <= _MOST_STEPS)

    def _profit(self, moved: Mapping[str, Array]) -> tuple[Array, Any]:
        """And where it is allowed. Unless it is moved itself, t1 keeps its share of the cycle."""
        advised, values = self.advised, self._at | dict(moved)
        length = self.item.span / moved["cycles"] if "cycles" in moved else values["cycle_length"]
        t1 = moved.get("stockout_time", advised.stockout_time / advised.cycle_length * length)
        own = {name: values[name] for name in advised.own}
        shape = np.broadcast(0.0, *moved.values()).shape
        policy = Policy(length, values["price"], t1, True, own)
        with np.errstate(all="ignore"):
            flat = policy.each(lambda part: np.broadcast_to(part, shape).flatten())
            outcome = self._program.problem.evaluate(flat)
            is_allowed = np.isfinite(outcome.profit)
            for broken in outcome.broken.values():
                is_allowed = is_allowed & ~broken
        return np.reshape(outcome.profit, shape), is_allowed.reshape(shape)
