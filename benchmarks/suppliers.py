"""Shared deliveries: how the time grows, and the totals beside stockpyl's. Items are synthetic."""

import math
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from timing import Finding, race

from perishopt.runners import solve
from perishopt.runners.studies.families import family

_SHARED = {"supplier": "one", "H": math.inf}


def suppliers() -> Iterator[Finding]:
    items = family("paper-like", 500).assign(**_SHARED, R=0.05, delivery_cost=200.0)
    solve(items.head(5))
    (few, small), (many, large) = race(
        partial(solve, items.head(50)), partial(solve, items), rounds=1
    )
    statuses = " and ".join(each["status"].iloc[0] for each in (large, small))
    yield (
        "A supplier of 500 items / of 50",
        f"{many:.1f} s, {few:.1f} s; {statuses}",
        many / few,
        0,
        12,
    )
    if find_spec("stockpyl"):
        yield from map(_beside_stockpyl, (5, 20, 50))


def _beside_stockpyl(count: int) -> Finding:
    from stockpyl.eoq import joint_replenishment_problem_silver_heuristic as silver

    random = np.random.default_rng(count)
    own, holding, demand = random.uniform((1, 0.2, 100), (50, 3, 5000), (count, 3)).T
    columns = {"K": own, "h": holding, "current_demand": demand, "objective": "cost"}
    items = pd.DataFrame(columns | _SHARED | {"delivery_cost": 30.0})
    (ours, results), (theirs, (*_, cost)) = race(
        partial(solve, items),
        partial(silver, 30.0, list(own), list(holding), list(demand)),
        rounds=1,
    )
    total, status = results.loc[0, ["supplier_total", "status"]]
    detail = f"{total:,.2f} ({status}) in {ours:.1f} s, {cost:,.2f} in {theirs * 1e6:.0f} µs"
    return f"Least cost of {count} items: ours / stockpyl's", detail, total / cost, 0, 1 + 1e-9
