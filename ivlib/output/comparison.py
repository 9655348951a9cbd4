"""Several fits side by side."""

from collections.abc import Mapping, Sequence

from ivlib.errors import NotApplicable, unknown
from ivlib.estimators.results import Fitted, LinearResult, Result, result_of
from ivlib.inference.strength import first_stage_f
from ivlib.output.report import Report
from ivlib.output.summary import is_instrumented


def compare(
    fits: Mapping[str, Fitted], *, keep: Sequence[str] | None = None, digits: int = 4
) -> Report:
    """A paper's table: a column per fit, with standard errors in parentheses.

    Export it with ``to_latex()`` or ``to_html()``.

    Parameters
    ----------
    fits
        A heading and a fit for each column.
    keep
        The coefficients to show, in order. By default, all.
    digits
        The number of decimals. A number too small for them is written with an exponent.

    Examples
    --------
    >>> model, mroz = "lwage ~ [educ ~ fatheduc]", ivlib.load("mroz")
    >>> ivlib.compare({"OLS": ivlib.ols(model, mroz), "IV": ivlib.iv(model, mroz)}, keep=["educ"])
                              OLS        IV
    ---------------------------------------
    educ                   0.1086    0.0592
                         (0.0144)  (0.0351)
    Observations              428       428
    R-squared              0.1179    0.0934
    First-stage F, educ               88.84
    <BLANKLINE>
    Standard errors in parentheses: unadjusted.
    """
    results = results_of(fits)
    known = list(dict.fromkeys(name for fit in results.values() for name in fit.names))
    table = [["", *map(str, results)]]
    outcomes = [
        fit.model.names.dependent if isinstance(fit, LinearResult) else ""
        for fit in results.values()
    ]
    if len(set(outcomes) - {""}) > 1:
        table.append(["Dependent variable", *outcomes])
    for name in known if keep is None else [keep] if isinstance(keep, str) else keep:
        if name not in known:
            raise unknown("coefficient", name, known)
        estimates, errors = [name], [""]
        for fit in results.values():
            j = fit.names.index(name) if name in fit.names else None
            estimates.append("" if j is None else _number(fit.beta[j], digits))
            errors.append("" if j is None else f"({_number(fit.se[j], digits)})")
        table += [estimates, errors]
    footers = [_footer(fit) for fit in results.values()]
    for label in dict.fromkeys(label for footer in footers for label in footer):
        table.append([label, *(footer.get(label, "") for footer in footers)])
    kinds: dict[str, list[str]] = {}
    for heading, fit in results.items():
        kind = str(fit.covariance) + ("" if fit.covariance.debiased else ", divisor n")
        kinds.setdefault(kind, []).append(str(heading))
    described = (f"{k} for {', '.join(v)}" if len(kinds) > 1 else k for k, v in kinds.items())
    notes = [f"{heading}: {note}" for heading, fit in results.items() for note in fit.notes]
    return Report("", [table], [f"Standard errors in parentheses: {'; '.join(described)}.", *notes])


def results_of(fits: Mapping[str, Fitted]) -> dict[str, Result]:
    """The results inside a user's dict of fits."""
    given = {key: result_of(fit) for key, fit in fits.items()} if isinstance(fits, Mapping) else {}
    results = {key: result for key, result in given.items() if result and result.beta.ndim == 1}
    if not results or len(results) < len(given):
        raise ValueError(
            'Give a dict of fits, each of one equation on one sample: {"OLS": a, "2SLS": b}. '
            'For a system, pick an equation: result["demand"].'
        )
    return results


def _footer(fit: Result) -> dict[str, str]:
    footer = {"Observations": f"{fit.covariance.n:,}"}
    if isinstance(fit, LinearResult):
        footer["R-squared"] = f"{fit.rsquared:.4f}"
        if fit.model.rows.weights is not None:
            footer["Weighted"] = "yes"
        for j, name in enumerate(fit.model.names.endog if is_instrumented(fit) else []):
            try:
                footer[f"First-stage F, {name}"] = f"{first_stage_f(fit, j).stat:.2f}"
            except NotApplicable:
                footer[f"First-stage F, {name}"] = "n/a"
    return footer


def _number(value: float, digits: int) -> str:
    return f"{value:.2e}" if 0 < abs(value) < 10**-digits else f"{value:.{digits}f}"
