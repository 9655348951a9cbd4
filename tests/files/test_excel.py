"""Workbooks."""

from datetime import datetime

import openpyxl
import pytest
from pandas.testing import assert_frame_equal

from files.tables import MROZ, assert_holds, assert_is_mroz, cells
from ivlib import IVWarning, read


def test_excel(tmp_path):
    MROZ.to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    table = read(tmp_path / "a.xlsx")
    assert_frame_equal(table, MROZ, check_dtype=False, rtol=1e-15, atol=0)  # 16 digits are written
    assert_frame_equal(read((tmp_path / "a.xlsx").rename(tmp_path / "a.csv")), table)


def test_excel_with_a_title_notes_and_numbers_as_text(workbook):
    rows = cells(decimal=",", thousands="\u00a0", gap="#N/A")
    rows = [["Salaires"], [], *rows[:9], [], *rows[9:], [], ["Source : PSID"]]
    assert_is_mroz(read(workbook(notes=[["Read me"], ["Married women"]], data=rows)))


def test_excel_cell_types(workbook):
    day = datetime(2024, 2, 1)
    table = read(workbook(data=[["d", "b", "x"], [day, True, 1.234], [None, False, "2,5"]]))
    assert_holds(table, {"d": [day, None], "b": [True, False], "x": [1.234, 2.5]})
    assert [dtype.kind for dtype in table.dtypes] == ["M", "b", "f"]


def test_a_number_that_excel_turned_into_a_date_is_reported(workbook):
    rows = [["title"], [], ["a", "x"], [1, 1.5], [2, datetime(2024, 5, 12)], [3, 2.5]]
    with pytest.warns(IVWarning, match="'x'.*2024-05-12.*row 5"):
        read(workbook(data=rows))


def test_several_sheets(workbook):
    path = workbook(men=[["a", "b"], [1, 2]], women=[["a", "b"], [3, 4]])
    with pytest.raises(ValueError, match="sheet= one of 'men', 'women'"):
        read(path)
    with pytest.raises(ValueError, match="called 'Women'.*'women'"):
        read(path, sheet="Women")
    assert_holds(read(path, sheet="women"), {"a": [3], "b": [4]})


def test_a_far_off_cell_is_refused_before_it_fills_the_memory(workbook):
    book = openpyxl.load_workbook(path := workbook(data=[["a", "b"], [1, 2]]))
    book["data"]["XFD100000"] = "x"
    book.save(path)
    with pytest.raises(ValueError, match="'data'.*stray cell"):
        read(path)
