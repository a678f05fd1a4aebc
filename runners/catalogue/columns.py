"""The columns of a table of items: its fields, its names, and those only passed on."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import CURVE_FIELDS
from perishopt.formulations.items.fields import DAILY_FIELDS, FIELDS, LATER_FIELDS
from perishopt.formulations.items.validation import INSTEAD_OF_CURVE
from perishopt.runners.catalogue.own_files import refuse_results
from perishopt.runners.results.columns import RESULT_COLUMNS
from perishopt.runners.tables.headers import (
    CASE_HINT,
    NAME,
    POLICY_FIELDS,
    Header,
    field_of,
    lookalike,
    parse_header,
    squash,
    standing_in,
)
from perishopt.runners.tables.keys import is_key, key_columns
from perishopt.runners.tables.table import Layout, Table, plain_column, text_column

DAILY_DEFAULTS = {"order_cost": 0.0, "holding_cost": 0.0, "horizon": np.inf}
"""The required fields that the daily model can do without."""

_SIMILAR = 0.7
_FROM_SALES = (
    "demand_intercept_se",
    "price_sensitivity_se",
    "r_squared",
    "observations",
    "period_days",
    *("elasticity_se", "forecast_error", "last_week_error", "periods_sold", "periods_covered"),
    *("last_sale", "warnings", "left_out", "shrink", "description", "supplier"),
    "demand_with_control",
)
_OWN = {squash(name) for name in (*RESULT_COLUMNS, *_FROM_SALES, "time_unit")}


_NUMERIC = {name for name, field in FIELDS.items() if not field.words}

ITEM_LAYOUT = Layout(
    is_known=lambda header: field_of(header) is not None,
    is_numeric=lambda header: getattr(field_of(header), "name", None) in _NUMERIC,
    expected="name, a, b, K, c, h and H, or give --map FIELD=COLUMN",
    may_be_list=True,
)


def sort_columns(
    table: Table, fixed: Iterable[str], complete: bool, daily: bool
) -> tuple[dict[int, Header], list[int]]:
    """The columns that are fields, and the others. Raises if the header itself is at fault.

    Unless they are for the `daily` model, its fields are only passed on, as in the first release.
    """
    parsed = {k: parse_header(text) for k, text in enumerate(table.headers)}
    passed_on = {*POLICY_FIELDS, *(() if daily else DAILY_FIELDS)}
    known = {k: h for k, h in parsed.items() if h and h.field.name not in passed_on}
    present = {header.field.name for header in known.values()} | set(fixed)
    for field, k in itertools.product((f for f in FIELDS.values() if f.stand_ins), parsed):
        if field.name not in present and (header := standing_in(table.headers[k], field)):
            known[k] = header
            present.add(field.name)
            table.notes.append(f"column {table.headers[k]!r} is read as {field.name}")
    for k in _outranked(table, known):
        table.notes.append(f"column {table.headers[k]!r} is not used, since a and b are given")
        del known[k]
    others = [k for k in parsed if k not in known]
    faults = [f"column {table.headers[k]!r}: {h.fault}" for k, h in known.items() if h.fault]

    table.notes += [
        f"column {table.headers[k]!r} is read as {header.field.name}, by its symbol"
        for k, header in known.items()
        if header.by_symbol
    ]

    for name in sorted(present):
        texts = [table.headers[k] for k, header in known.items() if header.field.name == name]
        if len(texts) > 1 and not table.keyed:
            hint = f" (case matters: {CASE_HINT})" if set(texts) & set("hHrR") else ""
            faults.append(
                f"{name} is given twice, as {' and '.join(map(repr, texts))}{hint}: keep one"
            )
    for text in (table.headers[k] for k in others if not parsed[k]):
        field, likeness, is_typo = lookalike(text)
        if field.name in present or text.startswith("#") or is_own(text):
            continue
        if is_typo and field.name not in LATER_FIELDS:
            faults.append(
                f"column {text!r} looks like {field.name}: rename it to that, or start it with #"
                " if it is something else"
            )
        elif likeness >= _SIMILAR:
            table.notes.append(f"column {text!r} is not used: rename it if it is {field.name}")
    for field in FIELDS.values():
        is_curve = field.name in CURVE_FIELDS
        if (
            complete
            and field.required
            and field.name not in present
            and not (daily and field.name in DAILY_DEFAULTS)
            and not (is_curve and "current_demand" in present)
        ):
            refuse_results(table)
            hint = (
                f" (case matters: {CASE_HINT})"
                if field.symbol in ("h", "H")
                else INSTEAD_OF_CURVE * is_curve
            )
            hint = ", which may be inf for a plan with no end" * (field.name == "horizon") + hint
            faults.append(
                f"{field.label} is missing: add it, or give --set {field.symbol}=VALUE{hint};"
                f" --map {field.symbol}=COLUMN reads it from a column of another name"
            )
    if faults:
        raise InputError("\n".join(f"{table.source}: {fault}" for fault in faults))
    return known, others


def is_only_for_daily_model(headers: Iterable[str]) -> bool:
    """Whether there are daily fields, and something is missing that only the daily model spares."""
    present = {field.name for field in map(field_of, headers) if field}
    return not present.isdisjoint(DAILY_FIELDS) and not present.issuperset(DAILY_DEFAULTS)


def _outranked(table: Table, known: dict[int, Header]) -> list[int]:
    """Where every item has a and b, the columns of today's demand are only passed on."""
    names = {k: header.field.name for k, header in known.items()}
    today = [k for k in names if names[k] in ("current_demand", "elasticity")]
    curve = (table.columns[k] for k in names if names[k] == "demand_intercept")
    return today if today and any((text_column(c) != "").all() for c in curve) else []


def name_columns(table: Table) -> list[int]:
    """Those headed name, or else the first key that tells all the items apart."""
    keys = key_columns(table)
    if names := [k for k in keys if field_of(table.headers[k]) is NAME]:
        return names
    return sorted(keys, key=lambda k: not table.columns[k].is_unique)[:1] if len(keys) > 1 else keys


def names_in(table: Table) -> pd.Series:
    """An item with no name is called by its number."""
    names = None
    for text in (text_column(table.columns[k]) for k in name_columns(table)):
        names = text if names is None else names.where(names != "", text)
    if names is None:
        return pd.Series(np.arange(1, len(table) + 1)).astype(str)
    unnamed = names.index[names == ""]
    names.loc[unnamed] = (unnamed + 1).astype(str)
    return names


def extras_in(table: Table, others: list[int]) -> pd.DataFrame:
    extras: dict[str, pd.Series] = {}
    for k in others:
        header = table.headers[k]
        while header in extras:
            header += "_"
        column = table.columns[k]
        if table.is_file and is_key(header):
            column = text_column(column)
        elif table.is_file and column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
            column = column.convert_dtypes()  # a workbook holds every number as a float
        elif table.is_file and column.dtype.kind in "iu" and column.abs().max() > 2**53:
            column = column.convert_dtypes()  # or a join that adds an empty cell would round it
        extras[header] = plain_column(column)
    return pd.DataFrame(extras, index=pd.RangeIndex(len(table)))


def is_own(header: str) -> bool:
    """Whether perishopt writes such a column. Its order_quantity is no typo of a field."""
    return squash(header.partition("(")[0]) in _OWN
