"""HTTP requests, with each failure sorted into "try later" and "refused"."""

import ipaddress
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from .errors import RefusedError, TryLaterError
from .tls import tls_context

TIMEOUT_S = 10.0
# These statuses blame the payload. Any other failure, such as a wrong token, would affect every entry.
REFUSALS = frozenset({400, 409, 413, 415, 422})
_HINTS = {401: "check the token", 403: "check the token's rights", 404: "check the address and the bucket"}


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def server_of(url: str) -> str:
    """Return a URL without its login and path, which may hold secrets."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def client_for(url: str, ca_file: Path | None = None, timeout_s: float = TIMEOUT_S) -> httpx.Client:
    through_proxy = not is_loopback(urlsplit(url).hostname or "")
    return httpx.Client(verify=tls_context(ca_file), timeout=timeout_s, trust_env=through_proxy)


def raise_for(status: int, headers: Mapping[str, str], body: str, url: str) -> None:
    """Raise RefusedError or TryLaterError unless the status means success."""
    if 200 <= status < 300:
        return
    hint = f"; {_HINTS[status]}" if status in _HINTS else ""
    reason = f"{server_of(url)} answered {status} {' '.join(body[:200].split())}".strip() + hint
    if status in REFUSALS:
        raise RefusedError(reason)
    raise TryLaterError(reason, _retry_after_s(headers.get("Retry-After", "")))


def post(client: httpx.Client, url: str, body: bytes, headers: Mapping[str, str]) -> httpx.Response:
    try:
        response = client.post(url, content=body, headers=headers)
    except httpx.HTTPError as error:
        raise TryLaterError(f"{server_of(url)} cannot be reached ({error or type(error).__name__})") from None
    raise_for(response.status_code, response.headers, response.text, url)
    return response


def _retry_after_s(header: str) -> float:
    try:
        if header.isdigit():
            return float(int(header))
        return parsedate_to_datetime(header).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
