"""One self-contained HTML page. The template escapes every value."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from pqedge import __version__
from pqhost.errors import import_extra
from pqhost.report import compliance, headline, wording
from pqhost.report import findings as found
from pqhost.report.subject import Subject

_MOST_EVENTS = 50
# An order that is under this part of its limit is counted, and not listed.
_LISTED_OF_LIMIT = 0.2
# A week's values may lack this much, for restarts and flags.
_ENOUGH_OF_WEEK = 0.95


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


def render(subject: Subject, edition: int) -> str:
    jinja2 = import_extra("jinja2", "report")
    import_extra("matplotlib", "report")
    from pqhost.report import charts, figures

    findings, values = found.combine(subject.assessments), compliance.TenMinutes(subject)
    tables = [compliance.en50160(subject, values, edition), *compliance.ieee519_tables(subject, values)]
    lead, statements = headline.summarise(subject, findings, tables[:2])
    valued = [finding for finding in findings if finding.z_ohm is not None]
    with charts.style():
        pictures = {
            "causes": figures.causes(subject, findings) if valued else None,
            "spectra": figures.spectra(subject),
        }
        pictures |= {"trends": figures.trends(subject), "events": figures.events(subject)}

    def moment(at_s: float) -> str:
        return (
            f"{subject.start + timedelta(seconds=at_s):%Y-%m-%d %H:%M:%S.%f}"[:-4] if subject.start else f"{at_s:.2f} s"
        )

    week_values = compliance.WEEK_S // compliance.TEN_MINUTES_S
    context: dict[str, Any] = {
        "subject": subject,
        "lead": lead,
        "statements": statements,
        "provisional": subject.span_s < compliance.WEEK_S - compliance.TEN_MINUTES_S
        or values.uses_flagged
        or values.count < _ENOUGH_OF_WEEK * week_values,
        "values": values,
        "valued": valued,
        "parties": found.parties(valued),
        "scale": found.impedance_scale(valued),
        "refusals": found.refusals(findings),
        "tables": [(table, *_listed_rows(table)) for table in tables],
        "events": subject.events[:_MOST_EVENTS],
    }
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        finalize=lambda value: wording.plain(value) if type(value) is str else value,
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(context, pictures=pictures, moment=moment, words=wording, version=__version__)
