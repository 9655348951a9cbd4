"""Seeded random formulas, on simulated columns of random types."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import ivlib

N = 150
NUMBERS = ["float", "float32", "int8", "Int64", "Float64", "object", "double[pyarrow]"]
LABELS = [
    lambda g: g,
    lambda g: g.astype(float),
    lambda g: g.astype("category"),
    lambda g: g.map("level {}".format),
    lambda g: g.map("level {}".format).astype(pd.CategoricalDtype([f"level {j}" for j in "3210"])),
    lambda g: pd.to_datetime(g, unit="D"),
]
BY_HAND = {
    "a": lambda t: t.a,
    "log(b)": lambda t: np.log(t.b),
    "I(a**2)": lambda t: t.a**2,
    "I((a > 20) + (b > 20))": lambda t: 1 * (t.a > 20) + 1 * (t.b > 20),
    "I(a > b)": lambda t: 1 * (t.a > t.b),
    "center(b)": lambda t: t.b - t.b.mean(),
    "poly(b, 2)": lambda t: np.column_stack([t.b - t.b.mean(), t.b**2 - (t.b**2).mean()]),
    "poly(a, 2, raw=True)": lambda t: np.column_stack([t.a, t.a**2]),
    "C(g)": lambda t: pd.get_dummies(t.g),
    "C(h)": lambda t: pd.get_dummies(t.h),
    "C(a > 15)": lambda t: pd.get_dummies(t.a > 15),
}
PIECES = [
    *"yxzag012+++-*:/^~|[](){},.'`#=>é\\\n  ",
    *["**", "2.5", "`a`", "'a'", "%in%", "None", "np."],
    *["I(", "C(", "log(", "Q(", "poly(", "bs(", "center(", "lag("],
]


def simulated(rng):
    table = pd.DataFrame({name: rng.integers(1, 40, N) for name in "ab"})
    table = table.assign(g=rng.integers(3, size=N), h=rng.integers(2, size=N), z=rng.normal(size=N))
    table["x"] = table.z + rng.normal(size=N)
    return table.assign(y=(table.x + rng.normal(size=N)).mask(rng.random(N) < 0.1))


def retyped(table, rng):
    return table.astype({name: rng.choice(NUMBERS) for name in "ab"})


@pytest.mark.filterwarnings("ignore:Dropped:ivlib.IVWarning")
def test_a_random_formula_is_refused_or_agrees_with_a_design_made_by_hand():
    fitted = 0
    for rng in map(np.random.default_rng, range(100)):
        plain = simulated(rng)
        table = retyped(plain, rng).assign(**{g: rng.choice(LABELS)(plain[g]) for g in "gh"})
        terms = [rng.choice(list(BY_HAND), rng.integers(1, 3), False) for _ in range(3)]
        formula = f"y ~ {' + '.join(map(':'.join, terms))} + [x ~ z]"
        try:
            fit = pickle.loads(pickle.dumps(ivlib.tsls(formula, table)))
        except ValueError:
            continue
        fitted, rows, W = fitted + 1, plain.dropna(), [np.ones((plain.y.count(), 1))]
        for term in terms:
            parts = [np.asarray(BY_HAND[name](rows), float).reshape(len(rows), -1) for name in term]
            W.append(parts[0] if len(parts) == 1 else np.einsum("ij,ik->ijk", *parts))
        W = np.column_stack([block.reshape(len(rows), -1) for block in W])
        y, x, z = (v - W @ np.linalg.lstsq(W, v)[0] for v in rows[["y", "x", "z"]].to_numpy().T)
        np.testing.assert_allclose(fit.params["x"], z @ y / (z @ x), rtol=1e-7, err_msg=formula)
        some = rng.choice(rows.index, rng.integers(1, 6), replace=False)
        predicted = fit.predict(retyped(table.loc[some], rng))
        np.testing.assert_allclose(predicted, fit.predict()[some], atol=1e-8, err_msg=formula)
    assert fitted > 60  # so that refusing everything does not pass


def fuzz(seeds):
    """Fit formulas with random pieces let in. Returns how many gave a fit."""
    table, fitted = simulated(np.random.default_rng(0)), 0
    for rng in map(np.random.default_rng, seeds):
        text = list(rng.choice(["y ~ C(g) + log(a) + [x ~ z]", "y ~ x + a | z + a", "y ~ a"]))
        for _ in range(rng.integers(1, 5)):
            text.insert(rng.integers(len(text) + 1), rng.choice(PIECES))
        with warnings.catch_warnings(action="ignore"):
            try:
                fit = ivlib.tsls("".join(text), table)
                fitted += len(fit.predict(table[:5])) > 0 and bool(str(fit))
            except ValueError as error:
                assert "ivlib_" not in str(error), "".join(text)
    return fitted


def test_no_text_gives_anything_but_a_fit_or_a_value_error():
    assert fuzz(range(2000)) > 20
