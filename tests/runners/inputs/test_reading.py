import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from perishopt.formulations.fields.table import Unit
from perishopt.runners import InputError, Item, read_items
from perishopt.runners.inputs.columns import item_layout
from perishopt.runners.inputs.files import size_limits
from perishopt.runners.inputs.files.formats import delimited
from perishopt.runners.inputs.files.formats.clean_csv import read_clean
from perishopt.runners.tables.cells import read_value
from perishopt.runners.tables.headers import STANDARD_FIELDS
from perishopt.runners.tables.table import ReadOptions

from support import item_of

HEADER = "name,a,b,K,c,h,H"
CLEAN = f"{HEADER}\nCrème,1500.5,150,50,0.3,0.4,7\nNA,300,120,10,0.35,0.4,5\n007,9,1,1,1,1,1\n"
ONE = {"a": 500, "b": 150, "K": 50, "c": 0.3, "h": 0.4, "H": 7}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="items.csv", **options):
        path = tmp_path / name
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_items(path, **options)

    return read


def with_column(header, cell):
    return f"{HEADER},{header}\nx,500,150,50,0.3,0.4,7,{cell}\n"


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_a_clean_file(read):
    items = read(CLEAN)
    assert items["name"].tolist() == ["Crème", "NA", "007"]
    assert items.iloc[0, 1:].tolist() == [1500.5, 150, 50, 0.3, 0.4, 7]


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": "".join(f'"{x}"\n'.replace(";", '","') for x in EUROPEAN.split()),
    "sep line": "sep=;\n" + EUROPEAN,
    "title rows": "Plan, autumn\n\nBy store,,,\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,\n\n" for line in CLEAN.split()),
    "padded": CLEAN.replace(",", " , "),
    "no-break spaces": CLEAN.replace(",", "\xa0,\xa0"),
    "totals": CLEAN + "Total,1809.5,271,,,,\n",
    "thousands": CLEAN.replace("1500.5", '"1,500.5"'),
    "long headers": CLEAN.replace(
        HEADER,
        "Name,Demand Intercept,price-sensitivity,ORDER_COST,Unit Cost ($),HoldingCost,Horizon (H)",
    ),
    "row of units": CLEAN.replace("H\n", "H\n,,,$,$,$/year,years\n"),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_as_saved(read, how):
    pd.testing.assert_frame_equal(read(SAVED[how]), read(CLEAN))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Молоко свежее пастеризованное", "cp1251"), ("Świeże masło", "cp1250")]
)
def test_other_code_pages_are_guessed_aloud_or_given(read, caplog, name, encoding):
    content = CLEAN.replace("Crème", name).encode(encoding)
    assert read(content)["horizon"][0] == 7 and "--encoding" in caplog.text
    assert read(content, encoding=encoding)["name"][0] == name


TOML = "".join(f"{key} = {value}\n" for key, value in ONE.items())
SHAPES = {
    "item.toml": TOML,
    "sections.toml": "[demand]\na = 500\nb = 150\n[rest]\n" + TOML.split("\n", 2)[2],
    "shared.toml": "H = 7\n[[items]]\n" + TOML.replace("H = 7", ""),
    "item.json": json.dumps(ONE),
    "list.json": json.dumps([ONE | {"theta": None}]),
    "wrapped.json": json.dumps({"items": [ONE]}),
    "columns.json": json.dumps({key: [value] for key, value in ONE.items()}),
    "json.txt": json.dumps(ONE),
    "toml.txt": TOML,
    "list.csv": "Parameter,Value\n" + TOML.replace(" = ", ","),
    "bare list.tsv": TOML.replace(" = ", "\t"),
    "described.csv": "".join(f"a cost,{key},{value},see text\n" for key, value in ONE.items()),
}


@pytest.mark.parametrize("name", SHAPES)
def test_shapes_of_one_item(read, name):
    assert item_of(read(SHAPES[name], name).iloc[0]) == Item(**ONE)


def test_a_list_with_units_and_several_items(read):
    rows = "".join(f"{key},{value},{value},\n" for key, value in ONE.items())
    items = read(f"Parameter,Milk,Eggs,Unit\n{rows}M,73,146,days\n")
    assert items[["name", "credit_period"]].to_numpy().tolist() == [["Milk", 0.2], ["Eggs", 0.4]]


def test_items_named_like_fields_do_not_make_a_list(read):
    assert len(read(HEADER + "".join(f"\n{name},5,1,1,1,1,1" for name in "ABCFHKMR"))) == 8


