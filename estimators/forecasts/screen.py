"""Spots a session's variance that is too far out to be believed."""

import numpy as np

from tickcov.estimators.arrays import Floats, Mask, grown, ratio
from tickcov.estimators.forecasts.base import SymbolRows
from tickcov.estimators.observation import Observation

_TOO_HIGH, _TOO_LOW = 20.0, 1 / 100
_STEP = 0.15


class Screen:
    """A real burst shows in the other symbols too, or in the symbol's own daily return. A corrupt one does not."""

    def __init__(self) -> None:
        self._rows = SymbolRows()
        self._log_usual: Floats = np.zeros(0)

    def suspects(self, seen: Observation) -> Mask:
        rows, variances = self._rows.of(seen.symbols), np.diag(seen.matrix) / seen.length
        self._log_usual = grown(self._log_usual, len(self._rows), np.nan)
        usual, squares = np.exp(self._log_usual[rows]), np.nan_to_num(seen.daily) ** 2
        judged = seen.usable & np.isfinite(usual)
        rise, suspect = ratio(variances, usual), np.zeros(len(rows), bool)
        if judged.any():
            borne_out = 3 * max(float(np.mean(squares[judged] / usual[judged])), 1)
            market = np.clip(np.median(rise[judged]), 1, borne_out) if judged.sum() > 2 else 1
            suspect = judged & ((variances > _TOO_HIGH * np.maximum(market * usual, squares)) | (rise < _TOO_LOW))
        # A suspect day moves the usual level a little, so that a lasting change is believed in the end.
        step = np.log(np.where(judged, rise, 1))
        self._log_usual[rows] += _STEP * np.where(suspect, np.sign(step) / 3, step)
        first = seen.usable & ~judged
        self._log_usual[rows[first]] = np.log(variances[first])
        return suspect
