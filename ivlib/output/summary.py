"""What a fit says about itself: coefficients, diagnostics, and the conventions it used."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ivlib.errors import NotApplicable, listing
from ivlib.estimators.fit import Estimates, Fit
from ivlib.estimators.nonlinear import NonlinearFit
from ivlib.estimators.system import SystemFit
from ivlib.inference import specification, strength, weak
from ivlib.inference.result import TestResult
from ivlib.model.rows import Rows
from ivlib.output.report import Report, Table

WEAK_F = 10


def summarise(fit: Estimates) -> Report:
    if fit._beta.ndim > 1:
        return _replications(fit)
    title, notes = f"{fit.estimator} estimates", list(fit._notes)
    tests: list[Callable[..., TestResult]] = []
    facts = [f"{fit.nobs:,} observations."]
    if isinstance(fit, Fit):
        title += f" of {fit.design._names.dependent}"
        tests, facts = _tests(fit), _facts(fit)
        notes = _weakness(fit) + notes
    elif isinstance(fit, NonlinearFit):
        tests = [specification.hansen_j] if fit._moments > len(fit._index) else []
    diagnostics = [["Diagnostic", "statistic", "distribution", "p-value"]]
    for test in tests:
        try:
            result = test(fit)
        except NotApplicable as reason:
            notes.append(f"A diagnostic is left out. {reason}")
            continue
        classical = test in (specification.sargan, strength.smallest_f)
        name = result.name + " (if homoskedastic)" * (classical and fit.cov_type != "unadjusted")
        diagnostics.append([name, f"{result.stat:.3f}", result.distribution, _p(result.pval)])
    tables = [_coefficients(fit, "")] + [diagnostics] * (len(diagnostics) > 1)
    return Report(title, tables, [*dict.fromkeys(notes), " ".join([*facts, conventions(fit)])])


def summarise_system(result: SystemFit) -> Report:
    tables = [_coefficients(equation, name) for name, equation in result.items()]
    facts = f"{_sample(result._rows)} The instruments are pooled over the equations."
    first = next(iter(result.values()))
    return Report("3SLS estimates", tables, [*first._notes, f"{facts} {conventions(first)}"])


def conventions(fit: Estimates) -> str:
    rule = "divisor n - K; t(n - K) tests" if fit.debiased else "divisor n; normal tests"
    return f"Covariance: {fit._covariance}; {rule}."


def is_instrumented(fit: Estimates) -> bool:
    return isinstance(fit, Fit) and fit.estimator != "OLS" and bool(fit.design._names.endog)


def _coefficients(fit: Estimates, corner: str) -> Table:
    columns = fit.params, fit.std_errors, fit.tstats, fit.pvalues, *fit.conf_int().to_numpy().T
    header = [corner, "estimate", "std. error", "t" if fit.debiased else "z", "p-value"]
    return [[*header, "95% interval"]] + [
        [name, f"{b:.6g}", f"{se:.6g}", f"{t:.2f}", _p(p), f"[{low:.4g}, {high:.4g}]"]
        for name, b, se, t, p, low, high in zip(fit._index, *columns, strict=True)
    ]


def _tests(fit: Fit) -> list[Callable[..., TestResult]]:
    design, tests = fit.design, list[Callable[..., TestResult]]()
    if is_instrumented(fit):
        count = len(design._names.endog)
        tests += [partial(strength.first_stage_f, j=j) for j in range(count)]
        tests += [strength.smallest_f] * (count > 1) + [specification.wu_hausman]
    if fit.estimator != "OLS" and design.L > design.K:
        tests += [specification.sargan] * (fit.kappa is not None)
        tests += [specification.hansen_j] * (fit.kappa is None or fit.cov_type != "unadjusted")
    return tests


def _weakness(fit: Fit) -> list[str]:
    """A warning in plain words, where the Wald interval should not be trusted."""
    if not is_instrumented(fit):
        return []
    harm = "the estimate may be badly biased, and its t test and interval are unreliable"
    if len(fit.design._names.endog) > 1:
        if (stat := strength.smallest_f(fit).stat) >= WEAK_F:
            return []
        return [
            f"The instruments are weak (Cragg-Donald F = {stat:.3g}, below {WEAK_F}): {harm}. "
            "ivlib.anderson_rubin gives a joint test that stays valid."
        ]
    note = ""
    try:
        test = strength.effective_f(fit)
        if test.stat < WEAK_F:
            note = (
                f"The instruments are weak (effective F = {test.stat:.3g}, below {WEAK_F}): {harm}."
            )
        elif test.pval > 0.05:
            note = f"The effective F of {test.stat:.3g} is too low to rule out a bias of 10%."
        if note:
            doubt = weak.unreliable(fit)
            note += " " + (doubt or f"Valid at any strength is the {weak.confidence_set(fit)}.")
    except NotApplicable:
        pass  # the first-stage F fails for the same reason, and the summary gives it there
    return [note] if note else []


def _facts(fit: Fit) -> list[str]:
    names, rows = fit.design._names, fit.design._rows
    facts = [_sample(rows), f"R-squared {fit.rsquared:.4f}."]
    if is_instrumented(fit):
        facts.append(f"Instruments for {listing(names.endog)}: {listing(names.instruments)}.")
    elif names.instruments and fit.estimator == "OLS":
        facts.append("OLS makes no use of the instruments.")
    if fit.estimator.startswith(("LIML", "Fuller")):
        facts.append(f"Kappa {fit.kappa:.6f}.")
    if rows.weights is not None:
        facts.append("The rows are weighted.")
    if fit.cov_type == "kernel" and np.diff(np.flatnonzero(rows.used)).max() > 1:
        facts.append("Lags count the rows used, and so skip over those dropped.")
    return facts


def _sample(rows: Rows) -> str:
    reasons = [(rows.missing, "missing values"), (rows.weightless, "zero weight")]
    dropped = "".join(f"; {count:,} dropped for {why}" for count, why in reasons if count)
    return f"{rows.used.sum():,} observations{dropped}."


def _replications(fit: Estimates) -> Report:
    # Quantiles, because an IV estimator need not have a mean or a variance.
    columns = [*np.quantile(fit._beta, [0.05, 0.5, 0.95], axis=0), np.median(fit._se, axis=0)]
    table = [["", "5% quantile", "median", "95% quantile", "median std. error"]] + [
        [name, *(f"{value:.4g}" for value in values)]
        for name, *values in zip(fit._index, *columns, strict=True)
    ]
    title = f"{fit.estimator} on {len(fit._beta):,} simulated samples of {fit.nobs:,} rows"
    return Report(title, [table], [conventions(fit)])


def _p(pval: float) -> str:
    return "<0.0001" if pval < 0.0001 else f"{pval:.4f}"
