"""Holidays and events, on synthetic histories whose truth is known."""

import logging
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from perishopt import InputError, forecast, order_list, replay, write_replay_report

WEEK = np.array([1, 1, 1, 1, 1.2, 1.6, 2.2]) / 9 * 7
SETTINGS = {"unit_cost": 1, "shelf_life": 1, "lead_time": 1, "pack_size": 0}
# Germany's national holidays, from the calendar.
HOLIDAYS = pd.to_datetime(
    [f"{y}-{d}" for y in (2025, 2026, 2027) for d in ("01-01", "05-01", "10-03", "12-25", "12-26")]
    + [f"2025-{day}" for day in ("04-18", "04-21", "05-29", "06-09")]
    + [f"2026-{day}" for day in ("04-03", "04-06", "05-14", "05-25")]
    + [f"2027-{day}" for day in ("03-26", "03-29", "05-06", "05-17")]
)


def bakery(start="2025-06-15", end="2026-12-15", special=True):
    """North closes on holidays; South sells like a Sunday, but closes on 25 December.

    An ordinary day sells 100 on average. Eves sell 1.3 times the usual, Christmas Eve 2.5 times.
    """
    dates, random, parts = pd.date_range(start, end), np.random.default_rng(1), []
    is_holiday, days = dates.isin(HOLIDAYS) & special, dates.strftime("%m-%d")
    is_eve = (dates + pd.Timedelta(days=1)).isin(HOLIDAYS) & special
    usual = 100 * WEEK[dates.day_of_week] * np.where(is_eve, np.where(days == "12-24", 2.5, 1.3), 1)
    for shop, holiday in (("North", 0), ("South", 100 * WEEK[6] * (days != "12-25"))):
        for item in ("Rye", "Roll"):
            units = np.where(is_holiday, holiday, usual) * random.gamma(400, 1 / 400, len(dates))
            parts.append(pd.DataFrame({"date": dates, "shop": shop, "item": item, "units": units}))
    return pd.concat(parts, ignore_index=True).assign(price=2.0)


def items_of(sales, settings=SETTINGS, **keywords):
    return forecast(sales, settings=settings, **keywords).items.set_index("name")


def by_date(text):
    return dict(part.split(": ", 1) for part in text.split("; "))


def factors(items, date):
    return [float(by_date(text)[date]) for text in items["demand_on"]]


def scaled(sales, dates, factor, item=None):
    rows = sales["date"].isin(pd.to_datetime(dates)) & (item is None or sales["item"] == item)
    return sales.assign(units=sales["units"] * np.where(rows, factor, 1))


def test_closures_rushes_and_sundays_are_learnt_for_each_shop():
    items = items_of(bakery(), holidays="de")
    assert list(items.index.str[:5]) == ["North", "North", "South", "South"]
    assert factors(items, "2026-12-25") == [0, 0, 0, 0]
    assert factors(items, "2026-12-24") == pytest.approx([2.5] * 4, rel=0.12)
    assert factors(items, "2026-12-31") == pytest.approx([1.3] * 4, rel=0.12)
    assert factors(items, "2026-12-27") == pytest.approx([1] * 4, rel=0.08)
    # A year before it was a Friday; now it is a Saturday.
    assert factors(items, "2026-12-26") == pytest.approx([0, 0, 2.2 / 1.6, 2.2 / 1.6], rel=0.08)
    names = items["events_on"].iloc[0]
    assert names.startswith("2026-12-24: Christmas Eve; 2026-12-25: Christmas Day; ")
    assert list(by_date(names)) == list(by_date(items["demand_on"].iloc[0]))


def test_special_days_stay_out_of_the_level_and_the_spread():
    items = items_of(bakery(end="2027-01-02"), holidays="DE")
    assert items["current_demand"].tolist() == pytest.approx([100] * 4, rel=0.04)
    assert items["demand_cv"].tolist() == pytest.approx([0.05] * 4, abs=0.015)
    assert items["demand_thu"].tolist() == pytest.approx([WEEK[3]] * 4, rel=0.04)


def test_a_holiday_with_no_past_is_named_and_taken_after_the_others(caplog):
    items = items_of(bakery("2026-03-01"), holidays="DE")
    assert "no past for Christmas Day; Second Day of Christmas; New Year's Day" in caplog.text
    assert factors(items, "2027-01-01") == pytest.approx([0, 0, 2.2 / 1.2, 2.2 / 1.2], rel=0.08)
    assert factors(items_of(bakery("2026-10-10"), holidays="DE"), "2026-12-25") == [1] * 4


