"""nonlinear_gmm never gives a quiet wrong result."""

import numpy as np
import pytest

import ivlib
from support import close

rng = np.random.default_rng(0)
x = rng.normal(size=500)
y = np.exp(0.5 + 0.3 * x) + rng.normal(size=500)
Z = np.column_stack([np.ones(500), x, x**2])


def moments(theta, unit=1):
    return Z * (y - np.exp(theta[0] + theta[1] * unit * x))[:, None]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_units_of_a_parameter_do_not_matter(unit):
    a, b = (ivlib.nonlinear_gmm(moments, [0, 0], args=(u,)) for u in (1, unit))
    close(a.tstats, b.tstats, rtol=1e-5)  # the precision of numerical derivatives
    assert "Hansen J" in str(b) and abs(a.params["theta1"] - 0.3) < 4 * a.std_errors["theta1"]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t: moments(t) * np.where(x > 2, np.nan, 1)[:, None], "NaN or infinity in"),
        (lambda t: moments(t).mean(axis=0), r"shape \(3,\)"),
        (lambda t: moments(t).T, r"shape \(3, 500\)"),
        (lambda t: moments(t)[:, :1], "not identified"),
        (lambda t: moments(t)[: 400 + (t[0] == 0)], "same rows"),
        (lambda t: moments([t[0] + t[1], 0.3]), "not identified.*theta0, theta1"),
        (lambda t: moments([t[0], 0.3]), "not identified.*of theta1"),
        (lambda t: moments(np.round(t)), "not identified"),
        (lambda t: moments(np.sqrt(t)), "NaN or infinity next to"),
        (lambda t: moments(t)[:, [0, 1, 2, 2]], "singular"),
    ],
)
def test_a_bad_moment_function_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        ivlib.nonlinear_gmm(function, [0, 0])


def test_a_stalled_optimiser_is_reported():
    def cliff(theta):  # the criterion falls towards a jump, which the optimiser cannot cross
        return moments(theta + 3 * (theta[0] > 0.1))

    with pytest.warns(ivlib.IVWarning, match="not converged"):
        fit = ivlib.nonlinear_gmm(cliff, [0, 0])
    assert not fit.converged and "not converged" in str(fit)
    with pytest.raises(ValueError, match="converged"):
        ivlib.hansen_j(fit)


def test_j_needs_spare_moments_and_the_efficient_weight():
    with pytest.raises(ValueError, match="just identified"):
        ivlib.hansen_j(ivlib.nonlinear_gmm(lambda t: moments(t)[:, :2], [0, 0]))
    with pytest.raises(ValueError, match="two steps"):
        ivlib.hansen_j(ivlib.nonlinear_gmm(moments, [0, 0], steps=1))
