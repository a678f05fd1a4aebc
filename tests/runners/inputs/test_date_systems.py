import io
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from perishopt.runners.inputs.files.reading import read_table
from perishopt.runners.tables.table import Layout, ReadOptions

# Excel ends a workbook so. python-calamine 0.9.0 took it for the element that names the epoch.
EXCELS_ENDING = (
    b'<extLst><ext uri="{140A7094-0E35-4892-8432-C4D2E57EDEB5}"'
    b' xmlns:x15="http://schemas.microsoft.com/office/spreadsheetml/2010/11/main">'
    b'<x15:workbookPr chartTrackingRefBase="1"/></ext></extLst></workbook>'
)


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH], ids=["1900", "1904"])
def test_a_workbook_may_count_its_days_from_1900_or_1904(tmp_path, epoch):
    dates = [datetime(2024, 2, 29), datetime(2024, 3, 1, 18)]
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in [("date", "units"), *((date, 5) for date in dates)]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as plain, zipfile.ZipFile(tmp_path / "sales.xlsx", "w") as excels:
        for name in plain.namelist():
            excels.writestr(name, plain.read(name).replace(b"</workbook>", EXCELS_ENDING))
    layout = Layout({"date", "units"}.__contains__, "units".__eq__, "date, units")
    table = read_table(tmp_path / "sales.xlsx", layout, ReadOptions())
    assert [pd.Timestamp(cell) for cell in table.columns[0]] == dates
