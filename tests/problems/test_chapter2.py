import numpy as np
import pytest
from numpy.linalg import det, matrix_rank, solve

import ivlib
from ivbook import assert_mean
from support import close, workers


def test_expectations(says, shocks, slope):
    now, eta1, eta2, u = shocks([1 / (1 - 0.8**2), 1, 1, 1])
    next_year = 0.8 * now + eta1
    y = 0.8 * now + u
    says(slope(y, next_year), "0.64")
    close(slope(y, next_year, now), 1)
    says(slope(y, next_year, 0.8 * next_year + eta2), "0.64")


def test_outside(says, shocks):
    ZZ = np.array([[20, 10], [10, 10]])
    *Z, v, noise = shocks(
        np.array([[20, 10, 0, 0], [10, 10, 0, 0], [0, 0, 9, 0], [0, 0, 0, 9]]) / 500
    )
    x, y = solve(ZZ, [30, 10]) @ Z + v, solve(ZZ, [60, 30]) @ Z + noise
    close([Z @ x, Z @ y], [[30, 10], [60, 30]])
    data = {"y": y, "x": x, "z1": Z[0], "z2": Z[1]}
    first, second, both = (ivlib.tsls(f"y ~ [x ~ {z}]", data) for z in ("z1", "z2", "z1 + z2"))
    for fit, text in [(first, "2"), (second, "3"), (both, "1.8")]:
        says(fit.params["x"], text)
    weight = (both.params["x"] - 3) / (2 - 3)
    says(weight, "1.2")
    says(1 - weight, "−0.2")
    for fit, text in [(both, "0.200"), (first, "0.211")]:
        says(fit.std_errors["x"] * np.sqrt(2 / (fit.resids @ fit.resids / 498)), text)


def test_same_direction(says, shocks):
    z1, z2, w, v1, v2 = shocks(np.ones(5))
    x1, Z = z1 + 2 * z2 + w + v1, np.array([z1, z2, w, z1 + w])
    x2, other = (2 * z1 + last * z2 - w + v2 for last in (4, 3))
    Q = Z @ np.transpose([x1, x2, w]) / 500
    np.testing.assert_allclose(Q[:3], [[1, 2, 0], [2, 4, 0], [1, -1, 1]], atol=1e-12)
    assert matrix_rank(Q, tol=1e-9) == 2
    data = {"y": 5 * x1 + 7 * x2 + w + v1, "x1": x1, "x2": x2, "w": w, "z1": z1, "z2": z2}
    with pytest.raises(ValueError, match="rank condition"):
        ivlib.tsls("y ~ w + [x1 + x2 ~ z1 + z2]", data)
    close(ivlib.ols("y ~ w + z1 + z2", data).params["z1"], 5 + 2 * 7)
    says(det(Z[:3] @ np.transpose([x1, other, w]) / 500), "−1")


def test_returns_to_scale(says):
    b, V, H = np.array([0.4, 0.9]), np.array([[0.10**2, -0.01], [-0.01, 0.15**2]]), np.ones(2)
    says((H @ b - 1) ** 2 / (H @ V @ H), "7.2")
    says((H @ b - 1) ** 2 / np.trace(V), "2.77")
    steps = np.array([[k, 1 - k] for k in np.linspace(0, 1, 1001)]) - b
    says(min(1.1 + step @ solve(V / 0.5, step) for step in steps), "4.7")


def test_hours(says):
    model = "hours ~ educ + age + kidslt6 + nwifeinc + [lwage ~ exper + expersq]"
    ols, fit = ivlib.ols(model, workers()), ivlib.tsls(model, workers())
    gap = fit.params["lwage"] - ols.params["lwage"]
    says(gap**2 / (fit.std_errors["lwage"] ** 2 - ols.std_errors["lwage"] ** 2), "12.3")
    says(ivlib.sargan(fit).stat, "0.86")
    says(round(fit.params["lwage"] * np.log(1.1), -1), "160")
    says(workers()["hours"].mean(), "1,303")
    assert 9 < ivlib.first_stage(fit)["f_stat"].item() < 10


def test_wrong_culprit(says, shocks):
    z, v, eps = shocks([[1, 0, 0.2], [0, 1, -0.2], [0.2, -0.2, 1]], n=500)
    data = {"y": z + v + eps, "x": z + v, "z": z}
    fit = ivlib.iv("y ~ [x ~ z]", data)
    close(ivlib.ols("y ~ x", data).params["x"], 1)
    says(fit.params["x"] - 1, "0.2")
    says(ivlib.hausman(fit).stat, "40")


def test_three_witnesses(says, shocks, slope):
    *Z, v = shocks(np.ones(4))
    x = np.dot([1, 1, 2], Z) + v
    for c, alone in [((0.1, 0.1, 0.2), [0.1] * 3), ((0, 0, 0.3), [0, 0, 0.15])]:
        eps = np.dot(c, Z) + v
        np.testing.assert_allclose([slope(eps, x, z) for z in Z], alone, atol=1e-12)
        says(slope(eps, x, *Z), "0.1")

    def rejects(c, instruments):
        def draw(rng, shape):
            z, (v, noise) = rng.normal(size=(*shape, 3)), rng.normal(size=(2, *shape))
            data = {"y": z @ c + 0.3 * v + 0.4 * noise, "x": z @ [1, 1, 2] + v}
            return data | {"z": z[..., :instruments]}

        fits = ivlib.tsls("y ~ [x ~ z]", ivlib.simulate(draw, n=400, reps=1500, seed=1))
        return ivlib.sargan(fits).pval < 0.05

    assert_mean(rejects((0.1, 0.1, 0.2), 3), 0.05)
    assert_mean(rejects((0.2, 0.2, 0), 2), 0.05)
    assert rejects((0, 0, 0.3), 3).mean() > 0.99 and rejects((0.2, 0.2, 0), 3).mean() > 0.99
