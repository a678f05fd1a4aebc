"""The targets for variants and for the general prover. `speed.py` runs them."""

import math
import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from timing import Finding, race

from perishopt import Item, example, solve
from perishopt.data.variant import Packaging
from perishopt.formulations.items.item import item_at
from perishopt.runners.inputs.checking import as_catalogue
from perishopt.runners.studies.families import family

_TESTS = Path(__file__).parent.parent / "tests/data"
_GLOBAL_SECONDS = 30
# Each solver's own name for a relative gap of 1e-6.
_GLOBAL = {"maingo": {"epsilonR": 1e-6}, "gurobi": {"MIPGap": 1e-6}}


def _example_2() -> Item:
    return Item(**example("example2").iloc[0].to_dict())


def _items(file: str) -> list[Item]:
    catalogue = as_catalogue(pd.read_csv(_TESTS / file).filter(regex="^(?!best_)"))
    return [item_at(catalogue.items, k, name) for k, name in enumerate(catalogue.names)]


def variants() -> Iterator[Finding]:
    plain = partial(solve, _example_2(), method="nlp")
    plain(variants=[Packaging()])
    (base, _), (packaged, _) = race(plain, partial(plain, variants=[Packaging()]), rounds=9)
    detail = f"{packaged:.3f} s, {base:.3f} s"
    yield "`Packaging`, with its proof / plain Example 2", detail, packaged / base, 0, 5

    pairs = [race(plain, partial(solve, item), rounds=1) for item in _items("variant_optima.csv")]
    base, median = (statistics.median(pair[k][0] for pair in pairs) for k in (0, 1))
    proven = sum(pair[1][1].status == "optimal" for pair in pairs)
    detail = f"{median:.3f} s, {base:.3f} s; {proven} proven"
    yield "The median of 110 items with variants / plain Example 2", detail, median / base, 0, 5


def _with_rates() -> dict[str, Item]:
    own, items = runpy.run_path(str(_TESTS / "rate_variants.py")), {}
    for _, row in pd.read_csv(_TESTS / "rate_optima.csv").filter(regex="^(?!best_)").iterrows():
        fields = row.dropna().to_dict()
        variants = [own[name]() for name in fields.pop("variant", "").split()]
        items[row["name"]] = Item(**fields, variants=variants)
    return items


def rates() -> Iterator[Finding]:
    plain, items = partial(solve, _example_2(), method="nlp"), _with_rates()
    solve(items["patience"])
    pairs = [race(plain, partial(solve, item), rounds=1) for item in items.values()]
    base, median = (statistics.median(pair[k][0] for pair in pairs) for k in (0, 1))
    proven = sum(pair[1][1].status == "optimal" for pair in pairs)
    detail = f"{median:.3f} s, {base:.3f} s; {proven} proven"
    yield "The median of 30 items with rates / plain Example 2", detail, median / base, 0, 5
    for name in ("ramp_backlog", "expiry", "patience"):
        ((ours, result),) = race(partial(solve, items[name], method="vectorized"))
        theirs = _global_time(items[name], "maingo", result.profit)
        detail = f"{theirs:.3g} s, {ours:.3f} s"
        yield f"`{name}`: MAiNGO / the general prover", detail, theirs / ours, 0, math.inf


def global_solvers() -> Iterator[Finding]:
    """A solver that does not close its gap in the time counts as if it had, which favours it."""
    base = _example_2()
    models = [
        base.replace("Weibull decay", deterioration_shape=2),
        base.replace("hyperbolic backlog", backlog_curve="hyperbolic"),
        base.replace("both", deterioration_shape=0.8, backlog_curve="hyperbolic"),
        base.replace("Packaging", variants=[Packaging()]),
        base.replace("preservation", preservation_effect=0.5, max_preservation=10),
        base.replace("price breaks", price_breaks="120: 0.28; 200: 0.25"),
        base.replace("two warehouses", own_capacity=50, rented_holding_cost=0.6),
    ]
    ratios = []
    for item in models:
        ((ours, proven),) = race(partial(solve, item, method="vectorized"), rounds=5)
        assert proven.status == "optimal"
        theirs = {name: _global_time(item, name, proven.profit) for name in _GLOBAL}
        ratios.append(min(theirs.values()) / ours)
        times = ", ".join(f"{name} {seconds:.3g} s" for name, seconds in theirs.items())
        label = f"Example 2, {item.name}: the faster global solver / the general prover"
        yield label, f"{times}; {ours:.3f} s", ratios[-1], 0, math.inf
    detail = f"{len(ratios)} models; the first item of all compiles for {_compile_time():.0f} s"
    yield "The median of those", detail, statistics.median(ratios), 20, math.inf


def _global_time(item: Item, solver: str, profit: float) -> float:
    """With no help from the general prover's boxes. A solver that refuses the model takes inf."""
    run = partial(solve, method="minlp", solver=solver, solver_options=_GLOBAL[solver], max_boxes=0)
    run(_example_2(), cycles=11)  # starts its process
    result = run(item, time_limit=_GLOBAL_SECONDS)
    is_right = result.profit and math.isclose(result.profit, profit, rel_tol=1e-5)
    refused = "failed" in result.message or "prover's" in result.message or not is_right
    return math.inf if refused and result.seconds < _GLOBAL_SECONDS / 2 else result.seconds


def _shell(folder: str, *settings: str, **environment: str) -> None:
    program = Path(sys.executable).with_name("perishopt")
    subprocess.run([program, "example", "example2", "-o", folder], check=True, capture_output=True)
    line = [program, "solve", Path(folder) / "example2.toml", *settings]
    subprocess.run(line, check=True, capture_output=True, env=os.environ | environment)


def _compile_time() -> float:
    with tempfile.TemporaryDirectory() as folder:
        times = []
        for _ in range(2):
            started = time.perf_counter()
            _shell(folder, "--set", "beta=2", NUMBA_CACHE_DIR=folder)
            times.append(time.perf_counter() - started)
    return times[0] - times[1]


def proofs() -> Iterator[Finding]:
    program = Path(sys.executable).with_name("perishopt")
    with tempfile.TemporaryDirectory() as folder:
        _shell(folder, "--set", "beta=2")
        line = [program, "solve", Path(folder) / "example2.toml"]
        kinds = {"Weibull decay": "beta=2", "hyperbolic backlog": "backlog_curve=hyperbolic"}
        lines = [line, *([*line, "--set", setting] for setting in kinds.values())]
        run = partial(subprocess.run, check=True, capture_output=True)
        (base, _), *timed = race(*(partial(run, each) for each in lines), rounds=5)
    for name, (seconds, _) in zip(kinds, timed, strict=True):
        label = f"From the shell: Example 2 with {name}, proven / plain"
        yield label, f"{seconds:.2f} s, {base:.2f} s", seconds / base, 0, 3

    items = family("paper-like", 220).assign(backlog_curve="hyperbolic")
    (usual, found), (bare, _) = race(
        partial(solve, items), partial(solve, items, max_boxes=0), rounds=1
    )
    proven = found["status"].isin(["optimal", "unprofitable"]).mean()
    detail = f"{usual:.1f} s, {bare:.1f} s; {proven:.0%} proven"
    yield (
        "220 items with hyperbolic backlog: by default / with no proof",
        detail,
        usual / bare,
        0,
        3,
    )
