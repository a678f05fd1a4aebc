"""What goes into a file comes out again, whole. All data are synthetic.

password.xlsx is dressed.xlsx, encrypted by msoffcrypto-tool with the password "example".
"""

import csv
import datetime
import io
import json
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from perishopt import InputError, read_items

from support import ROOT

pytestmark = pytest.mark.usefixtures("cli")

CASES = ROOT / "tests/data/files"
ITEM = {"a": 500, "b": 20, "K": 80, "c": 5, "h": 1, "H": 1}
CODE = 340123450000000017
NOON = datetime.datetime(2027, 3, 1, 12, tzinfo=datetime.timezone(datetime.timedelta(hours=2)))


def written(cli, source, kind):
    run = cli(f"solve {source} --method vectorized -o out.{kind}")
    assert run.code == 0, run.err
    if kind == "json":
        return json.loads(Path("out.json").read_bytes())
    if kind == "parquet":
        return pytest.importorskip("pyarrow.parquet").read_table("out.parquet").to_pylist()
    if kind == "xlsx":
        header, *rows = openpyxl.load_workbook("out.xlsx").active.values
        return [dict(zip(header, row, strict=True)) for row in rows]
    rows = csv.DictReader(io.StringIO(Path("out.csv").read_text(encoding="utf-8")))
    return [{name: cell or None for name, cell in row.items()} for row in rows]


def locked_xls():
    """A FILEPASS record takes the place of the two records that follow the first."""
    data = (CASES / "dressed.xls").read_bytes()
    start = data.index(b"\x09\x08\x10\x00\x00\x06\x05\x00") + 20
    return data[:start] + b"\x2f\x00\x08\x00\x01\x00\x01\x00\x01\x00\x00\x00" + data[start + 12 :]


def locked_ods(member):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(member, bytes(range(256)))
        archive.writestr("META-INF/manifest.xml", "<manifest:encryption-data/>")
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("x.xlsx", (CASES / "password.xlsx").read_bytes),
        ("x.xls", locked_xls),
        ("x.ods", lambda: locked_ods("content.xml")),
        ("x.ods", lambda: locked_ods("encrypted-package")),
    ],
)
def test_a_workbook_with_a_password_is_not_called_damaged(name, content):
    Path(name).write_bytes(content())
    with pytest.raises(InputError, match="has a password"):
        read_items(name)


def test_a_damaged_workbook_still_is():
    Path("x.xls").write_bytes((CASES / "dressed.xls").read_bytes()[:900])
    with pytest.raises(InputError, match="is damaged"):
        read_items("x.xls")


@pytest.mark.parametrize(
    ("code", "field", "meant"),
    [
        *((code, "unit_cost", 2.5) for code in ("0.00_%", "0.00*%", "[Red]0.00_%;-0.00%")),
        ("0.00%_)", "interest_charged", 2.5),
        # These show 2.50%, without multiplying.
        *((code, "interest_charged", 0.025) for code in (r"0.00\%", '0.00"%"')),
        ('0.0_%" weeks"', "credit_period", 17.5 / 365),
    ],
)
def test_a_number_means_what_its_format_shows(code, field, meant):
    book, item = openpyxl.Workbook(), {field: 2.5} | ITEM
    if field == "unit_cost":
        del item["c"]
    book.active.append(list(item))
    book.active.append(list(item.values()))
    book.active["A2"].number_format = code
    book.save("x.xlsx")
    assert read_items("x.xlsx")[field][0] == pytest.approx(meant)


@pytest.mark.parametrize("shape", ["- {{name: {}, {}}}", "{}: {{{}}}"])
def test_yaml_keeps_names_as_typed(shape):
    names = ["Null", "NULL", "No", "On", "010", "1e3", "2027-03-01", "12:30", "="]
    fields = "a: 500, b: 20, K: 80, c: 5, h: 1, H: 1, max_price: Null, min_price: null"
    Path("x.yaml").write_text("\n".join(shape.format(name, fields) for name in names))
    items = read_items("x.yaml")
    assert list(items["name"]) == names
    assert items[["min_price", "max_price"]].isna().all(axis=None)


