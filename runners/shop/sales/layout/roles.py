"""Find the columns that the user did not name. Where there is doubt, ask for a flag."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from perishopt.formulations.errors import InputError
from perishopt.runners.inputs.faults import some_of
from perishopt.runners.shop.sales.layout import wide
from perishopt.runners.shop.sales.layout.columns import (
    Column,
    SalesColumns,
    as_flags,
    combinations,
    find,
    in_whole_units,
    whole_share,
)
from perishopt.runners.shop.sales.layout.vocabulary import Role
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.table import Table, text_column

_NEARLY_ALL = 0.95
_MOST_SHOPS = 200
_CURRENCY = re.compile(r"[€$£¥₹]|\b(eur|usd|gbp|chf)\b", re.IGNORECASE)


def settled(
    table: Table, given: SalesColumns, needs_date: bool, wants_cost: bool
) -> tuple[Table, SalesColumns]:
    """The table with a row for each sale, or each item and date, and the roles of its columns."""
    if wide.has_dates_across(table):
        beside = replace(given, date=None, quantity=(), takings=())
        finder = _Finder(wide.without_dates(table), beside)
        item = given.item or finder.with_shop(finder.product(must=True))
        price = given.price or finder.only("price", finder.having(Role.PRICE))
        return wide.dates_down(table, replace(given, item=item, price=price))
    finder = _Finder(table, given)
    found = replace(given, date=given.date or (finder.date() if needs_date else None))
    if not given.item and (across := wide.items_across(finder.spare, given, table)):
        return wide.items_down(table, replace(found, item=finder.with_shop([])), across)
    if len(given.quantity) > 1 or len(given.takings) > 1:
        return wide.items_down(table, found, [*given.quantity, *given.takings])
    found = replace(found, **finder.amounts())
    if not given.item:
        found = replace(found, item=finder.with_shop(finder.product(finder.repeats(found))))
    if wants_cost and not given.cost:
        found = replace(found, cost=finder.cost(found))
    if new := [pair for pair in found.flags() if pair not in set(given.flags())]:
        counted = "; each row is one sale" * (not (found.quantity or found.takings))
        log.info("%s is read with %s%s", table.source, " ".join(as_flags(*p) for p in new), counted)
    finder.tell_of_unused(found)
    return table, found


class _Finder:
    def __init__(self, table: Table, given: SalesColumns) -> None:
        self.table, self.given = table, given
        self.columns = list(map(Column, table.headers, table.columns))
        named = {find(table, header) for header in given.all}
        self.spare = [c for k, c in enumerate(self.columns) if k not in named and c.sample]

    def named(self, header: str) -> Column:
        return self.columns[find(self.table, header)]

    def having(self, *roles: Role | None) -> list[Column]:
        return [column for column in self.spare if column.role in roles]

    def refuse(self, doubt: str, role: str, among: Sequence[Column]) -> NoReturn:
        flags = " or ".join(as_flags(role, column.header) for column in among[:8])
        columns = f"--{role} COLUMN; it has {some_of(self.table.headers, 20)}"
        raise InputError(f"{self.table.source}: {doubt}: add {flags or columns}")

    def only(self, role: str, among: Sequence[Column]) -> str | None:
        if len(among) > 1:
            self.refuse(f"several columns may be the {role}", role, among)
        return among[0].header if among else None

    def date(self) -> str:
        """A month or week beside a day says nothing more, nor does a day beside its times."""
        finest = _finest(self.having(Role.DATE))
        if not finest:
            raise InputError(
                f"{self.table.source} has no column of dates among {some_of(self.table.headers)}:"
                " give --date COLUMN or, for fit, what a row covers, as in --period 7days"
            )
        return self.only("date", finest) or ""

    def amounts(self) -> dict[str, Any]:
        """Those of price, quantity and takings that are still needed."""
        given = self.given
        have = {role: header for role, header in given.amounts.items() if role != "cost"}
        for role in ("quantity", "price", "takings"):
            if len(have) < 2 and role not in have:
                plain = self.only(role, self.having(Role[role.upper()]))
                have |= {role: plain} if plain else {}
        if len(have) < 2 and (either := self.having(Role.AMOUNT)):
            role = self._kind_of(either[0], have)
            have[role] = self.only(role, either) or ""
        if "quantity" not in have and len(have) < 2:
            self._check_rows_are_sales(have)
        return {role: h if role == "price" else [h] for role, h in have.items()}

    def _kind_of(self, column: Column, have: dict[str, str]) -> str:
        if "quantity" in have or "takings" in have:
            return "takings" if "quantity" in have else "quantity"
        if _CURRENCY.search(" ".join([column.header, *column.sample])):
            return "takings"
        is_whole = whole_share(column.numbers) >= _NEARLY_ALL
        if "price" in have:
            price = self.named(have["price"]).numbers
            if in_whole_units(column.numbers, price) >= _NEARLY_ALL and np.nanmedian(price) != 1:
                return "takings"
        elif self.having(Role.RECEIPT, Role.TIME):  # a line of a receipt is for a few units
            is_whole &= bool(np.nanmedian(column.numbers) < 5)
        if not is_whole:
            units, money = (as_flags(role, column.header) for role in ("quantity", "takings"))
            raise InputError(
                f"{self.table.source}: {column.header!r} may be units or money: add {units} if it"
                f" is units, or {money} if it is money"
            )
        return "quantity"

    def _check_rows_are_sales(self, have: dict[str, str]) -> None:
        """Counting rows would be wrong if a column of an unknown name holds the quantity."""
        if self.given.amounts or self.having(Role.RECEIPT) or "takings" in have:
            return
        if unknown := [c for c in self.having(None) if c.is_numeric and c.distinct > 1]:
            self.refuse("no column is plainly the quantity", "quantity", unknown)

    def cost(self, found: SalesColumns) -> str | None:
        """Only one that is plainly for a unit: a row's whole cost would often exceed the price."""
        if found.price and len(costs := self.having(Role.COST)) == 1:
            below = costs[0].numbers < self.named(found.price).numbers
            return costs[0].header if below.mean() > 0.8 else None
        return None

    def repeats(self, found: SalesColumns) -> bool:
        """Whether there is more than a row for each date and shop."""
        keys = [*([self.named(found.date)] if found.date else []), *self.having(Role.SHOP)]
        return not keys or combinations(*keys) < _NEARLY_ALL * len(self.table)

    def product(self, must: bool) -> list[str]:
        """Nothing for a file of one product."""
        labels = self.having(Role.ITEM)
        if not labels and must:
            unknown = [c for c in self.having(None) if c.distinct > 1]
            labels = [*self.having(Role.GROUP), *(c for c in unknown if not c.is_numeric)]
            codes = [c for c in unknown if c.is_numeric and whole_share(c.numbers) == 1]
            if codes and not labels:
                self.refuse("no column is plainly the item", "item", codes)
            few = [c for c in codes if c.distinct < len(self.table) / 5]
            labels += [c for c in few if any(_settles(c, label) for label in labels)]
        return [*filter(None, [self.only("item", _finest(labels))])]

    def with_shop(self, product: list[str]) -> list[str]:
        shops = _finest([column for column in self.having(Role.SHOP) if column.distinct > 1])
        return [*(column.header for column in shops), *product]

    def tell_of_unused(self, found: SalesColumns) -> None:
        keys = [self.named(header) for header in (*found.item, *filter(None, [found.date]))]
        unused = [column for column in self.spare if column.header not in found.all]
        count = combinations(*keys) if keys else 1
        is_till_log = not found.quantity or self.having(Role.TIME, Role.RECEIPT)
        if found.date and len(self.table) > 1.5 * count and not (found.item or is_till_log):
            log.warning(
                "%s has no column for the item, so the rows of each date are added up: if they are"
                " different items, add one",
                self.table.source,
            )
        for column in unused if count < len(self.table) else ():
            if self._is_summed_over(column, keys, count):
                values = some_of(text_column(column.cells.drop_duplicates()).tolist(), 3)
                log.warning(
                    "%s: the sales of every %r (%s) are added up: to keep them apart, give %s",
                    *(self.table.source, column.header, values),
                    as_flags("item", column.header, *found.item),
                )
        for role, flag, taken in (
            (Role.PROMOTION, "control", found.controls),
            (Role.STOCKOUT, "stockout", found.stockout),
        ):
            for column in () if taken else unused:
                if column.role is role and column.distinct > 1:
                    hint = as_flags(flag, column.header)
                    log.info("column %r is not used: %s allows for it", column.header, hint)

    def _is_summed_over(self, column: Column, keys: list[Column], count: int) -> bool:
        """A shop by its header, or a column of few values that tells all the rows apart."""
        if column.role is Role.SHOP:
            return combinations(*keys, column) > count
        is_label = column.role in (None, Role.GROUP) and column.distinct <= _MOST_SHOPS
        is_long = len(self.table) > max(1.5 * count, 10 * column.distinct)
        return is_label and is_long and combinations(*keys, column) == len(self.table)


def _settles(column: Column, other: Column) -> bool:
    return combinations(column, other) <= 1.05 * column.distinct


def _finest(columns: list[Column]) -> list[Column]:
    """Without those that another one settles, as a code does its category. Names beat codes."""
    kept: list[Column] = []
    for column in sorted(columns, key=lambda c: (-c.distinct, c.is_numeric)):
        if not any(_settles(other, column) for other in kept):
            kept.append(column)
    return kept
