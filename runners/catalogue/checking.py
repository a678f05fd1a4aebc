"""From a table of cells to validated items, with every fault traced to its cell."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Array, Items, Mask, Rows, overridden
from perishopt.formulations.items.fields import DAILY_FIELDS, FIELDS, Field, Unit
from perishopt.formulations.items.item import Item, item_at
from perishopt.formulations.items.shapes import Shapes
from perishopt.formulations.items.validation import breaches
from perishopt.runners.catalogue.columns import (
    DAILY_DEFAULTS,
    extras_in,
    is_only_for_daily_model,
    name_columns,
    names_in,
    sort_columns,
)
from perishopt.runners.catalogue.faults import Faults
from perishopt.runners.catalogue.own_files import written_columns
from perishopt.runners.catalogue.settings import Settings, parse_settings, with_declared_unit
from perishopt.runners.catalogue.slips import likely_slips
from perishopt.runners.tables.cells import Numbers, Wanted, read_columns, read_words
from perishopt.runners.tables.headers import Header, field_of, parse_header, squash
from perishopt.runners.tables.keys import rounded_codes
from perishopt.runners.tables.surplus import note_repeats
from perishopt.runners.tables.table import ReadOptions, Table, from_frame

log = logging.getLogger("perishopt")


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
    settings: Settings | None = None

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

    @property
    def has_daily_fields(self) -> bool:
        passed_on = {field.name for field in map(field_of, self.extras) if field}
        return not passed_on.union(self.items.given).isdisjoint(DAILY_FIELDS)

    @property
    def chosen_fields(self) -> set[str]:
        """Those that the user gave, and not `fit` or `forecast`: only they deserve a note."""
        headers = self.table.headers
        typed = [*headers[len(written_columns(headers)) :], *(self.settings or {})]
        return {field.name for field in map(field_of, typed) if field}

    def reject(self, field: str, rows: Mask, reason: str) -> None:
        self.faults.add(rows, lambda row: f"{self.where(row, field)} {reason}")

    def to_frame(self) -> pd.DataFrame:
        given = {name: worded(FIELDS[name], values) for name, values in self.items.given.items()}
        fields = pd.DataFrame({"name": self.names, **given}, copy=False)
        frame = pd.concat([fields, self.extras], axis=1)
        return frame.assign(time_unit=self.options.unit) if self.options.file_unit else frame


def worded(field: Field, values: Any) -> Any:
    """With words in place of their numbers, if the field takes words."""
    if not field.words:
        return values
    column = pd.Series(np.ravel(values))
    return column.map({number: field.shown(number) for number in column.dropna().unique()})


Source: TypeAlias = Item | pd.DataFrame | Catalogue


def as_catalogue(
    source: Source, time_unit: str | None = None, daily: bool | None = False
) -> Catalogue:
    if isinstance(source, Catalogue):
        return source
    if isinstance(source, Item):
        values = {key: value for key, value in source.to_dict().items() if key != "shapes"}
        table = from_frame(pd.DataFrame([values]), f"item {source.name!r}")
        table.place = lambda *_: ""
    elif isinstance(source, pd.DataFrame):
        table = from_frame(source)
    else:
        raise InputError(
            f"items must be an Item or a DataFrame, not {type(source).__name__}:"
            " read a file with read_items"
        )
    shapes = source.shapes if isinstance(source, Item) else None
    return from_table(table, ReadOptions(time_unit), shapes=shapes, daily=daily)


def from_items(items: Items, time_unit: str | None = None) -> Catalogue:
    """Items that perishopt made itself, such as variations of the user's."""
    table, faults = from_frame(pd.DataFrame(index=range(len(items)))), Faults(len(items))

    def where(row: int, field: str | None) -> str:
        return FIELDS[field].label if field else ""

    for breach in breaches(items):
        faults.add(breach.rows, _prefixed(where, breach.field, breach.explain))
    names = pd.Series(np.arange(1, len(items) + 1)).astype(str)
    return Catalogue(items, names, pd.DataFrame(), faults, where, table, ReadOptions(time_unit))