def test_json_lines_end_only_at_line_ends():
    notes = [f"one{mark}two" for mark in "\u2028\u2029\x85\f"]
    lines = [json.dumps(ITEM | {"note": note}, ensure_ascii=False) for note in notes]
    Path("x.jsonl").write_text("\n".join(lines), encoding="utf-8")
    assert list(read_items("x.jsonl")["note"]) == notes
    Path("x.jsonl").write_text("\n".join([*lines, '{"a": }']), encoding="utf-8")
    with pytest.raises(InputError, match="at line 5"):
        read_items("x.jsonl")


@pytest.mark.parametrize("kind", ["csv", "json", "xlsx", "parquet"])
def test_parquet_columns_survive(cli, kind):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    cases = {
        "lot": (CODE, str(CODE)),
        "tags": (["é", "b"], '["é", "b"]'),
        "lots": ([CODE, None], f"[{CODE}, null]"),
        "size": ({"w": 1, "unit": "cm"}, '{"w": 1, "unit": "cm"}'),
        "digest": (b"\xff\x00", "0xff00"),
        "vat": (Decimal("0.12345678901234567890"), "0.12345678901234567890"),
        "seen": (NOON, "2027-03-01 12:00:00+02:00"),
        "self": ("x", "x"),
    }
    columns = {name: [value, None] for name, (value, _) in cases.items()}
    parquet.write_table(arrow.table({k: [v, v] for k, v in ITEM.items()} | columns), "x.parquet")
    first, second = written(cli, "x.parquet", kind)
    for name, (value, text) in cases.items():
        has_type = kind == "parquet" or (kind == "json" and isinstance(value, int | list | dict))
        assert (first[name], second[name]) == (value if has_type else text, None)


@pytest.mark.parametrize("kind", ["csv", "json", "xlsx", "parquet"])
def test_long_integers_and_mixed_columns_survive(cli, kind):
    cases = {
        "lot": [CODE, None, 7],
        "serial": [10**30 + 1, -(10**400) // 10**10, None],
        "mixed": [1, True, "x"],
        "digits": ["0.12345678901234567891", "1.5", None],
    }
    rows = [ITEM | {name: cells[k] for name, cells in cases.items()} for k in range(3)]
    Path("x.json").write_text(json.dumps(rows))
    rows = written(cli, "x.json", kind)
    for name, cells in cases.items():
        assert [str(row[name]) for row in rows] == list(map(str, cells))


def test_text_too_long_for_a_workbook_is_not_cut(cli):
    Path("x.json").write_text(json.dumps(ITEM | {"note": "x" * 32_767}))
    assert len(written(cli, "x.json", "xlsx")[0]["note"]) == 32_767
    Path("x.json").write_text(json.dumps(ITEM | {"note": "x" * 32_768}))
    run = cli("solve x.json --method vectorized -o long.xlsx")
    assert run.code == 2 and "32,768 characters in note" in run.err
    assert not Path("long.xlsx").exists()


def test_an_unknown_ending_says_what_was_written(cli):
    Path("x.json").write_text(json.dumps(ITEM))
    assert "wrote plan.xyz as CSV" in cli("solve x.json --method vectorized -o plan.xyz").err
    assert Path("plan.xyz").read_text().startswith("name,status,")


def test_half_an_emoji_is_marked(cli):
    Path("x.json").write_text(json.dumps(ITEM | {"note": "a\ud83d"}))
    assert written(cli, "x.json", "json")[0]["note"] == "a\ufffd"


def test_a_long_code_among_the_costs_survives_items_with_no_costs(cli, starters):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    costs = {"name": ["Fresh basil"], "shelf_life": [3], "lot": [CODE]}
    parquet.write_table(arrow.table(costs), "c.parquet")
    columns = "--item product --date date --price price --quantity units"
    cli(f"forecast till.csv {columns} --costs c.parquet -o items.json")
    assert {row["lot"] for row in json.loads(Path("items.json").read_bytes())} == {CODE, None}
