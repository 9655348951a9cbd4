"""Several fits side by side."""

import re
from collections.abc import Mapping, Sequence

from ivlib.errors import NotApplicable, unknown
from ivlib.estimators.results import Fitted, LinearResult, Result, result_of
from ivlib.inference.strength import first_stage_f
from ivlib.output.report import Report
from ivlib.output.summary import is_instrumented

_STARS = 0.1, 0.05, 0.01


def compare(
    fits: Mapping[str, Fitted],
    *,
    keep: Sequence[str] | None = None,
    digits: int = 4,
    stars: bool = False,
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
    stars
        Whether to give an estimate one, two or three stars for a p-value below 0.1, 0.05 or 0.01.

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
    known: dict[object, str] = {}  # the first spelling of each coefficient
    for name in (name for fit in results.values() for name in fit.names):
        known.setdefault(_meaning(name), name)
    table = [["", *map(str, results)]]
    outcomes = [
        fit.model.names.dependent if isinstance(fit, LinearResult) else ""
        for fit in results.values()
    ]
    if len(set(outcomes) - {""}) > 1:
        table.append(["Dependent variable", *outcomes])
    columns = [_cells(fit, digits, stars) for fit in results.values()]
    for name in known.values() if keep is None else [keep] if isinstance(keep, str) else keep:
        if (meaning := _meaning(name)) not in known:
            raise unknown("coefficient", name, known.values())
        estimates, errors = zip(*(cells.get(meaning, ("", "")) for cells in columns), strict=True)
        table += [[name, *estimates], ["", *errors]]
    footers = [_footer(fit) for fit in results.values()]
    for label in dict.fromkeys(label for footer in footers for label in footer):
        table.append([label, *(footer.get(label, "") for footer in footers)])
    kinds: dict[str, list[str]] = {}
    for heading, fit in results.items():
        kind = str(fit.covariance) + ("" if fit.covariance.debiased else ", divisor n")
        kinds.setdefault(kind, []).append(str(heading))
    described = (f"{k} for {', '.join(v)}" if len(kinds) > 1 else k for k, v in kinds.items())
    notes = [f"{heading}: {note}" for heading, fit in results.items() for note in fit.notes]
    if stars:
        notes.insert(0, "; ".join(f"{'*' * k} p < {p}" for k, p in enumerate(_STARS, 1)) + ".")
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


def _cells(fit: Result, digits: int, stars: bool) -> dict[tuple[str, ...], tuple[str, str]]:
    """Each coefficient's estimate and standard error, as text, by the meaning of its name."""
    cells: dict[tuple[str, ...], tuple[str, str]] = {}
    for name, beta, se, pvalue in zip(fit.names, fit.beta, fit.se, fit.pvalues, strict=True):
        marks = "*" * sum(pvalue < p for p in _STARS) if stars else ""
        shown = _number(beta, digits) + marks, f"({_number(se, digits)})"
        cells.setdefault(_meaning(name), shown)
    return cells


def _meaning(name: str) -> tuple[str, ...]:
    """What two spellings of one coefficient share, such as a:b and b:a, or g[T.1] and g[T.1.0]."""
    plain = re.sub(r"(?<=\d)\.0\]", "]", str(name))
    return tuple(sorted(re.split(r":(?![^\[]*\])(?![^(]*\))", plain)))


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
