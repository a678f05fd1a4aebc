"""The docs are run: each command must succeed, and print whatever is shown under it."""

import os
import re
import runpy
import subprocess
from pathlib import Path

import pytest

from perishopt import formulations, runners
from perishopt.runners.results.columns import RESULT_COLUMNS

from support import PROGRAM, ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "console")))
def test_commands(page, tmp_path):
    path = f"{Path(PROGRAM).parent}{os.pathsep}{os.environ['PATH']}"
    for entry in "".join(blocks(page, "console")).split("$ ")[1:]:
        command, *shown = entry.splitlines()
        run = subprocess.run(
            command, shell=True, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True
        )
        printed = " ".join((run.stdout + run.stderr).decode().split())
        assert run.returncode == 0, printed
        for line in shown:
            assert " ".join(line.split()) in printed


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "python")))
def test_python(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text("".join(blocks(page, "python")))
    assert runpy.run_path("page.py")["result"].status == "optimal"


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([\w./-]+)(?:#([\w-]+))?\)", text(page)):
        path = PAGES[page].parent / target
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text(path.name))
            assert anchor in [re.sub(r"[^\w ]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_references_are_complete():
    assert text("fields.md") == runpy.run_path(str(ROOT / "docs/make_fields.py"))["page"]()
    assert [name for name in RESULT_COLUMNS if f"`{name}`" not in text("results.md")] == []
    public = {*runners.__all__, *formulations.__all__}
    assert [name for name in public if not re.search(rf"\b{name}\b", text("python.md"))] == []
