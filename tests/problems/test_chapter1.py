import numpy as np
from scipy import stats

import ivlib
from ivbook import assert_mean
from support import close


def test_fertiliser(says, shocks, slope):
    def limit(theta, rain=3):
        s, r, u = shocks([1, rain, 1])
        x = 3 + theta * s + u
        return slope(10 + 2 * x + s + r, x)

    thetas = np.linspace(-3, 3, 13)
    limits = [limit(theta) for theta in thetas]
    close(limits, 2 + thetas / (thetas**2 + 1))
    assert thetas[np.argmax(limits)] == 1
    says(limit(1), "2.5")
    says(limit(-1), "1.5")
    close(limit(1, rain=30), limit(1))


def test_gain_scores(says, shocks, slope):
    a, u1, u2 = shocks([3, 1, 1])
    says(slope(u2 - u1, a + u1), "−0.25")
    assert abs(slope(u2 - u1, a + (u1 + u2) / 2)) < 1e-12


def test_voucher(says, slope):
    z = np.repeat([1, 0], 200)
    x = np.repeat([1, 0, 1, 0], [120, 80, 40, 160])
    y = 19.4 + 3 * x + np.resize([1, -1], 400) * 4 * np.sqrt(398 / 400)
    close([y[:200].mean(), y[200:].mean()], [21.2, 20.0])
    fit = ivlib.iv("y ~ [x ~ z]", {"y": y, "x": x, "z": z})
    b, se = fit.params["x"], fit.std_errors["x"]
    says(b, "3.0")
    says(se, "1.0")
    says(b - 1.96 * se, "1.04")
    says(b + 1.96 * se, "4.96")
    says(slope(y - 0.2 * z, x, z), "2.5")


def test_attendance(shocks, slope):
    motivation, digit, early, travel, noise, last_noise = shocks(np.ones(6))
    distance, last_year = travel - 0.3 * motivation, motivation + last_noise
    x = motivation - early - distance + noise
    y = x + motivation
    assert abs(np.corrcoef(digit, x)[0, 1]) < 1e-12
    assert slope(y, x, last_year) > 1.1 and slope(y, x, distance) > 1.1
    close(slope(y, x, early), 1)
    assert slope(y - 0.2 * early, x, early) > 1.1


def test_siblings(says):
    men = ivlib.load("wage2")
    fit, stage = ivlib.iv("lwage ~ [educ ~ sibs]", men), ivlib.ols("educ ~ sibs", men)
    says(fit.params["educ"], "0.122")
    says(stage.tstats["sibs"], "−7.5")
    says(ivlib.ols("lwage ~ educ", men).std_errors["educ"] / np.sqrt(stage.rsquared), "0.025")
    says(fit.std_errors["educ"], "0.026")


def test_trend(says):
    def errors(z):
        def draw(rng, shape):
            v, noise = rng.normal(size=(2, *shape))
            return {"y": 0.6 * v + 0.8 * noise, "x": z + v, "z": z + 0 * v}

        samples = ivlib.simulate(draw, n=len(z), reps=2000, seed=1)
        return ivlib.iv("y ~ 0 + [x ~ z]", samples).params["x"]

    t = np.arange(1, 1001)
    assert_mean(1000**3 * errors(t) ** 2, 3)
    says(1000**3 / (t @ t), "3")
    says((1 / t**2).sum(), "1.64")
    assert stats.iqr(errors(1 / t)) > 0.8 * stats.iqr(errors(1 / t[:50]))


def test_twins(says, shocks, slope):
    family, own1, own2, eta1, eta2, u1, u2, other1, other2 = shocks([2, *np.ones(8)])
    true1, true2 = family + own1, family + own2
    says(slope(0.08 * true1 + eta1, true1 + u1), "0.06")
    dy, dx = 0.08 * (true1 - true2) + eta1 - eta2, true1 - true2 + u1 - u2
    says(slope(dy, dx), "0.04")
    says(slope(dy, dx, true1 - true2 + other1 - other2), "0.08")
