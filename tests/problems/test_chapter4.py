import numpy as np
from numpy.linalg import inv
from scipy import stats

import ivlib
from ivbook import assert_mean
from support import close


def test_firm_size(says, shocks, slope):
    x, w, z, eta = shocks(
        [[1, 0.08, 0.25, 0], [0.08, 1, 0.03, 0], [0.25, 0.03, 1, 0], [0, 0, 0, 1]]
    )
    y = 0.08 * x + 0.5 * w + eta
    close(slope(y, x), 0.12)
    says(slope(w, x), "0.08")
    says(slope(y, x, z), "0.14")
    says(ivlib.iv("y ~ w + [x ~ z]", {"y": y, "x": x, "w": w, "z": z}).params["x"], "0.08")


def test_hospital(says, slope):
    eps, near = np.tile(np.linspace(-0.999, 0.999, 1000), 2), np.repeat([1, 0], 1000)
    x = 1 * (eps < np.where(near, 0, -0.5))
    close([x.mean(), (x * eps).mean()], [3 / 8, -7 / 32])
    says(slope(0.5 * x + eps, x), "−0.43")
    says(slope(0.5 * x + eps, x, near), "0.50")
    says(eps[(x == 1) & (near == 1)].mean(), "−0.50")
    says(eps[(x == 1) & (near == 0)].mean(), "−0.75")


def test_three_programs(says, shocks):
    # A sample with the sums of squares of the problem. Only x1 turns out to be endogenous.
    w, *Z, v1, v2, rest = shocks(np.ones(9), n=100) / 10
    data = {"w": w, "x1": 0.4 * Z[0] + v1, "x2": Z[1] + v2} | {f"z{j}": Z[j] for j in range(5)}
    data["y"] = np.sqrt(116) * v1 + np.sqrt(12) * Z[4] + np.sqrt(172) * rest
    model = "y ~ w + [x1 + x2 ~ z0 + z1 + z2 + z3 + z4]"
    ols, fit = ivlib.ols(model, data), ivlib.tsls(model, data)
    close([ols.resids @ ols.resids, fit.resids @ fit.resids], [200, 300])
    durbin, wu, sargan = ivlib.hausman(fit), ivlib.wu_hausman(fit), ivlib.sargan(fit)
    says(durbin.stat, "8.00")
    says(wu.stat, "4.09")
    says(durbin.stat * 200 / 300, "5.33")
    says(sargan.stat, "4.00")
    assert max(durbin.pval, wu.pval) < 0.05 < min(sargan.pval, stats.chi2.sf(durbin.stat, 4))
    says(stats.f.ppf(0.95, 2, 94), "3.09")


def test_which_f(says, shocks):
    w1, w2, z1, z2, z3, v = shocks(np.ones(6), n=2006)
    x = np.sqrt(0.2) * w1 + np.sqrt(0.006) * z1 + np.sqrt(0.794) * v
    data = {"x": x, "w1": w1, "w2": w2, "z1": z1, "z2": z2, "z3": z3}
    stage, excluded = ivlib.ols("x ~ w1 + w2 + z1 + z2 + z3", data), "z1 = 0, z2 = 0, z3 = 0"
    says(ivlib.wald(stage, f"w1 = 0, w2 = 0, {excluded}", form="F").stat, "103.8")
    says(F := ivlib.wald(stage, excluded, form="F").stat, "5.04")
    says(mu2 := 3 * (F - 1), "12.1")
    says(1 / mu2, "0.08")
    says(1 / F, "0.20")
    says(round(2006 * 57 / mu2, -2), "9,400")


def test_lopsided(says):
    for mu, text in [(1, "0.341"), (3, "0.499")]:

        def draw(rng, shape, mu=mu):
            v = rng.normal(size=shape)
            return {"y": v, "x": mu / 5 + v, "z": np.ones(25)}

        samples = ivlib.simulate(draw, n=25, reps=20_000, seed=1)
        error = samples["y"].sum(axis=1) / samples["x"].sum(axis=1)
        says(0.5 - stats.norm.cdf(-mu), text)
        assert_mean(error < 0, float(text))
        assert ((error > 1) == (samples["x"].sum(axis=1) < 0)).all()


def test_thermometers(says, shocks):
    Psi, Q = np.array([[1, 1.5], [1.5, 4]]), np.ones(2)
    y = shocks(Psi, n=100).T + [5.0, 5.4]
    says(ivlib.nonlinear_gmm(lambda theta: y - theta, [5], steps=1).params.item(), "5.2")
    says(Q @ Psi @ Q / 4, "2.0")
    thetas = np.linspace(4, 6, 2001)
    gaps = y.mean(axis=0) - thetas[:, None]
    criterion = 100 * (gaps @ inv(Psi) * gaps).sum(axis=1)
    says(thetas[criterion.argmin()], "4.9")
    says(criterion.min(), "8.0")
    says(1 / (Q @ inv(Psi) @ Q), "0.875")


def test_waiting(says):
    y = np.random.default_rng(1).exponential(size=(4000, 1000))
    first, second = 1 / y.mean(axis=1), np.sqrt(2 / (y**2).mean(axis=1))
    assert_mean(1000 * (first - 1) ** 2, 1)
    assert_mean(1000 * (second - 1) ** 2, 1.25)
    says(np.sqrt(0.5**2 / 400), "0.025")
    m = [stats.expon.moment(k) for k in range(5)]
    Psi, G = np.array([[m[i + j] - m[i] * m[j] for j in (1, 2)] for i in (1, 2)]), np.array([1, 4])
    says(Psi[1, 1] / G[1] ** 2, "1.25")
    np.testing.assert_allclose(inv(Psi) @ G, [1, 0], atol=1e-12)
