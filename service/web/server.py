"""The HTTP server around a running service."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI, Request, Response
from starlette.requests import ClientDisconnect

from ..errors import InputError
from ..runtime import Service
from ..sinks.http import is_loopback
from ..store.database import StoreError
from .access import Access
from .api import api_routes, as_json
from .pages import page_routes
from .waveforms import waveform_routes

log = logging.getLogger(__name__)


def create_app(service: Service, token: str | None) -> FastAPI:
    # The stock documentation pages load their scripts from the internet, which plants do not have.
    app = FastAPI(title="couplingwatch", docs_url=None, redoc_url=None)
    app.add_middleware(Access, token=token)
    app.include_router(api_routes(service))
    app.include_router(waveform_routes(service))
    app.include_router(page_routes(service))

    @app.get("/healthz")
    def healthz() -> Response:
        with service.pipeline.store.read():
            return as_json({"status": "ok"})

    @app.exception_handler(StoreError)
    def store_failed(_request: Request, error: StoreError) -> Response:
        log.error("the store failed: %s", error)
        response = as_json(
            {"detail": f"the store failed ({error}), and nothing was kept; send it again"}, 503
        )
        response.headers["Retry-After"] = "5"
        return response

    @app.exception_handler(ClientDisconnect)
    def client_left(_request: Request, _error: ClientDisconnect) -> Response:
        return Response(status_code=400)

    return app


def listen(host: str, port: int, token: str | None) -> socket.socket:
    if token is None and not is_loopback(host):
        raise InputError(f"listening on {host} needs a token; set token_env under [http] in the plant file")
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(
            f"cannot listen on {host} port {port} ({error.strerror}); choose another --port"
        ) from None
    # Connections inherit this. Without it each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def serving(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    """Answer requests within the block. Those under way at its end are finished."""
    config = uvicorn.Config(app, log_config=None, log_level="warning", timeout_graceful_shutdown=5)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
