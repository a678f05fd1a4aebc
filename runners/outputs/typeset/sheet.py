"""From a table of results to the headings, rounded cells and notes that are printed."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishopt.formulations.variants.combination import FIELDS
from perishopt.runners.outputs import wording
from perishopt.runners.outputs.statuses import PROVEN, Status
from perishopt.runners.outputs.typeset import layouts
from perishopt.runners.outputs.typeset.cells import Digits, Math, one_line, symbol
from perishopt.runners.outputs.typeset.layouts import (
    GROUPS,
    HEADINGS,
    LAYOUTS,
    PAPER_NAMES,
    PERCENT,
)
from perishopt.runners.tables.table import as_text

_SAID_ONCE = (
    "name",
    "family",
    "supplier",
    "method",
    "demand_curve",
    "objective",
    "verdict",
    "status",
)
"""If all rows agree on one of these, a note says it in place of a column."""


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: list[str]
    is_numeric: bool
    group: str = ""
    """A heading over several columns."""
    is_label: bool = False
    brief: Sheet | None = None
    """What may stand for it where space is short."""


class Sheet(NamedTuple):
    columns: list[Column]
    notes: list[str]


def sheet_of(frame: pd.DataFrame) -> Sheet:
    frame = _tidied(frame)
    labels, figures = _chosen(frame)
    columns, notes = [], []
    for name in (*labels, *figures):
        heading, group, digits = _heading(name, frame)
        cells, is_numeric = _cells(name, frame, digits)
        if name in _SAID_ONCE and len(frame) > 1 and len(set(cells)) == 1 and cells[0]:
            notes.append(f"{heading}: {cells[0]}{' in every row' * (name == 'status')}.")
        elif any(cells) or frame.empty:
            brief = _brief(name, cells, frame)
            columns.append(Column(heading, cells, is_numeric, group, name in labels, brief))
    if not columns:  # then nothing is gained by a note
        return Sheet([Column(n, _cells(n, frame, None)[0], False) for n in frame], [])
    if any(PERCENT(PERCENT.floor / 2) in c.cells for c in columns if c.group):
        notes.append(f"<{PERCENT.floor} is a smaller change than that, up or down.")
    return Sheet(columns, notes + list(_time_notes(frame)))


def _brief(name: str, cells: list[str], frame: pd.DataFrame) -> Sheet | None:
    if name == "value" and _is_in_steps(frame):
        return Sheet([], [])
    if name != "status" or len(counts := Counter(cells)) not in range(2, len(Status) + 1):
        return None
    usual, *others = (status for status, _ in counts.most_common())
    letters = dict(zip(others, ascii_lowercase, strict=False))
    marks = [Math(rf"^{{\mathrm{{{letters[c]}}}}}") if c in letters else "" for c in cells]
    key = ", ".join(f"({letter}) {status}" for status, letter in letters.items())
    return Sheet([Column("", marks, False)], [f"Status: {usual}, except {key}."])


def _tidied(frame: pd.DataFrame) -> pd.DataFrame:
    """A cost is never printed as a profit, nor the rounding in a difference as a number."""
    frame = frame.infer_objects()
    numeric = frame.select_dtypes("number")
    for name in {"gain", "regret"} & {*numeric} if "profit" in numeric else ():
        is_rounding = frame[name].abs() < 1e-9 * frame["profit"].abs()
        frame[name] = frame[name].mask(is_rounding.fillna(False), 0.0)
    for name in {"gap", "median_gap", "worst_gap"} & {*numeric}:  # 0 would claim too much
        frame[name] = frame[name].clip(lower=np.finfo(float).eps)
    for name in numeric.filter(regex="_percent$") if "profit_percent" in numeric else ():
        frame[name] = frame[name].mask(frame[name].abs() < 100 * PROVEN, 0.0)
    for prefix in ("", "optimal_", "equal_"):
        profit, cost = f"{prefix}profit", f"{prefix}cost"
        if profit in numeric and cost in frame:
            is_cost = wording.is_cost(frame, prefix).fillna(False)
            frame[profit] = frame[profit].mask(is_cost)
            if _layout(frame):  # where any other cost is a column of the user's
                frame[cost] = frame[cost].where(is_cost)
    return frame


def _layout(frame: pd.DataFrame) -> layouts.Layout | None:
    return next((each for each in LAYOUTS if {*each.marks.split()} <= {*frame}), None)


def _chosen(frame: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The labels and the figures. A table of no known kind keeps all its columns."""
    if not (layout := _layout(frame)):
        names = [n for n in frame if n != "time_unit" or frame[n].nunique() > 1]
        labels = list(takewhile(lambda name: not _is_numeric(frame[name]), names))[:2]
        return labels, names[len(labels) :]
    added = list(frame)[list(frame).index(layout.own_after) + 1 :] if layout.own_after else []
    own = [name for name in wording.own_names(added) if not _group(name, frame)]
    figures: list[str] = []
    for name in layout.figures.split():
        pattern = name.removesuffix("*").removesuffix(":") or "{}"
        figures += map(pattern.format, own) if name.endswith("*") else [name]
    labels = [name for name in layout.labels.split() if name in frame]
    return labels, [name for name in dict.fromkeys(figures) if name in frame and name not in labels]


