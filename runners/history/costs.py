"""Cost files as shops hold them, joined with the items of a sales history."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.items.columns import Array
from perishopt.formulations.items.fields import FIELDS, Unit
from perishopt.runners.catalogue.checking import from_table
from perishopt.runners.catalogue.columns import ITEM_LAYOUT
from perishopt.runners.catalogue.faults import Faults
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.files.reading import read_table
from perishopt.runners.tables.cells import Wanted, read_columns
from perishopt.runners.tables.dates import Hints, read_dates
from perishopt.runners.tables.headers import NAME, bare_header, field_of, standing_in
from perishopt.runners.tables.keys import is_key, key_columns, loose_key, rounded_codes
from perishopt.runners.tables.renaming import check_all_used, renamed
from perishopt.runners.tables.table import ReadOptions, Table, from_frame, text_column
from perishopt.runners.tables.units import NO_UNIT

log = logging.getLogger("perishopt")

CostSource: TypeAlias = pd.DataFrame | str | Path

_DATE = re.compile(
    r"(price|cost|start|effective|invoice)?(date|datum)|day|(valid|effective)from|日期"
)
_SHRINK = re.compile(r"(shrink(age)?|(loss|waste)(rate|pct|percent|%)|损耗率)(rate|pct|percent)?%?")
_HELD_DAYS = 2.0
_FROM = "# valid from"


@dataclass(frozen=True)
class Costs:
    tables: list[pd.DataFrame]
    """One for each file, by the item's name in the sales. A dated one is in order of date."""
    unmatched: tuple[str, ...]

    def latest(self, until: float = np.inf) -> pd.DataFrame:
        """A row for each item that has any, from the dates up to `until`. Later files win."""
        merged = pd.DataFrame()
        for table in self.tables:
            if _FROM in table:
                table = table[table[_FROM] <= until].drop(columns=_FROM).groupby(level=0).last()
            order = list(dict.fromkeys([*merged, *table]))
            merged = table.combine_first(merged) if len(merged.index) else table
            merged = merged.reindex(columns=order)
        return merged

    def unit_costs(self, names: pd.Series, dates: pd.Series) -> Array:
        """What a dated list gives for each of these sales; NaN where none does."""
        found = np.full(len(names), np.nan)
        for table in (t for t in self.tables if {_FROM, "unit_cost"} <= set(t)):
            sales = pd.DataFrame({"name": names.array, _FROM: dates.array}).sort_values(_FROM)
            listed = table[[_FROM, "unit_cost"]].dropna().reset_index(names="name")
            both = (frame.astype({"name": str}) for frame in (sales, listed))
            costs = pd.merge_asof(*both, on=_FROM, by="name")["unit_cost"].to_numpy()
            found[sales.index] = np.where(np.isnan(costs), found[sales.index], costs)
        return found


def read_costs(
    sources: CostSource | Sequence[CostSource] | None,
    keys: pd.DataFrame,
    options: ReadOptions,
    *,
    key: str | None,
    date_order: str | None,
    daily: bool,
    skip_invalid: bool,
) -> Costs:
    """`keys` are those of the sales, and `key` names the column of the costs that has them."""
    if sources is None or isinstance(sources, pd.DataFrame | str | Path):
        sources = [] if sources is None else [sources]
    options, tables = replace(options, sheet=None), []
    layout = replace(
        ITEM_LAYOUT,
        is_known=lambda header: header == key or _is_known(header),
        is_numeric=lambda header: ITEM_LAYOUT.is_numeric(header) or _stands_in(header),
        expected="name and unit_cost, or give --map FIELD=COLUMN",
    )
    for source in sources:
        is_frame = isinstance(source, pd.DataFrame)
        tables.append(
            renamed(from_frame(source, "the costs", True), options.renames)
            if is_frame
            else read_table(source, layout, options)
        )
    check_all_used(tables, options.renames)
    if key and not any(bare_header(key) in map(bare_header, table.headers) for table in tables):
        raise InputError(f"--key {key}: no file of --costs has such a column")
    read = [_read(table, keys, options, key, date_order, daily, skip_invalid) for table in tables]
    frames = [frame for frame, _ in read]
    for name in FIELDS:
        having = [t.source for t, frame in zip(tables, frames, strict=True) if name in frame]
        if len(having) > 1:
            log.warning(
                "%s is in %s: where they differ, the last counts", name, " and ".join(having)
            )
    return Costs(frames, tuple(dict.fromkeys(name for _, names in read for name in names)))


def with_spoilage(items: pd.DataFrame, time_unit: str) -> pd.DataFrame:
    """A `shrink` becomes a deterioration rate, where none is given."""
    if "shrink" not in items:
        return items
    days, nothing = DAYS_IN[time_unit], pd.Series(np.nan, items.index)
    life, given = (
        items.get(name, nothing).astype(float) for name in ("shelf_life", "deterioration_rate")
    )
    held = (life * days / 2).where(life < np.inf).fillna(_HELD_DAYS).clip(lower=1)
    rate = -np.log1p(-items["shrink"].astype(float)) / held
    if (used := given.isna() & rate.notna()).any():
        row = used.idxmax()
        log.warning(
            "shrink is taken as spoilage over half the shelf_life, or else over %g days:"
            " for %s, %.3g%% in %g day(s) is a deterioration_rate of %.3g%% a day",
            *(
                _HELD_DAYS,
                items["name"][row],
                100 * items["shrink"][row],
                held[row],
                100 * rate[row],
            ),
        )
    return items.assign(deterioration_rate=given.fillna(rate * days))


