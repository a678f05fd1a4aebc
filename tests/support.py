"""Items and data that many tests share."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import strategies as st

from perishopt.formulations import Item, Variant
from perishopt.formulations.engine.kernels import taylor
from perishopt.formulations.items.columns import Items
from perishopt.formulations.items.item import as_columns
from perishopt.formulations.variants.combination import SPELLINGS

ROOT = Path(__file__).parent.parent
FAULTS = ROOT / "tests/data/variant_faults"
REFERENCE = pd.read_csv(ROOT / "tests/data/reference_optima.csv")

EXAMPLE_2 = Item(
    "example2", a=500, b=150, K=50, c=0.3, h=0.4, H=7, lambda_=0.75, theta=0.2, M=30 / 360,
    Ic=0.18, Ie=0.16, R=0.12, delta=0.08, c2=0.5, c0=0.6,
)  # fmt: skip


def variant(**parts):
    return type("Own", (Variant,), parts)()


def item_of(row):
    return Item(row["name"], **{key: row[key] for key in row.dropna().index if key in SPELLINGS})


def frame_of(*items):
    return pd.DataFrame([item.to_dict() for item in items])


def columns_of(*items):
    frame = pd.concat([pd.DataFrame(as_columns(item).given) for item in items])
    return Items({name: frame[name].to_numpy(float) for name in frame}, len(frame))


def reference_sample(per_family):
    return REFERENCE.groupby(REFERENCE["name"].str.rsplit("-", n=1).str[0]).head(per_family)


def random_item(seed, wild=False):
    """A synthetic item. Wild ones have rates over four decades, with many of them zero or equal."""
    random = np.random.default_rng(seed)

    def size(low, high, zero=0.0):
        value = float(np.exp(random.uniform(np.log(low), np.log(high))))
        return 0.0 if random.random() < zero else value

    top, zero = (60, 0.25) if wild else (1.5, 0.1)
    values = {
        "a": 500, "b": size(80, 200), "H": size(0.5, 5), "K": size(0.5 if wild else 15, 60),
        "c": size(0.05, 1.2, zero / 3), "h": size(0.02, 3), "lambda": size(0.02, top / 2, zero),
        "theta": size(0.02, top, zero), "M": size(0.01, 1.5, zero), "Ic": size(0.02, 2, zero),
        "Ie": size(0.02, 1, zero), "R": size(0.01, 1.5 if wild else 0.3, zero),
    }  # fmt: skip
    if random.random() < 0.3:
        values["R"] *= -1
    if random.random() < 0.8:
        values |= {"delta": size(0.02, 3 * top, zero), "c2": size(0.05, top, zero)}
        values["c0"] = size(0.05, 3, zero)
    if "delta" in values and seed % 5 == 4:
        values["delta"] = np.inf
    if random.random() < 0.15:
        values["theta"] = values["lambda"]
    return Item(f"random-{seed}", **values)


def widened(item, seed, shapes=False):
    """The item with a random choice of what lies beyond the paper's model."""
    random = np.random.default_rng([seed, 2])
    price = item.unit_cost + random.uniform(0.5, 1.5)
    curves = [
        {},
        {"demand_curve": "exponential", "b": 1 / random.uniform(0.4, 2)},
        {"demand_curve": "isoelastic", "b": random.uniform(1.2, 4), "c": item.unit_cost + 0.05},
        {"a": None, "b": None, "current_price": price, "current_demand": 200},
    ]
    changes = curves[random.integers(len(curves) - shapes)]
    if random.random() < 0.6:
        changes["fresh_period"] = 10 ** random.uniform(-2, 0)
    if random.random() < 0.5:
        changes["horizon"] = np.inf
    if shapes and random.random() < 0.5:
        changes["deterioration_shape"] = random.uniform(0.6, 3)
    if shapes and item.allows_shortages and random.random() < 0.5:
        changes["backlog_curve"] = "hyperbolic"
    return item.replace(**changes)


def with_random_limits(item, seed, chance=0.3):
    random = np.random.default_rng([seed, 1])
    choke = item.demand_intercept / item.price_sensitivity
    limits = {
        "min_price": choke * random.uniform(0.4, 0.8),
        "max_price": choke * random.uniform(0.4, 0.8),
        "price_step": random.choice([0.01, 0.05, 0.25, 0.5]),
        "shelf_life": random.uniform(0.1, 0.5),
        "min_cycle_length": random.uniform(0.1, 0.9),
        "min_in_stock_share": random.uniform(0.3, 1),
        "max_stock": random.uniform(10, 90),
        "min_order_quantity": random.uniform(30, 200),
    }
    return item.replace(**{k: float(v) for k, v in limits.items() if random.random() < chance})


seeds = st.integers(0, 10**9)

PROGRAM = str(Path(sys.executable).with_name("perishopt"))


def assert_matches_reference(results, reference, tolerance):
    best = reference["best_TP"].to_numpy()
    assert results["status"].tolist() == np.where(best > 0, "optimal", "unprofitable").tolist()
    np.testing.assert_allclose(results["profit"], np.maximum(best, 0), rtol=tolerance)
    assert (results["upper_bound"] >= best - 1e-8 * np.abs(best)).all()


def polynomial(model, x):
    """That of a Taylor model, at points from -1 to 1 across its box."""
    count = x.shape[1]
    squares = [x[:, i] * x[:, j] for i in range(count) for j in range(i, count)]
    return model[taylor.CENTRE] + np.column_stack([x, *squares]) @ model[taylor.LINEAR :]


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


EXECUTABLES = {
    "ipopt-3.13": "ipopt-3.13/bin/ipopt",
    "ipopt-3.14": "current/bin/ipopt",
    "bonmin-1.8": "current/bin/bonmin",
    "scip-10": "current/bin/scip",
}
_SOLVERS = (ROOT / (os.environ.get("PERISHOPT_TEST_SOLVERS") or ".solvers")).absolute()


def real(solver):
    """The path of one of EXECUTABLES. The name of any other solver is given back as it is."""
    if solver not in EXECUTABLES:
        return solver
    if not (path := _SOLVERS / EXECUTABLES[solver]).exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {path}: run make executables")
    return str(path)


def survivors(processes, seconds):
    """Those that still run after so long. psutil would wait for a zombie that nobody reaps."""

    def runs(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + seconds
    while (alive := list(filter(runs, processes))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return alive


def heed_signals():
    """For `preexec_fn`. Tests that run in the background or under nohup inherit ignored signals."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


def typesetting_faults(paper):
    """What pdfLaTeX finds wrong with a document, or sticking out of it."""
    has_latex = shutil.which("pdflatex") and shutil.which("kpsewhich")
    if not has_latex or subprocess.run(["kpsewhich", "booktabs.sty"]).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no pdflatex with booktabs")
    command = ["pdflatex", "-interaction=nonstopmode", paper.name]
    run = subprocess.run(command, cwd=paper.parent, capture_output=True, timeout=120)
    log = paper.with_suffix(".log").read_text(errors="replace")
    faults = re.findall(r"(?m)^(?:!|Overfull|Missing char|.*too large).*", log)
    return faults or [f"exit code {run.returncode}"] * bool(run.returncode)
