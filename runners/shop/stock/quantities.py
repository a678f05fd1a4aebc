"""The quantities of a stock file, each in the unit that its item is sold in."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.table import Unit
from perishopt.formulations.fields.values import Array, Mask, Rows
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.inputs.faults import Faults, some_of
from perishopt.runners.shop.stock.measures import (
    AS_SOLD,
    CASES,
    MASS,
    OWN,
    PIECES,
    VOLUME,
    Measure,
    Selling,
    is_weighed,
    measure_of,
    plain,
    selling_unit,
    word_measure,
)
from perishopt.runners.tables.cells import Wanted, read_columns
from perishopt.runners.tables.headers import bare_header
from perishopt.runners.tables.table import Formatted, ReadOptions, Table, as_column, text_column

UNIT_HEADER = (
    r"(stock|sales|selling|base|count)?(unit|uom)(ofmeasure(ment)?)?|measure|um|udm|me"
    r"|(mengen)?einheit|unite|(unidad|unidade)(demedida)?|unita(dimisura)?|eenheid"
)

_KNOWN = "use kg, g, lb, oz, l, ml, pieces, dozen, cases, or a size such as 'box of 12'"
_FILLERS = r"\b(?:on hand|in stock|in|en|em|no|of|number|total|net|counted|actual|current)\b"
_NUMBER_AND_UNIT = re.compile(
    r"([^a-zA-Z]*?\d(?:[eE][-+]?\d+)?)\s*(\(?(?![eE][-+]?\d)(?:[^\W\d]|×).*)"
)
_WHOLE_UNITS = {"g": "kg", "oz": "lb", "ml": "l", "cl": "l", "dl": "l"}
_SMALL_CASES = ("carton", "pack", "tray")


def header_parts(header: str) -> tuple[str, str]:
    """A header without its unit, and the unit: Stock in kg is stock and kg."""
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    remarks = re.findall(r"[(\[]([^)\]]*)", text)
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[][^)\]]*", " ", text))
    units = [word for word in words if word_measure(word)]
    rest = " ".join(word for word in words if word not in units)
    remarks = [r if measure_of(r) else re.sub(_FILLERS, "", r).strip() for r in remarks]
    rest = re.sub(r"\b(?:in|en|em|of)$", "", rest) if units else rest
    return rest.replace(" ", ""), next(filter(None, [*remarks, *units[::-1]]), "")


def read_quantities(
    table: Table,
    at: dict[str, int],
    owner: Rows,
    holds: Mask,
    catalogue: Catalogue,
    options: ReadOptions,
    faults: Faults,
) -> Array:
    """Only the rows that hold can have a fault: a slip in an old count stops no order."""
    k = at["quantity"]
    if not measure_of(in_header := header_parts(table.headers[k])[1]):
        raise InputError(
            f"{table.source}: in the header {table.headers[k]!r}, {in_header!r} is not a unit"
            f" that perishopt knows: {_KNOWN}, or delete it"
        )
    numbers, in_cell = _split(table.columns[k])
    bare = replace(table, columns=[*table.columns[:k], numbers, *table.columns[k + 1 :]])
    cells = read_columns(bare, {k: Wanted(Unit.UNITS)}, options)[k]
    odd = ~cells.bad & ~((cells.values >= 0) & (cells.values < 1e15))
    faults.add_at(odd & holds, table, k, lambda _: "must be a number, 0 or more: count it again")
    faults.add_at(cells.bad & holds, table, k, cells.explain)

    in_column = text_column(table.columns[at["unit"]]) if "unit" in at else [""] * len(table)
    converter, factors, reasons = _Converter(catalogue), np.ones(len(table)), {}
    for row, (item, cell, column) in enumerate(zip(owner, in_cell, in_column, strict=True)):
        if item >= 0 and holds[row] and (cell or column or in_header) and cells.values[row] > 0:
            try:
                factors[row] = converter.factor(item, cell or _written(column, in_header))
            except ValueError as error:
                reasons[row] = str(error)
    faults.add_at(np.isin(np.arange(len(table)), list(reasons)), table, k, reasons.__getitem__)
    for guess, names in converter.guesses.items():
        table.notes.append(f"{table.source}: {guess}: {some_of(list(names))}")
    return np.where(factors == 1, cells.values, np.round(cells.values * factors, 9))


def _split(column: pd.Series) -> tuple[pd.Series, list[str]]:
    """The cells without their units, and the units."""

    def parts(cell: Any) -> tuple[Any, str]:
        if isinstance(cell, Formatted):
            return cell.value, cell.unit.strip()
        found = isinstance(cell, str) and _NUMBER_AND_UNIT.fullmatch(cell.strip())
        return (found[1], found[2]) if found else (cell, "")

    pairs = [parts(cell) for cell in column.to_numpy(object, na_value=None)]
    units = [unit for _, unit in pairs]
    return as_column([number for number, _ in pairs]) if any(units) else column, units


def _written(column: str, header: str) -> str:
    """The unit of a bare number."""
    by_row, for_all = measure_of(column), measure_of(header) or AS_SOLD
    if by_row == AS_SOLD:
        return header
    if not by_row or by_row == for_all or for_all.kind == OWN or for_all.name == "pieces":
        return column
    if by_row.kind == OWN or for_all.kind == CASES:  # the column says what the item is sold in
        return header
    raise ValueError(f"is in {header} by its header and in {column} by its row: delete one of them")


class _Converter:
    def __init__(self, catalogue: Catalogue) -> None:
        self.names = catalogue.names.tolist()
        self.packs = catalogue.items.given.get("pack_size", np.full(len(catalogue), np.nan))
        extras = catalogue.extras
        header = next((h for h in extras if re.fullmatch(UNIT_HEADER, bare_header(plain(h)))), None)
        self.units = text_column(extras[header]).tolist() if header else [""] * len(catalogue)
        self.guesses: dict[str, dict[str, None]] = {}
        """For each assumption, the items that it was made for."""
        self._assumed: dict[int, Measure] = {}

    def factor(self, item: int, text: str) -> float:
        """How many of the item's units one of these is. Raises ValueError with the remedy."""
        if not (counted := measure_of(text)):
            raise ValueError(
                f"is in {text[:40]!r}, which is no unit that perishopt knows: {_KNOWN}"
            )
        sold = selling_unit(self.names[item], self.units[item], self.packs[item])
        if counted.kind == OWN or counted.name in sold.packaging:
            return counted.size if counted.kind == OWN else 1.0
        if counted.kind == CASES:
            return self._case(item, counted, text)
        own = self._own_unit(item, counted, sold, text)
        if own.kind != counted.kind:
            raise ValueError(
                f"is in {text}, but {self.names[item]} is sold by {own.kind}: count it that way"
            )
        return counted.size / own.size

    def _case(self, item: int, counted: Measure, text: str) -> float:
        if not (pack := float(self.packs[item])) > 0:
            raise ValueError(
                f"is in {text}, but the item has no pack_size: give it, or count units"
            )
        if counted.name in _SMALL_CASES and pack != 1:
            self._guess(item, f"a {counted.name} is taken as a whole case of pack_size units")
        return pack

    def _own_unit(self, item: int, counted: Measure, sold: Selling, text: str) -> Measure:
        stated = [unit for unit in (sold.by, sold.holds) if unit]
        if own := next((unit for unit in stated if unit.kind == counted.kind), None):
            return own
        if counted.kind == PIECES:
            return sold.by if sold.by and not sold.holds else Measure(PIECES)
        if stated:
            return stated[0]
        whole = measure_of(_WHOLE_UNITS.get(counted.name, counted.name))
        assert whole and whole.kind in (MASS, VOLUME)
        weighed = is_weighed(self.packs[item])
        is_sure = whole == counted or weighed
        if not is_sure or self._assumed.setdefault(item, whole) != whole:
            raise ValueError(
                f"is in {text}, but the items do not say what {self.names[item]} is sold in: give"
                f" them a column unit, such as {whole.name} or 500 g, or count units"
            )
        if not (whole == counted and weighed):
            self._guess(item, f"taken to be sold by the {whole.name}, as the items have no unit")
        return whole

    def _guess(self, item: int, what: str) -> None:
        self.guesses.setdefault(what, {})[self.names[item]] = None
