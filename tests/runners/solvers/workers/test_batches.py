import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

from perishopt.runners import benchmark, example, restock, solve, solve_shared
from perishopt.runners.solvers.workers.batches import executor_for
from perishopt.runners.studies.families import family


def same(first, second):
    return first.drop(columns="seconds").equals(second.drop(columns="seconds"))


@pytest.mark.sampled(1)
@pytest.mark.parametrize("method", ["nlp", "minlp", "alternating", "vectorized"])
def test_results_do_not_depend_on_the_executor(method):
    items = family("paper-like", 9000 if method == "vectorized" else 3)
    alone = solve(items, method=method)
    with ThreadPoolExecutor(2) as threads, executor_for(2, None) as processes:
        assert same(solve(items, method=method, executor=threads), alone)
        assert same(solve(items, method=method, executor=processes), alone)


@pytest.mark.slow
def test_a_result_does_not_depend_on_its_place_in_the_file():
    items = family("grocery", 3000)
    assert same(solve(items[::-1])[::-1], solve(items))


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(cli, starters):
    items, lost = family("paper-like", 14), []
    settings = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        address, workers = cluster.scheduler_address, list(client.run(os.getpid).values())

        def kill_one(done, _):
            if done == 2:
                lost.append(workers[0])
                os.kill(workers[0], signal.SIGKILL)

        with executor_for(1, address) as executor:
            assert same(solve(items, executor=executor, progress=kill_one), solve(items))
            assert lost and lost[0] not in client.run(os.getpid).values()
            assert restock(example("shop"), executor=executor).equals(restock(example("shop")))
            runs = benchmark(example("paper"), methods=["alternating"], executor=executor).runs
            assert (runs["gap"] < 1e-6).all()
            plan = solve_shared(items, capacity=300, executor=executor)
            assert plan.total_profit == solve_shared(items, capacity=300).total_profit
        run = cli("solve paper.csv --method minlp --format csv --scheduler", address)
        assert (run.code, run.table["cycles"].tolist()) == (0, [12, 11, 11])
