"""How the benchmarks measure."""

import itertools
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


# A process inherits its parent's peak memory, so a small one stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments: str | Path) -> float:
    """Run perishopt. Returns its peak memory in gigabytes."""
    program = Path(sys.executable).with_name("perishopt")
    peak = subprocess.check_output([sys.executable, "-c", _LAUNCHER, program, *arguments])
    return int(peak) / (1e9 if sys.platform == "darwin" else 1e6)
