"""The four covariance estimators.

Every estimator and test in ivlib has an error of the form Σ hᵢεᵢ, so one question serves all: what
is the variance of a sum of scores hᵢεᵢ? The four answers differ in which products of residuals
they keep.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ivlib.errors import NotApplicable, unknown
from ivlib.model.model import Model

KINDS = ("unadjusted", "robust", "clustered", "kernel")
Scores = Iterator[tuple[slice, np.ndarray]]  # blocks of rows, each of shape (..., rows, m)


@dataclass(frozen=True)
class Covariance:
    kind: str
    debiased: bool
    n: int
    clusters: np.ndarray | None = None
    bandwidth: int = 0

    @classmethod
    def choose(
        cls, kind: str | None, default: str, debiased: bool, n: int, clusters: Any, bandwidth: Any
    ) -> "Covariance":
        """Settle the options. Clusters or a bandwidth select their covariance: never ignored."""
        if kind is not None and kind not in KINDS:
            raise unknown("cov_type", kind, KINDS)
        for option, value, implied in [
            ("clusters", clusters, "clustered"),
            ("bandwidth", bandwidth, "kernel"),
        ]:
            if value is not None:
                if kind not in (None, "robust", implied):
                    raise ValueError(
                        f"`{option}` belongs to the {implied} covariance, not to the {kind} one. "
                        "Keep one of the two."
                    )
                kind = implied
        if kind == "clustered" and (clusters is None or clusters.max() == 0):
            raise ValueError("The clustered covariance needs `clusters`, with at least two groups.")
        if kind == "kernel" and bandwidth is None:
            bandwidth = min(int(4 * (n / 100) ** (2 / 9)), n - 1)
        if kind == "kernel" and not (isinstance(bandwidth, Integral) and 0 <= int(bandwidth) < n):
            raise ValueError(f"`bandwidth` counts lags: give an integer from 0 to {n - 1}.")
        return cls(kind or default, bool(debiased), n, clusters, int(bandwidth or 0))

    @property
    def groups(self) -> int:
        """The number of clusters; without clusters each row is its own."""
        return self.n if self.clusters is None else int(self.clusters.max()) + 1

    def correction(self, k: int) -> float:
        """The small-sample factor for a regression with k coefficients."""
        if not self.debiased:
            return 1.0
        return self.groups / (self.groups - 1) * (self.n - 1) / (self.n - k)

    def of_sums(self, model: Model, h: np.ndarray, e: np.ndarray) -> np.ndarray:
        """Var(Σ eᵢ ⊗ hᵢ), uncorrected, for the variables Dh and the residuals De.

        ``h`` has shape (..., p, m) and ``e`` (..., p, j), where D has p columns; the result is
        (..., jm, jm). Only the robust kinds go back to the rows.
        """
        size, lead = e.shape[-1] * h.shape[-1], model.R.shape[:-2]
        H, E = model.R @ h, model.R @ e
        product = np.einsum("...ab,...cd->...acbd", E.mT @ E / self.n, H.mT @ H)
        unadjusted = product.reshape(*lead, size, size)
        if self.kind == "unadjusted":
            return unadjusted
        h, e = (np.broadcast_to(coefs, lead + coefs.shape[-2:]) for coefs in (h, e))
        result = np.empty((*lead, size, size))
        for reps, blocks in model.matrix.batches():
            scores = ((rows, _products(D @ e[reps], D @ h[reps])) for rows, D in blocks)
            result[reps] = self.of_scores(scores)
        # Scores can cancel exactly in every cluster. What is left is then rounding, not variance.
        real = np.linalg.diagonal(result) > 1e-20 * np.linalg.diagonal(unadjusted)
        return result * real[..., None] * real[..., None, :]

    def of_scores(self, scores: Scores) -> np.ndarray:
        """The variance of a sum of scores, as the sum of squares of its independent pieces."""
        if self.clusters is not None:
            pieces = _cluster_sums(scores, self.clusters, self.groups)
        elif self.kind == "kernel":
            pieces = _window_sums(scores, self.bandwidth)
        else:
            pieces = (block for _, block in scores)
        return np.asarray(sum(piece.mT @ piece for piece in pieces))

    def require_groups(self, count: int, what: str) -> None:
        """A covariance made of G sums cannot tell G or more directions apart."""
        if self.clusters is not None and count >= self.groups:
            raise NotApplicable(
                f"{count} {what} need more than {count} clusters, and there are {self.groups}: "
                f"their covariance cannot be estimated. Use fewer {what}, or finer clusters."
            )

    def whitener(self, variance: np.ndarray, what: str) -> np.ndarray:
        """C with C'C the inverse of ``variance``, whose variables must be on a common scale."""
        self.require_groups(variance.shape[-1], what)
        values, vectors = np.linalg.eigh(variance)
        if (values[..., 0] <= 1e-12 * values[..., -1]).any():
            raise self.singular(what)
        return vectors.mT / np.sqrt(values)[..., None]

    def singular(self, what: str) -> NotApplicable:
        return NotApplicable(
            f"The {self.kind} covariance of the {what} is singular. Some repeat the others, or "
            f"are fitted without error, as a dummy for one row or cluster is. Use fewer {what}."
        )

    def distance(self, gap: np.ndarray, variance: np.ndarray, what: str) -> np.ndarray:
        """gap' variance⁻¹ gap for a column ``gap``. As a sum of squares it is never negative."""
        return ((self.whitener(variance, what) @ gap) ** 2).sum(axis=(-2, -1))

    def __str__(self) -> str:
        return {
            "unadjusted": "unadjusted",
            "robust": "heteroskedasticity-robust",
            "clustered": f"clustered ({self.groups:,} clusters)",
            "kernel": f"kernel (Bartlett, {self.bandwidth} lags)",
        }[self.kind]


def _products(e: np.ndarray, h: np.ndarray) -> np.ndarray:
    return (e[..., :, None] * h[..., None, :]).reshape(*h.shape[:-1], -1)


def _cluster_sums(scores: Scores, clusters: np.ndarray, groups: int) -> Iterator[np.ndarray]:
    sums = None
    for rows, block in scores:
        by_row = np.moveaxis(block, -2, 0)
        if sums is None:
            sums = np.zeros((groups, *by_row.shape[1:]))
        # np.add.at(sums, clusters[rows], by_row), but flattened, which is many times faster.
        places = clusters[rows, None] * by_row[0].size + np.arange(by_row[0].size)
        np.add.at(sums.ravel(), places.ravel(), by_row.ravel())
    if sums is not None:
        yield np.moveaxis(sums, 0, -2)


def _window_sums(scores: Scores, lags: int) -> Iterator[np.ndarray]:
    """Sums over every window of lags + 1 rows, scaled.

    Two rows j apart share lags + 1 - j windows, so squaring these sums gives Bartlett's weights
    1 - j / (lags + 1), at a cost that does not grow with the number of lags.
    """
    width, recent = lags + 1, None
    for _, block in scores:
        if recent is None:
            recent = np.zeros((*block.shape[:-2], width, block.shape[-1]))
        joined = np.concatenate([recent, block], axis=-2)
        running, recent = joined.cumsum(axis=-2), joined[..., -width:, :]
        yield (running[..., width:, :] - running[..., :-width, :]) / np.sqrt(width)
    if recent is not None:  # the windows that run past the last row
        yield recent[..., :0:-1, :].cumsum(axis=-2) / np.sqrt(width)
