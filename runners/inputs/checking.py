"""From a table of cells to validated items, with every fault traced to its cell."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeAlias

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.shapes import Shapes
from perishopt.formulations.fields.table import DAILY_FIELDS, Unit
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.fields.words import Pairs
from perishopt.formulations.items.columns import CURVE_FIELDS, Items, overridden
from perishopt.formulations.items.item import Item, as_columns, item_at
from perishopt.formulations.items.validation import breaches
from perishopt.formulations.variants.combination import BUILT_IN
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.columns import DAILY_DEFAULTS, Columns
from perishopt.runners.inputs.faults import Faults
from perishopt.runners.inputs.matching import names_in
from perishopt.runners.inputs.settings import Settings, parse_settings, with_declared_unit
from perishopt.runners.inputs.slips import likely_slips
from perishopt.runners.tables.cells import Numbers, Wanted, read_columns, read_words
from perishopt.runners.tables.headers import fields_with
from perishopt.runners.tables.keys import rounded_codes
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.surplus import note_repeats
from perishopt.runners.tables.table import ReadOptions, Table, as_column, from_frame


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
    columns: Columns
    settings: Settings | None = None
    lacks_demand: Mask | None = None
    """The rows whose demand is to come from a forecast. They hold a stand-in."""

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
        return not self.columns.named.union(self.items.given).isdisjoint(DAILY_FIELDS)

    @property
    def chosen_fields(self) -> set[str]:
        """Those that the user gave, and not `fit` or `forecast`: only they deserve a note."""
        return self.columns.chosen

    def reject(self, field: str, rows: Mask, reason: str) -> None:
        self.faults.add(rows, lambda row: f"{self.where(row, field)} {reason}")

    def to_frame(self) -> pd.DataFrame:
        given = {name: self._worded(name) for name in self.items.given}
        fields = pd.DataFrame({"name": self.names, **given}, copy=False)
        frame = pd.concat([fields, self.extras], axis=1)
        return frame.assign(time_unit=self.options.unit) if self.options.file_unit else frame

    def _worded(self, name: str) -> Array | pd.Series:
        field, values = self.options.fields[name], self.items.given[name]
        if not field.words:
            return values
        column = pd.Series(values)
        return column.map({number: field.shown(number) for number in column.dropna().unique()})


Source: TypeAlias = Item | pd.DataFrame | Catalogue


def as_catalogue(
    source: Source,
    time_unit: str | None = None,
    daily: bool | None = False,
    variants: Sequence[Variant] | None = None,
    forecast: bool = False,
) -> Catalogue:
    """A catalogue has its variants already."""
    if isinstance(source, Catalogue):
        return source
    own = as_columns(source).variants if isinstance(source, Item) else BUILT_IN
    options = ReadOptions(time_unit, fields=fields_with(own.then(variants)))
    if isinstance(source, pd.DataFrame):
        listed = (c for c in source.get("variants", ()) if isinstance(c, tuple))
        if any(isinstance(each, Variant) for cell in listed for each in cell):
            raise InputError("a table cannot hold variants: drop that column, and pass variants=")
        return from_table(from_frame(source), options, daily=daily, forecast=forecast)
    if not isinstance(source, Item):
        raise InputError(
            f"items must be an Item or a DataFrame, not {type(source).__name__}:"
            " read a file with read_items"
        )
    # As cells, since its values may be in another unit of time than the run.
    given = source.to_dict().items()
    cells = {key: as_column([value]) for key, value in given if key not in ("shapes", "variants")}
    table = Table(f"item {source.name!r}", list(cells), list(cells.values()), lambda *_: "")
    return from_table(table, options, shapes=source.shapes, daily=daily, forecast=forecast)


def from_items(items: Items, time_unit: str | None = None) -> Catalogue:
    """Items that perishopt made itself, such as variations of the user's."""
    table, faults = Table("the table", [], [], lambda *_: ""), Faults(len(items))
    fields = fields_with(items.variants)

    def where(row: int, field: str | None) -> str:
        return fields[field].label if field else ""

    for breach in breaches(items):
        faults.add(breach.rows, _prefixed(where, breach.field, breach.explain))
    names = pd.Series(np.arange(1, len(items) + 1)).astype(str)
    options, columns = ReadOptions(time_unit, fields=fields), Columns(table, fields)
    return Catalogue(items, names, pd.DataFrame(), faults, where, table, options, columns)


def from_table(
    table: Table,
    options: ReadOptions,
    settings: Settings | None = None,
    complete: bool = True,
    shapes: Shapes | None = None,
    daily: bool | None = False,
    forecast: bool = False,
) -> Catalogue:
    """Unless `complete`, a required field may be absent, and with a `forecast` the demand may.

    See `Columns` for `daily`.
    """
    if not len(table):
        raise InputError(f"{table.source} has no items: add a row under the header")
    options = with_declared_unit(table, options)
    if shapes and (profile := shapes.season) and options.file_unit not in (None, options.unit):
        factor = DAYS_IN[options.unit] / options.bare_unit(Unit.TIME).days
        shapes = replace(shapes, season=lambda time: profile(time * factor))
    fixed = parse_settings(settings or {}, options)
    columns, faults = Columns(table, options.fields, fixed, daily), Faults(len(table))
    columns.check(complete, forecast)
    given, unreadable = _by_field(_read_cells(columns, options, fixed), columns, faults)
    empty = _count_empty(given, unreadable, columns)
    if columns.daily and complete:
        _take_daily_defaults(given, columns)
    everywhere = {name: np.full(len(table), value) for name, value in fixed.items()}
    lacking = _stand_in_for_demand(given, everywhere, len(table)) if forecast else None
    items, where = (
        Items(overridden(given, everywhere), len(table), shapes, options.fields.variants),
        columns.where,
    )
    for variant in items.variants.all:  # with its switch unread, what it spares is not missed
        for switch, spare in product(unreadable.keys() & variant.switches, variant.spares):
            unreadable[spare] = unreadable[switch] | unreadable.get(spare, False)
    for breach in breaches(items):
        rows = breach.rows & ~unreadable.get(breach.field, np.False_)
        if breach.field in fixed and rows.all():
            raise InputError(f"{where(0, breach.field)} {breach.explain(0)}")
        if complete or breach.field in given:
            faults.add(rows, _prefixed(where, breach.field, breach.explain))
    if table.is_file:
        note_repeats(table, list(given.values()), "each counts in the totals")
        for k in columns.names:
            table.notes += filter(None, [rounded_codes(table.columns[k], table.locator(k))])
    for note in [*table.notes, *likely_slips(items, ~faults.rows, options, where)]:
        log.warning("%s", note)
    if empty:
        log.info("empty cells that take their default: %s", ", ".join(empty))
    names, extras = names_in(table, columns.names), _in_run_unit(columns, items, options)
    return Catalogue(
        items, names, extras, faults, where, table, options, columns, settings, lacking
    )


