import pytest
from hypothesis import given
from hypothesis import strategies as st

from perishopt.formulations.fields.table import Unit
from perishopt.runners.tables.cells import read_value
from perishopt.runners.tables.table import ReadOptions

STYLES = [(",", "."), (".", ","), ("\xa0", ","), ("\u202f", "."), ("'", "."), ("", ","), ("", ".")]


def read(text, unit=Unit.MONEY, **options):
    return read_value(text, unit, ReadOptions(**options))


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("30/360", Unit.TIME, 1 / 12),
        ("18%", Unit.RATE, 0.18),
        ("18 % p.a.", Unit.RATE, 0.18),
        ("$1,200.50", Unit.MONEY, 1200.5),
        ("1.200,50 €", Unit.MONEY, 1200.5),
        ("EUR 3,5", Unit.MONEY, 3.5),
        ("1,20,000", Unit.UNITS, 120000),
        ("1,200,300", Unit.UNITS, 1200300),
        ("0,125", Unit.MONEY, 0.125),
        ("−0.05", Unit.RATE, -0.05),
        ("(2.5%)", Unit.RATE, -0.025),
        ("1.5E+3", Unit.MONEY, 1500),
        ("１２", Unit.MONEY, 12),
        ("30 days", Unit.TIME, 30 / 365),
        ("2 weeks", Unit.TIME, 14 / 365),
        ("6 months", Unit.TIME, 0.5),
        ("5%/day", Unit.RATE, 18.25),
        ("0.02/day", Unit.RATE, 7.3),
        ("1% a month", Unit.RATE, 0.12),
        ("$0.10 per unit per week", Unit.MONEY_PER_UNIT_TIME, 36.5 / 7),
    ],
)
def test_spellings(text, unit, value):
    assert read(text, unit) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("1,200", Unit.MONEY, "--decimal"),
        ("1,20,0", Unit.MONEY, "not a number"),
        ("1 2", Unit.MONEY, "not a number"),
        ("1/0", Unit.TIME, "finite"),
        ("1e999", Unit.MONEY, "finite"),
        ("nan", Unit.MONEY, "not a number"),
        ("2**3", Unit.MONEY, "not a"),
        ("__import__('os')", Unit.MONEY, "not a number"),
        ("3-5", Unit.MONEY, "not a"),
        ("1_000", Unit.MONEY, "not a"),
        ("10²", Unit.MONEY, "not a"),
        ("5k", Unit.MONEY, "not a unit"),
        ("1/2/2027", Unit.TIME, "not a"),
        ("3 days", Unit.RATE, "duration"),
        ("3/day", Unit.TIME, "per time"),
        ("20%", Unit.MONEY_PER_UNIT_TIME, "percentage"),
        ("$3", Unit.TIME, "money"),
    ],
)
def test_refusals(text, unit, message):
    with pytest.raises(ValueError, match=message):
        read(text, unit)


def test_the_time_unit_is_the_target():
    assert read("2 weeks", Unit.TIME, time_unit="day") == 14
    assert read("7%/week", Unit.RATE, time_unit="day") == pytest.approx(0.01)


@given(st.integers(-(10**12), 10**12), st.integers(0, 4), st.sampled_from(STYLES))
def test_a_formatted_number_is_read_rightly_or_refused(digits, decimals, style):
    value = digits / 10**decimals
    text = f"{value:,.{decimals}f}".translate({ord(","): style[0], ord("."): style[1]})
    assert read(text, decimal=style[1]) == value
    try:
        guessed = read(text)
    except ValueError as error:
        assert "--decimal" in str(error)
    else:  # alone, 1.200 is taken as every program takes it
        assert guessed == value or (style == (".", ",") and guessed == float(text))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_what_python_prints_is_read_exactly(value):
    assert read(repr(value)) == value


@given(st.text("0123456789.,/%$€e+-− ()days", max_size=12) | st.text(max_size=12))
def test_any_text_gives_a_number_or_a_reason(text):
    try:
        value = read(text, Unit.RATE)
    except ValueError as error:
        assert ":" in str(error)
    else:
        assert value == value and any(character.isdigit() for character in text)
