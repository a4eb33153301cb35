"""What a user asks of any portfolio, beyond its goal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tickcov.estimators.arrays import Floats


@dataclass(frozen=True)
class Mandate:
    """`risk_free` is per session. `cost` is per unit traded, spread over the sessions that a trade serves."""

    sessions_per_year: int = 252
    risk_free: float = 0.0
    risk_aversion: float = 10.0
    benchmark: str | None = None
    lower: float = -np.inf
    upper: float = np.inf
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    max_gross: float = np.inf
    cost: float = 0.0

    def limits(self, symbols: Sequence[str]) -> tuple[Floats, Floats]:
        pairs = np.array([self.bounds.get(symbol, (self.lower, self.upper)) for symbol in symbols]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]

    def objection(self, symbols: Sequence[str], fully_invested: bool) -> str | None:
        """Why no weights for these symbols could meet the limits, with the arithmetic."""
        lower, upper = self.limits(symbols)

        def total(values: Floats) -> str:
            terms = (
                f"{count} x {value:g}" for value, count in zip(*np.unique(values, return_counts=True), strict=True)
            )
            return f"{' + '.join(terms)} = {values.sum():g}"

        least = np.maximum(np.maximum(lower, -upper), 0)
        if fully_invested and lower.sum() > 1 + 1e-9:
            return f"the weights must sum to 1, but their floors sum to {total(lower)}"
        if fully_invested and len(symbols) and upper.sum() < 1 - 1e-9:
            return f"the weights must sum to 1, but their caps sum to {total(upper)}"
        if least.sum() > self.max_gross + 1e-9:
            return f"the bounds need a gross exposure of {total(least)}, over the limit of {self.max_gross:g}"
        if fully_invested and self.max_gross < 1:
            return f"the weights must sum to 1, which is over the gross limit of {self.max_gross:g}"
        return None
