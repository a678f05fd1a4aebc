"""The guide for the flows that the fast prover knows. Its bounds say which cycles can pay."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from perishopt.formulations.building.guides import Guide, Incumbent, Span, Subproblem
from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.fast_prover.branch import search
from perishopt.formulations.engine.fast_prover.prices import best_offer, best_price
from perishopt.formulations.engine.fast_prover.pruning import (
    cycles_bound,
    profitable_region,
    tail_bound,
)
from perishopt.formulations.engine.fast_prover.reach import NEAR, region_of
from perishopt.formulations.engine.program import Smooth
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.limits import onto_price_steps
from perishopt.formulations.fields.region import SLACK, Region, allowed_region
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.problem.limits import ChangedItem

_MOST_IN_TURN = 30
_PARTS = 16
_START_GRID = np.union1d(np.linspace(0, 1, 17), [0.004, 0.016, 0.98, 0.995])


class ClosedFormGuide(Guide):
    @cached_property
    def region(self) -> Region[float]:
        return region_of(self.program.problem, *self.cycle_range)

    @cached_property
    def window(self) -> Window:
        return self._window_of(self.region)

    def handed_out(self, prune: bool) -> Window:
        item = self._item
        allowed = allowed_region(self.program.given, *self.cycle_range).of_one()
        region = self.region if prune else allowed
        if item.is_open_ended:
            if not (prune or (item.min_cycle_length and item.max_cycle_length < np.inf)):
                raise InputError(
                    "with an open horizon, prune=False leaves the cycle with no ends: give the item"
                    " a min_cycle_length and a max_cycle_length"
                )
            if region.first_cycles != allowed.first_cycles:  # one model can be scaled for no more
                fewest = max(region.first_cycles, region.last_cycles / NEAR)
                region = region._replace(first_cycles=fewest)
        return self._window_of(region)

    def with_these_cycles(self, prune: bool) -> Window:
        problem, (cycles, _) = self.program.problem, self.cycle_range
        region = region_of(problem) if prune else allowed_region(problem.items).of_one()
        if region.lowest_price > region.highest_price * (1 + SLACK):
            region = allowed_region(problem.items).of_one()
        if region.stock_share == 1:  # the model would otherwise have no point at all
            region = region._replace(longest_stock=math.inf)
        return self._window_of(region._replace(first_cycles=cycles, last_cycles=cycles))

    def start_in(self, smooth: Smooth, window: Window) -> Array | None:
        """The best price and t1 on a coarse grid, or the nearest to feasible.

        A local solver needs this: it would stay at the top price, which sells nothing.
        """
        program, item = self.program, self._item
        lengths = self._some_lengths(window)
        ranges = np.array([window.stockouts(program, length) for length in lengths])
        lengths, ranges = (each[ranges[:, 0] <= ranges[:, 1]] for each in (lengths, ranges))
        if not lengths.size:
            return None
        lengths = lengths[:, None]
        t1 = ranges[:, :1] + _START_GRID * np.diff(ranges)
        prices = tuple(float(program.values(end)["price"]) for end in window.box.T)
        with np.errstate(all="ignore"):
            cycle = program.problem.groups[0].unit_cycle_for(item, t1, lengths - t1)
            price, earned = best_offer(item, cycle, (prices[0], prices[1]))
        points = program.points({"cycle_length": lengths, "price": price, "stockout_time": t1})
        if len(lengths) == 1 and earned.max() > -np.inf:
            return np.asarray(points[earned.argmax()])
        standing = program.evaluator(points)
        return np.asarray(points[np.lexsort((-standing.profit, standing.shortfall))[0]])

    def subproblems(
        self, incumbent: Incumbent, is_cold: bool, is_slow: bool
    ) -> Iterator[Subproblem]:
        windows: Iterator[Window]
        if self.program.counts_cycles:
            counts = self._counts_to_try(incumbent, is_cold, is_slow)
            windows = (self.with_counts(count, count) for count in counts)
        else:
            windows = self._ranges_to_try(incumbent, is_cold, is_slow)
        for window in windows:
            yield from self.in_each_piece(window, is_cold)

    def spans(self, incumbent: Incumbent, is_cold: bool) -> Iterator[Span]:
        """Profit can peak on each side of t1 = M, so there is a start in each piece."""
        program, spans = self.program, []
        for window in self.ranges():
            if is_cold:
                spans.append((0.0, Span(window, {"": window.middle(program)})))
                continue
            found = list(self.in_each_piece(window, is_cold))
            profits = program.evaluator(np.array([each.start for each in found])).profit
            order = np.argsort(-np.nan_to_num(profits, nan=-np.inf), kind="stable")
            starts = {
                f"starting in {program.describe(found[k].piece)}": found[k].start for k in order
            }
            spans.append((profits[order[0]], Span(window, starts)))
        for _, span in sorted(spans, key=lambda pair: -pair[0]):
            if not self._rules_out(span.window, incumbent):
                yield span

    def bound_at(self, cycles: Value) -> Value:
        return cycles_bound(self._item, self.region, cycles)

    def bound_from(self, cycles: float) -> float:
        return float(tail_bound(self._item, self.region, float(cycles)))

    @property
    def _item(self) -> ChangedItem:
        return self.program.parts[0].item

    def _window_of(self, region: Region[float]) -> Window:
        program, box = self.program, self.program.box.copy()
        if not region.holds_any:
            return Window(box, math.inf, 0.0)
        if "price" in program.columns:
            box[program.columns["price"]] = self._finite_prices(region)
        column, span = program.stockout_column, self._item.span
        box[column, 1] = min(box[column, 1], region.longest_stock)
        window = Window.of(program, box, span / region.last_cycles, span / region.first_cycles)
        return window._replace(longest_stock=region.longest_stock)

    def _finite_prices(self, region: Region[float]) -> tuple[float, float]:
        """A solver needs an end to the prices even where demand has none. The search does not."""
        item, (lowest, highest) = self._item, region.prices
        if item.demand.top_price == item.max_price == math.inf:
            far = 30 * self._typical_price(region) + item.price_step
            highest = min(highest, onto_price_steps(item, 0.0, far)[1])
        return lowest, max(highest, lowest)

    def _typical_price(self, region: Region[float]) -> float:
        """The best for a cycle of some ten times the shortest that can pay."""
        item = self._item
        length = min(10 * item.span / region.last_cycles, item.horizon, region.longest_stock)
        cycle = self.program.problem.groups[0].unit_cycle_for(item, float(length), 0.0)
        price = best_price(item, cycle.takings, cycle.costs, *region.prices)
        return float(np.fmin(price, 1e3 * best_price(item, 1.0, item.unit_cost, *region.prices)))

    def _some_lengths(self, window: Window) -> Array:
        if window.shortest == window.longest:
            return np.array([window.longest])
        lengths = np.geomspace(window.shortest, window.longest, 5)
        if self.program.counts_cycles:
            lengths = self._item.span / np.unique(np.rint(self._item.span / lengths))
        return lengths

    def _rules_out(self, window: Window, incumbent: Incumbent) -> bool:
        bound = self.bound_from(self._item.span / window.longest)
        return incumbent.peak is not None and bound <= incumbent.to_beat

    def _counts_to_try(self, incumbent: Incumbent, is_cold: bool, is_slow: bool) -> Iterator[int]:
        """Every N that is not proven worse than the best so far, the most promising first.

        Where the simple bound leaves too many, or the solver is slow, the search's bounds sift
        them. A cold run has no such help.
        """
        first, last = map(int, self.counts)
        bounds = self.bound_at(np.arange(first, last + 1.0))
        order = np.argsort(-bounds, kind="stable")
        for tried, index in enumerate(order):
            if tried and bounds[index] <= incumbent.to_beat:
                return
            are_many = tried and (bounds[order[tried:]] > incumbent.to_beat).sum() > _MOST_IN_TURN
            if not is_cold and (is_slow or are_many):
                yield from self._screened(incumbent, first, last)
                return
            yield first + int(index)

    def _screened(self, incumbent: Incumbent, first: int, last: int) -> Iterator[int]:
        """Cut a range of N into parts, and enter those whose best profit beats the incumbent."""
        if last - first < _PARTS // 2:
            yield from range(first, last + 1)
            return
        edges = np.unique(np.rint(np.geomspace(first, last + 1, _PARTS + 1)).astype(int))
        copies = self.program.problem.select(np.zeros(len(edges) - 1, int))
        profits = search(copies, profitable_region(copies.items, edges[:-1], edges[1:] - 1)).profit
        for part in np.argsort(-profits, kind="stable"):
            if profits[part] <= incumbent.to_beat * (1 + 1e-8):
                incumbent.leaves_out_a_part()
                return
            yield from self._screened(incumbent, int(edges[part]), int(edges[part + 1]) - 1)

    def _ranges_to_try(
        self, incumbent: Incumbent, is_cold: bool, is_slow: bool
    ) -> Iterator[Window]:
        """For an open horizon: the best range first, then those that the search cannot rule out."""
        windows = self.ranges()
        if is_cold:
            yield from (each for each in windows[::-1] if not self._rules_out(each, incumbent))
            return
        copies = self.program.problem.select(np.zeros(len(windows), int))
        regions = [
            self.region._replace(first_cycles=1 / each.longest, last_cycles=1 / each.shortest)
            for each in windows
        ]
        profits = search(copies, Region(*np.array(regions).T), gap=1e-4).profit
        for k in np.argsort(-profits, kind="stable"):
            if is_slow or not profits[k] * (1 + 1e-3) <= incumbent.to_beat:
                yield windows[k]
