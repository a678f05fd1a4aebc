"""The season NLP: a length, a stock-out time and a price for each cycle."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.building.blocks import add_outcome, ready_for_a_solver, terms_of
from perishopt.formulations.building.variables import add_price
from perishopt.formulations.engine.local_search.climbing import Climber
from perishopt.formulations.engine.program import Smooth
from perishopt.formulations.engine.tape import Tape
from perishopt.formulations.engine.translation.expressions import Model, Translation
from perishopt.formulations.fields.values import Array
from perishopt.formulations.plans.season.plan import Schedule, Season

_REACH = 3.0  # a cycle may grow to this many times its starting length
_HIGHER_PRICES = 30.0  # and an endless price to this many times its own
_MOST_SPOILAGE = 10.0  # and its order by at most this exponent


def build_season_model(season: Season, start: Schedule) -> Model:
    """An unsolved model near `start`, which sets the number of cycles and the regime of each.

    Prices on a price step stay as they are in `start`.
    """
    item, count = season.item, len(start.length)
    model = pyo.ConcreteModel(name="perishopt")
    model.cycle = pyo.Block(range(count))
    unit = item.horizon / count
    if season.one_price:
        _add_price(model, season, start.price[0])
    elapsed = 0.0
    for block, (length, price, t1), begins in zip(
        model.cycle.values(), zip(*start, strict=True), start.start, strict=True
    ):
        if season.equal_cycles or begins == 0:
            block.start = pyo.Expression(expr=float(begins))
        else:
            # A variable of its own keeps the problem sparse, where a running sum would not.
            block.begins = pyo.Var(bounds=(0, count), initialize=begins / unit)
            block.follows = pyo.Constraint(expr=block.begins == elapsed / unit)
            block.start = pyo.Expression(expr=unit * block.begins, doc="tau [time]")
        values = {"cycle_length": length, "price": price, "stockout_time": t1, "start": begins}
        _add_cycle(block, season, count, season.program.point(values), float(price))
        elapsed = block.start + block.cycle_length
    if not season.equal_cycles:
        model.horizon = pyo.Constraint(expr=elapsed / unit == count)

    model.profit = pyo.Expression(expr=sum(block.profit for block in model.cycle.values()))
    # One cycle's worth, so that each variable's gradient is about 1 however many there are.
    scale = float(np.abs(season.earnings(start).profit).mean()) + item.order_cost
    model.money_scale = pyo.Param(initialize=scale or 1.0)
    model.objective = pyo.Objective(expr=model.profit / model.money_scale, sense=pyo.maximize)
    return model


def read_schedule(model: Model) -> Schedule:
    rows = [(b.cycle_length, b.price, b.stockout_time) for b in model.cycle.values()]
    return Schedule(*np.array([[pyo.value(value) for value in row] for row in rows]).T)


def _add_price(block: Model, season: Season, price: float) -> None:
    if season.item.price_step or not season.item.demand.rate(price):
        block.price = pyo.Expression(expr=float(price))
    else:
        lowest, highest = season.region.prices
        highest = highest if highest < np.inf else _HIGHER_PRICES * price
        add_price(block, season.program, float(lowest), float(highest), float(price))


def _piece_at(season: Season, point: Array) -> Smooth:
    """On a kink, the later side."""
    inside = [p for p in season.pieces if ((p.box[:, 0] <= point) & (point <= p.box[:, 1])).all()]
    if len(inside) == 1:
        return inside[0]
    return min(
        season.pieces[::-1], key=lambda piece: Climber(season.program, piece).distance(point)
    )


def _add_cycle(block: Model, season: Season, count: int, point: Array, price: float) -> None:
    item, region, program = season.item, season.region, season.program
    length, t1 = (float(program.values(point)[name]) for name in ("cycle_length", "stockout_time"))
    piece, idle = _piece_at(season, point), not item.demand.rate(price)
    swell = item.deterioration_rate - item.demand_decay
    latest = min(region.longest_stock, _REACH * length)
    if swell > 0 and not idle:
        latest = min(latest, t1 + _MOST_SPOILAGE / swell)
    low, high = piece.box[program.stockout_column].tolist()
    stocked = low, min(max(latest, low), high)
    block.stocked = pyo.Var(bounds=[end / length for end in stocked], initialize=t1 / length)
    block.stockout_time = pyo.Expression(expr=length * block.stocked, doc="t1 [time]")
    wait, stretch = 0.0, block.stocked
    if region.stock_share < 1:
        block.waiting = pyo.Var(bounds=(0, _REACH), initialize=max(1 - t1 / length, 0.0))
        wait, stretch = length * block.waiting, block.stocked + block.waiting
        if region.stock_share:
            block.min_in_stock_share = pyo.Constraint(
                expr=block.stocked >= region.stock_share * stretch
            )
    block.cycle_length = pyo.Expression(expr=length * stretch, doc="T [time]")
    if season.equal_cycles:
        block.equal_cycles = pyo.Constraint(expr=stretch == 1)
    else:
        shortest = max(item.min_cycle_length / length, 1e-3)
        block.min_cycle_length = pyo.Constraint(expr=stretch >= shortest)
        if item.max_cycle_length < item.horizon:
            # A hair inside, since a solver meets a constraint only to its tolerance.
            longest = max(item.max_cycle_length * (1 - 1e-8), item.horizon / count) / length
            block.max_cycle_length = pyo.Constraint(expr=stretch <= longest)

    if season.one_price:
        block.price = pyo.Expression(expr=block.model().price)
    else:
        _add_price(block, season, price)
    if idle:  # nothing is sold, and the flows of so long a cycle might overflow
        block.profit = pyo.Expression(expr=0.0)
        return
    box = piece.box.copy()
    box[program.columns["cycle_length"]] = 0.0, stocked[1] + _REACH * length
    box[program.stockout_column] = stocked
    piece = ready_for_a_solver(program, piece, point)
    variables = {k: block.component(name) for name, k in program.columns.items()}
    translated = Translation(
        block,
        Tape(program.graph, terms_of(piece)),
        box,
        point,
        variables,
        wait if program.may_run_out else None,
    )
    add_outcome(
        block,
        program,
        piece,
        translated,
        pyo.exp(-item.net_discount_rate * block.start) if item.net_discount_rate else 1.0,
    )
