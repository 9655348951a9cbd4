"""What cannot be read, or can be read in two ways, gets a message that settles it."""

import gzip
import sys

import pytest

from files.tables import NAN, assert_holds
from ivlib import IVWarning, read


@pytest.mark.parametrize(
    ("content", "message", "options", "columns"),
    [
        (
            "a;b\n1,234;2\n",
            "'1,234' in row 2.*decimal=",
            {"decimal": ","},
            {"a": [1.234], "b": [2]},
        ),
        ("a;b\n1.234;2\n", "'1.234' in row 2.*decimal=", {"decimal": ","}, {"a": [1234], "b": [2]}),
        ('a,b\n"1,234",2\n', "1234 or 1.234", {"decimal": "."}, {"a": [1234], "b": [2]}),
        ("1,2\n3,4\n", "row 1.*header=False", {"header": False}, {"v1": [1, 3], "v2": [2, 4]}),
        ("FR,2\nPL,4\n", "header=1", {"header": 1}, {"FR": ["PL"], "2": [4]}),
        ("x,y\na,b\n1,2\n", "header=1 or header=2", {"header": 2}, {"a": [1], "b": [2]}),
        ("a b\n1,5 2,5\n3,5 4,5", "sep=|header=", {"sep": " "}, {"a": [1.5, 3.5], "b": [2.5, 4.5]}),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(write, content, message, options, columns):
    with pytest.raises(ValueError, match=message):
        read(write(content))
    assert_holds(read(write(content), **options), columns)


def test_evidence_far_down_the_file_counts(write):
    start = "a;b\n" + "1;2\n" * 1000
    with pytest.raises(ValueError, match="row 1002"):
        read(write(start + "1.234;2\n"))
    assert read(write(start + "1.234;2\n1;2,5\n"))["a"][1000] == 1234


@pytest.mark.parametrize(
    ("content", "options", "message", "columns"),
    [
        ("a,a,a_2\n1,2,3\n", {}, "'a' is repeated", {"a": [1], "a_3": [2], "a_2": [3]}),
        ("a,b,c\n1,2,3\n4,5\n", {}, "row 3 has fewer", {"a": [1, 4], "b": [2, 5], "c": [3, NAN]}),
        ("a,b\nFR,1\nPL,2\nRazem,3\n", {}, "row 4.*total", {"a": ["FR", "PL"], "b": [1, 2]}),
        ("a,b\nkg,cm\n1,2\n3,4\n", {"header": 1}, "row 2.*no numbers", {"a": [1, 3], "b": [2, 4]}),
        ("a,b\n1,2\n3,?\n5,6\n", {}, r"'b'.*'\?' in row 3", {"a": [1, 3, 5], "b": ["2", "?", "6"]}),
    ],
)
def test_warnings(write, content, options, message, columns):
    with pytest.warns(IVWarning, match=message) as caught:
        assert_holds(read(write(content), **options), columns)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("content", "name", "options", "message"),
    [
        ("", "a.csv", {}, "empty"),
        ("\n,,\n", "a.csv", {}, "no data"),
        ("a,b\n", "a.csv", {}, "no rows of data"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "a.csv", {}, "row 3 has 3 fields where 2"),
        ("a,b\n1,2,5\n3,4,5\n", "a.csv", {}, "row 2 has 3 fields where 2"),
        ("a,b\n1,2,3\n4\n5,6\n", "a.csv", {}, "row 2 has 3 fields where 2"),
        ("a,b\n" + "1,2\n" * 999 + "1,2,3\n4\n", "a.csv", {}, "row 1001 has 3 fields"),
        ('a,b\n1,2\n3,"4\n5,6\n', "a.csv", {}, "quotation mark"),
        ("é,b\n1,".encode() + b"\xe9", "a.csv", {}, "mixes UTF-8.*line 2"),
        (b"\xe9,b\n1,2", "a.csv", {"encoding": "utf-8"}, "another encoding="),
        ("a,b\n1,2", "a.csv", {"encoding": "polish"}, "encoding.*cp1250"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-9], "a.csv.gz", {}, "damaged.*Download it again"),
        ("<!DOCTYPE html>\n<html>", "a.csv", {}, "web page"),
        ("x", "a.pdf", {}, r"\.pdf files.*\.csv"),
        *(("a,b\n1,2", f"a.{x}", {}, "damaged") for x in ["xlsx", "dta", "sav", "rds", "parquet"]),
        ("a,b\n1,2", "a.csv", {"sheet": "x"}, "sheet= does not apply"),
        ("a,b\n1,2", "a.csv", {"header": 0}, "counted from 1"),
        ("a,b\n1,2", "a.csv", {"first_row": 0}, "counted from 1"),
        ("a,b\n1,2", "a.csv", {"first_row": 1, "header": 1}, "below the header"),
        ("a,b\n1,2", "a.csv", {"first_row": 9}, "only 2 rows"),
        ("zip,b\n1,2", "a.csv", {"text": "zipp"}, "Did you mean 'zip'"),
        ("a,b\n1,2", "a.csv", {"encoding": "hex"}, "not an encoding"),
        ("a,b\n1,2", "a.csv", {"sep": "\n"}, "one character"),
        ("a,b\n1,2", "a.csv", {"sep": '"'}, "one character"),
        ("a,b\n1,2", "a.csv", {"header": 9}, "row 9 is empty"),
        ("a,b\n1,2", "a.csv", {"decimal": ";"}, "decimal must be"),
        ("a,b\n1,2", "a.csv", {"sep": r"\s+"}, "one character"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_refusals(write, content, name, options, message):
    with pytest.raises(ValueError, match=message):
        read(write(content, name), **options)


def test_a_wrong_name_suggests_the_right_one(write):
    with pytest.raises(FileNotFoundError, match="Did you mean 'wages.csv'"):
        read(write("a\n1", "wages.csv").with_name("wage.csv"))


@pytest.mark.parametrize(
    ("name", "package"),
    [("a.xlsx", "openpyxl"), ("a.xpt", "pyreadstat"), ("a.rds", "rdata"), ("a.parquet", "pyarrow")],
)
def test_a_missing_reader_says_what_to_install(write, monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        read(write("x", name))
