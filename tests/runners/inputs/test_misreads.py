"""Files that once gave a wrong answer or a Python error. All are synthetic.

The three dressed.* workbooks are one sheet as LibreOffice saves it.
"""

import bz2
import gzip
import io
import json
import re
import shutil
import struct
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from perishopt import InputError, Item, evaluate, fit_demand, read_items, solve
from perishopt.runners.inputs.files import size_limits

from support import ROOT

FIT = "--item product --price price --quantity units --format csv"
SOLVE = "--method vectorized --format csv"
OK = [1758.00, 565.84]


@pytest.fixture(autouse=True)
def cases(cli, tmp_path):
    shutil.copytree(ROOT / "tests/data/files", tmp_path, dirs_exist_ok=True)


def read(content, name="x.csv", **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_items(name, **options)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "profits", "said"),
    [
        *(
            (name, OK, "")
            for name in (
                "pandas_default.json",
                "pandas_split.json",
                "items.csv.gz",
                "items.csv.zip",
                "list.yaml",
            )
        ),
        *((name, OK[:1], "") for name in ("strict.xlsx", "bad_style.xlsx", "ampl.dat", "cr.xlsx")),
        ("units_above.csv", [294.17], "units of the columns"),
        ("merged_header.xlsx", [1471.81] * 2, ""),
        ("merged_value.xlsx", [1471.81] * 2, ""),
    ],
)
def test_items(cli, name, profits, said):
    run = cli(f"solve {name} {SOLVE}")
    assert run.table["profit"].tolist() == pytest.approx(profits, abs=0.005)
    assert said in run.err and ("warning" in run.err) == bool(said)
    assert name == "ampl.dat" or run.table["name"][0].startswith("Kale")


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [
        ("gbk.csv", "name", "全脂牛奶"),
        ("cp1250.csv", "name", "Żółty ser"),
        ("cr.xlsx", "name", "Kale\r\nbunch"),
        ("override.toml", "order_cost", 10),
        ("purchase_price.csv", "unit_cost", 1),
        ("master.csv", "Reorder_Quantity", "30"),
        ("sku_items.csv", "name", "A1"),
        ("sku_items.csv", "sku", "A1"),
    ],
)
def test_values(name, column, value):
    assert read_items(name)[column][0] == value


def test_a_stand_in_gives_way_to_the_field_itself():
    row = read("a,b,K,c,h,H,Purchase Price (€),min_stock\n5,1,1,2,1,1,3,4").iloc[0]
    assert (row["unit_cost"], row["Purchase Price (€)"], row["min_stock"]) == (2, "3", "4")


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("line", "said"),
    [
        (f"fit sales_subtotals.csv {FIT} --date date", "10 row(s) are left out"),
        (f"fit sales_merged_dates.xlsx {FIT} --date date", "7 day(s)"),
        (f"fit sales_merged_items.xlsx {FIT} --date date", ""),
        (f"fit sales_date_index.parquet {FIT} --date date", ""),
        (f"fit year_week.csv {FIT} --date week", "7 day(s)"),
        (f"fit date_yyyyww.csv {FIT} --date date --period 7days", ""),
        (f"fit date_de.csv {FIT} --date date", ""),
        (f"fit date_zh.csv {FIT} --date date", ""),
    ],
)
def test_sales(cli, line, said):
    run = cli(line)
    fitted = run.table.set_index("name")["demand_intercept"]
    assert len(fitted) == 2 and fitted["Green apples"] == pytest.approx(135_872.80, abs=0.005)
    assert said in run.err


@pytest.mark.parametrize("line", ["date_Mony.csv", "date_yyyymm.csv --period 1month"])
def test_monthly_sales(cli, line):
    fitted = cli(f"fit {line} {FIT} --date date").table.set_index("name")["demand_intercept"]
    assert fitted["Green apples"] == pytest.approx(135_872.80 * 7 / (365 / 12))


@pytest.mark.parametrize(
    "spell",
    [
        lambda d: d.strftime("%G%V"),
        lambda d: d.strftime("KW %V/%G"),
        lambda d: d.strftime("%G-W%V-1"),
        lambda d: d.strftime("%d %b %Y").replace("Feb", "févr.").replace("Mar", "März"),
        lambda d: int(d.timestamp() * 1000),
    ],
)
def test_other_spellings_of_weeks(spell):
    sales = pd.read_csv("sales.csv", parse_dates=["date"])
    sales["date"] = (sales["date"] + pd.Timedelta(weeks=5)).map(spell)
    fitted = fit_demand(sales, item="product", price="price", quantity="units", date="date").items
    assert fitted["demand_intercept"].max() == pytest.approx(135_872.80)


