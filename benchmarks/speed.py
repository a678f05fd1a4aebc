"""The speed and memory targets, each as a ratio measured in one run, on synthetic items.

Usage: python benchmarks/speed.py [NAME ...]. It exits with 1 if a target is missed. Needs POSIX.
"""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from baselines import MOST_CYCLES, plain_pyomo, scalar_search
from daily import forecasting, ordering, simulator
from proofs import global_solvers, proofs, rates, variants
from release import release
from suppliers import suppliers
from timing import Finding, command, race

from perishopt.formulations.variants.combination import FIELDS
from perishopt.runners import Item, example, plan_season, read_items, solve, solve_shared
from perishopt.runners.outputs.writing import write_file
from perishopt.runners.solvers.registry import find_solver
from perishopt.runners.studies.families import family


def example_2() -> Item:
    return Item(**example("example2").iloc[0].to_dict())


def pyomo() -> Iterator[Finding]:
    item, executable = example_2(), str(find_solver("pounce").path)
    values = {field.symbol: getattr(item, name) for name, field in FIELDS.items()}
    solve(item, solver="ipopt-embedded")
    (ours, result), (theirs, profit) = race(
        lambda: solve(item, solver="ipopt-embedded"),
        lambda: plain_pyomo(values, executable),
        rounds=15,
    )
    assert math.isclose(result.profit, profit, rel_tol=1e-6)
    detail = f"{ours:.3f} s, {theirs:.3f} s"
    yield "Example 2: embedded Ipopt / plain Pyomo script", detail, ours / theirs, 0, 0.2


def vectorized() -> Iterator[Finding]:
    items = family("paper-like", 100_000)
    sample = items.head(300).to_dict("records")
    solve(items.head(1000), method="vectorized")
    (ours, results), (theirs, profits) = race(
        lambda: solve(items, method="vectorized"),
        lambda: list(map(scalar_search, sample)),
        rounds=5,
    )
    assert results["status"].isin(["optimal", "unprofitable"]).all()
    comparable = results.head(300).assign(baseline=profits).query(f"0 < cycles <= {MOST_CYCLES}")
    assert ((comparable["baseline"] / comparable["profit"] - 1).abs() < 1e-5).all()
    ours, theirs = ours / len(items), theirs / len(sample)
    detail = f"{ours * 1e6:.1f} µs and {theirs * 1e3:.1f} ms an item"
    yield "100,000 items: speed of vectorized / scalar search", detail, theirs / ours, 50, math.inf


def forms() -> Iterator[Finding]:
    paper, wider = family("paper-like", 20_000), family("wider", 20_000)
    today = paper.drop(columns=["a", "b"]).assign(
        current_price=0.6 * paper["a"] / paper["b"],
        current_demand=0.4 * paper["a"],
        elasticity=wider["elasticity"],
    )
    kinds = {
        "exponential demand": today.assign(demand_curve="exponential"),
        "isoelastic demand": today.assign(demand_curve="isoelastic"),
        "a fixed price": today.drop(columns="elasticity"),
        "a fresh period": paper.assign(td=0.2),
        "an open horizon": paper.assign(H=math.inf),
    }
    (base, _), *timed = race(*(partial(solve, items) for items in (paper, *kinds.values())))
    for name, (seconds, results) in zip(kinds, timed, strict=True):
        proven = results["status"].isin(["optimal", "unprofitable"]).mean()
        detail = f"{seconds:.2f} s, {base:.2f} s; {proven:.2%} proven"
        yield f"20,000 items: {name} / the paper's form", detail, seconds / base, 0, 3


def _command(source: Path, *options: str) -> float:
    return command("solve", source, "-o", source.with_name("plan.csv"), *options)


def _catalogue_file(folder: str, count: int) -> Path:
    path = Path(folder) / f"{count}.csv"
    write_file(family("paper-like", count), path, "csv")
    return path


def scale() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = _catalogue_file(folder, 100_000), _catalogue_file(folder, 1_000_000)
        (tenth, _), (whole, memory), (parallel, _) = race(
            lambda: _command(small),
            lambda: _command(large),
            lambda: _command(large, "--jobs", "2"),
            rounds=1,
        )
    detail = f"{whole:.1f} s, {tenth:.1f} s"
    yield "CSV to CSV: 1,000,000 items / 100,000", detail, whole / tenth, 0, 12
    yield "CSV to CSV: peak memory for 1,000,000 items / 1 GB", f"{memory:.2f} GB", memory, 0, 2
    detail = f"{whole:.1f} s, {parallel:.1f} s"
    yield "CSV to CSV: 1,000,000 items, one job / two", detail, whole / parallel, 1.6, math.inf


