"""Times each feature on an input and on one ten times as large: `python benchmarks/scaling.py [--profile] [NAME ...]`.

Times are processor seconds. Commands run in this process, so that starting Python does not hide their growth. A NAME is
a pattern that chooses features, and `--profile` shows where the larger input's time goes.
"""

import asyncio
import cProfile
import gc
import json
import logging
import os
import pstats
import re
import resource
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import console
from large_inputs import APART, apart_day, dated_policy, large_policy, placed_policy, scenarios, terms_policy
from lsprotocol import types
from workloads import OPEN, POLICY, mixed

from crossrule.cli.main import main as crossrule
from crossrule.control.policies import read_version
from crossrule.dsl import load_policy
from crossrule.engine import Venue
from crossrule.engine import events as e
from crossrule.formats.json_lines import encode_lines
from crossrule.server.api.routes import call
from crossrule.server.log import log

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.journal.making import write_journal
from tests.lsp.editor import CURSOR, Editor
from tests.server.leading import leading

TARGET = 13
GIVE_UP_AT = 20
"""Times the smaller input's cost."""
REPORTS = ("trades", "activity", "orders", "clients", "daily", "routing", "outage", "audit")
Work = Callable[[], float | None]
"""It returns its own time if another process does the work."""


class Feature(NamedTuple):
    name: str
    size: int
    unit: str
    prepare: Callable[[int], Work]


class TooSlow(BaseException):
    pass


@cache
def saved(make: Callable[..., str | list[e.Input]], *arguments: object) -> str:
    content = make(*arguments)
    path = Path(tempfile.mkdtemp(dir="."), "a.policy" if isinstance(content, str) else "a.jsonl")
    path.write_bytes(content.encode() if isinstance(content, str) else encode_lines(content))
    return str(path)


@cache
def journal(size: int) -> str:
    return str(write_journal(Path(f"journal-{size}"), [POLICY, *mixed(size)]))


def overlay(text: str) -> str:
    return f'policy changed "Changed" extends {POLICY}\n{text}\n'


def command(name: str, size: int, unit: str, words: Callable[[int], list[str]]) -> Feature:
    def run(words: list[str]) -> None:
        with open(os.devnull, "w") as nowhere, open("errors", "w+") as errors:
            try:
                with redirect_stdout(nowhere), redirect_stderr(errors):
                    crossrule(words)
            except SystemExit as end:
                errors.seek(0)
                assert not end.code or (end.code, words[0]) in ((1, "diff"), (1, "impact")), (words, errors.read())

    return Feature(f"command: {name}", size, unit, lambda n: partial(run, words(n)))


def policy_commands() -> Iterator[Feature]:
    shapes = {"rules": large_policy, "placed rules": placed_policy, "terms": terms_policy, "versions": dated_policy}
    for unit, make in shapes.items():
        for words, size in (("compile", 200), ("check", 20), (f"diff {POLICY}", 20), ("prove", 20), ("rulebook", 50)):
            # The prover starts afresh for each version.
            size = 4 if unit == "versions" and words != "compile" else size
            yield command(words.split()[0], size, unit, lambda n, w=words, m=make: [*w.split(), saved(m, n)])
    yield command("fmt", 200, "rules", lambda n: ["fmt", saved(large_policy, n + 1)])
    yield command("test", 20, "scenarios", lambda n: ["test", _written(f"{n}.yaml", scenarios(n))])
    yield command("check --instruments", 2000, "rows", lambda n: ["check", POLICY, "--instruments", _instruments(n)])


def _written(name: str, text: str) -> str:
    Path(name).write_text(text)
    return name


def _instruments(count: int) -> str:
    return _written(f"{count}.csv", "symbol,lot\n" + "".join(f"S{n},100\n" for n in range(count)))