@pytest.mark.parametrize(
    ("line", "code", "said"),
    [
        (f"fit daily.csv {FIT} --date date --period 7days", 2, "the dates are a day apart"),
        (f"fit sales.csv {FIT} --date date --period 1day", 0, "the dates are 7 days apart"),
        (f"fit ean_scientific.csv {FIT} --date date", 2, "rounded by a spreadsheet"),
        (f"fit sales_twice.csv {FIT} --date date", 0, "20 row(s) repeat an earlier one"),
        (f"fit date_yyyyww.csv {FIT} --date date", 2, "may be a week or a month"),
        (f"fit wide.csv {FIT} --date date", 2, "a column for each date"),
        ("solve formula_name.xlsx", 2, "row 2, column A: name is a formula with no saved value"),
        ("solve uneven.toml", 2, "b has 1 value(s) and name has 2"),
        ("solve one.csv --method alternating --trace t.csv -o t.csv", 2, "never overwritten"),
        (f"solve gbk.csv {SOLVE}", 0, "which gives '全脂牛奶'"),
    ],
)
def test_messages(cli, line, code, said):
    run = cli(line)
    assert run.code == code and said in run.err


class TestSurplusRows:
    HEADER, KALE, LEEK = Path(ROOT / "tests/data/files/ok.csv").read_text().splitlines(True)

    def test_subtotals(self, cli):
        run = cli(f"solve subtotals.csv {SOLVE}")
        assert run.table["profit"].sum() == pytest.approx(6018.02, abs=0.005)
        assert "3 row(s) are left out" in run.err

    @pytest.mark.parametrize(
        "rows",
        [
            "Total,800,,,,,\n{0}{1}",
            "{0}Summe Kale,500,150,50,0.3,0.4,7\n{1}",
            "{0}{1},800,270,60,,,\n",
            "{0}{1}Average,400,135,30,0.3,0.4,6\n",
            "{0}name,a,b,K,c,h,H\n{1}",
            "{0}{1}合计,800,270,60,0.3,0.4,7\n",
        ],
    )
    def test_they_are_left_out_wherever_they_stand(self, caplog, rows):
        items = read(self.HEADER + rows.format(self.KALE, self.LEEK))
        assert items["name"].tolist() == ["Kale", "Leek"] and "1 row(s) are left out" in caplog.text

    @pytest.mark.parametrize(("name", "warned"), [("Total 0% yoghurt", False), ("Total", True)])
    def test_an_item_may_be_called_total(self, caplog, name, warned):
        assert len(read(f"{self.HEADER}{self.KALE}{self.LEEK}{name},90,9,5,0.5,0.4,7\n")) == 3
        assert ("does not add up" in caplog.text) == warned

    def test_later_faults_keep_their_rows(self):
        with pytest.raises(InputError, match="row 5, column C"):
            read(f"{self.HEADER}{self.KALE}{self.LEEK}Total,800,,,,,\nx,5,-1,1,1,1,1\n")

    def test_repeated_items_are_counted(self, caplog):
        read(self.HEADER + (self.KALE + self.LEEK) * 2 + self.KALE.replace("Kale", "Twin"))
        assert "2 row(s) repeat an earlier one exactly, first row 4" in caplog.text


