"""A user's function as a contender in a benchmark. Only its decisions are taken on trust."""

from __future__ import annotations

import math
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from perishopt.formulations.engine.deadline import OutOfTimeError
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.pickling import pickled
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.outputs.columns import Result, name_lists
from perishopt.runners.outputs.statuses import ANSWERED, Facts, verdict
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.outcomes import policy_columns
from perishopt.runners.solvers.workers.time_limit import within
from perishopt.runners.tables.headers import POLICY_FIELDS

_SYMBOLS = {field.symbol: name for name, field in POLICY_FIELDS.items()}
_WHOLE = 1e-9


@dataclass(frozen=True)
class OwnMethod:
    function: Callable[[Item], Any]

    @property
    def name(self) -> str:
        named = self.function.func if isinstance(self.function, partial) else self.function
        return str(getattr(named, "__name__", type(named).__name__))

    def __reduce__(self) -> tuple[Any, ...]:
        """So that a lambda, or a function from a script, reaches another process."""
        return _unpickled, (pickled([self.function]),)

    def run(self, item: Item, known: Facts, options: SolveOptions) -> dict[str, Any]:
        """`known` has the item's proven bound, or the conflict among its limits."""
        started, failure, answer = time.perf_counter(), "", None
        try:
            answer = within(options.seconds, partial(self.function, item))
        except OutOfTimeError as error:
            failure = str(error)
        except (Exception, SystemExit) as error:
            failure = self._described(error)
        run = {"seconds": time.perf_counter() - started, "solver": "", "solver_version": ""}
        try:
            if not failure:
                return run | _priced(item, _policy(item, answer, options), known)
        except InputError as error:
            failure = str(error)
        return run | verdict(Facts(failure=failure))

    def _described(self, error: BaseException) -> str:
        """With the last line that it passed through in the function's own file."""
        frames = traceback.extract_tb(error.__traceback__)
        called = frames[1 + [frame.name for frame in frames].index("work") :]
        own = [frame for frame in called if frame.filename == called[0].filename]
        place = f"{own[-1].filename}, line {own[-1].lineno}, in {own[-1].name}: " if own else ""
        return f"{place}{type(error).__name__}: {error}".removesuffix(": ")


def _unpickled(function: bytes) -> OwnMethod:
    return OwnMethod(*cloudpickle.loads(function))


def _policy(item: Item, answer: Any, options: SolveOptions) -> Policy[float] | None:
    """None for "do not stock"."""
    given = _by_name(answer)
    if answer is None or given.get("cycles") == 0:
        return None
    items = as_columns(item)
    decisions = [
        name for variant, on in items.active.items() if on[0] for name in variant.decisions
    ]
    wanted = [*POLICY_FIELDS, *decisions]
    for key in (key for key in given if key not in wanted and not isinstance(answer, Result)):
        # Other keys, such as a profit, are ignored. A misspelt one would quietly get its default.
        if close := get_close_matches(key, [name for name in wanted if name not in given], 1, 0.75):
            raise InputError(f"the policy has {key!r}: did you mean {close[0]}?")

    def number(name: str, default: float = math.nan) -> float:
        if name not in given and math.isnan(default):
            raise InputError(f"the policy has no {name}: return it")
        value = given.get(name, default)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and -1e300 < value < 1e300):
            raise InputError(f"the policy's {name} is {value!r:.60}: return a finite number")
        return float(value)

    by_length = item.is_open_ended or ("cycle_length" in given and "cycles" not in given)
    name = "cycle_length" if by_length else "cycles"
    if (length := number(name)) <= 0:
        raise InputError(f"the policy's {name} is {length:g}: it must be above 0")
    if not item.is_open_ended:
        cycles, most = item.horizon / length if by_length else length, options.cycle_range[1]
        if not (cycles <= most + 0.5 and abs(cycles - round(cycles)) <= _WHOLE * cycles):
            raise InputError(
                f"the policy has {cycles:.10g} cycles: they must be whole, and at most {most:,}"
            )
        length = item.horizon / round(cycles)
    has_price = items.has("current_price")[0] or items.minimises_cost[0]
    price = number("price", item.current_price if has_price else math.nan)
    own = {name: number(name) for name in decisions}
    return Policy(length, price, number("stockout_time", length), True, own)


def _by_name(answer: Any) -> dict[str, Any]:
    if isinstance(answer, Result):
        if answer.status not in ANSWERED:
            raise InputError(f"it returned a result that is {answer.status}: {answer.message}")
        answer = vars(answer) | answer.extras if answer.cycle_length else {"cycles": 0}
    if not isinstance(answer, Mapping | pd.Series | None):
        raise InputError(
            f"it returned a {type(answer).__name__}: return a dict of the decisions, or None for"
            ' "do not stock"'
        )
    pairs = () if answer is None else answer.items()
    found = {_SYMBOLS.get(str(key), str(key)): value for key, value in pairs if value is not None}
    return {
        k: v.item() if isinstance(v, np.ndarray) and v.size == 1 else v for k, v in found.items()
    }


def _priced(item: Item, policy: Policy[float] | None, known: Facts) -> dict[str, Any]:
    items = as_columns(item)
    if policy is None:
        if items.minimises_cost[0]:
            raise InputError("an item for least cost must be stocked: return a policy")
        if known.conflict:
            return verdict(known)
        facts = replace(known, profit=0.0, is_heuristic=True, notes="it does not stock")
        return {"profit": 0.0, "cycles": 0} | verdict(facts)
    figures, broken = _figures(item, policy)
    if broken and (nearby := _within_limits(item, policy)):
        figures, broken = _figures(item, nearby)
    if broken or not math.isfinite(profit := figures["profit"]):
        raise InputError(f"the policy breaks {broken}" if broken else "the policy has no profit")
    must_stock = items.minimises_cost[0]
    note = "this policy loses money" if profit < 0 and not must_stock else "your method's answer"
    # It is stocked, so even on an item that cannot pay it is an answer with a loss.
    facts = Facts(profit=profit, bound=known.bound, must_stock=True, is_heuristic=True, notes=note)
    shown = figures.keys() & {"profit", "cycles", "cost", *policy.own}
    return {name: figures[name] for name in sorted(shown)} | verdict(facts)


def _figures(item: Item, policy: Policy[float]) -> tuple[dict[str, Any], str]:
    columns: Policy[Array] = policy.each(np.atleast_1d)
    figures, broken = policy_columns(Problem(item), columns)
    broken["t1 >= 0"] = columns.stockout_time < 0
    return {name: values[0] for name, values in figures.items()}, name_lists(broken, 1)[0]


def _within_limits(item: Item, policy: Policy[float]) -> Policy[float] | None:
    """Like a solver, a method may miss a limit by its tolerance."""
    from perishopt.formulations.engine.local_search.climbing import SOLVER_SLOP, settled

    program = Problem(item).program()
    peak = settled(
        program, program.in_best_regimes(program.points(policy.named()))[0][0], program.box
    )
    if peak is None:
        return None
    # A program leaves out the decisions that its item fixes.
    moved = program.policy(peak.point)
    pairs = (moved.price, policy.price), (moved.stockout_time, policy.stockout_time)
    sizes = policy.price, policy.cycle_length
    is_close = all(
        abs(a - b) <= SOLVER_SLOP * size for (a, b), size in zip(pairs, sizes, strict=True)
    )
    return moved if is_close else None
