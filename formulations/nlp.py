"""The NLP in s and t1, for a given number of cycles and credit case."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import pyomo.environ as pyo

from perishopt.formulations.building.blocks import (
    OTHER_COUNTS,
    Model,
    add_cycle_range,
    add_outcome,
    add_price,
    money_scale,
    new_model,
    plain_point,
    set_price,
    starting_point,
)
from perishopt.formulations.economics.cashflows import annuity
from perishopt.formulations.economics.regimes import CREDIT_CASES, Regime
from perishopt.formulations.economics.region import SLACK, Region
from perishopt.formulations.engine.fast_prover.reach import builder_region
from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Value
from perishopt.formulations.items.item import Item, with_variants
from perishopt.formulations.minlp import model_over
from perishopt.formulations.variants.interface.base import Variant

REUSE_FACTOR = 32
"""A model built for N cycles is accurate from N to this many times N."""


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
        credit_case not in CREDIT_CASES
        or (cycles is None) != item.is_open_ended
        or (cycles is not None and (cycles < 1 or cycles != int(cycles)))
    ):
        raise InputError(
            "cycles must be a whole number from 1 up, or None with an open horizon, and credit_case"
            " 1 or 2"
        )
    item, case = with_variants(item, variants), Regime(credit_case, spoils)
    if item.is_varied or regime:
        from perishopt.formulations.building.varied import build

        return build(item, (cycles or 1, cycles or 1), prune, case, regime)
    region = builder_region(item, prune=prune)
    if cycles is None:
        return model_over(item, region, case)
    return _for_any_count(item, region, cycles, case)


def _for_any_count(item: Item, region: Region[float], cycles: int, regime: Regime) -> Model:
    model = model_for(item, region, cycles, regime, max(cycles // OTHER_COUNTS, 1))
    model.rebuild, model.restart = partial(_for_any_count, item, region, cycles, regime), _restart
    add_cycle_range(model, item, item.min_cycle_length, min(item.max_cycle_length, item.horizon))
    return model


def model_for(item: Item, region: Region[float], cycles: int, regime: Regime, fewest: int) -> Model:
    """Its bounds and formulas follow `cycles`, which may go down to `fewest`."""
    model = new_model(item)
    model.region, model.regime, model.built_for = region, regime, fewest
    model.credit_case = regime.credit_case
    model.cycles = pyo.Param(mutable=True, initialize=fewest, within=pyo.PositiveIntegers, doc="N")
    model.money_scale = pyo.Param(mutable=True, initialize=1.0)
    model.in_stock_share = pyo.Var(bounds=(0, 1), doc="t1 / T")
    add_price(model, item, region)

    # The formulas suit the bounds that hold while they are built, which are now at their widest.
    length = item.horizon / model.cycles
    earliest, latest = regime.ends(item)
    latest = min(latest, region.longest_stock, item.horizon)
    model.in_stock_share.setub(most := 1 - _positive_part(1 - latest / length))
    model.cycle_length = pyo.Expression(expr=length, doc="T [time]")
    model.stockout_time = pyo.Expression(expr=model.in_stock_share * length, doc="t1 [time]")
    model.annuity = pyo.Expression(expr=annuity(item, length), doc="value of 1 in each cycle")
    wait = (1 - model.in_stock_share) * length if region.stock_share < 1 else 0.0
    add_outcome(model, item, regime, wait=wait, weight=model.annuity)
    model.objective = pyo.Objective(expr=model.profit / model.money_scale, sense=pyo.maximize)
    least = region.stock_share + _positive_part(earliest / length - region.stock_share)
    # Limits that meet exactly may cross through rounding. Any that cross further rule out this N.
    crossing = _positive_part(least * (1 - 2 * SLACK) - most)
    model.in_stock_share.setlb(most - _positive_part(most - least) + crossing)
    set_cycles(model, cycles)
    return model


def _positive_part(value: Value) -> Value:
    """Some of Pyomo's interfaces take abs in a bound, but no max."""
    return (value + abs(value)) / 2


def can_serve(model: Model, cycles: int) -> bool:
    return bool(model.built_for <= cycles <= REUSE_FACTOR * model.built_for)


def set_cycles(model: Model, cycles: int, cold: bool = False) -> None:
    """Move a model to another N that it can serve, with a scale and a start to suit."""
    item, length = model.item, model.item.horizon / cycles
    stockouts = model.regime.stockouts(item, model.region, length)
    if stockouts is None:
        raise InputError(
            f"with {cycles} cycles no stock-out time lies in credit {model.regime}:"
            " try the other case"
        )
    if cold:
        price, stockout = plain_point(item, model.region, stockouts)
    else:
        price, stockout = starting_point(item, model.region, length, stockouts)
    model.cycles = model.started_for = cycles
    model.money_scale = money_scale(item, model.region, length)
    if not model.in_stock_share.fixed:
        model.in_stock_share.set_value(stockout / length, skip_validation=True)
    if not model.relative_price.fixed:
        set_price(model, item, price)


def _restart(model: Model) -> None:
    set_cycles(model, model.cycles.value)
