"""Follows a page as a reader would, in a folder and a shell of its own. tests/test_docs.py gives the conventions."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.docs import forks

GIVEN = Path(__file__).with_name("given")
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PATIENCE = 120
"""Seconds, after which a command is taken to hang."""
_FILE = re.compile(r"# ([\w./-]+\.\w+)\n")
_LISTENING = re.compile(r"^primary  api \S+:(\d+)  fix \S+:(\d+)\s", re.MULTILINE)
_SHOWN_PORTS = ("8787", "9878")


def blocks(text):
    """The kind and the text of each fenced block."""
    return [(kind, re.sub(rf"(?m)^{indent}", "", body)) for indent, kind, body in BLOCK.findall(text)]


def matches(shown, printed):
    """Whether these are the lines printed. `…` stands for lines or for part of one, and spacing does not count."""
    if not shown:
        return True
    lines = [" ".join(line.split()) for line in printed.splitlines() if line.strip()]
    places = {0}
    for wanted in (" ".join(line.split()) for line in shown if line.strip()):
        if wanted == "…":
            places = set(range(min(places, default=len(lines) + 1), len(lines) + 1))
        else:
            pattern = re.compile(".*".join(re.escape(part.strip()) for part in wanted.split("…")))
            places = {place + 1 for place in places if place < len(lines) and pattern.fullmatch(lines[place])}
    return len(lines) in places


@contextmanager
def quick_environment():
    """An environment in which `crossrule` is a fork of one process that has loaded it."""
    with TemporaryDirectory() as folder:
        stub = Path(folder, "crossrule")
        stub.write_text(forks.STUB.format(python=sys.executable, path=f"{folder}/socket"))
        stub.chmod(0o700)
        environment = {name: value for name, value in os.environ.items() if name != "CROSSRULE_TOKEN"} | {
            "PATH": f"{folder}:{Path(sys.executable).parent}:{os.environ['PATH']}",
            "COLUMNS": "120",
            "no_proxy": "*",
            "GIT_CONFIG_GLOBAL": os.devnull,
            **{f"GIT_{role}_{part}": "tests" for role in ("AUTHOR", "COMMITTER") for part in ("NAME", "EMAIL")},
        }
        command = [sys.executable, "-P", forks.__file__, f"{folder}/socket"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, start_new_session=True) as server:
            try:
                assert server.stdout.readline() == b"ready\n"
                yield environment
            finally:
                os.killpg(server.pid, signal.SIGKILL)


class Reader:
    def __init__(self, folder, environment):
        self.folder, self.environment = folder / "page", environment
        self.folder.mkdir()
        self.state = folder / "shell"
        self.state.touch()
        self.jobs, self.ports, self.faults = [], {}, []

    def follow(self, text):
        for number, part in enumerate(re.split(r"^<!-- given: (\w+) -->$", text, flags=re.MULTILINE)):
            if number % 2:
                self.follow((GIVEN / f"{part}.md").read_text())
            else:
                for kind, body in blocks(part):
                    self._block(kind, body)

    def leave(self):
        for job in self.jobs:
            self._stop(job)

    def _block(self, kind, body):
        if kind == "console":
            before, *examples = re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)
            assert not before, f"a console block starts with a command: {before}"
            for command, *shown in map(str.splitlines, examples):
                self._command(command, shown)
        elif kind == "diff":
            first, *rest = body.splitlines(keepends=True)
            path = self.folder / first.split()[1]
            old, new = ("".join(line[1:] or "\n" for line in rest if line[0] != sign) for sign in "+-")
            assert old in path.read_text(), f"{path.name} lacks:\n{old}"
            path.write_text(path.read_text().replace(old, new))
        elif named := _FILE.match(body):
            path = self.folder / named[1]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(body[named.end() :])
        elif kind == "python":
            exec(self._with_real_ports(body), {"FOLDER": self.folder})

    def _command(self, line, shown):
        command, _, comment = line.partition("  # ")
        command = self._with_real_ports(command.strip())
        if job := re.fullmatch(r"kill (?:%(\d)|\$!; wait)", command):
            assert self._stop(self.jobs[int(job[1] or 0) - 1]) == 0
        elif command.endswith("&"):
            self._start(command[:-1], shown)
        else:
            wanted = int(found[1]) if (found := re.search(r"exits (\d)", comment)) else 0
            deadline = time.monotonic() + (PATIENCE / 4 if "repeat until" in comment else 0)
            while True:
                status, printed = self._run(command)
                if status == wanted and matches(shown, printed):
                    return
                if time.monotonic() >= deadline:
                    break
                time.sleep(0.5)
            self.faults.append(f"$ {line}\n{printed[:6000]}[exit status {status}]")

    def _run(self, command):
        script = (
            f"set -a; . {self.state}\n{command}\nset -- $?; {{ export -p; echo \"cd '$PWD'\"; }} >{self.state}; exit $1"
        )
        done = subprocess.run(**self._shell(script), stdout=subprocess.PIPE, text=True, timeout=PATIENCE)
        return done.returncode, self._with_shown_ports(done.stdout)

    def _start(self, command, shown):
        """Starts a venue in the background. Only its standard output is compared, since its log has times in it."""
        out, log = (self.state.with_name(f"{len(self.jobs)}.{name}") for name in ("out", "log"))
        with out.open("w") as stream:
            shell = self._shell(f". {self.state}; exec 2>{log}; exec env {command}")
            self.jobs.append(job := subprocess.Popen(**shell, stdout=stream))
        deadline = time.monotonic() + PATIENCE
        while not (listening := _LISTENING.search(out.read_text())):
            assert job.poll() is None and time.monotonic() < deadline, f"$ {command}\n{log.read_text()}"
            time.sleep(0.05)
        self.ports = dict(zip(_SHOWN_PORTS, listening.groups(), strict=True))
        if not matches(shown, printed := self._with_shown_ports(out.read_text())):
            self.faults.append(f"$ {command}&\n{printed}")

    def _stop(self, job):
        job.terminate()
        with suppress(subprocess.TimeoutExpired):
            return job.wait(PATIENCE)

    def _shell(self, script):
        streams = {"stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT}
        return {"args": ["sh", "-c", script], "cwd": self.folder, "env": self.environment, **streams}

    def _with_real_ports(self, text):
        """Raises if no venue has been started, so that nothing is sent to whatever has the usual port."""
        return re.sub(rf"\b({'|'.join(_SHOWN_PORTS)})\b", lambda port: self.ports[port[0]], text)

    def _with_shown_ports(self, text):
        for shown, real in self.ports.items():
            text = re.sub(rf"(127\.0\.0\.1|localhost):{real}\b", rf"\1:{shown}", text)
        return text
