"""Exact identities, on seeded random designs."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import ivlib
from support import close, same_fit

ESTIMATORS = [ivlib.ols, ivlib.tsls, ivlib.liml, ivlib.gmm]


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


def draw(rng, extra=2, k=None, n=None):
    """y, exog, endog and instruments, with heteroskedastic errors."""
    n, k = n or rng.integers(80, 300), k or rng.integers(1, 4)
    W = np.column_stack([np.ones(n), rng.normal(size=(n, rng.integers(0, 4)))])
    Z, u = rng.normal(size=(n, k + extra)), rng.normal(size=n)
    X = Z @ rng.normal(size=(k + extra, k)) + u[:, None] + rng.normal(size=(n, k))
    return W.sum(axis=1) + X.sum(axis=1) + u * (1 + Z[:, 0] ** 2) ** 0.5, W, X, Z


def residuals(on, of):
    return of - on @ np.linalg.lstsq(on, of)[0]


@pytest.mark.parametrize("estimator", [ivlib.iv, ivlib.tsls, ivlib.liml, ivlib.gmm])
def test_just_identified_estimators_are_iv(rng, estimator):
    design = ivlib.Design(*draw(rng, extra=0))
    fit = estimator(design, cov_type="robust")
    close(fit.params, np.linalg.solve(design.Z.T @ design.X, design.Z.T @ design.y))
    same_fit(fit, ivlib.iv(design, cov_type="robust"))


@pytest.mark.parametrize("estimator", ESTIMATORS[1:])
def test_recombining_instruments_changes_nothing(rng, estimator):
    y, W, X, Z = draw(rng)
    mixed = np.hstack([W, Z]) @ rng.normal(size=(W.shape[1] + Z.shape[1], Z.shape[1]))
    a, b = (estimator(ivlib.Design(y, W, X, z), cov_type="robust") for z in (Z, mixed))
    same_fit(a, b)
    for test in (ivlib.sargan, ivlib.hansen_j, ivlib.wu_hausman, ivlib.anderson_rubin):
        close(test(a).stat, test(b).stat)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_row_order_changes_nothing(rng, estimator):
    parts = draw(rng)
    n = len(parts[0])
    order, g, w = rng.permutation(n), rng.integers(30, size=n), rng.uniform(1, 3, n)
    shuffled = ivlib.Design(*(part[order] for part in parts), weights=w[order], clusters=g[order])
    same_fit(estimator(ivlib.Design(*parts), clusters=g, weights=w), estimator(shuffled))


def test_integer_weights_repeat_rows(rng):
    parts = draw(rng)
    w = rng.integers(0, 4, len(parts[0]))
    repeated = ivlib.Design(*(np.repeat(part, w, axis=0) for part in parts))
    close(ivlib.tsls(ivlib.Design(*parts), weights=w).params, ivlib.tsls(repeated).params)


def test_projected_sums_of_squares_give_the_wald_statistic(rng):
    fit = ivlib.tsls(ivlib.Design(*draw(rng)))
    K = len(fit.params)
    for q in (1, K):
        restrictions = rng.normal(size=(q, K)), rng.normal(size=q)
        wald = ivlib.wald(fit, restrictions)
        close(ivlib.projected_ssr_test(fit, restrictions).stat, wald.stat)
        close(ivlib.wald(fit, restrictions, form="F").stat * q, wald.stat)


def test_hausman_is_the_contrast_with_a_generalised_inverse(rng):
    design = ivlib.Design(*draw(rng))
    ols, tsls = ivlib.ols(design, debiased=False), ivlib.tsls(design, debiased=False)
    d, ratio = tsls.params - ols.params, ols.resids.var() / tsls.resids.var()
    inverse = np.linalg.pinv(ratio * tsls.cov - ols.cov, rtol=1e-9)
    close(ivlib.hausman(tsls).stat, d @ inverse @ d)


def test_unadjusted_gmm_is_tsls_and_its_j_is_sargan(rng):
    design = ivlib.Design(*draw(rng))
    fit = ivlib.gmm(design, cov_type="unadjusted")
    same_fit(fit, ivlib.tsls(design))
    close(ivlib.hansen_j(fit).stat, ivlib.sargan(fit).stat)


def test_j_of_an_inefficient_fit_is_that_of_the_next_step(rng):
    design = ivlib.Design(*draw(rng))
    two_steps = ivlib.hansen_j(ivlib.gmm(design)).stat
    close(ivlib.hansen_j(ivlib.tsls(design, cov_type="robust")).stat, two_steps)
    close(ivlib.hansen_j(ivlib.gmm(design, steps=1)).stat, two_steps)


def test_one_step_gmm_has_the_full_sandwich(rng):
    design = ivlib.Design(*draw(rng))
    fit = ivlib.gmm(design, steps=1, initial_weight="identity", debiased=False)
    H = design.Z @ np.linalg.pinv(design.Z.T @ design.X).T
    close(fit.params, H.T @ design.y)
    close(fit.cov, H.T * fit.resids.to_numpy() ** 2 @ H)


def test_cragg_donald_is_the_smallest_eigenvalue(rng):
    y, W, X, Z = draw(rng)
    V, net = residuals(np.hstack([W, Z]), X), residuals(W, X)
    least = linalg.eigvalsh(net.T @ net - V.T @ V, V.T @ V)[0]
    expected = least * (len(y) - W.shape[1] - Z.shape[1]) / Z.shape[1]
    close(ivlib.cragg_donald(ivlib.tsls(ivlib.Design(y, W, X, Z))).stat, expected)


def test_effective_f_follows_its_definition(rng):
    y, W, x, Z = draw(rng, k=1)
    fit, q = ivlib.tsls(ivlib.Design(y, W, x, Z), cov_type="robust"), Z.shape[1]
    stage, net = ivlib.reduced_form(fit)["endog"], residuals(W, Z)
    pi, V = stage.params.to_numpy()[-q:], stage.cov.to_numpy()[-q:, -q:]
    close(ivlib.effective_f(fit).stat, pi @ net.T @ net @ pi / np.trace(V @ net.T @ net))
    plain = ivlib.tsls(fit.design)
    close(ivlib.effective_f(plain).stat, ivlib.first_stage(plain)["f_stat"].item())


def test_effective_f_with_one_instrument_has_a_noncentral_law():
    fit = ivlib.tsls("lwage ~ exper + black + smsa + [educ ~ nearc4]", ivlib.load("card"))
    test = ivlib.effective_f(fit)
    close(test.pval, stats.ncx2.sf(test.stat, 1, 10))


@pytest.mark.parametrize("kind", ["clusters", "bandwidth", "robust"])
def test_covariances_are_right_across_row_blocks(kind):
    rng, n = np.random.default_rng(1), 40_000
    design, g = ivlib.Design(*draw(rng, n=n)), rng.integers(5000, size=n)
    options = {"clusters": {"clusters": g}, "bandwidth": {"bandwidth": 7}}.get(kind, {})
    fit = ivlib.tsls(design, cov_type="robust", debiased=False, **options)
    H = np.linalg.pinv(design.X - residuals(design.Z, design.X)).T
    close(fit.params, H.T @ design.y)
    s = H * fit.resids.to_numpy()[:, None]
    if kind == "clusters":
        s = pd.DataFrame(s).groupby(g).sum().to_numpy()
    expected = s.T @ s
    for j in range(1, 8 if kind == "bandwidth" else 0):
        expected += (1 - j / 8) * (s[j:].T @ s[:-j] + s[:-j].T @ s[j:])
    close(fit.cov, expected)


@pytest.mark.parametrize("options", [{}, {"bandwidth": 3}, {"clusters": np.arange(200) // 4}])
def test_nonlinear_gmm_on_linear_moments_is_linear_gmm(rng, options):
    d = ivlib.Design(*draw(rng, n=200))
    y, X, Z = d.y, d.X, d.Z
    linear = ivlib.gmm(d, initial_weight="identity", **options)
    fit = ivlib.nonlinear_gmm(lambda b: Z * (y - X @ b)[:, None], np.zeros(d.K), **options)
    # An optimiser finds a minimum to about the square root of the machine's precision.
    close(fit.params, linear.params, rtol=1e-6)
    close(fit.std_errors, linear.std_errors, rtol=1e-6)
    close(ivlib.hansen_j(fit).stat, ivlib.hansen_j(linear).stat, rtol=1e-6)
