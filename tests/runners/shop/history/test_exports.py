"""A shop's export is read as it comes. All files are synthetic."""

import logging
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from perishopt import InputError, fit_demand, forecast

from support import ROOT

FOLDER = ROOT / "tests/data/exports"
CLEAN = pd.read_csv(FOLDER / "clean.csv")
DEMAND = {"Milk": 99.7, "Bread": 39.5, "Basil": 6.6}
PRICES = {"Milk": 1.2, "Bread": 2.5, "Basil": 1.9}


@pytest.fixture
def run(cli, tmp_path):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    return lambda line: cli(f"forecast {line} --format csv")


def by_name(table, column="current_demand"):
    return pytest.approx(dict(zip(table["name"], table[column], strict=True)), abs=0.051)


@pytest.mark.parametrize(
    "line",
    [
        "clean.csv",
        "clean.csv --item item --date date --price price",
        "daily_takings.csv --costs no_price_costs.csv",
        "daily_takings.csv --item item --date date --takings takings --costs no_price_costs.csv",
        "no_price.csv --item item --date date --quantity qty --costs no_price_costs.csv",
        "wide.csv --costs no_price_costs.csv",
    ],
)
def test_each_form_gives_the_clean_values(run, line):
    table = run(line).table
    assert by_name(table) == DEMAND and by_name(table, "current_price") == PRICES


@pytest.mark.parametrize("name", ["no_price.csv", "wide.csv"])
def test_with_no_price_the_demand_is_still_written(run, name):
    outcome = run(name)
    assert by_name(outcome.table) == DEMAND and outcome.table["current_price"].isna().all()
    assert "current_price" in outcome.err


@pytest.mark.parametrize(
    "headers",
    [
        ["Verkaufsdatum", "Artikelbezeichnung", "Einzelpreis (€)", "Verkaufsmenge"],
        ["Date de vente", "Libellé", "Prix unitaire TTC", "Quantité vendue"],
        ["Fecha", "Producto", "Precio unitario", "Cantidad"],
        ["Giorno", "Articolo", "Prezzo", "Quantità"],
        ["Datum", "Omschrijving", "Verkoopprijs", "Aantal"],
        ["Data", "Produto", "Preço", "Qtde"],
        ["when", "what", "UnitPrice", "Sales"],
    ],
)
def test_headers_in_seven_languages(headers, tmp_path):
    sales = CLEAN.set_axis(headers, axis=1).assign(discount=1, stock_quantity=7)
    sales.to_csv(path := tmp_path / "sales.csv", sep=";", decimal=",", index=False)
    assert by_name(forecast(path).items) == DEMAND


def test_one_line_says_what_was_taken_and_a_flag_wins(run, tmp_path):
    assert "--item item --date date --price price --quantity qty\n" in run("clean.csv").err
    CLEAN.assign(returns=CLEAN["qty"] * 2).to_csv(tmp_path / "two.csv", index=False)
    assert run("two.csv --quantity returns").table["current_demand"][0] == pytest.approx(
        199.4, 1e-3
    )


@pytest.mark.parametrize(
    ("sales", "flags"),
    [
        (CLEAN.assign(units=3), "--quantity qty or --quantity units"),
        (CLEAN.assign(**{"ship date": CLEAN["date"][::-1].array}).iloc[1:].assign(
            **{"ship date": lambda t: np.resize(CLEAN["date"].unique()[:5], len(t))}
        ), "--date date or --date 'ship date'"),
        (CLEAN.rename(columns={"qty": "xyz"}), "--quantity xyz"),
        (CLEAN.drop(columns=["qty", "price"]).assign(sales=CLEAN["qty"] * 0.37), "--takings sales"),
        (CLEAN.drop(columns="qty"), "--quantity COLUMN"),
        (CLEAN.drop(columns="date"), "--date COLUMN"),
    ],
)  # fmt: skip
def test_doubt_is_refused_with_the_flags_to_add(sales, flags):
    with pytest.raises(InputError, match=flags):
        forecast(sales)


def test_shops_are_kept_apart_and_never_added_up_in_silence(run, caplog):
    assert "South / Milk" in run("one_store_closed.csv").out
    assert "--item store --item item" in run("one_store_closed.csv --item item").err


def test_a_column_of_any_name_that_tells_rows_apart_is_told_of(caplog):
    forecast(pd.concat([CLEAN.assign(xq=place) for place in "AB"]))
    assert "--item xq --item item" in caplog.text


def test_a_code_of_any_name_beats_its_category():
    codes = CLEAN["item"].map({"Milk": 7, "Bread": 8, "Basil": 9})
    sales = CLEAN.drop(columns="item").assign(xq=codes, category=np.where(codes > 7, "A", "B"))
    assert forecast(sales).items["name"].tolist() == ["7", "8", "9"]


def test_a_control_that_marks_only_its_own_days_loses_no_rows():
    marks = np.where(CLEAN["date"] < "2027-01-11", 1, np.nan)
    blank, zero = (forecast(CLEAN.assign(promo=x), controls=["promo"]) for x in (marks, marks == 1))
    assert blank.items["periods_sold"].tolist() == zero.items["periods_sold"].tolist() == [56] * 3


def test_daily_takings_need_a_price_list(run):
    refused = run("daily_takings.csv --item item --date date --takings takings")
    assert refused.code == 2 and "--costs" in refused.err


