"""Each supplier's plan in words."""

from __future__ import annotations

import pandas as pd

from perishopt.runners.outputs import wording
from perishopt.runners.outputs.columns import is_rate


def suppliers_summary(results: pd.DataFrame) -> list[str]:
    """A line for each supplier that delivers."""
    if "delivery_interval" not in results:
        return []
    shared = results[results["delivery_interval"].notna()]
    names = shared["supplier"].where(shared["supplier"] != "", shared["name"])
    groups = shared.groupby(names.str.casefold(), sort=False)
    return [_line(names[rows.index[0]], rows) for _, rows in groups]


def _line(supplier: str, rows: pd.DataFrame) -> str:
    first, unit = rows.iloc[0], rows["time_unit"].iloc[0]
    total, bound, saving = (
        wording.difference(first[f"supplier_{name}"]) + f" a {unit}" * bool(is_rate(rows).any())
        for name in ("total", "bound", "saving")
    )
    goal, side = ("cost", "below") if wording.is_cost(rows).any() else ("profit", "above")
    interval = wording.duration(first["delivery_interval"], unit)
    line = f"{supplier}: a delivery every {interval}, for a {goal} of {total}."
    if pd.notna(first["supplier_bound"]):
        line += f" No plan on whole multiples of one interval is {side} {bound}."
    if pd.notna(first["supplier_saving"]):
        line += f" The saving against ordering each item alone is {saving}."
    return line
