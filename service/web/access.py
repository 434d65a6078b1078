"""Who may talk to the service."""

import base64
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from ..sinks.http import is_loopback


class Access:
    """With a token, every route but `/healthz` needs it. Without, only this machine's own clients pass.

    Host and Origin are checked because any web page can make its visitor's browser call loopback.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        guarded = scope["type"] == "http" and scope["path"] != "/healthz"
        refusal = self._refusal(Headers(scope=scope)) if guarded else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> Response | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        if origin is not None and origin.partition("://")[2] != host:
            return JSONResponse({"detail": "requests from other web sites are refused"}, 403)
        if self._token is None:
            if is_loopback(_host_name(host)):
                return None
            return JSONResponse({"detail": "call this service as localhost, or set [http] token_env"}, 403)
        if hmac.compare_digest(_presented_token(headers.get("authorization", "")), self._token.encode()):
            return None
        detail = {"detail": "send the token as 'Authorization: Bearer ...', or as the password"}
        return JSONResponse(detail, 401, {"WWW-Authenticate": 'Basic realm="couplingwatch"'})


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _presented_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() != "basic":
        return credentials.encode("latin-1")
    try:
        return base64.b64decode(credentials).partition(b":")[2]
    except ValueError:
        return b""
