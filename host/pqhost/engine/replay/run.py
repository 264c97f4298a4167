"""One recording, streamed from its file through the firmware to a result."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pqedge.config import Config
from pqedge.measure.cycle import Cycle
from pqedge.shapes import Overview
from pqhost.base.errors import InputError
from pqhost.base.output import check_output
from pqhost.engine.picture import Picture
from pqhost.engine.replay.document import Items, assemble
from pqhost.engine.replay.session import Session
from pqhost.engine.replay.setup import Setup, Span, check_span, prepare, span_s
from pqhost.engine.replay.trace import Trace
from pqhost.inputs.phasors.table import writing_table
from pqhost.inputs.recordings import ReadOptions, Recording, open_recording
from pqhost.inputs.samples import read_samples
from pqhost.inputs.wiring import Wiring
from pqhost.model.result import Result

if TYPE_CHECKING:
    from pqhost.engine.replay.remote import MicroPythonSession
    from pqhost.engine.replay.session import Job

RUNTIMES = ("cpython", "micropython")
_TREND_POINTS = 600

CycleListener = Callable[[Cycle], None]


def check_request(runtime: str, start_s: float | None, end_s: float | None) -> None:
    """Refuse what is wrong whatever the file."""
    if runtime not in RUNTIMES:
        raise InputError(f"There is no runtime {runtime!r}. Choose {' or '.join(RUNTIMES)}.")
    if runtime == "micropython":
        from pqhost.engine.runtimes.installer import find_node

        find_node()
    check_span(start_s, end_s)


def replay_recording(
    path: str | PathLike[str],
    wiring: Wiring,
    read_options: ReadOptions | None = None,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    runtime: str = "cpython",
    export: Path | None = None,
    plot: Picture | None = None,
    methods: Sequence[str] = (),
    on_cycle: Callable[[Config, Cycle], None] | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Result:
    """`on_cycle` hears of every cycle, timed from the result's start; `on_progress` hears what fraction is done."""
    check_request(runtime, start_s, end_s)
    recording = open_recording(Path(path), read_options or ReadOptions())
    setup = prepare(recording, wiring, start_s, end_s)
    span = start_s, end_s = setup.span
    inputs = [*setup.paths, *filter(None, [wiring.site_path])]
    _check_outputs(export, plot, inputs)
    config = Config(setup.config)
    items = Items(start_s or 0.0)
    listeners: list[CycleListener] = [lambda cycle: on_cycle(config, cycle)] if on_cycle else []
    with ExitStack() as stack:
        if export:
            add = stack.enter_context(writing_table(export, setup.config, inputs))
            listeners.append(_exporter(add, len(config.channels), start_s or 0.0))
        if plot:
            trace = Trace(config, start_s or 0.0, span_s(recording, span))
            listeners.append(trace.add)
        if methods:
            from pqhost.engine.methods.collect import TableCollector

            collector = TableCollector(config)
            listeners.append(collector.add)
        session = _open_session(stack, runtime, _job(recording, setup, span), items, listeners)
        _stream(recording, setup, span, session, on_progress)
        summary = session.finish()
        _require_cycles(summary["overview"])
        result = assemble(recording, setup, summary, items)
        if methods:
            from pqhost.engine.methods.choice import apply

            table = collector.table()
            table.times_s += start_s or 0.0
            for method in dict.fromkeys(methods):
                apply(method, result, table, config)
        if plot:
            read = partial(read_samples, recording, wiring, config.channel_names)
            plot.draw(result, inputs, trace.lines(), read)
    return result


def _check_outputs(export: Path | None, plot: Picture | None, inputs: Sequence[Path]) -> None:
    if export:
        check_output(export, inputs)
        if export.suffix.lower() in (".xlsx", ".xls", ".cfg", ".dat", ".json", ".npz", ".wav"):
            raise InputError(f"--export writes a CSV table, not a {export.suffix} file. Give a name that ends in .csv.")
    if plot:
        plot.check(inputs)
    if export and plot and export.resolve() == plot.path.resolve():
        raise InputError(f"--export and --plot both name {export}. Give each its own file.")


def _exporter(add: Callable[[float, np.ndarray], None], channels: int, start_s: float) -> CycleListener:
    def write(cycle: Cycle) -> None:
        if not cycle.flags:
            add(start_s + cycle.end_ms / 1000, cycle.re[:channels] + 1j * cycle.im[:channels])

    return write


def _job(recording: Recording, setup: Setup, span: Span) -> "Job":
    start = recording.start_utc
    return {
        "config": setup.config,
        "calibration": setup.calibration,
        "utc_ms": None if start is None else round((start.timestamp() + (span[0] or 0)) * 1000),
        "trend_ms": max(1, math.ceil(span_s(recording, span) * 1000 / _TREND_POINTS)),
    }


def _open_session(
    stack: ExitStack, runtime: str, job: "Job", items: Items, listeners: Sequence[CycleListener]
) -> "Session | MicroPythonSession":
    def tell_all(cycle: Cycle) -> None:
        for listener in listeners:
            listener(cycle)

    on_cycle = tell_all if listeners else None
    if runtime == "cpython":
        return Session(job, items.add, on_cycle)
    from pqhost.engine.replay.remote import MicroPythonSession, start_interpreter

    return MicroPythonSession(stack.enter_context(start_interpreter()), job, items.add, on_cycle)


def _stream(
    recording: Recording,
    setup: Setup,
    span: Span,
    session: "Session | MicroPythonSession",
    on_progress: Callable[[float], None] | None,
) -> None:
    frames, total = 0, max(1.0, span_s(recording, span) * recording.rate_hz)
    for samples, lost_before in recording.blocks(setup.indices, *span):
        session.feed(samples, int(lost_before))
        frames += lost_before + len(samples)
        if on_progress:
            on_progress(min(1.0, frames / total))


def _require_cycles(summary: Overview) -> None:
    if summary["frequency_hz"] is not None:
        return
    if summary["duration_s"] < 0.07:
        raise InputError(
            f"The recording is too short: it lasts {summary['duration_s'] * 1000:.0f} ms, and measurements need three "
            "mains cycles. Give a longer recording or span."
        )
    raise InputError(
        "No mains could be tracked: no voltage ever holds three steady cycles of 42.5 to 69 Hz. "
        + "".join(warning + " " for warning in summary["warnings"])
        + "Check --voltage and the file's time base (--rate, --time-unit)."
    )
