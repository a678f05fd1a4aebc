"""Stock files as shops keep them. All data are synthetic."""

import datetime
import random

import pandas as pd
import pytest

from perishopt import InputError
from perishopt.runners.inputs.checking import as_catalogue
from perishopt.runners.shop.stock.reading import read_stock
from perishopt.runners.tables.dates import Hints, read_dates

from support import ROOT

DATA = ROOT / "tests" / "data" / "stock"
TODAY = datetime.date(2027, 3, 1).toordinal()
ITEMS = pd.DataFrame(
    [
        ("Milk", 8, 12, None),
        ("Tomatoes (kg)", 5, 0, None),
        ("Ham", 9, 0, None),
        ("Beef", 5, 0, "lb"),
        ("Cream 250 ml", 9, 6, None),
        ("Eggs (L)", 21, 30, None),
        ("Berries, box", 3, 8, None),
        ("Jam", 700, 6, None),
    ],
    columns=["name", "shelf_life", "pack_size", "unit"],
).assign(current_price=2, current_demand=9, unit_cost=1, time_unit="day")


@pytest.fixture
def read(tmp_path):
    def batches(text, order=None, **column_map):
        (path := tmp_path / "count.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_stock(path, as_catalogue(ITEMS, daily=True), TODAY, order, column_map, False)

    return batches


@pytest.mark.parametrize(
    ("file", "in_stock"),
    [
        ("count_history", [22, 0]),
        ("grams", [0, 9]),
        ("unit_box", [48, 9]),
        ("month_only", [48, 0]),
        ("year_first", [48, 0]),
    ],
)
def test_order_counts_what_is_on_the_shelf(cli, file, in_stock):
    files = [str(DATA / "items.csv"), "--stock", str(DATA / f"{file}.csv")]
    table = cli("order --date 2027-03-01 --format csv", *files).table
    assert table["in_stock"].tolist() == in_stock and not table["expired"].any()


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("name,qty|Tomatoes (kg),500 g|Tomatoes (kg),2kg", 2.5),
        ("name,weight_g|Ham,1500", 1.5),
        ("name,Stock in kg|Beef,0.45359237", 1),
        ("name,qty|Beef,8 oz", 0.5),
        ("name;Menge;Einheit|Cream 250 ml;1,5;Liter", 6),
        ("name,qty|Eggs (L),2 dozen", 24),
        ("name,qty,units|Milk,2,Kisten|Milk,1,boîte|Milk,1,cajas|Milk,3,Stück", 51),
        ("name,boxes|Milk,2", 24),
        ("name,qty,unit|Milk,2,box of 6|Milk,1,4-pack", 16),
        ("name,qty|Tomatoes (kg),3 x 500 g", 1.5),
        ("name,qty|Milk,1e1|Milk,2 cases", 34),
        ('name,qty|"Berries, box",4 boxes|"Berries, box",1 crate', 12),
        ("name,qty,unit|Milk,0,pallet|Milk,2,", 2),
        ("date,name,qty|28/02/2027,Milk,9|01/03/2027,Milk,4|2027-02-28,Jam,1", 5),
        ("date,name,qty|01/03/2027,Milk,4", 4),
        ("counted at,name,qty|2027-02-28 07:00,Milk,9|2027-02-28 19:00,Milk,4", 4),
        ("count_date,name,qty|2027-03-01,Milk,9|2027-03-02,Milk,4", 9),
        ("date,name,qty,location|2027-02-28,Milk,9,cellar|2027-03-01,Milk,4,shelf", 13),
        ("date,name,qty|2027-02-28,Milk,n/a|2027-03-01,Milk,4", 4),
        ("date,name,qty,arrived|2027-02-26,Milk,9,2027-02-27|2027-02-28,Milk,4,2027-02-28", 13),
        ("date,name,qty,arrived|2027-02-27,Milk,9,2027-02-27|2027-02-28,Milk,4,2027-02-27", 4),
        ("received,name,qty|2027-02-27,Milk,9|2027-02-28,Milk,4", 13),
        (
            "date,name,qty,due|2027-02-28,Milk,9,|2027-02-28,Milk,12,2027-03-02|2027-03-01,Milk,4,",
            16,
        ),
        (
            "date,name,qty,expires|2027-02-28,Milk,9,2027-03-03|2027-03-01,Milk,4,2027-03-03"
            "|2027-03-01,Milk,12,2027-03-08",
            16,
        ),
    ],
)
def test_units_and_repeated_counts(read, text, total):
    assert read(text)["quantity"].sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,qty,unit|Milk,1,pallet", "count.csv, row 2.*'pallet'.*use kg"),
        ("name,qty (pallets)|Milk,1", "'pallets' is not a unit"),
        ("name,qty|Milk,2 cases + 3", "no unit"),
        ("name,qty|Ham,1 kg 500 g", "no unit"),
        ("name,qty|Milk,900 g", "column unit"),
        ("name,qty|Ham,1 kg|Ham,1 lb", "row 3.*column unit"),
        ("name,qty|Tomatoes (kg),9 pcs", "sold by weight"),
        ("name,qty|Tomatoes (kg),2 crates", "no pack_size"),
        ("name,qty (g),unit|Ham,9,kg", "delete one"),
        ("name,qty,date|Milk,9,2027-03-05", "--map expiry_date=date"),
        ("name,qty,date|Milk,9,2027-02-27|Milk,9,2027-02-28|Milk,1,", "row 4.*is empty"),
        ("name,qty,expires|Milk,9,02/27", "a month or a day"),
        (
            "name,qty,expires|Jam,9,28-03-27",
            "dmy for 2027-03-28 or --date-order ymd for 2028-03-27",
        ),
    ],
)
def test_what_is_unclear_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,qty,expires|Milk,9,2027-03-04|,5,2027-03-05|Jam,1,", "row 3 has no name"),
        ("name,qty,expires|Jam,9,2027-03-01|Jam,5,2027-08-01", "first of a month"),
        ("name,qty|Milk,9|Milk,5", "if they are repeated counts"),
        ("date,name,qty|2027-02-20,Milk,9", "counted on 2027-02-20"),
        ("name,qty|Milk,2 cartons", "a carton is taken as a whole case"),
        ("name,qty|Ham,200 g", "sold by the kg"),
    ],
)
def test_what_is_assumed_is_said(read, caplog, text, words):
    read(text)
    assert words in caplog.text


