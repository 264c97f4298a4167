"""A subject's waveforms and phasors, as the report and --plot arrange them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pqhost.base.errors import InputError
from pqhost.base.wording import listed, plain
from pqhost.engine.captures import fundamentals, of_recording
from pqhost.model.capture import Capture, SampleReader
from pqhost.model.result import Result
from pqhost.model.settings import VOLTAGES, Circuit, Settings
from pqhost.model.subject import Subject, from_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

PLOTS = ("waveforms", "phasors", "events")
_MOST_CIRCUITS, _MOST_EVENTS = 6, 4


class Panel(NamedTuple):
    height: float  # in inches, at a width of 9.5
    draw: Callable[["Figure | SubFigure"], None]


def chosen_plots(given: str | Sequence[str] | None, known: Sequence[str]) -> tuple[str, ...] | None:
    """From a list of names, or one text with commas. None leaves the choice to the view."""
    if given is None:
        return None
    names = [name.strip().lower() for name in (given.split(",") if isinstance(given, str) else given)]
    if unknown := [name for name in names if name not in (*known, "none")]:
        raise InputError(f"--plots names {unknown[0]!r}. Choose among {listed(known)}, with commas between them.")
    return tuple(name for name in known if name in names)


def _samples(capture: Capture, settings: Settings, circuit: Circuit) -> dict[str, np.ndarray]:
    return {name: capture.samples[name] for name in settings.circuits[circuit] if name and name in capture.samples}


def _label(circuit: Circuit) -> str:
    from pqhost.views.charts import shortened

    return "Voltage, V" if circuit == VOLTAGES else f"{shortened(plain(circuit.label), 14)}, A"


def waveform_panel(settings: Settings, capture: Capture | None) -> Panel | None:
    from pqhost.views import waves

    circuits = [VOLTAGES, *settings.currents[:_MOST_CIRCUITS]]
    if capture is None or not (
        rows := {_label(c): found for c in circuits if (found := _samples(capture, settings, c))}
    ):
        return None
    return Panel(0.5 + 1.15 * len(rows), lambda figure: waves.add_waveforms(figure, capture.times_s, rows))


def phasor_panel(subject: Subject) -> Panel | None:
    from pqhost.views import waves

    settings = subject.settings
    if not (volts := fundamentals(subject.channels, settings.voltages)):
        return None
    amps = {
        each.label: fundamentals(subject.channels, settings.circuits[each])
        for each in settings.currents[:_MOST_CIRCUITS]
    }
    return Panel(waves.phasor_height(amps), lambda figure: waves.add_phasors(figure, volts, amps))


def event_panel(settings: Settings, captures: Sequence[Capture], title: str = "") -> Panel | None:
    """The voltages over the largest current, with an event's start and its end side by side."""
    from pqhost.views import charts, waves

    if not (captures := [each for each in captures if _samples(each, settings, VOLTAGES)]):
        return None

    def peak(circuit: Circuit) -> float:
        return max((np.nanmax(abs(each)) for each in _samples(captures[0], settings, circuit).values()), default=0.0)

    circuits = [VOLTAGES, *sorted(filter(peak, settings.currents), key=peak)[-1:]]

    def draw(figure: "Figure | SubFigure") -> None:
        grid = figure.subplots(len(circuits), len(captures), squeeze=False, sharex="col", sharey="row")
        for row, circuit in zip(grid, circuits, strict=True):
            for axes, capture in zip(row, captures, strict=True):
                legend = waves.draw_waveforms(
                    axes, capture.times_s, _samples(capture, settings, circuit), _label(circuit)
                )
                axes.label_outer()
            charts.add_legend(row[-1], legend, loc="center left", bbox_to_anchor=(1, 0.5))
        grid[0, 0].set_title(title)

    return Panel(0.6 + 1.0 * len(circuits), draw)


def result_panels(result: Result, read: SampleReader, chosen: Sequence[str]) -> list[Panel]:
    subject = from_result(result, "")
    captures, settings = of_recording(subject, read), subject.settings
    panels = [waveform_panel(settings, captures.steady)] if "waveforms" in chosen else []
    panels += [phasor_panel(subject)] if "phasors" in chosen else []
    for event in (
        sorted(subject.worst_events[:_MOST_EVENTS], key=lambda each: each.start_s) if "events" in chosen else ()
    ):
        panels.append(event_panel(settings, captures.of_event(event), f"The {event.kind} at {event.start_s:.3f} s"))
    return list(filter(None, panels))
