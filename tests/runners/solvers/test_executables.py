"""The real Ipopt, Bonmin and SCIP. Couenne, which conda-forge lacks, has a strict stand-in."""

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
from perishopt.runners import SolverError, example, export_model, list_solvers, solve
from perishopt.runners.solvers import registry
from perishopt.runners.solvers.points import mend_twins
from perishopt.runners.solvers.registry import find_solver

from strict_solver import refusal
from support import (
    EXAMPLE_2,
    EXECUTABLES,
    PROGRAM,
    ROOT,
    heed_signals,
    item_of,
    real,
    script,
    survivors,
)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a solver in the IDAES folder. `after` is shell code that runs when it is done."""
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))

    def install(solver, after=""):
        run = real(solver)
        if solver == "couenne":
            run = f"{sys.executable} {ROOT}/tests/strict_solver.py {find_solver('pounce').path}"
        name = solver.partition("-")[0]
        return script(tmp_path / "idaes/bin" / name, f'{run} "$@" || exit\n{after}')

    return install


@pytest.mark.sampled(1)
@pytest.mark.parametrize("solver", ["ipopt-3.13", "ipopt-3.14", "bonmin-1.8", "couenne"])
def test_nothing_is_sent_that_the_solver_refuses(install, solver):
    path = install(solver)
    results = solve(example("grocery").iloc[[4, 7]], solver=path.name)
    assert set(results["status"]) == {"optimal"} and "embedded" not in results["solver"].iloc[0]


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    ("solver", "method"), [("ipopt-3.13", "nlp"), ("ipopt-3.14", "nlp"), ("bonmin-1.8", "minlp")]
)
def test_the_papers_examples(solver, method):
    results = solve(example("paper"), method=method, solver=real(solver))
    assert results["profit"].tolist() == pytest.approx([348.48, 824.99, 359.06], abs=0.01)
    assert set(results["status"]) == {"optimal"} and set(results["message"]) == {""}


@pytest.mark.parametrize("solver", EXECUTABLES)
def test_the_versions_are_those_in_the_manual(solver):
    assert find_solver(real(solver)).version().startswith(solver.partition("-")[2] + ".")


@pytest.mark.slow
def test_scip_is_found_on_the_path_where_its_library_is_missing(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(real("scip-10")).parent))
    assert find_solver("scip").name == "scip"
    monkeypatch.setattr(registry, "find_spec", lambda package: None)
    result = solve(EXAMPLE_2, solver="scip", cycles=11)
    assert (result.solver, result.status, result.message) == ("scip-path", "optimal", "")
    assert result.profit <= result.solver_bound <= result.profit * (1 + 2e-5)
    listed = list_solvers().set_index("solver").loc["scip"]
    assert listed["minlp"] and listed["global"] and listed["origin"].startswith("PATH")


@pytest.mark.slow
def test_scip_takes_options_of_every_type(tmp_path):
    tree = tmp_path / "the tree.vbc"
    options = {"limits/gap": 0.1, "nodeselection/childsel": "d", "lp/presolving": "false"}
    options |= {"misc/calcintegral": False, "visual/vbcfilename": str(tree)}
    result = solve(EXAMPLE_2, solver=real("scip-10"), solver_options=options, cycles=11)
    assert result.message == "" and tree.exists()
    assert 1.001 < result.solver_bound / result.profit <= 1.1


@pytest.mark.sampled(1)
@pytest.mark.parametrize("option", [{"limits/nodes": "many"}, {"limits/gap": -5}])
def test_a_value_that_scip_refuses_is_not_ignored(option):
    item = EXAMPLE_2.replace(M=0)
    result = solve(item, solver=real("scip-10"), solver_options=option, cycles=11)
    assert result.status == "failed" and f"<{next(iter(option))}>" in result.message


@pytest.mark.parametrize(
    ("given", "seen"),
    [({}, "1,1"), ({"OMP_NUM_THREADS": "2"}, "2,"), ({"OPENBLAS_NUM_THREADS": "2"}, ",2")],
)
def test_one_thread_unless_the_user_says_otherwise(install, tmp_path, monkeypatch, given, seen):
    for name in [name for name in os.environ if name.endswith("_NUM_THREADS")]:
        monkeypatch.delenv(name)
    for name, count in given.items():
        monkeypatch.setenv(name, count)
    install("bonmin-1.8", f'printf "$OMP_NUM_THREADS,$OPENBLAS_NUM_THREADS" > {tmp_path}/seen')
    solve(EXAMPLE_2, solver="bonmin", cycles=11)
    assert (tmp_path / "seen").read_text() == seen


def test_the_stand_in_does_refuse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    build_nlp(EXAMPLE_2, 11).write("model.nl")
    model = Path("model.nl").read_text()
    assert "Unknown keyword" in refusal(["algorithm=B-OA"], model)
    assert "defined variables" in refusal([], model)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("reformulation", ["bigm", "hull"])
def test_exports_suit_couenne(tmp_path, monkeypatch, reformulation):
    monkeypatch.chdir(tmp_path)
    items = [row for name in ("paper", "grocery") for _, row in example(name).iterrows()]
    for item in [*map(item_of, items[:-1]), EXAMPLE_2.replace(R=0, theta=0.75, delta=0.75)]:
        model, _, rows = export_model(item, "model.nl", reformulation=reformulation)
        assert refusal([], model.read_text()) is None
        assert f"gdp_{reformulation}" in rows.read_text() and " " not in rows.read_text()


def test_options_go_into_the_solvers_file(install, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    install("bonmin-1.8", f"cp bonmin.opt {tmp_path}/seen")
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


@pytest.mark.parametrize("solver", ["ipopt-embedded", "ipopt-3.13", "ipopt-3.14"])
def test_a_point_is_kept_when_the_search_direction_gets_too_small(solver):
    out_of_reach = {"tol": 1e-30, "acceptable_iter": 0}
    result = solve(EXAMPLE_2, cycles=11, solver=real(solver), solver_options=out_of_reach)
    assert result.status == "optimal" and "looser tolerance" in result.message


def test_an_item_with_nothing_left_to_choose(install):
    install("ipopt-3.13")
    item = EXAMPLE_2.replace(min_price=2, max_price=2, delta=None, c2=None, c0=None)
    result = solve(item)
    assert (result.status, result.message) == ("optimal", "")
    assert result.profit == pytest.approx(solve(item, method="vectorized").profit)


def test_a_refused_minlp_leaves_ipopt_in_use(install, caplog):
    install("ipopt-3.13")
    with pytest.raises(SolverError, match="integer variables"):
        solve(EXAMPLE_2, method="minlp", solver="ipopt")
    assert solve(EXAMPLE_2, cycles=11).solver == "ipopt-idaes" and not caplog.records


@pytest.mark.sampled(1)
@pytest.mark.parametrize("solver", ["ipopt_v2", "appsi_ipopt", "multistart"])
def test_pyomos_interfaces_find_the_idaes_folder(install, tmp_path, solver):
    install("ipopt-3.13", f'case "$*" in *-AMPL*) touch {tmp_path}/ran; esac')
    assert solve(EXAMPLE_2, solver=solver, cycles=11).status == "optimal"
    assert (tmp_path / "ran").exists()


def test_a_loss_is_no_answer(install):
    # The price is moved to a/b, where nothing is sold.
    at_choke = r"printf 'ok\n\nOptions\n3\n1\n1\n0\n0\n0\n2\n2\n1\n1\nobjno 0 0\n' > model.sol"
    install("ipopt-3.13", f'grep -q "^ 2 1 " model.nl || {at_choke}')
    result = solve(EXAMPLE_2.replace(M=0), cycles=11)
    assert (result.status, result.profit) == ("failed", None)
    assert "worse than not stocking" in result.message


@pytest.mark.parametrize(("bound", "believed"), [(825.0, True), (600.0, False)])
def test_couennes_bound_is_read_from_its_log_and_checked(install, bound, believed):
    scales = [build_nlp(EXAMPLE_2, 11, case).money_scale.value for case in (1, 2)]
    install("couenne", f"echo 'Lower bound:     {-bound / max(scales)}'")
    result = solve(EXAMPLE_2, solver="couenne", cycles=11)
    assert result.solver_bound == (pytest.approx(bound) if believed else None)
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


READ_IPOPTS_FILES = [
    "ipopt-embedded", "ipopt-3.13", "ipopt-3.14", "pounce", "bonmin-embedded", "bonmin-1.8",
]  # fmt: skip


@pytest.mark.sampled(2)
@pytest.mark.parametrize("solver", READ_IPOPTS_FILES)
def test_an_ipopt_opt_in_the_working_folder_is_not_obeyed(cli, starters, solver):
    Path("ipopt.opt").write_text("print_level 5\nmax_iter 0\nlinear_solver none_such\n")
    run = cli("solve example2.toml --cycles 11 --format csv --solver", real(solver))
    assert run.out.startswith("name,") and run.table["message"].isna().all()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("solver", [*READ_IPOPTS_FILES, "ipopt_v2"])
def test_an_options_file_is_obeyed_when_it_is_named(cli, starters, install, solver):
    if solver == "ipopt_v2":
        install("ipopt-3.14")
    line = f"solve example2.toml --cycles 11 --format csv --solver {real(solver)} --solver-option"

    def run(text, *more):
        Path("my.opt").write_text(text)
        return cli(line, "option_file_name=my.opt", *more)

    ending = "failed" if "bonmin" in solver else "stopped at a limit"
    assert ending in run("max_iter 0 # none\n").table["message"][0]
    assert run("max_iter 0\n", "--solver-option", "max_iter=99").table["message"].isna().all()
    unknown = run("no_such 1\n")
    assert unknown.code and "no_such" in unknown.out + unknown.err
    assert "NAME VALUE" in run("max_iter\n").err
    assert "none.opt cannot be read" in cli(line, "option_file_name=none.opt").err


@pytest.mark.parametrize("solver", ["ipopt-embedded", "ipopt-3.13", "ipopt-3.14"])
def test_an_options_file_overrides_our_defaults(tmp_path, capfd, solver):
    (tmp_path / "my.opt").write_text("tol 1d-2\nmu_init 0.1\n")
    usual, by_file, by_options = (
        solve(EXAMPLE_2, solver=real(solver), solver_options=options, cycles=11).profit
        for options in (
            {},
            {"option_file_name": tmp_path / "my.opt"},
            {"tol": 1e-2, "mu_init": 0.1},
        )
    )
    assert by_file == by_options < usual and capfd.readouterr().err == ""


def test_a_local_file_is_not_taken_for_a_solver(cli, starters, tmp_path, monkeypatch):
    script(tmp_path / "couenne", "exit 1")
    monkeypatch.setenv("PATH", os.pathsep)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "none"))
    assert "not installed" in cli("solve example2.toml --solver couenne").err


@pytest.mark.slow
def test_helpers_end_with_their_threads():
    before = set(psutil.Process().children())
    for _ in range(2):
        with ThreadPoolExecutor(2) as pool:
            solve(example("paper"), solver="bonmin-embedded", cycles=11, executor=pool)
    # The main thread keeps one helper, its watcher, and that of its folder.
    assert len(set(psutil.Process().children()) - before) <= 3


def test_a_folder_goes_even_if_no_solver_has_started(tmp_path):
    code = (
        "import psutil; from perishopt.runners.solvers.routes.processes import Workspace;"
        "w = Workspace(); print(w.folder, w.folder.exists(), flush=True); psutil.Process().kill()"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert run.stdout.decode().startswith(str(tmp_path)) and run.stdout.endswith(b"True\n")
    deadline = time.monotonic() + 10
    while list(tmp_path.glob("perishopt-*")) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not list(tmp_path.glob("perishopt-*"))


@pytest.mark.sampled(1)
@pytest.mark.parametrize("ending", [signal.SIGHUP, signal.SIGKILL])
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_solvers_end_with_the_program(install, starters, tmp_path, ending, jobs):
    install(
        "ipopt-3.13", f'grep -q "^ 2 1 " model.nl || {{ touch {tmp_path}/started; sleep 300; }}'
    )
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
    assert len(family) >= 2 and survivors([program, *family], 4) == []
    program.wait()
    assert not list((tmp_path / "scratch").glob("perishopt-*"))
