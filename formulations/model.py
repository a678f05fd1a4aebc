"""The model of `cycle` as plain Pyomo, for a user to read and change.

Nothing in it is scaled or pruned, and its fields are mutable parameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from perishopt.formulations.building.assigning import FieldCheck, item_in
from perishopt.formulations.building.blocks import require_own_cycle
from perishopt.formulations.building.formulas import Formulas
from perishopt.formulations.building.mutable import Labelled, MutableTranslation
from perishopt.formulations.engine.conditions import Condition
from perishopt.formulations.engine.graph.atoms import Op
from perishopt.formulations.engine.graph.nodes import Node, Term, case, sides
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.equations.statement import model_equations
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.region import MAX_CYCLES
from perishopt.formulations.fields.table import Group
from perishopt.formulations.fields.values import Value
from perishopt.formulations.items.item import Item, as_columns, with_variants
from perishopt.formulations.problem.as_written import AsWritten
from perishopt.formulations.variants.interface.base import Variant

_QUANTITIES = {"order_quantity": "Q [units]", "peak_stock": "I(0) [units]"}
_FARTHEST = 1000.0  # times the start


class ItemModel(pyo.ConcreteModel):  # type: ignore[misc]
    def _repr_markdown_(self) -> str:
        return model_equations(item_in(self))._repr_markdown_()


def build_model(
    item: Item,
    cycles: int | None = None,
    credit_case: int | None = None,
    variants: Sequence[Variant] | None = None,
) -> Model:
    """The paper's model of an item, unsolved. docs/pyomo.md describes its components.

    With `cycles` and a `credit_case`, 1 for M <= t1 or 2 for t1 <= M, it is an NLP in `price` and
    `stockout_time`. Without them, N is an integer variable and the cases are a disjunction. Assign
    to `field[name]` to change an input. `flow[name]` is a present value, with income positive.
    """
    if cycles is not None and (item.is_open_ended or cycles < 1 or cycles != int(cycles)):
        raise InputError("cycles must be a whole number from 1 up, or None with an open horizon")
    if credit_case not in (None, 1, 2):
        raise InputError(f"credit_case is {credit_case!r}: give 1, 2 or None")
    item = with_variants(item, variants)
    require_own_cycle(item)
    formulas = Formulas(AsWritten(as_columns(item), is_mutable=True), cycles)
    model = ItemModel(name=item.name)
    model.rebuild = partial(build_model, item, cycles, credit_case)
    model.covers, model.added_ends = f"case {credit_case or '1 or 2'}", []
    _add_fields(model, item, formulas)
    translated = _add_variables(model, formulas, cycles)
    _add_credit_cases(model, formulas, translated, credit_case)
    _add_constraints(model, formulas, translated)
    _add_outcome(model, formulas, translated)
    if any(model.component_objects(Disjunction)):
        _close_ranges(model)
    return model


def _add_fields(model: Model, item: Item, formulas: Formulas) -> None:
    given = formulas.given
    names = [
        name
        for name, field in given.fields.items()
        if name in (*formulas.fields, *formulas.fixed_fields)
        or field.group is Group.PAPER
        or (given.has(name)[0] and not field.words and field.group is not Group.DAILY)
    ]
    values = {name: float(given.column(name)[0]) for name in names}
    legend = (f"{given.fields[name].label} [{given.fields[name].unit.value}]" for name in names)
    check = FieldCheck(item, formulas.fields, formulas.written)
    model.field = pyo.Param(
        names, initialize=values, mutable=True, validate=check, doc=", ".join(legend)
    )
    model.item, model.built_with = item, values


def _add_variables(model: Model, formulas: Formulas, cycles: int | None) -> MutableTranslation:
    graph, given = formulas.graph, formulas.given
    start = dict(zip(graph.columns, formulas.start.tolist(), strict=True))
    model.price = pyo.Var(initialize=start["price"], doc="s [money per unit]")
    if given.is_open_ended[0]:
        length = start["cycle_length"]
        model.cycle_length = pyo.Var(
            bounds=(1e-6 * length, None), initialize=length, doc="T [time]"
        )
        model.cycles = pyo.Expression(expr=1 / model.cycle_length, doc="N [per time]")
    else:
        if cycles is None:
            count = round(given.horizon[0] / start["cycle_length"])
            settings = {"within": pyo.Integers, "bounds": (1, MAX_CYCLES), "initialize": count}
            model.cycles = pyo.Var(**settings, doc="N")
        else:
            settings = {"within": pyo.PositiveIntegers, "initialize": int(cycles)}
            model.cycles = pyo.Param(**settings, mutable=True, doc="N")
        horizon = model.field["horizon"]
        model.cycle_length = pyo.Expression(expr=horizon / model.cycles, doc="T = H / N [time]")
    t1 = start["stockout_time" if formulas.written.may_run_out else "cycle_length"]
    longest = None if given.is_open_ended[0] else model.field["horizon"]
    model.stockout_time = pyo.Var(bounds=(0, longest), initialize=t1, doc="t1 [time]")
    if formulas.written.may_run_out:
        model.in_cycle = pyo.Constraint(
            expr=model.stockout_time <= model.cycle_length, doc="t1 <= T"
        )
    else:
        model.in_cycle = pyo.Constraint(
            expr=model.stockout_time == model.cycle_length, doc="t1 = T"
        )

    variables = {name: model.field[name] for name in formulas.fields}
    variables |= {
        name: model.component(name) for name in ("price", "cycle_length", "stockout_time")
    }
    for name in [name for name in graph.columns if name not in variables and name != "regime"]:
        is_decision = name in formulas.decisions
        doc = "a variant's decision" if is_decision else "a time, as a share of t1"
        variables[name] = pyo.Var(
            bounds=None if is_decision else (0, 1), initialize=start[name], doc=doc
        )
        model.add_component(f"{name}_" if hasattr(model, name) else name, variables[name])
    model.decided = {name: variables[name].local_name for name in formulas.decisions}
    tape = Tape(graph, [term for regime in formulas.regimes for term in regime.terms])
    by_column = {graph.columns[name]: variable for name, variable in variables.items()}
    translated = MutableTranslation(
        model, tape, formulas.box, formulas.start, by_column, formulas.labels
    )
    _set_range(model, model.price, translated, *formulas.price_range, formulas.price_step, 0.0)
    for name, (low, high, step, _) in formulas.decisions.items():
        _set_range(model, variables[name], translated, low, high, step, low)
    return translated


def _set_range(
    model: Model,
    variable: Model,
    translated: MutableTranslation,
    low: Term,
    high: Term,
    step: Term,
    origin: Term,
) -> None:
    has_top = isinstance(high, Node) or high < math.inf
    variable.bounds = translated(low), translated(high) if has_top else None
    if not isinstance(step, Node) and step == 1:
        variable.domain = pyo.Integers
    elif isinstance(step, Node) or step:
        size, first = translated(step), translated(origin)
        count = round(pyo.value((variable - first) / size))
        steps = pyo.Var(within=pyo.NonNegativeIntegers, initialize=count)
        model.add_component(f"{variable.local_name}_steps", steps)
        rule = pyo.Constraint(expr=variable == first + size * steps)
        model.add_component(f"{variable.local_name}_step", rule)


def _add_credit_cases(
    model: Model, formulas: Formulas, translated: MutableTranslation, credit_case: int | None
) -> None:
    """The flows see only m = min(M, t1). One that a variant changes is a kink like any other."""
    t1 = model.stockout_time
    minima = [each.covered for each in formulas.regimes if isinstance(each.covered, Node)]
    if not minima or len({each.atom for each in minima}) > 1 or not _is_by_a_field(minima[0]):
        return
    credit, doc = model.field["credit_period"], "m = min(M, t1) [time]"
    if credit_case:
        model.covered = Labelled(expr=credit if credit_case == 1 else t1, doc=doc)
        model.covered.label = "covered"
        model.credit_case = pyo.Constraint(expr=credit <= t1 if credit_case == 1 else t1 <= credit)
        translated.define(minima[0].atom, model.covered)
        return
    covered = model.covered = pyo.Var(
        bounds=(0, credit), initialize=min(credit.value, t1.value), doc=doc
    )
    model.credit_ends_first = pyo.Constraint(expr=covered <= t1)
    model.case_1, model.case_2 = Disjunct(doc="M <= t1"), Disjunct(doc="t1 <= M")
    model.case_1.stock_outlasts_credit = pyo.Constraint(expr=t1 >= credit)
    model.case_1.all_credit_used = pyo.Constraint(expr=covered >= credit)
    model.case_2.credit_outlasts_stock = pyo.Constraint(expr=t1 <= credit)
    model.case_2.no_stock_financed = pyo.Constraint(expr=covered >= t1)
    model.credit_case = Disjunction(expr=[model.case_1, model.case_2])
    translated.define(minima[0].atom, covered)


def _is_by_a_field(minimum: Node) -> bool:
    return minimum.atom.op is Op.CASE and all(
        arg.op is Op.VARIABLE for arg in minimum.atom.args[1:]
    )


def _add_constraints(model: Model, formulas: Formulas, translated: MutableTranslation) -> None:
    """Those that only some regimes have are in their disjuncts, and are linear there."""
    regimes = formulas.regimes
    by_regime = [{_key(each): each for each in regime.conditions} for regime in regimes]
    shared = [c for key, c in by_regime[0].items() if all(key in each for each in by_regime)]
    if len(regimes) > 1:
        model.regime = Disjunct([regime.name for regime in regimes])
        model.regimes = Disjunction(expr=list(model.regime.values()))
        translated.define_sides(formulas.counter.atom, list(model.regime.values()))
        for place, (disjunct, own) in enumerate(zip(model.regime.values(), by_regime, strict=True)):
            disjunct.binary_indicator_var.set_value(int(not place))
            others = [c for key, c in own.items() if key not in map(_key, shared)]
            _constrain(disjunct, others, lambda t: translated.linear(formulas.graph.atom_of(t)))
    _constrain(model, shared, translated)


def _key(condition: Condition) -> tuple[str, object, str]:
    name, margin, _, sign, _ = condition
    return name, margin.graph.atom_of(margin) if isinstance(margin, Node) else margin, sign


def _constrain(
    block: Model, conditions: list[Condition], translate: Callable[[Term], Value]
) -> None:
    block.constraint = pyo.Constraint(pyo.Any, doc="the limits and the variants' constraints")
    for name, margin, _, sign, _ in conditions:
        if not isinstance(margin, Node):
            if margin < 0 or (sign == "==" and margin):
                _rule_out(block, name)
            continue
        smaller, larger = map(translate, sides(margin))
        taken = sum(key.partition(" #")[0] == name for key in block.constraint)
        rule = smaller == larger if sign == "==" else smaller <= larger
        block.constraint[f"{name} #{taken + 1}" if taken else name] = rule


def _rule_out(block: Model, name: str) -> None:
    if block.ctype is not Disjunct:
        raise InputError(f"no policy meets {name}, whatever the decisions: relax it")
    block.deactivate()


def _add_outcome(model: Model, formulas: Formulas, translated: MutableTranslation) -> None:
    def in_its_regime(by_regime: list[dict[str, Term]], name: str) -> Value:
        return translated(case(formulas.counter, [each.get(name, 0.0) for each in by_regime]))

    quantities = [regime.quantities for regime in formulas.regimes]
    for name, doc in _QUANTITIES.items():
        model.add_component(name, pyo.Expression(expr=in_its_regime(quantities, name), doc=doc))
    by_regime = [regime.flows for regime in formulas.regimes]
    names = dict.fromkeys(name for each in by_regime for name in each)
    flows = {name: in_its_regime(by_regime, name) for name in names}
    model.flow = pyo.Expression(list(names), initialize=flows, doc="present values [money]")
    model.profit = pyo.Expression(expr=sum(model.flow.values()), doc="TP [money]")
    model.objective = pyo.Objective(expr=model.profit, sense=pyo.maximize)


def _close_ranges(model: Model) -> None:
    """A reformulation of the disjunctions needs an end for each variable."""
    for name in ("price", "cycle_length", "stockout_time"):
        variable = model.component(name)
        if variable.is_variable_type() and variable.ub is None:
            start = model.cycle_length if name == "stockout_time" else variable
            variable.ub = _FARTHEST * pyo.value(start)
            model.added_ends.append((name, "<=", variable.ub))
