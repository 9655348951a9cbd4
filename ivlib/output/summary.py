"""What a fit says about itself: coefficients, diagnostics, and the conventions it used."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ivlib.errors import NotApplicable, listing
from ivlib.estimators.nonlinear import NonlinearResult
from ivlib.estimators.results import LinearResult, Result
from ivlib.estimators.system import SystemResult
from ivlib.inference import specification, strength, weak
from ivlib.inference.result import TestResult
from ivlib.model.rows import Rows
from ivlib.output.report import Report, Table

WEAK_F = 10


def summarise(fit: Result) -> Report:
    if fit.beta.ndim > 1:
        return _replications(fit)
    title, notes = f"{fit.estimator} estimates", list(fit.notes)
    tests: list[Callable[..., TestResult]] = []
    facts = [f"{fit.covariance.n:,} observations."]
    if isinstance(fit, LinearResult):
        title += f" of {fit.model.names.dependent}"
        tests, facts = _tests(fit), _facts(fit)
        notes = _weakness(fit) + notes
    elif isinstance(fit, NonlinearResult):
        tests = [specification.hansen_j] if fit.moments > len(fit.names) else []
    diagnostics = [["Diagnostic", "statistic", "distribution", "p-value"]]
    for test in tests:
        try:
            result = test(fit)
        except NotApplicable as reason:
            notes.append(f"A diagnostic is left out. {reason}")
            continue
        classical = test in (specification.sargan, strength.smallest_f)
        name = result.name + " (if homoskedastic)" * (
            classical and fit.covariance.kind != "unadjusted"
        )
        diagnostics.append([name, f"{result.stat:.3f}", result.distribution, _p(result.pval)])
    tables = [_coefficients(fit, "")] + [diagnostics] * (len(diagnostics) > 1)
    return Report(title, tables, [*dict.fromkeys(notes), " ".join([*facts, conventions(fit)])])


def summarise_system(result: SystemResult) -> Report:
    tables = [_coefficients(equation, name) for name, equation in result.equations.items()]
    facts = f"{_sample(result.rows)} The instruments are pooled over the equations."
    first = next(iter(result.equations.values()))
    return Report("3SLS estimates", tables, [*first.notes, f"{facts} {conventions(first)}"])


def conventions(fit: Result) -> str:
    rule = "divisor n - K; t(n - K) tests" if fit.covariance.debiased else "divisor n; normal tests"
    return f"Covariance: {fit.covariance}; {rule}."


def is_instrumented(fit: Result) -> bool:
    return isinstance(fit, LinearResult) and fit.estimator != "OLS" and bool(fit.model.names.endog)


def _coefficients(fit: Result, corner: str) -> Table:
    columns = fit.beta, fit.se, fit.t, fit.pvalues, *fit.intervals(0.95)
    header = [corner, "estimate", "std. error", "t" if fit.covariance.debiased else "z", "p-value"]
    return [[*header, "95% interval"]] + [
        [name, f"{b:.6g}", f"{se:.6g}", f"{t:.2f}", _p(p), f"[{low:.4g}, {high:.4g}]"]
        for name, b, se, t, p, low, high in zip(fit.names, *columns, strict=True)
    ]


def _tests(fit: LinearResult) -> list[Callable[..., TestResult]]:
    model, tests = fit.model, list[Callable[..., TestResult]]()
    if is_instrumented(fit):
        count = len(model.names.endog)
        tests += [partial(strength.first_stage_f, j=j) for j in range(count)]
        tests += [strength.smallest_f] * (count > 1) + [specification.wu_hausman]
    if fit.estimator != "OLS" and model.L > model.K:
        tests += [specification.sargan] * (fit.kappa is not None)
        tests += [specification.hansen_j] * (
            fit.kappa is None or fit.covariance.kind != "unadjusted"
        )
    return tests


def _weakness(fit: LinearResult) -> list[str]:
    """A warning in plain words, where the Wald interval should not be trusted."""
    if not is_instrumented(fit):
        return []
    harm = "the estimate may be badly biased, and its t test and interval are unreliable"
    if len(fit.model.names.endog) > 1:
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


def _facts(fit: LinearResult) -> list[str]:
    names, rows = fit.model.names, fit.model.rows
    facts = [_sample(rows), f"R-squared {fit.rsquared:.4f}."]
    if is_instrumented(fit):
        facts.append(f"Instruments for {listing(names.endog)}: {listing(names.instruments)}.")
    elif names.instruments and fit.estimator == "OLS":
        facts.append("OLS makes no use of the instruments.")
    if fit.estimator.startswith(("LIML", "Fuller")):
        facts.append(f"Kappa {fit.kappa:.6f}.")
    if rows.weights is not None:
        facts.append("The rows are weighted.")
    if fit.covariance.kind == "kernel" and np.diff(np.flatnonzero(rows.used)).max() > 1:
        facts.append("Lags count the rows used, and so skip over those dropped.")
    return facts


def _sample(rows: Rows) -> str:
    reasons = [(rows.missing, "missing values"), (rows.weightless, "zero weight")]
    dropped = "".join(f"; {count:,} dropped for {why}" for count, why in reasons if count)
    return f"{rows.used.sum():,} observations{dropped}."


def _replications(fit: Result) -> Report:
    # Quantiles, because an IV estimator need not have a mean or a variance.
    columns = [*np.quantile(fit.beta, [0.05, 0.5, 0.95], axis=0), np.median(fit.se, axis=0)]
    table = [["", "5% quantile", "median", "95% quantile", "median std. error"]] + [
        [name, *(f"{value:.4g}" for value in values)]
        for name, *values in zip(fit.names, *columns, strict=True)
    ]
    title = f"{fit.estimator} on {len(fit.beta):,} simulated samples of {fit.covariance.n:,} rows"
    return Report(title, [table], [conventions(fit)])


def _p(pval: float) -> str:
    return "<0.0001" if pval < 0.0001 else f"{pval:.4f}"
