"""A client of the control API, shared by `ctl` and the console. It blocks, and may be used from any thread."""

import os
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import msgspec
import urllib3

from ..engine.errors import InputError
from ..journal.loopback import is_loopback
from .address import locate
from .credentials import token_path
from .messages import HttpError

TOKEN_VARIABLE = "CROSSRULE_TOKEN"
_OWN_TOKEN = f"Give your own with --token-file FILE, or in {TOKEN_VARIABLE}"


class Unreachable(InputError):
    pass


class ControlClient:
    def __init__(
        self, url: str, token: str, ca: Path | None = None, timeout: float = 10, allow_plaintext: bool = False
    ) -> None:
        if not (token.isascii() and token.isprintable()):
            raise InputError("a token is one line of letters and digits")
        if not (parts := re.fullmatch(r"(https?)://(\[[^]/@\s]+\]|[\w.-]+)(:\d*)?(/\S*)?", url)):
            raise InputError("the venue's URL must be http://HOST:PORT or https://HOST:PORT")
        if parts[1] == "http" and not (allow_plaintext or is_loopback(parts[2])):
            raise InputError(
                f"your token would travel to {parts[2]} in the clear. Use https://, or add --allow-plaintext if"
                " something else encrypts it"
            )
        self.url, self._token, self._timeout = url, token, timeout
        self._tls: dict[str, Any] = {"ssl_context": _trusting(ca)} if url.startswith("https") else {}
        self._directory: Path | None = None
        self._token_file: Path | None = None

    @classmethod
    def local(cls, directory: Path, role: str = "", token: str = "", timeout: float = 10) -> Self:
        """A client of the venue that runs on a data directory, wherever it listens after a restart."""
        url, _ = _find(directory)
        if role and not token and not os.access(token_path(directory, role), os.R_OK):
            raise InputError(f"there is no {role} token here that you may read. {_OWN_TOKEN}", str(directory))
        secret = token or (read_token(token_path(directory, role)) if role else "")
        # Whichever address the venue listens on is this machine's own.
        client = cls(url, secret, timeout=timeout, allow_plaintext=True)
        client._directory = directory
        client._token_file = token_path(directory, role) if role and not token else None
        return client

    def get(self, path: str, type: Any = Any, **query: object) -> Any:
        given = {name: str(value) for name, value in query.items() if value is not None}
        with self._request("GET", path, fields=given) as response:
            return self._decode(response.data, type)

    def post(self, path: str, body: object, type: Any = Any) -> Any:
        """Sends bytes as they are, and anything else as JSON."""
        data = body if isinstance(body, bytes) else msgspec.json.encode(body)
        with self._request("POST", path, body=data) as response:
            return self._decode(response.data, type)

    def text(self, path: str) -> str:
        with self._request("GET", path) as response:
            return response.data.decode(errors="replace")

    def stream(self) -> Iterator[dict[str, Any]]:
        """Yields outputs as they are committed, and a heartbeat when there are none. It ends only with Unreachable."""
        with self._request("GET", "/stream") as response:
            for line in response:
                yield self._decode(line, dict[str, Any])
        raise Unreachable(f"the venue at {self.url} ended the stream")

    @contextmanager
    def _request(self, method: str, path: str, **options: Any) -> Iterator[urllib3.BaseHTTPResponse]:
        if self._directory:
            self.url, self._tls = _find(self._directory)
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        # A pool for each request, and no retries: the venue may have moved, and a command is never sent twice.
        pool = urllib3.PoolManager(headers=headers, timeout=self._timeout, retries=False, **self._tls)
        try:
            with pool, pool.request(method, self.url.rstrip("/") + path, preload_content=False, **options) as response:
                if response.status == 401 and self._token_file:
                    raise HttpError(401, f"the token in {self._token_file} has been revoked. {_OWN_TOKEN}")
                if response.status != 200:
                    raise HttpError(response.status, _cause(response))
                yield response
        except (OSError, urllib3.exceptions.HTTPError) as error:
            root = error.__cause__ or error
            cause = getattr(root, "strerror", None) or str(root) or type(root).__name__
            raise Unreachable(f"cannot reach the venue at {self.url}: {cause}") from None

    def _decode(self, data: bytes, type: Any) -> Any:
        try:
            return msgspec.json.decode(data, type=type)
        except msgspec.DecodeError as error:
            raise Unreachable(f"the answer from {self.url} is not a venue's: {error}") from None


def read_token(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise InputError(f"cannot read the token: {error.strerror}", str(path)) from None


def _find(directory: Path) -> tuple[str, dict[str, Any]]:
    address = locate(directory)
    if address is None:
        raise Unreachable("no venue is running on this data directory", str(directory))
    return address.url, _pinned(address.certificate) if address.certificate else {}


def _trusting(ca: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"cannot read the certificates: {error.strerror}", str(ca)) from None


def _pinned(certificate: str) -> dict[str, Any]:
    """Trusts the venue's own certificate and no other, since that need not name the loopback address."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_verify_locations(cadata=certificate)
    return {"ssl_context": context, "assert_hostname": False}


def _cause(response: urllib3.BaseHTTPResponse) -> str:
    try:
        return str(msgspec.json.decode(response.data)["error"])
    except (msgspec.DecodeError, KeyError, TypeError):
        return f"{response.status} {response.reason}"
