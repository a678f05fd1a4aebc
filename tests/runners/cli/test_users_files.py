"""A user's own code, options and names arrive whole, or are refused in plain words."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from perishopt import read_items, solve
from perishopt.runners.outputs.wording import provenance

from support import EXAMPLE_2, FAULTS, PROGRAM, real, survivors, typesetting_faults


@pytest.fixture(autouse=True)
def faults(starters, tmp_path):
    shutil.copytree(FAULTS, tmp_path, dirs_exist_ok=True)


def test_names_in_ampl_data_stay_text(cli):
    run = cli("solve codes.dat")
    assert run.code == 2 and "K twice for 'kale'" in run.err
    Path("once.dat").write_text(Path("codes.dat").read_text().replace("kale 60", "'a b' 1e1"))
    items = read_items("once.dat")
    assert dict(zip(items["name"], items["order_cost"], strict=True)) == {
        "007": 50, "7": 30, "1.10": 20, "1.1": 10, "kale": 40, "a b": 10
    }  # fmt: skip


def test_a_table_in_ampl_data():
    Path("table.dat").write_text(
        "set ITEMS := 01 1;  # 1 2\nparam: K c := 01 50 0.3  1 40 0.2;\n"
        "param a := 500; param b := 150; param h := .4; param H := 7;"
    )
    assert read_items("table.dat")[["name", "order_cost", "unit_cost"]].values.tolist() == [
        ["01", 50, 0.3],
        ["1", 40, 0.2],
    ]


@pytest.mark.parametrize("solver", ["ipopt-embedded", "ipopt-3.14"])
def test_a_path_in_an_options_file_keeps_its_backslashes(cli, solver):
    line = "solve example2.toml --format csv --solver-option option_file_name=windows.opt --solver"
    assert "C:\\coinhsl\\libhsl.dll" in cli(line, real(solver)).table["message"][0]


@pytest.mark.sampled(3)
@pytest.mark.parametrize("solver", ["ipopt-embedded", "ipopt-3.13", "ipopt-3.14"])
def test_options_as_pyomo_spells_them(solver):
    def run(**options):
        return solve(EXAMPLE_2, cycles=11, solver=real(solver), solver_options=options)

    assert run(halt_on_ampl_error="yes").status == "optimal"
    assert run(OF_mu_init=1e-6).status == "optimal"
    assert run(OF_max_iter=1).iterations == run(max_iter=1).iterations < run().iterations


def test_a_missing_library_is_named():
    result = solve(EXAMPLE_2, solver="ipopt-embedded", solver_options={"linear_solver": "ma27"})
    assert result.status == "failed" and "linear_solver=ma27 needs libhsl" in result.message


@pytest.mark.parametrize(
    ("factor", "words"), [(89, "8,800.0% above"), (1 + 2e-7, "relative 2.0e-07")]
)
def test_a_solvers_gap_is_said_to_be_relative(factor, words):
    result = solve(EXAMPLE_2, method="vectorized")
    assert words in provenance(replace(result, solver_bound=factor * result.profit))


def test_signs_in_names_are_typeset(cli, tmp_path):
    with Path("signs.csv").open("a", encoding="utf-8") as file:
        file.write("CO₂ ≤ ⅓ m³ ≈ 5′ × 2 ± 1 ≠ ∞ ⌀ 10⁴ ℉,500,150,50,0.3,0.4,7\n")
    assert cli("solve signs.csv --method vectorized -o t.tex").code == 0
    (paper := tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    )
    assert typesetting_faults(paper) == []


def test_a_method_that_is_stopped_takes_its_processes_along(cli):
    run = cli("benchmark example2.toml --method orphan.py --time-limit 0.5")
    child = int(re.search(r"child (\d+)", run.err)[1])
    assert not (psutil.pid_exists(child) and survivors([psutil.Process(child)], 2))


@pytest.mark.slow
def test_a_variant_that_cannot_travel_is_named(cli):
    run = cli("solve example2.toml --variant open_file.py --jobs 2")
    assert run.code == 2 and "open_file.py, line 3: Tax cannot be sent" in run.err


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_module_beside_a_users_file_is_found(cli, jobs):
    Path("study").mkdir()
    Path(f"study/rates_{jobs}.py").write_text("def tax(units):\n    return 0.1 * units\n")
    Path("study/mine.py").write_text(
        f"from perishopt import Variant\nfrom rates_{jobs} import tax\n"
        "class Tax(Variant):\n"
        "    def flows(self, x): return {'tax': -tax(x.order_quantity)}\n"
        "def guess(item): return {'cycles': 11, 'price': tax(19)}\n"
    )
    line = "benchmark example2.toml --variant study/mine.py --method study/mine.py,vectorized"
    runs = cli(line, "--format=csv", f"--jobs={jobs}").table
    assert runs["status"].tolist() == ["feasible", "optimal"]
    dearer = EXAMPLE_2.replace(c=0.4, Ic=0.18 * 0.3 / 0.4)
    assert runs["profit"][1] == pytest.approx(solve(dearer).profit)


@pytest.mark.slow
def test_numba_switched_off():
    command = [PROGRAM, "solve", "example2.toml", "--set", "holding_rate=0.1"]
    settings = {"NUMBA_DISABLE_JIT": "1", "PERISHOPT_DEBUG": ""}
    run = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert run.returncode == 2 and "NUMBA_DISABLE_JIT is set" in run.stderr
