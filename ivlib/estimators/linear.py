"""The estimators of one linear equation."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from ivlib.errors import listing
from ivlib.estimators import algebra
from ivlib.estimators.covariance import Covariance
from ivlib.estimators.fit import Fit
from ivlib.model.design import Design
from ivlib.model.rank import redundant

MAX_STEPS = 500


def ols(
    formula: str | Design,
    data: Any = None,
    *,
    cov_type: str | None = None,
    debiased: bool = True,
    clusters: Any = None,
    bandwidth: int | None = None,
    weights: Any = None,
) -> Fit:
    """Ordinary least squares, (X'X)⁻¹X'y. The arguments are those of :func:`tsls`.

    Given a formula with instruments, it treats every regressor as exogenous but uses the rows
    that :func:`tsls` would, which is the right comparison when an instrument has gaps.

    Examples
    --------
    >>> fit = ivlib.ols("lwage ~ exper + expersq + educ", ivlib.load("mroz"))
    >>> print(f"{fit.params['educ']:.4f}")
    0.1075
    """
    design, how = _prepare(formula, data, cov_type, debiased, clusters, bandwidth, weights)
    return Fit("OLS", design, how, algebra.refined_ols(design), kappa=0.0)


def iv(
    formula: str | Design,
    data: Any = None,
    *,
    cov_type: str | None = None,
    debiased: bool = True,
    clusters: Any = None,
    bandwidth: int | None = None,
    weights: Any = None,
) -> Fit:
    """The IV estimator (Z'X)⁻¹Z'y, for as many instruments as regressors.

    The arguments are those of :func:`tsls`.

    Examples
    --------
    >>> fit = ivlib.iv("lwage ~ [educ ~ fatheduc]", ivlib.load("mroz"))
    >>> print(f"{fit.params['educ']:.4f}")
    0.0592
    """
    design, how = _prepare(formula, data, cov_type, debiased, clusters, bandwidth, weights)
    if design.L > design.K:
        names = design._names
        raise ValueError(
            f"iv needs a just-identified model, but this one has {len(names.instruments)} excluded "
            f"instruments ({listing(names.instruments)}) for {len(names.endog)} endogenous "
            f"regressor(s) ({listing(names.endog)}). Use ivlib.tsls."
        )
    return Fit("IV", design, how, algebra.tsls(design), kappa=1.0)


def tsls(
    formula: str | Design,
    data: Any = None,
    *,
    cov_type: str | None = None,
    debiased: bool = True,
    clusters: Any = None,
    bandwidth: int | None = None,
    weights: Any = None,
) -> Fit:
    """Two-stage least squares, (X'P_Z X)⁻¹X'P_Z y.

    Parameters
    ----------
    formula
        ``"y ~ controls + [endogenous ~ instruments]"``, or ``"y ~ regressors | instruments"`` with
        the controls on both sides of the bar; or a :class:`Design`. There is an ``Intercept``
        unless the formula says ``0 +``. A formula is code: run only those you trust.
    data
        A pandas, Polars or Arrow table, a dict of columns, or the result of :func:`simulate`.
        Rows with a gap in any column that the model uses are dropped.
    cov_type
        ``"unadjusted"`` (the default), ``"robust"``, ``"clustered"`` or ``"kernel"``.
    debiased
        Divide by n - K and use t(n - K). With clusters the factor is G/(G - 1) × (n - 1)/(n - K).
        If false, divide by n and use the normal distribution.
    clusters
        A column's name, or an array, of group labels. It selects the clustered covariance.
    bandwidth
        The number of lags in the Bartlett kernel, for rows in time order. It selects the kernel
        covariance, whose default is the integer part of 4 (n/100)^(2/9).
    weights
        A column's name, or an array. Each row is multiplied by the square root of its weight, and
        rows of weight zero are dropped.

    Examples
    --------
    >>> mroz = ivlib.load("mroz")
    >>> fit = ivlib.tsls("lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]", mroz)
    >>> print(f"{fit.params['educ']:.7f} ({fit.std_errors['educ']:.7f}) on {fit.nobs} rows")
    0.0613966 (0.0314367) on 428 rows
    """
    design, how = _prepare(formula, data, cov_type, debiased, clusters, bandwidth, weights)
    return Fit("2SLS", design, how, algebra.tsls(design), kappa=1.0)


def liml(
    formula: str | Design,
    data: Any = None,
    *,
    fuller: float = 0,
    cov_type: str | None = None,
    debiased: bool = True,
    clusters: Any = None,
    bandwidth: int | None = None,
    weights: Any = None,
) -> Fit:
    """Limited-information maximum likelihood. The other arguments are those of :func:`tsls`.

    The standard errors are the conventional ones, which assume few instruments.

    Parameters
    ----------
    fuller
        Fuller's constant a, which lowers κ by a/(n - L). The usual choice is 1.

    Examples
    --------
    >>> mroz = ivlib.load("mroz")
    >>> fit = ivlib.liml("lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]", mroz)
    >>> print(f"{fit.params['educ']:.5f}, kappa {fit.kappa:.6f}")
    0.06120, kappa 1.000884
    """
    if not (isinstance(fuller, Real) and 0 <= float(fuller) < np.inf):
        raise ValueError(f"`fuller` must be zero or positive, usually 1; got {fuller!r}.")
    design, how = _prepare(formula, data, cov_type, debiased, clusters, bandwidth, weights)
    if redundant(design._R[..., [*design._names.x, -1]]):
        raise ValueError("The regressors fit y exactly, so LIML's κ is undefined. Use ivlib.tsls.")
    jointly_endogenous = list(range(design.L, design._R.shape[-1]))
    kappa = 1 + algebra.smallest_ratio(design, jointly_endogenous) - fuller / (design.n - design.L)
    name = f"Fuller({fuller:g})" if fuller else "LIML"
    return Fit(name, design, how, algebra.k_class(design, np.asarray(kappa)), kappa=kappa)


def gmm(
    formula: str | Design,
    data: Any = None,
    *,
    steps: int | str = 2,
    initial_weight: Any = "2sls",
    cov_type: str | None = None,
    debiased: bool = True,
    clusters: Any = None,
    bandwidth: int | None = None,
    weights: Any = None,
) -> Fit:
    """Linear GMM on the moments E[z(y - x'β)] = 0. The other arguments are those of :func:`tsls`.

    Each step after the first weights the moments by the inverse of their uncentred covariance at
    the previous estimate. Standard errors use the full sandwich, so they hold for any weight.

    Parameters
    ----------
    steps
        1, 2 or more; or ``"iterate"``, to go on until the estimates stop moving.
    initial_weight
        The first step's weight: ``"2sls"``, ``"identity"``, or a positive definite L × L matrix in
        the order of Z, controls first.
    cov_type
        Sets both the weight and the standard errors. The default is ``"robust"``.

    Examples
    --------
    >>> mroz = ivlib.load("mroz")
    >>> fit = ivlib.gmm("lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]", mroz)
    >>> print(f"{fit.params['educ']:.5f}")
    0.06105
    """
    name, count = gmm_steps(steps)
    design, how = _prepare(
        formula, data, cov_type, debiased, clusters, bandwidth, weights, "robust"
    )
    L = design.L
    if isinstance(initial_weight, str) and initial_weight == "2sls":
        C = np.eye(L)
    else:
        C = weight_root(initial_weight, L) @ design._R[..., :L, :L].mT
    if L == design.K:  # every weight gives the IV estimator
        return Fit(name, design, how, algebra.tsls(design))
    solution = algebra.gmm(design, C)
    for _ in range(count - 1):
        C, before = algebra.efficient_weight(design, how, solution.beta), solution.beta
        solution = algebra.gmm(design, C)
        moved = algebra.squares(C @ algebra.projected(design)[0] @ (solution.beta - before))
        if steps == "iterate" and (settled := moved.max() < 1e-18):  # squared standard errors
            break
    fit = Fit(name, design, how, solution, efficient_weight=C if count > 1 else None)
    if steps == "iterate" and not settled:
        fit._warn(f"Iterated GMM has not converged in {count} steps. Use steps=2.")
    return fit


def gmm_steps(steps: int | str) -> tuple[str, int]:
    """The estimator's name, and the most steps to take."""
    if steps == "iterate":
        return "Iterated GMM", MAX_STEPS
    if not isinstance(steps, Integral) or int(steps) < 1:
        raise ValueError(f"`steps` must be a positive integer or 'iterate'; got {steps!r}.")
    return {1: "One-step GMM", 2: "Two-step GMM"}.get(int(steps), f"{steps}-step GMM"), int(steps)


def weight_root(weight: Any, L: int) -> np.ndarray:
    """C with C'C equal to a user's weight matrix."""
    if isinstance(weight, str):
        if weight != "identity":
            raise ValueError(f"`initial_weight` cannot be {weight!r}: try 'identity' or a matrix.")
        return np.eye(L)
    A = np.asarray(weight, dtype=float)
    if A.shape != (L, L) or not np.isfinite(A).all():
        raise ValueError(f"`initial_weight` must be a finite {L} × {L} matrix, a row per moment.")
    try:
        root = np.linalg.cholesky(A).T
        if (np.abs(A - A.T) <= 1e-6 * np.sqrt(np.outer(A.diagonal(), A.diagonal()))).all():
            return root
    except np.linalg.LinAlgError:
        pass
    raise ValueError("`initial_weight` must be symmetric and positive definite, as a variance is.")


def reduced_form(fit: Fit) -> dict[str, Fit]:
    """The OLS regression on all the instruments of each endogenous regressor, and of y.

    The first are the first stages. All use the fit's rows, weights and kind of covariance.

    Examples
    --------
    >>> fit = ivlib.iv("lwage ~ [educ ~ nearc4]", ivlib.load("card"))
    >>> slopes = {name: f.params["nearc4"] for name, f in ivlib.reduced_form(fit).items()}
    >>> print(f"{slopes['lwage']:.3f} / {slopes['educ']:.3f} = {fit.params['educ']:.3f}")
    0.156 / 0.829 = 0.188
    """
    if not isinstance(fit, Fit):
        raise ValueError(
            f"reduced_form takes a fit of one equation, not a {type(fit).__name__}. "
            "For a system, use ivlib.System(...).reduced_form(result)."
        )
    names, L = fit.design._names.all, fit.design.L
    designs = {names[j]: fit.design._regression_on_z(j) for j in range(L, len(names))}
    return {
        name: Fit("OLS", design, fit._covariance, algebra.ols(design), kappa=0.0)
        for name, design in designs.items()
    }


def _prepare(
    formula: str | Design,
    data: Any,
    cov_type: str | None,
    debiased: bool,
    clusters: Any,
    bandwidth: int | None,
    weights: Any,
    default: str = "unadjusted",
) -> tuple[Design, Covariance]:
    if not isinstance(formula, Design):
        design = Design.from_formula(formula, data, weights=weights, clusters=clusters)
    elif data is None:
        design = formula._with(weights, clusters)
    else:
        raise ValueError("A Design holds its own data. Leave out `data`.")
    groups = design._rows.clusters
    return design, Covariance.choose(cov_type, default, debiased, design.n, groups, bandwidth)
