"""Small inputs for tests, made without the code under test."""

import hashlib
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tickcov.estimators.forecasts.forecaster import Forecaster
from tickcov.estimators.forecasts.overnight import Overnight
from tickcov.estimators.observation import Observation
from tickcov.stream import Engine, Settings, Store

ROOT = Path(__file__).parent.parent
TICKCOV = [sys.executable, "-m", "tickcov.stream"]
SECOND = 10**9
SECONDS = 23_400
WEEK = ["2024-03-04", "2024-03-05", "2024-03-06", "2024-03-07", "2024-03-08"]


def at(moment, zone="America/New_York"):
    return pd.Timestamp(moment, tz=zone).value


def day(session=WEEK[0], symbols=("AAA", "BBB", "CCC"), quotes=400, seed=0, seconds=SECONDS, open_ns=None):
    """Correlated random walks on a cent grid, quoted at random milliseconds. `quotes` may differ by symbol."""
    rng, frames = np.random.default_rng(seed), []
    open_ns = at(f"{session} 09:30") if open_ns is None else open_ns
    market = np.cumsum(rng.standard_normal(seconds)) * 0.007 / np.sqrt(seconds)
    for number, (symbol, count) in enumerate(zip(symbols, np.broadcast_to(quotes, len(symbols)), strict=True)):
        ms = np.sort(rng.choice(seconds * 1000, count, replace=False))
        own = np.cumsum(rng.standard_normal(count) * np.sqrt(np.diff(ms, prepend=0) / 1000 / seconds)) * 0.008
        bid = np.round(
            (50 + 30 * (number % 5)) * np.exp(market[ms // 1000] + own + 1e-4 * rng.standard_normal(count)), 2
        )
        frames.append(
            pd.DataFrame({"ts": open_ns + ms * 10**6, "symbol": symbol, "bid": bid, "ask": np.round(bid + 0.02, 2)})
        )
    return in_order(*frames)


def days(sessions=WEEK, **design):
    return in_order(*(day(session, seed=seed, **design) for seed, session in enumerate(sessions)))


def in_order(*frames):
    return pd.concat(frames).sort_values("ts", kind="stable", ignore_index=True)


def path_of(prices, symbol="AAA", start_s=0, step_s=60, session=WEEK[0]):
    ts = at(f"{session} 09:30") + ((start_s + step_s * np.arange(len(prices))) * SECOND).astype(np.int64)
    return pd.DataFrame({"ts": ts, "symbol": symbol, "bid": np.array(prices, float), "ask": np.array(prices, float)})


def results(quotes, store=None, **settings):
    with Engine(Settings(**settings), store=store) as engine:
        engine.push(quotes)
        return list(iter(engine.close_session, None))


def result(quotes, **settings):
    (only,) = results(quotes, **settings)
    return only


def stored(path):
    store = Store(path)
    return [store.result(session) for session in store.sessions()]


def fingerprint(folder):
    return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in sorted(folder.rglob("*")) if path.is_file()}


def wait_for(condition, seconds=60, pause=0.1):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return found


def history(sessions, symbols="ABCD", seed=0):
    """Observations from a one-factor market with persistent volatility, measured with 78 returns."""
    rng, count, state, found = np.random.default_rng(seed), len(symbols), 0.0, []
    correlation = 0.4 + 0.6 * np.eye(count)
    for _ in range(sessions):
        state = 0.95 * state + 0.1 * rng.standard_normal()
        factor = np.linspace(0.008, 0.016, count)[:, None] * np.exp(state) * np.linalg.cholesky(correlation)
        returns, night = (
            factor @ rng.standard_normal((count, 78)) / np.sqrt(78),
            factor @ rng.standard_normal(count) / 2,
        )
        found.append(
            Observation(tuple(symbols), returns @ returns.T, np.ones(count, bool), night, night + returns.sum(axis=1))
        )
    return found


def forecaster(model, observations=(), overnight="none", horizon=1):
    one = Forecaster(model, Overnight(overnight, 60, 250), warmup_sessions=5, horizon=horizon)
    for seen in observations:
        one.update(seen)
    return one


def forecast(model, observations, overnight="none", horizon=1):
    return forecaster(model, observations, overnight, horizon).predict(observations[-1].symbols)
