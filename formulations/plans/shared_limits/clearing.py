"""Charges at which the items of a menu, each choosing for itself, just meet the shared limits."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.plans.shared_limits.menu import Menu, Plan

_SPAN = 1e12  # a charge is sought within this factor of its guess


class Clearing(NamedTuple):
    charges: Array
    value: float
    """The Lagrangian at those charges: nothing on the menu earns more within the limits."""
    within: Plan | None
    """The plan at charges just high enough to meet every limit, if any are."""
    over: Plan
    """The plan at charges just too low."""


def clear(menu: Menu, allowed: Mask, limits: Array, guess: Array, precision: float) -> Clearing:
    """Find the charge for space; for each one tried, find the charge for spend."""
    limited = np.isfinite(limits)
    best: tuple[float, Array] = math.inf, np.zeros(2)
    guess = guess.copy()

    def overuse(charges: Array) -> Array:
        nonlocal best
        plan = menu.respond(charges, allowed)
        value = plan.total + float(charges[limited] @ (limits - plan.total_use)[limited])
        best = min(best, (value, charges), key=lambda entry: entry[0])
        excess: Array = plan.total_use / limits - 1
        return excess

    def space_overuse(space: float) -> float:
        tried: dict[float, Array] = {}

        def spend_overuse(spend: float) -> float:
            tried[spend] = overuse(np.array([space, spend]))
            return float(tried[spend][1])

        low, high = _crossing(spend_overuse, guess[1], precision)
        guess[1] = high or guess[1]
        # Where an item switches choice, the slope of the dual is that of a mix of both sides.
        over, under = tried[low], tried[high]
        share = over[1] / (over[1] - under[1]) if over[1] > 0 >= under[1] else 1.0
        return float(over[0] + share * (under[0] - over[0]))

    _crossing(space_overuse, guess[0], precision)
    value, charges = best
    # A limit that is free of charge may still be broken by a hair, so it gets a trace of one.
    ray = np.where(charges > 0, charges, 1e-6 * guess * limited)
    low, high = _crossing(lambda factor: overuse(factor * ray).max(), 1.0, 1e-11)
    within = menu.respond(high * ray, allowed)
    fits = (within.total_use <= limits).all()
    return Clearing(charges, value, within if fits else None, menu.respond(low * ray, allowed))


def _crossing(
    excess: Callable[[float], float], guess: float, precision: float
) -> tuple[float, float]:
    """Points close on either side of where a falling function drops to 0 or below."""
    seen: dict[float, float] = {}

    def at(x: float) -> float:
        if x not in seen:
            seen[x] = excess(x) or -1e-300  # so that the search goes on to the far side of a zero
        return seen[x]

    if at(0.0) <= 0:
        return 0.0, 0.0
    low = high = guess
    factor = 1.02
    while at(low) <= 0:
        low, high, factor = (low / factor if factor < _SPAN else 0.0), low, factor**4
    while at(high) > 0:
        if factor > _SPAN:
            return high, high
        low, high, factor = high, high * factor, factor**4
    brentq(at, low, high, xtol=guess / _SPAN, rtol=precision, disp=False)
    high = min(x for x, value in seen.items() if value <= 0)
    return max(x for x, value in seen.items() if value > 0 and x < high), high
