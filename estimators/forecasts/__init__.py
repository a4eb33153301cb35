"""Forecasts: past sessions in, the next session's close-to-close covariance out."""

from tickcov.estimators.forecasts.arfima import Arfima, ArfimaEntrywise
from tickcov.estimators.forecasts.auto import Auto
from tickcov.estimators.forecasts.base import ForecastMethod
from tickcov.estimators.forecasts.ewma import Ewma
from tickcov.estimators.forecasts.factor import Factor
from tickcov.estimators.forecasts.har import Har
from tickcov.estimators.forecasts.har_drd import HarDrd
from tickcov.estimators.forecasts.heavy import Heavy
from tickcov.estimators.method import parse_method

FORECASTS: dict[str, type[ForecastMethod]] = {
    "auto": Auto,
    "ewma": Ewma,
    "factor": Factor,
    "har": Har,
    "har-drd": HarDrd,
    "heavy": Heavy,
    "arfima": Arfima,
    "arfima-entrywise": ArfimaEntrywise,
}


def parse_forecast(text: str) -> ForecastMethod:
    return parse_method("forecast", text, FORECASTS)
