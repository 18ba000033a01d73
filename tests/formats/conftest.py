import json

import pytest


@pytest.fixture
def run(crossrule, tmp_path, monkeypatch):
    """`crossrule run`. Each keyword is an option, with its file's name and content."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def run(name, content, *args, policy="hk", **files):
        options = [part for option, file in files.items() for part in (f"--{option}", save(*file))]
        return crossrule("run", "--policy", policy, "--format", "jsonl", save(name, content), *options, *args)

    return run


@pytest.fixture
def crosses():
    def read(result):
        assert result.status == 0, result.err
        outputs = map(json.loads, result.out.splitlines())
        return [(out["buy"], out["sell"], out["qty"], out["price"]) for out in outputs if out["type"] == "cross"]

    return read