def shown(values: Mapping[str, float]) -> dict[str, Any]:
    return {name: FIELDS[name].shown(value) for name, value in values.items()}


def _stands_in(header: str) -> bool:
    return standing_in(header, FIELDS["unit_cost"]) is not None


def _is_known(header: str) -> bool:
    is_shrink = bool(_SHRINK.fullmatch(bare_header(header)))
    return ITEM_LAYOUT.is_known(header) or is_key(header) or is_shrink or _stands_in(header)


def _read(
    table: Table,
    keys: pd.DataFrame,
    options: ReadOptions,
    key: str | None,
    date_order: str | None,
    daily: bool,
    skip: bool,
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that belong to an item, by its name, and the keys of the others."""
    own, links = _links(table, keys, key)
    costs = from_table(table, options, complete=False, daily=daily)
    frame = costs.to_frame().drop(columns="time_unit", errors="ignore")
    if NAME in map(field_of, table.headers) and not own.equals(costs.names):
        frame["description"] = costs.names
    for k, header in enumerate(table.headers):
        if _SHRINK.fullmatch(bare_header(header)):
            frame["shrink"] = _shares(table, k, options, costs.faults)
            frame = frame.drop(columns=header) if header != "shrink" else frame
    repeated = _loose(own).duplicated().to_numpy() & (own != "").to_numpy()
    dated = [k for k, header in enumerate(table.headers) if _DATE.fullmatch(bare_header(header))]
    if dated and repeated.any():
        k = dated[0]
        dates = read_dates(
            table.columns[k], Hints(table.headers[k], date_order), table.locator(k), []
        )
        costs.faults.add_at(dates.bad, table, k, dates.explain)
        frame = frame.drop(columns=table.headers[k]).assign(**{_FROM: np.nan_to_num(dates.values)})
        log.info("%s is a dated list: each item's latest row counts", table.source)
    else:
        costs.faults.add(
            repeated,
            lambda row: (
                f"{costs.where(row, None)}: the name is repeated: keep one, or add a column date"
            ),
        )
    if not skip:
        costs.faults.raise_any("--skip-invalid leaves these rows out.")
    if (
        frame.drop(columns="name").columns.map(lambda c: not _is_known(c) or is_key(c)).all()
        and "description" not in frame
    ):
        log.warning(
            "%s gives no costs: it has %s; name a column that holds one with --map FIELD=COLUMN",
            *(table.source, ", ".join(table.headers)),
        )
    frame = (
        frame.drop(columns="name")[~costs.faults.rows].join(links, how="inner").set_index("name")
    )
    frame = frame.sort_values(_FROM, kind="stable") if _FROM in frame else frame
    return frame, own.drop(links.index.unique()).unique().tolist()


def _links(table: Table, keys: pd.DataFrame, key: str | None) -> tuple[pd.Series, pd.Series]:
    """The table's keys that match most sales, and by row the names that each belongs to."""
    bare = [bare_header(header) for header in table.headers]
    candidates = [k for k, header in enumerate(bare) if key and header == bare_header(key)]
    others = [
        k
        for k, header in enumerate(table.headers)
        if not (_is_known(header) or _DATE.fullmatch(bare[k]))
    ]
    theirs = {
        k: text_column(table.columns[k]) for k in candidates or [*key_columns(table), *others]
    }
    parts = [bare.index(bare_header(name)) for name in keys if bare_header(name) in bare]
    if not candidates and len(parts) == keys.shape[1] > 1:
        first, *rest = (text_column(table.columns[k]) for k in parts)
        theirs = {parts[0] - len(bare): first.str.cat(rest, sep=" / ")} | theirs
    ours = [
        _loose(column)
        for column in (keys.index.to_series(), *(keys[c] for c in keys if keys.shape[1] > 1))
    ]
    pairs = [
        (k, loose, mine)
        for k, loose in ((k, _loose(t)) for k, t in theirs.items())
        for mine in ours
    ]
    if not pairs:
        raise InputError(
            f"{table.source} has no column such as name or sku: add one, to match costs with sales"
        )
    # A shop's number matches all of that shop's items, so count the different keys.
    k, loose, mine = max(pairs, key=lambda pair: pair[2][pair[2].isin(pair[1])].nunique())
    if fault := rounded_codes(table.columns[k], table.locator(k % len(bare))):
        raise InputError(fault)
    named = pd.DataFrame({"key": mine.to_numpy(), "name": mine.index})
    links = loose.rename("key").reset_index().merge(named, on="key").set_index("index")["name"]
    if links.empty:
        log.warning(
            "no column of %s matches the items in the sales: it has %s; give --key COLUMN",
            table.source,
            ", ".join(table.headers),
        )
    return theirs[k], links


def _loose(names: pd.Series) -> pd.Series:
    return names.map({name: loose_key(name) for name in names.unique()}).astype(str)


def _shares(table: Table, column: int, options: ReadOptions, faults: Faults) -> Array:
    in_percent = bool(re.search(r"[%％]|pct|percent", table.headers[column], re.IGNORECASE))
    wanted = {column: Wanted(Unit.SHARE, NO_UNIT._replace(percent=in_percent))}
    values, bad, explain = read_columns(replace(table, notes=[]), wanted, options)[column]
    faults.add_at(bad, table, column, explain)
    reason = "must be from 0 to under 100%: write 20% or 0.2"
    faults.add_at((values < 0) | (values >= 1), table, column, lambda _: reason)
    return values
