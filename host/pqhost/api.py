"""The commands as functions. Each returns what --json prints, and imports what it needs only when it is called."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, cast

from pqhost.base.errors import InputError
from pqhost.base.output import to_json

if TYPE_CHECKING:
    import numpy as np

    from pqhost.engine.inspection import Inspection
    from pqhost.model.records import Log
    from pqhost.model.result import Result

File = str | PathLike[str]
Channels = str | Sequence[str]


class Reading(TypedDict, total=False):
    """The flags that say how to read a file."""

    encoding: str | None
    rate_hz: float | None
    scales: Mapping[str, float | str]
    time_unit: str | None
    decimal: str | None
    date_order: str | None
    missing: float | None
    sheet: str | None
    allow_truncated: bool


@contextmanager
def _one_kind_of_error() -> Iterator[None]:
    from pqedge.fields import ConfigError

    try:
        yield
    except (ConfigError, OSError) as error:
        raise InputError(str(error)) from error


def _methods(methods: str | Sequence[str]) -> list[str]:
    listed = [methods] if isinstance(methods, str) else list(methods)
    for method in listed:
        from pqhost.engine.methods.choice import parse

        parse(method)
    return listed


def replay(
    path: File,
    *,
    voltage: Channels | None = None,
    feeders: Mapping[str, Channels] | None = None,
    incomer: Channels | None = None,
    site: File | None = None,
    nominal_volts: float | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    runtime: str = "cpython",
    methods: str | Sequence[str] = (),
    plot: File | None = None,
    plots: str | Sequence[str] | None = None,
    export: File | None = None,
    progress: Callable[[float], None] | None = None,
    **reading: Unpack[Reading],
) -> "Result":
    """Run a recording through the firmware, as `pqedge replay` does.

    `reading` takes encoding, rate_hz, scales, time_unit, decimal, date_order, missing, sheet and allow_truncated.
    """
    from pqhost.engine.replay import replay_recording
    from pqhost.inputs.recordings import ReadOptions
    from pqhost.inputs.wiring import make_wiring
    from pqhost.views.picture import picture_at

    with _one_kind_of_error():
        result = replay_recording(
            path,
            make_wiring(voltage, feeders, incomer, site, nominal_volts),
            ReadOptions(**reading),
            start_s=start_s,
            end_s=end_s,
            runtime=runtime,
            methods=_methods(methods),
            plot=picture_at(plot, plots),
            export=None if export is None else Path(export),
            on_progress=progress,
        )
    return json.loads(to_json(result))


def assess(
    path: File,
    *,
    methods: str | Sequence[str] = (),
    voltage: Channels | None = None,
    feeders: Mapping[str, Channels] | None = None,
    incomer: Channels | None = None,
    site: File | None = None,
    **reading: Unpack[Reading],
) -> "Result":
    """Run the estimators on a phasor table, as `pqedge assess` does."""
    from pqhost.engine.assess.run import assess_table
    from pqhost.inputs.recordings import ReadOptions
    from pqhost.inputs.wiring import make_wiring

    with _one_kind_of_error():
        wiring = make_wiring(voltage, feeders, incomer, site)
        result = assess_table(path, wiring, ReadOptions(**reading), methods=_methods(methods))
    return json.loads(to_json(result))


def inspect(
    path: File,
    *,
    site: File | None = None,
    voltage: Channels | None = None,
    feeders: Mapping[str, Channels] | None = None,
    incomer: Channels | None = None,
    **reading: Unpack[Reading],
) -> "Inspection":
    """List a file's channels and the wiring that `replay` would assume, as `pqedge inspect` does."""
    from pqhost.engine.inspection import inspect_file
    from pqhost.inputs.recordings import ReadOptions
    from pqhost.inputs.wiring import make_wiring

    with _one_kind_of_error():
        found = inspect_file(Path(path), make_wiring(voltage, feeders, incomer, site), ReadOptions(**reading))
    return json.loads(to_json(found))


def show(result: "Result") -> None:
    """Print a result of `replay` or `assess` as the command line does."""
    from pqhost.views.terminal import print_result

    print_result(result)
    if "host_methods" in result:
        from pqhost.views.method_tables import print_findings

        print_findings(result)


def samples(
    path: File,
    *,
    channels: Channels | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    site: File | None = None,
    **reading: Unpack[Reading],
) -> "dict[str, np.ndarray]":
    """A recording's samples in V and A, by channel, after a column `time_s`. A lost sample is NaN."""
    from pqhost.inputs.recordings import ReadOptions, open_recording
    from pqhost.inputs.samples import read_samples
    from pqhost.inputs.wiring import make_wiring

    names = [name.strip() for name in channels.split(",")] if isinstance(channels, str) else channels
    with _one_kind_of_error():
        recording = open_recording(Path(path), ReadOptions(**reading))
        times_s, values = read_samples(recording, make_wiring(site=site), names, start_s, end_s)
    return {"time_s": times_s} | values


def log(path: File | None = None, *, port: str | None = None) -> dict[str, Any]:
    """A monitor's log, as `pqedge log --json` gives it: from a saved log, a flash folder, or with no path a monitor."""
    from pqhost.device.client import Client
    from pqhost.device.logfile import Folder
    from pqhost.inputs.documents import read_document

    if path is not None and port is not None:
        raise InputError("Give a path or a port, not both.")
    with _one_kind_of_error():
        if path is None:
            with Client(port) as client:
                return dict(client.log())
        document = dict(Folder(Path(path)).log()) if Path(path).is_dir() else read_document(Path(path))
    if "records" not in document:
        raise InputError(f"{path} is a result, not a log. Give the output of `pqedge log --json`, or a flash folder.")
    return document


def table(data: Mapping[str, object], name: str) -> list[dict[str, object]]:
    """Flat rows from a result or a log. `name` is levels, harmonics, powers, impedances, shares or events."""
    from pqhost.model.log_subject import MALFORMED, from_log
    from pqhost.model.subject import from_result
    from pqhost.views.tidy import tidy_table

    try:
        subject = (
            from_log(cast("Log", data), "the monitor")
            if "records" in data
            else from_result(cast("Result", data), "the result")
        )
        return tidy_table(subject, name)
    except MALFORMED as error:
        raise InputError(f"That is not what replay, assess or log returns ({error!r}). Give one of those.") from error
