"""Mroz's data in many spellings, and comparisons for the tests of `read`."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ivlib
from support import ROOT

NAN = np.nan
FORMULA = "lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]"
COLUMNS = ["lwage", "educ", "exper", "expersq", "motheduc", "fatheduc", "faminc"]
_NAMES, *_ROWS = (line.split(",") for line in (ROOT / "data/mroz.csv").read_text().split())
MROZ = pd.DataFrame([[float(x or "nan") for x in row] for row in _ROWS], columns=_NAMES)[COLUMNS]


def cells(decimal=".", thousands="", gap="", minus="-"):
    """Mroz's data as rows of text, spelt as asked."""
    signs = str.maketrans({".": decimal, ",": thousands, "-": minus})
    spelt = MROZ.map(lambda x: gap if np.isnan(x) else f"{x:,}".removesuffix(".0").translate(signs))
    return [COLUMNS, *spelt.to_numpy().tolist()]


def text(sep=",", quote="", end="\n", **spelling):
    return "".join(sep.join(quote + c + quote for c in row) + end for row in cells(**spelling))


def assert_is_mroz(table):
    assert_frame_equal(table, MROZ, check_dtype=False, check_exact=True)
    assert {str(dtype) for dtype in table.dtypes} <= {"int64", "float64"}
    fit = ivlib.tsls(FORMULA, table)
    assert fit.nobs == 428
    assert fit.params["educ"] == pytest.approx(0.0613966, abs=5e-8)
    assert fit.std_errors["educ"] == pytest.approx(0.0314367, abs=5e-8)


def assert_holds(table, columns):
    assert list(table) == list(columns)
    for name, values in columns.items():
        found = [None if pd.isna(value) else value for value in table[name]]
        assert found == [None if pd.isna(value) else value for value in values], name
