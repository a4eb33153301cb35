"""What an open session shows so far. Nothing here changes the state, or reads the day again."""

import numpy as np

from tickcov.estimators.arrays import NS_PER_S, Floats, Ints, grown, ratio
from tickcov.estimators.covariance import conditioned, join, split
from tickcov.estimators.forecasts.forecaster import Prediction
from tickcov.estimators.measures.mse import variance_mse
from tickcov.estimators.state.filters import DROP_REASONS, QUOTES
from tickcov.estimators.state.intraday import STEP_S, WINDOW_S, Recent, share_until
from tickcov.estimators.state.moments import TickMoments, trading_between
from tickcov.stream.engine.history import History
from tickcov.stream.engine.intake import Intake, OpenSession
from tickcov.stream.messages import PortfolioSnapshot, Snapshot, SymbolSnapshot

_WARM_RETURNS, _WARM_S, _SLOW_S = 30, 300, 900
_TODAYS_WEIGHT = 0.2


def take_snapshot(opened: OpenSession, intake: Intake, history: History) -> Snapshot:
    preview, hours, names = opened.state.preview(), opened.session.hours, intake.names
    numbers = np.array(
        sorted(np.flatnonzero(preview.moments.ticks).tolist(), key=lambda number: names[number]), np.int64
    )
    symbols, moments, newest_ns = (
        [names[i] for i in numbers],
        preview.moments.select(numbers),
        intake.gate.newest_ns[numbers],
    )
    as_of_ns = int(np.clip(newest_ns.max(initial=0), hours.open_ns, hours.close_ns))
    now_s = (as_of_ns - hours.open_ns) // NS_PER_S
    window = np.arange(now_s, max(now_s - WINDOW_S, 0) - 1, -STEP_S)[::-1]
    recent = Recent.of(opened.state.prices_at(numbers, window))
    so_far, before_window = (share_until(history.profile, second / hours.seconds) for second in (now_s, window[0]))
    forecast = history.forecast if history.forecast and history.forecast.for_session == opened.session.label else None
    # The forecast is close to close, and what has been seen is from the open.
    intraday = forecast.matrix * history.planner.intraday_share if forecast else np.zeros((0, 0))
    expected = dict(zip(forecast.symbols if forecast else (), np.diag(intraday).tolist(), strict=True))
    variances, intervals = moments.kernel_variances(), _optimal_intervals(opened, numbers, moments, now_s)
    matrix, counts = (
        grown(preview.kernel, len(names), axes=2)[np.ix_(numbers, numbers)],
        preview.counts[numbers].tolist(),
    )
    warm = preview.refresh_returns >= _WARM_RETURNS and now_s >= _WARM_S
    rows = {
        symbol: SymbolSnapshot(
            quotes=counts[i][QUOTES],
            ticks=int(moments.ticks[i]),
            dropped=dict(zip(DROP_REASONS, counts[i], strict=False)),
            silent_s=max(trading_between(int(newest_ns[i]), as_of_ns, hours), 0) / NS_PER_S,
            variance=variances[i],
            recent_variance=recent.variance[i],
            forecast_variance=expected.get(symbol),
            largest_recent_move=recent.largest_move[i],
            typical_recent_move=recent.typical_move[i],
            noise_return_m2=m2,
            optimal_interval_s=intervals[i] or None,
        )
        for i, (symbol, m2) in enumerate(zip(symbols, moments.noise_m2, strict=True))
    }
    snapshot = Snapshot(
        session=opened.session.label,
        as_of_ns=as_of_ns,
        elapsed_s=trading_between(hours.open_ns, as_of_ns, hours) / NS_PER_S,
        variance_share=so_far,
        recent_variance_share=so_far - before_window,
        symbols=symbols,
        matrix=matrix,
        refresh_returns=preview.refresh_returns,
        recent_correlation=recent.mean_correlation,
        by_symbol=rows,
        flags=["warming-up"] * (not warm) + ["no-forecast"] * (forecast is None),
    )
    return snapshot.model_copy(update=_portfolios(snapshot, history)) if warm else snapshot


def _optimal_intervals(opened: OpenSession, numbers: Ints, moments: TickMoments, now_s: int) -> list[int]:
    """Bandi and Russell's, from the day so far; zeros until there are two 15-minute returns."""
    slow = np.diff(opened.state.prices_at(numbers, np.arange(0, now_s + 1, _SLOW_S)))
    if slow.shape[1] < 2:
        return [0] * len(numbers)
    seconds = opened.session.hours.seconds
    quarticity = (seconds / _SLOW_S) ** 2 / 3 * (slow**4).mean(axis=1)
    best = ratio(seconds, variance_mse(moments.noise_m2, moments.noise_m4, quarticity).best_count(), np.inf)
    intervals: list[int] = (
        np.clip(np.rint(best), np.ceil(2 * now_s / moments.ticks), max(seconds // 6, 1)).astype(int).tolist()
    )
    return intervals


def _portfolios(snapshot: Snapshot, history: History) -> dict[str, object]:
    """The held portfolio's risk, and the weights that tonight's forecast is shaping up to give."""
    forecast, held, share = history.forecast, history.weights, history.planner.intraday_share
    if forecast is None or held is None or "no-forecast" in snapshot.flags:
        moved = np.diag(snapshot.matrix) > 0
        whole_day = snapshot.matrix[np.ix_(moved, moved)] / max(snapshot.variance_share, 1e-9)
        symbols = [symbol for symbol, keep in zip(snapshot.symbols, moved, strict=True) if keep]
        return {"provisional_weights": _provisional(symbols, whole_day, snapshot, history)} if symbols else {}
    rows, columns = np.intersect1d(forecast.symbols, snapshot.symbols, return_indices=True)[1:]
    seen = forecast.matrix * share * snapshot.variance_share  # A symbol without quotes is taken to be as forecast.
    seen = join(np.diag(seen) * ~np.isin(np.arange(len(seen)), rows), np.eye(len(seen)))
    seen[np.ix_(rows, rows)] = snapshot.matrix[np.ix_(columns, columns)]
    weights = np.array([held.weights.get(symbol, 0.0) for symbol in forecast.symbols])
    whole_day = seen + forecast.matrix * (1 - share * snapshot.variance_share)
    tonight = (1 - _TODAYS_WEIGHT) * forecast.matrix + _TODAYS_WEIGHT * whole_day
    risk = PortfolioSnapshot(
        weights=held.weights,
        volatility=np.sqrt(max(weights @ seen @ weights, 0)),
        forecast_volatility=held.predicted_volatility * np.sqrt(share * snapshot.variance_share),
    )
    return {"portfolio": risk, "provisional_weights": _provisional(forecast.symbols, tonight, snapshot, history)}


def _provisional(symbols: list[str], matrix: Floats, snapshot: Snapshot, history: History) -> dict[str, float]:
    count = len(symbols)
    floor = count / (count + snapshot.refresh_returns) / 10 if "no-forecast" in snapshot.flags else 1e-6
    safe = conditioned(join(np.diag(matrix), split(matrix)[1]), snapshot.refresh_returns / 10, floor).matrix
    return history.planner.provisional(Prediction("", tuple(symbols), safe, ()), history.weights)
