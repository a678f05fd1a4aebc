"""The guide for any program. It knows the peaks that a multistart found, and no bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from perishopt.formulations.building.guides import Guide, Incumbent, Span, Subproblem
from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.local_search.multistart import Lead, Multistart
from perishopt.formulations.engine.program import Program, Smooth
from perishopt.formulations.fields.values import Array

HANDED_OUT = 8.0
"""The factor by which a model that is handed out reaches beyond the cycles of the good peaks."""

_AROUND_A_SAMPLE, _AROUND_A_PEAK = 8.0, 4.0
_RIVALS, _CLOSE = 2, 0.01  # so many peaks are always tried, and any other that is this close
_MOST_IN_TURN = 40
_MISSED = 2e-7


class MultistartGuide(Guide):
    def __init__(self, program: Program, cycle_range: tuple[int, int]) -> None:
        super().__init__(program, cycle_range)
        self.multistart = Multistart(program, self.box)

    @cached_property
    def window(self) -> Window:
        """Around the best of the samples, and as far as the credit period if that is longer."""
        program, sample = self.program, self.multistart.samples[0]
        values = program.values(sample)
        credit = max(float(program.given.credit_period[0]), values["cycle_length"])
        points = program.points(
            values | {"cycle_length": np.array([values["cycle_length"], credit])}
        )
        return Window.around(program, self.box, points, _AROUND_A_SAMPLE)

    def handed_out(self, prune: bool) -> Window:
        program, leads = self.program, self.multistart.leads
        if not leads:
            return Window(self.box, math.inf, 0.0)
        best = leads[0].top.profit
        good = [lead.top.point for lead in leads if lead.top.profit >= best - abs(best) / 10]
        near = Window.around(program, self.box, np.array(good), HANDED_OUT)
        if prune:
            return near
        whole = Window.of(program, self.box)
        shortest = whole.shortest or near.shortest
        longest = whole.longest if whole.longest < math.inf else near.longest
        box = self.box.copy()
        if "price" in program.columns and box[program.columns["price"], 1] == math.inf:
            box[program.columns["price"]] = near.box[program.columns["price"]]
        return Window.of(program, box, shortest, longest)

    def start_in(self, smooth: Smooth, window: Window) -> Array | None:
        program, lengths = self.program, (window.shortest, window.longest)
        multistart = self.multistart
        if not (window.box[:, 0] <= self.box[:, 0]).all() or window.longest == window.shortest:
            multistart = Multistart(program, window.within(program, smooth.box).box)
        best = multistart.best
        if best is None:
            return None
        values = program.values(best.point)
        values["cycle_length"] = np.clip(values["cycle_length"], *lengths)
        return program.point(values).clip(window.box[:, 0], window.box[:, 1])

    @cached_property
    def pieces(self) -> list[Smooth]:
        return [climber.smooth for climber in self.multistart.climbers]

    def subproblems(
        self, incumbent: Incumbent, is_cold: bool, is_slow: bool
    ) -> Iterator[Subproblem]:
        incumbent.leaves_out_a_part()
        if is_cold:
            windows = self._every_count(incumbent) if self.program.counts_cycles else self.ranges()
            for window in windows:
                yield from self.in_each_piece(window, is_cold)
            return
        for lead in self._good_leads():
            yield from self._near(lead)

    def spans(self, incumbent: Incumbent, is_cold: bool) -> Iterator[Span]:
        """Around each peak in turn, until the best profit that is known is reached."""
        incumbent.leaves_out_a_part()
        program, best = self.program, self.multistart.best
        if is_cold:
            yield from (Span(window, {"": window.middle(program)}) for window in self.ranges())
            return
        wanted = best.profit - _MISSED * abs(best.profit) if best else math.inf
        for lead in self._good_leads():
            if not incumbent.peak or incumbent.peak.profit < wanted:
                window = Window.around(program, self.box, lead.top.point[None], _AROUND_A_PEAK / 2)
                start = np.clip(program.lattice.rounded(lead.start), *window.box.T)
                yield Span(window, {f"starting in {program.describe(lead.piece)}": start})

    def _good_leads(self) -> list[Lead]:
        leads, best = self.multistart.leads, self.multistart.best
        least = best.profit - _CLOSE * abs(best.profit) if best else -math.inf
        return [*leads[:_RIVALS], *(lead for lead in leads[_RIVALS:] if lead.top.profit >= least)]

    def _near(self, lead: Lead) -> Iterator[Subproblem]:
        """With a horizon, the numbers of cycles on each side of its top, and the best one."""
        program, best = self.program, self.multistart.best
        window = Window.around(program, lead.piece.box, lead.top.point[None], _AROUND_A_PEAK)
        if not program.counts_cycles:
            yield Subproblem(lead.piece, window, np.clip(lead.start, *window.box.T))
            return
        count = program.horizon / program.values(lead.top.point)["cycle_length"]
        counts = [round(count), math.floor(count), math.ceil(count)]
        if best:
            counts.append(round(program.horizon / program.values(best.point)["cycle_length"]))
        values = program.values(lead.start)
        share = values["stockout_time"] / values["cycle_length"]
        for cycles in dict.fromkeys(filter(None, counts)):
            length = program.horizon / cycles
            part = window.between(program, length, length)
            if part.holds_a_policy(program):
                start = program.points(
                    values | {"cycle_length": length, "stockout_time": share * length}
                )
                yield Subproblem(lead.piece, part, np.clip(start[0], *part.box.T))

    def _every_count(self, incumbent: Incumbent) -> Iterator[Window]:
        """In turn if there are few. Otherwise a ladder of them, which closes in on the best."""
        program, (first, last), tried = self.program, self.counts, set[int]()
        ratio = (last / first) ** (1 / _MOST_IN_TURN)
        counts = np.arange(first, last + 1)
        if len(counts) > _MOST_IN_TURN:
            counts = np.rint(np.geomspace(first, last, _MOST_IN_TURN // 2))
        while True:
            new = sorted({int(count) for count in counts if first <= count <= last} - tried)
            tried.update(new)
            yield from (self.with_counts(count, count) for count in new)
            if not (new and incumbent.peak):
                return
            centre = round(program.horizon / program.values(incumbent.peak.point)["cycle_length"])
            step, ratio = max(round(centre * (ratio - 1)), 1), math.sqrt(ratio)
            counts = np.array([centre - step, centre + step])
