"""Results of other software. reference/cases.json names the source of each of its cases."""

import json

import numpy as np
import pytest

import ivlib
from support import CARD, MROZ, ROOT, close

CASES = json.loads((ROOT / "tests/reference/cases.json").read_text(encoding="utf-8"))


def check_coefficients(fit, expected):
    for kind in ("params", "std_errors"):
        assert getattr(fit, kind).to_dict() == pytest.approx(expected[kind], rel=1e-8, abs=0)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["estimator"] == "tsls"])
def test_tsls_agrees_with_r(name):
    case = CASES[name]
    fit = ivlib.tsls(case["formula"], ivlib.load(case["data"]), **case["options"])
    expected = case["expected"]
    check_coefficients(fit, expected)
    assert fit.nobs == expected["nobs"]
    if "first_stage_f" in expected:
        close(ivlib.first_stage(fit)["f_stat"], expected["first_stage_f"])
        close(ivlib.wu_hausman(fit).stat, expected["wu_hausman"])
        assert ivlib.wu_hausman(fit).df == expected["wu_hausman_df"]
    if "sargan" in expected:
        close(ivlib.sargan(fit).stat, expected["sargan"])


def test_three_sls_agrees_with_systemfit():
    case = CASES["kmenta_three_sls"]
    result = ivlib.three_sls(case["formula"], ivlib.load("kmenta"))
    for name, expected in case["expected"].items():
        check_coefficients(result[name], expected)


def test_mroz_agrees_with_gretl_and_linearmodels():
    mroz = ivlib.load("mroz")
    fit = ivlib.tsls(MROZ, mroz)
    close(ivlib.hausman(fit).stat, 2.8070694065)
    close(ivlib.first_stage(fit)["shea_r2"], 0.2075692696)
    fit = ivlib.liml(MROZ, mroz, debiased=False)
    close(
        [fit.params["educ"], fit.std_errors["educ"], fit.kappa],
        [0.0611996548, 0.0313456630, 1.0008840329],
    )
    fit = ivlib.gmm(MROZ, mroz, debiased=False)
    close(
        [fit.params["educ"], fit.std_errors["educ"], ivlib.hansen_j(fit).stat],
        [0.0610526061, 0.0331699709, 0.4434611368],
    )


@pytest.mark.parametrize(
    ("instruments", "method", "expected", "decimals"),
    [
        ("nearc4", "ar", [(0.0383986, 0.2611837)], 7),
        ("nearc2", "ar", [(-np.inf, -1.4605853), (0.1188568, np.inf)], 7),
        ("nearc2 + nearc4", "ar", [(0.0863437, 0.3165591)], 7),
        ("nearc2 + nearc4", "clr", [(0.0789, 0.3368)], 4),
    ],
)
def test_confidence_sets_agree_with_ivmodels(instruments, method, expected, decimals):
    fit = ivlib.tsls(CARD.format(instruments), ivlib.load("card"))
    close(np.round(ivlib.confidence_set(fit, method).intervals, decimals), expected)


def test_anderson_rubin_agrees_with_ivmodels():
    fit = ivlib.tsls(CARD.format("nearc2 + nearc4"), ivlib.load("card"))
    close(ivlib.anderson_rubin(fit, 0).stat, 7.1550188)
    fit = ivlib.tsls("lbwght ~ [packs ~ cigprice]", ivlib.load("bwght"))
    assert ivlib.confidence_set(fit).intervals == [(-np.inf, np.inf)]


@pytest.mark.parametrize("units", [1, [1e4, 1, 1e-3, 50, 1e-5], 1e-8])
def test_euler_equation_agrees_with_gretl_however_the_moments_are_scaled(units):
    euler = ivlib.load("euler")
    c, r = euler["consrat"].to_numpy(), euler["ewr"].to_numpy()
    Z = np.column_stack([np.ones(len(c) - 2), c[1:-1], c[:-2], r[1:-1], r[:-2]]) * units

    def moments(theta):
        return Z * (theta[1] * r[2:] * c[2:] ** (theta[0] - 1) - 1)[:, None]

    start = {"alpha": 0.5, "delta": 0.5}
    fit = ivlib.nonlinear_gmm(moments, start, steps="iterate", debiased=False)
    assert fit.converged
    assert fit.params["alpha"] == pytest.approx(-0.345, abs=0.002)
    assert round(fit.params["delta"], 5) == 0.99157
    assert round(fit.std_errors["alpha"], 3) == 2.215
    assert round(ivlib.hansen_j(fit).stat, 3) == 11.810
