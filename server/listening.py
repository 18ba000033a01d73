"""Where the venue may listen, and with what protection."""

import socket
import ssl

from ..engine.errors import InputError
from ..journal.loopback import is_loopback
from .lobby import Listener, WatchedHandshake
from .settings import Config, TlsSettings

_END = "-----END CERTIFICATE-----"


def check_protected(settings: Config) -> None:
    if not (is_loopback(settings.host) or settings.tls or settings.allow_plaintext):
        raise InputError(
            f"{settings.host} can be reached from other machines, and passwords, tokens and orders would travel"
            " in the clear. Set `tls`, or `allow_plaintext: true` if something else encrypts them",
            field="host",
        )


class Certificate:
    """The venue's certificate and key. A renewal applies to the connections that come after it."""

    def __init__(self, tls: TlsSettings) -> None:
        self.context = self._latest = context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.minimum_version, context.sslobject_class = ssl.TLSVersion.TLSv1_2, WatchedHandshake
        for path in (tls.certificate, tls.key):
            if not path.is_file():
                raise InputError("there is no such file", str(path), field="tls")
        try:
            # Without a password, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(tls.certificate, tls.key, password="")
            text = tls.certificate.read_text(errors="replace")
        except OSError:
            cause = f"{tls.certificate} and {tls.key} are not a readable PEM certificate and its unencrypted key"
            raise InputError(cause, field="tls") from None
        self.pem = text[text.index(_END.replace("END", "BEGIN")) : text.index(_END)] + _END + "\n"
        """The first certificate of the chain, without any key that shares its file."""
        # Loading into the same context would leave the old certificate beside one with another type of key.
        context.sni_callback = lambda connection, name, first: setattr(connection, "context", self._latest)

    def renew(self, other: "Certificate") -> None:
        self._latest, self.pem = other.context, other.pem


def bind(host: str, port: int) -> socket.socket:
    """Binds without listening, so that a port in use is found early and nobody is answered too soon."""
    bound = Listener(socket.AF_INET6 if ":" in host else socket.AF_INET)
    try:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind((host, port))
    except OSError as error:
        bound.close()
        raise InputError(f"cannot listen on {address(host, port)}: {error.strerror}") from None
    return bound


def local_url(bound: socket.socket, tls: bool) -> str:
    host, port = bound.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{'https' if tls else 'http'}://{address(host, port)}"


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