def test_takings_follow_a_dated_price_list():
    later = CLEAN["date"] >= "2027-02-01"
    takings = CLEAN["qty"] * np.where(later, 3.1, 2.3)
    dates = np.repeat(["2027-01-15", "2027-02-01"], 3)
    prices = pd.DataFrame({"name": [*DEMAND] * 2, "date": dates, "price": np.repeat([2.3, 3.1], 3)})
    from_takings = forecast(CLEAN[["date", "item"]].assign(revenue=takings), costs=prices).items
    from_units = forecast(CLEAN.assign(price=np.where(later, 3.1, 2.3))).items
    assert by_name(from_takings) == dict(zip(DEMAND, from_units["current_demand"], strict=True))


def test_a_till_log_counts_its_rows(run):
    log = pd.read_csv(FOLDER / "till_no_price.csv")
    counted = forecast(log.groupby(["date", "item"]).size().reset_index(name="qty")).items
    table = run("till_no_price.csv --costs till_no_price_costs.csv").table
    assert by_name(table) == dict(zip(counted["name"], counted["current_demand"], strict=True))
    assert table["current_demand"].tolist() == pytest.approx([4.1, 3.9], rel=0.2)


def test_one_product_is_called_after_its_file(run):
    assert by_name(run("one_product.csv").table) == {"one_product": 99.9}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("across", ["item", "date"])
def test_wide_tables_with_totals_and_weather(across, suffix, tmp_path):
    table = CLEAN.pivot(
        index={"item": "date", "date": "item"}[across], columns=across, values="qty"
    )
    table["Total"] = table.sum(axis=1)
    table.loc["Total"] = table.sum()
    if across == "item":
        table = table.assign(mean_temp=3.5, weekday=2)
    path, table = tmp_path / f"wide.{suffix}", table.rename_axis(index=None, columns=None)
    table.to_csv(path) if suffix == "csv" else table.to_excel(path)
    assert by_name(forecast(path).items) == DEMAND


@pytest.mark.parametrize("across", ["item", "date"])
def test_a_wide_table_of_money_asks_for_flags_that_work(run, tmp_path, across):
    money = CLEAN.assign(money=(CLEAN["qty"] * CLEAN["price"]).round(2))
    down = {"item": "date", "date": "item"}[across]
    money.pivot(index=down, columns=across, values="money").to_csv(tmp_path / "money.csv")
    refused = run("money.csv --costs no_price_costs.csv")
    flags = re.search(r"--takings .*", refused.err)[0]
    assert by_name(run(f"money.csv --costs no_price_costs.csv {flags}").table) == DEMAND


def test_a_bad_cell_of_a_wide_table_is_named(run, tmp_path):
    text = (FOLDER / "wide.csv").read_text().replace("2027-01-05,6,47", "2027-01-05,6,many")
    (tmp_path / "bad.csv").write_text(text)
    assert "row 3, column C" in run("bad.csv").err


def test_a_receipts_total_is_no_price(run):
    outcome = run("receipt_total.csv --item item --date date --quantity qty --takings total")
    assert "row 3" in outcome.err and "receipt's total" in outcome.err
    assert outcome.table["current_price"].isna().all()


def test_takings_given_as_quantities(run):
    assert "row 2" in (said := run("takings_as_quantity.csv --quantity sales").err)
    assert "--takings sales" in said
    assert by_name(run("takings_as_quantity.csv").table) == {"Loaf": 19.5, "Tart": 19.2}


def test_an_open_price_gives_no_elasticity(caplog):
    sales = pd.read_csv(FOLDER / "open_price.csv").replace("Misc", "Key 9")
    assert forecast(sales).items["elasticity"].isna().all()
    assert "row 1: the price of Key 9 jumps" in caplog.text


def test_a_placeholder_is_named(run):
    assert "row 3: NONE may be no real goods" in run("placeholder_item.csv").err


def test_a_clean_file_gets_no_warning(caplog):
    forecast(CLEAN, settings={"c": 0.5, "K": 1, "h": 0.01})
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_cost_that_starts_after_the_last_sale_is_not_todays(caplog):
    dates = ["2027-01-01", "2027-03-01", "2027-06-01", "2027-06-01"]
    costs = pd.DataFrame({"name": ["Milk"] * 3 + ["Bread"], "date": dates, "c": [0.5, 0.6, 0.9, 1]})
    assert by_name(forecast(CLEAN, costs=costs).items, "unit_cost") == {"Milk": 0.6, "Bread": 1}
    assert "2027-06-01 for Milk" in caplog.text


def test_costs_may_go_by_a_code_that_stands_beside_the_name():
    codes = CLEAN["item"].map({"Milk": 7, "Bread": 8, "Basil": 9})
    items = forecast(CLEAN.assign(sku=codes), costs=pd.DataFrame({"sku": [8], "cost": [1.1]})).items
    assert by_name(items, "unit_cost") == {"Bread": 1.1}


def test_fit_finds_its_columns_too():
    price = np.resize([1.0, 1.5, 2.0], 30)
    fitted = fit_demand(pd.DataFrame({"price": price, "units": 90 - 20 * price}), period="1year")
    assert fitted.items["price_sensitivity"][0] == pytest.approx(20)
