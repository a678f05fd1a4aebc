"""Signals, full disks and closed pipes, each with the real program."""

import os
import pty
import re
import resource
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from perishopt.runners.outputs.writing import write_file
from perishopt.runners.studies.families import family

from support import PROGRAM, ROOT, heed_signals, survivors

pytestmark = pytest.mark.usefixtures("starters")


@pytest.fixture
def start(tmp_path):
    """Starts the program in a process group of its own, and kills the group after the test."""
    started = []

    def start(line, **settings):
        started.append(
            psutil.Popen(
                [PROGRAM, *line.split()],
                env=os.environ | {"TMPDIR": str(tmp_path), "TERM": "xterm"},
                start_new_session=True,
                **{"stderr": subprocess.PIPE, "preexec_fn": heed_signals} | settings,
            )
        )
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def interrupt(process, number, folder, before):
    """As a terminal does with Ctrl-C, SIGINT goes to the whole group."""
    children = process.children(recursive=True)
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    assert process.wait(20) == 130
    assert survivors(children, 3) == []
    assert set(folder.iterdir()) == before


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    "options",
    [
        "--method vectorized",
        "--method vectorized --jobs 2",
        "--method nlp",
        "--method minlp --jobs 2",
    ],
)
def test_progress_shows_on_a_terminal_and_ctrl_c_leaves_nothing(start, tmp_path, options):
    count = 100_000 if "vector" in options else 2000
    write_file(family("paper-like", count), Path("big.csv"), "csv")
    before = set(tmp_path.iterdir())
    screen, terminal = pty.openpty()
    process = start(f"solve big.csv -o plan.csv {options}", stderr=terminal)
    os.close(terminal)
    shown = b""
    while not re.search(rb"[0-9]%", shown):  # the first share appears with the first result
        shown += os.read(screen, 4096)
    interrupt(process, signal.SIGINT, tmp_path, before)
    rest = os.read(screen, 65536)
    assert b"\x1b[?25h" in rest and b"Traceback" not in rest
    os.close(screen)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "line",
    [
        f"season {ROOT}/tests/data/statuses/season_long.csv --solver-log run.log",
        "benchmark --count 200 --jobs 2 -o runs.xlsx",
    ],
)
def test_a_signal_stops_a_command_in_silence(start, tmp_path, line, number):
    before = set(tmp_path.iterdir())
    process = start(line)
    # With --jobs this is while the workers are starting.
    while not (len(process.children()) > 1 or process.cpu_times().user > 4):
        time.sleep(0.02)
    interrupt(process, number, tmp_path, before)
    assert process.stderr.read() == b""


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    "line", ["solve paper.csv", "solve paper.csv --format csv", "example sales"]
)
def test_a_full_disk_under_standard_output(start, line):
    with Path("/dev/full").open("wb") as full:
        process = start(line, stdout=full)
    said = process.communicate()[1].decode()
    assert process.returncode == 2
    assert said == "error: the output cannot be written: No space left on device\n"


@pytest.mark.sampled(1)
@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.parquet"])
def test_a_file_that_cannot_grow_is_left_as_it_was(start, name):
    Path(name).write_text("last week")
    process = start(
        f"solve grocery.csv --method vectorized -o {name}",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    errors = [line for line in process.communicate()[1].decode().splitlines() if "note" not in line]
    assert process.returncode == 2 and len(errors) == 1 and "free some space" in errors[0]
    assert Path(name).read_text() == "last week" and not list(Path().glob(".perishopt*"))


@pytest.mark.sampled(1)
@pytest.mark.parametrize(
    "line", ["solve paper.csv", "solve paper.csv --format csv --jobs 2", "example sales", "--help"]
)
def test_a_closed_pipe_is_no_failure_of_an_item(start, line):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(line, stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", 141)
