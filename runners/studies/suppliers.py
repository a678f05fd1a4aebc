"""For a benchmark: each supplier's plan, and Silver's heuristic beside it where that applies."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np

from perishopt.formulations.fields.values import Rows
from perishopt.formulations.plans.suppliers import silver
from perishopt.formulations.policy import Policy
from perishopt.runners.inputs.checking import Catalogue
from perishopt.runners.inputs.suppliers import supplier_names
from perishopt.runners.outputs.statuses import Facts, verdict
from perishopt.runners.solve.options import SolveOptions
from perishopt.runners.solve.suppliers import figures, solve_supplier


def supplier_runs(
    catalogue: Catalogue, groups: list[Rows], options: SolveOptions
) -> list[dict[str, Any]]:
    """A run is for a whole supplier, and has its total."""
    runs, names = [], supplier_names(catalogue)
    for rows in groups:
        items = catalogue.items.select(rows)
        plan = solve_supplier(items, replace(options, method="vectorized"))[0]
        said = {name: plan[name][0] for name in ("status", "message")}
        found = {"joint": said | {"profit": plan["profit"].sum(), "seconds": plan["seconds"].sum()}}
        if silver.applies(items):
            started = time.perf_counter()
            interval, multiples = silver.heuristic(items)
            seconds, lengths = time.perf_counter() - started, interval * multiples.astype(float)
            policy = Policy(lengths, items.current_price, lengths, np.ones(len(items), bool))
            total = figures(items, policy, interval, multiples)["profit"].sum()
            said = verdict(Facts(profit=total, is_heuristic=True, notes="Silver's heuristic"))
            found["silver"] = said | {"profit": total, "seconds": seconds}
        best = np.fmax.reduce([run["profit"] for run in found.values()])
        shared = {"family": "suppliers", "name": names[rows[0]] or catalogue.names[rows[0]]}
        for method, run in found.items():
            gap = (best - run["profit"]) / abs(best) if abs(best) > 0 else float(np.isnan(best))
            cost = {"cost": -run["profit"]} if items.minimises_cost[0] else {}
            labels = {"contender": method, "method": method, "solver": "", "solver_version": ""}
            runs.append(shared | labels | run | cost | {"best_known": best, "gap": gap})
    return runs