def day_commands() -> Iterator[Feature]:
    def of_file(name: str, *more: str) -> Feature:
        return command(name, 1500, "events", lambda n: [*name.split(), "-p", POLICY, saved(mixed, n), *more])

    def of_journal(name: str, *more: str) -> Feature:
        return command(name, 1500, "records", lambda n: [*name.split(), journal(n), *more])

    yield of_file("explain", first := next(each.id for each in mixed(100) if type(each) is e.NewOrder))
    yield from (of_file(f"report {kind}", "--from", "09:30", "--to", "12:00") for kind in REPORTS)
    yield from (of_journal("explain", first), of_journal("report audit"), of_journal("report access"))
    yield from (of_journal("journal verify"), of_journal("journal export"))
    lowered = partial(saved, overlay, "limit max_order_value = HKD 30_000")
    for unit, make in (("mixed events", mixed), ("orders", apart_day)):
        words = partial(lambda make, n: ["impact", POLICY, lowered(), saved(make, n)], make)
        yield command("impact, the value limit lowered", 3000, unit, words)
    for why, rules in APART.items():
        for name, more in (("report audit", []), ("explain", ["o0"])):

            def words(n: int, name: str = name, more: list[str] = more, rules: str = rules) -> list[str]:
                return [*name.split(), "-p", saved(overlay, rules), saved(apart_day, n), *more]

            yield command(f"{name}, kept apart by {why}", 300, "orders", words)


def python() -> Iterator[Feature]:
    def applying(events: list[e.Input], policy: str) -> Work:
        venue = Venue(load_policy(policy))
        return lambda: all(venue.apply(event) is not None for event in events) and None

    def loading(count: int) -> Work:
        path = saved(large_policy, count)
        return lambda: Venue(load_policy(path)) and None

    yield Feature("Python: load_policy and Venue", 200, "rules", loading)
    yield Feature("Python: apply", 3000, "events", lambda n: applying(mixed(n), POLICY))
    yield Feature("Python: apply, 1,000 events", 100, "rules", lambda n: applying(mixed(1000), saved(large_policy, n)))


def http(stack: ExitStack) -> Iterator[Feature]:
    """The routes' handlers, with the journal and the access log, and without the socket."""

    @cache
    def venue(size: int):
        (folder := Path(f"venue-{size}")).mkdir()
        events = mixed(size)
        listed = [event for event in events if event.time is None]
        sequencer = stack.enter_context(leading(folder, read_version(POLICY), listed, OPEN, feed_timeout=3600))
        for event in events:
            if event.time:
                event.time = sequencer.now()
                sequencer.submit(event)
        sequencer.commit()
        return sequencer

    def getting(path: str, query: dict[str, str], size: int) -> Work:
        sequencer = venue(size)
        return lambda: [call(sequencer, "GET", path, **query) for _ in range(20)] and None

    def posting(path: str, role: str, body: Callable[[int], object], size: int) -> Work:
        sequencer, sent = venue(1000), body(size)
        return lambda: call(sequencer, "POST", path, sent, role, prove="0") and None

    def quotes(count: int) -> bytes:
        rows = ({"type": "quote", "symbol": f"{1 + n % 200:04}", "bid": "59", "ask": f"6{n % 9}"} for n in range(count))
        return "\n".join(map(json.dumps, rows)).encode()

    def listed(kind: str, key: str, fields: dict[str, object], count: int) -> object:
        return {kind: [{key: f"N{time.monotonic_ns()}-{n}"} | fields for n in range(count)]}

    def staged(count: int) -> object:
        return {"sources": read_version(saved(large_policy, count)).sources, "dry_run": True}

    for path in ("/state", "/symbols", "/orders", "/in-flight", "/crosses", "/activity", "/preflight", "/find"):
        yield Feature(
            f"HTTP: GET {path}", 1000, "events", partial(getting, path, {"text": "o1"} if path == "/find" else {})
        )
    for path, role, size, unit, body in (
        ("/events", "feed", 500, "quotes", quotes),
        ("/clients", "compliance", 500, "rows", partial(listed, "clients", "id", {"tier": "I"})),
        ("/instruments", "compliance", 500, "rows", partial(listed, "instruments", "symbol", {"lot": 100})),
        ("/policy/stage", "compliance", 100, "rules", staged),
    ):
        yield Feature(f"HTTP: POST {path}", size, unit, partial(posting, path, role, body))


