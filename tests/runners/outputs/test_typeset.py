"""Tables as LaTeX and Markdown: what they print, and that a real LaTeX fits them to a page."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from perishopt import InputError, Item, Parameter, Variant, benchmark, sensitivity, solve
from perishopt.runners.outputs.writing import FORMATS, write_table

from support import EXAMPLE_2, frame_of, typesetting_faults

NAMES = [
    r'[a] \ { } $ & # % _ ^ ~ < > | " , ` --',
    "*b* **c** _d_ ~~e~~ $x$ &amp; <i>f</i> [g](h) a\\|b\\",
    r"\input{x} \end{tabular}",
    "Crème brûlée, größe",
    "W" * 70,
    "one\ntwo\x1b\x00\u202e",
]
EOQ = Item("eoq", current_demand=1000, K=5, h=2, c=0, H=np.inf, objective="cost")
COMMANDS = [
    "solve paper.csv --method vectorized",
    "solve example2.toml --method alternating --trace also-trace.tex",
    "evaluate example2.toml --price 1.5 --cycles 10 --method vectorized",
    "sensitivity example2.toml --method vectorized --vary K --vary Ic --grid --complete-backlog",
    "sensitivity example2.toml --method vectorized --table",
    "benchmark --count 1 --family grocery --method vectorized",
    "reproduce --table 5 --method vectorized",
    "season season.toml --cycles 3 --start-date 2027-01-01",
    "second-order example2.toml --set max_stock=50",
    "fit sales.csv",
    "forecast till.csv --costs costs.csv",
    "restock shop.csv --method rule",
    "order shop.csv --stock stock.csv --date 2027-03-01 --method rule",
    "replay till.csv --costs costs.csv --days 2 --daily also-daily.tex",
]


@pytest.fixture
def compile_all(tmp_path):
    """Compiles every table in the folder on letter paper, and fails on anything that sticks out."""

    def compile_all(size="10pt"):
        body = ""
        for path in sorted(tmp_path.glob("*.tex")):
            table = rf"\input{{{path.name}}}"
            if path.read_text("utf-8").count("toprule") == 1:
                table = rf"\begin{{table}}[p]\centering\caption{{A}}{table}\end{{table}}"
            body += table + "\n\n\\clearpage\n"
        start = rf"\documentclass[{size}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
        (tmp_path / "paper.ltx").write_text(f"{start}\n{body}\\end{{document}}\n")
        assert typesetting_faults(tmp_path / "paper.ltx") == []

    return compile_all


def rendered(text):
    """The rows that a Markdown reader sees, in which nothing may be markup."""
    rows = []
    for token in MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(text):
        if token.type == "table_close":
            break
        if token.type == "tr_open":
            rows.append([])
        elif token.type == "inline":
            assert {child.type for child in token.children} <= {"text"}
            rows[-1].append("".join(child.content for child in token.children))
    return rows


@pytest.fixture
def written(tmp_path):
    def written(frame, name="table.md"):
        write_table(frame, tmp_path / name)
        return (tmp_path / name).read_text("utf-8")

    return written


def test_the_table_of_each_command_fits_a_page(cli, starters, compile_all):
    for number, command in enumerate(COMMANDS):
        run = cli(f"{command} -o {number}.tex")
        assert run.code == 0, run.err
        assert ("only for people" in run.err) == command.startswith(("fit", "forecast"))
    usual = Path("4.tex").read_text()
    assert usual.count("toprule") == 1
    assert "except (a) unprofitable" in usual
    assert all(f"\n${symbol}$ & $-50$ &" in usual for symbol in (r"\theta", "I_c", "c_2", "K"))
    compile_all()


@pytest.mark.exhaustive
@pytest.mark.parametrize("size", ["10pt", "11pt", "12pt"])
def test_long_and_wide_tables_fit_at_each_size(cli, starters, compile_all, size):
    commands = [*COMMANDS, "solvers", "reproduce --method vectorized"]
    commands += ["sensitivity paper.csv --table --complete-backlog --method vectorized"]
    commands += ["sensitivity example2.toml --table --vary wrap_cost --variant variant.py"]
    for number, command in enumerate(commands):
        assert cli(f"{command} -o {number}.tex").code == 0
    compile_all(size)


def test_hostile_and_unknown_tables_compile(written, compile_all):
    results = solve(frame_of(*[EXAMPLE_2] * len(NAMES)), method="vectorized").assign(name=NAMES)
    text = written(results, "names.tex")
    assert r"\textbackslash{}input\{x\}" in text
    for number, name in enumerate(NAMES):  # as a note, and as a heading
        written(results.assign(name=name, **{name: 1.5}), f"note{number}.tex")
    random = np.random.default_rng(0)
    wide = pd.DataFrame(random.normal(size=(90, 30)) * 10.0 ** np.arange(-15, 15))
    assert written(wide, "wide.tex").count("toprule") > 2
    written(results.iloc[:0], "empty.tex")
    compile_all()


def test_names_stay_text_in_markdown(written):
    rows = rendered(written(pd.DataFrame({"name": NAMES, NAMES[0]: 1})))
    assert rows[0] == ["Item", NAMES[0].replace("_", "").replace("  ", " ")]
    assert [row[0] for row in rows[1:]] == [*NAMES[:-1], r"one two\x1b\x00\u202e"]


def test_example_2_is_printed_as_in_the_paper(cli, starters):
    run = cli("solve example2.toml --method vectorized --format markdown")
    headings, row = rendered(run.out)
    assert headings == ["Item", "$N$", "$s$", "$t_1$", "$T$", "$Q$", "$TP$", "Status"]
    assert row == ["example2", "11", "1.8661", "0.3937", "0.6364", "113.89", "825.00", "optimal"]
    assert "Times are in years" in run.out
    run = cli("solve example2.toml --method vectorized --format latex")
    assert r"\begin{tabular}{@{}lrrrrrrl@{}}" in run.out


def test_numbers_keep_their_signs_and_small_ones_their_digits(written):
    frame = pd.DataFrame(
        {"name": list("abcdef"), "profit": [-2.5, 4e-4, -3e-9, -0.0, None, np.inf]}
    )
    cells = [row[1] for row in rendered(written(frame))[1:]]
    assert cells == ["−2.50", "0.000400", r"$-3.00{\times}10^{-9}$", "0.00", "", r"$\infty$"]
    assert r"a & $-2.50$ \\" in written(frame, "table.tex")


def test_a_cost_is_no_profit_and_a_users_column_no_cost(written):
    text = written(solve(EOQ))
    row = dict(zip(*rendered(text), strict=True))
    assert (row["$Q$"], row["$TC$"]) == ("70.71", "141.42")
    assert not {"$TP$", "$N$", "$s$"} & {*row}
    assert "cost is per year" in text
    items = frame_of(EXAMPLE_2).assign(contender="x", field="y")
    assert len(rendered(written(solve(items, method="vectorized").assign(cost=3.0)))[0]) == 8


def test_a_variants_decisions_and_symbols_are_kept(written):
    class Wrap(Variant):
        parameters = {"wrap_cost": Parameter(2.0, symbol="omega_1")}
        decisions = {"layers": (0, 5)}

        def flows(self, x):
            return {"wrap": -((x.layers - x.wrap_cost) ** 2) * x.cycle_length}

    study = sensitivity(EOQ, {"wrap_cost": [3]}, variants=[Wrap()], method="vectorized")
    headings, _, changed = rendered(written(study))
    assert changed[0] == r"$\omega_1$"
    assert float(changed[headings.index("Layers")]) == 3


def test_write_table_takes_every_format_and_names_the_remedy(tmp_path, written):
    outcome = benchmark(count=1, families=["grocery"], methods=["vectorized"])
    for suffix in FORMATS:
        write_table(outcome.summary, tmp_path / f"summary{suffix}")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv"), outcome.summary)
    assert "Gap (%)" in written(outcome.runs)
    assert (
        rendered(written(outcome.runs.groupby("contender")[["profit"]].max()))[1][0] == "vectorized"
    )
    for table, name, remedy in (
        (outcome, "summary.tex", "its .runs or .summary"),
        (outcome.runs, "runs.docx", "must end in .csv"),
        (outcome.runs[["gap", "gap"]], "summary.tex", "rename"),
        (outcome.runs, "nowhere/runs.tex", "folder exists"),
    ):
        with pytest.raises(InputError, match=remedy):
            write_table(table, tmp_path / name)
    assert "toprule" in (tmp_path / "summary.tex").read_text()


PLOTS = [
    "sensitivity example2.toml --vary K=60 --method vectorized",
    *(
        pytest.param(command, marks=pytest.mark.exhaustive)
        for command in COMMANDS
        if command.startswith(("benchmark", "season", "replay"))
    ),
]


@pytest.mark.parametrize("command", PLOTS)
def test_plots_suit_a_journal_and_repeat(cli, starters, command):
    for name in ("a.pdf", "b.pdf", "a.svg", "b.svg"):
        assert cli(f"{command} --plot {name}").code == 0
    pdf, svg = Path("a.pdf").read_bytes(), Path("a.svg").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert b"<svg" in svg
    if not command.startswith("benchmark"):  # which plots its times
        assert (pdf, svg) == (Path("b.pdf").read_bytes(), Path("b.svg").read_bytes())
