"""The commands as functions. Each returns what --json prints, and imports what it needs only when it is called."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from pqhost.base.errors import InputError
from pqhost.base.output import to_json

File = str | PathLike[str]
Channels = str | Sequence[str]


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
    export: File | None = None,
    progress: Callable[[float], None] | None = None,
    **reading: Any,
) -> dict[str, Any]:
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
            plot=picture_at(plot),
            export=None if export is None else Path(export),
            on_progress=progress,
        )
    return json.loads(to_json(result))


def assess(
    path: File,
    *,
    voltage: Channels | None = None,
    feeders: Mapping[str, Channels] | None = None,
    incomer: Channels | None = None,
    site: File | None = None,
    methods: str | Sequence[str] = (),
    **reading: Any,
) -> dict[str, Any]:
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
    voltage: Channels | None = None,
    feeders: Mapping[str, Channels] | None = None,
    incomer: Channels | None = None,
    site: File | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """List a file's channels and the wiring that `replay` would assume, as `pqedge inspect` does."""
    from pqhost.engine.inspection import inspect_file
    from pqhost.inputs.recordings import ReadOptions
    from pqhost.inputs.wiring import make_wiring

    with _one_kind_of_error():
        found = inspect_file(Path(path), make_wiring(voltage, feeders, incomer, site), ReadOptions(**reading))
    return json.loads(to_json(found))


def show(result: dict[str, Any]) -> None:
    """Print a result of `replay` or `assess` as the command line does."""
    from pqhost.views.terminal import print_result

    print_result(result)
    if "host_methods" in result:
        from pqhost.views.method_tables import print_findings

        print_findings(result)
