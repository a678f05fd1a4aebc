"""Values that apply to a whole run: --set, other typed values, and a declared time unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Field
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.tables.cells import read_value, read_words
from perishopt.runners.tables.headers import POLICY_FIELDS, FieldSet, Header, squash
from perishopt.runners.tables.table import ReadOptions, Table, text_column

Settings: TypeAlias = Mapping[str, float | str]
"""Values for every item, by any spelling of a field."""


def with_declared_unit(table: Table, options: ReadOptions) -> ReadOptions:
    """A `time_unit` column, such as `fit` writes, says what the file's bare numbers are in.

    The run takes that unit too, unless it has one of its own.
    """
    columns = zip(table.headers, table.columns, strict=True)
    declared = {
        unit.casefold().removesuffix("s")
        for header, column in columns
        if squash(header) == "timeunit"
        for unit in text_column(column).unique()
    } - {""}
    if not declared:
        return options
    unit = declared.pop()
    if declared or unit not in DAYS_IN:
        raise InputError(
            f"{table.source}: time_unit must be one of {', '.join(DAYS_IN)}, in all rows"
        )
    return replace(options, time_unit=options.time_unit or unit, file_unit=unit)


def parse_settings(settings: Mapping[str, Any], options: ReadOptions) -> dict[str, float]:
    values = {}
    for key, text in settings.items():
        field = field_for_option(key, f"--set {key}", options.fields)
        if field.name in values:
            raise InputError(f"--set gives {field.label} twice: keep one")
        values[field.name] = option_value(text, field, f"--set {key}", options)
    return values


def field_for_option(key: str, option: str, fields: FieldSet) -> Field:
    header = fields.parse(key)
    if header is None or header.field.name not in fields:
        for name, decision in POLICY_FIELDS.items():
            if key in (name, decision.symbol):
                raise InputError(
                    f"{option}: that is a decision, not a field: `perishopt evaluate"
                    f" --{name.replace('_', '-')}` prices a value of yours, and a limit such as"
                    " max_price or max_cycle_length confines the search"
                )
        like = fields.lookalike(key)[0]
        raise InputError(f"{option}: there is no such field: did you mean {like.name}?")
    if header._replace(by_symbol=False) != Header(header.field):
        raise InputError(f"{option}: put the unit after the value, as in M='30 days'")
    return header.field


def option_value(text: Any, field: Field, option: str, options: ReadOptions) -> float:
    if field.words:
        word = read_words(pd.Series([text], dtype=object), field.words)
        if np.isnan(word.values[0]):
            raise InputError(f"{option}: {word.explain(0)}")
        return float(word.values[0])
    try:
        return read_value(text, field.unit, options)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
