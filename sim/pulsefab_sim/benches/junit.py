"""Outcomes as JUnit XML. cocotb's own file is missing after a crash, just when it matters."""

from pathlib import Path
from xml.etree import ElementTree

from pulsefab.golden.outcome import Outcome

JUNIT = "junit.xml"


def write_junit(path: Path, suite: str, outcomes: list[Outcome]) -> None:
    failures = sum(not outcome.passed for outcome in outcomes)
    root = ElementTree.Element("testsuites")
    counts = {"tests": str(len(outcomes)), "failures": str(failures)}
    parent = ElementTree.SubElement(root, "testsuite", counts, name=suite)
    for outcome in outcomes:
        time = f"{outcome.figures.get('seconds', 0):.3f}"
        name = _printable(outcome.path)
        case = ElementTree.SubElement(parent, "testcase", classname=suite, name=name, time=time)
        if not outcome.passed:
            ElementTree.SubElement(case, "failure", message=_printable(outcome.failure))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _printable(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
