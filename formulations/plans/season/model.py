"""The season NLP: a length, a stock-out time and a price for each cycle."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from perishopt.formulations.building.blocks import Model, add_outcome, add_price, set_price
from perishopt.formulations.economics.regimes import regime_at
from perishopt.formulations.plans.season.plan import Schedule, Season

_REACH = 3.0  # a cycle may grow to this many times its starting length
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
        _add_cycle(block, season, count, float(length), float(price), float(t1))
        elapsed = block.start + block.cycle_length
    if not season.equal_cycles:
        model.horizon = pyo.Constraint(expr=elapsed / unit == count)

    model.profit = pyo.Expression(expr=sum(block.profit for block in model.cycle.values()))
    # One cycle's worth, so that each variable's gradient is about 1 however many there are.
    scale = float(np.abs(season.outcomes(start).profit).mean()) + item.order_cost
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
        add_price(block, season.item, season.region)
        set_price(block, season.item, price)


def _add_cycle(
    block: Model, season: Season, count: int, length: float, price: float, t1: float
) -> None:
    item, region = season.item, season.region
    regime, idle = regime_at(item, t1), not item.demand.rate(price)
    swell = item.deterioration_rate - item.demand_decay
    latest = min(region.longest_stock, _REACH * length)
    if swell > 0 and not idle:
        latest = min(latest, t1 + _MOST_SPOILAGE / swell)
    low, high = regime.ends(item)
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
    weight, level = season.discount(block.start), season.demand_level(block.start)
    if idle:  # nothing is sold, and the flows of so long a cycle might overflow
        block.profit = pyo.Expression(expr=0.0)
    else:
        add_outcome(block, item, regime, wait=wait, weight=weight, demand_level=level)
