"""Identification, reduced forms and 3SLS."""

import numpy as np
import pytest

import ivlib
from support import MARKET, MROZ, close, same_fit, workers


def test_order_condition_can_hold_while_rank_fails():
    equations = {"a": "y1 ~ y2 + y3 + x1", "b": "y2 ~ y1 + x1", "c": "y3 ~ x2 + x3"}
    table = ivlib.System(equations, ["y1", "y2", "y3"]).identification()
    assert table.loc["a"].tolist() == [2, 2, 1, "not identified: the rank condition fails"]
    assert table.loc["b"].tolist() == [3, 2, 2, "overidentified"]


def test_rank_at_given_coefficients():
    system = ivlib.System({"d": "Q ~ 0 + P + D", "s": "Q ~ 0 + P + W"}, ["Q", "P"])
    assert set(system.identification()["verdict"]) == {"just identified"}
    idle = {"d": {"P": -1, "D": 1e-9}, "s": {"P": 1, "W": 0}}
    assert system.identification(idle)["rank"].tolist() == [0, 1]


def test_identities_give_the_keynesian_multiplier():
    system = ivlib.System({"c": "C ~ Y"}, ["C", "Y"], identities={"Y": {"C": 1, "I": 1}})
    close(system.reduced_form({"c": {"Intercept": 1, "Y": 0.8}}).loc["Y", "I"], 5)
    with pytest.raises(ValueError, match="B is singular"):
        system.reduced_form({"c": {"Intercept": 1, "Y": 1}})
    with pytest.raises(ValueError, match="Intercept, Y"):
        system.reduced_form({"c": {"Y": 1}})
    with pytest.raises(ValueError, match="not complete"):
        ivlib.System({"c": "C ~ Y"}, ["C", "Y"])


def test_a_just_identified_system_reproduces_its_ols_reduced_form():
    kmenta, equations = ivlib.load("kmenta"), {"d": "Q ~ D + [P ~ F]", "s": "Q ~ F + [P ~ D]"}
    result = ivlib.three_sls(equations, kmenta)
    implied = ivlib.System(equations, ["Q", "P"]).reduced_form(result)
    for name, fit in ivlib.reduced_form(ivlib.iv(equations["d"], kmenta)).items():
        close(implied.loc[name, fit.params.index], fit.params)
    same_fit(result["s"], ivlib.iv(equations["s"], kmenta))


def test_instruments_are_pooled_and_rows_are_shared():
    kmenta = ivlib.load("kmenta")
    kmenta.loc[3, "A"] = np.nan
    brief = ivlib.three_sls(MARKET | {"demand": "Q ~ D + [P ~ F]"}, kmenta)
    same_fit(brief, ivlib.three_sls(MARKET, kmenta.drop(index=3)))
    assert "1 dropped" in str(brief) and "<table>" in brief.to_html()
    close(ivlib.wald(brief["demand"], "P = 0").stat, brief["demand"].tstats["P"] ** 2)


def test_one_equation_is_tsls_in_any_units():
    m = workers()
    moved = m.assign(expersq=m.expersq * 1e8, exper=m.exper + 1e6)
    close(ivlib.three_sls({"a": MROZ}, moved)["a"].tstats[1:], ivlib.tsls(MROZ, m).tstats[1:])


@pytest.mark.parametrize(
    ("supply", "message"),
    [
        ("Q ~ P + F", "P is endogenous in one equation and exogenous in another"),
        ("Q ~ D + F + A + [P ~ D]", "In equation 'supply'.*not identified"),
        ("I(D + F) ~ D + F", "Leave identities out"),
        (MARKET["demand"], "repeat those of other equations"),
    ],
)
def test_a_wrong_system_is_refused(supply, message):
    with pytest.raises(ValueError, match=message):
        ivlib.three_sls(MARKET | {"supply": supply}, ivlib.load("kmenta"))
