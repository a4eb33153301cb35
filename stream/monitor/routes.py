"""The server's addresses."""

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from tickcov.stream.monitor.watch import Watch


def routes(watch: Watch) -> list[BaseRoute]:
    def ready(_: Request) -> Response:
        return PlainTextResponse("ready\n") if watch.ready else PlainTextResponse("not ready\n", 503)

    def metrics(_: Request) -> Response:
        return Response(generate_latest(watch.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return [
        Route("/healthz", lambda _: PlainTextResponse("alive\n")),
        Route("/readyz", ready),
        Route("/metrics", metrics),
    ]
