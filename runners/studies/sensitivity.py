"""Re-optimise with fields changed, and see what not adapting would cost."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import DAILY_FIELDS, Field
from perishopt.formulations.fields.values import Array, Rows
from perishopt.formulations.items.columns import Items
from perishopt.formulations.policy import Policy
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.inputs.checking import Catalogue, Source, as_catalogue, from_items
from perishopt.runners.inputs.files import size_limits
from perishopt.runners.inputs.settings import field_for_option, option_value
from perishopt.runners.inputs.slips import FREE_WAITING, waits_for_free
from perishopt.runners.outputs.columns import added_columns, name_lists
from perishopt.runners.outputs.notebook import with_bar_in_notebooks
from perishopt.runners.outputs.statuses import Facts, Status, verdict
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.outcomes import policy_in, valid_policy_columns
from perishopt.runners.solve.planner import admit, solve
from perishopt.runners.solvers.workers.batches import Progress

log = logging.getLogger("perishopt")

DEFAULT_CHANGES = (-0.2, -0.1, 0.1, 0.2)

_NOT_BY_DEFAULT = (
    "price_step",
    "space_per_unit",
    "season_decay",
    *DAILY_FIELDS,
)
_SHOWN = ["status", "cycles", "price", "stockout_time", "cycle_length", "order_quantity", "profit"]


class _Setting(NamedTuple):
    """One field's value, for each item, in one scenario."""

    field: str
    values: Array
    change: Array


