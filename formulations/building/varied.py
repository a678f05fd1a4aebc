"""The Pyomo model of an item with variants: the NLP of one regime, or the MINLP of them all."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.building.blocks import (
    OTHER_COUNTS,
    Model,
    add_cycle_range,
    require_own_cycle,
)
from perishopt.formulations.building.translation import Translation
from perishopt.formulations.economics.regimes import STOCK_OUTLASTS_CREDIT, Regime
from perishopt.formulations.economics.region import MAX_CYCLES
from perishopt.formulations.engine.general_prover.peaks import sizes
from perishopt.formulations.engine.general_prover.scout import Scout
from perishopt.formulations.engine.graph.pieces import is_bound
from perishopt.formulations.engine.graph.tape import Tape
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.tracing.assembly import Assembly
from perishopt.formulations.tracing.conditions import Condition
from perishopt.formulations.tracing.program import TIMES, Program, Restriction, Smooth

_HANDED_OUT = 8.0  # the factor by which a model that is handed out reaches beyond its peaks


def window(program: Program, box: Array, points: list[Array], reach: float) -> Array:
    """The box, with its times and any endless price within a factor of those of the points."""
    values, near, columns = program.values(np.array(points)), box.copy(), program.columns
    for name in columns.keys() & TIMES:
        near[columns[name], 1] = min(box[columns[name], 1], reach * values["cycle_length"].max())
    if "cycle_length" in columns:
        k = columns["cycle_length"]
        near[k, 0] = max(box[k, 0], values["cycle_length"].min() / reach)
    if "price" in columns and box[columns["price"], 1] == math.inf:
        near[columns["price"], 1] = reach * values["price"].max()
    lattice = program.lattice  # its ends move out to the next allowed values
    ends = lattice.rounded(near[:, 0], np.floor), lattice.rounded(near[:, 1], np.ceil)
    return np.stack([np.maximum(ends[0], box[:, 0]), np.minimum(ends[1], box[:, 1])], axis=1)


def model_of(
    program: Program,
    smooth: Smooth,
    box: Array,
    start: Array,
    whole: bool,
    cycles: int | None = None,
) -> Model:
    """Unless `whole`, the number of cycles and the other stepped variables may take any value.

    Given `cycles`, that number is a parameter, which may move within the box.
    """
    model, start = pyo.ConcreteModel(name="perishopt"), np.clip(start, *box.T)
    program.judge(start[None])  # finds its roots
    margins = [each.margin for each in smooth.conditions]
    terms = [smooth.earned, smooth.duration, *margins, *smooth.shown.values()]
    read = Tape(program.graph, terms).columns
    if cycles is None:
        variables = _add_variables(model, program, read, box, start)
    else:
        variables = _add_variables_for_any_count(model, program, read, box, start, cycles)
    _add_policy(model, program, variables, box, start, whole)
    translated = Translation(
        model, program.graph, terms, box, start, variables, _add_wait(model, box, program)
    )
    model.profit = pyo.Expression(
        expr=translated(smooth.earned) / translated(smooth.duration), doc="less cost [money]"
    )
    for name, term in smooth.shown.items():
        model.add_component(name, pyo.Expression(expr=translated(term), doc="[units]"))
    rows: dict[str, list[Value]] = {}
    for name, margin, _, sign in smooth.conditions:
        if not is_bound(margin) and (rule := translated.require(margin, sign)) is not None:
            rows.setdefault(name or "regime", []).append(rule)
    model.limits = pyo.Constraint(pyo.Any, doc="by name, and place under that name")
    for name, tests in rows.items():
        for place, test in enumerate(tests):
            model.limits[name, place] = test
    gross = translated.size(smooth.earned) / translated.size(smooth.duration)
    model.money_scale = pyo.Param(initialize=gross)
    model.objective = pyo.Objective(expr=model.profit / gross, sense=pyo.maximize)
    return model


def point_in(model: Model, program: Program) -> Array:
    """Where the model's variables are now."""
    point = np.array(model.start)
    for name, scale in model.scales.items():
        value = model.scaled[name].value
        point[program.columns[name]] = math.nan if value is None else value * scale
    if model.cycles.is_parameter_type():
        point[program.columns["cycle_length"]] = program.horizon / model.cycles.value
    return point