def console_keys() -> Iterator[Feature]:
    def press(path: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        console.press_keys(Path(sys.executable).with_name("crossrule"), Path(path), rounds=1)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])

    yield Feature("console: a replay, and 26 keys", 5000, "orders", lambda n: partial(press, saved(console.stream, n)))


def editing(stack: ExitStack) -> Iterator[Feature]:
    @cache
    def editor() -> Editor:
        (folder := Path("edited").absolute()).mkdir()
        stack.callback((started := Editor(folder)).stop)
        return started

    def used() -> float:
        return int(Path(f"/proc/{editor().client._server.pid}/schedstat").read_text().split()[0]) / 1e9

    def typing(count: int) -> dict[str, object]:
        head, name, tail = large_policy(count).rpartition("size1 ")
        at = editor().type("a.policy", f"{head}{name[:2]}{CURSOR}{name[2:]}{tail}# {time.monotonic_ns()}\n")
        editor().diagnostics("a.policy")
        return at

    def asking(method: str | None, params: Callable[..., object], count: int) -> Work:
        at = typing(count)

        def work() -> float:
            before = used()
            assert editor().ask(f"text_document_{method}", params(**at)) if method else typing(count)
            return used() - before

        return work

    for name, method, params in (
        ("diagnostics", None, dict),
        ("completion", "completion", types.CompletionParams),
        ("hover", "hover", types.HoverParams),
        ("definition", "definition", types.DefinitionParams),
        ("references", "references", partial(types.ReferenceParams, types.ReferenceContext(True))),
        ("rename", "rename", partial(types.RenameParams, new_name="renamed")),
        ("outline", "document_symbol", lambda text_document, position: types.DocumentSymbolParams(text_document)),
        ("colours", "semantic_tokens_full", lambda text_document, position: types.SemanticTokensParams(text_document)),
    ):
        yield Feature(f"editor: {name}", 50, "rules", partial(asking, method, params))


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    def give_up(*_: object) -> None:
        raise TooSlow

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds, 0.1)
    try:
        with suppress(TooSlow):
            yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def timed(work: Work, limit: float = 5) -> float:
    gc.collect()
    gc.freeze()
    start = time.thread_time()
    with limited(limit):
        return work() or time.thread_time() - start
    return float("inf")


def measure(feature: Feature, profile: bool) -> None:
    # The first run also loads modules.
    small = min(timed(feature.prepare(feature.size)) for _ in range(2))
    work, limit, profiler = (
        feature.prepare(10 * feature.size),
        GIVE_UP_AT * min(max(small, 0.05), 1),
        cProfile.Profile(),
    )
    large = timed(partial(profiler.runcall, work) if profile else work, limit)
    ratio = f"{large / small:.1f}" if large < float("inf") else f"over {limit / small:.0f}"
    size, miss = f"{feature.size:,} {feature.unit}", "  MISS" * (large > TARGET * small)
    print(f"{feature.name:<60}{size:<20}{small:>7.3f}{large:>8.3f}{ratio:>9}{miss}", flush=True)
    if profile:
        pstats.Stats(profiler).strip_dirs().sort_stats("cumulative").print_stats(35)


def main(pattern: str, profile: bool) -> None:
    log.setLevel(logging.ERROR)
    print(f"{'Feature':<60}{'Small input':<20}{'Small':>7}{'Large':>8}{'Ratio':>9}")

    def run(*groups: Iterator[Feature]) -> None:
        for feature in (feature for group in groups for feature in group):
            if re.search(pattern, f"{feature.name} {feature.unit}"):
                measure(feature, profile)

    async def run_in_a_loop() -> None:
        with ExitStack() as stack:
            run(http(stack))

    with tempfile.TemporaryDirectory() as folder, chdir(folder), ExitStack() as stack:
        run(policy_commands(), day_commands(), python())
        asyncio.run(run_in_a_loop())
        run(console_keys(), editing(stack))


if __name__ == "__main__":
    main("|".join(word for word in sys.argv[1:] if word != "--profile"), "--profile" in sys.argv)