@with_bar_in_notebooks
def sensitivity(
    items: Source,
    vary: Mapping[str, Sequence[float | str] | None] | None = None,
    *,
    changes: Sequence[float] = DEFAULT_CHANGES,
    grid: bool = False,
    complete_backlog: bool = False,
    variants: Sequence[Variant] | None = None,
    time_unit: str | None = None,
    skip_invalid: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """One row for each item and scenario. Each item's first row, `field` "base", is unchanged.

    Args:
        vary: the values to try for each field. None, for a field or for all that are given, means
            its own value with each of the relative `changes`.
        grid: try every pair of values of the two fields in `vary`, not one field at a time.
        complete_backlog: repeat each scenario with every customer waiting (delta = 0).

    `kept_profit` is what the base optimum earns in the scenario, and `regret` is what that loses.
    """
    catalogue, options = (
        as_catalogue(items, time_unit, variants=variants),
        SolveOptions(skip_invalid=skip_invalid, **solve_options),
    )
    if complete_backlog:
        reason = "is missing, so no customer ever waits: give it, or leave out --complete-backlog"
        catalogue.reject("backlog_decay", ~catalogue.items.allows_shortages, reason)
    admit(catalogue, options)
    valid = np.flatnonzero(~catalogue.faults.rows)
    base = catalogue.items.select(valid)
    if (nobody_waits := np.isinf(base.backlog_decay)).any():  # and a backorder cost changes nothing
        stated = base.given.get("backlog_decay", np.nan)
        base = base.replace(backlog_decay=np.where(nobody_waits, np.inf, stated))
    axes = _axes(catalogue, base, vary, changes)
    if grid and len(axes) != 2:
        raise InputError("a grid needs exactly two fields: give --vary twice")
    scenarios = [(), *(itertools.product(*axes) if grid else ((s,) for a in axes for s in a))]
    kinds = ("partial", "complete") if complete_backlog else ("",)
    size_limits.check(
        "the study", len(scenarios) * len(kinds) * len(valid), size_limits.ROWS, "rows", "vary less"
    )

    labels, inputs = [], []
    for scenario, kind in itertools.product(scenarios, kinds):
        label, changed = _apply(base, scenario, kind, grid)
        labels.append(label)
        inputs.append(pd.DataFrame(changed.given).iloc[label.index])
    table, given = (pd.concat(parts).sort_index(kind="stable") for parts in (labels, inputs))
    owner: Rows = table.index.to_numpy()
    varied = base.like({name: given[name].to_numpy(float) for name in given})
    if (count := waits_for_free(varied).sum()) and not waits_for_free(base).all():
        log.warning("in %d scenario(s) backorder_cost is 0, %s", count, FREE_WAITING)
    solved = solve(
        from_items(varied), skip_invalid=True, executor=executor, progress=progress, **solve_options
    )

    table = table.reset_index(drop=True).join(solved[_SHOWN])
    table.insert(0, "name", catalogue.names.to_numpy()[valid[owner]])
    origin = np.searchsorted(owner, owner) + (table.get("backlogging", "") == "complete")
    table = table.assign(**_against_base(varied, solved, np.asarray(origin)))
    table = table.join(solved[["method", "solver", "message"]])
    skipped = [
        {"name": catalogue.names[row], "field": "base", **verdict(Facts(fault=message))}
        for row, message in catalogue.faults.by_row().items()
    ]
    table = pd.concat([table, pd.DataFrame(skipped)], ignore_index=True) if skipped else table
    added = [n for n in added_columns(solved) if not n.startswith("pv_") and n != "lower_bound"]
    table = table.assign(time_unit=catalogue.options.unit).join(solved[["profit_rate", *added]])
    if own := [name for variant in base.variants.own for name in variant.parameters]:
        table.attrs["symbols"] = {name: base.fields[name].symbol for name in own}  # to typeset
    return table


def _axes(
    catalogue: Catalogue,
    items: Items,
    vary: Mapping[str, Sequence[float | str] | None] | None,
    changes: Sequence[float],
) -> list[list[_Setting]]:
    own_parameters = {name for variant in items.variants.own for name in variant.parameters}

    def relative(field: Field, everywhere: bool) -> list[_Setting]:
        own = items.column(field.name)
        own = np.where(
            (everywhere | items.has(field.name) | (field.name in own_parameters))
            & (own != 0)
            & (own < np.inf),
            own,
            np.nan,
        )
        values = (np.minimum(own * (1 + change), field.range.high) for change in changes)
        return [_Setting(field.name, value, np.round(value / own - 1, 12)) for value in values]

    if not vary:
        # Where R is given, r and f only restate it.
        restated = ("discount_rate", "inflation_rate") if "net_discount_rate" in items.given else ()
        names = {*items.given, *own_parameters} - {*_NOT_BY_DEFAULT, *restated}
        fields = (
            field for name, field in items.fields.items() if name in names and not field.words
        )
        return [relative(field, everywhere=False) for field in fields]

    axes = []
    for key, texts in vary.items():
        field = field_for_option(key, f"--vary {key}", catalogue.options.fields)
        if field.words:
            raise InputError(f"--vary {key}: it is no number: solve once for each, with --set")
        if texts is None:
            axes.append(relative(field, everywhere=True))
            if all(np.isnan(setting.values).all() for setting in axes[-1]):
                raise InputError(f"--vary {key}: it has no value to scale: list some, as {key}=1,2")
            continue
        own = items.column(field.name)
        own = np.where((own != 0) & (own < np.inf), own, np.nan)
        values = [option_value(text, field, f"--vary {key}", catalogue.options) for text in texts]
        axes.append([_Setting(field.name, np.full(len(items), v), v / own - 1) for v in values])
    return axes


def _apply(
    items: Items, scenario: tuple[_Setting, ...], kind: str, grid: bool
) -> tuple[pd.DataFrame, Items]:
    """The labels of a scenario, for the items to which it applies, and the changed items."""
    nothing = np.full(len(items), np.nan)
    shown = (
        scenario or [_Setting("base", nothing, nothing), _Setting("", nothing, nothing)][: 1 + grid]
    )
    label = pd.DataFrame(index=range(len(items)))
    for suffix, (field, values, change) in zip(("", "_2"), shown, strict=False):
        label[f"field{suffix}"], label[f"value{suffix}"], label[f"change{suffix}"] = (
            field,
            values,
            change,
        )
    changed = items.replace(**{setting.field: setting.values for setting in scenario})
    if kind == "complete":
        changed = changed.replace(backlog_decay=0.0)
    if kind:
        label["backlogging"] = np.where(np.isinf(changed.backlog_decay), "none", kind)
    applies = ~np.isnan([np.zeros(len(items)), *(s.values for s in scenario)]).any(axis=0)
    return label[applies], changed


def _against_base(items: Items, solved: pd.DataFrame, origin: Rows) -> dict[str, Any]:
    base, alike = (
        policy_in(solved, items.own_decisions).each(lambda part: part[origin]),
        items.is_open_ended == items.is_open_ended[origin],
    )
    with np.errstate(all="ignore"):
        # A changed horizon stretches the cycles. Where either is open, their length is kept.
        cycles: Any = np.where(alike, base.cycles(items.gather(origin)), base.cycles(items))
        cycles = np.where(items.is_open_ended | ~base.stocked, cycles, np.maximum(cycles, 1))
        cycles[solved["status"] == Status.INVALID] = np.nan
        t1 = base.stockout_time / base.cycle_length * items.span / cycles
        top = items.demand.top_price  # a price above it simply sells nothing
        if items.variants:  # which may move the top, unless the price is fixed
            top = np.where(items.demand.bottom_price > 0, top, np.inf)
        price = np.where(
            items.minimises_cost,
            items.current_price,
            np.clip(base.price, items.demand.bottom_price, top),
        )
        # A variant that a scenario switches on has not been decided on, so it stays at 0.
        own = {name: np.nan_to_num(base.own.get(name, 0.0 * t1)) for name in items.own_decisions}
        kept = replace(Policy.ordering(items, cycles, price, t1), own=own)
        figures, broken = valid_policy_columns(
            items, kept, solved["status"].to_numpy() != Status.INVALID
        )
    return {
        "profit_change": (solved["profit"] - solved["profit"].to_numpy()[origin]).where(alike),
        "kept_profit": figures["profit"],
        "regret": solved["profit"] - figures["profit"],
        "kept_breaks": name_lists(broken, len(items)),
    }