def move(model: Model, program: Program, box: Array, start: Array) -> None:
    """New bounds, within those that it was built for, and a new start."""
    for name, scale in model.scales.items():
        k, variable = program.columns[name], model.scaled[name]
        variable.bounds = tuple((box[k] / scale).tolist())
        variable.set_value(float(np.clip(start[k], *box[k]) / scale), skip_validation=True)
    _follow_phases(model)


def _add_variables(
    model: Model, program: Program, read: list[int], box: Array, start: Array
) -> dict[int, Value]:
    """Those that the box fixes are numbers."""
    named = {*TIMES, "price", *program.decisions}
    columns = {n: k for n, k in program.columns.items() if n in named or k in read}
    columns = {name: k for name, k in columns.items() if k != program.counter}
    size = sizes(program, start)
    model.scales = {name: float(size[k]) for name, k in columns.items() if box[k, 0] < box[k, 1]}
    model.start = start.tolist()
    model.scaled = pyo.Var(list(model.scales), doc="each variable over its entry in scales")
    move(model, program, box, start)
    return {
        k: model.scales[name] * model.scaled[name] if name in model.scales else float(box[k, 0])
        for name, k in columns.items()
    }


def _add_variables_for_any_count(
    model: Model, program: Program, read: list[int], box: Array, start: Array, cycles: int
) -> dict[int, Value]:
    fixed, k = box.copy(), program.columns["cycle_length"]
    fixed[k] = start[k]
    variables = _add_variables(model, program, read, fixed, start)
    model.cycles = pyo.Param(mutable=True, initialize=cycles, within=pyo.PositiveIntegers, doc="N")
    return variables | {k: program.horizon / model.cycles}


def _add_wait(model: Model, box: Array, program: Program) -> Value:
    if "stockout_time" not in model.scales or "cycle_length" not in program.columns:
        return None
    scale, (first, last) = model.scales["stockout_time"], map(program.values, box.T)
    longest = max(last["cycle_length"] - first["stockout_time"], 0.0)
    model.waiting = pyo.Var(bounds=(0, longest / scale), doc="T - t1, scaled like t1")
    model.phases = pyo.Constraint(
        expr=(model.cycle_length - model.stockout_time) / scale == model.waiting
    )
    _follow_phases(model)
    return scale * model.waiting


def _follow_phases(model: Model) -> None:
    if model.component("waiting") is not None:
        wait = pyo.value(model.cycle_length - model.stockout_time) / model.scales["stockout_time"]
        model.waiting.set_value(max(wait, 0.0), skip_validation=True)


def _add_policy(
    model: Model,
    program: Program,
    variables: dict[int, Value],
    box: Array,
    start: Array,
    whole: bool,
) -> None:
    named = {name: variables[k] for name, k in program.columns.items() if k in variables}
    length = named["stockout_time"] + named["wait"] if "wait" in named else named["cycle_length"]
    model.cycle_length = pyo.Expression(expr=length, doc="T [time]")
    model.stockout_time = pyo.Expression(expr=named.get("stockout_time", length), doc="t1 [time]")
    price = named.get("price", float(program.given.current_price[0]))
    model.price = pyo.Expression(expr=price, doc="s [money per unit]")
    model.decision = pyo.Expression(
        list(program.decisions), initialize={name: named[name] for name in program.decisions}
    )
    if "wait" in named and not pyo.is_constant(length):  # the profit divides by it
        model.has_length = pyo.Constraint(
            expr=length / program.values(start)["cycle_length"] >= 1e-3
        )
    places, ends = program.lattice.places(start), program.lattice.places(box.T).T
    stepped = [n for n in model.scales if whole and program.lattice.steps[program.columns[n]] > 0]
    model.steps, model.on_step = pyo.Var(stepped, within=pyo.Integers), pyo.Constraint(stepped)
    for name in stepped:
        k, count = program.columns[name], model.steps[name]
        count.bounds, count.value = tuple(map(round, ends[k])), round(places[k])
        origin, step = (float(each[k]) for each in program.lattice)
        model.on_step[name] = (named[name] - origin - step * count) / model.scales[name] == 0
    if program.horizon == math.inf or ("cycle_length" in model.scales and not whole):
        model.cycles = pyo.Expression(expr=float(program.given.span[0]) / length, doc="N")
    elif "cycle_length" in model.scales:
        k = program.columns["cycle_length"]
        counts = -round(ends[k, 1]), -round(ends[k, 0])
        model.cycles = pyo.Var(
            within=pyo.Integers, bounds=counts, initialize=-round(places[k]), doc="N"
        )
        model.horizon = pyo.Constraint(expr=model.cycles * length / program.horizon == 1)
    elif model.component("cycles") is None:
        model.cycles = pyo.Param(initialize=round(program.horizon / length), doc="N")


