import os
import subprocess
import sys

import perishopt
from perishopt import formulations, runners

from support import PROGRAM


def loaded_by(code):
    """The modules that are imported once this code has run."""
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_every_public_name_comes_from_the_top():
    assert set(dir(perishopt)) == {*formulations.__all__, *runners.__all__}
    for part in (formulations, runners):
        assert all(getattr(perishopt, name) is getattr(part, name) for name in part.__all__)
    assert not hasattr(perishopt, "unit_cycle")


def test_the_package_solve_does_not_hide_the_function():
    code = "import perishopt.runners.solve.planner; from perishopt.runners import solve"
    assert loaded_by(f"{code}; assert callable(solve)")


def test_nothing_is_loaded_before_it_is_needed():
    assert not loaded_by("from perishopt import Item") & {"pandas", "pyomo", "perishopt.runners"}
    solve = "from perishopt import Item, solve; item = Item(a=9, b=1, K=1, c=1, h=1, H=1)"
    loaded = loaded_by(f"{solve}; solve(item); solve(item, method='alternating')")
    assert not loaded & {"scipy", "matplotlib", "perishopt.runners.inputs.files"}


def test_a_report_does_not_wait_for_numba():
    assert "numba" not in loaded_by("from perishopt import write_report")


def test_it_runs_as_a_module():
    run = subprocess.run([sys.executable, "-m", "perishopt", "-h"], capture_output=True, text=True)
    assert run.stdout.startswith("Usage: perishopt ")


def test_the_shell_can_complete_commands_and_options():
    for typed, completed in (("sea", "season"), ("solve --solver-l", "--solver-log")):
        asked = {"COMP_WORDS": f"perishopt {typed}", "COMP_CWORD": str(len(typed.split()))}
        environment = os.environ | asked | {"_PERISHOPT_COMPLETE": "complete_bash"}
        run = subprocess.run([PROGRAM], env=environment, capture_output=True, text=True)
        assert run.stdout.split() == [completed]
