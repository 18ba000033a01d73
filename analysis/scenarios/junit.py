"""Results as JUnit XML, which CI servers display: a suite for each policy."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree import ElementTree

from ...formats.escaping import printable
from .model import Result
from .report import failure


def junit(suites: Iterable[Sequence[Result]]) -> bytes:
    root, everything = ElementTree.Element("testsuites"), list[Result]()
    for results in suites:
        everything += results
        policy = printable(results[0].scenario.subject.policy.name)
        suite = ElementTree.SubElement(root, "testsuite", {"name": policy, **_counts(results)})
        suite.extend(_case(policy, result) for result in results)
    root.attrib.update(_counts(everything))
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _counts(results: Sequence[Result]) -> dict[str, str]:
    return {
        "tests": str(len(results)),
        "failures": str(sum(not result.passed for result in results)),
        "errors": "0",
        "time": f"{sum(result.seconds for result in results):.3f}",
    }


def _case(policy: str, result: Result) -> ElementTree.Element:
    scenario = result.scenario
    case = ElementTree.Element(
        "testcase",
        classname=f"{policy}.{printable(Path(scenario.file).stem)}",
        name=printable(scenario.name),
        file=printable(scenario.file),
        line=str(scenario.line),
        time=f"{result.seconds:.3f}",
    )
    if not result.passed:
        first = result.mismatches[0]
        message = printable(f"expected {first.expected}; actual {first.actual}")
        ElementTree.SubElement(case, "failure", message=message).text = "\n".join(map(printable, failure(result)))
    return case