class TestKeys:
    def gains(self, cli, items, policy, *more):
        return cli(f"evaluate {items} {SOLVE} --policy {policy}", *more).table["gain"].tolist()

    def test_a_policy_is_matched_by_sku(self, cli):
        assert self.gains(cli, "sku_items.csv", "sku_policy.csv") == pytest.approx([0, 0], abs=1e-3)

    @pytest.mark.parametrize(
        "policy",
        [
            "name,price,cycles,sku\n1,1.4625,8,B2\n2,1.9333,6,A1",
            "Item No.,price,cycles\n b2,1.4625,8\na1,1.9333,6",
        ],
    )
    def test_any_real_key_comes_before_row_numbers(self, cli, policy):
        Path("p.csv").write_text(policy)
        assert self.gains(cli, "sku_items.csv", "p.csv") == pytest.approx([0, 0], abs=1e-3)

    def test_codes_match_with_and_without_decimals(self):
        items = pd.read_csv("sku_items.csv").assign(sku=["5001", "5002"])
        policy = pd.read_csv("sku_policy.csv").assign(sku=["5002.00", "5001.00"])
        assert evaluate(items, policy)["gain"].tolist() == pytest.approx([0, 0], abs=1e-3)
        with pytest.raises(InputError, match="rounded by a spreadsheet"):
            evaluate(items, policy.assign(sku=["4.00638E+12", "5001"]))
        with pytest.raises(InputError, match="no name in the policy"):
            evaluate(items, policy.assign(sku=["7", "8"]))

    def test_position_counts_only_without_keys_and_aloud(self, caplog):
        policy = pd.read_csv("sku_policy.csv").drop(columns="sku")[::-1]
        assert evaluate(read_items("ok.csv"), policy)["gain"].max() < 1e-3
        assert "by position" in caplog.text

    def test_costs_join_on_the_key_that_the_sales_use(self):
        costs = pd.DataFrame({"name": ["A", "B"], "sku": ["1.0", "2.0"], "c": [1, 2]})
        sales = pd.read_csv("sales.csv").replace({"Green apples": "2", "Goat cheese": "1"})
        fitted = fit_demand(
            sales, item="product", price="price", quantity="units", date="date", costs=costs
        )
        assert fitted.items.set_index("name")["unit_cost"].to_dict() == {"1": 1, "2": 2}

    def test_codes_are_written_as_text(self, cli):
        cli("solve ean.csv --method vectorized -o e.xlsx")
        headers, row = openpyxl.load_workbook("e.xlsx").active.values
        assert row[headers.index("ean")] == "4006381333931"

    @pytest.mark.parametrize("name", ["\x1b[31mKale", "a_x000D_b"])
    def test_odd_names_survive_a_workbook(self, cli, name):
        Path("odd.csv").write_text(Path("ok.csv").read_text().replace("Kale", name))
        cli("solve odd.csv --method vectorized -o a.xlsx")
        assert self.gains(cli, "odd.csv", "a.xlsx") == pytest.approx([0, 0], abs=1e-9)

    def test_only_strange_columns_get_a_note(self, cli):
        Path("x.csv").write_text(
            "sku,a,b,K,c,h,H,r_squared,time_unit,aisle\nA,9,1,1,1,1,1,0.5,day,3"
        )
        assert re.findall("passed on: (.*)", cli(f"solve x.csv {SOLVE}").err) == ["aisle"]


class TestTimeUnits:
    @pytest.mark.sampled(3)
    @pytest.mark.parametrize("kind", ["csv", "json", "xlsx", "parquet"])
    @pytest.mark.parametrize(("written", "run"), [("year", "day"), ("week", "month")])
    def test_a_plan_reads_back_under_any_unit(self, cli, kind, written, run):
        cli(f"solve policy_unit.csv --method vectorized --time-unit {written} -o p.{kind}")
        back = cli(f"evaluate policy_unit.csv {SOLVE} --policy p.{kind} --time-unit {run}")
        assert abs(back.table["gain"][0]) < 1e-6 and "warning" not in back.err
        assert back.table["time_unit"][0] == run

    @pytest.mark.sampled(1)
    @pytest.mark.parametrize("name", ["example2.toml", "paper.csv", "grocery.csv", "fitted.csv"])
    def test_starter_and_fitted_files_do_too(self, cli, starters, name):
        cli(
            "fit sales.csv --item product --price price --quantity units --date week"
            " --costs costs.csv --time-unit week -o fitted.csv"
        )
        own, daily = (
            cli(f"solve {name} {SOLVE}", *unit).table for unit in ((), ["--time-unit=day"])
        )
        assert daily["profit"].tolist() == pytest.approx(own["profit"].tolist())

    def test_a_row_of_a_starter_file_makes_an_item(self, starters):
        item = Item(**read_items("example2.toml", time_unit="day").iloc[0])
        assert solve(item.replace(K=50)).time_unit == "day" and item.horizon == 7 * 365

    @pytest.mark.parametrize(
        "line",
        ["season one.csv", "sensitivity one.csv --vary K", "benchmark one.csv --method vectorized"],
    )
    def test_every_output_states_its_unit(self, cli, line):
        assert set(cli(line, "--format=csv", "--time-unit=week").table["time_unit"]) == {"week"}


