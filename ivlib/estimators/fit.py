"""What an estimator returns."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ivlib.errors import listing, warn
from ivlib.estimators import algebra
from ivlib.estimators.algebra import Solution
from ivlib.estimators.covariance import Covariance
from ivlib.model.design import Design
from ivlib.model.rank import redundant
from ivlib.output.report import Printable, Report


class Estimates(Printable):
    """Coefficients with their covariance: what every kind of fit has.

    A fit prints as text, shows as a table in a notebook, and has ``to_html()`` and ``to_latex()``.

    Attributes
    ----------
    estimator : str
        The estimator's name.
    nobs : int
        The number of rows used.
    df_resid : int
        n - K.
    cov_type : str
        The kind of covariance.
    debiased : bool
        Whether variances divide by n - K and tests use t(n - K), rather than n and N(0, 1).
    """

    def __init__(
        self, estimator: str, names: list[str], beta: np.ndarray, cov: np.ndarray, how: Covariance
    ) -> None:
        self.estimator, self.nobs, self.df_resid = estimator, how.n, how.n - len(names)
        self.cov_type, self.debiased = how.kind, how.debiased
        self._index, self._covariance = pd.Index(names), how
        self._notes: list[str] = []  # what the user was warned of, for tables to repeat
        self._beta, self._cov, self._se = beta, cov, np.sqrt(np.linalg.diagonal(cov))

    @property
    def params(self) -> pd.Series:
        """The estimates, exogenous regressors first."""
        return self._labelled(self._beta, "params")

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors."""
        return self._labelled(self._se, "std_errors")

    @property
    def tstats(self) -> pd.Series:
        """The estimates over their standard errors."""
        with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has no error
            return self._labelled(self._beta / self._se, "tstats")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a coefficient of zero."""
        t = -np.abs(self.tstats.to_numpy())
        tail = special.stdtr(self.df_resid, t) if self.debiased else special.ndtr(t)
        return self._labelled(2 * tail, "pvalues")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates; for replications, an array of them."""
        if self._beta.ndim > 1:
            return self._cov.copy()
        return pd.DataFrame(self._cov, self._index, self._index, copy=True)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals, in columns ``lower`` and ``upper``.

        ``conf_int().loc[name]`` is one interval or, for replications, a row for each.
        """
        tail = (1 + check_level(level)) / 2
        quantile = special.stdtrit(self.df_resid, tail) if self.debiased else special.ndtri(tail)
        margin = quantile * self._se
        return by_name(self._index, lower=self._beta - margin, upper=self._beta + margin)

    def summary(self) -> Report:
        """The table that printing a fit shows."""
        from ivlib.output.summary import summarise  # which runs the tests, which take a fit

        return summarise(self)

    def _warn(self, note: str) -> None:
        warn(note)
        self._notes.append(note)

    def _labelled(self, values: np.ndarray, name: str) -> Any:
        if values.ndim == 1:
            return pd.Series(values, self._index, name=name, copy=True)
        return pd.DataFrame(values, columns=self._index, copy=True).rename_axis("replication")


class Fit(Estimates):
    """One equation, fitted by :func:`ols`, :func:`iv`, :func:`tsls`, :func:`liml` or :func:`gmm`.

    Attributes
    ----------
    design : Design
        The data that were used.
    kappa : float or None
        The k-class parameter: 0 for OLS, 1 for IV and 2SLS, estimated for LIML, None for GMM.
    """

    def __init__(
        self,
        estimator: str,
        design: Design,
        covariance: Covariance,
        solution: Solution,
        kappa: Any = None,
        efficient_weight: np.ndarray | None = None,
    ) -> None:
        self.design, self.kappa = design, kappa
        self._solution, self._efficient_weight = solution, efficient_weight
        self._covariance, self._residual = covariance, algebra.residual(design, solution.beta)
        cov = self._variance_of(np.eye(design.K))
        super().__init__(
            estimator, design._names.regressors, solution.beta[..., 0], cov, covariance
        )
        self._notes += design._notes
        if not self._se.all() and not redundant(design._R[..., [*design._names.x, -1]]):
            lost = self._index[(np.atleast_2d(self._se) == 0).any(axis=0)]
            self._se = np.where(self._se > 0, self._se, np.nan)
            self._warn(
                f"There is no {covariance.kind} standard error for {listing(lost)}: the model fits "
                "the rows or clusters behind it exactly. Use more clusters, or fewer dummies."
            )

    @property
    def resids(self) -> pd.Series:
        """y - Xβ̂, with the actual regressors, unweighted, under the data's row labels."""
        values = self.design._sample.values @ self._residual[:, 0]
        return pd.Series(values, self.design._rows.labels, name="resids")

    @cached_property
    def rsquared(self) -> float:
        """1 - SSR/TSS, centred if the regressors span a constant. It can be negative for IV."""
        design, sample = self.design, self.design._sample
        y, w = design.y, np.ones(design.n) if sample.weights is None else sample.weights
        # Regress a column of ones on X: a full set of dummies is a constant too.
        ones = sample.values @ (
            algebra.ols(design).influence @ (w @ sample.values)[design._names.x]
        )
        if "Intercept" in self._index or np.allclose(ones, 1, rtol=0, atol=1e-4):
            y = y - np.average(y, weights=w)
        total = w @ y**2
        return float(1 - algebra.squares(design._R @ self._residual) / total) if total else np.nan

    def predict(self, new: Any = None) -> pd.Series:
        """Xβ̂ for the rows of a table, or for the rows that were fitted.

        ``new`` needs the regressors only. A row with a gap gets NaN. For a design made from
        arrays, ``new`` may also be an array with the columns of X.

        Examples
        --------
        >>> fit = ivlib.tsls("lwage ~ [educ ~ fatheduc]", ivlib.load("mroz"))
        >>> fit.predict({"educ": [12, 16]}).round(2).tolist()
        [1.15, 1.39]
        """
        if new is None:
            return (self.design.y - self.resids).rename("predicted")
        _ = self.design._sample  # replications cannot predict
        X, rows = self.design._regressors_of(new)
        values = np.full(len(rows.offered), np.nan)
        values[rows.used] = X.values @ self._beta
        return pd.Series(values, rows.offered, name="predicted")

    def _variance_of(self, H: np.ndarray) -> np.ndarray:
        """The covariance of Hβ̂."""
        design, how, solution = self.design, self._covariance, self._solution
        if how.kind == "unadjusted":
            sigma2 = algebra.squares(design._R @ self._residual)[..., None, None] / design.n
            variance = sigma2 * (H @ solution.root) @ (H @ solution.root).mT
        else:
            variance = how.of_sums(design, solution.influence @ H.mT, self._residual)
        return how.correction(design.K) * variance


def by_name(names: Any, **columns: np.ndarray) -> pd.DataFrame:
    """A table with a row per name, or per name and replication, from arrays (..., names)."""
    shape = next(iter(columns.values())).shape
    if len(shape) > 1:
        names = pd.MultiIndex.from_product([names, range(shape[0])], names=[None, "replication"])
    return pd.DataFrame({label: values.T.ravel() for label, values in columns.items()}, names)


def check_level(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"`level` is a probability: give 0.95 for 95%, not {level!r}.")
    if level < 0.5:
        warn(f"`level` is the coverage, so this is a {100 * level:g}% set. Give 0.95 for 95%.")
    return level
