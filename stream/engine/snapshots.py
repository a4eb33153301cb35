"""What an open session shows so far."""

from collections.abc import Sequence

import numpy as np

from tickcov.estimators.arrays import grown
from tickcov.estimators.state.filters import QUOTES
from tickcov.stream.engine.intake import OpenSession
from tickcov.stream.messages import Snapshot, SymbolSnapshot

_WARM_RETURNS = 30
_WARM_NS = 300 * 10**9


def take_snapshot(opened: OpenSession, names: Sequence[str]) -> Snapshot:
    preview, hours = opened.state.preview(), opened.session.hours
    moments = preview.moments
    numbers = sorted(np.flatnonzero(moments.ticks).tolist(), key=lambda number: names[number])
    variances, m2 = moments.kernel_variances(), moments.noise_m2
    as_of_ns = int(moments.last_ns.max(initial=hours.open_ns))
    warm = preview.refresh_returns >= _WARM_RETURNS and as_of_ns - hours.open_ns >= _WARM_NS
    return Snapshot(
        session=opened.session.label,
        as_of_ns=as_of_ns,
        symbols=[names[i] for i in numbers],
        matrix=grown(preview.kernel, len(names), axes=2)[np.ix_(numbers, numbers)],
        refresh_returns=preview.refresh_returns,
        by_symbol={
            names[i]: SymbolSnapshot(
                quotes=int(preview.counts[i, QUOTES]),
                ticks=int(moments.ticks[i]),
                last_tick_ns=int(moments.last_ns[i]),
                variance=variances[i],
                noise_return_m2=m2[i],
            )
            for i in numbers
        },
        flags=[] if warm else ["warming-up"],
    )