def xlsb():
    """The rows of dressed.xlsx, in as few records as the format allows."""

    def record(kind, body=b""):
        head = bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])
        return head + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def sheet(rows, hidden, tail=b""):
        cells = b""
        for number, row in enumerate(rows):
            cells += record(
                0, struct.pack("<IIHBB", number, 0, 300, 0, 0x10 * (number == hidden)) + bytes(5)
            )
            for column, value in enumerate(row):
                style = {0: 1, 7: 2, 8: 3}.get(column, 0)
                kind, body = (
                    (6, text(value))
                    if isinstance(value, str)
                    else (3, b"\x07")
                    if value is None
                    else (5, struct.pack("<d", value))
                )
                cells += record(kind, struct.pack("<II", column, style) + body)
        size = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 9))
        narrow = record(60, struct.pack("<4IH", 4, 4, 0, 0, 1))
        return record(129) + size + narrow + record(145) + cells + record(146) + tail + record(130)

    header = ["name", *"abKchH", "Ic (%)", "M", "theta"]
    rows = [
        ["Synthetic items"],
        header,
        [42, 500, 150, 50, 0.3, 0.4, 7, 0.18, 73, 0.9],
        ["Leek", 300, 120, 10, 0.3, 0.4, 5, 0.18, 73],
    ]
    formats = b"".join(
        record(44, struct.pack("<H", 164 + k) + text(code))
        for k, code in enumerate(["00000", '0 "days"'])
    )
    styles = b"".join(record(47, struct.pack("<HH", 0, n) + bytes(12)) for n in (0, 164, 9, 165))
    titles = b"".join(
        record(156, struct.pack("<II", k, k + 1) + text(f"r{k}") + text(t))
        for k, t in enumerate(["Items", "Broken"])
    )
    links = "".join(f'<Relationship Id="r{k}" Target="worksheets/sheet{k}.bin"/>' for k in (0, 1))
    return zipped(
        {
            "xl/workbook.bin": titles + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>",
            "xl/styles.bin": record(615, struct.pack("<I", 2))
            + formats
            + record(617, struct.pack("<I", 4))
            + styles,
            "xl/worksheets/sheet0.bin": sheet(rows, 3, record(176, struct.pack("<4I", 2, 3, 9, 9))),
            "xl/worksheets/sheet1.bin": sheet([[*"abKchHM"], [5, 1, 1, 1, 1, 1, None]], -1),
        }
    )


