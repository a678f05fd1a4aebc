"""Today's code beside the last release, which is taken from the git history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import Finding, race

RELEASE = "169b7b1"
_ROOT = Path(__file__).parent.parent

_TIMED = """
import sys, time
from perishopt import Item, example, solve
from perishopt.runners.studies.families import family

weibull = Item(**example("example2").iloc[0].dropna()).replace(beta=1.5)
items, method, rounds = {
    "catalogue": (family("paper-like", 50_000), "vectorized", 1), "weibull": (weibull, "nlp", 7)
}[sys.argv[1]]
solve(items if rounds > 1 else items.head(1000), method=method)
started = time.perf_counter()
for _ in range(rounds):
    solve(items, method=method)
print((time.perf_counter() - started) / rounds)
"""
_COMMAND = "from perishopt.runners.cli import main; main()"


def _unpack(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for part in ("formulations", "runners", "data"):
        (folder / part).rename(folder / "perishopt" / part)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "perishopt"], check=True)


def _python(path: Path | None, *arguments: str | Path) -> bytes:
    environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
    line = [sys.executable, "-P", "-c", *arguments]
    return subprocess.run(line, env=environment, check=True, capture_output=True).stdout


def release() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _unpack(folder)
        both = None, folder
        line = _COMMAND, "solve", folder / "example2.toml"
        _python(None, _COMMAND, "example", "example2", "-o", folder)
        (now, _), (then, _) = race(*(partial(_python, path, *line) for path in both), rounds=21)
        label = f"`perishopt solve example2.toml`: today / at {RELEASE}"
        yield label, f"{now:.2f} s, {then:.2f} s", now / then, 0, 1.1
        for work, label, most in (
            ("catalogue", "50,000 plain items", 1.1),
            ("weibull", "Example 2 with Weibull decay, proven", 2),
        ):
            times = [[float(_python(path, _TIMED, work)) for path in both] for _ in range(3)]
            now, then = (sorted(column)[1] for column in zip(*times, strict=True))
            detail = f"{now:.2f} s, {then:.2f} s"
            yield f"{label}: today / at {RELEASE}", detail, now / then, 0, most
