"""The docs are run: each command must succeed, and print whatever is shown under it."""

import os
import re
import runpy
import subprocess
from pathlib import Path

import pytest

from perishopt import formulations, runners
from perishopt.formulations.variants.built_in import IN_ORDER
from perishopt.runners.outputs.columns import COST_COLUMNS, RESULT_COLUMNS

from support import PROGRAM, ROOT, typesetting_faults

PAGES = {path.name: path for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def save_named_blocks(page):
    """A block whose first line is a comment with a file's name is one that the reader saves."""
    for block in blocks(page, "(?:python|latex)"):
        if named := re.match(r"[#%] (\w+\.(?:py|tex))\n", block):
            Path(named[1]).write_text(block)


def pages_with(language):
    return [
        pytest.param(page, marks=[] if page == "README.md" else pytest.mark.slow)
        for page in sorted(PAGES)
        if blocks(page, language)
    ]


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands(page, cli):
    """Starting the program takes longer than most commands, so only the README's first does it."""
    environment = os.environ | {"PATH": f"{Path(PROGRAM).parent}{os.pathsep}{os.environ['PATH']}"}
    save_named_blocks(page)
    for number, entry in enumerate("".join(blocks(page, "console")).split("$ ")[1:]):
        command, *shown = entry.splitlines()
        if re.search("[|<>;&]", command) or (page, number) == ("README.md", 0):
            run = subprocess.run(command, shell=True, env=environment, capture_output=True)
            code, out, err = run.returncode, run.stdout.decode(), run.stderr.decode()
        else:
            program, arguments = command.split(maxsplit=1)
            assert program == "perishopt"
            code, out, err = cli(arguments)
        printed = " ".join((out + err).split())
        assert code == 0, printed
        for line in shown:
            assert " ".join(line.split()) in printed
    if Path("paper.tex").exists():
        assert typesetting_faults(Path("paper.tex")) == []


@pytest.mark.parametrize("page", pages_with("python"))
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
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def unmentioned(names, page):
    return [name for name in names if not re.search(rf"`{name}[`(]", text(page))]


def test_every_variant_and_every_part_of_one_is_explained():
    assert unmentioned([n for variant in IN_ORDER for n in variant.parameters], "variants.md") == []
    kinds = formulations.Variant, formulations.Parameter, formulations.StockPath
    parts = [name for kind in kinds for name in (*vars(kind), *kind.__annotations__)]
    assert unmentioned([name for name in parts if name[0] != "_"], "own-variants.md") == []


def test_the_references_are_complete():
    writers = runpy.run_path(str(ROOT / "docs/make_fields.py"))
    assert text("fields.md") == writers["page"]()
    assert (ROOT / "formulations/items/keywords.pyi").read_text() == writers["keywords"]()
    assert not re.search(r"\bnan\b", text("fields.md"))
    assert unmentioned([*RESULT_COLUMNS, *COST_COLUMNS], "results.md") == []
    public = {*runners.__all__, *formulations.__all__}
    assert [name for name in public if not re.search(rf"\b{name}\b", text("python.md"))] == []