def from_table(
    table: Table,
    options: ReadOptions,
    settings: Settings | None = None,
    complete: bool = True,
    shapes: Shapes | None = None,
    daily: bool | None = False,
) -> Catalogue:
    """Unless `complete`, a required field may be absent from the table.

    `daily` reads the daily fields too; None does so if the table could serve no other model.
    """
    if daily is None:
        daily = is_only_for_daily_model([*table.headers, *(settings or {})])
    if not len(table):
        raise InputError(f"{table.source} has no items: add a row under the header")
    options = with_declared_unit(table, options)
    fixed = parse_settings(settings or {}, options)
    known, others = sort_columns(table, fixed, complete, daily)
    faults = Faults(len(table))

    def where(row: int, field: str | None) -> str:
        if field in fixed:
            return f"--set {field}:"
        columns = [k for k, header in known.items() if header.field.name == field]
        place = ", ".join(
            filter(None, [table.source, table.place(row, min(columns, default=None))])
        )
        return f"{place}: {FIELDS[field].label}" if field else place

    cells = _read_cells(
        table, {k: h for k, h in known.items() if h.field.name not in fixed}, options, fixed
    )
    given: dict[str, Array] = {}
    unreadable: dict[str, Mask] = {}
    for k, (values, bad, explain) in sorted(cells.items()):
        name = known[k].field.name
        faults.add(bad, _prefixed(where, name, explain))
        unreadable[name] = unreadable.get(name, False) | bad
        if name in given:
            twice = ~np.isnan(given[name]) & ~np.isnan(values)
            faults.add(twice, _prefixed(where, name, lambda _: "is given twice: keep one"))
            values = np.where(np.isnan(values), given[name], values)
        given[name] = values
    written = written_columns(table.headers)
    empty = {
        name: np.count_nonzero(np.isnan(values) & ~unreadable[name])
        for name, values in given.items()
        if name not in written
    }
    if daily and complete:
        zeros = _take_daily_defaults(given, len(table))
        if not written and (zeros := [name for name in zeros if name not in fixed]):
            log.info("taken as 0 where not given: %s", ", ".join(zeros))

    columns = {name: np.full(len(table), value) for name, value in fixed.items()}
    items = Items(overridden(given, columns), len(table), shapes)
    for breach in breaches(items):
        rows = breach.rows & ~unreadable.get(breach.field, np.False_)
        if breach.field in fixed and rows.all():
            raise InputError(f"{where(0, breach.field)} {breach.explain(0)}")
        if complete or breach.field in given:
            faults.add(rows, _prefixed(where, breach.field, breach.explain))
    if table.is_file:
        note_repeats(table, list(given.values()), "each counts in the totals")
        for k in name_columns(table):
            table.notes += filter(None, [rounded_codes(table.columns[k], table.locator(k))])
    table.notes += likely_slips(items, ~faults.rows, options, where)
    for note in table.notes:
        log.warning("%s", note)
    if counts := [f"{name} {n:,}" for name, n in empty.items() if n and not FIELDS[name].required]:
        log.info("empty cells that take their default: %s", ", ".join(counts))
    extras = extras_in(table, [k for k in others if squash(table.headers[k]) != "timeunit"])
    extras = _in_run_unit(extras, table, items, options)
    return Catalogue(items, names_in(table), extras, faults, where, table, options, settings)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For reading again what the user has been told about already."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)


def _take_daily_defaults(given: dict[str, Array], size: int) -> list[str]:
    """Returns the costs that are now 0 for some item."""
    zeros = []
    for name, default in DAILY_DEFAULTS.items():
        values = given.get(name, np.full(size, np.nan))
        zeros += [name] if default == 0 and np.isnan(values).any() else []
        given[name] = np.where(np.isnan(values), default, values)
    return zeros


def _in_run_unit(
    extras: pd.DataFrame, table: Table, items: Items, options: ReadOptions
) -> pd.DataFrame:
    """Passed-on fields, and the standard errors of fields, follow the output's `time_unit` too."""
    for name in extras if options.file_unit not in (None, options.unit) else ():
        header = parse_header(name.removesuffix("_se"))
        if not header or header.written.time_power or header.field.unit is Unit.DAYS:
            continue
        if header.field.unit.time_power:
            alone = replace(table, headers=[name], columns=[extras[name]], notes=[])
            values, stays, _ = read_columns(alone, {0: Wanted(header.field.unit)}, options)[0]
            if header.field.name == "price_sensitivity":  # only a line's b is per unit of time
                bare = Wanted(header.field.unit, timeless=True)
                as_given = read_columns(alone, {0: bare}, options)[0].values
                values = np.where(items.demand_curve, as_given, values)
            extras[name] = (
                extras[name].astype(object).where(stays, values) if stays.any() else values
            )
    return extras


def _read_cells(
    table: Table, headers: dict[int, Header], options: ReadOptions, fixed: dict[str, float]
) -> dict[int, Numbers]:
    fields = {k: header.field for k, header in headers.items() if header.field.name in FIELDS}
    wanted = {k: Wanted(f.unit, headers[k].written) for k, f in fields.items() if not f.words}
    cells = read_columns(table, wanted, options)
    cells |= {k: read_words(table.columns[k], f.words) for k, f in fields.items() if f.words}

    def columns_of(name: str) -> list[int]:
        return [k for k, field in fields.items() if field.name == name]

    curves = fixed.get("demand_curve") or sum(
        np.nan_to_num(cells[k].values) for k in columns_of("demand_curve")
    )
    for k in columns_of("price_sensitivity") if np.any(curves) else ():
        # Only a line's b is per unit of time.
        timeless = wanted | {k: wanted[k]._replace(timeless=True)}
        bare = read_columns(replace(table, notes=[]), timeless, options)[k]
        cells[k] = cells[k]._replace(values=np.where(curves, bare.values, cells[k].values))
    needing_price = {"current_demand", "max_price_change"} & {
        *fixed,
        *(f.name for f in fields.values()),
    }
    for k in () if needing_price else columns_of("current_price"):
        # It is then only for comparison, and the first release passed such a column on unread.
        values, bad, explain = cells[k]
        if (odd := bad | (values <= 0) | np.isinf(values)).any():
            table.notes.append(
                f"{table.locator(k)(int(odd.argmax()))}: this is no price, so it is not used"
            )
            cells[k] = Numbers(np.where(odd, np.nan, values), np.zeros_like(bad), explain)
    return cells


def _prefixed(
    where: Callable[[int, str], str], field: str, explain: Callable[[int], str]
) -> Callable[[int], str]:
    return lambda row: f"{where(row, field)} {explain(row)}"
