"""The methods that use a solver, for an item with variants."""

from __future__ import annotations

import math
from typing import Any

from perishopt.formulations.building.varied import model_of, move, point_in, window
from perishopt.formulations.engine.general_prover.peaks import Peak, on_steps, settled
from perishopt.formulations.engine.general_prover.scout import Lead, Scout
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item
from perishopt.runners.solve.methods.minlp import reformulate
from perishopt.runners.solve.methods.tally import Tally
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solvers.base import Solver

_REACH = 4.0  # one model's cycles lie within this factor of a peak's, which keeps it well scaled
_RIVALS, _CLOSE = 2, 0.01  # so many peaks are always tried, and any other that is this close
_MISSED = 2e-7


class VariedTally(Tally):
    def __init__(
        self, item: Item, options: SolveOptions, solver: Solver | None, scout: Scout
    ) -> None:
        super().__init__(item, options, solver, scout.program.deadline)
        self.scout, self.program = scout, scout.program
        self.peak: Peak | None = None

    def offer_model(self, model: Any) -> None:
        self.offer_point(point_in(model, self.program))

    def offer_point(self, point: Array) -> None:
        if (peak := settled(self.program, point, self.scout.box)) is None:
            self.refuse()
        elif peak.profit > self.profit:
            self.peak, self.profit = peak, peak.profit
            self.policy = self.program.policy(peak.point)

    def leads(self) -> list[Lead]:
        """A cold run gets no help in choosing among them."""
        leads = self.scout.leads
        best = self.scout.best.profit if self.scout.best else -math.inf
        close = (lead for lead in leads[_RIVALS:] if lead.top.profit >= best - _CLOSE * abs(best))
        return leads if self.request.cold else [*leads[:_RIVALS], *close]

    def start_for(self, lead: Lead, box: Array) -> Array:
        return box.mean(axis=1) if self.request.cold else lead.start

    def subject(self, box: Array, point: Array) -> str:
        """For the heading of a log."""
        low, high = (self.program.values(end) for end in box.T)
        times = (f"{symbol} = {low[n]:.4g} to {high[n]:.4g}" for n, symbol in _SYMBOLS.items())
        return ", ".join(filter(None, [*times, self.program.regime_at(point).name]))


_SYMBOLS = {"cycle_length": "T", "stockout_time": "t1"}


def solve_by_nlp(tally: VariedTally) -> None:
    """One NLP for each peak of a regime. Whole numbers are reached by branching on its bounds."""
    for lead in tally.leads():
        if not tally.must_stop():
            _solve_regime(tally, lead)


def _solve_regime(tally: VariedTally, lead: Lead) -> None:
    program, solver = tally.program, tally.solver
    assert solver
    whole_box = window(program, lead.regime.box, [lead.top.point], _REACH)
    first = tally.start_for(lead, whole_box)
    model = model_of(program, lead.regime, whole_box, lead.top.point, whole=False)
    session = solver.load(model, tally.request)

    def climb(box: Array, start: Array) -> Peak | None:
        move(model, program, box, start)
        if tally.must_stop() or not tally.solve(model, session, tally.subject(box, lead.start)):
            return None
        point = point_in(model, program)
        return Peak(float(program.judge(point[None].copy()).profit[0]), point)

    for point in on_steps(program, climb, whole_box, first, lambda: tally.profit):
        tally.offer_point(point)


def solve_by_minlp(tally: VariedTally) -> None:
    """The model of all regimes, from each peak's start until the best that is known is reached."""
    program, scout, solver = tally.program, tally.scout, tally.solver
    assert solver
    wanted = scout.best.profit - _MISSED * abs(scout.best.profit) if scout.best else math.inf
    for lead in tally.leads():
        if tally.profit < wanted or tally.request.cold:
            box = window(program, scout.box, [lead.top.point], _REACH / 2)
            _solve_whole(tally, box, program.lattice.rounded(tally.start_for(lead, box)))
    if scout.best and tally.profit < wanted and not tally.request.cold:
        box, before = window(program, scout.box, [scout.best.point], _REACH / 2), tally.profit
        stepped = program.lattice.steps != 0
        box[stepped] = scout.best.point[stepped, None]
        _solve_whole(tally, box, scout.best.point)
        if tally.profit > before + _MISSED * abs(tally.profit):
            tally.remark = "the solver found this only when it was started there"


def _solve_whole(tally: VariedTally, box: Array, start: Array) -> None:
    solver = tally.solver
    assert solver
    if tally.must_stop():
        return
    model = model_of(tally.program, tally.program.with_equations, box, start, whole=True)
    if not solver.takes_disjunctions:
        reformulate(model, tally.options.reformulation)
    if tally.solve(model, solver.load(model, tally.request), tally.subject(box, start)):
        tally.offer_model(model)
