"""perishopt's own output, given back to it."""

from pathlib import Path

import pandas as pd
import pytest

from perishopt import read_items

pytestmark = pytest.mark.usefixtures("starters")

COLUMNS = "--item product --date date --price price --quantity units"
FORECAST = f"forecast till.csv {COLUMNS} --set unit_cost=1 --set shelf_life=2"
QUICK = "--method vectorized"


def remarks(run):
    assert run.code == 0, run.err
    return [line for line in run.err.splitlines() if line.startswith(("note:", "warning:"))]


@pytest.fixture(autouse=True)
def few_items(starters):
    till = pd.read_csv("till.csv", comment="#")
    till[till["product"] == "Fresh basil"].to_csv("till.csv", index=False)
    Path("count.csv").write_text("name,quantity,expiry_date\nFresh basil,2,2027-03-01\n")
    Path("costs.csv").write_text("name,aisle,K,h,M\nFresh basil,4,1,0.01,30 days\n")


@pytest.mark.sampled(1)
@pytest.mark.parametrize("kind", ["csv", "tsv", "json", "xlsx", "parquet"])
def test_a_forecast_is_read_back_without_notes(cli, kind):
    if kind == "parquet":
        pytest.importorskip("pyarrow")
    cli(f"{FORECAST} -o items.{kind}")
    assert remarks(cli(f"order items.{kind} --stock count.csv --date 2027-03-01")) == []
    cli(f"{FORECAST} --costs costs.csv -o items.{kind}")
    assert remarks(cli(f"solve items.{kind} {QUICK}")) == []
    assert remarks(cli(f"restock items.{kind}")) == []


def test_what_the_user_adds_to_a_forecast_still_gets_notes(cli):
    cli(f"{FORECAST} -o items.csv")
    items = pd.read_csv("items.csv").assign(Lieferzeit=2, waste_cost=None)
    items.to_csv("items.csv", index=False)
    assert remarks(cli("restock items.csv --set credit_period=30")) == [
        "note: empty cells that take their default: waste_cost 1",
        "note: columns that are not fields, and are only passed on: Lieferzeit",
        "note: given, but not used in ordering day by day: credit_period",
    ]
    items.drop(columns=["warnings", "left_out"]).to_csv("items.csv", index=False)
    assert "taken as 0 where not given: order_cost, holding_cost" in cli("restock items.csv").err


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "command",
    [
        "restock items.csv",
        "order items.csv --stock count.csv --date 2027-03-01",
        f"replay till.csv {COLUMNS} --set unit_cost=1 --set shelf_life=2 --days 7",
        f"solve example2.toml {QUICK}",
        "evaluate example2.toml --price 2 --cycles 5",
        f"sensitivity example2.toml {QUICK}",
        "season season.toml",
    ],
)
def test_results_are_not_taken_for_items(cli, command):
    cli(f"{FORECAST} -o items.csv")
    cli(f"{command} -o out.csv")
    for wanting_items in ("report out.csv -o out.html", "restock out.csv", "solve out.csv"):
        run = cli(wanting_items)
        assert run.code == 2 and "missing" not in run.err
        assert f"out.csv is a table of results from `perishopt {command.split()[0]}`" in run.err


def test_standard_errors_follow_the_time_unit():
    Path("x.csv").write_text(
        "a,b,demand_curve,K,c,h,H,demand_intercept_se,price_sensitivity_se,elasticity_se,"
        "current_demand,cycle_length,stockout_time (days),time_unit\n"
        "100,10,linear,5,1,0.01,28,3,2,0.1,50,14,7,day\n"
        "100,0.5,exponential,5,1,0.01,28,4,0.25,0.1,50,n/a,7,day\n"
    )
    items = read_items("x.csv", time_unit="week")
    assert list(items["demand_intercept_se"]) == [21, 28]
    assert list(items["price_sensitivity"]) == [70, 0.5]
    assert list(items["price_sensitivity_se"]) == [14, 0.25]
    assert list(items["current_demand"]) == [350, 350]
    assert list(items["cycle_length"]) == [2, "n/a"]
    assert list(items[["elasticity_se", "stockout_time (days)"]].iloc[0]) == ["0.1", "7"]
