"""Tests whose size does not depend on the strength of the instruments, and their inversions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from ivlib.errors import NotApplicable, listing, unknown, warn
from ivlib.estimators import algebra
from ivlib.estimators.results import Fitted, LinearResult, check_level
from ivlib.inference import requirements
from ivlib.inference.result import TestResult, f_test
from ivlib.model.model import Model
from ivlib.model.rank import redundant

# With fewer rows or clusters per instrument, simulated 95% sets can cover less than 90%.
_PER_INSTRUMENT = 20
_CLR = "The conditional likelihood ratio"


@dataclass(frozen=True, repr=False)
class ConfidenceSet:
    """The values of a coefficient that a test does not reject. ``value in result`` works.

    Attributes
    ----------
    intervals : list of (float, float)
        In increasing order. The list may be empty, and an end may be infinite.
    name, method : str
        The coefficient, and the test that was inverted.
    level : float
        The coverage.
    """

    intervals: list[tuple[float, float]]
    name: str
    method: str
    level: float

    def __contains__(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.intervals)

    def __repr__(self) -> str:
        pieces = " and ".join(
            f"{'(' if np.isinf(low) else '['}{low:.4g}, {high:.4g}{')' if np.isinf(high) else ']'}"
            for low, high in self.intervals
        )
        shape = {"": "empty", "(-inf, inf)": "the whole line"}.get(pieces, pieces)
        return f"{100 * self.level:g}% {self.method} set for {self.name}: {shape}"


def anderson_rubin(fit: Fitted, value: Any = 0.0) -> TestResult:
    """The Anderson-Rubin test that the endogenous coefficients equal ``value``.

    It is the F test of the excluded instruments in the regression of y - x·value on Z, under the
    fit's own covariance. With several endogenous regressors, ``value`` is one number for all, a
    list in the formula's order, or a dict by name. Except with the unadjusted covariance it is
    approximate, and warns if there are fewer than 20 rows, or clusters, per excluded instrument.

    Examples
    --------
    >>> card = ivlib.load("card")
    >>> controls = "exper + expersq + black + smsa + south"
    >>> fit = ivlib.tsls(f"lwage ~ {controls} + [educ ~ nearc2 + nearc4]", card)
    >>> ivlib.anderson_rubin(fit, 0)
    Anderson-Rubin: statistic 7.1550, p-value 0.0007943, against F(2, 3002)
    H0: educ = 0, and the instruments are valid
    """
    result = requirements.instrumented(fit, "The Anderson-Rubin test")
    model = result.model
    error, null = _under_null(model, value)
    gap, variance = algebra.excluded_instruments(model, result.covariance, error)
    q = gap.shape[-2]
    stat = result.covariance.distance(gap, variance, "instruments") / q
    if doubt := unreliable(result):
        warn(doubt)
    return f_test("Anderson-Rubin", null, stat, q, model.n - model.L)


def conditional_lr(fit: Fitted, value: float = 0.0) -> TestResult:
    """Moreira's conditional likelihood ratio test that the coefficient equals ``value``.

    It needs one endogenous regressor and the unadjusted covariance. Variances divide by n - L.

    Examples
    --------
    >>> card = ivlib.load("card")
    >>> controls = "exper + expersq + black + smsa + south"
    >>> fit = ivlib.tsls(f"lwage ~ {controls} + [educ ~ nearc2 + nearc4]", card)
    >>> round(ivlib.conditional_lr(fit, 0.0789).pval, 3)
    0.05
    """
    model, q, least, most = _likelihood(requirements.one_endogenous(fit, _CLR))
    error, null = _under_null(model, value)
    e, L = model.R @ error, model.L
    ratio = algebra.squares(e[..., L - q : L, :]) / algebra.squares(e[..., L:, :])
    stat = np.maximum((model.n - L) * ratio - least, 0)
    pval = _conditional_tail(stat, most, q)
    distribution = "its distribution given the instruments' strength"
    return TestResult("Conditional likelihood ratio", null, stat, pval, 1, distribution)


def confidence_set(fit: Fitted, method: str = "ar", *, level: float = 0.95) -> ConfidenceSet:
    """A confidence set for one endogenous coefficient that is valid however weak the instruments.

    The ends are the roots of a polynomial, not the result of a search over a grid, so no piece of
    the set is missed.

    Parameters
    ----------
    method
        ``"ar"`` inverts :func:`anderson_rubin`, under any covariance; ``"clr"`` inverts
        :func:`conditional_lr`.

    Examples
    --------
    >>> card = ivlib.load("card")
    >>> controls = "exper + expersq + black + smsa + south"
    >>> ivlib.confidence_set(ivlib.tsls(f"lwage ~ {controls} + [educ ~ nearc2]", card))
    95% Anderson-Rubin set for educ: (-inf, -1.461] and [0.1189, inf)
    """
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    result = requirements.one_endogenous(fit, "A confidence set")
    model = result.model
    model.sample()  # a set describes one sample
    requirements.residuals(result)
    name, find = _METHODS[method]
    # Solve for t in β = centre + unit·t, with y - x·centre and x·unit uncorrelated and of one
    # size, so that the roots are found equally well in any units.
    (xx, xy), (_, yy) = np.linalg.qr(model.R[len(model.names.exog) :, -2:], mode="r")
    centre, unit = xy / xx, abs(yy / xx)
    x, y = algebra.picker(model, [-2]), algebra.picker(model, [-1])
    pieces = find(result, np.hstack([y - centre * x, unit * x]), check_level(level))
    intervals = [(float(centre + unit * low), float(centre + unit * high)) for low, high in pieces]
    return ConfidenceSet(intervals, model.names.endog[0], name, level)


def unreliable(result: LinearResult) -> str:
    """Why the Anderson-Rubin method cannot be trusted with this covariance, if it cannot."""
    how, q = result.covariance, len(result.model.names.instruments)
    if how.kind == "unadjusted" or how.groups >= _PER_INSTRUMENT * q:
        return ""
    units = "rows" if how.clusters is None else "clusters"
    return (
        f"With {how.groups:,} {units} for {q} instrument(s), the {how.kind} Anderson-Rubin test "
        f"rejects too often and its set is too small. Use fewer instruments or more {units}."
    )


def _ar_set(result: LinearResult, targets: np.ndarray, level: float) -> list[tuple[float, float]]:
    model, how = result.model, result.covariance
    gaps, variance = algebra.excluded_instruments(model, how, targets)
    q = len(gaps)
    how.require_groups(q, "instruments")
    critical = q * special.fdtri(q, model.n - model.L, level)
    if how.kind == "unadjusted":  # the variance is a 2 × 2 matrix times the identity
        return _positive(critical * variance[::q, ::q] - gaps.T @ gaps)
    how.whitener(variance[:q, :q], "instruments")  # refuses a singular covariance
    if doubt := unreliable(result):
        warn(doubt)
    stacked = gaps.T.reshape(-1, 1)
    # g'V⁻¹g < c exactly when cV - gg' is positive definite.
    return _positive(critical * variance - stacked @ stacked.T)


def _clr_set(result: LinearResult, targets: np.ndarray, level: float) -> list[tuple[float, float]]:
    from scipy.optimize import brentq

    model, q, least, most = _likelihood(result)
    # The p-value falls as the statistic rises, so the set is where it is below one threshold.
    if _conditional_tail(most - least, most, q) >= 1 - level:
        return [(-np.inf, np.inf)]
    top = min(most - least, 2 * special.chdtri(q, 1 - level))
    threshold = least + brentq(lambda lr: _conditional_tail(lr, most, q) - (1 - level), 0, top)
    E, L = model.R @ targets, model.L
    return _positive(threshold / (model.n - L) * E[L:].T @ E[L:] - E[L - q : L].T @ E[L - q : L])


_METHODS: dict[str, tuple[str, Callable[..., list[tuple[float, float]]]]] = {
    "ar": ("Anderson-Rubin", _ar_set),
    "clr": ("conditional likelihood ratio", _clr_set),
}


def _positive(M: np.ndarray) -> list[tuple[float, float]]:
    """The t for which [I, -tI] M [I, -tI]' = A - tB + t²C is positive definite."""
    q, M = len(M) // 2, M / np.abs(M).max()
    A, B, C = M[:q, :q], M[:q, q:] + M[q:, :q], M[q:, q:]
    # Definiteness can change only where the determinant is zero: a quadratic eigenvalue problem.
    zero, one = np.zeros((q, q)), np.eye(q)
    roots = linalg.eigvals(np.block([[zero, one], [-A, B]]), np.block([[one, zero], [zero, C]]))
    real = roots[np.isfinite(roots) & (np.abs(roots.imag) < 1e-8)].real
    ends = [-np.inf, *np.unique(real), np.inf]
    pieces: list[tuple[float, float]] = []
    for low, high in zip(ends, ends[1:], strict=False):
        t = np.tan((np.arctan(low) + np.arctan(high)) / 2)  # a point between, even to infinity
        if np.linalg.eigvalsh(A - t * B + t**2 * C)[0] > 0:
            pieces.append((pieces.pop()[0] if pieces and pieces[-1][1] == low else low, high))
    return pieces


