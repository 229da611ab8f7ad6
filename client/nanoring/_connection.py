"""Requests to one service, which outlast its restart."""

import json
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from nanoring._errors import RefusedSpecError, ServiceError, UnreachableError
from nanoring_engine import VERSION
from nanoring_engine.base.errors import Mistake, printable

_TRY_AGAIN = {429, 502, 503, 504}
_NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_ANSWER_SECONDS = 120


class Connection:
    def __init__(self, url: str | None, token: str | None, patience: float) -> None:
        self.url, token = _find_service(url, token)
        if not (token.isascii() and token.isprintable()):
            raise ServiceError("The token has characters that no token has. Copy it again.", 401)
        self._patience, self._has_answered = patience, False
        self._http = httpx.Client(
            base_url=self.url,
            headers={"User-Agent": f"nanoring/{VERSION}"}
            | ({"Authorization": f"Bearer {token}"} if token else {}),
            timeout=httpx.Timeout(_ANSWER_SECONDS, connect=5),
            trust_env=not _is_loopback(self.url),  # a proxy cannot reach this machine's loopback
        )

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        # NaN is sent as it is, so that the service's answer names its field.
        content = None if body is None else json.dumps(body).encode()
        return self.request(method, path, query, content).json()

    def request(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any] | None = None,
        content: bytes | None = None,
        files: Mapping[str, tuple[str, bytes]] | None = None,
    ) -> httpx.Response:
        """Every route is safe to repeat, except that a second token would be issued."""
        is_repeatable = (method, path) != ("POST", "/v1/tokens")
        params = {name: value for name, value in (query or {}).items() if value is not None}
        headers = {} if content is None else {"Content-Type": "application/json"}
        since, pause, may_have_acted = None, 0.05, False
        while True:
            failure: ServiceError
            try:
                reply = self._http.request(
                    method, path, params=params, content=content, files=files, headers=headers
                )
            except httpx.TransportError as error:
                failure = UnreachableError(
                    f"Cannot reach {self.url}: {str(error) or type(error).__name__}. Check the "
                    "address, and that `nanoring serve` is running."
                )
                may_have_acted |= not isinstance(error, _NOT_SENT)
            else:
                self._has_answered = True
                is_gone = method == "DELETE" and may_have_acted and reply.status_code == 404
                if reply.is_success or is_gone:
                    return reply
                failure = _refusal(reply)
                if reply.status_code not in _TRY_AGAIN:
                    raise failure
            since = since or time.monotonic()
            # An address that has never answered is more likely wrong than restarting.
            patience = self._patience if self._has_answered else self._patience / 20
            if time.monotonic() - since >= patience or (may_have_acted and not is_repeatable):
                raise failure
            time.sleep(pause)
            pause = min(2 * pause, 1)


def segment(text: str) -> str:
    """Text as one step of a URL's path."""
    return quote(text, safe="", errors="replace").replace(".", "%2E") or "%20"


def _refusal(reply: httpx.Response) -> ServiceError:
    kind = UnreachableError if reply.status_code in _TRY_AGAIN - {429} else ServiceError
    try:
        problem = reply.json()
        mistakes = [Mistake(**each) for each in problem["errors"]]
        detail = problem["detail"]
        if reply.status_code == 401:  # the service's own remedy is a header
            detail = detail.partition(" Send ")[0] + " Set NANORING_TOKEN; the admin issues them."
        return (RefusedSpecError if mistakes else kind)(detail, reply.status_code, mistakes)
    except (ValueError, KeyError, TypeError):
        message = f"{reply.url} answered {reply.status_code}, and not as nanoring does."
        return kind(message, reply.status_code)


def _is_loopback(url: str) -> bool:
    return httpx.URL(url).host in {"127.0.0.1", "::1", "localhost"}


def local_home() -> Path:
    from nanoring_storage.home import default_data_dir

    return Path(os.environ.get("NANORING_DATA_DIR") or default_data_dir()).expanduser()


def _find_service(url: str | None, token: str | None) -> tuple[str, str]:
    from nanoring_storage.home import admin_token_path, read_address

    local = read_address(local_home()).get("url")
    url = url or os.environ.get("NANORING_URL") or local
    if not url:
        raise UnreachableError("No service: set NANORING_URL, or start `nanoring serve`.")
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in {"http", "https"} or not address.host:
        raise UnreachableError(f"'{printable(url)}' is no address. Give one like http://HOST:8850.")
    token = token or os.environ.get("NANORING_TOKEN") or os.environ.get("NANORING_ADMIN_TOKEN")
    # The data folder's token goes to that folder's service, and to no other address.
    if not token and local and _is_loopback(url) and address.port == httpx.URL(local).port:
        path = admin_token_path(local_home())
        token = path.read_text() if os.access(path, os.R_OK) else None
    return url.rstrip("/"), (token or "").strip()
