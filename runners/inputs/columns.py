"""The columns of a table of items: its fields, its names, and those only passed on."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import DAILY_FIELDS, Group
from perishopt.formulations.items.columns import CURVE_FIELDS
from perishopt.formulations.items.validation import INSTEAD_OF_CURVE
from perishopt.runners.inputs.matching import name_columns
from perishopt.runners.inputs.own_files import is_own, refuse_results, written_columns
from perishopt.runners.tables.headers import CASE_HINT, POLICY_FIELDS, FieldSet, squash
from perishopt.runners.tables.keys import is_key
from perishopt.runners.tables.table import Layout, Table, plain_column, text_column

DAILY_DEFAULTS = {"order_cost": 0.0, "holding_cost": 0.0, "horizon": np.inf}
"""The required fields that the daily model can do without."""

_SIMILAR = 0.7
_CASE = f" (case matters: {CASE_HINT})"
_HINTS = dict.fromkeys(CURVE_FIELDS, INSTEAD_OF_CURVE) | {
    "holding_cost": _CASE,
    "horizon": f", which may be inf for a plan with no end{_CASE}",
}


def item_layout(fields: FieldSet) -> Layout:
    numeric = {name for name, field in fields.items() if not field.words}
    return Layout(
        is_known=lambda header: fields.parse(header) is not None,
        is_numeric=lambda header: getattr(fields.field_of(header), "name", None) in numeric,
        expected="name, a, b, K, c, h and H, or give --map FIELD=COLUMN",
        may_be_list=True,
    )


class Columns:
    """What the headers of a table of items mean, given the fields that are `fixed` by --set.

    Unless they are for the `daily` model, its fields are only passed on.
    With None, they are for it if something is missing that only the daily model spares.
    """

    def __init__(
        self,
        table: Table,
        fields: FieldSet,
        fixed: Collection[str] = (),
        daily: bool | None = False,
    ) -> None:
        self.table, self.fields, self.fixed = table, fields, fixed
        self.names, self.written = name_columns(table), written_columns(table.headers)
        parsed = {k: h for k, text in enumerate(table.headers) if (h := fields.parse(text))}
        self.named = {*fixed, *(h.field.name for h in parsed.values())}
        self.chosen = {*fixed, *(h.field.name for k, h in parsed.items() if k >= len(self.written))}
        if daily is None:
            daily = bool(self.named & set(DAILY_FIELDS) and DAILY_DEFAULTS.keys() - self.named)
        self.daily, passed_on = daily, {*POLICY_FIELDS, *(() if daily else DAILY_FIELDS)}
        self.read = {k: h for k, h in parsed.items() if h.field.name not in passed_on}
        self.present = {*fixed, *(h.field.name for h in self.read.values())}
        self._take_stand_ins()
        self._drop_outranked()
        self._drop_prose()
        for k in (k for k, header in self.read.items() if header.by_symbol):
            self._note(k, f"is read as {self.read[k].field.name}, by its symbol")
        self.others = [k for k in range(len(table.headers)) if k not in self.read]
        self.unknown = [k for k in self.others if k not in parsed and not is_own(table.headers[k])]

    def of(self, *fields: str | None) -> list[int]:
        return [k for k, header in self.read.items() if header.field.name in fields]

    def where(self, row: int, field: str | None) -> str:
        if field in self.fixed:
            return f"--set {field}:"
        cell = self.table.place(row, min(self.of(field), default=None))
        place = ", ".join(filter(None, [self.table.source, cell]))
        return f"{place}: {self.fields[field].label}" if field else place

    def check(self, complete: bool, forecast: bool = False) -> None:
        """Raises if the header is at fault. Unless `complete`, a required field may be absent."""
        if faults := [*self._faults(), *(self._missing(forecast) if complete else ())]:
            raise InputError("\n".join(f"{self.table.source}: {fault}" for fault in faults))

    def extras(self) -> pd.DataFrame:
        table, extras = self.table, dict[str, pd.Series]()
        for k in (k for k in self.others if squash(table.headers[k]) != "timeunit"):
            header, column = table.headers[k], table.columns[k]
            while header in extras:
                header += "_"
            if table.is_file and is_key(header):
                column = text_column(column)
            elif table.is_file and column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
                column = column.convert_dtypes()  # a workbook holds every number as a float
            elif table.is_file and column.dtype.kind in "iu" and column.abs().max() > 2**53:
                column = column.convert_dtypes()  # or a join that adds an empty cell would round it
            extras[header] = plain_column(column)
        return pd.DataFrame(extras, index=pd.RangeIndex(len(table)))

    def _note(self, column: int, remark: str) -> None:
        self.table.notes.append(f"column {self.table.headers[column]!r} {remark}")

    def _take_stand_ins(self) -> None:
        for name, field in self.fields.items():
            for k, text in enumerate(self.table.headers):
                if name not in self.present and (header := self.fields.standing_in(text, field)):
                    self.read[k] = header
                    self.present.add(name)
                    self._note(k, f"is read as {name}")

    def _drop_outranked(self) -> None:
        """Where every item has a and b, the columns of today's demand are only passed on."""
        today = self.of("current_demand", "elasticity")
        curve = (self.table.columns[k] for k in self.of("demand_intercept"))
        if today and any((text_column(column) != "").all() for column in curve):
            for k in today:
                self._note(k, "is not used, since a and b are given")
                del self.read[k]

    def _drop_prose(self) -> None:
        """A column called objective may well be the user's own, from before it was a field."""
        for k in self.of("objective"):
            texts, words = text_column(self.table.columns[k]).unique(), self.read[k].field.words
            if (
                words
                and any(" " in t for t in texts)
                and all(words.number(t) is None for t in texts)
            ):
                self._note(k, f"is not used, since no cell is {words.allowed}")
                del self.read[k]

    def _faults(self) -> Iterator[str]:
        headers = self.table.headers
        yield from (f"column {headers[k]!r}: {h.fault}" for k, h in self.read.items() if h.fault)
        for name in sorted(self.present):
            if len(texts := [headers[k] for k in self.of(name)]) > 1 and not self.table.keyed:
                hint = _CASE if set(texts) & set("hHrR") else ""
                yield f"{name} is given twice, as {' and '.join(map(repr, texts))}{hint}: keep one"
        for k in self.unknown:
            field, likeness, is_typo = self.fields.lookalike(headers[k])
            if field.name in self.present or headers[k].startswith("#"):
                continue
            if is_typo and field.group is Group.PAPER:
                yield (
                    f"column {headers[k]!r} looks like {field.name}: rename it to that, or start it"
                    " with # if it is something else"
                )
            elif likeness >= _SIMILAR and not is_key(headers[k]):  # Product is no production_rate
                self._note(k, f"is not used: rename it if it is {field.name}")

    def _missing(self, forecast: bool) -> Iterator[str]:
        spared = {*self.present, *(DAILY_DEFAULTS if self.daily else ())}
        spared.update(CURVE_FIELDS if forecast or "current_demand" in self.present else ())
        if forecast and "current_price" not in self.present:
            refuse_results(self.table)
            yield "current_price is missing: add the price at which the forecast holds"
        for variant in self.fields.variants.all:  # rows that it does not spare are refused later
            spared.update(variant.spares if self.present.issuperset(variant.switches[:1]) else ())
        for name, field in self.fields.items():
            if field.required and name not in spared:
                refuse_results(self.table)
                symbol, hint = field.symbol or name, _HINTS.get(name, "")
                yield (
                    f"{field.label} is missing: add it, or give --set {symbol}=VALUE{hint};"
                    f" --map {symbol}=COLUMN reads it from a column of another name"
                )
