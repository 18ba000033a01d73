"""Runs jobs on a Dask cluster. Files are read here and their events sent, so workers need no shared disk."""

import logging
import re
import warnings
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, NamedTuple

import msgspec

from ...engine import RULES_VERSION
from ...engine.errors import InputError
from ...engine.matching.events import Input
from ...engine.rulebook.model import Policy
from ...formats.batches import EventBatch
from .comparison import compare
from .findings import Impact
from .job import Advance, Job

SECONDS_TO_CONNECT = 5
SECONDS_FOR_A_WORKER = 30
_JOBS_AHEAD = 2
"""Jobs sent ahead for each worker thread. More would only fill the cluster's memory with files that wait."""


class _Sent(NamedTuple):
    future: Any
    warnings: list[str]
    unread: InputError | None
    """Why the file could not be read to its end. An earlier event that the venues refuse comes first."""


def run_on_cluster(jobs: Sequence[Job], advance: Advance, address: str) -> Iterator[Impact]:
    with _connected(address) as client:
        ahead = _JOBS_AHEAD * max(1, sum(client.nthreads().values()))
        waiting, running = deque(jobs), deque[_Sent]()
        while waiting or running:
            while waiting and len(running) < ahead:
                running.append(_send(client, waiting.popleft()))
            sent = running.popleft()
            impact = _result(client, sent.future)
            if sent.unread:
                raise sent.unread
            impact.warnings += sent.warnings
            advance(len(jobs) - len(waiting) - len(running))
            yield impact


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
    # Dask has no use for a user or a password in an address, and would repeat them in its log and its errors.
    shown = without_password(address)
    if not re.fullmatch(r"([a-z]+://)?(\[[0-9a-f:.]+\]|[\w.-]+):[0-9]{1,5}/?", shown, re.IGNORECASE):
        raise InputError("expected an address such as tcp://HOST:PORT", field="--scheduler")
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


def _send(client: Any, job: Job) -> _Sent:
    said: list[str] = []
    packed, unread = [], None
    try:
        for events, file, lines in job.flow(said.append).batches():
            packed.append(msgspec.json.encode((events, file, list(lines))))
    except InputError as error:
        unread = error
    policies = job.old.model_dump_json(), job.new.model_dump_json()
    data = zlib.compress(b"\n".join(packed), 1)
    return _Sent(client.submit(_work, _release(), *policies, job.name, data, pure=False), said, unread)


def _result(client: Any, future: Any) -> Impact:
    """Waits for a result, but not for ever on a cluster that has lost its last worker."""
    while True:
        try:
            return msgspec.json.decode(future.result(timeout=SECONDS_TO_CONNECT), type=Impact)
        except TimeoutError:
            _await_worker(client)


def _work(release: str, old: str, new: str, name: str, data: bytes) -> bytes:
    if release != _release():
        raise InputError(f"a worker runs crossrule {_release()}, and this is {release}; install the same on both")
    decode = msgspec.json.Decoder(tuple[list[Input], str, list[int]]).decode
    batches = (EventBatch(*decode(line)) for line in zlib.decompress(data).splitlines())
    return msgspec.json.encode(compare(Policy.model_validate_json(old), Policy.model_validate_json(new), name, batches))


def _release() -> str:
    return f"{version('crossrule')} (matching rules {RULES_VERSION})"


def _brief(error: BaseException) -> str:
    return str(error).partition("\n")[0][:200] or type(error).__name__
