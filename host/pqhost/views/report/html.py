"""One self-contained HTML page. The template escapes every value."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pqhost.base import wording
from pqhost.base.errors import import_extra
from pqhost.engine import findings as found
from pqhost.engine.captures import Captures, rebuilt
from pqhost.engine.compliance.study import EN50160, Study
from pqhost.engine.compliance.variations import is_variation
from pqhost.model.subject import Event
from pqhost.views import signals
from pqhost.views.assessments import resonance_text
from pqhost.views.report import evidence, headline, rows

PLOTS = ("spectra", "shares", "history", "trends", "waveforms", "phasors", "events")
_MOST_EVENTS, _MOST_RAPID_CHANGES, _MOST_WAVEFORMS = 40, 10, 20
_KINDS = {"rvc": "rapid voltage change"}


def _moment(study: Study, at_s: float, dated: bool = True) -> str:
    if (utc := study.utc(at_s)) is None:
        return f"{at_s:.2f} s"
    return utc[:-2].replace("T", " ") if dated else "undated"


def _span(study: Study) -> str:
    first_s, last_s = study.subject.bounds_s
    if study.subject.start is None:
        return f"{wording.duration(last_s - first_s)}, undated"
    # The last window ends a moment after the clock's tick, or a moment before it.
    first, last = (_moment(study, at_s + 0.5)[:19] for at_s in (first_s, last_s))
    return f"{first} to {last} UTC ({wording.duration(last_s - first_s)})"


def _event_kind(event: Event) -> str:
    return f"voltage variation ({event.kind})" if is_variation(event) else _KINDS.get(event.kind, event.kind)


def _pictures(study: Study, captures: Captures, plots: Sequence[str], worst: list[Event]) -> dict[str, object]:
    from pqhost.views import charts
    from pqhost.views.report import figures, trends

    subject, settings = study.subject, study.settings
    draw = {
        "spectra": lambda: figures.spectra(study),
        "shares": lambda: figures.shares(study),
        "history": lambda: trends.histories(study, found.parties(study.findings)),
        "trends": lambda: trends.trends(study),
        "waveforms": lambda: figures.of_panel(signals.waveform_panel(settings, captures.steady or rebuilt(subject))),
        "phasors": lambda: figures.of_panel(signals.phasor_panel(subject)),
        "events": lambda: figures.events(study),
    }
    of_events: list[tuple[float, str, str | None]] = []
    with charts.style():
        pictures: dict[str, object] = {name: figures.data_url(draw[name]()) for name in plots}
        for event in worst if "events" in plots else ():
            title = f"The {_event_kind(event)} at {_moment(study, event.start_s, event.dated)}"
            if len(of_events) < _MOST_WAVEFORMS and (
                panel := signals.event_panel(event.settings, captures.of_event(event), title)
            ):
                of_events.append((event.start_s, title, figures.data_url(figures.of_event(panel))))
    return pictures | {"of_events": sorted(of_events)}


def render(study: Study, captures: Captures | None = None, plots: Sequence[str] | None = None) -> str:
    """`plots` are names from PLOTS. None means all."""
    jinja2 = import_extra("jinja2", "report")
    import_extra("matplotlib", "report")
    subject, captures = study.subject, captures or Captures()
    tables = [table for standard in study.tables.values() for table in standard if table.rows]
    worst = subject.worst_events[:_MOST_EVENTS]
    rapid = sorted(
        (event for event in subject.events if event.kind == "rvc"), key=lambda event: -(event.delta_max_v or 0)
    )
    kinds = Counter(_event_kind(event).partition(" (")[0] for event in subject.events)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        finalize=lambda value: wording.plain(value) if type(value) is str else value,
    )
    return environment.get_template("report.html").render(
        study=study,
        subject=subject,
        settings=study.settings,
        span=_span(study),
        glances=headline.glances(study),
        tables=tables,
        resonances=[resonance_text(curve) for curve in study.impedance_curves],
        refusals=found.refusals(study.findings),
        events=sorted(worst, key=lambda event: event.start_s),
        rapid_changes=sorted(rapid[:_MOST_RAPID_CHANGES], key=lambda event: event.start_s),
        event_totals=wording.listed([wording.counted(count, kind) for kind, count in kinds.items()]),
        event_grids=rows.event_grids(study) if EN50160 in study.tables and worst else [],
        facts=evidence.facts(study, _span(study)),
        pictures=_pictures(study, captures, PLOTS if plots is None else plots, worst),
        sampled=captures.steady is not None,
        moment=lambda event: _moment(study, event.start_s, event.dated),
        kind=_event_kind,
        headline=headline,
        rows=rows,
        words=wording,
    )
