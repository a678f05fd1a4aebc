"""Ordering by someone else's forecast. All data are synthetic."""

import pandas as pd
import pytest
from scipy import stats

from perishopt import InputError, order_list

ITEMS = pd.DataFrame({"name": ["Bread", "Rolls"]}).assign(
    current_price=4, unit_cost=1, shelf_life=1, lead_time=1, pack_size=0, demand_cv=0.25
)
ITEMS["time_unit"] = "day"
STOCK = ITEMS[["name"]].assign(quantity=0)
PLAIN = "item,date,expected demand\nBread,2027-03-02,80\nBread,2027-03-09,20\nBread,2027-03-03,5\n"
PLAIN += "Rolls,2027-03-02,12.5\n"
NIXTLA = pd.DataFrame({"unique_id": ["Bread", "Rolls"], "ds": pd.Timestamp("2027-03-02")}).assign(
    **{"AutoETS-lo-80": 1.0, "AutoETS": [80, 12.5], "AutoETS-hi-80": 200.0}
)


def best(*means):
    return pytest.approx([stats.gamma.ppf(0.75, 16) * mean / 16 for mean in means], rel=1e-3)


@pytest.fixture
def ordered(tmp_path):
    def ordered(forecast, items=ITEMS, date="2027-03-01", **more):
        if isinstance(forecast, str):
            (path := tmp_path / "f.csv").write_text(forecast)
            forecast = path
        return order_list(items, STOCK, date=date, forecast=forecast, **more)

    return ordered


@pytest.mark.parametrize(
    "forecast", [PLAIN, NIXTLA, NIXTLA.set_index("unique_id"), NIXTLA.to_csv()]
)
@pytest.mark.parametrize("items", [ITEMS, ITEMS.assign(current_demand=[900, None])])
def test_the_order_is_the_newsvendors_for_that_date(ordered, forecast, items):
    table = ordered(forecast, items)
    assert table["order_quantity"].tolist() == best(80, 12.5)
    assert table["demand_to_cover"].tolist() == pytest.approx([80, 12.5])


def test_several_models_need_a_choice(ordered):
    two = NIXTLA.assign(Naive=30.0)
    with pytest.raises(InputError, match=r"'AutoETS' and 'Naive' .* --map forecast=COLUMN"):
        ordered(two)
    assert ordered(two, column_map={"forecast": "Naive"})["order_quantity"].tolist() == best(30, 30)


def test_what_the_forecast_does_not_cover(ordered, caplog):
    items = ITEMS.assign(current_demand=[None, 7])
    table = ordered(PLAIN.replace("Rolls", "Buns"), items)
    assert table["order_quantity"].tolist() == best(80, 7)
    assert "keep their own demand: Rolls" in caplog.text
    assert "match no item: Buns" in caplog.text
    later = ordered(PLAIN.replace("03-02", "03-04"), items)
    assert later["order_quantity"].tolist() == best(20, 7)  # the forecast's Tuesday, and its own
    assert later["message"].str.contains("no forecast for Tue 2027-03-02").all()
    with pytest.raises(InputError, match="row 1: current_demand is missing, and the forecast"):
        ordered(NIXTLA[:1])


def test_only_a_closure_overrules_the_forecast(ordered):
    items = ITEMS.assign(demand_on=["2027-03-02: 3", "2027-03-02: 0"])
    assert ordered(PLAIN, items)["order_quantity"].tolist() == best(80, 0)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("Rolls,2027-03-04,-3", "column C: expected demand is -3: give a day's demand"),
        ("Rolls,2027-03-04,many", "column C: expected demand .*many"),
        ("Rolls,soon,3", "column B: date .*soon"),
        ("Rolls,,3", "column B: date is missing"),
        ("Rolls,2027-03-02,3", "column B: date is 2027-03-02 again for 'Rolls'"),
    ],
)
def test_a_bad_row_is_named_and_spoils_only_its_item(ordered, row, fault):
    with pytest.raises(InputError, match=f"f.csv, row 6, {fault}"):
        ordered(PLAIN + row)
    table = ordered(PLAIN + row, skip_invalid=True)
    assert table["status"].tolist() == ["feasible", "invalid"]


def test_a_forecast_by_week_or_of_the_past_is_refused(ordered):
    weeks = pd.DataFrame({"ds": pd.date_range("2027-03-01", periods=4, freq="7D"), "ETS": 70})
    with pytest.raises(InputError, match="7 days apart"):
        ordered(weeks.assign(unique_id="Bread"))
    with pytest.raises(InputError, match="no demand for 2027-04-01 or later"):
        ordered(PLAIN, date="2027-04-01")
