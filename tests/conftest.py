import io
import logging
import shlex
import sys
from collections import defaultdict
from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import settings

from perishopt.runners.cli import main
from perishopt.runners.inputs.examples import EXAMPLES, example_bytes

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`sampled(n)` keeps n evenly spaced cases of a test, and marks the others as `rest` says."""
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("sampled") and not item.get_closest_marker("exhaustive"):
            cases[item.nodeid.partition("[")[0]].append(item)
    for group in cases.values():
        marker = group[0].get_closest_marker("sampled")
        (count,) = marker.args
        for place in set(range(len(group))) - {k * len(group) // count for k in range(count)}:
            group[place].add_marker(marker.kwargs.get("rest", "slow"))


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def table(self):
        return pd.read_csv(io.StringIO(self.out), keep_default_na=False, na_values=[""])


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PERISHOPT_DEBUG", "1")
    logger = logging.getLogger("perishopt")
    for attribute in ("handlers", "propagate"):
        monkeypatch.setattr(logger, attribute, getattr(logger, attribute))

    def run(line, *more, stdin=b""):
        monkeypatch.setattr(sys, "argv", ["perishopt", *shlex.split(line), *map(str, more)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        capfd.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main()
        return Run(stopped.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture
def starters(cli, tmp_path):
    """Puts every starter file into the folder that `cli` runs in."""
    for name, example in EXAMPLES.items():
        (tmp_path / example.file).write_bytes(example_bytes(name))
