"""Each supplier's part of an order list, as a file of its own to send."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from perishopt.formulations.errors import InputError
from perishopt.formulations.fields.values import Array
from perishopt.runners.inputs.suppliers import supplier_column
from perishopt.runners.outputs import numerals, wording
from perishopt.runners.outputs.targets import check_target
from perishopt.runners.outputs.writing import FORMATS, write_file
from perishopt.runners.reports.rendering import write_page
from perishopt.runners.tables.notes import log
from perishopt.runners.tables.table import text_column

_SUFFIXES = (".html", ".xlsx", ".csv")


def check_lists(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the name of the lists must end in {', '.join(_SUFFIXES)}")
    check_target(path)


def write_lists(
    orders: pd.DataFrame, unit_costs: Array, path: Path, others: Iterable[str | Path | None]
) -> list[Path]:
    """Files named like `path`, with the supplier added. None of the `others` is overwritten."""
    header = supplier_column(orders)
    names = text_column(orders[header]) if header else pd.Series("", orders.index)
    orders = orders.assign(unit_cost=unit_costs, value=orders["order_quantity"] * unit_costs)
    orders = orders.round({"value": 2})  # so that the lines add up to the total
    lists: dict[Path, tuple[str, pd.DataFrame]] = {}
    # Suppliers with nothing today are named too, so that a file is always the same supplier's.
    for _, lines in orders.groupby(names.str.casefold(), sort=False):
        supplier = names[lines.index[0]] or "No supplier"
        stem = f"{path.stem}-{_in_file_name(supplier)}"
        while path.with_stem(stem) in lists:
            stem += "_"
        lists[path.with_stem(stem)] = supplier, lines[lines["order_quantity"] > 0]
    for target in [target for target, (_, lines) in lists.items() if lines.empty]:
        supplier = lists.pop(target)[0]
        if target.exists():
            log.warning("%s is an older list: nothing is ordered from %s now", target, supplier)
    for target in lists:
        check_target(target, others)
    for target, (supplier, lines) in lists.items():
        if path.suffix.lower() == ".html":
            _write_page(target, supplier, lines)
        else:
            write_file(_sheet(lines), target, FORMATS[path.suffix.lower()])
    return list(lists)


def _in_file_name(supplier: str) -> str:
    """Letters, digits, and the marks that are the vowels of Hindi or Thai."""
    text = unicodedata.normalize("NFC", supplier.casefold())
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" else "-" for c in text)
    return re.sub("-+", "-", kept).strip("-")[:50] or "supplier"


def _sheet(lines: pd.DataFrame) -> pd.DataFrame:
    kept = ["name", "description", "packs", "order_quantity", "arrival_date", "unit_cost", "value"]
    sheet = lines[[name for name in kept if name in lines]].round({"unit_cost": 6})
    total = pd.DataFrame({"name": ["Total"], "value": [round(lines["value"].sum(), 2)]})
    return pd.concat([sheet, total], ignore_index=True)


def _write_page(path: Path, supplier: str, lines: pd.DataFrame) -> None:
    rows = [
        {
            "Item": wording.label(line),
            "Cases": wording.count(line.packs),
            "Units": numerals.units(line.order_quantity),
            "Delivery": line.arrival_date,
            "Unit cost": wording.price(line.unit_cost),
            "Value": f"{line.value:,.2f}",
        }
        for line in lines.itertuples()
    ]
    # One date for all lines goes above the table, which then fits a phone.
    day = lines["arrival_date"].iloc[0] if lines["arrival_date"].nunique() == 1 else None
    if day:
        rows = [{key: cell for key, cell in row.items() if key != "Delivery"} for row in rows]
    total = f"{lines['value'].sum():,.2f}"
    write_page(path, "order.html", {"supplier": supplier, "day": day, "rows": rows, "total": total})
