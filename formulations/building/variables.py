"""The variables of one item's block, and the way between them and the points of its program."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.building import kinks
from perishopt.formulations.building.windows import Window, least_share
from perishopt.formulations.engine.local_search.climbing import sizes
from perishopt.formulations.engine.program import TIMES, Program
from perishopt.formulations.engine.translation.expressions import Model
from perishopt.formulations.fields.limits import FEASIBLE
from perishopt.formulations.fields.region import MAX_CYCLES, SLACK
from perishopt.formulations.fields.values import Array, Value


def add_choices(
    block: Model, program: Program, read: Collection[int], box: Array, start: Array, has_steps: bool
) -> dict[int, Value]:
    """Returns, by column, the price, the variants' decisions, and the roots that are `read`."""
    low, high = (float(program.values(end)["price"]) for end in box.T)
    step = program.parts[0].item.price_step if has_steps else 0.0
    add_price(block, program, low, high, float(program.values(start)["price"]), step)
    others = {
        name: column
        for name, column in program.columns.items()
        if name in program.decisions or (column in read and name not in (*TIMES, "price", "regime"))
    }
    size = sizes(program, start)
    block.scales = {name: float(size[column]) for name, column in others.items()}
    block.scaled = pyo.Var(list(others), doc="each over its entry in scales")
    values = {name: scale * block.scaled[name] for name, scale in block.scales.items()}
    block.decision = pyo.Expression(
        list(program.decisions), initialize={name: values[name] for name in program.decisions}
    )
    stepped = [name for name, own in program.decisions.items() if own.step and has_steps]
    block.steps, block.on_step = pyo.Var(stepped, within=pyo.Integers), pyo.Constraint(stepped)
    for name in stepped:
        low, _, step = program.decisions[name]
        block.steps[name].bounds = tuple(round((end - low) / step) for end in box[others[name]])
        block.on_step[name] = (values[name] - low - step * block.steps[name]) / block.scales[
            name
        ] == 0
    block.start_point = start.tolist()
    narrow(block, program, box)
    values["price"] = block.price
    return {column: values[name] for name, column in program.columns.items() if name in values}


def add_price(
    block: Model, program: Program, lowest: float, highest: float, usual: float, step: float = 0.0
) -> None:
    top = float(np.ravel(program.given.demand.top_price)[0])
    # Where demand hardly depends on the price, its top is far above any allowed price.
    scale = highest if 0 < highest < 1e-3 * top or highest > top else top
    block.price_scale = scale = (min(scale, 3 * usual) if top == math.inf else scale) or 1.0
    block.relative_price = pyo.Var(
        bounds=(lowest / scale, highest / scale), doc="s as a share of price_scale"
    )
    block.relative_price.set_value(usual / scale, skip_validation=True)
    block.price = pyo.Expression(expr=scale * block.relative_price, doc="s [money per unit]")
    if step:
        counts = round(lowest / step), round(highest / step)
        block.price_steps = pyo.Var(within=pyo.Integers, bounds=counts)
        block.price_step = pyo.Constraint(
            expr=block.relative_price == step / scale * block.price_steps
        )


def add_counted_cycle(block: Model, program: Program, window: Window, cycles: int) -> Value:
    """N is a parameter, and the bounds follow it. Returns the wait, T - t1."""
    block.cycles = pyo.Param(mutable=True, initialize=cycles, within=pyo.PositiveIntegers, doc="N")
    length, share = program.horizon / block.cycles, least_share(program)
    block.in_stock_share = pyo.Var(doc="t1 / T")
    if program.may_run_out:
        earliest, latest = window.box[program.stockout_column].tolist()
        most = 1 - _positive_part(1 - latest / length) if latest < window.longest else 1.0
        least = share + _positive_part(earliest / length - share)
        # Limits that meet exactly may cross by rounding. Any that cross further rule out this N.
        crossing = _positive_part(least * (1 - 2 * SLACK) - most)
        block.in_stock_share.bounds = most - _positive_part(most - least) + crossing, most
    else:
        block.in_stock_share.bounds = 1, 1
    block.cycle_length = pyo.Expression(expr=length, doc="T [time]")
    block.stockout_time = pyo.Expression(expr=block.in_stock_share * length, doc="t1 [time]")
    return (1 - block.in_stock_share) * length if program.may_run_out else None