def _stand_in_for_demand(given: dict[str, Array], fixed: dict[str, Array], size: int) -> Mask:
    empty = np.full(size, np.nan)
    own = [(given | fixed).get(name, empty) for name in ("current_demand", *CURVE_FIELDS)]
    lacking = np.asarray(np.isnan(own).all(axis=0))
    if lacking.any():
        given["current_demand"] = np.where(lacking, 1.0, own[0])
    return lacking


def _by_field(
    cells: dict[int, Numbers], columns: Columns, faults: Faults
) -> tuple[dict[str, Array], dict[str, Mask]]:
    """Each field's values, and its unreadable cells. In a document it may have several columns."""
    given: dict[str, Array] = {}
    unreadable: dict[str, Mask] = {}
    for k, (values, bad, explain) in sorted(cells.items()):
        name = columns.read[k].field.name
        faults.add(bad, _prefixed(columns.where, name, explain))
        unreadable[name] = unreadable.get(name, False) | bad
        if name in given:
            twice = ~np.isnan(given[name]) & ~np.isnan(values)
            faults.add(twice, _prefixed(columns.where, name, lambda _: "is given twice: keep one"))
            values = np.where(np.isnan(values), given[name], values)
        given[name] = values
    return given, unreadable


def _count_empty(given: dict[str, Array], unread: dict[str, Mask], columns: Columns) -> list[str]:
    optional = (n for n in given if n not in columns.written and not columns.fields[n].required)
    counts = {name: np.count_nonzero(np.isnan(given[name]) & ~unread[name]) for name in optional}
    return [f"{name} {count:,}" for name, count in counts.items() if count]


def _take_daily_defaults(given: dict[str, Array], columns: Columns) -> None:
    zeros = []
    for name, default in DAILY_DEFAULTS.items():
        values = given.get(name, np.full(len(columns.table), np.nan))
        if default == 0 and name not in columns.fixed and np.isnan(values).any():
            zeros.append(name)
        given[name] = np.where(np.isnan(values), default, values)
    if zeros and not columns.written:
        log.info("taken as 0 where not given: %s", ", ".join(zeros))


def _in_run_unit(columns: Columns, items: Items, options: ReadOptions) -> pd.DataFrame:
    """The extras. Passed-on fields, and standard errors, follow the output's `time_unit` too."""
    extras = columns.extras()
    for name in extras if options.file_unit not in (None, options.unit) else ():
        header = options.fields.parse(name.removesuffix("_se"))
        if not header or header.written.time_power or header.field.unit is Unit.DAYS:
            continue
        if header.field.unit.time_power:
            alone = replace(columns.table, headers=[name], columns=[extras[name]], notes=[])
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
    columns: Columns, options: ReadOptions, fixed: dict[str, float]
) -> dict[int, Numbers]:
    table, headers = columns.table, columns.read
    fields = {k: headers[k].field for k in columns.of(*options.fields.keys() - fixed.keys())}
    wanted = {k: Wanted(f.unit, headers[k].written) for k, f in fields.items() if not f.words}
    cells = read_columns(table, wanted, options)
    cells |= {k: read_words(table.columns[k], f.words) for k, f in fields.items() if f.words}
    for k, field in fields.items():
        if isinstance(pairs := field.words, Pairs) and field.unit is Unit.TIME:
            written = headers[k].written.within(options.bare_unit(Unit.TIME))
            factor, codes = written.days / DAYS_IN[options.unit], pd.Series(cells[k].values)
            moved = {code: pairs.stretched(code, factor) for code in codes.dropna().unique()}
            cells[k] = cells[k]._replace(values=codes.map(moved).to_numpy(float))

    own_curves = (np.nan_to_num(cells[k].values) for k in columns.of("demand_curve"))
    curves = fixed["demand_curve"] if "demand_curve" in fixed else sum(own_curves)
    for k in cells.keys() & columns.of("price_sensitivity") if np.any(curves) else ():
        # Only a line's b is per unit of time.
        timeless = wanted | {k: wanted[k]._replace(timeless=True)}
        bare = read_columns(replace(table, notes=[]), timeless, options)[k]
        cells[k] = cells[k]._replace(values=np.where(curves, bare.values, cells[k].values))
    needing_price = {"current_demand", "max_price_change"} & {
        *fixed,
        *(f.name for f in fields.values()),
    }
    for k in () if needing_price else sorted(cells.keys() & columns.of("current_price")):
        # It is then only for comparison, so a file is not refused for such a column.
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
