"""The general prover's certificate, for one item of any kind."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from perishopt.formulations.building.guides import Guide
from perishopt.formulations.building.multistart_guide import MultistartGuide
from perishopt.formulations.engine.deadline import Deadline
from perishopt.formulations.engine.general_prover.ends import limit_from
from perishopt.formulations.engine.general_prover.search import GAP, search
from perishopt.formulations.engine.local_search.climbing import Peak
from perishopt.formulations.engine.local_search.multistart import Multistart, Way
from perishopt.formulations.fields.limits import LIMITS
from perishopt.formulations.fields.values import Array, Mask
from perishopt.formulations.items.item import Item
from perishopt.formulations.policy import Policy
from perishopt.formulations.problem.problem import Problem
from perishopt.runners.solve.certificates import Certificate, Prover, cap_note
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.remedies import ends_in_words, why_open

_NO_PROOF_OF_SHAPES = "there is no proof for a shape that is not written as a formula"
_NO_ENCLOSURE = "there is no proof for a rate that has no value at one end, such as log t or 0 / 0"
_NOT_SOUGHT = "no proof was sought: --max-boxes 2000 gives most items one"
_BOXES_FOR_A_CONFLICT = 5000
_MOST_RESTARTS = 4
_LEVEL = 1e-9  # profits this close count as equal
_TOUCHING = 1e-6
_SHARE_OF_TIME = 0.6  # the rest is for the method


class Proof(NamedTuple):
    best: Peak | None
    bound: float
    """Over every N, unless the user fixed N: inf if there is none, and -inf with no policy."""
    note: str = ""
    is_cut_short: bool = False
    endless: str = ""
    """Why there is no best policy, if it is proven that there is none."""
    seems_endless: bool = False


@functools.cache
def load_kernels() -> None:
    """Compiling them cannot be interrupted, so it comes before an item's time starts."""
    program = Problem(Item(a=2, b=1, K=0.1, c=0, h=1, H=1)).program(compiled=True)
    search(Multistart(program, program.with_cycles(1, 1)), None, 1)


