"""The policy that a user follows today, from columns, options or the output of `solve`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.demand import FIXED
from perishopt.formulations.fields.region import MAX_CYCLES
from perishopt.formulations.fields.table import Field, Unit
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.items.validation import LARGEST_EXPONENT, always
from perishopt.formulations.policy import Policy
from perishopt.formulations.variants.interface.mistakes import did_you_mean
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.inputs.files.reading import table_of
from perishopt.runners.inputs.matching import matching_rows
from perishopt.runners.inputs.settings import option_value, with_declared_unit
from perishopt.runners.tables.cells import Wanted, bare_numbers, read_columns
from perishopt.runners.tables.headers import NAME, POLICY_FIELDS, field_of, squash
from perishopt.runners.tables.keys import is_key
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.table import Layout, ReadOptions, Table

_LAYOUT = Layout(
    is_known=lambda header: is_key(header) or field_of(header) in (NAME, *POLICY_FIELDS.values()),
    is_numeric=lambda header: field_of(header) in POLICY_FIELDS.values(),
    expected="name, price, cycles and stockout_time",
)
_ROUNDED = 1e-3  # a stock-out time this little past the cycle's end was rounded by whoever typed it


def read_policy(
    catalogue: Catalogue,
    source: pd.DataFrame | str | Path | None,
    typed: Mapping[str, float | str | None],
    decisions: Mapping[str, float | str],
) -> Policy[Array]:
    """Faults are added to the catalogue's."""
    options, table, rows = catalogue.options, catalogue.table, np.arange(len(catalogue))
    if source is not None:
        options = ReadOptions(
            options.unit, options.decimal, encoding=options.encoding, fields=options.fields
        )
        table = table_of(source, "the policy", _LAYOUT, options)
        rows = matching_rows(catalogue.table, table)
        options = with_declared_unit(table, options)
        if not options.file_unit and typed.get("stockout_time") is None:
            options = replace(options, file_unit=_unit_of_plan(catalogue, table, rows))

    headers = {
        k: header for k, text in enumerate(table.headers) if (header := options.fields.parse(text))
    }
    # The item's own fields are read too, since they may be what settles the decimal mark.
    wanted = {
        k: Wanted(header.field.unit, header.written)
        for k, header in headers.items()
        if header.field is not NAME and not (header.fault or header.field.words)
    }
    numbers = read_columns(table, wanted, options)
    values = {name: np.full(len(catalogue), np.nan) for name in POLICY_FIELDS}
    places: dict[str, Callable[[int], str]] = {}

    def reject(name: str, bad: Mask, explain: Callable[[int], str]) -> None:
        place = places.get(name, lambda row: catalogue.where(row, None))
        catalogue.faults.add(bad, lambda row: f"{place(row)}: {name} {explain(row)}")

    for k, header in headers.items():
        name = header.field.name
        unneeded = name == "cycle_length" and "open" not in catalogue.items.traits
        if name not in POLICY_FIELDS or typed.get(name) is not None or unneeded:
            continue
        if header.fault or name in places:
            reason = header.fault or "it is given twice: keep one"
            raise InputError(f"{table.source}: column {table.headers[k]!r}: {reason}")
        places[name] = _via(rows, table.locator(k))
        values[name] = np.where(rows >= 0, numbers[k].values[rows], np.nan)
        reject(name, numbers[k].bad[rows] & (rows >= 0), _via(rows, numbers[k].explain))
    for name, text in typed.items():
        if text is not None:
            option = f"--{name.replace('_', '-')}"
            values[name][:] = option_value(text, POLICY_FIELDS[name], option, options)
    length, is_open = values.pop("cycle_length"), catalogue.items.is_open_ended
    if (
        typed.get("cycles" if is_open.all() else "cycle_length") is not None
        and is_open.all() == is_open.any()
    ):
        raise InputError(
            "give --cycles for an item with a horizon, and --cycle-length for one with none"
        )
    dropped = values["cycles"] == 0
    reject(
        "cycle_length",
        is_open & ~dropped & np.isnan(length) & ~np.isnan(values["price"]),
        lambda _: "is missing, and the horizon is open: give it",
    )
    reject(
        "cycle_length",
        is_open & ((length <= 0) | np.isinf(length)),
        lambda row: f"is {length[row]:g}: it must be above 0",
    )
    reject(
        "cycle_length",
        is_open
        & np.isfinite(length)
        & (-catalogue.items.net_discount_rate * length > LARGEST_EXPONENT),
        lambda row: (
            f"is {length[row]:g}, in which inflation would outgrow all measure: check its unit"
        ),
    )
    with np.errstate(all="ignore"):
        values["cycles"] = np.where(is_open & ~dropped, 1 / length, values["cycles"])
    policy = _checked(catalogue, reject, **values)
    own = _own_decisions(catalogue, table, rows, decisions, options)
    for variant, under in catalogue.items.active.items():
        for name in variant.decisions:
            missing = under & (policy.cycle_length > 0) & np.isnan(own[name])
            remedy = f"give it as a column, or as --decision {name}=VALUE"
            reject(name, missing, always(f"is missing or no number: {remedy}"))
    return replace(policy, own=own)


