"""What the real Ipopt, Bonmin and Couenne need, shown with a strict stand-in."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pyomo.environ as pyo
import pytest

from perishopt.formulations import build_nlp
from perishopt.runners import SolverError, example, export_model, solve
from perishopt.runners.solvers.points import mend_twins
from perishopt.runners.solvers.registry import find_solver

from strict_solver import refusal
from support import EXAMPLE_2, PROGRAM, ROOT, heed_signals, item_of, script


@pytest.fixture
def strict(tmp_path, monkeypatch):
    """Installs a stand-in in the IDAES folder. `after` is shell code that runs when it is done."""
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))

    def install(name, after=""):
        run = f"{sys.executable} {ROOT}/tests/strict_solver.py {name} {find_solver('pounce').path}"
        return script(tmp_path / "idaes/bin" / name, f'{run} "$@" || exit\n{after}')

    return install


@pytest.mark.parametrize("name", ["ipopt", "bonmin", "couenne"])
def test_nothing_is_sent_that_the_real_solver_refuses(strict, name):
    strict(name)
    results = solve(example("grocery").iloc[[4, 7]], solver=name)
    assert set(results["status"]) == {"optimal"} and "embedded" not in results["solver"].iloc[0]


def test_the_stand_in_does_refuse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    build_nlp(EXAMPLE_2, 11).write("model.nl")
    model = Path("model.nl").read_text()
    assert "Unknown keyword" in refusal("ipopt", ["sb=yes"], model)
    assert "Unknown keyword" in refusal("bonmin", ["algorithm=B-OA"], model)
    assert "defined variables" in refusal("couenne", [], model)


@pytest.mark.parametrize("reformulation", ["bigm", "hull"])
def test_exports_suit_couenne(tmp_path, monkeypatch, reformulation):
    monkeypatch.chdir(tmp_path)
    items = [row for name in ("paper", "grocery") for _, row in example(name).iterrows()]
    for item in [*map(item_of, items[:-1]), EXAMPLE_2.replace(R=0, theta=0.75, delta=0.75)]:
        model, _, rows = export_model(item, "model.nl", reformulation=reformulation)
        assert refusal("couenne", [], model.read_text()) is None
        assert f"gdp_{reformulation}" in rows.read_text() and " " not in rows.read_text()


def test_options_go_into_the_solvers_file(strict, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    strict("bonmin", f"cp bonmin.opt {tmp_path}/seen")
    Path("mine.opt").write_text("# mine\nbonmin.node_limit 7\nalgorithm B-BB\n")
    options = {"algorithm": "B-OA", "bonmin.time_limit": 9, "option_file_name": "mine.opt"}
    solve(EXAMPLE_2, solver="bonmin", solver_options=options | {"output_file": "a b"}, cycles=11)
    lines = Path("seen").read_text().splitlines()
    expected = ["algorithm B-OA", "time_limit 9", "node_limit 7", f'output_file "{tmp_path}/a b"']
    assert set(expected) <= set(lines) and len({line.split()[0] for line in lines}) == len(lines)


def test_a_value_with_spaces_stays_whole_on_a_command_line(tmp_path):
    body = f'printf "%s\\n" "$@" > {tmp_path}/seen; exec {find_solver("pounce").path} "$1" "$2"'
    solve(
        EXAMPLE_2, solver=script(tmp_path / "other", body), solver_options={"k": "a b"}, cycles=11
    )
    assert 'k="a b"' in (tmp_path / "seen").read_text().splitlines()


def test_a_point_is_kept_when_the_search_direction_gets_too_small(strict):
    message = "1s/.*/Ipopt 3.13.2: Search Direction becomes Too Small./"
    strict("ipopt", f"sed -i '{message}; s/^objno 0 0/objno 0 500/' model.sol")
    result = solve(EXAMPLE_2, cycles=11)
    assert (result.status, result.solver) == ("optimal", "ipopt-idaes")
    assert "looser tolerance" in result.message


def test_an_item_with_nothing_left_to_choose(strict):
    strict("ipopt")
    item = EXAMPLE_2.replace(min_price=2, max_price=2, delta=None, c2=None, c0=None)
    result = solve(item)
    assert (result.status, result.message) == ("optimal", "")
    assert result.profit == pytest.approx(solve(item, method="vectorized").profit)


def test_a_refused_minlp_leaves_ipopt_in_use(strict, caplog):
    strict("ipopt")
    with pytest.raises(SolverError, match="integer variables"):
        solve(EXAMPLE_2, method="minlp", solver="ipopt")
    assert solve(EXAMPLE_2, cycles=11).solver == "ipopt-idaes" and not caplog.records


@pytest.mark.parametrize("solver", ["ipopt_v2", "multistart"])
def test_pyomos_interfaces_find_the_idaes_folder(strict, tmp_path, solver):
    version = 'if [ "$1" = --version ]; then echo Ipopt 3.13.2 "(Linux), ASL(20190605)"; exit; fi'
    path = strict("ipopt")
    script(path, f'{version}\ntouch {tmp_path}/ran; exec {find_solver("pounce").path} "$@"')
    assert solve(EXAMPLE_2, solver=solver, cycles=11).status == "optimal"
    assert (tmp_path / "ran").exists()


def test_a_loss_is_no_answer(strict):
    # The price is moved to a/b, where nothing is sold.
    at_choke = r"printf 'ok\n\nOptions\n3\n1\n1\n0\n0\n0\n2\n2\n1\n1\nobjno 0 0\n' > model.sol"
    strict("ipopt", f'grep -q "^ 2 1 " model.nl || {at_choke}')
    result = solve(EXAMPLE_2.replace(M=0), cycles=11)
    assert (result.status, result.profit) == ("failed", None)
    assert "worse than not stocking" in result.message


@pytest.mark.parametrize(("least", "believed"), [("-0.524215", True), ("-0.4", False)])
def test_couennes_bound_is_read_from_its_log_and_checked(strict, least, believed):
    strict("couenne", f"echo 'Lower bound:     {least}'")
    result = solve(EXAMPLE_2, solver="couenne", cycles=11)
    scale = build_nlp(EXAMPLE_2, 11).money_scale.value
    assert result.solver_bound == (pytest.approx(0.5242155 * scale) if believed else None)
    assert ("bound is wrong" in result.message) != believed


@pytest.mark.parametrize("stale", ["x", "y"])
def test_a_stale_twin_is_mended(stale):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=2), pyo.Var(initialize=2)
    model.twins = pyo.Constraint(expr=model.x == model.y)
    model.square = pyo.Constraint(expr=8 / model.x == 4)
    model.component(stale).set_value(0)
    mend_twins(model)
    assert (model.x.value, model.y.value) == (2, 2)


@pytest.mark.parametrize("solver", ["ipopt-embedded", "pounce", "bonmin-embedded"])
def test_an_ipopt_opt_in_the_working_folder_is_not_obeyed(cli, starters, solver):
    Path("ipopt.opt").write_text("print_level 5\nmax_iter 0\nlinear_solver none_such\n")
    run = cli(f"solve example2.toml --cycles 11 --format csv --solver {solver}")
    assert run.out.startswith("name,") and run.table["message"].isna().all()


@pytest.mark.parametrize("solver", ["ipopt-embedded", "pounce"])
def test_an_options_file_is_obeyed_when_it_is_named(cli, starters, solver):
    Path("ipopt.opt").write_text("max_iter 0\n")
    line = f"solve example2.toml --cycles 11 --format csv --solver {solver} --solver-option"
    assert "limit" in cli(line, "option_file_name=ipopt.opt").table["message"][0]
    assert "none.opt cannot be read" in cli(line, "option_file_name=none.opt").err


def test_a_local_file_is_not_taken_for_a_solver(cli, starters, tmp_path, monkeypatch):
    script(tmp_path / "couenne", "exit 1")
    monkeypatch.setenv("PATH", os.pathsep)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "none"))
    assert "not installed" in cli("solve example2.toml --solver couenne").err


def test_helpers_end_with_their_threads():
    before = set(psutil.Process().children())
    for _ in range(2):
        with ThreadPoolExecutor(2) as pool:
            solve(example("paper"), solver="bonmin-embedded", cycles=11, executor=pool)
    # The main thread keeps one helper, and its watcher.
    assert len(set(psutil.Process().children()) - before) <= 2


@pytest.mark.parametrize("ending", [signal.SIGHUP, signal.SIGKILL])
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_solvers_end_with_the_program(strict, starters, tmp_path, ending, jobs):
    strict("ipopt", f'grep -q "^ 2 1 " model.nl || {{ touch {tmp_path}/started; sleep 300; }}')
    (tmp_path / "scratch").mkdir()
    program = psutil.Popen(
        [PROGRAM, "solve", "paper.csv", "--jobs", jobs],
        env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
        stderr=subprocess.DEVNULL,
        preexec_fn=heed_signals,
    )
    while not (tmp_path / "started").exists() and program.poll() is None:
        time.sleep(0.05)
    family = program.children(recursive=True)
    program.send_signal(ending)
    alive = psutil.wait_procs([program, *family], timeout=4)[1]
    assert len(family) >= 2 and not [p for p in alive if p.status() != psutil.STATUS_ZOMBIE]
    assert not list((tmp_path / "scratch").glob("perishopt-*"))