def build(
    item: Item,
    cycles: tuple[int, int],
    prune: bool,
    regime: Regime | None = None,
    named: str | None = None,
) -> Model:
    """For `build_minlp`, or with a `regime` for `build_nlp`, which takes its best smooth piece."""
    require_own_cycle(item)
    restriction = partial(_within, regime, named)
    program = Program(as_columns(item), restriction=restriction)
    known = list(dict.fromkeys(name for hooks in program.hooks for name in hooks.regimes))
    if _names_in(named) - set(known):
        raise InputError(f"there is no regime {named!r}: use {', '.join(known) or 'none'}")
    box = program.with_cycles(*cycles)
    scout = Scout(program, box)
    if not (leads := scout.leads):
        raise InputError(
            f"no policy was found that meets the limits of item {item.name!r}"
            + f" in {', '.join(filter(None, [str(regime), named]))}: try another" * bool(regime)
        )
    best = leads[0].top
    good = [
        lead.top.point for lead in leads if lead.top.profit >= best.profit - abs(best.profit) / 10
    ]
    smooth = leads[0].regime if regime else program.with_equations
    box = smooth.box if regime else box
    count = cycles[0] if regime and not item.is_open_ended else None
    if count:
        smooth = _for_any_count(program, best.point)
        box = smooth.box
    near = window(program, box, good[: 1 if regime else None], _HANDED_OUT)
    if not prune:
        near = np.where(np.isfinite(box) & (box > 0), box, near)
    if count:
        for k in (program.columns[name] for name in TIMES if name in program.columns):
            near[k] = box[k, 0], min(box[k, 1], OTHER_COUNTS * item.horizon / count)
    start = program.lattice.rounded(best.point) if regime or not scout.best else scout.best.point
    model = model_of(program, smooth, near, start, whole=True, cycles=count)
    model.item, model.rebuild = item, partial(build, item, cycles, prune, regime, named)
    if count:
        model.started_for, model.restart = count, partial(_restart, restriction, near)
        add_cycle_range(model, item, *box[program.columns["cycle_length"]].tolist())
    model.added_ends = [
        (f"{name} {'<=' if side else '>='}", model.scales[name] * model.scaled[name], near[k, side])
        for name, k in program.columns.items()
        for side in (0, 1)
        if name in model.scales and near[k, side] != box[k, side]
    ]
    for name in (name for name in program.decisions if not hasattr(model, name)):
        model.add_component(name, pyo.Expression(expr=model.decision[name]))
    return model


def _for_any_count(program: Program, point: Array) -> Smooth:
    """The piece that holds the point, with all the numbers of cycles that it allows."""
    box = program.with_cycles(1, MAX_CYCLES)
    box[program.counter] = point[program.counter]
    return min(Scout(program, box).climbers, key=lambda climber: climber.distance(point)).smooth


def _restart(restriction: Restriction, box: Array, model: Model) -> None:
    """From a good policy with the present number of cycles, if there is one."""
    program, box = Program(as_columns(model.item), restriction=restriction), box.copy()
    k, length = program.columns["cycle_length"], pyo.value(model.cycle_length)
    box[k] = max(box[k, 0], length), min(box[k, 1], length)
    if best := Scout(program, program.lattice.inside(box)).best:
        for name, scale in model.scales.items():
            if not (variable := model.scaled[name]).fixed:
                variable.set_value(best.point[program.columns[name]] / scale, skip_validation=True)
        _follow_phases(model)


def _names_in(named: str | None) -> set[str]:
    return {name.strip() for name in (named or "").split(",")} - {""}


def _within(case: Regime | None, named: str | None, cycle: Assembly) -> list[Condition]:
    """The conditions for this credit case, and for the regimes with these names."""
    if not _names_in(named) <= {hooks.regime for hooks in cycle.hooks}:
        return [Condition("regime", -1.0, 1.0)]
    if case is None:
        return []
    t1, credit, fresh = cycle.path.stockout_time, cycle.item.credit_period, cycle.item.fresh_period
    by_credit = (credit, t1) if case.credit_case == STOCK_OUTLASTS_CREDIT else (t1, credit)
    by_freshness = (fresh, t1) if case.spoils else (t1, fresh)
    return [Condition.of("regime", *by_credit), Condition.of("regime", *by_freshness)]
