"""Cost files as shops hold them, joined with the items of a sales history."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Unit
from perishopt.formulations.fields.values import Array
from perishopt.formulations.variants.combination import FIELDS
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.checking import from_table
from perishopt.runners.inputs.columns import item_layout
from perishopt.runners.inputs.faults import Faults
from perishopt.runners.inputs.files.reading import TableSource, table_of
from perishopt.runners.inputs.matching import Key, best_match, key_columns, key_in, loosened
from perishopt.runners.shop.sales.layout.vocabulary import Role, role_of
from perishopt.runners.shop.sales.reading import Sales
from perishopt.runners.tables.cells import Wanted, read_columns
from perishopt.runners.tables.dates import Hints, iso, read_dates
from perishopt.runners.tables.headers import POLICY_FIELDS, STANDARD_FIELDS, bare_header, field_of
from perishopt.runners.tables.keys import is_key
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.renaming import check_all_used, renamed
from perishopt.runners.tables.table import ReadOptions, Table
from perishopt.runners.tables.units import NO_UNIT

_DATE = re.compile(
    r"(price|cost|start|effective|invoice)?(date|datum)|day|(valid|effective)from|日期"
)
_SHRINK = re.compile(r"(shrink(age)?|(loss|waste)(rate|pct|percent|%)|损耗率)(rate|pct|percent)?%?")
_HELD_DAYS = 2.0
_FROM = "# valid from"
_MONEY = (Role.COST, Role.PRICE)
_LISTED = (*_MONEY, Role.ITEM, Role.GROUP)
_PRICE = POLICY_FIELDS["price"]
_LAYOUT = item_layout(STANDARD_FIELDS)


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

    def with_listed_cost(self, rows: pd.DataFrame) -> pd.DataFrame:
        """What a dated list gives for each of these sales; NaN where none does."""
        return rows.assign(listed_cost=self._as_of("unit_cost", rows["name"], rows["date"]))

    def prices(self, names: pd.Series, dates: pd.Series) -> Array:
        """The selling price of each of these sales. An item's first price holds before its date."""
        found = self._as_of("current_price", names, dates)
        for table in (t for t in self.tables[::-1] if "current_price" in t):
            first = names.map(table["current_price"].groupby(level=0).first()).to_numpy(float)
            found = np.where(np.isnan(found), first, found)
        return found

    def _as_of(self, field: str, names: pd.Series, dates: pd.Series) -> Array:
        found = np.full(len(names), np.nan)
        for table in (t for t in self.tables if {_FROM, field} <= set(t)):
            sales = pd.DataFrame({"name": names.array, _FROM: dates.array}).sort_values(_FROM)
            listed = table[[_FROM, field]].dropna().reset_index(names="name")
            both = (frame.astype({"name": str}) for frame in (sales, listed))
            values = pd.merge_asof(*both, on=_FROM, by="name")[field].to_numpy()
            found[sales.index] = np.where(np.isnan(values), found[sales.index], values)
        return found


def read_costs(
    sources: TableSource | Sequence[TableSource] | None,
    sales: Sales,
    options: ReadOptions,
    *,
    key: str | None,
    date_order: str | None,
    daily: bool,
    skip_invalid: bool,
) -> Costs:
    """`key` names the column of the costs that has the items of the sales."""
    if sources is None or isinstance(sources, pd.DataFrame | str | Path):
        sources = [] if sources is None else [sources]
    options = replace(options, sheet=None)
    layout = replace(
        _LAYOUT,
        is_known=lambda header: header == key or _is_known(header) or role_of(header) in _LISTED,
        is_numeric=lambda header: (
            _LAYOUT.is_numeric(header) or _stands_in(header) or role_of(header) in _MONEY
        ),
        expected="name and unit_cost, or give --map FIELD=COLUMN",
    )
    tables = [table_of(source, "the costs", layout, options) for source in sources]
    check_all_used(tables, options.renames)
    if key and not any(bare_header(key) in map(bare_header, table.headers) for table in tables):
        raise InputError(f"--key {key}: no file of --costs has such a column")
    _read_plain_words(tables, Role.COST, "unit_cost")
    if daily and not sales.has_prices:
        _read_plain_words(tables, Role.PRICE, "current_price")
    read = [_read(table, sales, options, key, date_order, daily, skip_invalid) for table in tables]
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
            *(_HELD_DAYS, items["name"][row], 100 * items["shrink"][row]),
            *(held[row], 100 * rate[row]),
        )
    return items.assign(deterioration_rate=given.fillna(rate * days))


def shown(values: Mapping[str, float]) -> dict[str, Any]:
    return {name: FIELDS[name].shown(value) for name, value in values.items()}


def _read_plain_words(tables: list[Table], role: Role, field: str) -> None:
    """If no file has the field, a column such as "cost" or "Preis" is taken for it."""
    headers = [header for table in tables for header in table.headers]
    wanted = FIELDS[field]
    if any(field_of(h) is wanted or STANDARD_FIELDS.standing_in(h, wanted) for h in headers):
        return
    for table in tables:
        plain = [h for h in table.headers if role_of(h) is role and field_of(h) in (None, _PRICE)]
        if len(plain) == 1:
            log.info("%s is read with --map %s=%s", table.source, field, shlex.quote(plain[0]))
            renamed(table, ReadOptions(renames={field: plain[0]}))


