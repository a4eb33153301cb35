"""A read-only web server on a thread of its own, so that no client can slow the engine."""

import hmac
import os
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.routing import BaseRoute

from tickcov.stream.config import split_address
from tickcov.stream.errors import TickcovError
from tickcov.stream.monitor.options import TOKEN_VARIABLE, HttpOptions, is_loopback

_OPEN_PATHS = ("/healthz", "/readyz")
_COOKIE = "tickcov_token"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


@contextmanager
def serving(address: str, options: HttpOptions, routes: Sequence[BaseRoute]) -> Iterator[str]:
    """Yields the server's URL."""
    host, port = split_address(address)
    token = _token(options)
    if not (is_loopback(host) or token or options.http_no_token):
        raise TickcovError(
            f"{host} can be reached from other machines, so it needs a token: set {TOKEN_VARIABLE}, "
            "give --http-token-file, or give --http-no-token to do without"
        )

    async def guard(request: Request, call_next: RequestResponseEndpoint) -> Response:
        response = _refusal(request, token, local_only=is_loopback(host) and not options.http_no_token)
        response = response or await call_next(request)
        response.headers.update(_HEADERS)
        return response

    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise TickcovError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    app = Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])
    config = uvicorn.Config(
        app, log_config=None, access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=1
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with listener:
        thread.start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join(3)


def _token(options: HttpOptions) -> str | None:
    if options.http_token_file is None:
        return os.environ.get(TOKEN_VARIABLE) or None
    try:
        token = options.http_token_file.read_text("utf-8-sig").strip()
    except (OSError, UnicodeError):
        token = ""
    if not token:
        raise TickcovError(f"cannot read a token from {options.http_token_file}")
    return token


def _refusal(request: Request, token: str | None, local_only: bool) -> Response | None:
    if request.url.path in _OPEN_PATHS:
        return None
    if token is None:
        # A web page could point a name of its own at 127.0.0.1, and so read what is served here.
        foreign = local_only and not is_loopback(request.url.hostname or "")
        return PlainTextResponse("This server answers to localhost only.\n", 421) if foreign else None

    def matches(shown: str | None) -> bool:
        return hmac.compare_digest((shown or "").encode(), token.encode())

    if request.url.path == "/" and matches(request.query_params.get("token")):
        response = RedirectResponse("./", 303)
        response.set_cookie(_COOKIE, token, httponly=True, samesite="lax")
        return response
    if matches(request.headers.get("authorization", "").removeprefix("Bearer ")) or matches(
        request.cookies.get(_COOKIE)
    ):
        return None
    text = "Show the token as 'Authorization: Bearer TOKEN', or in a browser as /?token=TOKEN.\n"
    return PlainTextResponse(text, 401, {"WWW-Authenticate": "Bearer"})
