"""The Pyomo model of an item with variants: the NLP of one regime, or the MINLP of them all."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.building.blocks import Model, require_own_cycle
from perishopt.formulations.building.translation import Translation
from perishopt.formulations.economics.regimes import Regime
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array, Value
from perishopt.formulations.general_prover.peaks import sizes
from perishopt.formulations.general_prover.scout import Scout
from perishopt.formulations.graph.nodes import Node
from perishopt.formulations.graph.pieces import is_bound
from perishopt.formulations.graph.tape import Tape
from perishopt.formulations.items.item import Item, as_columns
from perishopt.formulations.tracing.program import TIMES, Program, Smooth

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


def model_of(program: Program, smooth: Smooth, box: Array, start: Array, whole: bool) -> Model:
    """Unless `whole`, the number of cycles and the other stepped variables may take any value."""
    model, start = pyo.ConcreteModel(name="perishopt"), np.clip(start, *box.T)
    program.judge(start[None])  # finds its roots
    margins = [each.margin for each in smooth.conditions]
    terms = [smooth.earned, smooth.duration, *margins, *smooth.shown.values()]
    variables = _add_variables(model, program, Tape(program.graph, terms).columns, box, start)
    _add_policy(model, program, variables, box, start, whole)
    translated = Translation(model, program.graph, terms, box, start, variables)
    model.profit = pyo.Expression(
        expr=translated(smooth.earned) / translated(smooth.duration), doc="less cost [money]"
    )
    for name, term in smooth.shown.items():
        model.add_component(name, pyo.Expression(expr=translated(term), doc="[units]"))
    rows: dict[str, list[Value]] = {}
    for name, margin, _, is_equality in smooth.conditions:
        scaled = translated(margin) / translated.size(margin)
        # The translation has added those of the roots, which alone are equalities with no name.
        if not (pyo.is_constant(scaled) or is_bound(margin) or (is_equality and not name)):
            rows.setdefault(name or "regime", []).append(
                scaled == 0 if is_equality else scaled >= 0
            )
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
    return point


def move(model: Model, program: Program, box: Array, start: Array) -> None:
    """New bounds, within those that it was built for, and a new start."""
    for name, scale in model.scales.items():
        k, variable = program.columns[name], model.scaled[name]
        variable.bounds = tuple((box[k] / scale).tolist())
        variable.set_value(float(np.clip(start[k], *box[k]) / scale), skip_validation=True)


def _add_variables(
    model: Model, program: Program, read: list[int], box: Array, start: Array
) -> dict[int, Value]:
    """Those that the box fixes are numbers."""
    named = {*TIMES, "price", *program.cycle.decisions}
    columns = {n: k for n, k in program.columns.items() if n in named or k in read}
    columns = {name: k for name, k in columns.items() if k not in program.counters}
    size = sizes(program, start)
    model.scales = {name: float(size[k]) for name, k in columns.items() if box[k, 0] < box[k, 1]}
    model.start = start.tolist()
    model.scaled = pyo.Var(list(model.scales), doc="each variable over its entry in scales")
    move(model, program, box, start)
    return {
        k: model.scales[name] * model.scaled[name] if name in model.scales else float(box[k, 0])
        for name, k in columns.items()
    }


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
    model.decision = pyo.Expression(list(program.cycle.decisions), rule=lambda _, name: named[name])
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
    else:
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
    program = Program(as_columns(item))
    allowed = program.with_cycles(*cycles)
    box = _within(program, item, allowed, regime, named)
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
    smooth = leads[0].regime if regime else program.whole
    box = smooth.box if regime else box
    near = window(program, box, good[: 1 if regime else None], _HANDED_OUT)
    if not prune:
        near = np.where(np.isfinite(box) & (box > 0), box, near)
    start = program.lattice.rounded(best.point) if regime or not scout.best else scout.best.point
    model = model_of(program, smooth, near, start, whole=True)
    model.item, model.rebuild = item, partial(build, item, cycles, prune, regime, named)
    model.added_ends = [
        (f"{name} {'<=' if side else '>='}", model.scales[name] * model.scaled[name], near[k, side])
        for name, k in program.columns.items()
        for side in (0, 1)
        if name in model.scales and near[k, side] != box[k, side]
    ]
    for name in (name for name in program.cycle.decisions if not hasattr(model, name)):
        model.add_component(name, pyo.Expression(expr=model.decision[name]))
    return model


def _within(
    program: Program, item: Item, box: Array, regime: Regime | None, named: str | None
) -> Array:
    box, wanted = box.copy(), {name.strip() for name in (named or "").split(",")} - {""}
    if regime and not isinstance(program.cycle.item.credit_period, Node):
        k = program.columns["stockout_time" if program.may_run_out else "cycle_length"]
        low, high = regime.ends(
            program.cycle.item if not isinstance(program.cycle.item.fresh_period, Node) else item
        )
        box[k] = max(box[k, 0], low), min(box[k, 1], high)
    for hooks, k in zip(program.cycle.hooks, program.counters, strict=True):
        for name in wanted.intersection(hooks.regimes):
            box[k] = hooks.regimes.index(name)
    known = [name for hooks in program.cycle.hooks for name in hooks.regimes]
    if wanted - set(known):
        raise InputError(f"there is no regime {named!r}: use {', '.join(known) or 'none'}")
    return program.lattice.inside(box)
