"""From a catalogue to the items of the daily model, each with its price."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import SHORTAGE_FIELDS, Group
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.formulations.items.columns import PRICE_FIELDS, Items
from perishopt.formulations.shop.daily.shop import LONGEST_LIFE, Shop, shop_of
from perishopt.runners.choices import DAYS_IN
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.inputs.faults import SKIP_ADVICE, and_more
from perishopt.runners.inputs.suppliers import supplier_groups
from perishopt.runners.outputs.columns import name_lists
from perishopt.runners.outputs.statuses import Facts, verdict
from perishopt.runners.shop.orders.planning import DailyOptions, refusal
from perishopt.runners.shop.orders.pricing import CYCLE_LIMITS, prices_for
from perishopt.runners.solvers.workers.batches import Progress, run_tasks
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.table import text_column

LEFT_OUT = "given, but not used in ordering day by day: %s"
SUPPLIER_TERMS = ("delivery_cost", "min_order_value", "supplier_days")
_UNUSED = (
    *("horizon", "credit_period", "interest_charged", "interest_earned", "net_discount_rate"),
    *("discount_rate", "inflation_rate", *SHORTAGE_FIELDS[:2], "backlog_curve"),
    *(*CYCLE_LIMITS, "min_in_stock_share", "season_decay", "season_profile"),
)
_BLOCK = 16


class Shops:
    """The rows of a catalogue that can be planned. The others have a status and a message."""

    def __init__(self, catalogue: Catalogue, options: DailyOptions, skip_invalid: bool) -> None:
        self.catalogue, self.items = catalogue, catalogue.items
        self.days = DAYS_IN[catalogue.options.unit]
        if self.items.variants:
            raise InputError(
                f"daily orders cannot take the variant {self.items.variants.names}: use solve"
            )
        reason = "is cost, but daily orders are for profit: leave it out, and give a current_price"
        catalogue.reject("objective", self.items.minimises_cost, reason)
        reason = "is below 0, but daily orders cannot follow a growing demand: give 0 or more"
        catalogue.reject("demand_decay", self.items.demand_decay < 0, reason)
        reason = "is a function, which daily orders cannot follow: leave it out"
        catalogue.reject(
            "season_profile", np.full(len(catalogue), bool(self.items.shapes.season)), reason
        )
        self._check_lives()
        self.prices = np.where(self.items.has("current_price"), self.items.current_price, np.nan)
        self.unplanned: dict[int, dict[str, Any]] = {}
        self._set_missing_prices()
        if options.method == "exact":
            self._refuse_large_items(options)
        self._check_agreed_days()
        sharing = np.any([self.items.column(name) > 0 for name in SUPPLIER_TERMS], axis=0)
        self.suppliers = supplier_groups(catalogue, sharing, SUPPLIER_TERMS, skip_invalid)
        if not skip_invalid:
            catalogue.faults.raise_any(SKIP_ADVICE)
        for row, message in catalogue.faults.by_row().items():
            self.unplanned[row] = verdict(Facts(fault=message))

    @property
    def rows(self) -> Rows:
        return np.flatnonzero(~self.catalogue.faults.rows & ~np.isnan(self.prices))

    def shop(self, row: int) -> Shop:
        return shop_of(self.items.select([row]), self.prices[row], self.days)

    def table(
        self,
        work: Callable[..., dict[str, Any]],
        arguments: Callable[[int], tuple[Any, ...]],
        columns: tuple[str, ...],
        executor: Executor | None,
        progress: Progress | None,
    ) -> pd.DataFrame:
        """A row for each item, from `work(shop, *arguments(row))`."""
        rows, found = self.rows, dict(self.unplanned)
        blocks = [rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)]
        tasks = (
            (work, self.items.select(b), self.prices[b], self.days, [arguments(row) for row in b])
            for b in blocks
        )
        for block, results in zip(blocks, run_tasks(_work_on, tasks, executor), strict=True):
            found |= zip(block.tolist(), results, strict=True)
            if progress:
                progress(len(found) - len(self.unplanned), len(rows))
        table = pd.DataFrame([found[row] for row in range(len(self.items))], columns=list(columns))
        for name in table.columns.intersection(["method", "rule", "message"]):
            table[name] = text_column(table[name])
        return table.assign(name=self.catalogue.names)

    def unused_fields(self, by_date: bool = False) -> np.ndarray:
        items = self.items
        flags = {n: items.has(n) & (getattr(items, n) != 0) for n in _UNUSED if n in items.given}
        flags |= {n: items.is_set(n) for n in items.given if items.fields[n].group is Group.VARIANT}
        if not by_date and "demand_on" in self.catalogue.chosen_fields:
            flags["demand_on"] = items.demand_on != 0
        flags["horizon"] = ~items.is_open_ended
        flags["backlog_decay"] = items.has("backlog_decay") & (items.backlog_decay < np.inf)
        flags |= {n: items.has(n) & items.has("current_price") for n in PRICE_FIELDS}
        flags |= {
            f"the {n} shape": np.full(len(items), True)
            for n in ("demand", "waiting")
            if getattr(items.shapes, n)
        }
        # Today's price is held, as the results show, so the fields for changing it need no note.
        unremarkable = {*PRICE_FIELDS, *(items.given.keys() - self.catalogue.chosen_fields)}
        if names := [n for n, rows in flags.items() if rows.any() and n not in unremarkable]:
            log.info(LEFT_OUT, ", ".join(names))
        return name_lists(flags, len(items))

    def _check_agreed_days(self) -> None:
        agreed, own = np.nan_to_num([self.items.supplier_days, self.items.delivery_days])
        never = (agreed > 0) & (agreed.astype(int) & own.astype(int) == 0)
        reason = "has none of the item's delivery_days: add a day to one of the two"
        self.catalogue.reject("supplier_days", never, reason)

    def _check_lives(self) -> None:
        life, unit = self.items.shelf_life * self.days, self.catalogue.options
        self.catalogue.reject(
            "shelf_life", (life > 0) & (life < 1 - 1e-6), "is under a day: give one day or more"
        )
        bare = f"a bare number is in {unit.file_unit or unit.unit}s: write '3 days' for days"
        with np.errstate(invalid="ignore"):
            self._warn(np.isfinite(life) & (life > LONGEST_LIFE), f"is taken as no limit: {bare}")
            is_long = (life >= DAYS_IN["year"]) & (life <= LONGEST_LIFE)
            self._warn(is_long, f"is a year or more: {bare}")
            is_broken = (life > 1) & (life < 30) & (np.abs(life - np.rint(life)) > 1e-6)
            self._warn(is_broken, "is rounded down to whole days")
        never_spoils = (self.items.deterioration_rate == 0) & (not self.items.shapes.decay)
        self._warn(
            np.isinf(life) & never_spoils & (self.items.holding_cost == 0),
            "is missing, and stock neither spoils nor costs anything to keep, so nothing holds"
            " the orders back: give it",
        )

    def _warn(self, rows: Mask, remark: str) -> None:
        if rows.any():
            place = self.catalogue.where(int(rows.argmax()), "shelf_life")
            log.warning("%s %s%s", place, remark, and_more(rows))

    def _set_missing_prices(self) -> None:
        rows = np.flatnonzero(~self.catalogue.faults.rows & np.isnan(self.prices))
        if rows.size:
            self.prices[rows] = prices_for(self.items.select(rows), self.catalogue.options.unit)
        for row in rows[np.isnan(self.prices[rows])].tolist():
            reason = "no price meets min_price, max_price and price_step: relax one of them"
            self.unplanned[row] = verdict(Facts(conflict=reason))

    def _refuse_large_items(self, options: DailyOptions) -> None:
        catalogue, messages = self.catalogue, {}
        for row in self.rows.tolist():
            if reason := refusal(self.shop(row), options.min_fill_rate):
                messages[row] = (
                    f"{catalogue.where(row, None)}: the exact method cannot take"
                    f" {catalogue.names[row]!r}, as {reason}: use --method rule"
                )
        refused = np.isin(np.arange(len(self.items)), list(messages))
        catalogue.faults.add(refused, messages.__getitem__)


def _work_on(
    work: Callable[..., dict[str, Any]],
    items: Items,
    prices: Array,
    days: float,
    arguments: list[tuple[Any, ...]],
) -> list[dict[str, Any]]:
    return [work(shop_of(items, prices[k], days, row=k), *more) for k, more in enumerate(arguments)]
