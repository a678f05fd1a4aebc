"""Plan one item's season: start from the grids, polish, and try other numbers of cycles."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.engine.fast_prover.branch import search
from perishopt.formulations.engine.fast_prover.prices import limits_quantities
from perishopt.formulations.engine.fast_prover.pruning import profitable_region
from perishopt.formulations.fields.limits import onto_price_steps
from perishopt.formulations.items.item import as_columns
from perishopt.formulations.plans.season.model import build_season_model, read_schedule
from perishopt.formulations.plans.season.plan import Schedule, Season
from perishopt.formulations.plans.season.snapping import snapped
from perishopt.formulations.plans.season.starts import (
    best_by_count,
    best_equal,
    best_on_grid,
    recut,
    schedule_for,
    typical_count,
)
from perishopt.runners.solve.season import slsqp
from perishopt.runners.solvers.base import Request, Solver, Stop
from perishopt.runners.solvers.logs import Entry
from perishopt.runners.solvers.points import without_solver

_MOST_RESTARTS = 4
_LOOSER = 1.15


class Candidate(NamedTuple):
    profit: float
    schedule: Schedule
    converged: bool = False

    @property
    def cycles(self) -> int:
        return len(self.schedule.length)


def _profit(candidate: Candidate) -> float:
    if candidate.profit == -np.inf:
        return candidate.profit
    # Rounding alone must not put a start ahead of its own polished form, or add an idle cycle.
    preference = 1e-10 * candidate.converged - 1e-9 * candidate.cycles
    return candidate.profit + preference * abs(candidate.profit)


class Planner:
    def __init__(self, season: Season, solver: Solver, request: Request) -> None:
        self.season, self.solver, self.request = season, solver, request
        self.deadline = request.deadline
        self.log: list[Entry] = []
        self.trouble = ""

    def plan(self) -> tuple[Candidate, Candidate]:
        """The best plan found, and the best with equal cycles. A profit of -inf means none."""
        season, items = self.season, as_columns(self.season.item)
        steady = None
        if season.is_algebraic and season.is_known:
            counts = season.cycles or 1, season.cycles or season.most_cycles
            steady = search(season.steady, profitable_region(items, *counts)).policy
            typical = int(max(steady.cycles(items)[0], season.region.first_cycles))
        else:
            typical = typical_count(season)

        equal_season = replace(season, equal_cycles=True)
        prices = self._prices_to_try(typical)
        starts = [best_equal(equal_season, typical, price) for price in prices]
        if steady and steady.stocked[0]:
            policy = season.item.horizon / typical, steady.price[0], steady.stockout_time[0]
            starts.append(Schedule(*(np.full(typical, value) for value in policy)))
        equal = self._climb(equal_season, starts)
        if season.equal_cycles:
            return equal, equal
        if season.is_algebraic and not season.cycles:
            gridded = (best_on_grid(season, typical, price, self.deadline) for price in prices)
            best = self._climb(season, [equal.schedule, *filter(None, gridded)])
        else:
            starts = [
                s for price in prices for s in best_by_count(season, typical, price, self.deadline)
            ]
            if not starts and limits_quantities(season.item):
                starts = _nearly_feasible(season, prices, self.deadline)
            best = self._climb(season, [*starts, equal.schedule], each_count=True)
        return max(best, equal._replace(converged=False), key=_profit), equal

    def _prices_to_try(self, typical: int) -> list[float | None]:
        """With one price all season: a spread of those that the cycles would choose."""
        if not self.season.one_price:
            return [None]
        item, region = self.season.item, self.season.region
        free = replace(self.season, one_price=False)
        chosen = (
            best_on_grid(free, typical, None, self.deadline) or best_equal(free, typical, None)
        ).price
        selling = chosen[item.demand.rate(chosen) > 0]
        spread = np.quantile(selling if selling.size else chosen, [0, 0.25, 0.5, 0.75, 1])
        prices = np.clip(onto_price_steps(item, spread, spread), *region[:2])
        return [float(price) for price in np.unique(prices)]

    def _climb(self, season: Season, starts: list[Schedule], each_count: bool = False) -> Candidate:
        """Polish the best start, or that of each count, then try other counts while that pays."""
        ranked = sorted((Candidate(season.profit(s), s) for s in starts), key=_profit, reverse=True)
        tried: dict[int, Candidate] = {}
        for start in ranked if each_count else ranked[:1]:
            # A start that breaks a limit by the grid's roughness says nothing of its promise.
            if start.cycles not in tried or start.profit == -np.inf:
                found = self._polish(season, start.schedule)
                tried[found.cycles] = max(found, tried.get(found.cycles, found), key=_profit)
        best = max(tried.values(), key=_profit)
        counts = range(int(season.region.first_cycles), int(season.region.last_cycles) + 1)
        while best.profit > -np.inf:
            centre = best.cycles
            around = [n for n in (centre - 1, centre + 1) if n in counts and n not in tried]
            if not around or self._out_of_time():
                break
            for count in around:
                tried[count] = self._polish(season, recut(season, best.schedule, count))
            leap = _vertex({n: tried[n].profit for n in tried if abs(n - centre) <= 1})
            if leap and leap in counts and leap not in tried:
                tried[leap] = self._polish(season, recut(season, best.schedule, leap))
            best = max(tried.values(), key=_profit)
        return best

    def _polish(self, season: Season, start: Schedule) -> Candidate:
        """Solve, and again while some cycle would rather have another credit case or step."""
        best = Candidate(season.profit(start), start)
        for _ in range(_MOST_RESTARTS):
            solved = None if self._out_of_time() else self._solve(season, start)
            if solved is None or _profit(solved) <= _profit(best):
                break
            best = solved
            if (restart := _other_choices(season, best.schedule)) is None:
                break
            start = restart
        return best

    def _solve(self, season: Season, start: Schedule) -> Candidate | None:
        schedule: Schedule | None
        if season.is_algebraic:
            model = build_season_model(season, start)
            outcome = without_solver(model) or self.solver.load(model, self.request)()
            schedule = snapped(season, read_schedule(model)) if outcome.has_point else None
        else:
            outcome, schedule = slsqp.polish(season, start, self.deadline)
        if self.request.logged:
            late = int((start.stockout_time >= season.item.credit_period).sum())
            shape = "equal" if season.equal_cycles else "unequal"
            self.log.append(Entry(f"N = {len(start.length)} {shape}, case 1 in {late}", outcome))
        if not outcome.has_point:
            self.trouble = f"the solver {outcome.stop.value} ({outcome.detail})"
            return None
        return schedule and Candidate(
            season.profit(schedule), schedule, outcome.stop is Stop.CONVERGED
        )

    def _out_of_time(self) -> bool:
        if self.deadline.passed:
            self.trouble = self.deadline.message
        return self.deadline.passed


def _nearly_feasible(
    season: Season, prices: list[float | None], deadline: Deadline
) -> list[Schedule]:
    """No point of a grid may lie between close limits on quantities, where a solver finds one."""
    item = season.original
    wider = item.replace(
        min_order_quantity=item.min_order_quantity / _LOOSER, max_stock=item.max_stock * _LOOSER
    )
    eased = replace(season, original=wider)
    typical = typical_count(eased)
    return [start for price in prices for start in best_by_count(eased, typical, price, deadline)]


def _vertex(profits: dict[int, float]) -> int | None:
    """The top of the parabola through three successive numbers of cycles."""
    if len(profits) < 3 or not np.isfinite(list(profits.values())).all():
        return None
    (_, left), (centre, middle), (_, right) = sorted(profits.items())
    bend = 2 * middle - left - right
    shift = (right - left) / (2 * bend) if bend > 0 else 0.0
    return centre + round(float(np.clip(shift, -0.2 * centre, 0.2 * centre)))


def _other_choices(season: Season, schedule: Schedule) -> Schedule | None:
    """The schedule with the discrete choices that now look better, if there are any."""
    credit, (length, price, t1) = season.item.credit_period, schedule
    fresh = schedule_for(season, length, float(price[0]) if season.one_price else None)
    profit = season.earnings(schedule).profit
    better = season.earnings(fresh).profit - profit > 1e-9 * np.abs(profit)
    # The kink at t1 = M is convex, so a cycle that has come to rest there gains by crossing.
    stuck = (np.abs(t1 - credit) < 1e-6 * length) & (credit > 0)
    # So does one at the end of the fresh period, which only its model could not pass.
    edge = np.where(stuck, credit, season.item.fresh_period)
    stuck |= (np.abs(t1 - edge) < 1e-6 * length) & (edge > 0)
    if not (better | stuck).any():
        return None
    crossed = np.where(t1 >= edge, edge * (1 - 1e-9), edge)
    return Schedule(
        length,
        np.where(better, fresh.price, price),
        np.where(better, fresh.stockout_time, np.where(stuck, crossed, t1)),
    )
