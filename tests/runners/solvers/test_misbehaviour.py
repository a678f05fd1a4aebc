"""Executables: found in the right places, and harmless when they fail."""

import os
import signal
import tempfile
import threading
from pathlib import Path

import psutil
import pytest

from perishopt.runners import solve
from perishopt.runners.solvers.registry import find_solver

from support import EXAMPLE_2, real, script

pytestmark = pytest.mark.usefixtures("starters")


@pytest.fixture
def pounce():
    return find_solver("pounce").path


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where temporary files go."""
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def after_the_probe(pounce, body):
    """A solver that passes the probe, which has one constraint, and then misbehaves."""
    return f'if sed -n 2p model.nl | grep -q "^ 2 1 "; then exec {pounce} "$@"; fi\n{body}'


@pytest.mark.slow
def test_the_idaes_folder_comes_first(cli, tmp_path, monkeypatch):
    folder, ipopt = tmp_path / "idaes/bin", real("ipopt-3.13")
    monkeypatch.setenv("PATH", f"{Path(real('ipopt-3.14')).parent}:{os.environ['PATH']}")
    script(
        folder / "ipopt",
        f'echo "$LD_LIBRARY_PATH" | cat - ipopt.opt > {tmp_path}/seen; exec {ipopt} "$@"',
    )
    monkeypatch.setenv("IDAES_DATA", str(folder.parent))
    row = cli("solve example2.toml --time-limit 30 --format csv").table.iloc[0]
    assert (row["solver"], row["status"], row["cycles"]) == ("ipopt-idaes", "optimal", 11)
    seen = (tmp_path / "seen").read_text()
    assert seen.startswith(str(folder)) and "max_cpu_time" in seen
    forced = cli("solve example2.toml --solver ipopt-embedded --format csv")
    assert forced.table["solver"][0] == "ipopt-embedded"


@pytest.mark.slow
def test_a_broken_ipopt_is_passed_over_aloud(cli, tmp_path, monkeypatch):
    script(tmp_path / "idaes/bin/ipopt", "echo liblapack.so.3: cannot open >&2; exit 127")
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/ipopt").symlink_to(real("ipopt-3.14"))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    run = cli("solve example2.toml --format csv")
    assert run.table["solver"][0] == "ipopt-path" and "liblapack" in run.err
    (tmp_path / "bin/ipopt").unlink()
    assert cli("solve example2.toml --format csv").table["solver"][0] == "ipopt-embedded"


@pytest.mark.parametrize(
    ("name", "message"),
    [("couenne", "idaes get-extensions"), ("nonesuch", "no solver"), ("./none", "no solver"),
     ("baron", "not installed"), ("./paper.csv", "cannot be run")],
)  # fmt: skip
def test_a_missing_solver(cli, monkeypatch, tmp_path, name, message):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    run = cli("solve example2.toml --solver", name)
    assert (run.code, run.out) == (2, "") and message in run.err


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("echo chatter; kill -SEGV $$", "crashed"),
        ("echo no licence; exit 3", "no licence"),
        ("echo rubbish > model.sol", "cannot be read"),
        (
            r"printf 'ok\n\nOptions\n3\n1\n1\n0\n0\n0\n2\n2\n9\n9\nobjno 0 0\n' > model.sol",
            "breaks",
        ),
    ],
)
def test_a_solver_that_fails_or_lies(cli, tmp_path, scratch, pounce, body, message):
    path = script(tmp_path / "solver", after_the_probe(pounce, body))
    run = cli("solve example2.toml --format csv --solver", path)
    assert (run.code, run.table["status"][0]) == (1, "failed")
    assert message in run.table["message"][0]
    assert not list(scratch.iterdir())


@pytest.mark.sampled(1)
@pytest.mark.parametrize("passes_probe", [False, True])
def test_a_hanging_solver_is_killed_with_its_children(cli, tmp_path, scratch, pounce, passes_probe):
    body = f"sleep 300 & echo $! > {tmp_path}/pid; wait"
    path = script(tmp_path / "solver", after_the_probe(pounce, body) if passes_probe else body)
    run = cli("solve example2.toml --time-limit 0.5 --solver", path)
    assert run.code == (1 if passes_probe else 2) and "time limit" in run.out + run.err
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    assert not list(scratch.iterdir())


@pytest.mark.slow
def test_a_library_that_crashes_takes_nothing_with_it():
    find_solver("scip", integers=True).version()  # starts the helper
    helpers = [p for p in psutil.Process().children() if ".helper" in " ".join(p.cmdline())]
    killer = threading.Timer(1, lambda: [os.kill(p.pid, signal.SIGSEGV) for p in helpers])
    killer.start()
    result = solve(EXAMPLE_2, method="minlp", solver="scip", max_cycles=15, time_limit=4)
    killer.join()
    assert "crashed" in result.message
    assert solve(EXAMPLE_2, solver="bonmin", cycles=11).status == "optimal"
