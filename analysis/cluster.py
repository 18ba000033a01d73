"""Workers on a Dask cluster. A task carries its events, so they need no shared disk."""

import logging
import pickle
import re
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..engine import RULES_VERSION
from ..engine.errors import InputError
from ..journal.loopback import is_loopback
from .workers import Task, TaskResult, Workers

SECONDS_TO_CONNECT = 5
SECONDS_FOR_A_WORKER = 30


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    with _connected(address) as client:

        def submit(task: Task) -> Callable[[], TaskResult]:
            return partial(_result, client, client.submit(_work, _release(), pickle.dumps(task), pure=False))

        yield Workers(max(1, sum(client.nthreads().values())), submit)


def check_protected(address: str) -> None:
    """Refuses a scheduler on another machine unless its address asks for TLS."""
    scheme, host = _parse(address).group(1, 2)
    if scheme not in ("tls://", "wss://") and not is_loopback(host):
        cause = f"orders would travel to {host} in the clear. Use tls://, or add --allow-plaintext on a private line"
        raise InputError(cause, field="--scheduler")


def _parse(address: str) -> re.Match[str]:
    # Dask has no use for a user or a password in an address, and would repeat them in its log and its errors.
    pattern = r"([a-z]+://)?(\[[0-9a-f:.]+\]|[\w.-]+):[0-9]{1,5}/?"
    if not (found := re.fullmatch(pattern, without_password(address), re.IGNORECASE)):
        raise InputError("expected an address such as tls://HOST:PORT", field="--scheduler")
    return found


def without_password(address: str) -> str:
    """Keeps only an address's scheme, host and port."""
    scheme = re.match(r"[a-z]+://", address, re.IGNORECASE)
    place = re.sub(r"[?&;]\w*(password|token)=.*", "", address, flags=re.IGNORECASE | re.DOTALL)
    place = place.rpartition("@")[2] if "@" in place else place[scheme.end() if scheme else 0 :]
    return (scheme[0] if scheme else "") + re.split(r"[?#\s]", place)[0]


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'crossrule[cluster]'") from None
    shown = _parse(address)[0]
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(shown.rstrip("/"), timeout=SECONDS_TO_CONNECT, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError, OverflowError, RuntimeError) as error:
        raise InputError(f"cannot reach the scheduler at {shown}: {_brief(error)}") from None
    try:
        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            _await_worker(client)
            yield client
    except (OSError, CancelledError, KilledWorker, ImportError) as error:
        raise InputError(f"the cluster at {shown} did not finish the replay: {_brief(error)}") from None


def _await_worker(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=SECONDS_FOR_A_WORKER)
    except TimeoutError:
        raise TimeoutError(f"it has had no worker for {SECONDS_FOR_A_WORKER} s") from None


def _result(client: Any, future: Any) -> TaskResult:
    """Waits for a result, but not for ever on a cluster that has lost its last worker."""
    while True:
        try:
            result: TaskResult = future.result(timeout=SECONDS_TO_CONNECT)
        except TimeoutError:
            _await_worker(client)
        else:
            return result


def _work(release: str, pickled: bytes) -> TaskResult:
    """The task comes as bytes, so that a worker of another release says so before it fails to read it."""
    if release != _release():
        raise InputError(f"a worker runs crossrule {_release()}, and this is {release}; install the same on both")
    task: Task = pickle.loads(pickled)
    return task.run()


def _release() -> str:
    from importlib.metadata import version

    return f"{version('crossrule')} (matching rules {RULES_VERSION})"


def _brief(error: BaseException) -> str:
    return str(error).partition("\n")[0][:200] or type(error).__name__