def _own_decisions(
    catalogue: Catalogue,
    table: Table,
    rows: Rows,
    typed: Mapping[str, float | str],
    options: ReadOptions,
) -> dict[str, Array]:
    items = catalogue.items
    bounds = {name: ends for variant in items.active for name, ends in variant.decisions.items()}
    names = list(bounds)
    for name in typed.keys() - names:
        remedy = did_you_mean(name, names, f"the variants have {', '.join(names) or 'none'}")
        raise InputError(f"--decision {name}: there is no such decision: {remedy}")
    found = {name: np.full(len(catalogue), np.nan) for name in names}
    columns = {squash(text): k for k, text in enumerate(table.headers)}
    columns |= {text: k for k, text in enumerate(table.headers)}
    for name, ends in bounds.items():
        # A decision has the unit of a field that bounds it.
        pair = ends if isinstance(ends, tuple | list) else ()
        unit = next((items.fields[end].unit for end in pair if end in items.fields), Unit.SHARE)
        if name in typed:
            field = Field(None, unit, "", name=name)
            found[name][:] = option_value(typed[name], field, f"--decision {name}", options)
        elif (column := columns.get(name, columns.get(squash(name)))) is not None:
            cells = read_columns(table, {column: Wanted(unit)}, options)[column]
            found[name] = np.where(rows >= 0, cells.values[rows], np.nan)
    return found


def _unit_of_plan(catalogue: Catalogue, table: Table, rows: Rows) -> str | None:
    """A plan may state no unit, but its cycles add up to the horizon."""
    if not {"cycles", "cycle_length", "stockout_time"} <= set(table.headers):
        return None
    cycles, length = (
        bare_numbers(table.columns[table.headers.index(n)]) for n in ("cycles", "cycle_length")
    )
    with np.errstate(all="ignore"):
        days = catalogue.items.horizon * DAYS_IN[catalogue.options.unit] / (cycles * length)[rows]
    days = days[(rows >= 0) & np.isfinite(days)]
    # The user may have edited some rows, or the horizon.
    unit = next((u for u, d in DAYS_IN.items() if 2 * np.isclose(days, d).sum() > days.size), None)
    if unit != catalogue.options.unit and days.size:
        how = (
            f"{unit}s, as its cycles then fill the horizon"
            if unit
            else f"{catalogue.options.unit}s"
        )
        log.warning(
            "%s does not state its time unit, and is read in %s: add a column time_unit to be sure",
            *(table.source, how),
        )
    return unit


def _via(rows: Rows, explain: Callable[[int], str]) -> Callable[[int], str]:
    return lambda row: explain(int(rows[row]))


def _checked(
    catalogue: Catalogue,
    reject: Callable[[str, Mask, Callable[[int], str]], None],
    cycles: Array,
    price: Array,
    stockout_time: Array,
) -> Policy[Array]:
    items, t1 = catalogue.items, stockout_time
    sound, fixed = ~catalogue.faults.rows, items.demand_kind == FIXED
    price = np.where(
        np.isnan(price) & (cycles > 0) & (items.has("current_price") | items.minimises_cost),
        items.current_price,
        price,
    )
    if np.isnan(cycles).all() and sound.all():
        raise InputError(
            "there is no policy to evaluate: give price and cycles as columns, as --price and"
            " --cycles, or in a --policy file"
        )
    with np.errstate(all="ignore"):
        length, top = items.span / cycles, np.broadcast_to(items.demand.top_price, len(items))
        stocked = sound & (cycles > 0)
        whole = (cycles == np.rint(cycles)) & (cycles >= 0) & (cycles <= MAX_CYCLES)
        whole |= items.is_open_ended
    reject("cycles", sound & np.isnan(cycles) & ~np.isnan(price), lambda _: "is missing: give it")
    reject(
        "cycles",
        sound & ~np.isnan(cycles) & ~whole,
        lambda row: f"is {cycles[row]:g}: it must be a whole number from 0 to {MAX_CYCLES:,}",
    )
    reject("price", stocked & np.isnan(price), lambda _: "is missing: give it")
    reject(
        "price",
        stocked & ((price < 0) | np.isinf(price) | ((price > top) & ~fixed & (not items.variants))),
        lambda row: (
            f"is {price[row]:g}: it must be from 0 to {items.select([row]).demand.top_name} ="
            f" {top[row]:g}, where sales end"
        ),
    )
    reject(
        "price",
        stocked & fixed & (top > 0) & ~np.isclose(price, top, rtol=1e-9, atol=0) & ~np.isnan(price),
        lambda row: (
            f"is {price[row]:g}, but demand is known only at {top[row]:g}: give an elasticity"
        ),
    )
    reject(
        "stockout_time",
        stocked & ((t1 < 0) | (t1 > length * (1 + _ROUNDED))),
        lambda row: f"is {t1[row]:g}: it must be from 0 to the cycle length, {length[row]:g}",
    )
    return Policy.ordering(items, cycles, price, np.fmin(t1, length))
