"""GMM for a moment function that the user writes."""

from collections.abc import Callable
from typing import Any

from ivlib.api.fits import Estimates
from ivlib.estimators import nonlinear
from ivlib.estimators.nonlinear import Moments, NonlinearResult


class NonlinearFit(Estimates):
    """The result of :func:`nonlinear_gmm`. :func:`hansen_j` and :func:`wald` accept it.

    Attributes
    ----------
    converged : bool
        Whether the estimate minimises the criterion. If not, a warning was issued.
    """

    def __init__(self, result: NonlinearResult) -> None:
        super().__init__(result)
        self.converged = result.converged


def nonlinear_gmm(
    moments: Callable[..., Any],
    start: Any,
    *,
    args: tuple[Any, ...] = (),
    steps: int | str = 2,
    initial_weight: Any = "identity",
    cov_type: str | None = None,
    debiased: bool = True,
    clusters: Any = None,
    bandwidth: int | None = None,
) -> NonlinearFit:
    """Estimate θ from E[g(θ)] = 0, by minimising ḡ(θ)'Aḡ(θ) with SciPy's least-squares solver.

    The moments must be smooth in θ. The minimum found is a local one: try several starts.
    ``steps``, ``cov_type``, ``debiased``, ``clusters`` and ``bandwidth`` are as for :func:`gmm`,
    except that there is no unadjusted covariance.

    Parameters
    ----------
    moments
        ``moments(theta, *args)`` takes an array of K parameters, and returns an array with a row
        per observation and a column for each of L ≥ K moments.
    start
        Starting values: a list, or a dict or Series that also names the parameters.
    initial_weight
        The first step's weight: ``"identity"`` or a positive definite L × L matrix. The identity
        depends on the units of the moments; with ``steps="iterate"`` the result does not.

    Examples
    --------
    >>> wage = ivlib.load("wage2")["wage"].to_numpy()
    >>> def moments(theta):
    ...     mean, sd = theta
    ...     return np.column_stack([wage - mean, (wage - mean) ** 2 - sd**2])
    >>> ivlib.nonlinear_gmm(moments, {"mean": 900, "sd": 300}).params.round(1).to_dict()
    {'mean': 957.9, 'sd': 404.1}
    """
    problem = Moments(lambda theta: moments(theta, *args), start)
    how = nonlinear.covariance(problem.labels, cov_type, debiased, clusters, bandwidth)
    return NonlinearFit(nonlinear.gmm(problem, how, steps, initial_weight))