class GeneralProver(Prover):
    finds_peaks = True

    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        super().__init__(problem, options)
        self._program = problem.program(compiled=True)
        self._guide = MultistartGuide(self._program, options.cycle_range)
        self._multistart = self._guide.multistart
        self._adopt(self._prove(self._multistart.best))

    def guide(self, row: int) -> Guide:
        return self._guide

    def consider(self, policy: Policy[Array], profit: Array) -> None:
        if math.isnan(profit[0]):
            return
        own = Peak(float(profit[0]), self._point_of(policy))
        if _beats(own, self._proof.best) and not self._proof.bound < math.inf:
            self._adopt(self._prove(own))
        elif self._proof.best is None or own.profit > self._proof.best.profit:
            self._adopt(self._proof._replace(best=own))

    def binding_limits(self, policy: Policy[Array]) -> dict[str, Mask]:
        """Those that are met exactly, or without which a better policy is near.

        The second test is needed because whole numbers cannot close in on a limit, and a rate may
        jump past 0.
        """
        if not self._is_an_answer(policy):
            return {}
        program, point = self._program, self._point_of(policy)
        standing, columns = program.evaluator(point[None]), program.part_at(point).item.columns
        names = [name for name in LIMITS if columns.is_set(name)[0]] + program.own_conditions
        pairs = zip(program.whole.conditions, standing.slacks[0], strict=True)
        tight = {each.name for each, slack in pairs if slack <= _TOUCHING and not each.is_equality}
        has_steps = np.delete(program.lattice.steps, program.counter).any()
        regime = program.part_at(point).regime
        answer = Peak(float(standing.profit[0]), point)

        def holds_back(name: str) -> bool:
            may_be_apart = has_steps or name in {each.name for each in regime.signs}
            if program.deadline.passed or not may_be_apart or name in self._rules_of_regimes:
                return False
            freed = self._without([name])
            start = freed.program.point(program.values(point))
            return _beats(freed.from_point(start), answer)

        return {
            name: np.array([name in tight or holds_back(name)]) for name in dict.fromkeys(names)
        }

    def best_at_todays_price(self) -> Array:
        program, given = self._program, self.problem.items
        is_asked = given.has("current_price")[0] and not program.must_stock
        if not (is_asked and self._is_an_answer(self.certificate.policy)):
            return np.full(1, np.nan)
        if program.deadline.passed or "price" not in program.columns:
            return np.full(1, np.nan)
        limits = ["min_price", "max_price", "price_step", "max_price_change"]
        freed = self.problem.replace(price_step=np.nan).program(limits, compiled=True)
        box = self._multistart.box.copy()
        box[freed.columns["price"]] = given.current_price[0]
        best = Multistart(freed, box).best
        return np.array([max(best.profit, 0.0) if best else 0.0])

    @property
    def _rules_of_regimes(self) -> set[str]:
        """The names of those constraints that say where a regime holds."""
        assemblies = self.problem.groups[0].structure.assemblies
        every = (hooks for assembly in assemblies for hooks in assembly.hooks if hooks.regimes)
        return {name for each in every for part, name, _ in each.results if part == "constraints"}

    def _is_an_answer(self, policy: Policy[Array]) -> bool:
        return bool(policy.stocked[0] and policy.cycle_length[0] > 0 and not self._proof.endless)

    def _point_of(self, policy: Policy[Array]) -> Array:
        program = self._program
        return np.asarray(program.in_best_regimes(program.points(policy.named()))[0][0])

    def _adopt(self, proof: Proof) -> None:
        program, multistart, policy = self._program, self._multistart, Policy.unanswered(1)
        self._proof, self._guide.best = proof, multistart.best
        conflict = self._conflict() if proof.bound == -math.inf else ""
        # With no policy and no limit at fault, the item costs more than anyone pays.
        is_stocked = multistart.pays(proof.best) or (proof.best is None and proof.bound > -math.inf)
        profit, bound = math.nan, proof.bound
        if not (is_stocked or conflict):
            policy.stocked[0], profit, bound = False, 0.0, max(bound, 0.0)
        elif proof.best:
            policy.put(0, program.policy(proof.best.point))
            profit = proof.best.profit
        bound = bound if math.isfinite(bound) else math.nan
        said = self.certificate = Certificate.of(policy, np.array([profit]), np.array([bound]))
        said.note[0], said.conflict[0], said.endless[0] = proof.note, conflict, proof.endless
        said.is_cut_short[0] = proof.is_cut_short
        said.needs_a_method[0] = multistart.pays(multistart.best)
        said.needs_a_method[0] &= not (proof.endless or proof.seems_endless)

    def _prove(self, start: Peak | None) -> Proof:
        """A policy that seems to rise for ever is held to its limit, which another may beat."""
        multistart, deadline = self._multistart, self._program.deadline.sooner(_SHARE_OF_TIME)
        for _ in range(_MOST_RESTARTS):
            way = multistart.rises_without_end(start)
            if start and way:
                proof = self._at_an_end(start, way, deadline)
            else:
                proof = self._at_a_peak(start, deadline)
            if proof.best is start or not (way or multistart.rises_without_end(proof.best)):
                return proof
            start = proof.best
        way = multistart.rises_without_end(start)
        return self._seems_endless(start, way) if start and way else proof

    def _at_an_end(self, far: Peak, way: Way, deadline: Deadline) -> Proof:
        program, multistart, boxes = self._program, self._multistart, self.options.boxes
        limit = limit_from(program, far.point, way)
        endless = Proof(far, math.inf, endless=ends_in_words(program, far, way, is_proven=True))
        if limit.profit == math.inf:
            return endless
        if not boxes:
            return self._seems_endless(far, way)
        # Far out, the policy itself says nothing of the sizes that matter.
        stand_in = Peak(max(far.profit, limit.profit), multistart.knee(far, way))
        found = search(multistart, stand_in, boxes, None, deadline, way is Way.LONGER)
        if found.best is not stand_in:
            return Proof(found.best, math.inf)
        if not (found.is_closed and program.can_be_proven):
            return self._seems_endless(far, way)
        is_beaten = limit.profit + _LEVEL * abs(far.profit) < far.profit
        if not (limit.is_attained or is_beaten):
            return endless
        return Proof(far, found.bound) if limit.is_complete else self._seems_endless(far, way)

    def _seems_endless(self, far: Peak, way: Way) -> Proof:
        note = ends_in_words(self._program, far, way, is_proven=False)
        return Proof(far, math.inf, note, is_cut_short=True, seems_endless=True)

    def _at_a_peak(self, start: Peak | None, deadline: Deadline) -> Proof:
        program, multistart, options = self._program, self._multistart, self.options
        if not program.can_be_proven:
            return Proof(start, math.inf, _NO_PROOF_OF_SHAPES)
        if not options.boxes:
            return Proof(start, math.inf, _NOT_SOUGHT)
        if start and not self._can_enclose(start.point):
            return Proof(start, math.inf, _NO_ENCLOSURE)
        every_count = program.with_cycles(options.cycle_range[0], options.cycles or math.inf)
        found = search(multistart, start, options.boxes, every_count, deadline)
        if found.is_better_outside:
            within = search(multistart, found.best, options.boxes, deadline=deadline)
            if within.bound == -math.inf and options.max_cycles:
                return Proof(None, -math.inf)
            return Proof(within.best, found.bound, cap_note(options), is_cut_short=True)
        if found.is_closed or multistart.rises_without_end(found.best):
            return Proof(found.best, found.bound)
        return Proof(found.best, found.bound, why_open(multistart, found, options, deadline))

    def _can_enclose(self, point: Array) -> bool:
        """If not even one point can be bounded, no box can."""
        tape = self._program.evaluator.tape
        if not tape.has_quadrature:
            return True
        return bool(
            np.isfinite(tape.over(np.column_stack([point, point]))[tape.code.outputs[0], 1])
        )

    def _conflict(self) -> str:
        """Names limits and constraints that no policy meets together, of which none is spare."""
        given, options = self.problem.items, self.options
        names = [name for name in LIMITS if given.is_set(name)[0]]
        names += [name for name in self._program.own_conditions if name not in names]
        spare: list[str] = []
        for name in names:
            if self._program.deadline.passed:
                break
            freed = self._without([*spare, name])
            if freed.best is None and search(freed, None, _BOXES_FOR_A_CONFLICT).bound == -math.inf:
                spare.append(name)
        kept = [
            f"{n} = {given.column(n)[0]:g}" if n in LIMITS else n for n in names if n not in spare
        ]
        if options.cycles:
            kept.append(f"cycles = {options.cycles}")
        elif options.max_cycles:
            kept.append(f"max_cycles = {options.max_cycles}")
        remedy = "relax it" if len(kept) == 1 else "relax one of them"
        return f"no policy meets {' together with '.join(kept)}: {remedy}" if kept else ""

    def _without(self, names: list[str]) -> Multistart:
        unset = {name: np.nan for name in names if name in LIMITS}
        freed = self.problem.replace(**unset).program(names, compiled=True)
        return Multistart(freed, freed.with_cycles(*self.options.cycle_range))


def _beats(peak: Peak | None, other: Peak | None) -> bool:
    """By enough to matter to a proof."""
    if peak is None or other is None:
        return peak is not None
    return peak.profit - 0.8 * GAP * abs(peak.profit) > other.profit