def add_cycle_range(model: Model, horizon: float, shortest: float, longest: float) -> None:
    """Where `cycles` is a parameter, so that a number which the limits rule out is infeasible."""
    if shortest > horizon / MAX_CYCLES or longest < horizon:
        # Some solvers take no constraint that has no variable.
        unit = pyo.value(model.cycle_length)
        ends = shortest * (1 - FEASIBLE) / unit, longest * (1 + FEASIBLE) / unit
        model.allowed_length = pyo.Var(bounds=ends, initialize=min(max(1, ends[0]), ends[1]))
        model.cycle_range = pyo.Constraint(expr=model.allowed_length == model.cycle_length / unit)


def add_free_cycle(block: Model, program: Program, window: Window) -> Value:
    """T is a variable, and with a horizon N is an integer one. Returns the wait, T - t1."""
    block.time_scale = scale = window.longest
    span, share = float(program.given.span[0]), least_share(program)
    earliest = window.stockouts(program, window.shortest)[0]
    latest = window.stockouts(program, window.longest)[1]
    if program.counts_cycles:
        fewest, most = round(span / window.longest), round(span / window.shortest)
        block.cycles = pyo.Var(within=pyo.Integers, bounds=(fewest, most), doc="N")
    block.length = pyo.Var(bounds=(window.shortest / scale, 1), doc="T, in longest cycles")
    ends = min(earliest, latest) / scale, latest / scale
    block.stocked = pyo.Var(bounds=ends, doc="t1, in longest cycles")
    block.cycle_length = pyo.Expression(expr=scale * block.length, doc="T [time]")
    block.stockout_time = pyo.Expression(expr=scale * block.stocked, doc="t1 [time]")
    if program.counts_cycles:
        block.horizon = pyo.Constraint(expr=block.cycles * block.length / fewest == 1)
    else:
        block.cycles = pyo.Expression(expr=span / block.cycle_length, doc="N")
    if share == 1:
        block.phases = pyo.Constraint(expr=block.stocked == block.length)
        return 0.0 if program.may_run_out else None
    longest_wait = 1 - max(min(share * scale, latest), earliest) / scale
    block.waiting = pyo.Var(bounds=(0, max(longest_wait, 0)), doc="T - t1, in longest cycles")
    block.phases = pyo.Constraint(expr=block.stocked + block.waiting == block.length)
    if share:
        block.min_in_stock_share = pyo.Constraint(expr=block.stocked >= share * block.length)
    return scale * block.waiting


def _positive_part(value: Value) -> Value:
    """Some of Pyomo's interfaces take abs in a bound, but no max."""
    return (value + abs(value)) / 2


def narrow(block: Model, program: Program, box: Array) -> None:
    """New bounds for the price and the other choices, within those that it was built for."""
    if "price" in program.columns:
        block.relative_price.bounds = (box[program.columns["price"]] / block.price_scale).tolist()
    for name, scale in block.scales.items():
        block.scaled[name].bounds = (box[program.columns[name]] / scale).tolist()


def move(block: Model, program: Program, point: Array) -> None:
    """Every variable that is not fixed goes to the point. N stays if it is a parameter."""
    values = {name: float(value) for name, value in program.values(point).items()}
    length, t1, price = values["cycle_length"], values["stockout_time"], values["price"]
    wanted = {"relative_price": price / block.price_scale, "in_stock_share": t1 / length}
    if block.component("price_steps") is not None:
        wanted["price_steps"] = round(price / program.parts[0].item.price_step)
    if block.component("length") is not None:
        times = {"length": length, "stocked": t1, "waiting": length - t1}
        wanted |= {name: time / block.time_scale for name, time in times.items()}
        kinks.move(block, t1 / block.time_scale)
    if block.cycles.is_variable_type():
        wanted["cycles"] = round(program.horizon / length)
    pairs = [(block.component(name), value) for name, value in wanted.items()]
    pairs += [(block.scaled[name], values[name] / scale) for name, scale in block.scales.items()]
    for name, steps in block.steps.items():
        low, _, step = program.decisions[name]
        pairs.append((steps, round((values[name] - low) / step)))
    for variable, value in pairs:
        if variable is not None and not variable.fixed:
            variable.set_value(value, skip_validation=True)


def point_in(block: Model, program: Program) -> Array:
    """Where the variables are now. One that has no value gives NaN."""
    found = {name: block.component(name) for name in ("cycle_length", "stockout_time", "price")}
    found |= {name: scale * block.scaled[name] for name, scale in block.scales.items()}
    values = {name: pyo.value(each, exception=False) for name, each in found.items()}
    values = {name: math.nan if value is None else value for name, value in values.items()}
    known = program.columns.keys() & block.scales.keys() | {"regime"}
    start = {name: block.start_point[program.columns[name]] for name in known}
    return np.asarray(program.point(start | values))
