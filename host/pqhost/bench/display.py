"""A run as it is seen in a terminal. Names come from users and instruments, so nothing is read as markup."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.text import Text

from pqhost.base.output import print_json
from pqhost.base.wording import plain
from pqhost.bench.plan import Plan
from pqhost.bench.record import Files, Record
from pqhost.bench.verdicts import FAILED, INCOMPLETE, PASSED, SKIPPED, Outcome
from pqhost.device.client import Document
from pqhost.views.page import Page

_STYLES = {PASSED: "green", FAILED: "bold red", SKIPPED: "yellow", INCOMPLETE: "yellow"}
_MOST_NAME_CHARS = 32


class Display:
    """One line for each point as it ends, so that the lines are the progress and survive in a log."""

    def __init__(self, record: Record, to_stderr: bool) -> None:
        self._record = record
        self._console = Console(stderr=to_stderr, highlight=False, soft_wrap=True)
        self._done = 0

    def line(self, text: str = "", style: str = "") -> None:
        self._console.print(Text(plain(text), style))

    def outcome(self, outcome: Outcome) -> None:
        if not self._done:
            self.line(self._record.title, "bold")
            for name, value in self._record.facts().items():
                self.line(f"  {name}: {value}")
        self._done += 1
        total = str(len(self._record.outcomes))
        width = min(_MOST_NAME_CHARS, max(len(each.name) for each in self._record.outcomes))
        self._console.print(
            Text.assemble(
                f"{self._done:>{len(total)}}/{total}  {plain(outcome.name):<{width}}  ",
                (f"{outcome.status:<7}", _STYLES.get(outcome.status, "")),
                f"  {plain(outcome.reason or outcome.worst or '')}",
            )
        )

    def summary(self) -> None:
        record = self._record
        self.line()
        if failed := record.named(FAILED):
            self.line(f"Failed: {', '.join(outcome.name for outcome in failed)}", "red")
        verdict = "NOTHING PROVED" if record.verdict == SKIPPED else record.verdict.upper()
        note = ". The run is incomplete, since a skipped point proves nothing." * (record.verdict == INCOMPLETE)
        self.line(f"{verdict}: {record.summary()}{note}", _STYLES.get(record.verdict, "bold red"))


@contextmanager
def reporting(record: Record, files: Files, as_json: bool) -> Iterator[Display]:
    """Show and save what was measured, however the run ends."""
    display = Display(record, to_stderr=as_json)
    try:
        yield display
    finally:
        try:
            files.save(record)  # first: the terminal may be what has gone
        finally:
            if record.monitor:
                display.summary()
            if as_json:
                print_json(record.document())


def print_points(plan: Plan, as_json: bool) -> None:
    if as_json:
        print_json({"schema": 1, "points": [{"name": point.name, "check": point.check} for point in plan.points]})
        return
    for point in plan.points:
        print(f"{plain(point.name):<{_MOST_NAME_CHARS}}  {', '.join(point.check)}")


def print_calibration(calibration: Document | None) -> None:
    console = Console(highlight=False)
    page = Page(console)
    if calibration is None:
        page.text("The monitor has no calibration.")
    else:
        date, method, reference = (plain(calibration.get(key) or "unknown") for key in ("date", "method", "reference"))
        page.text(f"Calibrated {date}, {method}, against {reference}. The errors that it corrects:")
        rows = [
            [plain(name), f"{entry.get('offset', 0):+.1f}"]
            + [f"{100 * gain - 100:+.3f} %, {angle:+.3f}° at {hz:g} Hz" for hz, gain, angle in (points[0], points[-1])]
            for name, entry in calibration["channels"].items()
            if (points := entry.get("response"))
        ]
        if rows:
            page.rows(["Input", "Offset, counts", "Lowest point", "Highest point"], rows)
    console.print(Group(*page.items))
