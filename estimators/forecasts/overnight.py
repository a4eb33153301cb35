"""From open-to-close matrices to close-to-close ones, over which weights are held."""

from typing import Literal

import numpy as np

from tickcov.estimators.arrays import Floats, Ints, grown, ratio
from tickcov.estimators.forecasts.base import Sample, SymbolRows
from tickcov.estimators.observation import Observation

Treatment = Literal["auto", "add", "scale", "none"]
_MIN_RETURNS = 20


class Overnight:
    """`add` the overnight return's outer product (de Pooter, Martens and van Dijk 2006, eq. 1), or
    `scale` by each symbol's trailing ratio of squared daily returns to realized variance (Bandi,
    Russell and Zhu 2006, eq. 14). `auto` adds for `switch_sessions` sessions, and then scales.
    """

    def __init__(self, treatment: Treatment, switch_sessions: int, window: int) -> None:
        self._treatment, self._switch_sessions = treatment, switch_sessions
        self._rows, self._sessions = SymbolRows(), 0
        # (symbols, session modulo the window): squared daily return, realized variance, and 1 if known.
        self._trailing: Floats = np.zeros((0, 3, window))
        self._intraday_total = self._whole_total = 0.0

    def treat(self, seen: Observation) -> tuple[Sample, tuple[str, ...]]:
        """The usable symbols' matrix as of a regular session with its night, and flags."""
        symbols, keep = tuple(seen.named(seen.usable)), np.flatnonzero(seen.usable)
        measured, night, daily = seen.matrix[keep[:, None], keep], seen.overnight[keep], seen.daily[keep]
        if seen.close_to_close:
            return Sample(symbols, measured, daily), ()
        rows = self._record(symbols, daily, np.diag(measured))
        matrix = intraday = measured / seen.length
        flags: tuple[str, ...] = ()
        scaling = self._treatment == "scale" or (self._treatment == "auto" and self._sessions > self._switch_sessions)
        if scaling and (factors := self._factors(rows)) is not None:
            matrix = intraday * np.outer(factors, factors)
        elif self._treatment != "none":
            known = np.nan_to_num(night)
            matrix = intraday + np.outer(known, known)
            flags = ("fallback:scale->add",) * scaling + ("no-overnight",) * bool(np.isnan(night).all())
        self._intraday_total += np.trace(intraday)
        self._whole_total += np.trace(matrix)
        errors = None if seen.relative_errors is None else seen.relative_errors[keep]
        return Sample(symbols, matrix, daily, errors), flags

    @property
    def intraday_share(self) -> float:
        """Of close-to-close variance, over all symbols and sessions so far."""
        return min(float(self._intraday_total / self._whole_total), 1) if self._intraday_total else 1.0

    def shortening(self, length: float) -> float:
        """What a session of this length does to a regular one's variance; its night is no shorter."""
        return 1 - self.intraday_share * (1 - length) if self._intraday_total else 1.0

    def _record(self, symbols: tuple[str, ...], daily: Floats, variances: Floats) -> Ints:
        rows, known = self._rows.of(symbols), np.isfinite(daily)
        self._trailing = grown(self._trailing, len(self._rows))
        today = self._trailing[:, :, self._sessions % self._trailing.shape[2]]
        today[:] = 0
        today[rows[known]] = np.column_stack([daily**2, variances, known])[known]
        self._sessions += 1
        return rows

    def _factors(self, rows: Ints) -> Floats | None:
        """A symbol with too few returns for a ratio of its own takes the others' median."""
        squares, variances, counts = self._trailing[rows].sum(axis=2).T
        own = (counts >= _MIN_RETURNS) & (squares > 0) & (variances > 0)
        if not own.any():
            return None
        ratios = ratio(squares, variances)
        factors: Floats = np.sqrt(np.where(own, ratios, np.median(ratios[own])))
        return factors
