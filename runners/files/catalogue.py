"""From a table of cells to validated items, with every fault traced to its cell."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields import FIELDS, Field
from perishopt.formulations.item import Item, item_at
from perishopt.formulations.items import Array, Items, Mask, Rows, overridden
from perishopt.formulations.validation import breaches
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.files.cells import Wanted, read_columns, read_value
from perishopt.runners.files.faults import Faults
from perishopt.runners.files.headers import (
    CASE_HINT,
    NAME,
    POLICY_FIELDS,
    Header,
    field_of,
    lookalike,
    parse_header,
    squash,
)
from perishopt.runners.files.reading import ReadOptions, read_table
from perishopt.runners.files.slips import likely_slips
from perishopt.runners.files.table import Layout, Table, from_frame, plain_column, text_column
from perishopt.runners.solving.results import RESULT_COLUMNS

log = logging.getLogger("perishopt")

Settings: TypeAlias = Mapping[str, float | str]
"""Values for every item, by any spelling of a field."""

_TYPO, _SIMILAR = 0.8, 0.7


ITEM_LAYOUT = Layout(
    is_known=lambda header: field_of(header) is not None,
    is_numeric=lambda header: getattr(field_of(header), "name", None) in FIELDS,
    expected="name, a, b, K, c, h and H",
    may_be_list=True,
)


@dataclass
class Catalogue:
    """Items as they were read. Rows with a fault are still here, and marked in `faults`."""

    items: Items
    names: pd.Series
    extras: pd.DataFrame
    """The columns that are not fields."""
    faults: Faults
    where: Callable[[int, str | None], str]
    """Names a row, or one field of it, for a message."""
    table: Table
    options: ReadOptions

    def __len__(self) -> int:
        return len(self.items)

    def item(self, row: int) -> Item:
        return item_at(self.items, row, self.names.iloc[row])

    def select(self, rows: Rows) -> Catalogue:
        """Some of the rows. Their messages still name their places in the file."""
        faults, messages = Faults(len(rows)), self.faults.by_row()
        faults.add(self.faults.rows[rows], lambda row: messages[rows[row]])
        return replace(
            self,
            items=self.items.select(rows),
            names=self.names.iloc[rows].reset_index(drop=True),
            extras=self.extras.reindex(rows).reset_index(drop=True),
            faults=faults,
            where=lambda row, field: self.where(int(rows[row]), field),
        )

    def reject(self, field: str, rows: Mask, reason: str) -> None:
        self.faults.add(rows, lambda row: f"{self.where(row, field)} {reason}")

    def to_frame(self) -> pd.DataFrame:
        fields = pd.DataFrame({"name": self.names, **self.items.given}, copy=False)
        return pd.concat([fields, self.extras], axis=1)


Source: TypeAlias = Item | pd.DataFrame | Catalogue


def read_items(
    path: str | Path,
    *,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    settings: Settings | None = None,
) -> pd.DataFrame:
    """Read and check a file of items. Columns get their full names, and values `time_unit`.

    `settings` gives fields one value for every item, as ``--set`` does.
    """
    catalogue = load(path, ReadOptions(time_unit, decimal, sheet, encoding), settings)
    catalogue.faults.raise_any()
    return catalogue.to_frame()


def load(path: str | Path, options: ReadOptions, settings: Settings | None = None) -> Catalogue:
    catalogue = from_table(read_table(path, ITEM_LAYOUT, options), options, settings)
    if others := list(catalogue.extras):
        log.info("columns that are not fields, and are only passed on: %s", ", ".join(others))
    return catalogue


def as_catalogue(source: Source, time_unit: str | None = None) -> Catalogue:
    if isinstance(source, Catalogue):
        return source
    if isinstance(source, Item):
        table = from_frame(pd.DataFrame([source.to_dict()]), f"item {source.name!r}")
        table.place = lambda *_: ""
    elif isinstance(source, pd.DataFrame):
        table = from_frame(source)
    else:
        raise InputError(
            f"items must be an Item or a DataFrame, not {type(source).__name__}:"
            " read a file with read_items"
        )
    return from_table(table, ReadOptions(time_unit))


def from_items(items: Items) -> Catalogue:
    """Items that perishopt made itself, such as variations of the user's."""
    table, faults = from_frame(pd.DataFrame(index=range(len(items)))), Faults(len(items))

    def where(row: int, field: str | None) -> str:
        return FIELDS[field].label if field else ""

    for breach in breaches(items):
        faults.add(breach.rows, _prefixed(where, breach.field, breach.explain))
    names = pd.Series(np.arange(1, len(items) + 1)).astype(str)
    return Catalogue(items, names, pd.DataFrame(), faults, where, table, ReadOptions())


