"""Messages to standard error, one line each, whatever text a client has put in them."""

import logging
import sys
from datetime import UTC, datetime

from ..formats import escaping

log = logging.getLogger("crossrule")


def printable(text: str, limit: int = 1000) -> str:
    """Shortens text, and escapes line breaks, terminal codes and anything that cannot be encoded."""
    return escaping.printable(text if len(text) <= limit else text[:limit] + "...")


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        return f"{time:%Y-%m-%dT%H:%M:%SZ} {record.levelname.lower()}: {printable(record.message)}"

    def formatException(self, info: object) -> str:
        lines = super().formatException(info).splitlines()  # type: ignore[arg-type]
        return "\n".join(f"    {printable(line)}" for line in lines)


def log_to_stderr() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_OneLine())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    log.setLevel(logging.INFO)
    # It would print a traceback for each malformed request.
    logging.getLogger("aiohttp.server").setLevel(logging.CRITICAL)