def test_an_item_keeps_its_closures_where_no_column_names_the_shop():
    sales = bakery()
    sales = sales.assign(item=sales["shop"] + sales["item"]).drop(columns="shop")
    found = factors(items_of(sales, holidays="DE"), "2027-01-01")
    assert found == pytest.approx([0, 0, 2.2 / 1.2, 2.2 / 1.2], rel=0.08)


def test_a_rare_open_sunday_does_not_make_closures_of_the_others():
    sales = bakery(end="2027-04-20")
    sundays = pd.date_range("2025-06-15", "2027-04-20", freq="7D")
    sales = scaled(sales, sundays.drop(pd.Timestamp("2026-10-11")), 0)
    later = bakery("2027-04-21", "2027-09-20", special=False).query("date.dt.day_of_week < 6")
    # The day after 3 October was a Sunday in 2026, and is a Monday in 2027.
    found = factors(items_of(pd.concat([sales, later]), holidays="DE"), "2027-10-04")
    assert found == pytest.approx([1] * 4, rel=0.1)


def test_building_work_does_not_teach_a_closure():
    sales = scaled(bakery(), pd.date_range("2025-12-10", "2026-01-10"), 0)
    assert min(factors(items_of(sales, holidays="DE"), "2026-12-24")) > 1


def test_past_events_teach_and_planned_ones_apply(caplog):
    past = ["2026-08-04", "2026-10-15", "2026-12-14"]
    events = pd.DataFrame(
        [
            *({"date": day, "event": "Offer; rye", "item": "rye"} for day in [*past, "2026-12-17"]),
            {"date": "2026-12-19", "end": "2026-12-20", "event": "Fair", "factor": 1.5},
            {"date": "2026-12-20", "event": "Painting", "shop": "North", "closed": "yes"},
            {"date": "2026-12-22", "event": "Marathon"},
        ]
    )
    items = items_of(scaled(bakery(special=False), past, 3, "Rye"), events=events)
    assert factors(items[::2], "2026-12-17") == pytest.approx([3, 3], rel=0.06)
    assert not items[1::2]["demand_on"].str.contains("2026-12-17").any()
    assert factors(items, "2026-12-20") == [0, 0, 1.5, 1.5]
    assert items["current_demand"].tolist() == pytest.approx([100] * 4, rel=0.04)
    assert items["events_on"].iloc[0] == (
        "2026-12-17: Offer, rye; 2026-12-19: Fair; 2026-12-20: Fair + Painting;"
        " 2026-12-22: Marathon"
    )
    assert "no past for Marathon." in caplog.text


def test_a_long_event_counts_once():
    days = pd.date_range("2026-10-20", "2026-12-31")
    events = pd.DataFrame({"date": days[:1], "end": days[-1:], "event": "Market"})
    items = items_of(scaled(bakery(special=False), days, 2), events=events)
    expected = items["current_demand"] * factors(items, "2026-12-17")
    assert expected.tolist() == pytest.approx([200] * 4, rel=0.06)


def test_an_event_on_every_saturday_does_not_close_saturdays():
    days = pd.date_range("2025-01-04", "2027-01-30", freq="7D")
    events = pd.DataFrame({"date": days, "event": "Market"})
    items = items_of(bakery(special=False), events=events)
    expected = items["current_demand"] * items["demand_sat"] * factors(items, "2026-12-19")
    assert expected.tolist() == pytest.approx([100 * WEEK[5]] * 4, rel=0.06)


def test_only_a_single_day_or_a_typed_factor_overrules_a_closure():
    events = pd.DataFrame(
        {"date": ["2026-12-20", "2026-12-26"], "end": ["2026-12-25", None], "factor": [1.2, 0.5]}
    ).assign(event=["Offer", "Open after all"])
    typed = SETTINGS | {"demand_on": "2027-01-01: 0.7"}
    items = items_of(bakery(), typed, holidays="DE", events=events)
    for date, factor in (("2026-12-25", 0), ("2026-12-26", 0.5), ("2027-01-01", 0.7)):
        assert factors(items, date) == [factor] * 4


