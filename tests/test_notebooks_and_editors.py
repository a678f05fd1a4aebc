"""What a real Jupyter kernel shows, and what a type checker sees of the installed package."""

import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from support import EXAMPLE_2, ROOT


def outputs_of(notebook, folder):
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.slow
def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs/model.ipynb", as_version=4)
    watch = """\
import IPython.display
from perishopt.runners.outputs import notebook
notebook.QUIET_SECONDS, drawn = 0, []
get_ipython().display_pub.register_hook(lambda message: drawn.append(str(message)) or message)
po.sensitivity(item, method="nlp")
print("bar" * any("<progress" in message for message in drawn))"""
    notebook.cells.append(nbformat.v4.new_code_cell(watch))
    outputs = outputs_of(notebook, tmp_path)
    shown = [output["data"] for output in outputs if output["output_type"] == "execute_result"]
    item, model, result, cycle, methods, _ = shown
    assert "<td>500</td>" in item["text/html"] and "<td>824.9976</td>" in result["text/html"]
    assert r"\int_{0}^{t_1}" in model["text/markdown"]
    assert "image/png" in cycle and "image/png" in methods
    printed = [output["text"] for output in outputs if output.get("name") == "stdout"]
    assert printed[1:3] == ["optimal 11 825.0\n", "1238.28\n"] and printed[-1] == "bar\n"
    assert "<progress" not in str([output.get("data") for output in outputs])


def test_a_name_stays_text():
    assert "&lt;b&gt;" in EXAMPLE_2.replace("<b>")._repr_html_()


@pytest.mark.slow
def test_an_editor_checks_the_keywords_of_an_item(tmp_path):
    (tmp_path / "user.py").write_text(
        "from perishopt import Item, Variant\n"
        "Item(a=500, lambda_=0.1, order_cost=5, demand_curve='linear', c2=None)\n"
        "Item(a=500, variants=[Variant()], my_own=3)\n"
        "Item(a=500, ordr_cost=5)\n"
        "Item(a='many')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "user.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert {line.split(":")[1] for line in said.splitlines() if ": error:" in line} == {"4", "5"}
