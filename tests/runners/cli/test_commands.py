import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from perishopt.runners.outputs.columns import LAST_COLUMNS, RESULT_COLUMNS
from perishopt.runners.studies.families import family

from support import PROGRAM

pytestmark = pytest.mark.usefixtures("starters")

MIXED = "name,a,b,K,c,h,H,M\n[bold]x\x1b[31m,500,150,50,0.3,0.4,7,\nbad,500,-1,50,0.3,0.4,7,1\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", PROGRAM, "--help"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert "solve" in run.stdout and not re.search(r"\| +(pyomo|pandas|numpy)\b", run.stderr)


def test_one_item_reads_as_advice(cli):
    run = cli(
        "solve - --set theta=20% --set M='30 days'", stdin=b"a=500\nb=150\nK=50\nc=.3\nh=.4\nH=7"
    )
    assert run.code == 0
    for words in (
        "Charge",
        "Keep stock",
        "Interest charged",
        "ipopt",
        "Defaults taken: demand_decay",
    ):
        assert words in run.out


def test_standard_output_carries_only_results(cli):
    run = cli("solve grocery.csv --format json --solver-option print_level=5 --cycles 20")
    assert [*json.loads(run.out)[0]] == [
        *RESULT_COLUMNS[: -len(LAST_COLUMNS)],
        "aisle",
        *LAST_COLUMNS,
    ]
    assert "Ipopt" in run.err and "empty cells" in run.err


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", ["o.csv", "o.tsv", "o.json", "o.xlsx", "o.parquet"])
def test_every_output_format_can_be_read_back_as_a_policy(cli, name):
    Path("x.csv").write_text(Path("paper.csv").read_text().replace("example1", "=1+1"))
    assert cli("solve x.csv --method vectorized -o", name).out == ""
    table = cli("evaluate x.csv --method vectorized --format csv --policy", name).table
    assert table["gain"].abs().max() < 1e-9 and table["gain"].notna().all()


def test_parquet_in(cli):
    family("grocery", 30).to_parquet("in.parquet")
    assert cli("solve in.parquet -o out.parquet --jobs 2").code == 0
    assert pd.read_parquet("out.parquet")["name"].tolist() == family("grocery", 30)["name"].tolist()


def test_invalid_rows(cli):
    refused = cli("solve -", stdin=MIXED.encode())
    assert (refused.code, refused.out) == (2, "") and "row 3, column C" in refused.err
    skipped = cli("solve - --skip-invalid", stdin=MIXED.encode())
    assert skipped.code == 1 and "invalid" in skipped.out and "credit_period 1" in skipped.err
    assert r"[bold]x\x1b[31m" in skipped.out and "\x1b" not in skipped.out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve nothing.csv", "nothing.csv cannot be read"),
        ("solve .", "cannot be read"),
        ("solve paper.csv --set K=0", "no best number of cycles"),
        ("solve paper.csv --set b=0", "--set price_sensitivity"),
        ("solve paper.csv --set c=abc", "not a number"),
        ("solve paper.csv --set c=nan", "not a number"),
        ("solve paper.csv --set thta=1", "deterioration_rate"),
        ("solve paper.csv --set c", "NAME=VALUE"),
        ("solve paper.csv --cycles 0", "whole number"),
        ("solve paper.csv --max-cycles 99999999999", "1,000,000"),
        ("solve paper.csv --time-limit nan", "seconds"),
        ("solve paper.csv --method best", "no method"),
        ("solve paper.csv --method vectorized --solver ipopt", "uses no solver"),
        ("solve paper.csv --method minlp --capacity 9", "vectorized"),
        ("solve paper.csv --time-unit decade", "year"),
        ("solve paper.csv --format xlsx", "needs -o"),
        ("solve paper.csv -o ./paper.csv", "never overwritten"),
        ("solve paper.csv -o nowhere/x.csv --solver nonesuch", "cannot be written"),
        ("solve paper.csv --jobs 2 --scheduler x", "not both"),
        ("solve season.toml", "perishopt season"),
        ("report paper.csv -o paper.csv", "never overwritten"),
        ("export paper.csv -o model.lp", ".nl or .gms"),
        ("sensitivity example2.toml --vary a --grid", "two fields"),
        ("example example2 -o example1.toml", "may hold your work"),
        ("example nonesuch", "example1"),
        ("reproduce --table 1", "2 to 6"),
    ],
)
def test_bad_usage_is_explained(cli, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = cli(line)
    assert (run.code, run.out) == (2, "") and message in run.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("example", "grocery"),
        ("solvers", "ipopt-embedded"),
        ("reproduce --table 4", "<- s"),
        ("solve grocery.csv --method vectorized", "days"),
        ("solve grocery.csv --budget 20000", "shadow price"),
        ("evaluate example2.toml --price 2 --cycles 7", "earns 105.79 more"),
        ("sensitivity paper.csv --vary K=10,20 --vary h --grid", "Regret"),
        ("season season.toml --start-date 2027-04-12 --plot s.svg", "2027-04-17"),
        ("benchmark example2.toml --method alternating,nlp --plot b.png", "100%"),
        ("fit sales.csv --item PRODUCT --price price --quantity units --period 7days", "Salmon"),
    ],
)
def test_tables_for_people(cli, line, words):
    run = cli(line)
    assert run.code == 0 and words in run.out


def test_totals_go_to_standard_error_beside_csv(cli):
    run = cli("solve paper.csv --capacity 100 --format csv")
    assert run.table["peak_stock"].sum() == pytest.approx(100, rel=1e-6)
    assert "dual bound" in run.err and "shadow price" in run.err


def test_the_blank_starter_needs_only_its_required_fields(cli):
    assert "horizon (H) is missing" in cli("solve blank.toml").err
    Path("blank.toml").write_text(Path("blank.toml").read_text().replace('""', "1"))
    assert cli("solve blank.toml --set a=9 --format csv").table["name"][0] == "My item"


def test_the_trace_is_written(cli):
    assert cli("solve example2.toml --method alternating --cycles 11 --trace t.csv").code == 0
    assert pd.read_csv("t.csv")["profit"].iloc[-1] == pytest.approx(824.99756)


@pytest.mark.slow
def test_the_trace_of_a_least_cost_is_printed_as_a_cost(cli):
    line = "solve example2.toml --set objective=cost --set current_price=1.9 --cycles 11"
    cost = cli(f"{line} --method alternating --trace t.md --format csv").table["cost"][0]
    text = Path("t.md").read_text(encoding="utf-8")
    assert "$TC$" in text and "$TP$" not in text and f" {cost:.2f} " in text


@pytest.mark.parametrize("line", ["solve --set N=11", "sensitivity --vary cycles"])
def test_a_decision_is_not_taken_for_a_misspelt_field(cli, line):
    run = cli(f"{line} example2.toml")
    assert run.code == 2 and "evaluate --cycles" in run.err
