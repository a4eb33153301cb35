"""The server's addresses: the dashboard, its JSON API, health and metrics. docs/monitoring.md lists them."""

import functools
import io
from datetime import date, datetime
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import SCHEMA_VERSION
from tickcov.stream.spreadsheet import csv_rows, write_csv
from tickcov.stream.store.reader import Store

if TYPE_CHECKING:
    from tickcov.stream.monitor.watch import Watch

_ASSETS = {
    "/": files(__package__) / "assets" / "index.html",
    **{
        f"/assets/{name}": files(__package__) / "assets" / name
        for name in ("style.css", "app.js", "charts.js", "panels.js")
    },
    "/assets/plotly.js": files("plotly") / "package_data" / "plotly.min.js",
}
_PARTS = ("realized", "forecast", "weights", "diagnostics")
_MOST_HISTORY = 250


class Site:
    """`live` is false over a store alone, where there is never an open session."""

    def __init__(self, store: Store, watch: "Watch", live: bool) -> None:
        self._store, self._watch, self._live = store, watch, live
        self._summary = functools.lru_cache(2 * _MOST_HISTORY)(self._summarise)  # Stored sessions never change.

    @property
    def routes(self) -> list[BaseRoute]:
        return [
            *(Route(path, lambda request: FileResponse(str(_ASSETS[request.url.path]))) for path in _ASSETS),
            Route("/healthz", lambda _: PlainTextResponse("alive\n")),
            Route("/readyz", self.ready),
            Route("/metrics", self.metrics),
            Route("/api/v1/status", self.status),
            Route(
                "/api/v1/intraday", lambda _: Response(self._watch.board.snapshot_json, media_type="application/json")
            ),
            Route("/api/v1/paths", self.paths),
            Route("/api/v1/history", self.history),
            Route("/api/v1/sessions", lambda _: JSONResponse(list(map(str, self._store.sessions())))),
            Route("/api/v1/sessions/{session}/{part}", self.part),
        ]

    def ready(self, _: Request) -> Response:
        return PlainTextResponse("ready\n") if self._watch.ready else PlainTextResponse("not ready\n", 503)

    def metrics(self, _: Request) -> Response:
        return Response(generate_latest(self._watch.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    def status(self, _: Request) -> Response:
        watch, latest = self._watch, max(self._store.sessions(), default=None)
        snapshot, calendar = watch.board.snapshot, watch.pipeline.calendar if watch.pipeline else None
        opened = calendar.session(snapshot.session) if calendar and snapshot else None
        offset = (
            datetime.fromtimestamp(snapshot.as_of_ns // 10**9, calendar.zone).utcoffset()
            if calendar and snapshot
            else None
        )
        year = calendar.sessions_per_year if calendar else self._summary(latest)["sessions_per_year"] if latest else 252
        return JSONResponse(
            {
                "schema_version": SCHEMA_VERSION,
                "live": self._live,
                "ready": watch.ready,
                "version": watch.board.version,
                "open_session": snapshot and str(snapshot.session),
                "open_hours_ms": opened and [ns // 1_000_000 for ns in opened.hours[:2]],
                "utc_offset_s": offset.total_seconds() if offset else 0,
                "time_zone": calendar and str(calendar.zone),
                "latest_session": latest and str(latest),
                "sessions_per_year": year,
                "quotes": watch.feed["quotes"],
                "lag": watch.feed["lag"],
                "unused": dict(watch.unused),
            }
        )

    def paths(self, _: Request) -> Response:
        board = self._watch.board
        return JSONResponse({"points": board.path, "alerts": [alert.model_dump() for alert in board.raised]})

    def history(self, _: Request) -> Response:
        return JSONResponse([self._summary(session) for session in self._store.sessions()[-_MOST_HISTORY:]])

    def part(self, request: Request) -> Response:
        part, written, query = request.path_params["part"], request.path_params["session"], request.query_params
        session = None if written == "latest" else written
        try:
            if part not in _PARTS:
                raise TickcovError(f"a session has {', '.join(_PARTS)}")
            found = (
                self._store.realized(session, query.get("measure"))
                if part == "realized"
                else getattr(self._store, part)(session)
            )
        except TickcovError as error:
            return JSONResponse({"error": str(error).replace(f" {self._store.path}", "")}, 404)
        if found is None or query.get("format") != "csv":
            return Response(found.model_dump_json() if found else "null", media_type="application/json")
        write_csv(text := io.StringIO(), csv_rows(found))
        return Response(
            text.getvalue(), media_type="text/csv", headers={"Content-Disposition": f"attachment; filename={part}.csv"}
        )

    def _summarise(self, session: date) -> dict[str, Any]:
        weights, variances = self._store.weights(session), self._store.realized(session).matrix.diagonal()
        return {
            "session": str(session),
            "measures": self._store.measures(session),
            "sessions_per_year": self._store.settings(session)["sessions_per_year"],
            "mean_volatility": float(variances.clip(0).mean() ** 0.5) if len(variances) else None,
            "predicted_volatility": weights and weights.predicted_volatility,
            "turnover": weights and weights.turnover,
        }
