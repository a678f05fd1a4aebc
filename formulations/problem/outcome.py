"""What policies earn and move, and how they stand to the limits."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.regime import Regime
from perishopt.formulations.fields.limits import FEASIBLE, step_slack
from perishopt.formulations.fields.values import Rows, Value
from perishopt.formulations.problem.limits import ChangedItem

_STRICTLY = 1e-12  # of its size: so much room counts as some


@dataclass(frozen=True)
class Outcome:
    """Each value has the shape of the policies. What only some of them have is NaN in the rest."""

    profit: Value
    flows: dict[str, Value]
    """Their present values, with income positive. A flow that a policy does not have is 0."""
    quantities: dict[str, Value]
    """In one cycle."""
    decisions: dict[str, Value]
    """Those of variants."""
    slacks: dict[str, Value]
    """For every limit and constraint, the relative room that is left. Negative breaks it."""
    annuity: Value
    """What 1 in every cycle counts as."""
    credit_period: Value
    regime: Value
    """Its name."""

    @property
    def broken(self) -> dict[str, Value]:
        return {name: np.logical_not(left >= -FEASIBLE) for name, left in self.slacks.items()}

    @property
    def shortfall(self) -> Value:
        """By how much the limits are missed: 0 for a policy."""
        missed = (np.nan_to_num(-left, nan=1.0, posinf=1e100) for left in self.slacks.values())
        total = sum(np.where(each > FEASIBLE, each, 0.0) for each in missed)
        return np.where(np.isfinite(self.profit), total, np.inf)


_ABSENT = {"flows": 0.0, "slacks": np.inf, "regime": ""}


def outcome_in(regime: Regime, item: ChangedItem, policy: Mapping[str, Value]) -> Outcome:
    """`regime` holds values in place of its formulas."""
    weight, share = 1 / regime.duration, policy["stockout_time"] / policy["cycle_length"]
    limited = {**policy, **regime.quantities, "price": regime.price, "in_stock_share": share}
    limits = item.limits(limited, regime.rate)
    slacks = {name: limit.slack for name, limit in limits.items()}
    if "min_price" in limits:
        slacks["price_step"] = step_slack(item, policy["price"])
    for name, (low, high, step, _) in regime.decisions.items():
        slacks[f"the range of {name}"] = _room_in_range(policy[name], low, high, step)
    for rule in regime.conditions:
        slacks[rule.name] = np.minimum(slacks.get(rule.name, np.inf), _slack(rule))
    return Outcome(
        profit=weight * sum(regime.flows.values()),
        flows={name: weight * flow for name, flow in regime.flows.items()},
        quantities=dict(regime.quantities),
        decisions={name: policy[name] for name in regime.decisions},
        slacks=slacks,
        annuity=weight,
        credit_period=item.credit_period,
        regime=np.array(regime.name, object),
    )


def best_of(outcomes: Sequence[Outcome]) -> Outcome:
    """Each policy in the regime that earns most, of those whose constraints it meets best."""
    if len(outcomes) == 1:
        return outcomes[0]
    keys = ([-each.profit for each in outcomes], [each.shortfall for each in outcomes])
    best = np.lexsort(
        [np.stack(np.broadcast_arrays(*key, *keys[1]))[: len(outcomes)] for key in keys], axis=0
    )[0]

    def chosen(values: list[Any]) -> Value:
        found = values[0]
        for place, value in enumerate(values):
            found = np.where(best == place, value, found)
        return found

    return _combined(outcomes, chosen)


def gathered(outcomes: Sequence[Outcome], rows: Sequence[Rows], shape: tuple[int, ...]) -> Outcome:
    """From those of parts of a catalogue, whose items run along the last axis."""

    def placed(values: list[Any]) -> Value:
        is_text = any(np.asarray(value).dtype.kind in "OU" for value in values)
        found = np.full(shape, "", object) if is_text else np.full(shape, np.nan)
        for own, value in zip(rows, values, strict=True):
            found[..., own] = value
        return found

    return _combined(outcomes, placed)


def reshaped(outcome: Outcome, shape: tuple[int, ...]) -> Outcome:
    def filled(values: list[Any]) -> Value:
        return np.broadcast_to(values[0], shape or (1,)).reshape(shape)[()]

    return _combined([outcome], filled)


def _combined(outcomes: Sequence[Outcome], combine: Callable[[list[Any]], Value]) -> Outcome:
    found = {}
    for part in (field.name for field in fields(Outcome)):
        values, absent = [getattr(each, part) for each in outcomes], _ABSENT.get(part, np.nan)
        if isinstance(values[0], dict):
            names = dict.fromkeys(name for each in values for name in each)
            found[part] = {n: combine([each.get(n, absent) for each in values]) for n in names}
        else:
            found[part] = combine(values)
    return Outcome(**found)


def _room_in_range(value: Value, low: Value, high: Value, step: float) -> Value:
    room = np.minimum(value - low, high - value) / np.where(high > low, high - low, 1.0)
    off_its_step = abs((value - low) / step - np.rint((value - low) / step)) if step else 0.0
    return np.minimum(np.where(room >= 0, 1.0, room), 1 - off_its_step / FEASIBLE)


def _slack(rule: Condition) -> Value:
    room = np.asarray(rule.margin) / (np.asarray(rule.size) + 1e-300)
    if rule.sign == "==":
        return -abs(room)
    return np.where(room > _STRICTLY, room, room - 2 * FEASIBLE) if rule.sign == "<" else room