def reading() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        full = _catalogue_file(folder, 1_000_000)
        short = full.with_name("short.csv")
        write_file(family("paper-like", 1_000_000).round(3), short, "csv")
        for label, path in (("17 digits", full), ("3 decimals", short)):
            (ours, _), (theirs, _) = race(
                partial(read_items, path), partial(pd.read_csv, path), rounds=9
            )
            name = f"1,000,000 rows, {label}: read_items / pandas.read_csv"
            yield name, f"{ours:.2f} s, {theirs:.2f} s", ours / theirs, 0, 2.5


def formats() -> Iterator[Finding]:
    items = family("grocery", 200_000)
    with tempfile.TemporaryDirectory() as folder:
        european, with_units, workbook = (Path(folder) / n for n in ("e.csv", "u.csv", "w.xlsx"))
        units = {"a": "/year", "K": " €", "c": " €", "h": " €/year", "H": " years", "M": " years"}
        cells = {name: items[name].round(4).astype(str) + unit for name, unit in units.items()}
        shares = {
            name: (100 * items[name]).round(2).astype(str) + "%" for name in ("Ic", "Ie", "R")
        }
        items.round(4).to_csv(european, sep=";", decimal=",", index=False)
        items.round(4).assign(**cells, **shares).to_csv(with_units, index=False)
        write_file(items.head(100_000).round(4), workbook, "xlsx")
        for label, path, peer, most in (
            (
                "200,000 rows, decimal commas",
                european,
                partial(pd.read_csv, sep=";", decimal=","),
                3,
            ),
            ("200,000 rows, units in 9 of 15 columns", with_units, pd.read_csv, 10),
            ("100,000 rows of xlsx", workbook, partial(pd.read_excel, engine="openpyxl"), 1 / 3),
        ):
            rounds = 1 if path is workbook else 7
            (ours, _), (theirs, _) = race(
                partial(read_items, path), partial(peer, path), rounds=rounds
            )
            yield (
                f"{label}: read_items / pandas",
                f"{ours:.2f} s, {theirs:.2f} s",
                ours / theirs,
                0,
                most,
            )


def shared() -> Iterator[Finding]:
    items = family("paper-like", 10_000)
    free = solve(items)
    limits = {
        "capacity": 0.4 * free["peak_stock"].sum(),
        "budget": 0.5 * (items["c"] * free["order_quantity"] * free["cycles"]).sum(),
    }
    (together, plan), (alone, _) = race(lambda: solve_shared(items, **limits), lambda: solve(items))
    assert plan.capacity.shadow_price > 0 and plan.budget.shadow_price > 0
    detail = f"{together:.1f} s, {alone:.2f} s; gap {plan.gap:.0e}"
    yield "10,000 items: both shared limits binding / none", detail, together / alone, 0, 30


def season() -> Iterator[Finding]:
    item = example_2().replace(demand_decay=0, season_decay=0.1)
    plan_season(item)
    (few, short), (many, long) = race(
        lambda: plan_season(item.replace(order_cost=4)).summary.iloc[0],
        lambda: plan_season(item.replace(order_cost=0.065)).summary.iloc[0],
    )
    assert short["status"] == long["status"] == "locally_optimal"
    name = f"Season: {long['cycles']} cycles / {short['cycles']}"
    yield name, f"{many:.1f} s, {few:.2f} s", many / few, 0, 30


def startup() -> Iterator[Finding]:
    program = Path(sys.executable).with_name("perishopt")
    with tempfile.TemporaryDirectory() as folder:

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

        for name in ("example2", "grocery"):
            run(program, "example", name, "-o", ".")
        lines = {
            "solve example2.toml": 1.5,
            "solve grocery.csv": 3,
            "report example2.toml -o plan.html": 4,
        }
        (imports, _), *timed = race(
            partial(run, sys.executable, "-c", "import pyomo.environ, casadi, pandas"),
            *(partial(run, program, *line.split()) for line in lines),
            rounds=7,
        )
    for (line, most), (seconds, _) in zip(lines.items(), timed, strict=True):
        label = f"`perishopt {line}` / importing Pyomo, CasADi and pandas"
        yield label, f"{seconds:.2f} s, {imports:.2f} s", seconds / imports, 0, most


def main() -> int:
    every = startup, pyomo, vectorized, forms, scale, reading, formats, shared, season
    every += variants, rates, proofs, global_solvers, suppliers, release
    known = {measure.__name__: measure for measure in (*every, simulator, ordering, forecasting)}
    missed = False
    print("| Ratio | Measured | Value | Target | |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or known:
        for label, detail, ratio, low, high in known[name]():
            target = f"at least {low:g}" if low else f"at most {high:.3g}" * (high < math.inf)
            verdict = "met" if low <= ratio <= high else "missed"
            missed |= verdict == "missed"
            verdict *= bool(target)  # some rows only inform
            print(f"| {label} | {detail} | {ratio:.3g} | {target} | {verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
