"""A client of the control API, shared by `ctl` and the console. It blocks, and may be used from any thread."""

import http.client
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlencode, urlsplit

import msgspec

from ..engine.errors import InputError
from .address import locate
from .credentials import token_path

TOKEN_VARIABLE = "CROSSRULE_TOKEN"


class Unreachable(InputError):
    pass


class RequestRefused(InputError):
    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class ControlClient:
    def __init__(self, url: str, token: str, ca: Path | None = None, timeout: float = 10) -> None:
        if not (token.isascii() and token.isprintable()):
            raise InputError("a token is one line of letters and digits")
        self._token, self._timeout = token, timeout
        self._directory: Path | None = None
        self._aim(url, _trusting(ca) if url.startswith("https") else None)

    @classmethod
    def local(cls, directory: Path, role: str = "", token: str = "", timeout: float = 10) -> Self:
        """For the venue that runs on a data directory, wherever it listens after a restart."""
        url, tls = _find(directory)
        client = cls(url, token or (read_token(token_path(directory, role)) if role else ""), timeout=timeout)
        client._directory = directory
        client._aim(url, tls)
        return client

    def get(self, path: str, type: Any = Any, **query: object) -> Any:
        given = urlencode({name: value for name, value in query.items() if value is not None})
        with self._request("GET", f"{path}?{given}" if given else path) as response:
            return self._decode(response.read(), type)

    def post(self, path: str, body: object, type: Any = Any) -> Any:
        """Bytes are sent as they are, and anything else as JSON."""
        with self._request("POST", path, body if isinstance(body, bytes) else msgspec.json.encode(body)) as response:
            return self._decode(response.read(), type)

    def text(self, path: str) -> str:
        with self._request("GET", path) as response:
            return response.read().decode(errors="replace")

    def stream(self) -> Iterator[dict[str, Any]]:
        """Outputs as they are committed, and a heartbeat when there are none. It ends only with Unreachable."""
        with self._request("GET", "/stream") as response:
            for line in response:
                yield self._decode(line, dict[str, Any])
        raise Unreachable(f"the venue at {self.url} ended the stream")

    def close(self) -> None:
        """Each request has its own connection, so none is left open."""

    def _aim(self, url: str, tls: ssl.SSLContext | None) -> None:
        try:
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port
        except ValueError:
            host = None
        if not host or parts.scheme not in ("http", "https") or parts.username:
            raise InputError("the venue's URL must be http://HOST:PORT or https://HOST:PORT")
        self.url, self._host, self._port, self._prefix, self._tls = url, host, port, parts.path.rstrip("/"), tls

    @contextmanager
    def _request(self, method: str, path: str, body: bytes | None = None) -> Iterator[http.client.HTTPResponse]:
        if self._directory:
            self._aim(*_find(self._directory))
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        try:
            with closing(self._connection()) as connection:
                connection.request(method, self._prefix + path, body, headers)
                response = connection.getresponse()
                if response.status != http.client.OK:
                    raise RequestRefused(response.status, _cause(response))
                yield response
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise Unreachable(f"cannot reach the venue at {self.url}: {cause}") from None

    def _connection(self) -> http.client.HTTPConnection:
        if self._tls:
            return http.client.HTTPSConnection(self._host, self._port, timeout=self._timeout, context=self._tls)
        return http.client.HTTPConnection(self._host, self._port, timeout=self._timeout)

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


def _find(directory: Path) -> tuple[str, ssl.SSLContext | None]:
    address = locate(directory)
    if address is None:
        raise Unreachable("no venue is running on this data directory", str(directory))
    return address.url, _pinned(address.certificate) if address.certificate else None


def _trusting(ca: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"cannot read the certificates: {error.strerror}", str(ca)) from None


def _pinned(certificate: str) -> ssl.SSLContext:
    """Trusts the venue's own certificate and no other, since that need not name the loopback address."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_verify_locations(cadata=certificate)
    return context


def _cause(response: http.client.HTTPResponse) -> str:
    try:
        return str(msgspec.json.decode(response.read())["error"])
    except (msgspec.DecodeError, KeyError, TypeError):
        return f"{response.status} {response.reason}"
