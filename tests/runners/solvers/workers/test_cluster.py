"""Dask clusters that cannot do the work. Each is on the loopback, and started by its test."""

import contextlib
import json
import os
import subprocess
import sys
import sysconfig
import time

import dask
import pytest
from distributed import LocalCluster

from perishopt.formulations.errors import PerishoptError
from perishopt.runners.solvers.workers import cluster as clusters
from perishopt.runners.solvers.workers.batches import executor_for, run_tasks

pytestmark = pytest.mark.usefixtures("starters")


@pytest.fixture
def cluster():
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),  # or closing may take 30 s
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as cluster,
    ):
        yield cluster


@contextlib.contextmanager
def without_perishopt(role, *arguments):
    """With -S, Python finds the packages on PYTHONPATH but not one that is installed editable."""
    command = [sys.executable, "-S", "-m", f"distributed.cli.dask_{role}", *arguments]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)


@pytest.mark.slow
def test_a_scheduler_that_lacks_perishopt(cli, tmp_path):
    card = tmp_path / "scheduler.json"
    with without_perishopt("scheduler", "--port", "0", "--scheduler-file", card):
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        run = cli("solve paper.csv --scheduler", json.loads(card.read_text())["address"])
    assert run.code == 2 and "the Dask scheduler at" in run.err
    assert "No module named 'perishopt'" in " ".join(run.err.split())


@pytest.mark.slow
def test_a_worker_that_lacks_perishopt(cli, cluster):
    address = cluster.scheduler_address
    with executor_for(1, address) as earlier, without_perishopt("worker", address, "--no-nanny"):
        wait_until(lambda: len(cluster.scheduler.workers) == 2)
        run = cli("solve paper.csv --scheduler", address)
        assert run.code == 2 and "the Dask worker at" in run.err
        with pytest.raises(PerishoptError, match=r"worker at .* cannot import perishopt"):
            list(run_tasks(time.sleep, [(2,)], earlier))  # for this one it joined late


@pytest.mark.slow
def test_a_cluster_with_no_worker_left(cli, cluster, monkeypatch):
    monkeypatch.setattr(clusters, "_SECONDS_WITHOUT_WORKERS", 0.5)
    with executor_for(1, cluster.scheduler_address) as executor:
        results = run_tasks(abs, [(-1,), (-2,)], executor, ahead=1)
        assert next(results) == 1
        cluster.scale(0)
        wait_until(lambda: not cluster.scheduler.workers)
        with pytest.raises(PerishoptError, match="has no worker"):
            next(results)
    run = cli("solve paper.csv --scheduler", cluster.scheduler_address)
    assert run.code == 2 and "dask worker" in " ".join(run.err.split())


@pytest.mark.sampled(1)
@pytest.mark.parametrize("ahead", [1, 2], ids=["between tasks", "during a task"])
def test_a_scheduler_that_goes_away(cluster, monkeypatch, ahead):
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 2)
    with executor_for(1, cluster.scheduler_address) as executor:
        results = run_tasks(time.sleep, [(0,), (2,)], executor, ahead)
        next(results)
        cluster.sync(cluster.scheduler.close)
        with pytest.raises(PerishoptError, match=r"scheduler at .* was lost"):
            next(results)


def test_tls_with_no_certificates(cli, cluster):
    run = cli("solve paper.csv --scheduler", cluster.scheduler_address.replace("tcp", "tls"))
    assert run.code == 2 and "distributed.comm.tls" in run.err
