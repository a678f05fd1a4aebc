"""Season plans for an item or a catalogue."""

from __future__ import annotations

import datetime
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.engine.discounting import worth
from perishopt.formulations.engine.fast_prover.conflicts import conflicts
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.shapes import Shape
from perishopt.formulations.fields.table import Fields
from perishopt.formulations.items.item import as_columns
from perishopt.formulations.plans.season.plan import MAX_SEASON_CYCLES, Schedule, Season
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.checking import Catalogue, Source, as_catalogue
from perishopt.runners.inputs.faults import SKIP_ADVICE
from perishopt.runners.inputs.passing_on import with_extras
from perishopt.runners.inputs.settings import option_value
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.outputs.statuses import ANSWERED, Facts, joined, verdict
from perishopt.runners.solve.fast_proof import FastProver, describe_conflict, is_past_the_cap
from perishopt.runners.solve.methods.run import solver_for
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.planner import (
    refuse_suppliers,
    refuse_variants,
    reject_unbounded,
)
from perishopt.runners.solve.season import slsqp
from perishopt.runners.solve.season.polishing import Candidate, Planner
from perishopt.runners.solvers.base import Options
from perishopt.runners.solvers.logs import open_log
from perishopt.runners.solvers.workers.batches import Progress, run_tasks
from perishopt.runners.tables.dates import iso
from perishopt.runners.tables.notes import log

_CYCLE_COLUMNS = (
    "name", "cycle", "start", "cycle_length", "stockout_time", "price", "order_quantity", "profit",
    "peak_stock", "credit_case", "status", "message",
)  # fmt: skip
_SUMMARY_COLUMNS = (
    "name", "status", "cycles", "profit", "equal_cycles", "equal_profit", "gain", "upper_bound",
    "solver", "seconds", "message", "profit_rate", "orders",
)  # fmt: skip


@dataclass(frozen=True)
class SeasonPlan:
    cycles: pd.DataFrame
    """One row for each cycle. An item with no plan has a single row that says why."""
    summary: pd.DataFrame
    """One row for each item, with the `gain` in profit over the best plan of equal cycles."""

    def by_item(self) -> Iterator[tuple[Any, pd.DataFrame]]:
        """Each item's row of the summary, with its cycles. Names need not be unique."""
        owners = (self.cycles["cycle"].fillna(0) <= 1).cumsum()
        parts = (part for _, part in self.cycles.groupby(owners))
        return zip(self.summary.itertuples(index=False), parts, strict=True)