def _under_null(model: Model, value: Any) -> tuple[np.ndarray, str]:
    """The c for which Dc = y - endog·value, and the hypothesis in words."""
    endog = model.names.endog
    if isinstance(value, Mapping | pd.Series):
        value = [value[name] for name in endog] if set(value.keys()) == set(endog) else []
    values = np.asarray(value)
    numbers = values.dtype.kind in "biuf" and np.isfinite(values).all()
    if not numbers or values.shape not in [(), (len(endog),)]:
        raise ValueError(f"`value` must give one finite number for each of: {listing(endog)}.")
    values = np.broadcast_to(values.astype(float), len(endog))
    null = ", ".join(f"{name} = {number:g}" for name, number in zip(endog, values, strict=True))
    error = np.concatenate([np.zeros(model.L), -values, [1]])[:, None]
    return error, f"{null}, and the instruments are valid"


def _likelihood(result: LinearResult) -> tuple[Model, int, Any, Any]:
    """The number q of excluded instruments, and the least and most that q times AR can be."""
    model = result.model
    requirements.homoskedastic(result, _CLR, instead="the Anderson-Rubin method")
    q, L, R = len(model.names.instruments), model.L, model.R
    if redundant(R):
        raise NotApplicable(f"{_CLR} needs noise in both the first stage and the reduced form.")
    ratios = np.linalg.svdvals(R[..., L - q : L, L:] @ np.linalg.inv(R[..., L:, L:])) ** 2
    least = ratios[..., -1] if q > 1 else 0.0
    return model, q, (model.n - L) * least, (model.n - L) * ratios[..., 0]


def _conditional_tail(lr: Any, most: Any, q: int) -> Any:
    """P(LR > lr) given the strength statistic most - lr (Andrews, Moreira and Stock, 2007)."""
    if q == 1:
        return special.chdtrc(1, lr)
    from scipy.integrate import quad_vec

    def tail(angle: float) -> Any:
        bound = most * lr / (lr + (most - lr) * np.sin(angle) ** 2)
        return special.chdtrc(q, bound) * np.cos(angle) ** (q - 2)

    area = quad_vec(tail, 0, np.pi / 2, epsabs=1e-11, epsrel=1e-9, norm="max")[0]
    return np.minimum(2 * area / special.beta(0.5, (q - 1) / 2), 1)
