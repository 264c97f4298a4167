"""One self-contained HTML page. The template escapes every value."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from pqedge import __version__
from pqhost.base import wording
from pqhost.base.errors import import_extra
from pqhost.engine import findings as found
from pqhost.engine.compliance import verdicts as compliance
from pqhost.engine.compliance.ten_minutes import TenMinutes
from pqhost.model.subject import Json, Subject
from pqhost.views.report import headline, measured

_MOST_EVENTS = 40
# An order that is under this part of its limit is counted, and not listed.
_LISTED_OF_LIMIT = 0.2


def _listed_rows(table: compliance.Table) -> tuple[list[compliance.Row], str]:
    def minor(row: compliance.Row) -> bool:
        return (row.order or 0) > 1 and max(row.values, default=0) < _LISTED_OF_LIMIT * (row.limit or 0)

    hidden = [row for row in table.rows if minor(row)]
    low = {row.order for row in hidden if row.values and row.order} - {
        row.order for row in table.rows if not minor(row)
    }
    absent = {row.order for row in hidden if not row.values and row.order}
    note = f"Passing at under a fifth of the limit: {wording.order_list(low)}. " if low else ""
    note += f"Not measured at this rate: {wording.order_list(absent)}." if absent else ""
    return [row for row in table.rows if not minor(row)], note


def _glance(table: compliance.Table) -> tuple[str, str]:
    """A table's style and result in a line. It is never a plain pass, since something always goes unassessed."""
    failed = [row for row in table.rows if row.result == compliance.FAIL]
    passed = sum(row.result == compliance.PASS for row in table.rows)
    if not failed and not passed:
        return "note", f"Not assessed. {table.note}"
    orders = [row.order for row in failed if row.order and row.order > 1]
    names = [*dict.fromkeys(row.subject for row in failed if (row.order or 0) < 2)]
    names += [wording.order_list(orders)] if orders else []
    open_items = [*dict.fromkeys(row.subject for row in table.rows if not row.assessed and not row.order)]
    open_items += ["the highest orders"] * any(row.order and not row.assessed for row in table.rows)
    text = f"Fails on {wording.listed(names)}." if failed else f"The {passed} assessed items pass."
    text += f" Not assessed: {wording.listed(open_items)}." if open_items else ""
    return "fail" if failed else "pass", f"{text} {table.caveat}"


def _findings(subject: Subject) -> list[found.Finding]:
    """A log keeps no voltage for an order with no estimate, and the chart must show it all the same."""

    def mean_v(finding: found.Finding) -> float | None:
        sizes = subject.spectra.get(finding.voltage, ())
        return sizes[finding.order - 1] / subject.wired_per_phase_v if finding.order <= len(sizes) else None

    findings = found.combine(subject.assessments)
    return [replace(each, voltage_v=mean_v(each)) if each.voltage_v is None else each for each in findings]


def _worst_events(subject: Subject) -> list[Json]:
    nominal_v = subject.site.get("nominal_v") or 0
    worst = sorted(subject.events, key=lambda event: -((event["extreme_v"] - nominal_v) ** 2) * event["duration_s"])
    return sorted(worst[:_MOST_EVENTS], key=lambda event: event["start_s"])


def render(subject: Subject, edition: int) -> str:
    jinja2 = import_extra("jinja2", "report")
    import_extra("matplotlib", "report")
    from pqhost.views import charts
    from pqhost.views.report import figures

    findings, values = _findings(subject), TenMinutes(subject)
    tables = [compliance.en50160(subject, values, edition), *compliance.ieee519_tables(subject, values)]
    lead, statements = headline.summarise(subject, values, tables[:2])
    valued = [finding for finding in findings if finding.z_ohm is not None]
    parties = found.parties(valued)
    with charts.style():
        pictures = {
            "causes": figures.causes(subject, findings) if valued else None,
            "histories": figures.histories(subject, [statement.level for statement in statements], parties),
            "spectra": figures.spectra(subject, tables[:2]),
            "trends": figures.trends(subject),
            "events": figures.events(subject),
        }

    def moment(at_s: float) -> str:
        return (
            f"{subject.start + timedelta(seconds=at_s):%Y-%m-%d %H:%M:%S.%f}"[:-4] if subject.start else f"{at_s:.2f} s"
        )

    kinds = Counter(event["kind"] for event in subject.events)
    context: dict[str, Any] = {
        "subject": subject,
        "lead": lead,
        "statements": statements,
        "glances": [(table.title, *_glance(table)) for table in tables],
        "values": values,
        "valued": valued,
        "partly": any(finding.valued_fraction < 0.995 for finding in valued),
        "parties": parties,
        "scale": found.impedance_scale(valued),
        "refusals": found.refusals(findings),
        "tables": [(table, *_listed_rows(table)) for table in tables],
        "events": _worst_events(subject),
        "event_counts": wording.listed([wording.counted(count, kind) for kind, count in kinds.items()]),
        "measured": [
            (measured.CHANNEL_HEADINGS, measured.channel_rows(subject)),
            (measured.FEEDER_HEADINGS, measured.feeder_rows(subject)),
        ],
    }
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        finalize=lambda value: wording.plain(value) if type(value) is str else value,
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(context, pictures=pictures, moment=moment, words=wording, version=__version__)
