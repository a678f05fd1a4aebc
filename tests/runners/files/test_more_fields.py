"""A run may read fields of its own, beside the standard ones."""

import pickle

import pandas as pd
import pytest

from perishopt import InputError
from perishopt.formulations.items.fields import FIELDS, Field, Unit
from perishopt.runners.catalogue.checking import as_catalogue
from perishopt.runners.catalogue.loading import load
from perishopt.runners.tables.headers import FieldSet

NOTICE = Field("m", Unit.TIME, "Notice that the supplier needs", name="notice_period")
MORE = FieldSet([*FIELDS.values(), NOTICE])
ITEM = {"a": 500, "b": 0.5, "K": 80, "c": 2, "h": 0.4, "H": 5, "M": 0.1}


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"Notice period (days)": 73}, {}),
        ({"m": 0.2}, {}),
        ({}, {"settings": {"notice_period": "73 days"}}),
        ({"Frist (days)": 73}, {"column_map": {"notice_period": "Frist"}}),
    ],
)
def test_it_is_read_like_any_other(tmp_path, columns, options):
    pd.DataFrame([ITEM | columns]).to_csv(path := tmp_path / "items.csv", index=False)
    row = load(path, fields=MORE, **options).to_frame().iloc[0]
    assert (row["notice_period"], row["credit_period"]) == pytest.approx((0.2, 0.1))


def test_it_is_asked_for_only_in_its_own_run():
    frame = pd.DataFrame([ITEM])
    with pytest.raises(InputError, match=r"notice_period \(m\) is missing"):
        as_catalogue(frame, fields=pickle.loads(pickle.dumps(MORE)))
    assert list(as_catalogue(frame.assign(notice_period=1)).extras) == ["notice_period"]
