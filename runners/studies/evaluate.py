"""Price a given policy beside the optimum."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishopt.formulations.policy import Policy
from perishopt.formulations.variants.interface.base import Variant
from perishopt.runners.inputs.checking import Source, as_catalogue
from perishopt.runners.inputs.faults import SKIP_ADVICE
from perishopt.runners.inputs.passing_on import indexed_like
from perishopt.runners.inputs.policies import read_policy
from perishopt.runners.outputs.columns import FLOW_SIGNS, added_columns, name_lists
from perishopt.runners.solve.outcomes import valid_policy_columns
from perishopt.runners.solve.planner import refuse_suppliers, solve

COMPARED = ("cycles", "price", "stockout_time", "cycle_length", "order_quantity", "profit")


def evaluate(
    items: Source,
    policy: pd.DataFrame | str | Path | None = None,
    *,
    price: float | str | None = None,
    cycles: int | str | None = None,
    stockout_time: float | str | None = None,
    cycle_length: float | str | None = None,
    decisions: Mapping[str, float | str] | None = None,
    variants: Sequence[Variant] | None = None,
    time_unit: str | None = None,
    **solve_options: Any,
) -> pd.DataFrame:
    """What a policy earns, cash flow by cash flow, and what the optimum would.

    The policy is taken from the arguments `price`, `cycles` and `stockout_time`, else from columns
    of those names in `policy` (matched by name) or in `items`. With no stock-out time, stock lasts
    the whole cycle. The optimum's columns start with ``optimal_``, and `gain` is its lead.
    An open horizon takes `cycle_length` in place of `cycles`, and the price defaults to today's.
    The decisions of `variants` come from `decisions`, by name, or likewise from columns.
    """
    catalogue = as_catalogue(items, time_unit, variants=variants)
    typed = {
        "price": price,
        "cycles": cycles,
        "stockout_time": stockout_time,
        "cycle_length": cycle_length,
    }
    refuse_suppliers(catalogue)
    if not solve_options.get("skip_invalid"):
        catalogue.faults.raise_any(SKIP_ADVICE)
    present = read_policy(catalogue, policy, typed, decisions or {})
    best = solve(catalogue, **solve_options)
    present.put(catalogue.faults.rows, Policy(np.nan, np.nan, np.nan))
    figures, broken = valid_policy_columns(catalogue.items, present, ~catalogue.faults.rows)

    def side_by_side(names: Iterable[str]) -> dict[str, Any]:
        yours = {name: figures.get(name, np.nan) for name in names}
        return yours | {f"optimal_{name}": best[name] for name in yours}

    no_policy = present.stocked & np.isnan(present.cycle_length) & (best["message"] == "")
    frame = pd.DataFrame(
        {
            "name": best["name"],
            "status": best["status"],
            **side_by_side(COMPARED),
            "gain": best["profit"] - figures["profit"],
            "broken_limits": name_lists(broken, len(best)),
            **side_by_side(FLOW_SIGNS),
            "method": best["method"],
            "solver": best["solver"],
            "message": best["message"].mask(no_policy, "no policy was given for this item"),
            "time_unit": best["time_unit"],
            **side_by_side(("profit_rate",)),
            **side_by_side(n for n in added_columns(best) if n != "lower_bound"),
        }
    )
    return indexed_like(items, frame.astype({"cycles": "Int64"}))
