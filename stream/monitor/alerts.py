"""Alerts. Each has a level, at which 1 raises it; it ends only well below that, and not at once."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from tickcov.estimators.arrays import NS_PER_S
from tickcov.stream.engine.history import History
from tickcov.stream.messages import Alert, Diagnostics, Snapshot
from tickcov.stream.monitor.options import AlertOptions

KINDS = ("volatility", "jump", "correlation", "stale", "rejections", "lag")
_CLEARS_BELOW, _CLEARS_AFTER_NS = 0.7, 300 * NS_PER_S
_FEWEST_REJECTIONS, _USUAL_SPACINGS, _WINDOW_RETURNS = 50, 30, 30
_FAULTY = ("invalid", "crossed", "wide-spread", "outlier")
Reading = tuple[str, str | None, float, str]


class Alerts:
    def __init__(self, options: AlertOptions) -> None:
        self._options = options
        self._active: dict[tuple[str, str | None], tuple[Alert, int]] = {}
        self._before: Snapshot | None = None
        self._totals: Counter[str] = Counter()

    def update(self, snapshot: Snapshot, history: History, feed: Mapping[str, int]) -> tuple[list[Alert], list[Alert]]:
        """The active alerts, and those of them that are new. `feed` has total `quotes` and `rejected`, and `lag`."""
        if self._before is not None and self._before.session != snapshot.session:
            self._active, self._before = {}, None
        now_ns, raised = snapshot.as_of_ns, []
        for kind, symbol, level, text in (
            *self._market(snapshot, history.latest),
            *self._feed(snapshot, history, feed),
        ):
            if (kind, symbol) in self._active and level >= _CLEARS_BELOW:
                self._active[kind, symbol] = self._active[kind, symbol][0].model_copy(update={"message": text}), now_ns
            elif level >= 1:
                raised.append(Alert(kind=kind, symbol=symbol, since_ns=now_ns, message=text))
                self._active[kind, symbol] = raised[-1], now_ns
        self._active = {key: entry for key, entry in self._active.items() if now_ns - entry[1] < _CLEARS_AFTER_NS}
        self._before = snapshot
        return [alert for alert, _ in self._active.values()], raised

    def _market(self, snapshot: Snapshot, last: Diagnostics | None) -> Iterator[Reading]:
        options, minutes = self._options, min(snapshot.elapsed_s / 60, _WINDOW_RETURNS)
        for symbol, row in snapshot.by_symbol.items() if minutes >= 10 else ():
            expected = (row.forecast_variance or 0) * snapshot.recent_variance_share
            if expected:
                # Each one-minute return also carries the noise of about one tick.
                times = math.sqrt(row.recent_variance / (expected + minutes * row.noise_return_m2))
                text = f"volatility is {math.sqrt(row.recent_variance / expected):.1f} times its forecast"
                yield "volatility", symbol, times / options.alert_volatility, text
            if usual := max(row.typical_recent_move, math.sqrt(expected / minutes), math.sqrt(row.noise_return_m2)):
                text = f"moved {row.largest_recent_move:.2%} within a minute"
                yield "jump", symbol, row.largest_recent_move / usual / options.alert_jump, text
        before = next((p.correlation for p in last.signature if p.interval_s == 60), None) if last else None
        now, count = snapshot.recent_correlation, len(snapshot.symbols)
        if before is not None and now is not None and minutes == _WINDOW_RETURNS:
            # The standard error of a mean correlation, on Fisher's scale.
            error = (1 + (count - 1) * abs(before)) / (1 + abs(before)) * math.sqrt(2 / (count * (count - 1) * minutes))
            change = abs(math.atanh(0.999 * now) - math.atanh(0.999 * before))
            text = f"mean correlation is {now:.2f}, from {before:.2f} in the last session"
            yield "correlation", None, change / (options.alert_correlation + 4 * error), text

    def _feed(self, snapshot: Snapshot, history: History, feed: Mapping[str, int]) -> Iterator[Reading]:
        options, faulty = self._options, _faulty(snapshot) - (_faulty(self._before) if self._before else 0)
        last, last_s = history.latest, history.latest_seconds
        silences = {
            s: (snapshot.elapsed_s, last_s / row.quotes)
            for s, row in (last.symbols if last else {}).items()
            if row.quotes
        }
        silences |= {
            s: (row.silent_s, (snapshot.elapsed_s - row.silent_s) / row.quotes) for s, row in snapshot.by_symbol.items()
        }
        # In a backlog, one symbol's quotes may simply not have been read as far as another's.
        unread_s = max(snapshot.as_of_ns - feed.get("complete_ns", snapshot.as_of_ns), 0) / NS_PER_S
        for symbol, (silent_s, spacing_s) in silences.items():
            # A few quotes say little of how often a symbol usually quotes.
            few = symbol in snapshot.by_symbol and snapshot.by_symbol[symbol].quotes < 10
            limit_s = max(options.alert_stale_s, _USUAL_SPACINGS * spacing_s, 1800 * few)
            yield "stale", symbol, (silent_s - unread_s) / limit_s, f"no quote for {silent_s / 60:.0f} minutes"
        quotes, rejected = feed["quotes"] - self._totals["quotes"], feed["rejected"] - self._totals["rejected"] + faulty
        self._totals = Counter(feed)
        level = rejected / max(options.alert_rejected * quotes, _FEWEST_REJECTIONS)
        yield "rejections", None, level, f"{rejected:,} of the last {quotes:,} quotes were refused"
        yield "lag", None, feed["lag"] / options.alert_lag, f"the consumer is {feed['lag']:,} messages behind"


def _faulty(snapshot: Snapshot) -> int:
    return sum(row.dropped[reason] for row in snapshot.by_symbol.values() for reason in _FAULTY)
