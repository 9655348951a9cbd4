"""Three-stage least squares, and the fit that it returns."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ivlib.api.fits import Estimates
from ivlib.errors import unknown
from ivlib.estimators import system
from ivlib.estimators.results import Result
from ivlib.estimators.system import SystemResult
from ivlib.output.report import Printable, Report
from ivlib.output.summary import summarise_system


class Equation(Estimates):
    """One equation of a :class:`SystemFit`.

    Attributes
    ----------
    resids : pandas.Series
        y - Xβ̂ under the data's row labels.
    """

    def __init__(self, result: Result, resids: pd.Series) -> None:
        super().__init__(result)
        self.resids = resids


class SystemFit(Printable, Mapping[str, Equation]):
    """The result of :func:`three_sls`. ``result["demand"]`` is one :class:`Equation`.

    Attributes
    ----------
    params, std_errors : pandas.Series
        All the coefficients, indexed by equation and name.
    cov : pandas.DataFrame
        Their covariance, across equations too.
    sigma : pandas.DataFrame
        The covariance of the equations' errors, from the 2SLS residuals.
    nobs : int
        The number of rows that every equation could use.
    """

    def __init__(self, result: SystemResult) -> None:
        equations = {
            name: Equation(each, pd.Series(result.resids[name], result.rows.labels))
            for name, each in result.equations.items()
        }
        self._result, self._equations, self.nobs = result, equations, int(result.rows.used.sum())
        self.params = pd.concat({name: eq.params for name, eq in equations.items()})
        self.std_errors = pd.concat({name: eq.std_errors for name, eq in equations.items()})
        self.cov = pd.DataFrame(result.cov, self.params.index, self.params.index)
        self.sigma = pd.DataFrame(result.sigma, list(equations), list(equations))

    def __getitem__(self, name: str) -> Equation:
        if name not in self._equations:
            raise KeyError(str(unknown("equation", name, self)))
        return self._equations[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._equations)

    def __len__(self) -> int:
        return len(self._equations)

    def summary(self) -> Report:
        """The table that printing the result shows."""
        return summarise_system(self._result)


def three_sls(formulas: Mapping[str, str], data: Any, *, debiased: bool = True) -> SystemFit:
    """Three-stage least squares, for errors that are homoskedastic but correlated across equations.

    Every equation is instrumented by all the exogenous variables and instruments named anywhere
    in the system, and uses the rows that are complete for all.

    Parameters
    ----------
    formulas
        A name and a formula, as for :func:`tsls`, for each equation. Leave identities out.
    debiased
        Divide the product of the residuals of equations j and k by √((n - K_j)(n - K_k)) and use
        t(n - K_j). If false, divide by n and use the normal distribution.

    Examples
    --------
    >>> market = {"demand": "Q ~ D + [P ~ F + A]", "supply": "Q ~ F + A + [P ~ D]"}
    >>> result = ivlib.three_sls(market, ivlib.load("kmenta"))
    >>> print(f'{result["supply"].params["P"]:.4f} ({result["supply"].std_errors["P"]:.4f})')
    0.2286 (0.0997)
    """
    if not isinstance(formulas, Mapping) or {type(name) for name in formulas} != {str}:
        raise ValueError('Give the equations as a dict: {"demand": "Q ~ D + [P ~ F]", ...}.')
    return SystemFit(system.three_sls(formulas, data, debiased))
