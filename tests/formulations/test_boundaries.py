import ast
import subprocess
import sys

from support import ROOT


def test_formulations_never_import_runners():
    for path in (ROOT / "formulations").rglob("*.py"):
        imports = [
            n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
        ]
        assert not [node.module for node in imports if "runners" in node.module], path


def test_every_public_name_loads():
    code = "from perishopt.formulations import *; from perishopt.runners import *; solve, build_nlp"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
