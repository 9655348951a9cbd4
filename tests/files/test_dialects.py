"""Messy text gives the clean file's table and fit."""

import gzip
import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from files.tables import NAN, assert_holds, assert_is_mroz, text
from ivlib import read

FRENCH = text(";", decimal=",")
GAPS = [".", "NA", "#N/A", "#N/D!", "#VALEUR!", "#DZIEL/0!", "n.d.", "-", "..", ":", " NA "]
MESSY = {
    "clean": text(),
    "tabs": text("\t"),
    "bars": text("|"),
    "spaces": text("   ", gap="NA"),
    "semicolons": text(";"),
    "padded": text(" , "),
    "quoted": text(quote='"'),
    "windows lines": text(end="\r\n"),
    "old mac lines": text(end="\r"),
    "no last line end": text().rstrip(),
    "sep line": "sep=;\n" + FRENCH,
    "decimal comma": FRENCH,
    "decimal comma, tabs": text("\t", decimal=","),
    "decimal comma, quoted": text(quote='"', decimal=","),
    "thousands commas": text(quote='"', thousands=","),
    **{f"thousands {s!a}": text(";", decimal=",", thousands=s) for s in " \u00a0\u202f.'"},
    "unicode minus": text(minus="−"),
    **{f"gap {gap!r}": text(";", decimal=",", gap=gap) for gap in GAPS},
    **{code: FRENCH.encode(code) for code in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]},
    "cp1250": ("Źródło\n" + FRENCH).encode("cp1250"),  # cp1252 has no character for the Ź
    "title": "Wages, hours, and schooling\n\n" + text(),
    "title with separators": "Salaires, 1975;;;;;;\n;;;;;;\n" + FRENCH,
    "export details": "Source,PSID\nRows,753\n" + text(),
    "group names": "pay,own,,,parents,,\n" + text(),
    "empty rows": text(end="\n\n,,,,,,\n  \n"),
    "empty columns": "".join(f";{line};;\n" for line in FRENCH.splitlines()),
    "trailing separator": text(end=",\n").replace(",\n", "\n", 1),
    "footer": FRENCH + "\nSource : Mroz (1987)\nChamp : femmes mariées;;;;;;\n",
    "everything": gzip.compress(
        (
            "Données\r\n\r\n"
            + text(";", end="\r\n", decimal=",", thousands="\u00a0", gap="#N/A")
            + ";;;;;;\r\nSource : PSID"
        ).encode("cp1252")
    ),
}


@pytest.mark.parametrize("variant", MESSY)
def test_messy_text_gives_the_clean_fit(write, variant):
    assert_is_mroz(read(write(MESSY[variant])))


@pytest.mark.parametrize("name", ["a.TSV", "a.txt", "a.csv.gz", "a.tsv.GZ", "a", "export.xls"])
def test_text_under_other_names(write, name):
    content = text("\t").encode("utf-16")
    assert_is_mroz(read(str(write(gzip.compress(content) if "gz" in name else content, name))))


@pytest.mark.parametrize(
    ("sep", "decimal", "pad"), [(",", ".", ""), (";", ",", ""), (";", ",", "\xa0")]
)
def test_floats_round_trip(write, sep, decimal, pad):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 2)) * 10.0 ** rng.integers(-300, [8, 300], size=(2000, 2))
    lines = [f"{a!r}{pad}{sep}{b!r}".replace(".", decimal) for a, b in x.tolist()]
    assert_array_equal(read(write("\n".join([f"a{sep}b", *lines]))), x)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("a,b\n1.234,2\n", {"a": [1.234], "b": [2]}),
        ("a,b\n1.234,2\n5.678,3\nSource: none\n", {"a": [1.234, 5.678], "b": [2, 3]}),
        ("a;b\n1,234;0,5\n", {"a": [1.234], "b": [0.5]}),
        ("a;b\n1.234;0,5\n", {"a": [1234], "b": [0.5]}),
        ("a;b\n1,234;1\n0,125;2\n", {"a": [1.234, 0.125], "b": [1, 2]}),
        ('a,b\n"1,234",0.5\n', {"a": [1234], "b": [0.5]}),
        ("a;b\n1,5;2.5\n1,234;1.234\n", {"a": [1.5, 1.234], "b": [2.5, 1.234]}),
        ("pay\n1 234,5\n2 000\n", {"pay": [1234.5, 2000]}),
        ("town\nNew York\nSan Jose\n", {"town": ["New York", "San Jose"]}),
        ("a,b\nx,y\nz,w\n", {"a": ["x", "z"], "b": ["y", "w"]}),
        ("a,b\nx;y,1\nz;w,2\n", {"a": ["x;y", "z;w"], "b": [1, 2]}),
        ('a,b\n"x,\ny",1\n"5"" nail",2\n', {"a": ["x,\ny", '5" nail'], "b": [1, 2]}),
        ('"years of\nschool",b\n1,2\n', {"years of school": [1], "b": [2]}),
        (",a\n0,5\n1,6\n", {"v1": [0, 1], "a": [5, 6]}),
        ('"a" "b"\n"1" 5 7\n"2" 6 8\n', {"v1": [1, 2], "a": [5, 6], "b": [7, 8]}),
        ("land,1990,1991\nFR,1,2\n", {"land": ["FR"], "1990": [1], "1991": [2]}),
        ("a,b,c\n1,,2\n3,,4\n", {"a": [1, 3], "b": [NAN, NAN], "c": [2, 4]}),
        ("a;b\nVRAI;1\nFAUX;2\n;3\n", {"a": [True, False, NAN], "b": [1, 2, 3]}),
        ("a,b\nNone,1\n-,2\nSome,3\n", {"a": ["None", "-", "Some"], "b": [1, 2, 3]}),
        ("a,b\nFR,1\nPL,2\nZW,\n", {"a": ["FR", "PL", "ZW"], "b": [1, 2, NAN]}),
        ("a,b\nFR,-\nPL,2\nZW,3\n", {"a": ["FR", "PL", "ZW"], "b": [NAN, 2, 3]}),
        ("a,b\nmean,1\nlow,2\nmean,3\n", {"a": ["mean", "low", "mean"], "b": [1, 2, 3]}),
        ("a;b\n01.02.2024;1\n", {"a": ["01.02.2024"], "b": [1]}),
        ("id,b\n9007199254740993,1\n,2\n", {"id": ["9007199254740993", NAN], "b": [1, 2]}),
        (unicodedata.normalize("NFD", "études ,b\n cité ,1\n"), {"études": ["cité"], "b": [1]}),
        ("région;b\nCôte €;1\n".encode("cp1252"), {"région": ["Côte €"], "b": [1]}),
    ],
)
def test_what_is_not_ambiguous_needs_no_option(write, content, columns):
    assert_holds(read(write(content)), columns)


@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize("n", [2, 200])
def test_quoted_answers_over_several_lines(write, sep, n):
    answer = 'I worked 2 or 3 years\n\nthen 1, 2, 3; 4 "jobs"\nin 1990 and 1991'
    table = pd.DataFrame({"id": range(n), "why": answer, "pay": 2.5})
    assert_holds(read(write(table.to_csv(sep=sep, index=False))), table.to_dict("list"))
