import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from perishopt.runners.outputs.targets import atomic
from perishopt.runners.outputs.writing import write_file

NAMES = ["=SUM(A1)", "@x", "+a", "[bold]x", 'say "a", b', "007", "two\nlines", "é"]
FRAME = pd.DataFrame(
    {
        "name": NAMES,
        "x": [np.pi, -1e-300, np.nan, 1e22, 0.1, -2.5, 1 / 3, 5],
        "y": np.nan,
        "n": pd.array([1, None, *range(6)], "Int64"),
    }
)


@pytest.mark.parametrize(("kind", "separator"), [("csv", ","), ("tsv", "\t")])
def test_delimited_text_is_exact_and_runs_nothing(tmp_path, kind, separator):
    write_file(FRAME, tmp_path / "out", kind)
    with (tmp_path / "out").open(newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream, delimiter=separator))
    assert [row["name"] for row in rows] == ["'=SUM(A1)", "'@x", "'+a", *NAMES[3:]]
    np.testing.assert_array_equal([float(row["x"] or "nan") for row in rows], FRAME["x"])
    assert [(row["y"], row["n"]) for row in rows[:2]] == [("", "1"), ("", "")]


def test_json_is_a_list_of_objects(tmp_path):
    write_file(FRAME, tmp_path / "out", "json")
    rows = json.loads((tmp_path / "out").read_bytes())
    assert rows[0] == {"name": "=SUM(A1)", "x": np.pi, "y": None, "n": 1}


def test_text_becomes_a_number_only_without_loss(tmp_path):
    frame = pd.DataFrame({"name": ["1", "2"], "sku": ["7", "007"], "kg": ["1.5", None]})
    write_file(frame, tmp_path / "out", "json")
    assert json.loads((tmp_path / "out").read_bytes())[0] == {"name": "1", "sku": "7", "kg": 1.5}


def test_a_workbook_holds_text_as_text(tmp_path):
    write_file(FRAME.assign(note="bell\a"), tmp_path / "out.xlsx", "xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in NAMES]
    assert (sheet["B2"].value, sheet["D2"].value) == (pytest.approx(np.pi, rel=1e-15), 1)


def test_an_interrupted_write_loses_nothing(tmp_path):
    target = tmp_path / "plan.csv"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(target) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
