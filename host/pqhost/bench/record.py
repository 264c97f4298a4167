"""The record of a run, as JSON, JUnit XML and HTML."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

from pqedge import __version__
from pqhost.base.errors import InputError, import_extra
from pqhost.base.output import check_output, replacing
from pqhost.bench.rig import Rig
from pqhost.bench.verdicts import ERROR, FAILED, INCOMPLETE, NOT_RUN, PASSED, SKIPPED, STATUSES, Outcome, amount
from pqhost.device.client import Document

_KINDS = {
    "real": "real instruments",
    "simulated": "simulated: no hardware took part",
    "wire": "simulated samples over the service port: the ADC and the analog inputs took no part",
}


def utc_now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass
class Record:
    title: str
    bench: str
    kind: str  # a key of _KINDS
    outcomes: list[Outcome]
    injected: list[str] = field(default_factory=list)
    started_utc: str = field(default_factory=utc_now)
    monitor: Document | None = None
    calibration: Document | None = None  # the one in force
    instruments: dict[str, str] = field(default_factory=dict)
    stopped: str | None = None  # why the run ended early
    corrections: Document | None = None  # a new calibration
    stored: bool = False

    def identify(self, rig: Rig) -> None:
        info = rig.client.info()
        self.monitor = {key: info.get(key) for key in ("name", "board", "serial", "firmware", "runtime")}
        calibration = None if self.kind == "wire" else rig.client.calibration()
        self.calibration = calibration and {key: calibration.get(key) for key in ("date", "reference", "method")}
        self.instruments = rig.rack.identities()

    @contextmanager
    def noting_stops(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.stopped = "Interrupted." if isinstance(error, KeyboardInterrupt) else str(error) or repr(error)
            for outcome in self.named(NOT_RUN)[:1]:
                outcome.status, outcome.reason = ERROR, self.stopped
            raise

    def named(self, status: str) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.status == status]

    @property
    def verdict(self) -> str:
        if self.stopped:
            return "stopped"
        if self.named(FAILED):
            return FAILED
        if not self.named(PASSED):
            return SKIPPED
        return INCOMPLETE if self.named(SKIPPED) else PASSED

    def summary(self) -> str:
        counts = {status: len(self.named(status)) for status in STATUSES}
        words = {ERROR: "cut short", NOT_RUN: "not run"}
        shown = [status for status in STATUSES if counts[status] or status not in words]
        return ", ".join(f"{counts[status]} {words.get(status, status)}" for status in shown)

    def facts(self) -> dict[str, str]:
        """Who and what took part."""
        facts = {"bench": f"{self.bench} ({_KINDS[self.kind]})", "started": self.started_utc}
        if self.injected:
            facts["injected faults"] = ", ".join(self.injected)
        if self.monitor:
            facts["monitor"] = "{name} ({board}, serial {serial})".format(**self.monitor)
            facts["firmware"] = "{firmware} on {runtime}".format(**self.monitor)
            found = self.calibration
            label = "previous calibration" if self.corrections else "calibration"
            facts[label] = "{date}, against {reference}".format(**found) if found else "none"
        return facts | self.instruments | {"host tools": __version__}

    def document(self) -> Document:
        return {
            "schema": 1,
            "title": self.title,
            "bench": self.bench,
            "kind": self.kind,
            "injected": self.injected,
            "started_utc": self.started_utc,
            "monitor": self.monitor,
            "calibration": self.calibration,
            "instruments": self.instruments,
            "verdict": self.verdict,
            "stopped": self.stopped,
            "counts": {status: len(self.named(status)) for status in STATUSES},
            "points": [outcome.document() for outcome in self.outcomes],
        } | ({"corrections": self.corrections, "stored": self.stored} if self.corrections else {})


class Files:
    """Where a record goes. What would stop it from being written is refused now, before the run."""

    def __init__(self, junit: Path | None, html: Path | None, inputs: Sequence[Path] = ()) -> None:
        self._renderers = {path: render for path, render in ((junit, junit_xml), (html, html_page)) if path}
        if junit and html and junit.resolve() == html.resolve():
            raise InputError(f"--junit and --html both name {html}. Give each its own file.")
        if html:
            import_extra("jinja2", "bench")
        for path in self._renderers:
            check_output(path, inputs)
            if not os.access(path if path.exists() and not path.is_file() else path.parent, os.W_OK):
                raise InputError(f"Cannot write {path}: permission is denied. Choose another folder.")

    def save(self, record: Record) -> None:
        """One file that cannot be written does not cost the other."""
        failure: Exception | None = None
        for path, render in self._renderers.items():
            try:
                with replacing(path) as partial:
                    partial.write_text(render(record), encoding="utf-8")
            except (OSError, InputError) as error:
                failure = error
        if failure:
            raise failure


def printable(text: object) -> str:
    """Text from a monitor or an instrument, fit for XML and terminals."""
    return "".join(char if char.isprintable() else " " for char in str(text))


def junit_xml(record: Record) -> str:
    counts = {
        "tests": len(record.outcomes),
        "failures": len(record.named(FAILED)),
        "errors": len(record.named(ERROR)),
        "skipped": len(record.named(SKIPPED) + record.named(NOT_RUN)),
        "time": round(sum(outcome.seconds for outcome in record.outcomes), 3),
    }
    outcomes = record.outcomes
    if record.stopped and not counts["errors"]:  # after the last point: a CI server must still show it
        outcomes = [*outcomes, Outcome("shutdown", ERROR, record.stopped)]
        counts |= {"tests": len(outcomes), "errors": 1}
    totals = {key: str(value) for key, value in counts.items()}
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=record.title, timestamp=record.started_utc[:-1])
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in record.facts().items():
        ElementTree.SubElement(properties, "property", name=printable(name), value=printable(value))
    for outcome in outcomes:
        _add_case(suite, outcome)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=False) + "\n"


def _add_case(suite: ElementTree.Element, outcome: Outcome) -> None:
    case = ElementTree.SubElement(suite, "testcase", classname="hil", name=outcome.name, time=f"{outcome.seconds:.3f}")
    if outcome.status != PASSED:
        tag = {FAILED: "failure", ERROR: "error"}.get(outcome.status, "skipped")
        detail = ElementTree.SubElement(case, tag, message=printable(outcome.reason or "the run stopped before it"))
        detail.text = "\n".join(str(row) for row in outcome.rows if row.verdict != PASSED)
    if outcome.rows:
        ElementTree.SubElement(case, "system-out").text = "\n".join(map(str, outcome.rows))


def html_page(record: Record) -> str:
    jinja2 = import_extra("jinja2", "bench")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["amount"] = lambda value, *form: "none" if value is None else amount(value, *form)
    template = Path(__file__).with_name("record.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(record=record)