def test_everyday_columns_are_not_taken_for_typos(read):
    others = "Order Quantity,Cycle length (days),Shelf width (m),Supplier,Lead time,Notes,Margin"
    assert list(read(with_column(others, ",,,,,,")))[-7:] == others.split(",")


def test_no_break_spaces_stay_in_names_and_are_forgiven_in_syntax(read):
    assert read(f'name = "a,\xa0b"\n{TOML}', "x.toml")["name"][0] == "a,\xa0b"
    assert read(TOML.replace(" ", "\xa0"), "x.toml")["horizon"][0] == 7


def test_records_may_spell_a_field_differently(read):
    items = read(json.dumps([ONE | {"theta": 1}, ONE | {"deterioration_rate": 2}]), "x.json")
    assert items["deterioration_rate"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Ic（％）", "18", "interest_charged", 0.18),
        ("θ", "0.2", "deterioration_rate", 0.2),
        ("Lambda", "0.2", "demand_decay", 0.2),
        ("c_2", "1", "backorder_cost", 1),
        ("c₀", "1", "lost_sale_cost", 1),
        ("I_c", "18%", "interest_charged", 0.18),
        ("r", "0.1", "discount_rate", 0.1),
        ("R", "0.1", "net_discount_rate", 0.1),
        ("Credit period (days)", "73", "credit_period", 0.2),
        ("credit_period_days", "73", "credit_period", 0.2),
        ("M [weeks]", "73 days", "credit_period", 0.2),
        ("Time allowed to pay (M) (days)", "73", "credit_period", 0.2),
        ("Daily deterioration rate", "1%", "deterioration_rate", 3.65),
        ("theta (%/day)", "1", "deterioration_rate", 3.65),
        ("Interest earned %", "16%", "interest_earned", 0.16),
        ("shelf life (h)", "876", "shelf_life", 0.1),
    ],
)
def test_headers(read, header, cell, field, value):
    assert read(with_column(header, cell))[field][0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("h,H", "H,H"), "given twice.*case matters"),
        (CLEAN.replace("K,c,h,H", "k,c,h,x"), "horizon .* missing.*case matters"),
        (with_column("unit_cost", 1), "unit_cost is given twice"),
        (with_column("R,r,f", "0.1,0.2,0.05"), "row 2.*either R, or r and f"),
        (with_column("deterioation_rate", 1), "looks like deterioration_rate"),
        (with_column("Credit perod (days)", 1), "looks like credit_period"),
        (SHAPES["list.csv"] + "thetta,a lot\n", "looks like deterioration_rate"),
        (with_column("lamda", 1), "looks like demand_decay"),
        (with_column("M (fortnights)", 1), "'fortnights' is not a unit"),
        (with_column("M (per day)", 1), "per time"),
        (with_column("theta", "NaN"), r"row 2, column H: deterioration_rate \(theta\) 'NaN'"),
        (with_column("theta", "0,2"), "row 2: has 9 cells"),
        (with_column("theta", '"0.2'), "quote is never closed"),
        (f'{HEADER}\nx,"1,200",150,50,1,1,7\n', "1.2 or 1200.*--decimal"),
        ("a;b;K;c;h;H\n1.200;150;50;1;1;7\n", "1.2 or 1200.*--decimal"),
        (
            f"Title\n\n{HEADER}\n\nx,500,,50,1,1,7\n",
            "row 5, column C: price_sensitivity .* missing",
        ),
        (HEADER, "has no items"),
        ("", "is empty"),
        ("x,y\n1,2\n", "no header"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not text"),
        (b"PK\x03\x04 broken", "xlsx"),
    ],
)
def test_messages(read, content, message):
    with pytest.raises(InputError, match=f"(?s)items.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.toml", TOML + "M = 30/360\n", "line 7.*needs quotes"),
        ("x.toml", TOML + "theta = nan\n", "not a number"),
        ("x.json", json.dumps(ONE | {"theta": float("nan")}), "not a number"),
        ("x.json", json.dumps(ONE | {"theta": True}), "not a number"),
        ("x.json", json.dumps(ONE | {"theta": [1]}), "not a number"),
        ("x.json", json.dumps(ONE | {"theta": {"value": 1}}), "not a number"),
        ("x.json", json.dumps(ONE | {"theta": 10**400}), "finite"),
        ("x.json", '{"a": 1, "a": 2}', "given twice"),
        ("x.json", "[1, 2]", "named fields"),
        ("x.json", "[" * 100_000, "nesting"),
        ("x.toml", "a = " + "[" * 30 + "]" * 30, "nesting"),
    ],
    ids=lambda value: value[-20:],
)
def test_messages_for_documents(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


def test_the_file_or_the_user_settles_the_decimal_mark(read):
    def demand(row, **options):
        return read(f"a;b;K;c;h;H\n{row}\n", **options)["demand_intercept"][0]

    assert demand("1.200;150;50;0,3;1;7") == demand("1,200;150;50;0.3;1;7") == 1200
    assert demand("1,200;150;50;1;1;7", decimal="point") == 1200
    assert demand("1,200;150;50;1;1;7", decimal="comma") == 1.2


def test_all_faults_are_counted_and_twenty_shown(read):
    with pytest.raises(InputError) as raised:
        read(HEADER + "\nx,500,0,50,abc,1,7" * 30)
    lines = str(raised.value).splitlines()
    assert len(lines) == 21 and "60 faults" in lines[-1] and "row 11" in lines[19]


@pytest.mark.parametrize(
    ("header", "cell", "warning"),
    [("M", 30, "longer than the horizon"), ("Ic", 18, "over 100% a year"),
     ("credit", 1, "rename it if it is"), ("c0", "€1", ""),
     ("Total sales (M)", 1, "is read as credit_period")],
)  # fmt: skip
def test_likely_slips_get_a_warning(read, caplog, header, cell, warning):
    read(with_column(header, cell))
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_other_columns_pass_through_untouched(read):
    assert read(with_column("sku,unit_count", "0042,1.10")).iloc[0, -2:].tolist() == [
        "0042",
        "1.10",
    ]


def test_a_file_may_declare_its_time_unit(read):
    content = with_column("M,time_unit", "2 weeks,day")
    assert read(content)["credit_period"][0] == 14
    in_weeks = read(content, time_unit="week").iloc[0]
    assert in_weeks[["credit_period", "horizon", "demand_intercept", "time_unit"]].tolist() == [
        2,
        1,
        3500,
        "week",
    ]


class TestWorkbooks:
    def test_formats_that_carry_meaning(self, read):
        book = workbook(["Plan"], [], ["name", *ONE, "Ic (%)", "M"], [42, *ONE.values(), 0.18, 73])
        for cell, shown in (("A4", "00000"), ("H4", "0%"), ("I4", '0 "days"')):
            book.active[cell].number_format = shown
        row = read(book, "x.xlsx").iloc[0]
        assert row[["name", "interest_charged", "credit_period"]].tolist() == ["00042", 0.18, 0.2]

    @pytest.mark.parametrize(
        ("cell", "message"),
        [
            ("=1/12", "no saved value"),
            (pd.Timestamp("2027-01-12"), "is a date"),
            ("#N/A", "spreadsheet error"),
        ],
    )
    def test_cells_that_hold_no_number(self, read, cell, message):
        with pytest.raises(InputError, match=f"sheet Sheet, row 2, column G.*{message}"):
            read(workbook([*ONE, "M"], [*ONE.values(), cell]), "x.xlsx")

    def test_sheets(self, read):
        book = workbook(["Notes"])
        for title, horizon in (("North", 1), ("South", 2)):
            sheet = book.create_sheet(title)
            sheet.append(list(ONE))
            sheet.append([*(ONE | {"H": horizon}).values()])
            if title == "North":
                assert read(book, "x.xlsx")["horizon"][0] == 1
        with pytest.raises(InputError, match="North, South: choose with --sheet"):
            read(book, "x.xlsx")
        assert read(book, "x.xlsx", sheet="south")["horizon"][0] == 2

    def test_the_unpacked_size_is_limited(self, tmp_path, monkeypatch):
        monkeypatch.setattr(size_limits, "UNPACKED_WORKBOOK_BYTES", 10**6)
        with zipfile.ZipFile(tmp_path / "x.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/workbook.xml", "")
            archive.writestr("xl/sharedStrings.xml", " " * 2_000_000)
        with pytest.raises(InputError, match="when unpacked"):
            read_items(tmp_path / "x.xlsx")


class TestLargeFiles:
    BODY = "".join(f"{k:06},{500 + k / 7!r},150,50,0.3,0.4,7,0.2\n" for k in range(6000))
    TEXT = f"{HEADER},theta\n{BODY}"

    def test_the_fast_way_gives_what_the_careful_way_gives(self, read):
        assert (
            read_clean("x", self.TEXT.encode(), item_layout(STANDARD_FIELDS), ReadOptions())
            is not None
        )
        careful = self.TEXT.replace("\n", "\n\n", 1)
        assert (
            read_clean("x", careful.encode(), item_layout(STANDARD_FIELDS), ReadOptions()) is None
        )
        pd.testing.assert_frame_equal(read(self.TEXT), read(careful), rtol=1e-15)

    @pytest.mark.parametrize("last", ["nan", "inf", "True", "-1", "1,2"])
    def test_a_late_fault_is_found_in_its_row(self, read, last):
        with pytest.raises(InputError, match="row 6002"):
            read(f"{self.TEXT}x,500,150,50,0.3,0.4,7,{last}\n")

    def test_totals_are_left_out_here_too(self, read):
        assert len(read(f"{self.TEXT}Summer berries,500,150,50,0.3,0.4,7,0.2\n")) == 6001
        assert len(read(f"{self.TEXT}Total,,900000,,,,,\n")) == 6000

    @pytest.mark.sampled(2)
    @pytest.mark.parametrize(
        "forms",
        [
            ("{:.2f}", ";", ","),
            ("{:,.3f} €", ";", ","),
            ("${:,.3f}", "\t", "."),
            ("{:.3e}", ";", ","),
            ("{:.3f}/week", ",", "."),
            ("{:.1f} p.a.", ",", "."),
            ("{:,.0f}", "\t", "."),
        ],
    )
    def test_numbers_in_bulk_are_what_each_is_alone(self, read, forms):
        form, separator, mark = forms
        values = 10 ** np.random.default_rng(0).uniform(0 if ".0f" in form else -1, 7, 9000)
        swap = str.maketrans(".,", ",.") if mark == "," else {}
        cells = [form.format(value).translate(swap) for value in values]
        rows = (separator.join(["5", cell, "1", f"0{mark}25", "1", "7"]) for cell in cells)
        items = read("\n".join([separator.join("abKchH"), *rows]))
        alone = [
            read_value(cell, Unit.UNITS_PER_TIME_MONEY, ReadOptions(decimal=mark))
            for cell in cells[:900]
        ]
        assert items["price_sensitivity"][:900].tolist() == pytest.approx(alone, rel=1e-15)
        scale = 365 / 7 if "week" in form else 1
        assert items["price_sensitivity"].tolist() == pytest.approx(
            scale * values, rel=1e-3, abs=0.5
        )

    @pytest.mark.parametrize("shape", ["{}", "Title\n{}\n\n", "{}é"])
    def test_one_row_past_the_limit_is_refused(self, read, monkeypatch, shape):
        monkeypatch.setattr(size_limits, "ROWS", 6000)
        assert len(read(shape.format(self.TEXT).removesuffix("é"))) == 6000
        monkeypatch.setattr(delimited, "_grid", None)  # it must not come to reading cells
        with pytest.raises(InputError, match="limit of 6,000 rows"):
            read(shape.format(f"{self.TEXT}x,5,1,5,1,1,7,1").encode("cp1252"))

    @pytest.mark.parametrize("rows", [TEXT, f"{HEADER},theta\n"], ids=["large", "small"])
    def test_a_cell_has_a_longest_length(self, read, rows):
        with pytest.raises(InputError, match="131,072 characters in a cell"):
            read(f"{rows}{'x' * 131_073},5,1,5,1,1,7,1\n")

    def test_late_oddities_are_understood(self, read, caplog):
        assert (
            read(f"{self.TEXT}x,500,150,50,0.3,0.4,7,20%\n")["deterioration_rate"].iloc[-1] == 0.2
        )
        assert read(f"{self.TEXT}é,5,1,5,1,1,7,1\n".encode("cp1252"))["name"].iloc[-1] == "é"
        assert np.isnan(read(f"{self.TEXT}x,500,150,50,0.3,0.4,7\n")["deterioration_rate"].iloc[-1])
        assert "fewer cells" in caplog.text

    @pytest.mark.parametrize(
        ("limit", "what"), [("TABLE_BYTES", "bytes"), ("ROWS", "rows"), ("COLUMNS", "columns")]
    )
    def test_limits(self, read, monkeypatch, limit, what):
        monkeypatch.setattr(size_limits, limit, 5)
        with pytest.raises(InputError, match=f"limit of 5 {what}"):
            read(self.TEXT)
