"""Weights for combining forecasts, from their own out-of-sample record."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats

_MEMORY = 0.999
# A weight is expected within about this of its prior, which counts for at least so many sessions.
_PRIOR_SPREAD, _PRIOR_SESSIONS = 0.2, 10
_MOST_PROBES = 24
_WORST_DAY = 3.0


class View(NamedTuple):
    """A matrix in the units of a forecast H, as vectors whose squared errors are losses."""

    whole: Floats
    """The whitened matrix, which makes the loss QLIKE to second order."""
    along: Floats
    """Its covariance with H's minimum-variance portfolio. Errors here are what add to that portfolio's risk."""


class Lens(NamedTuple):
    whiten: Floats
    probes: Floats
    safest: Floats

    @classmethod
    def of(cls, whiten: Floats) -> "Lens":
        """`whiten` is W with W H W' = I. Among many symbols, a fixed sample of directions stands for all."""
        count, safest = len(whiten), whiten.sum(axis=1)
        directions = np.eye(count)
        if count > _MOST_PROBES:
            directions = np.linalg.qr(np.random.default_rng(0).standard_normal((count, _MOST_PROBES)))[0]
        safest = safest / np.linalg.norm(safest)
        return cls(whiten, whiten.T @ np.column_stack([directions, safest]), safest)

    def view(self, matrix: Floats) -> View:
        seen = self.whiten @ (matrix @ self.probes)
        whole, along = seen[:, :-1], seen[:, -1] - self.safest * (self.safest @ seen[:, -1])
        return View(whole.ravel() / np.sqrt(whole.size), along / np.sqrt(len(along)))

    def tamed(self, outcome: Floats) -> View:
        """A wild session is scaled down, so that it cannot rewrite the record."""
        level = np.einsum("ij,ij->", self.probes, outcome @ self.probes) / self.probes.shape[1]
        return self.view(outcome / max(float(level) / _WORST_DAY, 1.0))


class Record:
    """Least squares of outcomes on the forecasts made before them, with weights that are shares of one."""

    def __init__(self, portfolio_share: float) -> None:
        """That share of the loss is the portfolio's, and the rest the whole matrix's."""
        self._share = portfolio_share
        self._products: dict[tuple[str, str], float] = {}
        self._scale = self._luck = self._sessions = 0.0

    def score(self, views: Mapping[str, View], outcome: View, importance: float) -> None:
        forecasts = np.array([self._vector(view) for view in views.values()])
        errors = (forecasts - self._vector(outcome)) * np.sqrt(importance)
        products = errors @ errors.T
        # Only differences between the forecasts matter, and a newcomer must not gain by having no errors yet.
        products -= np.add.outer(products.mean(axis=1), products.mean(axis=0)) - products.mean()
        leaning = errors @ errors.mean(axis=0) - errors.mean(axis=0) @ errors.mean(axis=0)
        self._products = {pair: _MEMORY * value for pair, value in self._products.items()}
        for (i, j), value in np.ndenumerate(products + np.add.outer(leaning, leaning)):
            pair = list(views)[i], list(views)[j]
            self._products[pair] = self._products.get(pair, 0.0) + value
        self._sessions += 1
        self._scale += (np.trace(products) / len(products) - self._scale) / self._sessions
        self._luck += (leaning @ leaning / len(products) - self._luck) / self._sessions

    def weights(self, prior: Mapping[str, float]) -> dict[str, float]:
        names, shares = list(prior), np.array(list(prior.values())) / sum(prior.values())
        if self._scale > 1e-12 and len(names) > 1:
            shares = self._posterior(names, shares)
        return dict(zip(names, shares.tolist(), strict=True))

    def _posterior(self, names: Sequence[str], prior: Floats) -> Floats:
        from scipy.optimize import nnls

        loss = np.array([[self._products.get((a, b), 0.0) for b in names] for a in names]) / self._scale
        # On weights that sum to one, the loss is w' loss w, and that is w' curvature w + 2 slope' w + a constant.
        slope = loss.mean(axis=1) - loss.mean()
        curvature = loss - np.add.outer(slope, slope) - loss.mean()
        values, vectors = np.linalg.eigh(curvature)
        # Forecasts that differ little beside the noise in a day's verdict take many sessions to tell apart.
        prior_sessions = max(_PRIOR_SESSIONS, self._luck / (self._scale * _PRIOR_SPREAD) ** 2)
        pull = prior_sessions * np.eye(len(names)) + 1e6 * (1 + self._sessions)
        root = np.linalg.cholesky((vectors * np.maximum(values, 0)) @ vectors.T + pull)
        found: Floats = nnls(root.T, np.linalg.solve(root, pull @ prior - slope))[0]
        found /= found.sum()
        return found

    def _vector(self, view: View) -> Floats:
        return np.concatenate([view.whole * np.sqrt(1 - self._share), view.along * np.sqrt(self._share)])
