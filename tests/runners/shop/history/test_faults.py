"""Small histories that can mislead a fit. tests/data/sales is synthetic."""

import shutil

import pandas as pd
import pytest

from support import ROOT

F = "--item item --price price --quantity qty --date date --time-unit day --format csv"
BOTH = pytest.mark.parametrize("command", ["fit", "forecast"])


@pytest.fixture(autouse=True)
def files(cli, tmp_path):
    shutil.copytree(ROOT / "tests/data/sales", tmp_path, dirs_exist_ok=True)


def curve(run):
    return run.table.loc[0, ["demand_intercept", "price_sensitivity"]].tolist()


def test_a_price_charged_once_is_neither_a_limit_to_trust_nor_todays(cli):
    assert "highest price rests on a few days" in cli(f"fit 01_cost_moves.csv {F}").err
    run = cli(f"forecast 01_cost_moves.csv {F} --cost cost --set K=1 --set h=0.01 -o items.csv")
    assert "follows the cost" in run.err and "unusual" in run.err
    assert 2 <= cli("solve items.csv --format csv").table["price"][0] <= 3


def test_breaks_and_discontinued_items(cli):
    run = cli(f"fit 02_absent_days.csv {F}")
    assert run.table[["observations", "periods_covered"]].iloc[0].tolist() == [24, 120]
    assert run.table["last_sale"][1] == "2024-01-12" and "no longer sold (plum)" in run.err
    run = cli(f"forecast 02_absent_days.csv {F}")
    assert (
        run.table["name"].tolist() == ["kale"] and "plum: no longer sold (discontinued" in run.err
    )


def test_a_trend_hides_the_slope(cli):
    assert "sales rose with the price" in cli(f"fit 04_rising_trend.csv {F}").err
    assert curve(cli(f"fit 04_rising_trend.csv {F} --calendar"))[1] == pytest.approx(20, abs=3)
    assert cli(f"forecast 04_rising_trend.csv {F}").table["current_demand"][0] == pytest.approx(
        61, rel=0.07
    )


def test_calendar_takes_the_dates_that_were_found(cli):
    found = cli(f"fit 04_rising_trend.csv {F.replace('--date date', '')} --calendar")
    assert curve(found) == curve(cli(f"fit 04_rising_trend.csv {F} --calendar"))
    undated = cli(f"fit 04_rising_trend.csv {F.replace('--date date', '--period 1day')} --calendar")
    assert undated.code and "--calendar needs the dates" in undated.err


@BOTH
@pytest.mark.parametrize(
    ("options", "cost", "decay"),
    [
        ("05_costs_float_code.csv", 1, 0),
        ("06_costs_code_and_name.csv", 1, 0),
        ("06_costs_code_and_name.csv --key 'item code'", 1, 0),
        ("07_costs_own_headers.csv", 1, 0),
        (
            "07_costs_own_headers.csv --map 'c=Wholesale Price (EUR/kg)' --map 'name=Item Code'",
            1,
            0,
        ),
        ("07_costs_dated.csv", 1.1, 0),
        ("08_costs_a.csv --costs 08_costs_b.csv", 1, 0.1),
        ("09_loss_rate.csv", 1, 0.11157),
    ],
)
def test_cost_files(cli, command, options, cost, decay):
    row = cli(f"{command} 05_sales.csv {F} --costs {options}").table.iloc[0]
    assert (row["name"], row["unit_cost"]) == (5001, cost)
    assert row.get("deterioration_rate", 0) == pytest.approx(decay, rel=1e-4)


@BOTH
def test_own_headers_are_listed_and_can_be_mapped(cli, command, tmp_path):
    (tmp_path / "own.csv").write_text("Nr;Zahl;Schwund %\n5001;1,20;5\n")
    line = f"{command} 05_sales.csv {F} --costs own.csv"
    assert "Nr;Zahl;Schwund %" in cli(line).err and "--map" in cli(line).err
    assert "has Nr, Zahl" in cli(line, "--map=c=Einkauf", "--key=Nr").err
    row = cli(line, "--map=unit_cost=Zahl", "--map=shrink=Schwund %").table.iloc[0]
    assert (row["unit_cost"], row["shrink"]) == (1.2, 0.05)


def test_solve_maps_columns_too(cli):
    text = b"Art,a,b,K,EK,h,H,Ziel (days)\nx,500,150,50,0.3,0.4,7,73\n"
    mapped = cli(
        "solve - --map name=Art --map c=EK --map M=ziel --set Ie=0.2 --format csv", stdin=text
    )
    plain = cli(
        "solve - --format csv", stdin=b"name,a,b,K,c,h,H,M,Ie\nx,500,150,50,0.3,0.4,7,0.2,0.2"
    )
    pd.testing.assert_frame_equal(*(run.table[["name", "profit"]] for run in (mapped, plain)))


def test_till_logs_and_takings(cli):
    options = "--item item --time-unit day --format csv"
    for column in ("--price", "--takings"):
        run = cli(f"fit 11_till_no_quantity.csv {options} --date time {column} paid")
        assert curve(run) == pytest.approx([16, 4]) and "repeat" not in run.err
    run = cli(f"fit 12_takings.csv {options} --date date --price price --takings takings")
    assert curve(run) == pytest.approx([40.37, 8.13], abs=0.01)


def test_a_refund_takes_a_sale_back(cli, tmp_path):
    with (tmp_path / "11_till_no_quantity.csv").open("a") as log:
        log.write("2024-01-03 10:00,tea,3\n2024-01-03 10:05,tea,-3\n")
    run = cli(
        "fit 11_till_no_quantity.csv --item item --date time --price paid --time-unit day",
        "--format=csv",
    )
    assert curve(run) == pytest.approx([16, 4])


@BOTH
def test_bulk_orders_and_repeats_are_named(cli, command):
    run = cli(f"{command} 13_bulk_discount.csv {F}")
    assert "the size of the order caused the price" in run.err
    assert command == "fit" or run.table["elasticity"].isna().all()
    assert "3 row(s) repeat" in cli(f"{command} 15_duplicate_rows.csv {F}").err


def test_sold_out_days_do_not_flatten_the_curve(cli):
    assert curve(cli(f"fit 14_stockout.csv {F}"))[1] == pytest.approx(3.17, abs=0.01)
    assert curve(cli(f"fit 14_stockout.csv {F} --stockout hours_out"))[1] == pytest.approx(8, abs=1)


def test_many_left_out_items_are_summed_up_and_listed_in_a_file(cli, tmp_path):
    rows = "".join(f"old {k},2023-06-01,2,5\n" for k in range(300))
    (tmp_path / "many.csv").write_text((tmp_path / "04_rising_trend.csv").read_text() + rows)
    run = cli(f"forecast many.csv {F} -o items.csv")
    assert "no longer sold: 300" in run.err and len(run.err.splitlines()) < 10
    assert len(pd.read_csv("items.left-out.csv")) == 300
