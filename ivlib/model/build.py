"""From what the user gives to a ``Model``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ivlib.errors import listing, warn
from ivlib.model import columns
from ivlib.model.checks import Names, check_roles
from ivlib.model.coding import Block, Coder
from ivlib.model.factors import Variables, read_variables
from ivlib.model.formula import Roles, Terms, parse
from ivlib.model.matrix import Matrix, Stack
from ivlib.model.model import Model
from ivlib.model.rows import Rows, choose_rows
from ivlib.model.simulation import Samples, columns_of


def from_formula(formula: str, data: Any, weights: Any = None, clusters: Any = None) -> Model:
    roles = parse(formula)
    if isinstance(data, Samples):
        return reweighted(_from_samples(roles, data), weights, clusters)
    variables, rows = usable(roles.terms, data, weights, clusters)
    exog, endog = Coder(roles.exog), Coder(roles.endog, beside=roles.exog)
    coders = exog, Coder(roles.instruments, beside=roles.exog), endog, Coder((roles.dependent,))
    model = _assemble([code(variables, int(rows.used.sum())) for code in coders], rows)
    for note in (notes := check_roles(roles.endog, roles.exog + roles.instruments, variables)):
        warn(note)
    return replace(model, notes=(*model.notes, *notes), coders=(exog, endog))


def from_arrays(given: dict[str, Any], weights: Any, clusters: Any) -> Model:
    """``given`` has the keys exog, instruments, endog and y, in that order."""
    labels = columns.row_labels([given["y"], *given.values()], len(np.atleast_1d(given["y"])))
    parts = [_named(values, labels, role) for role, values in given.items()]
    complete = np.ones(len(labels), dtype=bool)
    for block in (block for part in parts for block in part):
        complete &= ~np.isnan(block.values[:, 0])
    rows = choose_rows(pd.DataFrame(index=labels), complete, weights, clusters)
    return _assemble([[Block(b.names, rows.take(b.values)) for b in p] for p in parts], rows)


def reweighted(model: Model, weights: Any, clusters: Any) -> Model:
    """The model with the weights or clusters that were given to an estimator."""
    old, matrix = model.rows, model.matrix
    if weights is None and clusters is None:
        return model
    if old.weights is not None or old.clusters is not None:
        raise ValueError("Give weights and clusters in one place: the Design or the estimator.")
    rows = choose_rows(pd.DataFrame(index=old.offered), old.used, weights, clusters)
    if weights is not None or (rows.used != old.used).any():
        matrix = Matrix(model.sample().values[old.take(rows.used)], rows.weights)
    new = Model.checked(matrix, model.names, rows)
    return replace(new, notes=tuple(dict.fromkeys(model.notes + new.notes)), coders=model.coders)


def regressors_of(model: Model, data: Any) -> tuple[Matrix, Rows]:
    """X for new rows, coded as it was for the fit."""
    names = model.names.regressors
    if model.coders:
        variables, rows = usable(sum((coder.terms for coder in model.coders), ()), data)
        blocks = [b for code in model.coders for b in code(variables, int(rows.used.sum()))]
        if [name for block in blocks for name in block.names] != names:
            raise ValueError("A column that held numbers now holds text. Convert it back.")
        return Matrix.of([block.values for block in blocks]), rows
    if isinstance(data, np.ndarray):
        if data.ndim != 2 or data.shape[1] != model.K:
            raise ValueError(f"Give an array with {model.K} columns: {listing(names)}.")
        data = pd.DataFrame(data, columns=names)
    frame = columns.as_frame(data)
    X = np.column_stack([columns.floats(columns.column(frame, name), name) for name in names])
    rows = choose_rows(frame, ~np.isnan(X).any(axis=1))
    return Matrix(rows.take(X)), rows


def _assemble(parts: list[list[Block]], rows: Rows) -> Model:
    names = Names.of([[name for block in part for name in block.names] for part in parts])
    matrix = Matrix.of([block.values for part in parts for block in part], rows.weights)
    return Model.checked(matrix, names, rows)


def _from_samples(roles: Roles, samples: Samples) -> Model:
    constant = {"Intercept": np.broadcast_to(1.0, (samples.reps, samples.n))}
    parts = [
        [
            item
            for term in terms
            for item in (columns_of(samples, str(term)) if term.degree else constant).items()
        ]
        for terms in (roles.exog, roles.instruments, roles.endog, (roles.dependent,))
    ]
    labels = columns.row_labels([], samples.n)
    rows = choose_rows(pd.DataFrame(index=labels), np.ones(samples.n, dtype=bool))
    names = Names.of([[name for name, _ in part] for part in parts])
    return Model.checked(Stack([values for part in parts for _, values in part]), names, rows)


def usable(
    terms: Terms, data: Any, weights: Any = None, clusters: Any = None
) -> tuple[Variables, Rows]:
    """The variables behind some terms, in the rows that can be used."""
    frame = columns.as_frame(data)
    variables, complete = read_variables(terms, frame)
    rows = choose_rows(frame, complete, weights, clusters)
    return {name: rows.take(values) for name, values in variables.items()}, rows


def _named(values: Any, labels: pd.Index, role: str) -> list[Block]:
    """The columns of one argument of ``Design``. Unnamed ones are called after their role."""
    if values is None:
        return []
    table = pd.DataFrame(columns.aligned(values, labels, role))
    names = getattr(values, "column_names", getattr(values, "columns", table.columns))
    blocks = []
    for j, name in enumerate(names):
        if not isinstance(name, str):
            name = role if table.shape[1] == 1 else f"{role}.{j}"
        blocks.append(Block([name], columns.floats(table.iloc[:, j], name)[:, None]))
    return blocks
