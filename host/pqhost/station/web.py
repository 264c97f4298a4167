"""The web application, and who may reach it. Every route only reads."""

import base64
import contextlib
import ipaddress
import secrets
import socket
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from starlette.exceptions import HTTPException

from pqedge import __version__
from pqhost.base.errors import InputError
from pqhost.station import api, pages
from pqhost.station.database import ArchiveError
from pqhost.station.metrics import Metrics
from pqhost.station.station import Station

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    listen_host: str
    host_names: Collection[str] = ()
    password: str | None = field(default=None, repr=False)

    def knows(self, host_header: str) -> bool:
        """A web page elsewhere can point a name of its own at this machine, and would then read it as its own."""
        try:
            host = urlsplit("//" + host_header).hostname or ""
        except ValueError:
            return False
        if "@" in host_header or "/" in host_header:
            return False
        if is_loopback(host) or host in (self.listen_host, *map(str.lower, self.host_names)):
            return True
        if is_loopback(self.listen_host):
            return False
        with contextlib.suppress(ValueError):
            return bool(ipaddress.ip_address(host))
        return host == socket.gethostname().lower()

    def admits(self, authorization: str) -> bool:
        """By HTTP's basic scheme, with any user name."""
        if self.password is None:
            return True
        scheme, _, credentials = authorization.partition(" ")
        try:
            given = base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return False
        return scheme.lower() == "basic" and secrets.compare_digest(given, self.password.encode(errors="replace"))


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        status, text = 400, " ".join(f"{each['loc'][-1]}: {each['msg']}." for each in error.errors())
    elif isinstance(error, HTTPException):
        status, text = error.status_code, error.detail
    else:
        status, text = 503 if isinstance(error, ArchiveError) else 400, str(error)
    if request.url.path.startswith("/api/"):
        return JSONResponse({"error": text}, status)
    return pages.render("refusal.html", status, text=text)


def make_app(station: Station, access: Access) -> FastAPI:
    app = FastAPI(
        title="pqedge station", version=__version__, openapi_url="/api/openapi.json", docs_url=None, redoc_url=None
    )
    app.state.station = station
    app.include_router(api.router)
    app.include_router(pages.router)
    for kind in (InputError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refusal)
    registry = CollectorRegistry()
    registry.register(Metrics(station))

    @app.get("/metrics", include_in_schema=False)
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        if not access.knows(request.headers.get("host", "")):
            return PlainTextResponse("This is not one of the station's names. Start it with --host-name NAME.", 400)
        if not access.admits(request.headers.get("authorization", "")):
            challenge = {"WWW-Authenticate": 'Basic realm="pqedge", charset="UTF-8"'}
            return PlainTextResponse("The station's password is needed, with any user name.", 401, challenge)
        response = await answer(request)
        response.headers.update(_HEADERS)
        return response

    return app
