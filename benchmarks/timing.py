"""How the benchmarks measure."""

import itertools
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

# What is compared, the measurements, their ratio, and the lowest and highest ratio allowed.
Finding = tuple[str, str, float, float, float]


def race(*works: Callable[[], Any], rounds: int = 3) -> list[tuple[float, Any]]:
    """Each one's median time and last result. They take turns, so that noise hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    results = [None] * len(works)
    for _, (k, work) in itertools.product(range(rounds), enumerate(works)):
        results[k], started = None, time.perf_counter()
        results[k] = work()
        times[k].append(time.perf_counter() - started)
    return list(zip(map(statistics.median, times), results, strict=True))


def command(*arguments: str | Path) -> float:
    """Run perishopt. Returns its peak memory in gigabytes."""
    program = Path(sys.executable).with_name("perishopt")
    process = subprocess.Popen([program, *arguments], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