def test_a_column_of_flags_is_an_event(tmp_path):
    (path := tmp_path / "events.csv").write_text("Datum;Regatta\n19.12.2026;1\n20.12.2026;0\n")
    assert set(items_of(bakery(special=False), events=path)["events_on"]) == {"2026-12-19: Regatta"}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("soon,,Fair,,", "date 'soon'"),
        (",,Fair,,", "date is empty: give"),
        ("2026-12-19,2026-12-18,Fair,,", "end is before the date: give"),
        ("2026-12-19,,,,", "event is empty: give"),
        ("2026-12-19,,Fair,-1,", "factor must be a number from 0 to 100: write"),
        ("2026-12-19,,Fair,20%,", "factor must be a number from 0 to 100: write"),
        ("2026-12-19,,Fair,lots,", "factor must be a number from 0 to 100: write"),
        ("2026-12-19,,Fair,,perhaps", "closed is no flag: write"),
        ("2026-12-19,,Fair,2,yes", "closed is yes, but the factor is above 0: keep"),
    ],
)
def test_a_bad_event_is_named_with_its_remedy(tmp_path, row, message):
    path, sales = tmp_path / "events.csv", bakery("2026-11-01")
    path.write_text(f"date,end,event,factor,closed\n2026-12-17,,Party,2E+00,\n{row}\n")
    with pytest.raises(InputError, match=rf"events.csv, \w+ 3.*: {message}"):
        items_of(sales, events=path)
    assert set(items_of(sales, events=path, skip_invalid=True)["demand_on"]) == {"2026-12-17: 2"}


def test_an_event_for_an_unknown_item_gets_a_warning(caplog):
    events = pd.DataFrame({"date": ["2026-12-19"], "event": "Offer", "item": "Ry", "factor": 2})
    assert items_of(bakery("2026-11-01"), events=events)["demand_on"].isna().all()
    assert "item 'Ry' fits nothing in the sales" in caplog.text


@pytest.mark.parametrize(
    ("code", "message"), [("XX", "no country"), ("", "no country"), ("DE-XX", "one of BB, BE, BW")]
)
def test_an_unknown_code_is_refused(code, message):
    with pytest.raises(InputError, match=message):
        items_of(bakery("2026-11-01"), holidays=code)


def test_weekly_sales_cannot_have_holidays():
    with pytest.raises(InputError, match="need daily sales"):
        items_of(bakery().query("date.dt.day_of_week == 0"), holidays="DE")


def test_odd_days_on_holidays_earn_a_hint(caplog):
    caplog.set_level(logging.INFO, "perishopt")
    items_of(bakery(), holidays="DE")
    items_of(scaled(bakery(special=False), pd.date_range("2025-07-09", periods=12, freq="40D"), 0))
    assert "give --holidays" not in caplog.text
    items_of(bakery())
    assert "give --holidays DE," in caplog.text


def test_ordinary_sales_do_not_load_the_holidays(tmp_path):
    bakery(special=False).to_csv(path := tmp_path / "sales.csv", index=False)
    code = "import sys, perishopt as p; p.forecast(sys.argv[1]); print('holidays' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "False\n"


def replayed(sales):
    events = pd.DataFrame({"date": ["2026-12-21", "2026-12-29"], "event": "<b>Fair"})
    rye = sales[sales["item"] == "Rye"]
    return replay(rye, days=11, settings=SETTINGS, holidays="DE", events=events)


def test_later_sales_move_no_earlier_order_with_holidays_on():
    sales = bakery(end="2027-01-01")
    changed = sales.assign(units=sales["units"].mask(sales["date"] >= "2026-12-24", 500.0))
    first, second = (
        replayed(s).daily.set_index(["date", "name"])["ordered"].sort_index()
        for s in (sales, changed)
    )
    pd.testing.assert_series_equal(first[:"2026-12-24"], second[:"2026-12-24"], check_exact=True)
    assert not np.isclose(first["2026-12-29"], second["2026-12-29"]).any()


def test_a_replay_orders_for_the_days_and_marks_them(tmp_path):
    outcome = replayed(bakery(end="2027-01-01"))
    arrived = outcome.daily.set_index("date")["arrived"]
    assert arrived["2026-12-24"].tolist() == pytest.approx([250 * WEEK[3]] * 2, rel=0.12)
    assert arrived["2026-12-25"].tolist() == [0, 0]
    events = outcome.daily.groupby("date")["event"].first()
    assert events["2026-12-23":"2026-12-25"].tolist() == ["", "Christmas Eve", "Christmas Day"]
    write_replay_report(outcome, path := tmp_path / "replay.html")
    page = path.read_text()
    assert "2026-12-25 Christmas Day" in page and "2026-12-29 &lt;b&gt;Fair" in page


def test_the_forecast_is_read_back_without_a_warning(caplog):
    items = forecast(bakery(), settings=SETTINGS, holidays="DE").items
    caplog.clear()
    assert (
        order_list(items, pd.DataFrame({"name": items["name"], "quantity": 0}), date="2026-12-16")[
            "order_quantity"
        ]
        > 50
    ).all()
    assert "events_on" not in caplog.text
