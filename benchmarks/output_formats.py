"""`run` as text and as CSV, against JSON Lines: `python benchmarks/output_formats.py`.

Every figure is the best of several runs, file to file, in processor time, with the formats taking turns.
"""

import contextlib
import tempfile
from functools import partial
from pathlib import Path

import msgspec
import workloads
from run import best

from crossrule.cli.main import main

EVENTS = 100_000


def run(source: Path, format: str) -> None:
    with source.with_suffix(".out").open("w") as out, contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        main(["run", "--policy", workloads.POLICY, "--format", format, str(source)])
    assert source.with_suffix(".out").read_bytes().count(b"\n") > EVENTS // 2


if __name__ == "__main__":
    for stream in (workloads.mixed, workloads.plain):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "in.jsonl")
            source.write_bytes(msgspec.json.Encoder().encode_lines(stream(EVENTS)))
            times = best({format: partial(run, source, format) for format in ("jsonl", "text", "csv")})
        shares = ", ".join(f"{format} {times['jsonl'] / times[format]:.2f}" for format in ("text", "csv"))
        print(f"{stream.__name__}, {EVENTS:,} events: JSON Lines {times['jsonl']:.2f} s; of its speed, {shares}")
