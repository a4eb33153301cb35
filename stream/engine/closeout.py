"""From a finished session's state to its realized matrices and diagnostics."""

import math
from collections.abc import Sequence

import numpy as np

from tickcov.estimators.arrays import NS_PER_S, Ints
from tickcov.estimators.measures import parse_measure
from tickcov.estimators.measures.beta import optimal_betas
from tickcov.estimators.measures.jumps import jump_p_value
from tickcov.estimators.measures.kernel import Kernel
from tickcov.estimators.measures.optimal import Optimal
from tickcov.estimators.measures.sampling import OptimalSampling
from tickcov.estimators.measures.signature import signature
from tickcov.estimators.method import naming
from tickcov.estimators.state.day import ActivityRules, Day, Past
from tickcov.estimators.state.filters import DROP_REASONS, LATE, QUOTES, UNCHANGED
from tickcov.estimators.state.intraday import variance_profile
from tickcov.stream.config import Settings
from tickcov.stream.engine.intake import OpenSession
from tickcov.stream.engine.threads import map_on_cores
from tickcov.stream.messages import Diagnostics, Realized, SessionResult, SignaturePoint, SymbolDiagnostics

_WORTH_THREADS = 20


def measure_session(opened: OpenSession, names: Sequence[str], settings: Settings, past: Past) -> SessionResult:
    """`names` are the symbols in the order of their numbers."""
    rules = ActivityRules(settings.min_ticks, settings.stale_silence, settings.halt_silence)
    if settings.drop_thin_days:
        rules = rules._replace(min_ticks=max(rules.min_ticks, 50), closing_silence_ns=45 * 60 * NS_PER_S)
    day, counts = opened.state.finish(names, rules, past)
    measures = {name: parse_measure(name) for name in settings.measure}
    symbols = {name: SymbolDiagnostics(dropped=dict.fromkeys(DROP_REASONS, 0)) for name in settings.symbols}
    sampling = next((m for m in measures.values() if isinstance(m, OptimalSampling)), Optimal())
    kernel = next((m for m in measures.values() if isinstance(m, Kernel)), Kernel())
    symbols |= _symbol_diagnostics(day, counts, names, sampling)
    betas = optimal_betas(day, settings.benchmark, sampling) if settings.benchmark else {}
    for name, (beta, interval_s) in betas.items():
        symbols[name] = symbols[name].model_copy(update={"beta": beta, "beta_interval_s": interval_s})
    late = int(counts[:, LATE].sum())
    flags = [
        *opened.flags,
        *(["partial-session"] if (day.stale | day.halted).all() else []),
        *naming("stale", sorted(name for name, row in symbols.items() if row.stale)),
        *naming("halted", day.named(day.halted)),
        *(["no-benchmark"] if settings.benchmark and not betas else []),
        *([f"late-quotes:{late}"] if late else []),
    ]
    label, realized = opened.session.label, {}
    estimates = (map_on_cores if len(day.symbols) >= _WORTH_THREADS else map)(lambda m: m.of(day), measures.values())
    for name, estimate in zip(measures, estimates, strict=True):
        realized[name] = Realized(
            session=label,
            measure=name,
            symbols=list(day.symbols),
            matrix=estimate.matrix,
            flags=[*flags, *estimate.flags],
            interval_s=estimate.interval_s,
            variance_se=None if estimate.variance_se is None else estimate.variance_se.tolist(),
            correlation_se=estimate.correlation_se,
        )
    on_grid = day.moments.ticks[day.steady].sum()
    diagnostics = Diagnostics(
        session=label,
        length=opened.session.length,
        refresh_returns=kernel.refresh_returns(day),
        bandwidth=kernel.lags(day),
        data_loss=1 - day.refresh_prices.size / on_grid if on_grid else None,
        symbols=dict(sorted(symbols.items())),
        variance_profile=None if (profile := variance_profile(day)) is None else profile.tolist(),
        signature=[SignaturePoint(interval_s=s, variance=v, correlation=c) for s, v, c in signature(day)],
        flags=flags,
    )
    return SessionResult(session=label, realized=realized, diagnostics=diagnostics)


def _symbol_diagnostics(
    day: Day, counts: Ints, names: Sequence[str], sampling: OptimalSampling
) -> dict[str, SymbolDiagnostics]:
    rows, measured = {}, {symbol: row for row, symbol in enumerate(day.symbols)}
    m2, m4, intervals = day.moments.noise_m2, day.moments.noise_m4, sampling.variance_intervals(day)
    for number in np.flatnonzero(counts[:, QUOTES]).tolist():
        own, row = counts[number].tolist(), measured.get(names[number])
        fields = {
            "quotes": own[QUOTES],
            "unchanged": own[UNCHANGED],
            "dropped": dict(zip(DROP_REASONS, own, strict=False)),
        }
        if row is not None:
            fields |= {
                "ticks": int(day.moments.ticks[row]),
                "stale": bool(day.stale[row]),
                "open_mid": _mid(day.grid[row, 0]),
                "close_mid": _mid(day.grid[row, -1]),
            }
        if row is not None and day.moments.ticks[row] > 1:
            fields |= {
                "jump_p_value": jump_p_value(day, row),
                "noise_return_m2": m2[row],
                "noise_return_m4": m4[row],
                "optimal_interval_s": int(intervals[row]),
            }
        rows[names[number]] = SymbolDiagnostics(**fields)
    return rows


def _mid(log_price: float) -> float:
    """Rounded just enough to undo the logarithm's error: 182.03, not 182.02999999999997."""
    return float(f"{math.exp(log_price):.14g}")
