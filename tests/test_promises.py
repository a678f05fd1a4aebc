"""Programs and files from each release keep working. They are in tests/data/released."""

import json
import pickle
import shutil

import pandas as pd
import pytest

from perishopt import read_items
from perishopt.runners.cli.program import app

import promises
from support import EXAMPLE_2, ROOT

RELEASED = ROOT / "tests/data/released"
FIRST, SECOND, THIRD = RELEASES = "c120939", "c5e78b7", "169b7b1"
INTERFACES = pytest.mark.parametrize(
    "interface",
    [json.loads((RELEASED / release / "interface.json").read_text()) for release in RELEASES],
    ids=RELEASES,
)
COMMANDS = [
    (release, line)
    for release in RELEASES
    for line in (RELEASED / release / "commands.txt").read_text().splitlines()
]
NO_DEFAULT = "<class 'inspect._empty'>"
# These tell how an answer was reached, or word it.
UNPROMISED = ["seconds", "iterations", "message", "versions", "solver", "gap", "regret"]
UNPROMISED += ["rule", "warnings"]
# A better forecast or a better tuned rule changes the figures of these commands, but no column.
ESTIMATING = ("forecast", "restock", "order", "replay")
READERS = {
    "csv": pd.read_csv,
    "tsv": lambda path: pd.read_csv(path, sep="\t"),
    "json": pd.read_json,
    "xlsx": lambda path: pd.read_excel(path, engine="openpyxl"),
    "parquet": pd.read_parquet,
}


@pytest.fixture
def release():
    return FIRST


@pytest.fixture
def released(cli, tmp_path, release):
    shutil.copytree(RELEASED / release, tmp_path, dirs_exist_ok=True)


@INTERFACES
def test_names_and_signatures(interface):
    now = promises.names()
    for name, then in interface["names"].items():
        for part in ("bases", "members"):
            assert set(then.get(part, ())) <= set(now[name].get(part, ())), name
        before, after = then.get("parameters", []), now[name].get("parameters", [])
        kept = after + [
            [*p[:2], NO_DEFAULT] for p in after
        ]  # what was required may become optional
        assert [p for p in before if p not in kept] == [], name
        by_position = [p[:2] for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[:2] for p in after[: len(by_position)]] == by_position, name
        added = [p for p in after if p not in before and not p[1].startswith("VAR")]
        assert [p for p in added if p[2] == NO_DEFAULT] == [], name


@INTERFACES
def test_flags(interface):
    now = promises.flags(app)
    for command, flags in interface["flags"].items():
        for flag, (required, repeats, default) in flags.items():
            is_required, may_repeat, is_now = now[command][flag]
            assert is_required <= required and may_repeat >= repeats and is_now == default, flag
        assert not [flag for flag, shape in now[command].items() if shape[0] and flag not in flags]


def test_the_pyomo_components_keep_their_names():
    released = json.loads((RELEASED / THIRD / "interface.json").read_text())["components"]
    now = promises.components()
    for model, names in released.items():
        assert set(names) <= set(now[model]), model


@pytest.mark.sampled(12)
@pytest.mark.parametrize(("release", "line"), COMMANDS)
def test_columns_and_figures(cli, released, line):
    assert cli(line).code == 0
    name = line.split()[-1]
    then, now = (READERS[name.split(".")[1]](path) for path in (f"outputs/{name}", name))
    assert [column for column in now if column in then] == list(then)
    then = then.drop(columns=UNPROMISED, errors="ignore")
    if line.startswith(ESTIMATING):
        assert now.columns[: then.shape[1]].isin([*then, *UNPROMISED]).all()
        then = then.select_dtypes(exclude="number")
    if "status" in then:  # a later release may prove more
        is_proven_now = (then["status"] == "locally_optimal") & (now["status"] == "optimal")
        for proof in then.columns.intersection(["status", "upper_bound", "lower_bound"]):
            then[proof] = then[proof].mask(is_proven_now, now[proof])
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-5, atol=1e-6, check_dtype=False)