def _until_the_next_morning(frame: pd.DataFrame, sales: Sales, source: str) -> pd.DataFrame:
    """Without the rows that start later, unless an item has no others."""
    frame = frame.sort_values(_FROM, kind="stable")
    morning = sales.rows["date"].max() + 1 if "date" in sales.rows else np.inf
    if (later := (frame[_FROM] > morning) & frame.index.duplicated()).any():
        log.warning(
            "%s: %d row(s) are not used yet, since they start after the last sale, first that of"
            " %s for %s: if one holds already, give it an earlier date",
            *(source, later.sum(), iso(frame[_FROM][later].iloc[0])),
            frame.index[later][0],
        )
    return frame[~later]


def _stands_in(header: str) -> bool:
    return STANDARD_FIELDS.standing_in(header, FIELDS["unit_cost"]) is not None


def _is_known(header: str) -> bool:
    is_shrink = bool(_SHRINK.fullmatch(bare_header(header)))
    return _LAYOUT.is_known(header) or is_key(header) or is_shrink or _stands_in(header)


def _read(
    table: Table,
    sales: Sales,
    options: ReadOptions,
    key: str | None,
    date_order: str | None,
    daily: bool,
    skip: bool,
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that belong to an item, by its name, and the keys of the others."""
    own, links = _links(table, sales, key)
    costs = from_table(table, options, complete=False, daily=daily)
    frame = costs.to_frame().drop(columns="time_unit", errors="ignore")
    if "name" in costs.columns.named and not own.equals(costs.names):
        frame["description"] = costs.names
    for k, header in enumerate(table.headers):
        if _SHRINK.fullmatch(bare_header(header)):
            frame["shrink"] = _shares(table, k, options, costs.faults)
            frame = frame.drop(columns=header) if header != "shrink" else frame
    repeated = loosened(own).duplicated().to_numpy() & (own != "").to_numpy()
    dated = [k for k, header in enumerate(table.headers) if _DATE.fullmatch(bare_header(header))]
    if dated and repeated.any():
        k = dated[0]
        hints = Hints(table.headers[k], date_order)
        dates = read_dates(table.columns[k], hints, table.locator(k), [])
        costs.faults.add_at(dates.bad, table, k, dates.explain)
        frame = frame.drop(columns=table.headers[k]).assign(**{_FROM: np.nan_to_num(dates.values)})
        log.info("%s is a dated list: each item's latest row counts", table.source)
    else:
        reason = "the name is repeated: keep one, or add a column date"
        costs.faults.add(repeated, lambda row: f"{costs.where(row, None)}: {reason}")
    if not skip:
        costs.faults.raise_any("--skip-invalid leaves these rows out.")
    frame = frame.drop(columns="name")
    if "description" not in frame and all(not _is_known(c) or is_key(c) for c in frame):
        log.warning(
            "%s gives no costs: it has %s; name a column that holds one with --map FIELD=COLUMN",
            *(table.source, ", ".join(table.headers)),
        )
    frame = frame[~costs.faults.rows].join(links, how="inner").set_index("name")
    frame = _until_the_next_morning(frame, sales, table.source) if _FROM in frame else frame
    return frame, own.drop(links.index.unique()).unique().tolist()


def _links(table: Table, sales: Sales, key: str | None) -> tuple[pd.Series, pd.Series]:
    """The table's keys that match most sales, and by row the names that each belongs to."""
    keys, bare = sales.keys, [bare_header(header) for header in table.headers]
    asked = [k for k, header in enumerate(bare) if key and header == bare_header(key)]
    others = [
        k for k, h in enumerate(table.headers) if not (_is_known(h) or _DATE.fullmatch(bare[k]))
    ]
    theirs = [key_in(table, k) for k in asked or [*key_columns(table), *others]]
    parts = [bare.index(bare_header(name)) for name in keys if bare_header(name) in bare]
    if not asked and len(parts) == keys.shape[1] > 1:
        first, *rest = (key_in(table, k) for k in parts)
        theirs.insert(0, Key(first.names.str.cat([r.names for r in rest], sep=" / "), first.column))
    if not theirs:
        raise InputError(
            f"{table.source} has no column such as name or sku: add one, to match costs with sales"
        )
    ours = [keys.index, *(keys[c] for c in keys if keys.shape[1] > 1)]
    ours += [sales.aliases[c] for c in sales.aliases]
    loose = [Key(loosened(pd.Series(names.array))) for names in ours]
    _, own, mine = best_match(product(theirs, loose))
    named = pd.DataFrame({"key": mine, "name": keys.index})
    matched = loosened(own).rename("key").reset_index().merge(named, on="key")
    links = matched.set_index("index")["name"]
    if links.empty:
        log.warning(
            "no column of %s matches the items in the sales: it has %s; give --key COLUMN",
            table.source,
            ", ".join(table.headers),
        )
    return own, links


def _shares(table: Table, column: int, options: ReadOptions, faults: Faults) -> Array:
    in_percent = bool(re.search(r"[%％]|pct|percent", table.headers[column], re.IGNORECASE))
    wanted = {column: Wanted(Unit.SHARE, NO_UNIT._replace(percent=in_percent))}
    values, bad, explain = read_columns(replace(table, notes=[]), wanted, options)[column]
    faults.add_at(bad, table, column, explain)
    reason = "must be from 0 to under 100%: write 20% or 0.2"
    faults.add_at((values < 0) | (values >= 1), table, column, lambda _: reason)
    return values
