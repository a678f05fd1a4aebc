"""The sensitivity table that papers print: each figure, and its change in percent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from perishopt.runners.inputs.checking import Source
from perishopt.runners.outputs import wording
from perishopt.runners.outputs.statuses import ANSWERED
from perishopt.runners.studies.evaluate import COMPARED
from perishopt.runners.studies.sensitivity import sensitivity

TABLE_CHANGES = (-0.5, -0.25, 0.25, 0.5)

_NEAR_ZERO = 1e-7  # a solver stops about this far short of a bound of 0


def sensitivity_table(
    items: Source,
    vary: Mapping[str, Sequence[float | str] | None] | None = None,
    *,
    changes: Sequence[float] = TABLE_CHANGES,
    **options: Any,
) -> pd.DataFrame:
    """The optimum with each field at -50, -25, +25 and +50%. It takes what `sensitivity` takes.

    Each decision and the objective has a twin, such as `price_percent`: its change from the base
    row, in percent of the base's size. That is empty if either row has no policy, or the base is 0.
    """
    return in_percent(sensitivity(items, vary, changes=changes, **options))


def in_percent(study: pd.DataFrame) -> pd.DataFrame:
    """The table for a result of `sensitivity`."""
    labels = list(study.loc[:, :"status"])
    added = list(study.loc[:, "profit_rate":])[1:]
    own = [name for name in added if name == "cost" or name in wording.own_names(added)]
    numeric = [*COMPARED, *(name for name in own if study[name].dtype.kind in "iuf")]

    # Names need not be unique, so an item is known by its first row.
    is_complete = study.get("backlogging", pd.Series("", study.index)) == "complete"
    item = ((study["field"] == "base") & study["value"].isna() & ~is_complete).cumsum()
    rows = study.index.to_series().groupby([item, is_complete]).transform("first")

    has_policy = study["status"].isin(ANSWERED) & study["cycle_length"].notna()
    figures = study[numeric].astype(float).where(has_policy, axis=0)
    figures["profit"] = figures["profit"].mask(wording.is_cost(study))
    base = figures.loc[rows].set_axis(study.index)
    least = pd.DataFrame({name: _NEAR_ZERO * (name in own) for name in numeric}, study.index)
    least["stockout_time"] = _NEAR_ZERO * base["cycle_length"]
    percent = 100 * (figures - base) / base.abs().where(base.abs() > least)
    # A sum over a horizon cannot be set against a rate.
    percent.loc[study["profit_change"].isna(), percent.columns.isin(["profit", "cost"])] = None
    percent = percent.add_suffix("_percent")

    table = study.join(percent)[
        [
            *labels,
            *COMPARED,
            *percent.columns[: len(COMPARED)],
            *("message", "time_unit"),
            *own,
            *percent.columns[len(COMPARED) :],
        ]
    ]
    table.attrs = study.attrs
    # Steps that a field's range cuts short may end at one value.
    is_repeated = study[labels].assign(item=item).duplicated()
    return table[~is_repeated].reset_index(drop=True)