def with_sheet_xml(change):
    with zipfile.ZipFile("dressed.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped({n: change(xml) if "worksheets/sheet" in n else xml for n, xml in parts.items()})


class TestFormats:
    WORKBOOKS = (
        *(
            lambda kind=kind: Path(f"dressed.{kind}").read_bytes()
            for kind in ("xlsx", "xls", "ods")
        ),
        xlsb,
        lambda: with_sheet_xml(lambda xml: re.sub(rb'<c r="\w+"', b"<c", xml)),
        lambda: with_sheet_xml(
            lambda xml: re.sub(rb"<(/?)(\w+[ >/])", rb"<\1x:\2", xml).replace(
                b"xmlns=", b"xmlns:x="
            )
        ),
    )

    @pytest.mark.parametrize(
        "content", WORKBOOKS, ids=["xlsx", "xls", "ods", "xlsb", "no references", "prefixed"]
    )
    def test_a_workbook_is_read_as_it_is_shown(self, caplog, content):
        items = read(content(), "book")
        assert items["name"].tolist() == ["00042", "Leek"] and items["order_cost"].tolist() == [
            50,
            10,
        ]
        shown = items[["interest_charged", "credit_period", "deterioration_rate"]]
        assert shown.to_numpy().tolist() == [pytest.approx([0.18, 0.2, 0.9])] * 2
        assert "hidden row(s) are read like the others, first row 4" in caplog.text
        assert "first column E" in caplog.text
        with pytest.raises(InputError, match=r"row 2, column G.*spreadsheet error"):
            read_items("book", sheet="Broken")

    def test_a_cell_far_out_is_refused_before_the_sheet_is_unfolded(self):
        far = with_sheet_xml(lambda xml: xml.replace(b'r="J3"', b'r="XFD3"'))
        with pytest.raises(InputError, match="1,000 columns"):
            read(far, "x.xlsx", sheet="1")

    @pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
    @pytest.mark.parametrize("indexed", [False, True])
    def test_every_layout_of_pandas(self, orient, indexed):
        frame = pd.read_csv("ok.csv")
        text = (frame.set_index("name") if indexed and orient != "records" else frame).to_json(
            orient=orient
        )
        pd.testing.assert_frame_equal(read(text, "x.json"), read_items("ok.csv"), check_like=True)

    @pytest.mark.parametrize(
        ("name", "text"),
        [
            (
                "x.dat",
                "set I := Kale Leek;\nparam: a b K H := Kale 500 150 50 7 Leek 300 120 10 5;\n"
                "param c := 0.3; param h default 0.4 := Kale 0.4;",
            ),
            (
                "x.txt",
                "# items\nparam p : a b K c h H :="
                " Kale 500 150 50 .3 .4 7 Leek 300 120 10 .3 .4 5;",
            ),
            (
                "x.yml",
                "Kale: &k {a: 500, b: 150, K: 050, c: 0.3, h: 0.4, H: 7}\n"
                "Leek: {<<: *k, a: 3e2, b: 120, K: 10, H: 5}",
            ),
            (
                "x",
                "c: 0.3\nh: 0.4\nname: [Kale, Leek]\na: [500, 300]\nb: [150, 120]\n"
                "K: [50, 10]\nH: [7, 5]".replace("c:", "---\nc:"),
            ),
            (
                "x.json",
                json.dumps(
                    [
                        ["name", *"abKchH"],
                        ["Kale", 500, 150, 50, 0.3, 0.4, 7],
                        ["Leek", 300, 120, 10, 0.3, 0.4, 5],
                    ]
                ),
            ),
        ],
    )
    def test_other_shapes(self, name, text):
        pd.testing.assert_frame_equal(read(text, name), read_items("ok.csv"), check_like=True)

    @pytest.mark.parametrize(
        ("name", "content", "message"),
        [
            ("x.yaml", "a: !!python/object/apply:os.getcwd []", "not valid YAML"),
            ("x.yaml", "a: 1\na: 2", "given twice"),
            ("x.yaml", "a: [1\nb: 2", "at line 2"),
            (
                "x.yaml",
                "k0: &k0 [1, 1]\n"
                + "".join(f"k{k + 1}: &k{k + 1} [{f'*k{k}, ' * 9}]\n" for k in range(12)),
                "aliases",
            ),
            ("x.dat", "include ok.csv;", "include statement"),
            ("x.dat", "param a := 1 2 3;", "not valid AMPL data"),
            ("x.xls", "<html><table>", "an HTML page"),
            ("x.csv", "%PDF-1.7", "a PDF document"),
            ("x.feather", "ARROW1\0\0", "Feather"),
            ("x.xlsx", zipped({"word/document.xml": ""}), "a Word document"),
            ("x.xlsx", zipped({"xl/workbook.xml": "<"}), "cannot be read as xlsx"),
            ("x.xls", b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as xls"),
            ("x.zip", zipped({"a.csv": "", "b.csv": ""}), "2 files"),
            ("x.csv.gz", gzip.compress(b"a,b\n" * 99)[:-20], "damaged or locked gzip"),
            ("x.gz", gzip.compress(gzip.compress(gzip.compress(b"a"))), "layers of packing"),
            ("x.parquet", b"PAR1 rubbish", "damaged Parquet"),
        ],
        ids=lambda value: value[:20] if isinstance(value, str) else "",
    )
    def test_what_is_refused_is_refused_by_name(self, name, content, message):
        with pytest.raises(InputError, match=message):
            read(content, name)

    @pytest.mark.parametrize(
        "pack",
        [gzip.compress, bz2.compress, lambda data: zipped({"__MACOSX/._x": "", "in/x.csv": data})],
    )
    def test_limits_apply_after_unpacking(self, monkeypatch, pack):
        data = Path("ok.csv").read_bytes()
        assert len(read(pack(data), "x")) == 2
        monkeypatch.setattr(size_limits, "TABLE_BYTES", 10_000)
        with pytest.raises(InputError, match="bytes when unpacked"):
            read(pack(data + b"\n" * 10_000), "x")
