"""The NLP in s and t1, for a given number of cycles and credit case.

Its formulas are those of `cycle`, in scaled variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from perishopt.formulations.building.blocks import money_scale, new_model, require_own_cycle
from perishopt.formulations.building.handed_out import guide_for, hand_out
from perishopt.formulations.building.variables import add_cycle_range, move
from perishopt.formulations.building.windows import Window
from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.nodes import is_zero
from perishopt.formulations.engine.local_search.climbing import Climber
from perishopt.formulations.engine.program import Part, Program
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.region import MAX_CYCLES
from perishopt.formulations.fields.values import Array
from perishopt.formulations.items.item import Item, with_variants
from perishopt.formulations.problem.problem import Problem
from perishopt.formulations.variants.interface.base import Variant

OTHER_COUNTS = 100
"""A model that is handed out stays exact with this many times as few cycles."""


class Case(NamedTuple):
    """The part of the policies that one NLP holds."""

    credit_case: int
    spoils: bool
    regimes: frozenset[str]

    def __str__(self) -> str:
        fresh = [] if self.spoils else ["all fresh"]
        return ", ".join([f"case {self.credit_case}", *fresh, *sorted(self.regimes)])

    def conditions(self, part: Part) -> list[Condition]:
        if not self.regimes <= set(part.regime.names):
            return [Condition("regime", -1.0, 1.0)]
        t1, credit, fresh = part.stockout_time, part.item.credit_period, part.item.fresh_period
        by_credit = (credit, t1) if self.credit_case == 1 else (t1, credit)
        by_freshness = (fresh, t1) if self.spoils else (t1, fresh)
        if (self.credit_case == 2 and is_zero(credit)) or (not self.spoils and is_zero(fresh)):
            return [Condition("regime", -1.0, 1.0)]
        return [Condition.of("regime", *by_credit), Condition.of("regime", *by_freshness)]


def build_nlp(
    item: Item,
    cycles: int | None = None,
    credit_case: int = 1,
    *,
    spoils: bool = True,
    prune: bool = True,
    variants: Sequence[Variant] | None = None,
    regime: str | None = None,
) -> Model:
    """An unsolved model of `item` with N = `cycles`, in case 1 (M <= t1) or 2 (t1 <= M).

    Write further constraints on its expressions `price`, `stockout_time`, `cycle_length`,
    `order_quantity`, `peak_stock` and `profit`. The paper's Example 2 has its optimum in case 1
    at 11 cycles: s = 1.87, t1 = 0.3937, profit 824.99.

    With an open horizon leave out `cycles`: T is then a variable. With a fresh period, `spoils`
    chooses between td <= t1 and t1 <= td. `prune` is as for `build_minlp`.

    With `variants` each own decision is an expression too. `regime` names one of their regimes; by
    default the model is that of the best one.
    """
    if (
        credit_case not in (1, 2)
        or (cycles is None) != item.is_open_ended
        or (cycles is not None and (cycles < 1 or cycles != int(cycles)))
    ):
        raise InputError(
            "cycles must be a whole number from 1 up, or None with an open horizon, and credit_case"
            " 1 or 2"
        )
    item = with_variants(item, variants)
    require_own_cycle(item)
    names = frozenset(name.strip() for name in (regime or "").split(",")) - {""}
    case = Case(credit_case, spoils, names)
    program = Problem(item).program(restriction=case.conditions, shows_flows=True)
    known = list(dict.fromkeys(name for part in program.parts for name in part.regime.names))
    if names - set(known):
        raise InputError(f"there is no regime {regime!r}: use {', '.join(known) or 'none'}")
    window, start = _window_and_start(program, case, cycles, prune)
    pieces = program.pieces(program.box)
    piece = min(pieces, key=lambda each: Climber(program, each).distance(start))
    if cycles is None:
        window = window.within(program, piece.box)
        model = new_model(program, piece, window, start)
    else:
        window = window.for_other_counts(program, piece, 0.0, OTHER_COUNTS * item.horizon / cycles)
        model = new_model(program, piece, window, start, int(cycles))
        add_cycle_range(model, item.horizon, *piece.box[program.columns["cycle_length"]].tolist())
        model.started_for, model.restart = cycles, partial(_restart, case, prune, piece.box)
    model.credit_case, model.built_for = credit_case, cycles
    model.covers = str(case) if cycles else f"{window.describe(program)}, {case}"
    rebuild = partial(
        build_nlp, item, cycles, credit_case, spoils=spoils, prune=prune, regime=regime
    )
    return hand_out(model, item, program, window, rebuild)


def _window_and_start(
    program: Program, case: Case, cycles: int | None, prune: bool
) -> tuple[Window, Array]:
    if cycles is None:
        guide = guide_for(program, (1, MAX_CYCLES))
        window = guide.handed_out(prune)
    else:
        guide = guide_for(program, (cycles, cycles))
        window = guide.with_these_cycles(prune)
    start = guide.start_in(program.whole, window) if window.holds_a_policy(program) else None
    if start is None:
        raise InputError(_why_empty(program, case, cycles))
    return window, start


def _why_empty(program: Program, case: Case, cycles: int | None) -> str:
    """It names another case only if that has a policy."""
    free = program.problem.program()
    allowed = Window.of(free, free.with_cycles(cycles or 1, cycles or MAX_CYCLES))
    others = {
        (free.credit_case(piece), "all fresh" not in free.describe(piece))
        for piece in free.pieces(free.box)
        if allowed.within(free, piece.box).holds_a_policy(free)
    } - {case[:2]}
    if (3 - case.credit_case, case.spoils) in others:
        remedy = "try the other case"
    elif others:
        remedy = "try credit_case={} and spoils={}".format(*min(others))
    else:
        remedy = "try other cycles or another regime, or relax a limit"
    count = f"with {cycles} cycles " if cycles else ""
    return f"{count}no policy that meets the limits was found in credit {case}: {remedy}"


def _restart(case: Case, prune: bool, box: Array, model: Model) -> None:
    """From a good policy with the present number of cycles, if its piece has one."""
    program, cycles = Problem(model.item).program(restriction=case.conditions), model.cycles.value
    guide = guide_for(program, (cycles, cycles))
    window = guide.with_these_cycles(prune)
    if not window.holds_a_policy(program):
        free = program.problem.program()
        if Window.of(free, free.with_cycles(cycles, cycles)).holds_a_policy(free):
            raise InputError(_why_empty(program, case, cycles))
        return
    window = window.within(program, box)
    start = guide.start_in(program.whole, window) if window.holds_a_policy(program) else None
    if start is not None:
        move(model, program, start)
        model.money_scale = money_scale(program, start)