@pytest.mark.parametrize(
    ("release", "kind"), [(SECOND, "csv"), (SECOND, "xlsx"), (SECOND, "json"), (THIRD, "csv")]
)
def test_stored_forecasts_open_whole(cli, released, kind):
    stored, read = pd.read_csv("outputs/forecast.csv"), read_items(f"outputs/forecast.{kind}")
    assert set(read) == set(stored)
    if "demand_on" in stored:
        assert read["demand_on"].tolist() == stored["demand_on"].tolist()
    numbers = stored.select_dtypes("number").dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(read[numbers.columns].astype(float), numbers.astype(float))


@pytest.mark.parametrize("release", [SECOND])
def test_a_stored_stock_file_is_counted_as_it_was(cli, released):
    line = "order starters/shop.csv --stock starters/stock.csv --date 2027-03-01 --format csv"
    counted = ["name", "in_stock", "on_order", "expired"]
    assert cli(line).table[counted].equals(pd.read_csv("outputs/order.csv")[counted])


@pytest.mark.parametrize("release", [SECOND])
@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_stored_plan_keeps_its_time_unit(cli, released, kind):
    line = "evaluate starters/grocery.csv --set Ic=12%/year --set Ie=3%/year --set R=4%/year"
    table = cli(line, "--method=vectorized", "--format=csv", f"--policy=outputs/plan.{kind}").table
    assert len(table) == 12 and (table["gain"].abs() < 1e-6).all()


@pytest.mark.parametrize("release", [THIRD])
@pytest.mark.parametrize(
    ("items", "plan"),
    [
        ("variants.csv", "variants.xlsx"),
        ("example2.toml --variant starters/variant.py", "packaging.csv"),
    ],
)
def test_a_stored_plan_with_variants_opens(cli, released, items, plan):
    line = f"evaluate starters/{items} --policy outputs/{plan} --method vectorized --max-boxes 0"
    stored = READERS[plan.split(".")[1]](f"outputs/{plan}")
    assert cli(line, "--format=csv").table["profit"].tolist() == pytest.approx(
        stored["profit"].tolist(), rel=1e-9
    )


@pytest.mark.parametrize("release", [THIRD])
def test_a_pickled_item_opens(released, tmp_path):
    item = pickle.loads((tmp_path / "outputs/item.pickle").read_bytes())
    assert item == EXAMPLE_2.replace(price_breaks="120: 0.25")


@pytest.mark.parametrize("kind", READERS)
def test_stored_plans_open(cli, released, kind):
    line = "evaluate starters/grocery.csv --method vectorized --format csv --policy"
    table = cli(line, f"outputs/plan.{kind}").table
    assert len(table) == 12 and (table["gain"].abs() < 1e-6).all()


@pytest.mark.parametrize("kind", ["csv", "xlsx", "json"])
def test_stored_fitted_items_open(cli, released, kind):
    table = cli(f"solve outputs/fitted.{kind} --method vectorized --format csv").table
    assert table["profit"].tolist() == pytest.approx(
        pd.read_csv("outputs/fitted_plan.csv")["profit"].tolist()
    )


@pytest.mark.parametrize("release", RELEASES)
def test_the_stored_blank_file_opens(cli, released, tmp_path):
    filled = (tmp_path / "starters/blank.toml").read_text().replace('""', "1").encode()
    assert cli("solve - --set a=9 --format csv", stdin=filled).table["name"][0] == "My item"


@pytest.mark.parametrize(("plan", "unit"), [("plan.csv", "day"), ("plan_days.csv", "year")])
def test_a_stored_plan_in_another_unit_opens_with_a_warning(cli, released, plan, unit):
    line = "evaluate starters/grocery.csv --set Ic=12%/year --set Ie=3%/year --set R=4%/year"
    run = cli(
        line,
        "--method=vectorized",
        "--format=csv",
        f"--time-unit={unit}",
        f"--policy=outputs/{plan}",
    )
    assert (run.table["gain"].abs() < 1e-6).all() and "does not state its time unit" in run.err
