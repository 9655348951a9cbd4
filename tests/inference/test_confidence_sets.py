"""A confidence set holds exactly the values that its test does not reject."""

import numpy as np
import pytest

import ivlib
from support import CARD, close


def weak_design(seed):
    rng = np.random.default_rng(seed)
    q, strength, invalid = [1, 2, 4][seed % 3], [0, 0.15, 0.6, 0.6][seed % 4], seed % 4 == 3
    Z, (v, u) = rng.normal(size=(150, q)), rng.normal(size=(2, 150))
    x = strength * Z.sum(axis=1) + v
    return ivlib.Design(x + v + u * (1 + abs(Z[:, 0])) + 2 * invalid * Z[:, 0], np.ones(150), x, Z)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("ar", {}),
        ("ar", {"cov_type": "robust"}),
        ("ar", {"clusters": np.arange(150) // 5}),
        ("ar", {"bandwidth": 3}),
        ("clr", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:With 30 clusters")
def test_sets_invert_their_tests_in_every_shape(method, options):
    test, shapes = {"ar": ivlib.anderson_rubin, "clr": ivlib.conditional_lr}[method], set()
    for seed in range(36):
        fit = ivlib.tsls(weak_design(seed), **options)
        found = ivlib.confidence_set(fit, method, level=0.9)
        ends = np.ravel(found.intervals)
        shapes.add(tuple(np.isfinite(ends)))
        for end in ends[np.isfinite(ends)]:
            close(test(fit, end).pval, 0.1, rtol=1e-7)
        for value in 1 + np.tan(np.linspace(-1.57, 1.57, 15)):
            assert (value in found) == (test(fit, value).pval > 0.1)
    assert {(True, True), (False, False), (False, True, True, False)} <= shapes
    assert (() in shapes) == (method == "ar")  # the CLR set always holds LIML


@pytest.mark.parametrize(("method", "cov_type"), [("ar", None), ("ar", "robust"), ("clr", None)])
def test_sets_follow_the_units(method, cov_type):
    card, model = ivlib.load("card"), CARD.format("nearc2 + nearc4")
    a, b = (
        ivlib.confidence_set(ivlib.tsls(model, table, cov_type=cov_type), method).intervals
        for table in (card, card.assign(educ=card.educ * 1e8, lwage=card.lwage + 1e4))
    )
    close(np.array(b) * 1e8, a)


def test_methods_refuse_what_they_cannot_do():
    card = ivlib.load("card")
    robust = ivlib.tsls(CARD.format("nearc2 + nearc4"), card, cov_type="robust")
    for call in (
        ivlib.conditional_lr,
        ivlib.cragg_donald,
        lambda f: ivlib.confidence_set(f, "clr"),
    ):
        with pytest.raises(ValueError, match="homoskedastic"):
            call(robust)
    two = ivlib.tsls("lwage ~ [educ + KWW ~ nearc2 + nearc4 + age]", card)
    for call in (ivlib.confidence_set, ivlib.conditional_lr, ivlib.effective_f):
        with pytest.raises(ValueError, match="one endogenous regressor.*educ, KWW"):
            call(two)
    with pytest.raises(ValueError, match="give 0.95"):
        ivlib.confidence_set(robust, level=95)
    with pytest.raises(ValueError, match="each of: educ, KWW"):
        ivlib.anderson_rubin(two, {"educ": 0})
    by_name = ivlib.anderson_rubin(two, {"KWW": 0.01, "educ": 0.1})
    assert by_name.stat == ivlib.anderson_rubin(two, [0.1, 0.01]).stat