def _group(name: str, frame: pd.DataFrame) -> tuple[str, str] | None:
    """The column that this one is named after, and the heading of its group."""
    for pattern, title in GROUPS.items():
        if found := re.fullmatch(pattern.format("(.+)"), name):
            stem = PAPER_NAMES.get(found[1], found[1])
            if stem in frame or stem in HEADINGS or stem.startswith("pv_"):
                return stem, title
    return None


def _heading(name: str, frame: pd.DataFrame) -> tuple[str, str, Digits | None]:
    stem, group = _group(name, frame) or (name, "Given policy" * (f"optimal_{name}" in frame))
    words = one_line(stem.replace("_", " "))
    heading, digits = HEADINGS.get(stem, (words[:1].upper() + words[1:], None))
    if name.endswith("_percent") and group:
        digits = PERCENT
    elif name == "printed_s":
        digits = layouts.MONEY  # as the paper has it
    elif name == "value":
        digits = layouts.ANY
    elif name == "profit" and "perfect_profit" in frame:
        heading = "Profit"  # of a replay, which is not the paper's present value
    if name.startswith(("printed_", "computed_")) and group:  # each pair stands side by side
        return group, heading, digits
    return heading, group, digits


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _cells(name: str, frame: pd.DataFrame, digits: Digits | None) -> tuple[list[str], bool]:
    column = frame[name]
    if _is_numeric(column) and name != "name":
        values = column.to_numpy(float, na_value=np.nan)
        digits = digits or _digits_for(values[np.isfinite(values)])
        return ["" if np.isnan(value) else digits(value) for value in values.tolist()], True
    if column.dtype.kind == "b":
        column = column.map({True: "yes", False: "no"})
    elif column.dtype.kind == "M":
        column = column.astype(str).where(column.notna())
    cells = [one_line(as_text(cell)) for cell in column.tolist()]
    if name in ("field", "field_2"):
        symbols = {n: field.symbol for n, field in FIELDS.items()} | frame.attrs.get("symbols", {})
        cells = [symbol(symbols[c]) if symbols.get(c) else c.replace("_", " ") for c in cells]
    elif name in ("of", "by"):  # the decisions in a derivative
        known = {key: text for key, (text, _) in HEADINGS.items() if isinstance(text, Math)}
        cells = [known.get(cell, cell) for cell in cells]
    elif name == "status":
        cells = [cell.replace("_", " ") for cell in cells]
    return cells, False


def _digits_for(values: np.ndarray) -> Digits:
    if (values == values.round()).all():
        return layouts.COUNT
    return layouts.MONEY if np.abs(values).max() >= 10 else layouts.FINE


def _is_in_steps(frame: pd.DataFrame) -> bool:
    """Whether positive fields were moved by percentages each way, and not to listed values."""
    if "change" not in frame or not _is_numeric(frame["value"]):
        return False
    moved = frame[frame["value"].notna()]
    is_even = moved["change"].notna().all() and moved["change"].min() == -moved["change"].max()
    return bool(is_even and (moved["value"] > 0).all())


def _time_notes(frame: pd.DataFrame) -> Iterator[str]:
    if "time_unit" not in frame or len(units := frame["time_unit"].dropna().unique()) != 1:
        return
    unit = one_line(as_text(units[0]))
    yield f"Times are in {unit}s, and rates per {unit}."
    timed = "cycle_length" if "cycle_length" in frame else "best_known"
    if {"cycles", timed} <= {*frame} and (frame["cycles"].isna() & frame[timed].notna()).any():
        earned = frame[frame["cycles"].isna()].filter(["profit", "cost"]).dropna(axis=1, how="all")
        if earned.size:
            yield f"With no horizon, {' or '.join(earned)} is per {unit}."