def from_table(
    table: Table, options: ReadOptions, settings: Settings | None = None, complete: bool = True
) -> Catalogue:
    """Unless `complete`, a required field may be absent from the table."""
    if not len(table):
        raise InputError(f"{table.source} has no items: add a row under the header")
    options = with_declared_unit(table, options)
    fixed = parse_settings(settings or {}, options)
    known, others = _sort_columns(table, fixed, complete)
    faults = Faults(len(table))

    def where(row: int, field: str | None) -> str:
        if field in fixed:
            return f"--set {field}:"
        columns = [k for k, header in known.items() if header.field.name == field]
        place = ", ".join(
            filter(None, [table.source, table.place(row, min(columns, default=None))])
        )
        return f"{place}: {FIELDS[field].label}" if field else place

    wanted = {
        k: Wanted(header.field.unit, header.written)
        for k, header in known.items()
        if header.field.name in FIELDS and header.field.name not in fixed
    }
    given: dict[str, Array] = {}
    unreadable: dict[str, Mask] = {}
    for k, (values, bad, explain) in read_columns(table, wanted, options).items():
        name = known[k].field.name
        faults.add(bad, _prefixed(where, name, explain))
        unreadable[name] = unreadable.get(name, False) | bad
        if name in given:
            twice = ~np.isnan(given[name]) & ~np.isnan(values)
            faults.add(twice, _prefixed(where, name, lambda _: "is given twice: keep one"))
            values = np.where(np.isnan(values), given[name], values)
        given[name] = values
    empty = {name: int((np.isnan(v) & ~unreadable[name]).sum()) for name, v in given.items()}

    columns = {name: np.full(len(table), value) for name, value in fixed.items()}
    items = Items(overridden(given, columns), len(table))
    for breach in breaches(items):
        rows = breach.rows & ~unreadable.get(breach.field, np.False_)
        if breach.field in fixed and rows.all():
            raise InputError(f"{where(0, breach.field)} {breach.explain(0)}")
        if complete or breach.field in given:
            faults.add(rows, _prefixed(where, breach.field, breach.explain))
    table.notes += likely_slips(items, ~faults.rows, options.unit, where)
    for note in table.notes:
        log.warning("%s", note)
    if counts := [f"{name} {n:,}" for name, n in empty.items() if n and not FIELDS[name].required]:
        log.info("empty cells that take their default: %s", ", ".join(counts))
    return Catalogue(items, names_in(table), _extras(table, others), faults, where, table, options)


def with_declared_unit(table: Table, options: ReadOptions) -> ReadOptions:
    """A `time_unit` column, such as `fit` writes, says what the file's bare numbers are in."""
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
    if options.time_unit not in (None, unit):
        raise InputError(
            f"{table.source} has time_unit {unit}, but the run is in {options.time_unit}s:"
            f" use --time-unit {unit}"
        )
    return replace(options, time_unit=unit)


def parse_settings(settings: Mapping[str, Any], options: ReadOptions) -> dict[str, float]:
    values = {}
    for key, text in settings.items():
        field = field_for_option(key, f"--set {key}")
        if field.name in values:
            raise InputError(f"--set gives {field.label} twice: keep one")
        values[field.name] = option_value(text, field, f"--set {key}", options)
    return values


def field_for_option(key: str, option: str) -> Field:
    header = parse_header(key)
    if header is None or header.field.name not in FIELDS:
        raise InputError(
            f"{option}: there is no such field: did you mean {lookalike(key)[0].name}?"
        )
    if header != Header(header.field):
        raise InputError(f"{option}: put the unit after the value, as in M='30 days'")
    return header.field


def option_value(text: Any, field: Field, option: str, options: ReadOptions) -> float:
    try:
        return read_value(text, field.unit, options)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _prefixed(
    where: Callable[[int, str], str], field: str, explain: Callable[[int], str]
) -> Callable[[int], str]:
    return lambda row: f"{where(row, field)} {explain(row)}"


def _sort_columns(
    table: Table, fixed: Iterable[str], complete: bool
) -> tuple[dict[int, Header], list[int]]:
    """The columns that are fields, and the others. Raises if the header itself is at fault."""
    parsed = {k: parse_header(text) for k, text in enumerate(table.headers)}
    known = {k: h for k, h in parsed.items() if h and h.field.name not in POLICY_FIELDS}
    others = [k for k in parsed if k not in known]
    present = {header.field.name for header in known.values()} | set(fixed)
    faults = [f"column {table.headers[k]!r}: {h.fault}" for k, h in known.items() if h.fault]

    for name in sorted(present):
        texts = [table.headers[k] for k, header in known.items() if header.field.name == name]
        if len(texts) > 1 and not table.keyed:
            hint = f" (case matters: {CASE_HINT})" if set(texts) & set("hHrR") else ""
            faults.append(
                f"{name} is given twice, as {' and '.join(map(repr, texts))}{hint}: keep one"
            )
    for text in (table.headers[k] for k in others if not parsed[k]):
        field, likeness = lookalike(text)
        if field.name in present or text in RESULT_COLUMNS or text.startswith("#"):
            continue
        if likeness >= _TYPO:
            faults.append(
                f"column {text!r} looks like {field.name}: rename it to that, or start it with #"
                " if it is something else"
            )
        elif likeness >= _SIMILAR:
            table.notes.append(f"column {text!r} is not used: rename it if it is {field.name}")
    for field in FIELDS.values():
        if complete and field.required and field.name not in present:
            hint = f" (case matters: {CASE_HINT})" if field.symbol in ("h", "H") else ""
            faults.append(
                f"{field.label} is missing: add it, or give --set {field.symbol}=VALUE{hint}"
            )
    if faults:
        raise InputError("\n".join(f"{table.source}: {fault}" for fault in faults))
    return known, others


def names_in(table: Table) -> pd.Series:
    """An item with no name is called by its number."""
    names = None
    for column in (table.columns[k] for k, h in enumerate(table.headers) if field_of(h) is NAME):
        text = text_column(column)
        names = text if names is None else names.where(names != "", text)
    if names is None:
        return pd.Series(np.arange(1, len(table) + 1)).astype(str)
    unnamed = names.index[names == ""]
    names.loc[unnamed] = (unnamed + 1).astype(str)
    return names


def _extras(table: Table, others: list[int]) -> pd.DataFrame:
    extras: dict[str, pd.Series] = {}
    for k in others:
        header = table.headers[k]
        while header in extras:
            header += "_"
        extras[header] = plain_column(table.columns[k])
    return pd.DataFrame(extras, index=pd.RangeIndex(len(table)))
