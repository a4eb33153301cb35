"""What every forecast model offers. A model is handed sessions one by one, so it knows only the past."""

from abc import abstractmethod
from collections.abc import Sequence
from datetime import date
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from tickcov.estimators.arrays import Floats, Ints
from tickcov.estimators.method import Estimate, Method

# For judging how far a matrix can be trusted: a session is worth about its five-minute returns.
RETURNS_PER_SESSION = 78


class Sample(NamedTuple):
    """One session, close to close, for the symbols that it measured well. Unknown returns are NaN."""

    symbols: tuple[str, ...]
    matrix: Floats
    returns: Floats
    relative_errors: Floats | None = None
    """Each variance's standard error, as a share of it."""
    measures: tuple[tuple[str, Floats], ...] = ()
    """For a model that combines measures: all of them by name, `matrix` among them."""
    day: date | None = None


class Model(Protocol):
    def update(self, sample: Sample) -> None: ...

    def ready(self, symbols: Sequence[str]) -> list[str]:
        """Those of `symbols` for which the model has enough history."""

    def predict(self, symbols: Sequence[str]) -> Estimate:
        """The next session's covariance, for symbols that are ready."""


@runtime_checkable
class DatedModel(Model, Protocol):
    def predict_for(self, symbols: Sequence[str], day: date | None) -> Estimate:
        """As `predict`, knowing which day the next session is."""


class ForecastMethod(Method):
    combines_measures: ClassVar[bool] = False
    """Whether it is handed every measure, less the symbols whose day looks corrupt."""
    needs_intraday: ClassVar[bool] = True
    """Whether one day's outer product, with its rank of one, would make nonsense of the model."""

    @abstractmethod
    def start(self, horizon: int) -> Model:
        """A model that has seen nothing yet, of the mean covariance over the next `horizon` sessions."""


class SymbolRows:
    """Gives each symbol a row for good, so that history follows the symbol."""

    def __init__(self) -> None:
        self._rows: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def of(self, symbols: Sequence[str]) -> Ints:
        return np.array([self._rows.setdefault(symbol, len(self._rows)) for symbol in symbols], np.int64)