def test_a_log_of_deliveries_is_not_taken_for_counts(read):
    text = "date,name,qty,expires|2027-02-27,Milk,9,2027-03-06|2027-02-28,Milk,4,2027-03-07"
    with pytest.raises(InputError, match="--map count_date=date or --map arrival_date=date"):
        read(text)
    assert read(text, arrival_date="date")["quantity"].sum() == 13
    assert read(text, count_date="date")["quantity"].sum() == 4


@pytest.mark.parametrize(
    ("cell", "day"),
    [
        *((month, "2027-03-31") for month in ("2027-03", "3.2027", "März 2027", "Mar-27", "03/27")),
        *((month, "2027-03-31") for month in ("202703", "end of March 2027", "2027年3月")),
        ("02/2028", "2028-02-29"),
        *((cell, "2027-03-08") for cell in ("27/03/08", "08.03.27", "270308", "27-Mar-08")),
        ("14.03.27", "2027-03-14"),
    ],
)
def test_expiry(read, cell, day):
    expiry = read(f"name,qty,expires|Milk,1,{cell}")["expiry_date"][0]
    assert datetime.date.fromordinal(int(expiry)).isoformat() == day


def test_a_month_does_not_outlast_the_shelf_life_after_arrival(read):
    assert read("name,qty,expires,arrived|Milk,1,03/2027,2027-02-25")["expiry_date"][0] == TODAY + 3


def test_any_reader_takes_the_year_first_when_told_and_asks_when_not():
    days = random.Random(1).sample(range(TODAY, TODAY + 500), 60)
    column = pd.Series([f"{datetime.date.fromordinal(day):%y-%m-%d}" for day in days])
    assert read_dates(column, Hints(order="ymd"), str, []).values.tolist() == days
    with pytest.raises(InputError, match="--date-order ymd"):
        read_dates(column, Hints(), str, [])
