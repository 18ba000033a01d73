"""Reads a scenario file."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...engine.errors import InputError
from ...engine.events import ExchangeMode
from ...formats import values
from ...formats.escaping import quoted
from ...formats.records import choice, located
from ...formats.yaml_files import Map, Scalar, read_yaml
from .examples import ExampleRow, Examples
from .model import PolicyUnderTest, Scenario
from .nodes import Entries, items, mapping
from .policy_cache import PolicyCache
from .steps import Records, StepReader

# A scenario takes each of these from its file, unless it has its own.
SETTINGS = ("start", "exchange", "overlay", "clients", "instruments", "market")
FILE_KEYS = ("policy", *SETTINGS, "scenarios")
SCENARIO_KEYS = ("name", "source", *SETTINGS, "steps", "examples")
EXCHANGES: tuple[ExchangeMode, ...] = ("auto", "manual")


class ScenarioFile:
    def __init__(self, path: str, cache: PolicyCache) -> None:
        self.path, self._cache = path, cache
        with located(file=path):
            if (document := read_yaml(path, cache.encoding)) is None:
                raise InputError("there are no scenarios in this file")
            self._top = Entries(document, FILE_KEYS)
            self.policies: list[str] = self._top.require("policy", self._locate)
            """The paths of those that it is written for."""

    def scenarios(self, policies: Sequence[str] = ()) -> list[Scenario]:
        """Builds each scenario under each of the file's policies, or under those given."""
        with located(file=self.path):
            with located(self._top.line("policy"), "policy"):
                subjects = [self._cache.subject(path) for path in policies or self.policies]
            written = self._top.require("scenarios", lambda node: list(self._written_out(node)))
            return [scenario for example in written for scenario in self._build(example, subjects)]

    def _locate(self, node: object) -> list[str]:
        names = items(node) if isinstance(node, list) else [node]
        return list(dict.fromkeys(self._cache.locate(_text(name), beside=self.path) for name in names))

    def _written_out(self, node: object) -> Iterator[ExampleRow]:
        examples, first_lines = Examples(), dict[str, int]()
        for item in items(node):
            entries = Entries(item, SCENARIO_KEYS)
            if (name := entries.require("name", _text)) in first_lines:
                cause = f"the scenario on line {first_lines[name]} is also named {quoted(name)}"
                raise InputError(cause, line=entries.line("name"), field="name")
            first_lines[name] = item.line
            if key := entries.keys.get("examples"):
                template = Map({other: value for other, value in item.items() if other != key})
                template.line = item.line
                with located(entries.line("examples"), "examples"):
                    yield from examples.write_out(template, item[key])
            else:
                yield ExampleRow("", item.line, item)

    def _build(self, example: ExampleRow, subjects: list[PolicyUnderTest]) -> Iterator[Scenario]:
        own = Entries(example.scenario, SCENARIO_KEYS)

        def nearest(key: str) -> Entries:
            return self._top if key in self._top.keys and key not in own.keys else own

        def merged(key: str) -> Records:
            shared: Records = self._top.get(key, mapping) or {}
            added: Records = own.get(key, mapping) or {}
            return {name: fields for name, fields in shared.items() if name not in added} | added

        reader = StepReader(nearest("start").require("start", values.moment))
        given = list(reader.given(merged("clients"), merged("instruments"), merged("market")))
        steps = own.require("steps", reader.steps)
        if not any(step.expected for step in steps):
            cause = "this scenario expects nothing to happen, so it could pass for any reason"
            hint = "expect a cross, a refusal, or a no_cross with its rule"
            raise InputError(f"{cause}; {hint}", line=example.line)
        name = own.require("name", _text) + (f" ({example.label})" if example.label else "")
        source = own.get("source", values.text) or ""
        exchange: ExchangeMode = nearest("exchange").get("exchange", choice(EXCHANGES)) or "auto"
        overlay = nearest("overlay").get("overlay", _text)
        for subject in subjects:
            with located(nearest("overlay").line("overlay"), "overlay"):
                policy = self._cache.overlaid(subject, overlay, self.path) if overlay else subject.policy
            yield Scenario(name, source, self.path, example.line, subject, policy, exchange, (*given, *steps))


def _text(node: Any) -> Scalar:
    if not isinstance(node, Scalar) or not node.strip():
        raise InputError(f"expected text, not {values.shown(node)}")
    return node
