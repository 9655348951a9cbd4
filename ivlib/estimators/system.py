"""Three-stage least squares: several equations, estimated together."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ivlib.errors import listing, unknown, warn
from ivlib.estimators import algebra
from ivlib.estimators.covariance import Covariance
from ivlib.estimators.fit import Estimates
from ivlib.model.checks import Names, check_roles, check_values, dropped
from ivlib.model.coding import Coder
from ivlib.model.design import Design, usable
from ivlib.model.formula import Roles, parse
from ivlib.model.matrix import Matrix, triangle
from ivlib.model.rank import redundant
from ivlib.model.rows import Rows
from ivlib.output.report import Printable, Report


class Equation(Estimates):
    """One equation of a :class:`SystemFit`.

    Attributes
    ----------
    resids : pandas.Series
        y - Xβ̂ under the data's row labels.
    """

    resids: pd.Series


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

    def __init__(
        self, equations: dict[str, Equation], cov: np.ndarray, sigma: np.ndarray, rows: Rows
    ) -> None:
        self._equations, self._rows, self.nobs = equations, rows, int(rows.used.sum())
        self.params = pd.concat({name: eq.params for name, eq in equations.items()})
        self.std_errors = pd.concat({name: eq.std_errors for name, eq in equations.items()})
        self.cov = pd.DataFrame(cov, self.params.index, self.params.index)
        self.sigma = pd.DataFrame(sigma, list(equations), list(equations))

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
        from ivlib.output.summary import summarise_system

        return summarise_system(self)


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
    system = {name: parse(text) for name, text in formulas.items()}
    matrix, rows, L, layout, notes = _pool(system, data)
    R, n = matrix.factor, matrix.n
    # Stages one and two: each equation's 2SLS residuals give Σ = T'T.
    residuals, warned = [], []
    for name, (names, columns) in layout.items():
        design = _equation(name, matrix.select(columns), rows, names)
        beta = algebra.tsls(design).beta
        warned += design._notes
        X, y = R[:, [columns[j] for j in names.x]], R[:, columns[-1:]]
        if redundant(np.hstack([X, y])):
            raise ValueError(f"Equation {name!r} fits exactly. Leave identities out of the system.")
        residuals.append((y - X @ beta) / np.sqrt(n - len(beta) if debiased else n))
    for note in notes:  # only now, so that an equation's error comes first
        warn(note)
    if found := redundant(np.hstack(residuals)):
        raise ValueError(
            f"The residuals of {listing(list(layout)[j] for j in found)} repeat those of other "
            "equations, as when shares add up to one. Leave one such equation out."
        )
    T = triangle(np.hstack(residuals))
    # Stage three: GLS on the projected equations, whose errors have covariance Σ ⊗ I.
    mix = np.linalg.inv(T).T
    PX = [R[:L, [columns[j] for j in names.x]] for names, columns in layout.values()]
    Py = R[:L, [columns[-1] for _, columns in layout.values()]]
    stacked = np.hstack([np.kron(mix[:, [g]], block) for g, block in enumerate(PX)])
    beta, root = algebra.least_squares(stacked, (mix @ Py.T).reshape(-1, 1))
    cov, how, equations, start = root @ root.T, Covariance("unadjusted", debiased, n), {}, 0
    for name, (names, columns) in layout.items():
        own = slice(start, start := start + len(names.x))
        equation = Equation("3SLS", names.regressors, beta[own, 0], cov[own, own], how)
        fitted = matrix.values[:, [columns[j] for j in names.x]] @ beta[own, 0]
        equation.resids = pd.Series(matrix.dense(columns[-1:])[:, 0] - fitted, rows.labels)
        equation._notes, equations[name] = notes + warned, equation
    return SystemFit(equations, cov, T.T @ T, rows)


def _pool(
    system: dict[str, Roles], data: Any
) -> tuple[Matrix, Rows, int, dict[str, tuple[Names, list[int]]], list[str]]:
    """One data matrix for the system, led by L independent instruments.

    Also returns where each equation's [exog, instruments, endog, y] are in it, and any doubts.
    """
    exogenous = tuple(dict.fromkeys(t for r in system.values() for t in r.exog + r.instruments))
    endogenous = tuple(t for r in system.values() for t in (*r.endog, r.dependent))
    if both := {term for term in endogenous if term in exogenous}:
        raise ValueError(
            f"{listing(both)} is endogenous in one equation and exogenous in another, so it would "
            "instrument itself. Put it inside the brackets wherever it is a regressor."
        )
    variables, rows = usable(sum((roles.terms for roles in system.values()), ()), data)
    n, notes = int(rows.used.sum()), check_roles(endogenous, exogenous, variables)
    blocks, labels = [], list[str]()

    def add(coder: Coder) -> list[int]:
        start = len(labels)
        blocks.extend(new := coder(variables, n))
        labels.extend(name for block in new for name in block.names)
        return list(range(start, len(labels)))

    z = add(Coder(exogenous))
    parts = {
        name: (add(Coder(r.exog)), add(Coder(r.endog, r.exog)), add(Coder((r.dependent,))))
        for name, r in system.items()
    }
    matrix = Matrix.of([block.values for block in blocks])
    check_values(matrix, labels, len(z))
    if repeats := redundant(matrix.factor[:, z]):
        notes.append(dropped(repeats, labels))
    order = [j for j in range(len(labels)) if j not in repeats]
    z = [j for j in z if j not in repeats]
    layout = {}
    for name, (exog, endog, y) in parts.items():
        covered = redundant(matrix.factor[:, exog + z])
        excluded = [j for i, j in enumerate(z, len(exog)) if i not in covered]
        names = Names.of([[labels[j] for j in part] for part in (exog, excluded, endog, y)])
        layout[name] = names, [order.index(j) for j in exog + excluded + endog + y]
    return matrix.select(order), rows, len(z), layout, notes


def _equation(name: str, matrix: Matrix, rows: Rows, names: Names) -> Design:
    try:
        return Design._of(matrix, names, rows)
    except ValueError as error:
        raise ValueError(f"In equation {name!r}: {error}") from error
