import numpy as np

import ivlib
from support import close


def test_coffee():
    def check(tea):
        equations = {"demand": "q ~ p + t + m", "supply": "q ~ p + f", "tea": tea}
        return ivlib.System(equations, ["q", "p", "t"]).identification()

    table = check("t ~ p + r")
    assert list(table["excluded"]) == [2, 3, 3] and list(table["rank"]) == [2, 2, 2]
    assert list(table["verdict"]) == ["just identified", "overidentified", "overidentified"]
    assert list(check("t ~ p")["rank"]) == [1, 2, 2]


def test_tax(says, shocks):
    m, f, u, v = shocks(np.ones(4))
    data = {"q": 10 + 2 * m - 3 * f + u, "p": 4 + m + 2 * f + v, "m": m, "f": f}
    demand, supply = (
        ivlib.iv(model, data).params for model in ("q ~ m + [p ~ f]", "q ~ f + [p ~ m]")
    )
    close([demand, supply], [[16, 3.5, -1.5], [2, -7, 2]])
    says(demand["p"], "−1.5")

    def price(tax):
        level = demand["Intercept"] - supply["Intercept"] + supply["p"] * tax
        return level / (supply["p"] - demand["p"])

    says(price(1) - price(0), "0.57")


def test_covariance(says, shocks, slope):
    p, q, w = shocks([[3, 0, -3], [0, 6, 3], [-3, 3, 9]])
    alpha = slope(q, p, w)
    says(alpha, "−1")
    supply = ivlib.iv("q ~ w + [p ~ shock]", {"q": q, "p": p, "w": w, "shock": q - alpha * p})
    says(supply.params["p"], "2")
    close(supply.params["p"], 2)


def test_repair(says, shocks):
    n = 102
    x_hat, v, rest = shocks(np.array([36, 100, 900 - 225**2 / 100]) / n, n=n)
    data = {"y": 2 * x_hat + 2.25 * v + rest, "x": x_hat + v, "z": x_hat, "v": v}
    twice, fit = ivlib.ols("y ~ z", data), ivlib.iv("y ~ [x ~ z]", data)
    given = [twice.params["z"], twice.std_errors["z"], twice.resids @ twice.resids, v @ data["y"]]
    close(given, [2, 0.5, 900, 225])
    says(fit.resids @ fit.resids, "400")
    says(fit.std_errors["x"], "0.333")
    says(ivlib.ols("y ~ x + v", data).params["v"], "0.25")
    assert ivlib.ols("y ~ x", data).params["x"] > 2


def test_forgotten_control(shocks, slope):
    for c, limits in [(0.5, [2, 4]), (0, [3, 4])]:
        z, w, v, eps = shocks([[1, c, 0, 0], [c, 1, 0, 0], [0, 0, 1, 0.5], [0, 0, 0.5, 1]])
        x = z + w + v
        close(slope(x, z), 1 + c)
        data = {"y": 3 * x + w + eps, "fitted": slope(x, z) * z, "w": w}
        close(ivlib.ols("y ~ fitted + w", data).params[1:], limits)


def test_smoking(says):
    model, births = "lbwght ~ male + [packs ~ motheduc + fatheduc]", ivlib.load("bwght")
    fit = ivlib.tsls(model, births)
    says(ivlib.first_stage(fit)["f_stat"].item(), "31.1")
    says(ivlib.sargan(fit).pval, "0.073")
    says(ivlib.wu_hausman(fit).pval, "0.48")
    rows = births.dropna(subset=["motheduc", "fatheduc"]).assign(e=fit.resids)
    says(ivlib.ols("e ~ male + motheduc + fatheduc", rows).rsquared, "0.0027")
    lower, upper = fit.conf_int().loc["packs"]
    says(lower, "−0.35")
    says(upper, "0.01")
    assert lower < 3 * ivlib.ols(model, births).params["packs"]


def test_gauge(says):
    # GLS on the two sample means, whose expectations are (0, beta).
    Sigma, Q = np.array([[1, 1.6], [1.6, 4]]) / 100, np.array([0, 1])
    weights = np.linalg.solve(Sigma, Q) / (Q @ np.linalg.solve(Sigma, Q))
    close(weights, [-1.6, 1])
    variance = weights @ Sigma @ weights
    says(Q @ Sigma @ Q, "0.04")
    says(variance, "0.0144")
    says(np.sqrt(0.04 - variance) / 1.6, "0.1")
