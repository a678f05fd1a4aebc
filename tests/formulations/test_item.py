import pickle

import pytest

from perishopt.formulations import Item
from perishopt.runners import InputError

from support import EXAMPLE_2

REQUIRED = {"a": 500, "b": 150, "K": 50, "c": 0.3, "h": 0.4, "H": 7}


def test_names_and_symbols_make_the_same_item():
    assert Item(**REQUIRED, lambda_=1) == Item(**Item(**REQUIRED).to_dict(), demand_decay=1)


def test_defaults():
    item = Item(**REQUIRED)
    assert (item.deterioration_rate, item.net_discount_rate, item.space_per_unit) == (0, 0, 1)
    assert not item.allows_shortages
    assert item.replace(delta=0).allows_shortages
    assert not item.replace(delta=0).replace(delta=None).allows_shortages


def test_net_discount_rate_is_discount_less_inflation():
    item = Item(**REQUIRED, r=0.05, f=0.08)
    assert item.net_discount_rate == pytest.approx(-0.03)
    assert item.replace(R=0.1).net_discount_rate == 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": None}, r"demand_intercept \(a\) is missing"),
        ({"b": 0}, "price_sensitivity .* above 0"),
        ({"c": -1}, "unit_cost .* 0 or more"),
        ({"h": "0.4"}, "must be a number"),
        ({"h": True}, "must be a number"),
        ({"H": float("nan")}, "must be a number"),
        ({"K": float("inf")}, "finite"),
        ({"min_in_stock_share": 80}, "from 0 to 1"),
        ({"R": 0.1, "r": 0.2, "f": 0.05}, "either R, or r and f"),
        ({"R": -50}, "one time unit"),
        ({"c": 0, "h": 0, "theta": 90}, "nothing limits the order"),
        ({"thetta": 1}, "did you mean theta"),
        ({"horizon": 7}, "given twice"),
    ],
)
def test_bad_values_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Item(**REQUIRED | change)


def test_an_item_is_an_immutable_value():
    with pytest.raises(AttributeError):
        EXAMPLE_2.horizon = 3
    assert {pickle.loads(pickle.dumps(EXAMPLE_2))} == {EXAMPLE_2}