@with_bar_in_notebooks
def plan_season(
    items: Source,
    *,
    one_price: bool = False,
    equal_cycles: bool = False,
    cycles: int | None = None,
    season_profile: str | Shape | None = None,
    start_date: datetime.date | str | None = None,
    solver: str | Path | None = None,
    solver_options: Options | None = None,
    solver_log: str | Path | None = None,
    time_limit: float | None = None,
    max_cycles: int | None = None,
    time_unit: str | None = None,
    skip_invalid: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> SeasonPlan:
    """Plan cycles of unequal length, each with its own price, for demand that follows the calendar.

    `cycles` fixes their number. `season_profile`, text or a function of time in `time_unit`,
    replaces that of every item. Items with objective = cost get a `cost`, which is minus `profit`.
    `start_date` (a date, or text such as 2027-03-01) adds calendar dates, with times taken to be
    in `time_unit`. The arguments after it are those of `solve`.
    """
    options = SolveOptions(
        solver=solver,
        solver_options=solver_options,
        solver_log=solver_log,
        time_limit=time_limit,
        cycles=cycles,
        max_cycles=max_cycles,
    ).settled(1)
    first_day = _as_date(start_date)
    if cycles and cycles > MAX_SEASON_CYCLES:
        raise InputError(f"cycles is {cycles}: a season has at most {MAX_SEASON_CYCLES:,}")
    catalogue = _with_profile(as_catalogue(items, time_unit), season_profile)
    refuse_variants(catalogue, "season", but=("objective",))
    refuse_suppliers(catalogue)
    reject_unbounded(catalogue, options, varied_too=True)
    catalogue.reject(
        "horizon", catalogue.items.is_open_ended, "is inf, but a season has an end: give its length"
    )
    if not skip_invalid:
        catalogue.faults.raise_any(SKIP_ADVICE)
    solver_for(options)
    costs = catalogue.items.minimises_cost
    if (solver or solver_options) and (costs | catalogue.items.has_profile).any():
        log.warning(
            "items with a season_profile or objective = cost are polished by %s: the solver"
            " and its options do not apply to them",
            slsqp.NAME,
        )

    most = min(max_cycles or MAX_SEASON_CYCLES, MAX_SEASON_CYCLES)
    valid = np.flatnonzero(~catalogue.faults.rows).tolist()
    asked = one_price, equal_cycles, most, cycles
    tasks = ((Season(catalogue.item(row), *asked), options) for row in valid)
    plans: dict[int, tuple[dict[str, Any], dict[str, Any]]] = {
        row: (verdict(Facts(fault=message)), {})
        for row, message in catalogue.faults.by_row().items()
    }
    with open_log(solver_log) as write_log:
        for done, plan in enumerate(run_tasks(_plan_item, tasks, executor)):
            plans[valid[done]] = plan
            write_log(catalogue.names[valid[done]], plan[0]["solver"], plan[0].pop("log", ()))
            if progress:
                progress(done + 1, len(valid))

    summaries = [{"name": name, **plans[row][0]} for row, name in enumerate(catalogue.names)]
    parts = [_cycle_rows(summary, plans[row][1]) for row, summary in enumerate(summaries)]
    table = pd.concat(parts, ignore_index=True).reindex(columns=_CYCLE_COLUMNS)
    table = table.astype({"cycle": "Int64", "credit_case": "Int64"})
    if first_day:
        _add_dates(table, first_day, DAYS_IN[catalogue.options.unit])
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    summary = pd.DataFrame(summaries, columns=_SUMMARY_COLUMNS)
    if costs.any():
        for frame, rows, name in (
            (table, costs[owners], "profit"),
            (summary, costs, "profit"),
            (summary, costs, "equal_profit"),
        ):
            cost = (0.0 - frame[name].astype(float)).where(rows)
            frame.insert(list(frame).index(name), name.replace("profit", "cost"), cost)
    table = with_extras(table, catalogue.extras.iloc[owners].reset_index(drop=True))
    summary = summary.astype({"cycles": "Int64", "equal_cycles": "Int64", "orders": "Int64"})
    return SeasonPlan(table.assign(time_unit=catalogue.options.unit), summary)


def _with_profile(catalogue: Catalogue, profile: str | Shape | None) -> Catalogue:
    if profile is None:
        return catalogue
    code, function = np.nan, profile if callable(profile) else None
    if not function:
        code = option_value(profile, Fields.season_profile, "season_profile", catalogue.options)
    items = catalogue.items.replace(season_profile=code)
    shapes = replace(items.shapes, season=function)
    return replace(catalogue, items=items.with_shapes(shapes))


def _conflict(season: Season, options: SolveOptions) -> list[str] | None:
    """Limits that no equal cycles meet. Under a profile, steady demand says nothing of sizes."""
    items, sizes = as_columns(season.item), ["max_stock", "min_order_quantity"]
    if season.profile:
        if season.quantities_cross:
            return sizes
        items = items.replace(**dict.fromkeys(sizes, np.nan))
    return conflicts(Problem(items), *options.cycle_range).get(0)


def _plan_item(season: Season, options: SolveOptions) -> tuple[dict[str, Any], dict[str, Any]]:
    """The item's summary, and the columns of its cycles."""
    started, solver, items = time.perf_counter(), solver_for(options), as_columns(season.item)
    assert solver
    summary: dict[str, Any] = {"solver": solver.name if season.is_algebraic else slsqp.NAME}
    conflict = _conflict(season, options)
    reason = describe_conflict(items, 0, conflict, options) if conflict else ""
    nothing = {"cycles": 0, "orders": 0, "profit": 0.0, "profit_rate": 0.0}
    if conflict and season.inherits(conflict) and not is_past_the_cap(conflict, options):
        return summary | verdict(Facts(conflict=reason)), {}
    if not conflict and season.cannot_pay():
        return summary | nothing | verdict(Facts(bound=0.0)), {}
    if not season.region.holds_any:
        message = reason or f"the limits need more than the {MAX_SEASON_CYCLES} cycles of a season"
        return summary | verdict(Facts(failure=message)), {}

    planner = Planner(season, solver, options.request())
    with np.errstate(all="ignore"):
        best, equal = planner.plan()
    summary |= {"seconds": time.perf_counter() - started, "log": planner.log}
    if best.profit == -np.inf:
        message = "no plan was found that meets the limits in every cycle"
        message += f"; with equal cycles {reason}" if reason else ": relax one"
        return summary | verdict(Facts(failure=message)), {}
    facts = _facts(season, best, planner, options)
    summary |= verdict(facts)
    if summary["status"] not in ANSWERED:
        return summary, {}
    if facts.is_proven or facts.bound <= 0:
        summary["upper_bound"] = facts.bound
    if best.profit <= 0 and not facts.must_stock:
        return summary | nothing, {}
    rate = best.profit / worth(season.item)
    summary |= {"cycles": best.cycles, "profit": best.profit, "profit_rate": rate}
    summary["orders"] = int(season.earnings(best.schedule).orders.sum())
    if idle := best.cycles - summary["orders"]:
        note = f"nothing is ordered, or paid for an order, in {idle} of the cycles"
        summary["message"] = joined(summary["message"], note)
    if equal.profit > -np.inf:
        gain = max(best.profit - max(equal.profit, _floor(season)), 0.0)
        summary |= {"equal_cycles": equal.cycles, "equal_profit": equal.profit, "gain": gain}
    return summary, _cycle_columns(season, best.schedule)


def _floor(season: Season) -> float:
    """What not stocking earns, if that is allowed."""
    return -np.inf if season.minimises_cost else 0.0


def _facts(season: Season, best: Candidate, planner: Planner, options: SolveOptions) -> Facts:
    facts = Facts(profit=max(best.profit, _floor(season)), must_stock=season.minimises_cost)
    is_steady = season.is_algebraic and not season.original.season_decay
    if season.equal_cycles and is_steady and season.is_known:  # it is the model of `solve`
        facts = replace(facts, bound=FastProver(season.steady, options).certificate.bound[0])
    if facts.is_proven:
        return facts
    if best.profit <= _floor(season):
        note = "no plan that earns anything was found: do not stock"
    elif best.cycles >= 0.95 * season.most_cycles and not season.cycles:
        note = f"the cap of {season.most_cycles} cycles cut the search short"
    elif planner.deadline.passed or not best.converged:
        note = planner.trouble or "the solver did not improve on the best plan of the grid"
    else:
        return replace(facts, converged=True)
    return replace(facts, notes=note)


def _cycle_columns(season: Season, schedule: Schedule) -> dict[str, Any]:
    has_price = not season.minimises_cost or season.original.current_price
    return {
        "cycle": np.arange(1, len(schedule.length) + 1),
        "start": schedule.start,
        "cycle_length": schedule.length,
        "stockout_time": schedule.stockout_time,
        "price": schedule.price if has_price else np.nan,
        "credit_case": 1 + (schedule.stockout_time < season.item.credit_period),
        "profit": (outcome := season.earnings(schedule)).profit,
        **outcome.quantities,
    }


def _cycle_rows(summary: dict[str, Any], columns: dict[str, Any]) -> pd.DataFrame:
    zero = [0.0 if summary["status"] in ANSWERED else np.nan]
    columns = columns or dict.fromkeys(("cycle", "order_quantity", "profit"), zero)
    return pd.DataFrame(columns | {key: summary[key] for key in ("name", "status", "message")})


def _as_date(value: datetime.date | str | None) -> datetime.date | None:
    if not isinstance(value, str):
        return value
    try:
        return datetime.date.fromisoformat(value.strip())
    except ValueError:
        raise InputError(f"the start date is {value!r}: write it as 2027-03-31") from None


def _add_dates(cycles: pd.DataFrame, first_day: datetime.date, days_per_unit: float) -> None:
    def date_at(time: float) -> str | None:
        if np.isnan(time):
            return None
        try:
            return iso(first_day.toordinal() + int(time * days_per_unit + 1e-6))
        except (ValueError, OverflowError):
            raise InputError("the plan runs past the year 9999: check the time unit") from None

    cycles.insert(2, "start_date", [date_at(time) for time in cycles["start"]])
    stockouts = cycles["start"] + cycles["stockout_time"]
    cycles.insert(3, "stockout_date", [date_at(time) for time in stockouts])
