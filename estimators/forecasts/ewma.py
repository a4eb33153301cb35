"""The exponentially weighted mean of past matrices."""

from typing import Annotated

from pydantic import Field

from tickcov.estimators.forecasts.base import ForecastMethod, Model
from tickcov.estimators.forecasts.fitted_decay import BURN_IN, Criterion, FittedDecay
from tickcov.estimators.forecasts.panel import Panel
from tickcov.estimators.forecasts.running_mean import DEFAULT_DECAY, RunningMean


class Ewma(ForecastMethod):
    """The sum of decay^k V(t - k) over the sum of decay^k (de Pooter, Martens and van Dijk 2006, eq. 14).

    Works from the first session, and gives steady weights. The decay is a number, or is fitted on the
    past by `likelihood` or by `portfolio-variance`. `unnormalised` uses the paper's weights
    a exp(-a (k + 1)), with a = -ln(decay), which sum to less than one.
    """

    needs_intraday = False
    decay: Annotated[float, Field(gt=0, lt=1)] | Criterion = DEFAULT_DECAY
    unnormalised: bool = False
    min_history: int = Field(60, gt=BURN_IN)

    def start(self, horizon: int) -> Model:
        if isinstance(decay := self.decay, str):
            return Panel(lambda: FittedDecay(decay, self.unnormalised), self.min_history)
        return RunningMean(decay, self.unnormalised)
